"""`splsrtm demo`: run an experiment whose answer is known, and draw it."""

import math
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._parallel import Team
from .console import fail

if TYPE_CHECKING:
    from .._cases.session import Session


class Name(StrEnum):
    layered = "layered"
    marmousi = "marmousi"
    sigsbee = "sigsbee"
    streamer = "streamer"
    stylized = "stylized"
    volume = "3d"


class Size(StrEnum):
    tiny = "tiny"
    small = "small"
    paper = "paper"


# The first of each is its default.
_SIZES = {
    Name.layered: (Size.small, Size.tiny),
    Name.streamer: (Size.small, Size.tiny),
    Name.volume: (Size.small, Size.tiny),
    Name.marmousi: (Size.small, Size.paper),
    Name.sigsbee: (Size.small, Size.paper),
    Name.stylized: (Size.paper, Size.small, Size.tiny),
}


def demo(
    name: Annotated[
        Name,
        typer.Argument(
            help="layered, 3d and streamer are built in; streamer writes a processed line as "
            "SEG-Y and images it through a job file. stylized, marmousi and sigsbee are the "
            "paper's experiments; their models are looked for under SPLSRTM_DATA.",
        ),
    ] = Name.layered,
    size: Annotated[
        Size | None,
        typer.Option(
            help="small takes minutes, and is the default except for stylized. paper has the "
            "paper's parameters: marmousi and sigsbee then take hours, and resume if stopped. "
            "tiny is a quick check of layered, 3d, streamer or stylized.",
        ),
    ] = None,
    output: Annotated[
        Path | None, typer.Option(help="The output folder. By default splsrtm-demo* here.")
    ] = None,
    overwrite: Annotated[
        bool,
        typer.Option("--overwrite", help="Discard the earlier result and checkpoints."),
    ] = False,
    estimated_only: Annotated[
        bool,
        typer.Option("--estimated-only", help="Run source estimation without the comparisons."),
    ] = False,
    phase: Annotated[
        float,
        typer.Option(
            help="The initial wavelet's phase in degrees (streamer and stylized have none)."
        ),
    ] = 45.0,
) -> None:
    """Image a synthetic model and compare with the truth, alone or under mpiexec."""
    default = _SIZES[name][0]
    size = size or default
    if size not in _SIZES[name]:
        raise ValueError(f"{name} has no size {size}: use --size {' or '.join(_SIZES[name])}.")
    if not math.isfinite(phase):
        raise ValueError(f"--phase is {phase}: give a finite angle in degrees.")
    if output is None:
        chosen = [word for word in (name, size) if word not in (Name.layered, default)]
        output = Path("-".join(["splsrtm-demo", *map(str, chosen)]))

    from matplotlib import style

    from .._cases.session import Session
    from .._cases.streamer import FILES

    team = Team.of()
    resumable = size == Size.paper and name != Name.stylized
    session = Session(
        team,
        output.expanduser(),
        phase=phase,
        estimated_only=estimated_only,
        resumable=resumable,
        job=FILES if name == Name.streamer else (),
    )
    team.on_root(session.guard.check_room)
    if not overwrite:
        session.refuse_earlier()
    experiment = _prepare(session, name, size.value, overwrite)
    session.open(overwrite=overwrite)
    try:
        # Importing PyLops changes Matplotlib's fonts, and so may the user's own settings.
        with style.context("default"):
            experiment()
    except SystemExit:
        again = (
            f"`splsrtm run {output / 'job.toml'}`" if name == Name.streamer else "The same command"
        )
        fail(f"Stopped on request, and saved in {output}. {again} resumes.")
        raise
    session.close()


def _prepare(session: "Session", name: Name, size: Any, overwrite: bool) -> Callable[[], None]:
    """Build the case, on one rank so that only one reads or downloads its file."""
    from .. import datasets
    from .._cases import deconvolution, experiments, streamer
    from .._cases.locate import MissingDataError
    from .run import run_job

    def build(builder: Callable[..., Any]) -> Any:
        return session.team.on_root(lambda: builder(size=size))

    match name:
        case Name.layered:
            return partial(experiments.first_look, session, build(datasets.layered))
        case Name.streamer:
            run = partial(
                run_job, output=None, overwrite=overwrite, dry_run=False, ranks=None, show=True
            )
            return partial(streamer.processed_line, session, build(datasets.streamer), run)
        case Name.volume:
            return partial(experiments.first_look, session, build(datasets.layered3d))
        case Name.marmousi:
            return partial(experiments.noise, session, build(datasets.marmousi))
        case Name.stylized:
            return partial(deconvolution.deconvolve, session, build(datasets.stylized))
    try:
        return partial(experiments.salt, session, build(datasets.sigsbee), (4500.0, 11300.0))
    except MissingDataError as error:
        if size == Size.paper:
            raise
        session.say(f"{error}\nThe built-in salt model stands in for it.\n")
        case = build(datasets.salt)
        width = case.model.extent[0][1]
        return partial(experiments.salt, session, case, (0.2 * width, 0.6 * width))
