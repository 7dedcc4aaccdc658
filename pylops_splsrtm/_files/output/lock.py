"""A lock that the kernel holds, so that it ends with its process however that ends.

It is a POSIX lock, which a parallel file system keeps across nodes; ``flock`` may hold for one node
only. A POSIX lock is its whole process's, so those of this process are listed here too.
"""

import errno
import fcntl
import os
import socket
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..errors import FileError

_TAKEN = (errno.EAGAIN, errno.EACCES)
_HELD: dict[str, int] = {}  # the process, by the lock's real path
_TURN = threading.Lock()


class Lock:
    """Keeps a second job from writing to `guarded`. The file at `path` only names the holder."""

    def __init__(self, path: Path, guarded: Path) -> None:
        self._path, self._guarded = path, guarded
        self._descriptor: int | None = None

    def acquire(self, patience: float = 0.0) -> None:
        """Take the lock, or raise ValueError if a living job holds it for `patience` seconds."""
        deadline, self._key = time.monotonic() + patience, os.path.realpath(self._path)
        while self._descriptor is None:
            try:
                with _TURN:
                    self._try()
            except FileError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(0.1)

    def release(self) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                self._path.unlink()
            os.close(self._descriptor)
            self._descriptor = None
            _HELD.pop(self._key, None)

    def _try(self) -> None:
        """One attempt, which leaves the lock untaken if its file had to be replaced."""
        mine = f"process {os.getpid()} on {socket.gethostname()}"
        if _HELD.get(self._key) == os.getpid():
            raise self._refusal(mine)
        descriptor, writable = self._opened()
        if descriptor is None:
            return
        try:
            self._take(descriptor, writable)
            # The holder may have removed the file between our opening and our locking it.
            if not os.path.samestat(os.fstat(descriptor), self._path.stat()):
                return
            if writable:
                os.ftruncate(descriptor, 0)
                os.write(descriptor, mine.encode())
            else:  # another user's, which no job holds
                with suppress(PermissionError):
                    return self._path.unlink()
                # It cannot be removed either. Ours is a shared lock, which only flock makes single.
                self._attempt(fcntl.flock, descriptor, fcntl.LOCK_EX)
            self._descriptor, _HELD[self._key] = descriptor, os.getpid()
        except FileNotFoundError:
            return
        finally:
            if self._descriptor is None:
                os.close(descriptor)

    def _opened(self) -> tuple[int | None, bool]:
        """The file, if it is still there, and whether it can be written."""
        with suppress(FileExistsError):
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
            with suppress(OSError):
                os.fchmod(descriptor, 0o666)  # whatever the umask, for the others who work here
            return descriptor, True
        with suppress(FileNotFoundError):
            for mode in (os.O_RDWR, os.O_RDONLY):
                with suppress(PermissionError):
                    return os.open(self._path, mode | os.O_NOFOLLOW), mode == os.O_RDWR
            self._path.unlink()
            warnings.warn(
                f"{self._guarded} had another user's lock, which could not be read and is gone. "
                "See that no other job writes to it.",
                stacklevel=2,
            )
        return None, False

    def _take(self, descriptor: int, writable: bool) -> None:
        kind = fcntl.LOCK_EX if writable else fcntl.LOCK_SH
        # Earlier releases hold a flock. It is not kept, since on NFS it would exclude our own lock.
        if self._attempt(fcntl.flock, descriptor, kind):
            fcntl.flock(descriptor, fcntl.LOCK_UN)
        self._attempt(fcntl.lockf, descriptor, kind)

    def _attempt(self, lock: Callable[[int, int], object], descriptor: int, kind: int) -> bool:
        """Whether the file system has locks of this sort."""
        try:
            lock(descriptor, kind | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _TAKEN:
                raise self._refusal(os.pread(descriptor, 200, 0).decode(errors="replace")) from None
            warnings.warn(
                f"{self._guarded} cannot be locked on this file system ({error.strerror}). See "
                "that no other job writes to it.",
                stacklevel=1,
            )
            return False
        return True

    def _refusal(self, holder: str) -> FileError:
        return FileError(
            self._guarded,
            f"another job ({holder or 'just started'}) is writing to it. Wait for that job, end "
            "it, or give this one a place of its own.",
        )
