"""What the paper's experiments share: their command line, their folder, and their saved runs."""

import argparse
import os
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib import style

from pylops_splsrtm._cases.session import Session
from pylops_splsrtm._cases.trials import Trial
from pylops_splsrtm._cli.console import explain, fail, one_voice
from pylops_splsrtm._parallel import Team

QUICK = os.environ.get("SPLSRTM_QUICK") == "1"
RUNS = "runs.npz"
FILES = (RUNS, *(f"figure{number}.png" for number in range(2, 9)))


def command_line(description, *, redraws=True):
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    name = Path(parser.prog).stem
    parser.add_argument("--size", choices=("small", "paper"), default="small")
    parser.add_argument("--output", type=Path, help=f"by default splsrtm-paper-{name}-SIZE")
    parser.add_argument("--estimated-only", action="store_true", help="leave out the comparisons")
    again = parser.add_mutually_exclusive_group()
    again.add_argument("--overwrite", action="store_true", help="discard an earlier result")
    if redraws:
        again.add_argument("--redraw", action="store_true", help=f"only draw, from {RUNS}")
    options = parser.parse_args(namespace=argparse.Namespace(redraw=False))
    options.size = "tiny" if QUICK else options.size
    options.output = options.output or Path(f"splsrtm-paper-{name}-{options.size}")
    return options


@contextmanager
def opened(options):
    """Yield the session that prints and saves. At the paper's size, a stopped run resumes."""
    team, resumable = Team.of(), options.size == "paper"
    given = {"estimated_only": options.estimated_only, "resumable": resumable, "extra": FILES}
    session = Session(team, options.output, phase=45.0, **given)
    try:
        # Importing PyLops changes Matplotlib's fonts.
        with team.guard(), one_voice(team), style.context("default"):
            if not options.redraw:
                team.on_root(session.guard.check_room)
                if not options.overwrite:
                    session.refuse_earlier()
                session.open(overwrite=options.overwrite)
            yield session
            if not options.redraw:
                session.close()
    except (OSError, ValueError) as error:
        raise SystemExit(fail(explain(error))) from None


def runs_of(experiment, session, case, *, redraw):
    """Run an experiment and save its runs, or read them. Return them by their role."""
    if redraw:
        fields = {}
        with np.load(session.folder / RUNS) as saved:
            for key, value in saved.items():
                role, field = key.split(".")
                fields.setdefault(role, {})[field] = value if value.ndim else value.item()
        return {role: Trial(**given) for role, given in fields.items()}
    runs = experiment(session, case).runs
    arrays = {f"{role}.{k}": v for role, run in runs.items() for k, v in vars(run).items()}
    session.save(RUNS, {key: value for key, value in arrays.items() if value is not None})
    return runs
