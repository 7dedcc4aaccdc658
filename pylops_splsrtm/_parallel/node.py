"""One copy of a large array for all the ranks of a node.

The copy is a file that exists only in memory and has no name. Unlike an MPI window it needs no
collective call to be freed, so it can be handed to the user, and a kill leaves nothing behind.
"""

import contextlib
import itertools
import mmap
import os
import pickle
import resource
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from .slabs import Slabs, runs_of_planes
from .team import Team, portable

T = TypeVar("T")
# Smaller arrays are not worth a mapping of their own.
LEAST_SHARED_BYTES = 2**22


def whole(slabs: Slabs, share: NDArray[Any]) -> NDArray[Any]:
    """Return the array that the ranks' shares make up. Collective.

    It behaves as each rank's own: a page is copied when a rank writes to it.
    """
    team, shape = slabs.team, (len(share), *slabs.shape)
    size = int(np.prod(shape)) * share.itemsize
    if team.size == 1 or size < LEAST_SHARED_BYTES or not _fits(size, _largest_file(team)):
        return slabs.read(share, [(slice(None),) * len(slabs.shape)])[0].copy()
    plane = int(np.prod(shape[2:])) * share.itemsize
    with _NodeFile(team) as file:
        boxes = list(runs_of_planes(slabs.shape, share.itemsize))[file.place :: file.sharers]
        for turn in range(team.max(len(boxes))):
            for window in slabs.read(share, boxes[turn : turn + 1]):
                for component, values in enumerate(window):
                    file.write((component * shape[1] + boxes[turn][0].start) * plane, values)
        return np.ndarray(shape, share.dtype, file.mapped(mmap.ACCESS_COPY))


