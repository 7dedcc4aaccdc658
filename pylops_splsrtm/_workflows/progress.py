"""The progress of the workflows: a bar on a terminal, and plain lines in a batch job's log."""

import sys
import time
from typing import Any, Self

from tqdm.auto import tqdm

from .._parallel import Team

# Steps other than iterations, such as shots, may be thousands. They get this many lines at most.
MOST_LINES = 20


def progress(show: bool, team: Team, name: str, unit: str, total: int, done: int = 0) -> Any:
    """A context with tqdm's ``update`` and ``set_postfix_str``, shown by one rank."""
    hidden = not show or team.rank != 0
    if not hidden and not _watched():
        return _Log(name, unit, total, done)
    return tqdm(total=total, initial=done, desc=name, unit=unit, disable=hidden, smoothing=0.1)


def _watched() -> bool:
    """Tell whether a bar can be redrawn: on a terminal, or in a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class _Log:
    """One line an iteration, with the time left."""

    def __init__(self, name: str, unit: str, total: int, done: int) -> None:
        self._name, self._unit = name, "iteration" if unit == "it" else unit
        self._total, self._first, self._done = total, done, done
        self._lines = total if unit == "it" else MOST_LINES
        self._note, self._begun = "", time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass

    def set_postfix_str(self, note: str, refresh: bool = False) -> None:
        self._note = f", {note}" if note else ""

    def update(self, steps: int = 1) -> None:
        before, self._done, total = self._done, self._done + steps, max(self._total, 1)
        if before * self._lines // total == self._done * self._lines // total:
            return
        spent = time.monotonic() - self._begun
        left = spent * max(total - self._done, 0) / (self._done - self._first)
        print(
            f"{self._name}: {self._unit} {self._done}/{self._total}{self._note}, "
            f"{tqdm.format_interval(spent)} spent, {tqdm.format_interval(left)} left",
            file=sys.stderr,
            flush=True,
        )
