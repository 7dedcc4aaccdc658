"""Writing a file so that it is either whole or as it was, through a kill or a power cut."""

import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import FileError, PathLike, as_path

_LONGEST_STEM = 50  # characters, so that the temporary name fits in 255 bytes


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Give an empty file beside `path`, which takes its place on disk if the block succeeds.

    A link is written through. The operating system's errors are raised as they are.
    """
    target = real_path(path)
    with _beside(target) as partial:
        yield partial
        _sync(partial, os.O_RDWR)
        with suppress(OSError):
            shutil.copymode(target, partial)
        partial.replace(target)
    # The rename is durable once its folder is. Some file systems cannot sync a folder.
    with suppress(OSError):
        _sync(target.parent, os.O_RDONLY)


@contextmanager
def replacing(path: PathLike, *, overwrite: bool = True) -> Iterator[Path]:
    """As `atomic`, for a user's file: every refusal is a ValueError that names it."""
    path = as_path(path)
    try:
        if path.exists() and not (overwrite and path.is_file()):
            if path.is_file():
                raise FileError(path, "it exists already. Set overwrite to replace it.")
            raise FileError(path, "it exists already. It is not a regular file.")
        with atomic(path) as partial:
            yield partial
    except OSError as error:
        raise FileError(path, f"it cannot be written: {error.strerror or error}.") from error


def prove_writable(path: PathLike) -> None:
    """Make the folder of `path`, and raise OSError unless a file can be written there."""
    target = real_path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    with _beside(target) as partial:
        partial.write_bytes(b"\0")
        _sync(partial, os.O_RDWR)


def real_path(path: PathLike) -> Path:
    """Where `path` leads, whether or not anything is there."""
    return Path(os.path.realpath(Path(path).expanduser()))


@contextmanager
def _beside(target: Path) -> Iterator[Path]:
    """A hidden, empty file with the suffix of `target`. Those that a kill left are removed."""
    stem, suffix = target.stem, target.suffix
    if len(stem) > _LONGEST_STEM:
        stem = stem[: _LONGEST_STEM // 2] + stem[-_LONGEST_STEM // 2 :]
    mark, ending = r"\.[0-9a-f]{8}\.partial", re.escape(suffix)
    left_by_a_kill = re.compile(rf"\.{re.escape(stem)}({mark}{ending}|{ending}{mark})")
    for name in filter(left_by_a_kill.fullmatch, os.listdir(target.parent)):  # noqa: PTH208
        with suppress(OSError):
            (target.parent / name).unlink()
    partial = target.with_name(f".{stem}.{secrets.token_hex(4)}.partial{suffix}")
    partial.touch(exist_ok=False)
    try:
        yield partial
    finally:
        with suppress(OSError):
            partial.unlink()


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
