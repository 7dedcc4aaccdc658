"""A wavefield in the course of a solve."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checkpointing import SnapshotBlock
from ..toolchain import forked
from . import itinerary, kernels
from .compiler import Call, compiled
from .medium import TiledMedium
from .schedule import Schedule, states
from .tilelist import TileList
from .tiling import TILE, Indices

# With fewer tiles than this to a thread, waiting for each other costs the threads their gain.
TILES_PER_THREAD = 2500
# A kernel cannot be interrupted, so a call takes as few segments as have about this many updates.
UPDATES_PER_CALL = 1 << 28


class Wavefield:
    """The state of a forward or adjoint solve, which moves from one snapshot's time to another.

    Parameters
    ----------
    name : str
        Wavefields of one name share their memory.
    lists : dict
        The kernel's arguments for the tiles, and for the points injected and sampled. An adjoint
        field reads its traces from the last step to the first.

    Attributes
    ----------
    position : int
        The snapshot whose time a forward field is at.
    """

    def __init__(
        self,
        name: str,
        medium: TiledMedium,
        schedule: Schedule,
        lists: dict[str, Any],
        *,
        threads: int,
        adjoint: bool = False,
    ) -> None:
        layout, equation, stride = medium.layout, medium.equation, schedule.stride
        threaded = threads > 1 and layout.tiles.size >= 2 * TILES_PER_THREAD
        self.schedule, self._layout, self._adjoint = schedule, layout, adjoint
        # The state comes in groups of grids: the equation's, and each layer's.
        arrays = states(equation)
        groups = [
            [n for n, levels in each.items() for _ in range(levels)] for each in arrays.values()
        ]
        cells = [layout.size, *(layer.size for layer in layout.layers)]
        ends = np.cumsum([len(names) * size for names, size in zip(groups, cells, strict=True)])
        self._state = medium.buffers.get(name, int(ends[-1]))
        self._names, self._groups = groups[0], []
        starts = schedule.offsets[-2::-1].copy() if adjoint else schedule.offsets
        values: dict[str, Any] = {"stride": stride, "snapshot_starts": starts}
        for names, part in zip(groups, np.split(self._state, ends[:-1]), strict=True):
            self._groups.append(grids := part.reshape(len(names), -1, TILE))
            values |= {array: grids[names.index(array)] for array in names}
        for key, (tiles, column) in zip(arrays, self._lists, strict=True):
            dropped = tiles.dropped(column, backward=adjoint)
            values[f"{key}_dropped"], values[f"{key}_dropped_legs"] = dropped
        # No loop reads these until they are given.
        values |= dict.fromkeys(equation.scatterers, self._state[:0])
        # The step of an interval at which each action is taken.
        self._actions = {"correlate": stride - 1} if adjoint else {"save": 0, "scatter": 0}
        build = kernels.adjoint if adjoint else kernels.forward
        kernel = compiled(build, equation, medium.buffers.dtype.name, threaded)
        self._call = Call(kernel, **medium.arguments, **values, **lists)
        self._sweeps = kernels.SWEEPS[build.__name__]
        self._share(threads if threaded else 1)
        self.reset()

    def reset(self) -> None:
        """Go to the start of the solve, at rest."""
        self._state.fill(0)
        self.position = 0

    def advance(self, stop: int) -> None:
        """Step to the time of snapshot `stop`."""
        self._run(SnapshotBlock(self.position, stop, self._state[:0]), None)

    def save(self, block: SnapshotBlock) -> None:
        """Step through a block, and write its snapshots."""
        self._run(block, "save")

    def scatter(self, block: SnapshotBlock, strengths: NDArray[Any]) -> None:
        """Step through a block, with its snapshots times `strengths` as sources."""
        self._set_strengths(strengths)
        self._run(block, "scatter")

    def correlate(self, block: SnapshotBlock, images: NDArray[Any]) -> None:
        """Step an adjoint field back through a block, and add their products to `images`."""
        self._set_strengths(images)
        self._run(block, "correlate")

    def correlated(self, field: str, snapshot: int) -> NDArray[Any]:
        """Return the tiles of an adjoint field that `correlate` has just paired with a snapshot."""
        steps = self.schedule.stride * (self.schedule.snapshots - snapshot)
        return np.asarray(self._groups[0][self._names.index(field) + (steps + 1) % 2])

    def save_state(self, out: NDArray[Any]) -> None:
        """Pack the active part of the state into a checkpoint."""
        for grids, tiles, packed in self._parts(out):
            np.take(grids, tiles, axis=1, out=packed, mode="clip")

    def load_state(self, position: int, checkpoint: NDArray[Any]) -> None:
        """Return to the time of a checkpoint."""
        self.reset()
        self.position = position
        for grids, tiles, packed in self._parts(checkpoint):
            grids[:, tiles] = packed

    def _set_strengths(self, grids: NDArray[Any]) -> None:
        self._call.set(**dict(zip(self.schedule.equation.scatterers, grids, strict=True)))

    @property
    def _lists(self) -> list[tuple[TileList, int]]:
        """The list of each group of grids, and the column that has their tiles."""
        return [(self.schedule.tiles, 0), *((layer, 1) for layer in self.schedule.layers)]

    def _parts(self, packed: NDArray[Any]) -> Iterator[tuple[NDArray[Any], Indices, NDArray[Any]]]:
        segment = self.position // self.schedule.length
        kept = [self._groups[0][: self.schedule.equation.levels], *self._groups[1:]]
        for grids, (listed, column) in zip(kept, self._lists, strict=True):
            tiles = listed.active(segment)[:, column]
            part, packed = np.split(packed, [len(grids) * TILE * len(tiles)])
            yield grids, tiles, part.reshape(len(grids), -1, TILE)

    def _share(self, threads: int) -> None:
        """Plan the solve for at most so many threads."""
        schedule, self._threads = self.schedule, threads
        teams = np.clip(schedule.tiles.counts // TILES_PER_THREAD, 1, threads)
        plan = self._layout, schedule.steps, schedule.work, teams, self._sweeps
        self._call.set(**itinerary.arguments(*plan, backward=self._adjoint))

    def _run(self, block: SnapshotBlock, action: str | None) -> None:
        """Step through a block, which an adjoint field does from its end."""
        schedule, (start, stop, values) = self.schedule, block
        if self._threads > 1 and forked():
            self._share(1)
        actions = {name: step if name == action else -1 for name, step in self._actions.items()}
        self._call.set(snapshots=values, skipped=int(schedule.offsets[start]), **actions)
        updates = self._layout.size * schedule.length * schedule.stride
        most = schedule.length * max(UPDATES_PER_CALL // updates, 1)
        borders = [start, *range(start - start % most + most, stop, most), stop]
        if self._adjoint:
            borders = [schedule.snapshots - border for border in reversed(borders)]
        for first, last in pairwise(borders):
            self._call(first_step=first * schedule.stride, stop_step=last * schedule.stride)
        self.position = stop
