"""Saving a run's state, so that a killed run resumes on any number of ranks."""

import math
import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._files.output.atomic import atomic, prove_writable, real_path
from .._files.output.lock import Lock
from .._parallel import Team
from .._parallel.slabs import Box, Piece, Slabs, extent, runs_of_planes
from .._solvers.fit import State
from .._values.fingerprints import alike, digest
from . import file as checkpoint_file
from .file import Header, Unreadable

__all__ = ["SKETCHED", "Checkpoint", "CheckpointError", "claimed", "digest"]

SKETCHED = ", sketched"
"""Ends the key of a sketch, by which an input may pass whose exact digest has changed."""


class CheckpointError(ValueError):
    """The file at the checkpoint's path cannot be resumed from."""


@contextmanager
def claimed(path: str | os.PathLike[str] | None, team: Team) -> Iterator[None]:
    """Refuse a checkpoint that a living job is using, and keep others from it. Collective."""
    if path is None:
        yield
        return
    file = _resolved(path)
    lock = Lock(file.with_name(f".{file.name[-50:]}.lock"), file)

    def acquire() -> None:
        with _made_writable(file):
            file.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire()

    try:
        team.on_root(acquire)
        yield
    finally:
        lock.release()


class Checkpoint:
    """Named arrays in one file, tied to the inputs and settings that made them.

    Making one and every method are collective. Rank 0 alone touches the file, so the other nodes
    need not see it, and its errors are raised on every rank. Making one creates the folder and
    proves that it can be written to.

    Parameters
    ----------
    path : path-like
        The file.
    identity : mapping of str to str
        Everything that must be the same for a run to resume, under names that the user knows. The
        attribute of that name may be replaced.
    team : Team
        The ranks of the run.
    read_only : bool, optional
        Leave the folder as it is, for a look at the file of a run that may be going on.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        identity: Mapping[str, str],
        team: Team,
        *,
        read_only: bool = False,
    ) -> None:
        self.path, self.identity, self._team = _resolved(path), identity, team
        self._checked: tuple[tuple[int, ...], Header] | None = None
        if not read_only:
            team.on_root(self._prove_writable)

    def stored(self) -> Header | None:
        """Return the file's ``format`` and ``identity``, whatever they are; None if absent."""
        with ExitStack() as stack:
            return self._open(stack)[1]

    def load(self, *, shares: bool = True, understood: Callable[..., Any] = dict) -> State | None:
        """Return the arrays last saved, with this rank's `shares`; None if there is no file yet.

        The file's identity is compared as it is `understood`.
        """
        with ExitStack() as stack:
            file, header = self._open(stack)
            if header is None:
                return None
            self._check_identity(understood(header.identity))

            def read_arrays() -> State:
                with self._reading():
                    return checkpoint_file.read_arrays(file, header)

            state = self._team.on_root(read_arrays)
            for name, (shape, kind) in header.images.items() if shares else ():
                state[name] = self._read_share(file, shape, kind)
            return state

    def save(
        self, state: Mapping[str, ArrayLike], shares: Mapping[str, NDArray[Any]] | None = None
    ) -> None:
        """Replace the file, wholly or not at all, with rank 0's `state` and all ranks' `shares`.

        A share is a rank's part of an array of shape ``(components, *grid)``, as `Slabs` cuts it.
        """
        shares = shares or {}
        planes = self._team.sum([share.shape[1] for share in shares.values()])
        images = {
            name: ((len(share), int(count), *share.shape[2:]), share.dtype)
            for (name, share), count in zip(shares.items(), planes, strict=True)
        }
        pieces = (p for name in shares for p in self._pieces(shares[name], images[name][0]))
        failure: Exception | None = None
        if self._team.rank == 0:
            try:
                with atomic(self.path) as temporary, temporary.open("wb") as file:
                    checkpoint_file.write(file, self._identity(), state, images, pieces)
            except Exception as error:
                failure = error
        for _ in pieces:  # The other ranks send theirs here, and rank 0 drops what it failed on.
            pass
        self._team.on_root(partial(self._report, failure))

    def _pieces(self, share: NDArray[Any], shape: tuple[int, ...]) -> Iterator[NDArray[Any]]:
        slabs = Slabs(shape[1:], self._team)
        for component in share:
            for box in runs_of_planes(shape[1:], share.itemsize):
                yield from slabs.read(component[None], [box] if self._team.rank == 0 else [])

    def _read_share(
        self, file: BinaryIO, shape: tuple[int, ...], kind: np.dtype[Any]
    ) -> NDArray[Any]:
        slabs = Slabs(shape[1:], self._team)
        pieces: list[Piece] = []
        share = np.zeros((shape[0], *extent(slabs.box)), kind.newbyteorder("="))

        def read(box: Box) -> None:
            with self._reading():
                values = np.frombuffer(file.read(math.prod(extent(box)) * kind.itemsize), kind)
            pieces[:] = [(box, values)]

        for component in share:
            for box in runs_of_planes(shape[1:], kind.itemsize):
                self._team.on_root(partial(read, box))
                slabs.add(component[None], pieces)
        return share

    def _open(self, stack: ExitStack) -> tuple[Any, Header | None]:
        """Return the file, on rank 0, and its header. A file is checked against its sum once."""
        files = []

        def header() -> Header | None:
            with self._reading():
                try:
                    files.append(stack.enter_context(self.path.open("rb")))
                except FileNotFoundError:
                    return None
                status = os.fstat(files[0].fileno())
                mark = (status.st_ino, status.st_size, status.st_ctime_ns)
                if self._checked is None or self._checked[0] != mark:
                    self._checked = mark, checkpoint_file.read_header(files[0])
                return self._checked[1]

        found = self._team.on_root(header)
        return (files[0] if files else None), found

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise self._refusal(f"cannot be read ({error.strerror or error})") from error
        except Unreadable as error:
            raise self._refusal(*error.args) from error

    def _report(self, failure: Exception | None) -> None:
        self._checked = None
        if isinstance(failure, OSError):
            raise OSError(
                failure.errno,
                f"The checkpoint {self.path} could not be saved: {failure.strerror or failure}. "
                "The previous one, if any, is intact: mend the cause and run again to resume.",
            ) from failure
        if failure is not None:
            raise failure

    def _prove_writable(self) -> None:
        with _made_writable(self.path):
            if self.path.exists() and not self.path.is_file():
                raise CheckpointError(
                    f"The checkpoint {self.path} is a folder or a device. Give the path of a file."
                )
            prove_writable(self.path)

    def _identity(self) -> dict[str, str]:
        return {str(key): str(value) for key, value in self.identity.items()}

    def _check_identity(self, saved: Mapping[str, str]) -> None:
        now = self._team.bcast(self._identity())
        differences = [
            f"{key} was {saved.get(key, 'not set')} and is now {now.get(key, 'not set')}"
            for key in {**now, **saved}
            if saved.get(key) != now.get(key)
            and not key.endswith(SKETCHED)
            and not (
                (mark := key + SKETCHED) in saved.keys() & now and alike(saved[mark], now[mark])
            )
        ]
        if differences:
            raise self._refusal(
                f"comes from other inputs or settings: {'; '.join(differences)}",
                "Restore them to resume it. ",
            )

    def _refusal(self, reason: str, remedy: str = "") -> CheckpointError:
        return CheckpointError(
            f"The checkpoint {self.path} {reason}. It has been left untouched. {remedy}To start "
            "afresh, give another path or move the file away."
        )


def _resolved(path: object) -> Path:
    """Return where the path leads, so that a link is written through and not replaced."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise ValueError(f"checkpoint must be the path of a file, not {path!r}.")
    return real_path(path)


@contextmanager
def _made_writable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CheckpointError(
            f"The checkpoint {path} cannot be written: {error.strerror or error}. Give a path in "
            "a folder that you can write to."
        ) from error
