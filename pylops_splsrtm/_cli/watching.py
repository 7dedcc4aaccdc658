"""What a running job leaves to be looked at: its log, and its latest image."""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from .._parallel import Team
from .._workflows import Result
from .console import explain
from .figures import save, sections_figure
from .folder import PROGRESS
from .quantities import Writer

# Writing the latest image takes at most about this share of the job's time.
_SHARE_OF_TIME = 0.05


class Log:
    """What the job says, with the time. It is held back until the job has its folder."""

    def __init__(self, team: Team) -> None:
        self._kept, self._held = team.rank == 0, ""
        self._path: Path | None = None

    def open(self, folder: Path) -> None:
        """Go on with the log of any earlier run in the folder."""
        self._path = folder / PROGRESS / "run.log"
        self.write()

    def say(self, text: str = "") -> None:
        print(text, flush=True)
        self.write(text)

    def write(self, text: str = "") -> None:
        now = datetime.now().astimezone().isoformat(" ", "seconds")
        self._held += "".join(f"{now}  {line}\n" for line in text.splitlines() if line)
        if self._kept and self._path is not None:
            # A log is not worth the run: what a full disk refuses is tried again with the next.
            with suppress(OSError):
                self._path.parent.mkdir(exist_ok=True)
                with self._path.open("a", encoding="utf-8", errors="backslashreplace") as file:
                    file.write(self._held)
                self._held = ""

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Write the warnings of a block too, and what ends it."""
        show: Any = warnings.showwarning
        seen: set[str] = set()

        def show_and_write(message: Any, *where: Any, **more: Any) -> None:
            if (text := " ".join(str(message).split())) not in seen:
                self.write(f"Warning: {text}")
            seen.add(text)
            show(message, *where, **more)

        warnings.showwarning = show_and_write
        try:
            yield
        except (SystemExit, KeyboardInterrupt):
            self.write("Stopped on request.")
            raise
        except Exception as error:
            self.write(f"Error: {explain(error)}")
            raise
        finally:
            warnings.showwarning = show


class Latest:
    """The callback that logs each iteration, and now and then writes the image so far."""

    def __init__(
        self, team: Team, log: Log, iterations: int, writer: Callable[[Result], Writer]
    ) -> None:
        self._team, self._log, self._iterations, self._writer = team, log, iterations, writer
        self._due = time.monotonic()

    def __call__(self, result: Result) -> None:
        done, begun = len(result.history), time.monotonic()
        text = f"iteration {done} of {self._iterations}"
        self._log.write(f"{text.capitalize()}, residual {result.history.residual[-1]:.3f}")
        if self._team.rank or done == self._iterations or begun < self._due:
            return
        writer = self._writer(result)
        writer = replace(writer, folder=writer.folder / PROGRESS)
        try:
            writer.section("image", result.image)
            figure = sections_figure(writer.inputs.model, {f"After {text}": result.image})
            save(figure, writer.folder / "image.png")
        except (ValueError, MemoryError) as error:
            warnings.warn(f"The latest image could not be written: {error}", stacklevel=1)
        self._due = begun + (time.monotonic() - begun) / _SHARE_OF_TIME

    @staticmethod
    def remove(folder: Path) -> None:
        for name in ("image.sgy", "image.png"):
            with suppress(OSError):
                (folder / PROGRESS / name).unlink()
