"""What one rank says for all: warnings, and progress as a bar or as lines in a batch job's log."""

import itertools
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from tqdm.auto import tqdm

from .._parallel import Team

# Steps other than iterations, such as shots, may be thousands. They get this many lines at most.
MOST_LINES = 20


def warn(team: Team, texts: Iterable[str], stacklevel: int) -> None:
    for text in texts if team.rank == 0 else ():
        warnings.warn(text, stacklevel=stacklevel + 1)


@contextmanager
def progress(
    show: bool, team: Team, name: str, unit: str, total: int, done: int = 0
) -> Iterator[Callable[..., None]]:
    """Give the function to call after each step, with a note if there is one. One rank shows it."""
    shown = show and team.rank == 0
    redrawn = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
    word, lines = ("iteration", total) if unit == "it" else (unit, MOST_LINES)
    begun, steps = time.monotonic(), itertools.count(done + 1)

    def draw(note: str = "") -> None:
        bar.set_postfix_str(note, refresh=False)
        bar.update()

    def log(note: str = "") -> None:
        step = next(steps)
        if (step - 1) * lines // total != step * lines // total:
            spent = time.monotonic() - begun
            left = spent * (total - step) / (step - done)
            print(
                f"{name}: {word} {step}/{total}{note and ', '}{note}, "
                f"{tqdm.format_interval(spent)} spent, {tqdm.format_interval(left)} left",
                file=sys.stderr,
                flush=True,
            )

    hidden = not (shown and redrawn)
    with tqdm(
        total=total, initial=done, desc=name, unit=unit, disable=hidden, smoothing=0.1
    ) as bar:
        yield log if shown and not redrawn else draw
