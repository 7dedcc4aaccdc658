"""How the readers refuse a file, and how they report a guess."""

import os
import reprlib
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._system.machine import free_memory, size_text

PathLike = str | os.PathLike[str]


class FileError(ValueError):
    """A file cannot be read or written as asked. The message begins with its name."""

    def __init__(self, path: PathLike, problem: str) -> None:
        super().__init__(path, problem)

    def __str__(self) -> str:
        return f"{self.args[0]}: {self.args[1]}"


class Guesses:
    """Collects what a reader assumed, so that a thousand like files give one warning."""

    def __init__(self) -> None:
        self._files: dict[str, dict[Path, None]] = {}

    def add(self, path: Path, text: str) -> None:
        self._files.setdefault(text, {})[path] = None

    def warn(self, stacklevel: int = 3) -> None:
        """Emit the warnings."""
        for text, files in self._files.items():
            more = f" and {len(files) - 1} more" if len(files) > 1 else ""
            warnings.warn(f"{next(iter(files)).name}{more}: {text}", stacklevel=stacklevel)


@contextmanager
def naming(path: PathLike) -> Iterator[None]:
    """Turn the operating system's errors, and those of a value, into ones that name the file."""
    try:
        yield
    except FileError:
        raise
    except OSError as error:
        raise FileError(path, f"{error.strerror or error}.") from error
    except MemoryError:
        raise FileError(path, "it needs more memory than is free. Use a part of it.") from None
    except ValueError as error:
        raise FileError(path, str(error)) from error


def as_path(path: PathLike | bytes) -> Path:
    try:
        return Path(os.fsdecode(path)).expanduser()
    except (TypeError, RuntimeError):
        raise ValueError(f"{reprlib.repr(path)} is not the path of a file.") from None


def existing_file(path: PathLike) -> Path:
    """Return the path of a regular file: opening a pipe or a device could wait for ever."""
    path = as_path(path)
    with naming(path):
        if not path.exists():
            raise FileError(path, "there is no such file.")
        if not path.is_file():
            raise FileError(path, "this is not a regular file.")
    return path


def check_room(what: str, count: int, limit: int, bytes_each: int) -> None:
    """Refuse a size past its limit, or past the free memory, before anything is allocated."""
    if count > limit:
        raise ValueError(f"{count:,} {what} are more than the limit of {limit:,}.")
    needed, free = count * bytes_each, free_memory()
    if needed > free:
        raise ValueError(
            f"{count:,} {what} need {size_text(needed)} and {size_text(free)} is free. "
            "Use fewer, or a machine with more memory."
        )
