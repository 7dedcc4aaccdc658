"""Saving a run's state, so that a killed run resumes on any number of ranks."""

import itertools
import math
import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._files.output.atomic import atomic, prove_writable, real_path
from .._files.output.lock import Lock
from .._parallel import Team
from .._parallel.slabs import Box, Piece, Slabs, extent, runs_of_planes
from .._solvers.fit import State
from .._values.fingerprints import alike
from . import file as checkpoint_file
from .file import Header, Unreadable

SKETCHED = ", sketched"
"""Ends the key of a sketch, by which an input may pass whose exact digest has changed."""


class CheckpointError(ValueError):
    """The file at the checkpoint's path cannot be resumed from."""


class Checkpoint:
    """Named arrays in one file, tied to the inputs and settings that made them.

    Making one and every method are collective. Rank 0 alone touches the file, so the other nodes
    need not see it, and its errors are raised on every rank. A run gets its own from `claimed`.

    Parameters
    ----------
    path : path-like
        The file.
    identity : mapping of str to str
        Everything that must be the same for a run to resume, under names that the user knows. The
        attribute of that name may be replaced.
    team : Team
        The ranks of the run.
    """

    def __init__(
        self, path: str | os.PathLike[str], identity: Mapping[str, str], team: Team
    ) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise ValueError(f"checkpoint must be the path of a file, not {path!r}.")
        # A link is written through, and not replaced.
        self.path, self.identity, self._team = real_path(path), identity, team

    def stored(self) -> Header | None:
        """Return the file's ``format`` and ``identity``, whatever they are; None if absent."""

        def header() -> Header | None:
            with suppress(FileNotFoundError), checkpoint_file.opened(self.path) as (_, found):
                return found
            return None

        return self._reading(header)

    def load(self, *, shares: bool = True, understood: Callable[..., Any] = dict) -> State | None:
        """Return the arrays last saved, with this rank's `shares`; None if there is no file yet.

        The file's identity is compared as it is `understood`.
        """
        if self.stored() is None:
            return None
        header, state, starts = self._reading(lambda: checkpoint_file.read(self.path))
        self._check_identity(understood(header.identity))
        for name, (shape, kind) in header.images.items() if shares else ():
            state[name] = self._read_share(starts[name], shape, kind)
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

        def write() -> None:
            try:
                with atomic(self.path) as temporary, temporary.open("wb") as file:
                    checkpoint_file.write(file, self.identity, state, images, pieces)
            except OSError as error:
                raise OSError(
                    error.errno,
                    f"The checkpoint {self.path} could not be saved: {error.strerror or error}. "
                    "The previous one, if any, is intact: mend the cause and run again to resume.",
                ) from error
            finally:
                deque(pieces, maxlen=0)  # The other ranks send all of theirs, whatever happens.

        if self._team.rank != 0:
            deque(pieces, maxlen=0)
        self._team.on_root(write)

    def _pieces(self, share: NDArray[Any], shape: tuple[int, ...]) -> Iterator[NDArray[Any]]:
        slabs = Slabs(shape[1:], self._team)
        for component, box in itertools.product(share, runs_of_planes(shape[1:], share.itemsize)):
            yield from slabs.read(component[None], [box] if self._team.rank == 0 else [])

    def _read_share(self, start: int, shape: tuple[int, ...], kind: np.dtype[Any]) -> NDArray[Any]:
        slabs = Slabs(shape[1:], self._team)
        pieces: list[Piece] = []
        share = np.zeros((shape[0], *extent(slabs.box)), kind.newbyteorder("="))

        def read(box: Box, offset: int) -> None:
            pieces[:] = [(box, np.fromfile(self.path, kind, math.prod(extent(box)), offset=offset))]

        for component, box in itertools.product(share, runs_of_planes(shape[1:], kind.itemsize)):
            self._reading(partial(read, box, start))
            slabs.add(component[None], pieces)
            start += math.prod(extent(box)) * kind.itemsize
        return share

    def _reading(self, read: Callable[[], Any]) -> Any:
        """Return what rank 0 reads, or refuse the file on every rank."""
        try:
            return self._team.on_root(read)
        except OSError as error:
            raise self._refusal(f"cannot be read ({error.strerror or error})") from error
        except Unreadable as error:
            raise self._refusal(*error.args) from error

    def _check_identity(self, saved: Mapping[str, str]) -> None:
        now = self._team.bcast(dict(self.identity))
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


@contextmanager
def claimed(path: str | os.PathLike[str], team: Team) -> Iterator[Checkpoint]:
    """Give a checkpoint that can be written, and that no other living job may use. Collective."""
    store = Checkpoint(path, {}, team)
    file = store.path
    lock = Lock(file.with_name(f".{file.name[-50:]}.lock"), file)

    def claim() -> None:
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            lock.acquire()
            if file.exists() and not file.is_file():
                raise CheckpointError(
                    f"The checkpoint {file} is a folder or a device. Give the path of a file."
                )
            prove_writable(file)
        except OSError as error:
            raise CheckpointError(
                f"The checkpoint {file} cannot be written: {error.strerror or error}. Give a path "
                "in a folder that you can write to."
            ) from error

    try:
        team.on_root(claim)
        yield store
    finally:
        lock.release()
