"""The background wavefield of a shot, replayed in either direction within a fixed store.

Where the snapshots do not all fit, blocks of them are recomputed from checkpoints, placed by the
binomial rule of Griewank (1992). Recomputed snapshots equal the first ones bit for bit.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .grid.buffers import Buffers

# The smallest store holds this many checkpoints and snapshots. With less, the time grows steeply.
LEAST_CHECKPOINTS = 2
LEAST_SNAPSHOTS = 3


class SnapshotBlock(NamedTuple):
    """The snapshots from `start` up to `stop`, packed end to end."""

    start: int
    stop: int
    values: NDArray[Any]


class Sizes(Protocol):
    """The numbers that a shot keeps at the time of each snapshot."""

    @property
    def snapshot_sizes(self) -> NDArray[np.int64]:
        """Those in the snapshot."""

    @property
    def offsets(self) -> NDArray[np.int64]:
        """Those in all snapshots before it, and then their total."""

    @property
    def state_sizes(self) -> NDArray[np.int64]:
        """Those in a checkpoint."""


class Background(Protocol):
    """A forward field, which is at the time of the snapshot `position`."""

    position: int

    def reset(self) -> None:
        """Go to the start of the solve, at rest."""

    def advance(self, stop: int) -> None:
        """Step to the time of snapshot `stop`."""

    def save(self, block: SnapshotBlock) -> None:
        """Step through a block, and write its snapshots."""

    def save_state(self, out: NDArray[Any]) -> None:
        """Pack the state into a checkpoint."""

    def load_state(self, position: int, checkpoint: NDArray[Any]) -> None:
        """Return to the time of a checkpoint."""


class Checkpointing:
    """Where the checkpoints of a shot go, given room for so many numbers.

    Attributes
    ----------
    size : int
        The room that is used. More saves little until it saves a whole sweep, so it is left free.
    recomputes : bool
        Whether the snapshots do not all fit.
    """

    def __init__(self, sizes: Sizes, room: int) -> None:
        self.states = sizes.state_sizes
        self.offsets = sizes.offsets
        self.largest = int(sizes.snapshot_sizes.max())
        self._state = int(self.states.max())
        self.size = total = int(self.offsets[-1])
        self.recomputes = total > room
        if self.recomputes:
            sweeps, self.size = self._sweeps(total, room), room
            while self._capacity(smaller := self.size * 9 // 10, sweeps) >= 2 * total:
                self.size = smaller

    def next_stop(self, start: int, stop: int, free: int) -> int | None:
        """Return the next checkpoint on the way from `start` to `stop`.

        None means that the snapshots between them fit in `free`. Where no checkpoint fits, the
        position returned is that from which they do.
        """
        need = int(self.offsets[stop] - self.offsets[start])
        if need <= free:
            return None
        fits = int(np.searchsorted(self.offsets, self.offsets[stop] - free))
        if free - self._state < self.largest:
            return fits
        sweeps = self._sweeps(need, free)
        after = self._capacity(free - self._state, sweeps - 1)
        before = min(self._capacity(free, sweeps - 1), need - after)
        split = np.searchsorted(self.offsets, self.offsets[start] + before, side="right") - 1
        return int(np.clip(split, start + 1, stop - 1))

    def last_that_fits(self, start: int, free: int) -> int:
        """Return the end of the longest block from `start` that fits in `free`."""
        return int(np.searchsorted(self.offsets, self.offsets[start] + free, side="right")) - 1

    def holds_checkpoint(self, free: int) -> bool:
        """Tell whether `free` has room for a checkpoint and a snapshot."""
        return free - self._state >= self.largest

    def _sweeps(self, need: int, free: int) -> int:
        sweeps = 2
        while self._capacity(free, sweeps) < need:
            sweeps += 1
        return sweeps

    def _capacity(self, free: int, sweeps: int) -> int:
        """Return the numbers that can be replayed backwards, passing no step more often."""
        rooms = range(free, self.largest - 1, -self._state)
        # A block ends between snapshots, which wastes half of one on average.
        held = [room - self.largest // 2 for room in rooms]
        total = sum(_blocks(k, sweeps) * size for k, size in enumerate(held))
        # On top of the last checkpoint that fits, each further sweep restarts from it.
        return total + sum(_blocks(len(held), sweeps) * size for size in held[-1:])


def _blocks(checkpoints: int, sweeps: int) -> int:
    """Count the blocks that are stored on top of exactly so many checkpoints."""
    if sweeps == 1:
        return int(checkpoints == 0)
    return math.comb(checkpoints + sweeps - 2, checkpoints)


class Snapshots:
    """A store of at most `room` numbers: a stack of checkpoints, and a block of snapshots."""

    def __init__(self, sizes: Sizes, room: int, buffers: Buffers) -> None:
        self._plan, self._room, self._buffers = Checkpointing(sizes, room), room, buffers
        self.size, self.recomputes, self.solves = self._plan.size, self._plan.recomputes, 0
        self._count, self._solved = len(self._plan.states), False
        self._checkpoints: list[tuple[int, NDArray[Any]]] = []
        self._span = range(0)

    def record(self, field: Background) -> None:
        if not self._solved:
            for _ in self._sweep(field, self._count, every=False):
                pass

    def replay(
        self, field: Background, *, backward: bool = False, exact: bool = False
    ) -> Iterator[SnapshotBlock]:
        if not backward and len(self._span) < self._count:
            self._checkpoints.clear()
            yield from self._sweep(field, self._count, every=True)
            return
        stop = self._count
        while stop:
            if self._span.stop != stop:
                for _ in self._sweep(field, stop, every=False):
                    pass
            yield self._held(self._span)
            stop = self._span.start

    def _free(self) -> NDArray[Any]:
        # Pages that are never written cost nothing, and spare ones serve a larger shot later.
        store = self._buffers.get("store", self.size, min(self.size, self._room - self.size))
        return store[sum(state.size for _, state in self._checkpoints) :]

    def _held(self, span: range) -> SnapshotBlock:
        size = self._plan.offsets[span.stop] - self._plan.offsets[span.start]
        return SnapshotBlock(span.start, span.stop, self._free()[:size])

    def _fill(self, field: Background, stop: int) -> SnapshotBlock:
        block = self._held(range(field.position, stop))
        field.save(block)
        return block

    def _sweep(self, field: Background, stop: int, *, every: bool) -> Iterator[SnapshotBlock]:
        """Step from the last checkpoint before `stop`, and store the block that ends there."""
        plan, self._span = self._plan, range(0)
        self._checkpoints = [point for point in self._checkpoints if point[0] < stop]
        self.solves += stop == self._count
        if self._checkpoints:
            field.load_state(*self._checkpoints[-1])
        else:
            field.reset()
        while split := plan.next_stop(field.position, stop, free := self._free().size):
            while every and field.position < split:
                yield self._fill(field, min(split, plan.last_that_fits(field.position, free)))
            field.advance(split)
            if plan.holds_checkpoint(free):
                state = self._free()[: plan.states[split]]
                field.save_state(state)
                self._checkpoints.append((split, state))
        block = self._fill(field, stop)
        self._span = range(block.start, stop)
        self._solved |= stop == self._count
        yield block
