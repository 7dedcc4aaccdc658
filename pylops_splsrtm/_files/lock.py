"""A lock that the kernel holds, so that it ends with its process however that ends."""

import errno
import fcntl
import os
import socket
import time
import warnings
from contextlib import suppress
from pathlib import Path

from .errors import FileError

_TAKEN = (errno.EAGAIN, errno.EACCES)


class Lock:
    """Keeps a second job from writing to `guarded`. The file at `path` only names the holder."""

    def __init__(self, path: Path, guarded: Path) -> None:
        self._path, self._guarded = path, guarded
        self._descriptor: int | None = None

    def acquire(self, patience: float = 0.0) -> None:
        """Take the lock, or raise ValueError if a living job holds it for `patience` seconds."""
        deadline = time.monotonic() + patience
        while self._descriptor is None:
            descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                self._take(descriptor)
                # The holder may have removed the file between our opening and our locking it.
                with suppress(FileNotFoundError):
                    if os.path.samestat(os.fstat(descriptor), self._path.stat()):
                        self._descriptor = descriptor
            except FileError:
                if time.monotonic() >= deadline:
                    raise
                time.sleep(0.1)
            finally:
                if self._descriptor is None:
                    os.close(descriptor)
        os.ftruncate(self._descriptor, 0)
        os.write(self._descriptor, f"process {os.getpid()} on {socket.gethostname()}".encode())

    def release(self) -> None:
        if self._descriptor is not None:
            with suppress(OSError):
                self._path.unlink()
            os.close(self._descriptor)
            self._descriptor = None

    def _take(self, descriptor: int) -> None:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _TAKEN:
                holder = os.pread(descriptor, 200, 0).decode(errors="replace")
                raise FileError(
                    self._guarded,
                    f"another job ({holder or 'just started'}) is writing to it. Wait for that "
                    "job, end it, or give this one a place of its own.",
                ) from None
            warnings.warn(
                f"{self._guarded} cannot be locked on this file system ({error.strerror}). See "
                "that no other job writes to it.",
                stacklevel=2,
            )
