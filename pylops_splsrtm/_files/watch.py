"""Noticing that a file has changed, while a run still reads it."""

import socket
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

SMALL = 2**26  # bytes that are worth reading once more, to know a file by its content
_Status = tuple[int, ...]
# Where a file's status differs from that at its scan, and the file was found to be the same.
_ACCEPTED: dict[tuple[Path, "Version"], _Status] = {}


@dataclass(frozen=True, slots=True)
class Version:
    """A file as it was first seen. A small one may be touched or copied; a large one may not."""

    host: str
    status: _Status
    content: int | None

    @classmethod
    def of(cls, path: Path, by_content: bool = True) -> "Version":
        status = _status(path)
        content = _checksum(path) if by_content and status[0] <= SMALL else None
        return cls(socket.gethostname(), status, content)

    @contextmanager
    def reading(self, path: Path) -> Iterator[None]:
        """Raise ValueError unless what is read within the block is of this version."""
        self._check(path)
        yield
        self._check(path)

    def _check(self, path: Path) -> None:
        now, known = _status(path), _ACCEPTED.get((path, self))
        foreign = known is None and self.host != socket.gethostname()
        if now == (known or self.status) and not foreign:
            return
        if self.content is not None:
            same = now[0] == self.status[0] and _checksum(path) == self.content
        else:
            # Another node may have a copy of its own. A new mode or link changes no sample.
            compared = 1 if foreign else 2
            same = now[:compared] == (known or self.status)[:compared]
        if not same:
            raise ValueError(
                "the file has changed since it was scanned, or at least its date has. Read it "
                "again; a run with a checkpoint goes on if the data are the same."
            )
        _ACCEPTED[path, self] = now


def _status(path: Path) -> _Status:
    status = path.stat()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def _checksum(path: Path) -> int:
    total = 0
    with path.open("rb") as file:
        while block := file.read(2**17):
            total = zlib.crc32(block, total)
    return total
