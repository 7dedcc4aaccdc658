"""A wavefield in the course of a solve."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checkpointing import SnapshotBlock
from ..toolchain import forked
from . import itinerary, kernels
from .compiler import Call, compiled
from .medium import TiledMedium
from .schedule import LAYER_STATES, Schedule
from .tiling import TILE, Indices

# With fewer tiles than this to a thread, waiting for each other costs the threads their gain.
TILES_PER_THREAD = 2500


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
        self.schedule, self._threads = schedule, threads if threaded else 1
        # The state comes in groups of grids: the equation's, and each layer's.
        levels = [*equation.fields, *equation.fields, *equation.memory]
        groups = [[*sorted(levels), *equation.fluxes]]
        groups += [[f"{state}{a}" for state in LAYER_STATES] for a in range(layout.ndim)]
        cells = [layout.size, *(layer.size for layer in layout.layers)]
        ends = np.cumsum([len(names) * size for names, size in zip(groups, cells, strict=True)])
        self._state = medium.buffers.get(name, int(ends[-1]))
        self._names, self._groups = groups[0], []
        values: dict[str, Any] = {"stride": stride}
        for names, part in zip(groups, np.split(self._state, ends[:-1]), strict=True):
            self._groups.append(grids := part.reshape(len(names), -1, TILE))
            values |= {array: grids[names.index(array)] for array in names}
        # No loop reads these until they are given.
        values |= dict.fromkeys(equation.scatterers, self._state[:0])
        # The step of an interval at which each action is taken.
        self._actions = {"correlate": stride - 1} if adjoint else {"save": 0, "scatter": 0}
        build = kernels.adjoint if adjoint else kernels.forward
        kernel = compiled(build, equation, medium.buffers.dtype.name, threaded)
        self._call = Call(kernel, **medium.arguments, **values, **lists)
        self._layout, self._sweeps = layout, kernels.SWEEPS[build.__name__]
        self.reset()

    def reset(self) -> None:
        """Go to the start of the solve, at rest."""
        self._state.fill(0)
        self.position = 0
        self._segment: int | None = None

    def advance(self, stop: int) -> None:
        """Step to the time of snapshot `stop`."""
        self._forward(SnapshotBlock(self.position, stop, self._state[:0]), None)

    def save(self, block: SnapshotBlock) -> None:
        """Step through a block, and write its snapshots."""
        self._forward(block, "save")

    def scatter(self, block: SnapshotBlock, strengths: NDArray[Any]) -> None:
        """Step through a block, with its snapshots times `strengths` as sources."""
        self._set_strengths(strengths)
        self._forward(block, "scatter")

    def correlate(self, block: SnapshotBlock, images: NDArray[Any]) -> None:
        """Step an adjoint field back through a block, and add their products to `images`."""
        self._set_strengths(images)
        count = self.schedule.snapshots
        for segment, span, values in reversed(list(self.schedule.by_segment(block))):
            size = values.size // len(span)
            intervals = range(count - span.stop, count - span.start)
            self._run(segment, intervals, "correlate", values, values.size - size, -size)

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

    def _parts(self, packed: NDArray[Any]) -> Iterator[tuple[NDArray[Any], Indices, NDArray[Any]]]:
        segment = self.position // self.schedule.length
        lists = [self.schedule.tiles.active(segment)[:, 0]]
        lists += [layer.active(segment)[:, 1] for layer in self.schedule.layers]
        kept = [self._groups[0][: self.schedule.equation.levels], *self._groups[1:]]
        for grids, tiles in zip(kept, lists, strict=True):
            part, packed = np.split(packed, [len(grids) * TILE * len(tiles)])
            yield grids, tiles, part.reshape(len(grids), -1, TILE)

    def _forward(self, block: SnapshotBlock, action: str | None) -> None:
        if block.start < block.stop:
            for segment, span, values in self.schedule.by_segment(block):
                self._run(segment, span, action, values, 0, values.size // len(span))
        self.position = block.stop

    def _run(
        self,
        segment: int,
        intervals: range,
        action: str | None,
        snapshots: NDArray[Any],
        first: int,
        advance: int,
    ) -> None:
        """Run intervals of one segment, whose snapshots lie `advance` apart from `first` on."""
        schedule, threads = self.schedule, 1 if forked() else self._threads
        self._enter(segment)
        team = max(1, min(threads, int(schedule.tiles.counts[segment]) // TILES_PER_THREAD))
        steps = range(intervals.start * schedule.stride, intervals.stop * schedule.stride)
        self._call(
            segment_start=segment * (self._layout.strips + 1),
            snapshots=snapshots,
            snapshot_start=first - advance * intervals.start,
            snapshot_advance=advance,
            **{name: step if name == action else -1 for name, step in self._actions.items()},
            **itinerary.arguments(self._layout, steps, self._sweeps, schedule.work[segment], team),
        )

    def _enter(self, segment: int) -> None:
        """Clear the tiles that were active until this segment."""
        schedule, last, self._segment = self.schedule, self._segment, segment
        if last is not None and last != segment:
            _clear(self._groups[0], schedule.tiles.dropped(last, segment)[:, 0])
            for grids, layer in zip(self._groups[1:], schedule.layers, strict=True):
                _clear(grids, layer.dropped(last, segment)[:, 1])


def _clear(grids: NDArray[Any], tiles: Indices) -> None:
    """Zero some tiles of each grid. NumPy is far faster at that if a tile is one item."""
    if tiles.size:
        items = grids.view(f"V{TILE * grids.itemsize}")
        for grid in items:
            grid.put(tiles, np.zeros(1, items.dtype))
