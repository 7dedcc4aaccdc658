"""The solves of a shot, on the tiles that its waves can reach."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..grid.points import Points
from ..replaying import Replaying
from ..stepper import Fired, Shortcuts, Steps
from .medium import TiledMedium
from .offsets import OffsetCorrelations
from .schedule import Schedule
from .stores.store import Store
from .taps import Taps
from .tiling import TILE
from .wavefield import Wavefield


class NativeStepper(Replaying[TiledMedium]):
    """An `OffsetStepper` that runs the package's own kernels.

    Parameters
    ----------
    points : tuple of Points
        The sources and the receivers.
    store : callable
        Makes the store of the background wavefield.
    """

    def __init__(
        self,
        medium: TiledMedium,
        points: tuple[Points, Points],
        steps: Steps,
        fired: Fired,
        shortcuts: Shortcuts,
        store: Callable[[Schedule], Store],
        threads: int,
    ) -> None:
        self._threads = threads
        layout, (sources, receivers) = medium.layout, points
        self._sources, self._receivers = Taps(sources, layout), Taps(receivers, layout)
        margin, lead = shortcuts
        if math.isfinite(margin):
            earliest = medium.traveltimes.from_points(sources.cells, margin) - lead
            # The steps outlast the record, which is margin enough on the way back.
            remaining = medium.traveltimes.to_points(receivers.cells) - lead
        else:
            earliest = remaining = np.zeros(layout.size // TILE)
        self.schedule = Schedule.between(
            layout,
            medium.equation,
            steps.snapshots,
            steps.stride,
            (self._sources.tiles(), earliest / (steps.speedup * medium.step)),
            (self._receivers.tiles(), remaining / medium.step),
        )
        super().__init__(medium, steps, fired, receivers.count, store(self.schedule))

    @property
    def point_updates(self) -> int:
        return self.schedule.point_updates

    def scatter(self, strengths: NDArray[Any], fired: NDArray[Any], traces: NDArray[Any]) -> None:
        strengths *= self._medium.arguments["courant"]
        super().scatter(strengths, fired, traces)

    def correlate_apart(
        self,
        traces: NDArray[Any],
        columns: NDArray[np.bool_],
        lags: NDArray[np.intp],
        scratch: NDArray[Any],
    ) -> NDArray[Any]:
        pairs = OffsetCorrelations(self._medium.layout, self.schedule, columns, lags, scratch)
        field = self._scattered(traces, self._fired()[:, :0], adjoint=True)
        for block in self._store.replay(self._background, backward=True):
            pairs.add(field, block)
        return pairs.sums.reshape(*pairs.sums.shape[:3], -1)

    def energy(self, total: NDArray[Any]) -> None:
        schedule = self.schedule
        part = schedule.parts - len(schedule.equation.fields)
        for block in self._store.replay(self._background, exact=True):
            for segment, span, values in schedule.by_segment(block):
                rows = values.reshape(len(span), -1, schedule.parts, TILE)[:, :, part]
                squares = np.einsum("ijk,ijk->jk", rows, rows)
                total.reshape(-1, TILE)[schedule.stored.active(segment)[:, 0]] += squares

    @cached_property
    def _lists(self) -> dict[str, Any]:
        """The kernels' arguments for all lists of tiles."""
        schedule, values = self.schedule, dict[str, Any]()
        lists = {"tiles": schedule.tiles, "stored": schedule.stored, "surface": schedule.surface}
        lists |= {f"layer{axis}": layer for axis, layer in enumerate(schedule.layers)}
        lists |= {name: schedule.listed(table) for name, table in self._medium.tables.items()}
        for name, tiles in lists.items():
            values |= {name: tiles.runs, f"{name}_strips": tiles.strips}
        return values

    def _field(
        self, name: str, fired: NDArray[Any], heard: NDArray[Any], *, adjoint: bool
    ) -> Wavefield:
        if adjoint:
            self.schedule.mute(fired[::-1])
            lists = self._receivers.at("in", fired) | self._sources.at("out", heard)
        else:
            lists = self._sources.at("in", fired)
            lists |= self._receivers.at("out", heard, self.schedule.silent)
        lists |= self._lists
        return Wavefield(
            name, self._medium, self.schedule, lists, threads=self._threads, adjoint=adjoint
        )
