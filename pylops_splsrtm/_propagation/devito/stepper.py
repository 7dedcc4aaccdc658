"""The solves of a shot, on the whole of its grid."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..checkpointing import Snapshots
from ..grid.points import Points
from ..replaying import Replaying
from ..stepper import Fired, Steps
from . import points
from .layout import BoundMedium, cells
from .wavefield import Wavefield, checkpoint_size, snapshot_shape


class _Sizes(NamedTuple):
    snapshot_sizes: NDArray[np.int64]
    offsets: NDArray[np.int64]
    state_sizes: NDArray[np.int64]


class DevitoStepper(Replaying[BoundMedium]):
    """An `OffsetStepper` that runs Devito's Operators, and stores at most `room` numbers."""

    def __init__(
        self,
        medium: BoundMedium,
        ends: tuple[Points, Points],
        steps: Steps,
        fired: Fired,
        room: int,
        threads: int,
    ) -> None:
        (self._sources, self._receivers), self._threads = ends, threads
        grid, count = (medium.equation, medium.layout), steps.snapshots
        self._snapshot = snapshot_shape(*grid)
        size, state = math.prod(self._snapshot), checkpoint_size(*grid)
        sizes = _Sizes(np.full(count, size), size * np.arange(count + 1), np.full(count, state))
        store = Snapshots(sizes, room, medium.buffers)
        super().__init__(medium, steps, fired, self._receivers.count, store)
        self.point_updates = cells(medium.layout.live) * count * steps.stride

    def correlate_apart(
        self,
        traces: NDArray[Any],
        columns: NDArray[np.bool_],
        lags: NDArray[np.intp],
        scratch: NDArray[Any],
    ) -> NDArray[Any]:
        equation, layout = self._medium.equation, self._medium.layout
        field = self._scattered(traces, self._fired()[:, :0], adjoint=True)
        # Both fields count only where snapshots are kept, which leaves out the absorbing layers.
        # A column that is moved off the grid stops at its edge, which is not there either.
        x, *others = np.nonzero(columns)
        source_side, receiver_side = (
            (np.clip(x + sign * lags[:, None], 0, len(columns) - 1), *others) for sign in (-1, 1)
        )
        sums = np.zeros((len(scratch), len(lags), len(x), layout.shape[-1]), scratch.dtype)
        grid = np.zeros(layout.shape, scratch.dtype)

        def moved(kept: NDArray[Any], side: Any) -> NDArray[Any]:
            grid[layout.stored] = kept
            return np.asarray(grid[side])

        for start, stop, values in self._store.replay(self._background, backward=True):
            for time in reversed(range(start, stop)):
                parts = values.reshape(-1, *self._snapshot)[time - start]
                adjoint = field.retreat(time)
                for part, (strength, name) in zip(parts, equation.snapshots, strict=True):
                    for target, scatterer in equation.scatters(strength, name).items():
                        product = moved(part, source_side)
                        product *= moved(adjoint[target][layout.stored], receiver_side)
                        sums[equation.scatterers.index(scatterer)] += product
        return sums

    def energy(self, total: NDArray[Any]) -> None:
        part = -len(self._medium.equation.fields)
        for block in self._store.replay(self._background):
            fields = block.values.reshape(-1, *self._snapshot)[:, part]
            total[self._medium.layout.stored] += np.einsum("i...,i...->...", fields, fields)

    def _field(
        self, name: str, fired: NDArray[Any], heard: NDArray[Any], *, adjoint: bool
    ) -> Wavefield:
        start, end = (self._sources, self._receivers)[:: -1 if adjoint else 1]
        medium = self._medium
        ends = points.arguments("in", start, fired, medium.layout)
        ends |= points.arguments("out", end, heard, medium.layout)
        return Wavefield(name, medium, self._steps, ends, threads=self._threads, adjoint=adjoint)