def share_arrays(holder: object, team: Team) -> None:
    """Replace an object's large read-only arrays by one copy a node. Collective.

    They must be equal on all ranks.
    """
    if team.size == 1:
        return
    arrays = {name: array for name, array in vars(holder).items() if _worth_sharing(array)}
    for name in sorted(set.intersection(*team.allgather(set(arrays)))):
        if not _fits((array := arrays.pop(name)).nbytes, _largest_file(team)):
            continue
        with _NodeFile(team) as file:
            if file.sharers > 1:
                first, last = (array.size * (file.place + n) // file.sharers for n in (0, 1))
                file.write(first * array.itemsize, array.reshape(-1)[first:last])
            if (mapping := file.mapped(mmap.ACCESS_READ)) is not None:
                vars(holder)[name] = np.ndarray(array.shape, array.dtype, mapping)


def once_a_node(function: Callable[[], T], comm: Any = None) -> T:
    """Call a function on one rank of each node, and give its result to all ranks.

    The result's arrays are held once a node, so this is the way to read a large model. Every rank
    must make the call, and an error in `function` is raised on all of them.

    Parameters
    ----------
    function : callable
        Takes no arguments, and calls no collective.
    comm : mpi4py.MPI.Comm, optional
        The ranks that take part; by default all that were launched.

    Returns
    -------
    object
        What `function` returned, which must be picklable. On several ranks its arrays are
        read-only.

    Examples
    --------
    >>> model = once_a_node(lambda: read_model("vp.sgy"))
    """
    if not callable(function):
        raise ValueError(f"function must be a function, not a {type(function).__name__}.")
    team = Team.of(comm)
    if team.size == 1:
        return function()
    largest = _largest_file(team)
    with _NodeFile(team) as file:
        packed: Any = None
        if file.place == 0:
            try:
                text, spans, arrays = _packed(function())
                packed = text, spans, _fits(spans[-1][1] if spans else 0, largest)
                if packed[2]:
                    for start, _ in spans:
                        file.write(start, arrays.pop(0))
            except Exception as error:
                packed = portable(error)
        everyone = team.allgather(packed)
        for failure in everyone:
            if isinstance(failure, Exception):
                raise failure
        text, spans, shared = everyone[file.first]
        mapping = memoryview(file.mapped(mmap.ACCESS_READ) or b"")
        if shared:
            buffers = [mapping[first:last] for first, last in spans]
        else:
            own = [np.empty(b - a, np.uint8) for a, b in spans] if file.place else arrays
            buffers = [file.handed_on(array).data.toreadonly() for array in own]
        result: T = pickle.loads(text, buffers=buffers)
        return result


def _largest_file(team: Team) -> float:
    """The size to which every rank can raise ``ulimit -f``, which holds for files in memory too."""
    hard = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
    return min(team.allgather(np.inf if hard == resource.RLIM_INFINITY else hard))


def _fits(size: int, largest: float) -> bool:
    if size > largest:
        warnings.warn(
            "A hard limit on the size of files keeps the ranks of a node from sharing an array in "
            "memory, so each has a copy. Raise ulimit -f, or set only the soft limit.",
            stacklevel=3,
        )
    return size <= largest


def _packed(value: object) -> tuple[bytes, list[tuple[int, int]], list[NDArray[np.uint8]]]:
    """The pickle of `value` but for its arrays, their places in a file, and their bytes."""
    buffers: list[pickle.PickleBuffer] = []
    text = pickle.dumps(value, 5, buffer_callback=buffers.append)
    arrays = [np.frombuffer(buffer.raw(), np.uint8) for buffer in buffers]
    starts = [0, *itertools.accumulate(-(-array.size // 64) * 64 for array in arrays)]
    spans = [(start, start + a.size) for start, a in zip(starts, arrays, strict=False)]
    return text, spans, arrays


def _worth_sharing(array: Any) -> bool:
    if not isinstance(array, np.ndarray) or array.nbytes < LEAST_SHARED_BYTES:
        return False
    owner: Any = array
    while isinstance(owner, np.ndarray | memoryview):
        owner = owner.base if isinstance(owner, np.ndarray) else owner.obj
    return array.flags.c_contiguous and not array.flags.writeable and type(owner) is not mmap.mmap


class _NodeFile:
    """An empty file that the `sharers` of a node have open: this rank's own, where they cannot.

    Attributes
    ----------
    first, place : int
        The rank that made it, and this rank's number among those that share it.
    """

    def __init__(self, team: Team) -> None:
        self._team, self._file = team, _nameless()
        own = Path(f"/proc/{os.getpid()}/fd/{self._file.fileno()}")
        path, status = team.allgather((own, os.fstat(self._file.fileno())))[team.neighbours[0]]
        opened = None
        # Ranks in containers of their own see no such path, or another file there.
        with contextlib.suppress(OSError):
            if os.path.samestat(path.stat(), status):
                opened = path.open("r+b", buffering=0)
        reached = team.allgather(opened is not None)
        group = team.neighbours if all(reached[rank] for rank in team.neighbours) else [team.rank]
        self.first, self.place, self.sharers = group[0], group.index(team.rank), len(group)
        self._group = group
        if opened is not None:
            if self.sharers > 1:
                self._file, opened = opened, self._file
            opened.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._file.close()

    def write(self, offset: int, values: NDArray[Any]) -> None:
        left = np.ascontiguousarray(values).reshape(-1).view(np.uint8)
        soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (hard, hard))  # nothing goes to a disk
        try:
            while left.size:
                written = os.pwrite(self._file.fileno(), left.data, offset)
                left, offset = left[written:], offset + written
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))

    def handed_on(self, array: NDArray[np.uint8]) -> NDArray[np.uint8]:
        """Fill each sharer's array from the first's, without the file. Collective among them."""
        for part in np.split(array, range(2**30, array.size, 2**30)):
            if self.place:
                self._team.comm.Recv(part, source=self.first)
            for rank in () if self.place else self._group[1:]:
                self._team.comm.Send(part, dest=rank)
        return array

    def mapped(self, access: int) -> mmap.mmap | None:
        """Wait until all have written, and return the contents, if any. Collective."""
        self._team.barrier()
        size = os.fstat(self._file.fileno()).st_size
        return mmap.mmap(self._file.fileno(), size, access=access) if size else None


def _nameless() -> Any:
    try:
        return open(os.memfd_create("splsrtm"), "r+b", buffering=0)  # noqa: PTH123
    except (AttributeError, OSError):
        return tempfile.TemporaryFile(buffering=0)
