"""Images cut into slabs along their first axis, one for each rank, and windows into them."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .failure import wait
from .team import Team

Box = tuple[slice, ...]
Piece = tuple[Box, NDArray[Any]]
# How much of an image a rank holds while the whole passes through it.
PIECE_BYTES = 2**24


class Slabs:
    """The share that each rank holds of arrays of shape ``(components, *shape)``.

    A share is ``array[:, first:last]``, and may be empty. Unless `planes` gives the ranks' counts,
    they are as even as can be. A box is one slice for each axis of `shape`. `read` and `add` are
    collective, and each rank names its own boxes. Values pass only between the ranks concerned, in
    an order that timing does not change.
    """

    def __init__(
        self, shape: Sequence[int], team: Team, planes: Sequence[int] | None = None
    ) -> None:
        self.shape, self.team = tuple(shape), team
        if planes is None:
            each, extra = divmod(self.shape[0], team.size)
            planes = [each + (rank < extra) for rank in range(team.size)]
        self._bounds = [0, *itertools.accumulate(planes)]
        self.box = self.box_of(team.rank)

    def box_of(self, rank: int) -> Box:
        """Return the cells that a rank holds."""
        return (slice(*self._bounds[rank : rank + 2]), *(slice(0, n) for n in self.shape[1:]))

    def read(self, share: NDArray[Any], boxes: Sequence[Box]) -> list[NDArray[Any]]:
        """Return the values in some boxes, read-only. They may be views of `share`."""
        boxes = [self._bounded(box) for box in boxes]
        if _better_joined(boxes):
            hull = _hull(boxes)
            (joined,) = self.read(share, [hull])
            return [joined[_within(box, hull)] for box in boxes]
        wanted, windows, requests = self.team.allgather(boxes), [], []
        for box in boxes:
            if _common(box, self.box) == box:
                windows.append(share[_within(box, self.box)])
                continue
            windows.append(np.empty((len(share), *extent(box)), share.dtype))
            for rank, part in self._holders(box):
                values = windows[-1][_within(part, box)]
                if rank == self.team.rank:
                    values[...] = share[_within(part, self.box)]
                else:
                    requests += [r for one in values for r in self.team.receive(one, rank)]
        for rank, part in self._asked_by_others(wanted):
            for component in share[_within(part, self.box)]:
                _finish(self.team.send(np.ascontiguousarray(component), rank))
        _finish(requests)
        for window in windows:
            window.flags.writeable = False
        return windows

    def add(self, share: NDArray[Any], pieces: Iterable[Piece]) -> None:
        """Add every rank's pieces to the array. They are taken one by one, and left unchanged."""
        held: list[Piece] = []
        for box, values in pieces:
            box = self._bounded(box)
            values = np.reshape(values, (len(share), *extent(box)))
            if _common(box, self.box) == box:
                share[_within(box, self.box)] += values
                continue
            held.append((box, np.ascontiguousarray(values, share.dtype)))
            if _better_joined([box for box, _ in held]):
                held = [_joined(held)]
        offered, requests = self.team.allgather([box for box, _ in held]), []
        for box, values in held:
            for rank, part in self._holders(box):
                sent = values[_within(part, box)]
                if rank == self.team.rank:
                    share[_within(part, self.box)] += sent
                else:
                    requests += [r for one in sent for r in self.team.send(one, rank)]
        for rank, part in self._asked_by_others(offered):
            received = np.empty(extent(part), share.dtype)
            for component in share[_within(part, self.box)]:
                _finish(self.team.receive(received, rank))
                component += received
        _finish(requests)

    def _bounded(self, box: Box) -> Box:
        ends = (part.indices(n)[:2] for part, n in zip(box, self.shape, strict=True))
        return tuple(slice(first, max(first, last)) for first, last in ends)

    def _holders(self, box: Box) -> Iterator[tuple[int, Box]]:
        first = int(np.searchsorted(self._bounds, box[0].start, "right")) - 1
        for rank in range(first, int(np.searchsorted(self._bounds, box[0].stop))):
            if part := _common(box, self.box_of(rank)):
                yield rank, part

    def _asked_by_others(self, boxes: list[list[Box]]) -> Iterator[tuple[int, Box]]:
        """Each rank begins with the next, so that they do not all queue for the same one."""
        for step in range(1, self.team.size):
            rank = (self.team.rank + step) % self.team.size
            for box in boxes[rank]:
                if part := _common(box, self.box):
                    yield rank, part


def extent(box: Box) -> tuple[int, ...]:
    """Return the shape of a box."""
    return tuple(part.stop - part.start for part in box)


def runs_of_planes(shape: tuple[int, ...], itemsize: int) -> Iterator[Box]:
    """Cut a grid into small boxes that follow one another in memory."""
    planes = max(PIECE_BYTES // (math.prod(shape[1:]) * itemsize), 1)
    for first in range(0, shape[0], planes):
        yield (slice(first, min(first + planes, shape[0])), *(slice(0, n) for n in shape[1:]))


def _common(one: Box, other: Box) -> Box | None:
    pairs = zip(one, other, strict=True)
    box = tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in pairs)
    return box if min(extent(box)) > 0 else None


def _within(box: Box, outer: Box) -> Box:
    """Return the index of a box in the array, components first, that holds `outer`."""
    pairs = zip(box, outer, strict=True)
    return (slice(None), *(slice(a.start - b.start, a.stop - b.start) for a, b in pairs))


def _hull(boxes: Sequence[Box]) -> Box:
    axes = zip(*boxes, strict=True)
    return tuple(slice(min(p.start for p in axis), max(p.stop for p in axis)) for axis in axes)


def _better_joined(boxes: Sequence[Box]) -> bool:
    """Tell whether boxes overlap so much that the one around them all has fewer cells."""
    cells = sum(math.prod(extent(box)) for box in boxes)
    return len(boxes) > 1 and cells > math.prod(extent(_hull(boxes)))


def _joined(pieces: Sequence[Piece]) -> Piece:
    hull, first = _hull([box for box, _ in pieces]), pieces[0][1]
    total = np.zeros((len(first), *extent(hull)), first.dtype)
    for box, values in pieces:
        total[_within(box, hull)] += values
    return hull, total


def _finish(requests: Iterable[Any]) -> None:
    for request in requests:
        wait(request)
