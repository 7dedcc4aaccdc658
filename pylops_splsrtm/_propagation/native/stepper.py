"""The solves of a shot, on the tiles that its waves can reach."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..grid.points import Points
from ..stepper import Fired, Shortcuts, Steps
from .medium import TiledMedium
from .offsets import OffsetCorrelations
from .schedule import Schedule
from .stores.store import Store
from .taps import Taps
from .tiling import TILE
from .wavefield import Wavefield


class NativeStepper:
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
        self._medium, self._fired, self._threads = medium, fired, threads
        layout, (sources, receivers) = medium.layout, points
        self._sources, self._receivers = Taps(sources, layout), Taps(receivers, layout)
        self._shape = (steps.snapshots * steps.stride, receivers.count)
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
        self._store, self._solves = store(self.schedule), 0
        self.stored, self.recomputes = self._store.size, self._store.recomputes

    @property
    def solves(self) -> int:
        return self._solves + self._store.solves

    @property
    def point_updates(self) -> int:
        return self.schedule.point_updates

    def background(self, *, keep: bool = True) -> NDArray[Any]:
        if keep:
            self._store.record(self._background)
        else:
            self._solves += 1
            self._background.reset()
            self._background.advance(self.schedule.snapshots)
        return self._traces

    def scatter(self, strengths: NDArray[Any], fired: NDArray[Any], traces: NDArray[Any]) -> None:
        strengths *= self._medium.arguments["courant"]
        field = self._forward("scattered", fired, traces)
        self._solves += 1
        for block in self._store.replay(self._background):
            field.scatter(block, strengths)

    def correlate(self, traces: NDArray[Any], images: NDArray[Any], heard: NDArray[Any]) -> None:
        field = self._adjoint(traces, heard)
        for block in self._store.replay(self._background, backward=True):
            field.correlate(block, images)

    def correlate_apart(
        self,
        traces: NDArray[Any],
        columns: NDArray[np.bool_],
        lags: NDArray[np.intp],
        scratch: NDArray[Any],
    ) -> NDArray[Any]:
        pairs = OffsetCorrelations(self._medium.layout, self.schedule, columns, lags, scratch)
        field = self._adjoint(traces, self._fired()[:, :0])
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
    def _traces(self) -> NDArray[Any]:
        return self._medium.buffers.traces("background", self._shape)

    @cached_property
    def _lists(self) -> dict[str, Any]:
        """The kernels' arguments for all lists of tiles."""
        schedule, values = self.schedule, dict[str, Any]()
        lists = {"tiles": schedule.tiles, "stored": schedule.stored, "surface": schedule.surface}
        lists |= {f"layer{axis}": layer for axis, layer in enumerate(schedule.layers)}
        lists |= {name: schedule.listed(*table) for name, table in self._medium.tables.items()}
        for name, tiles in lists.items():
            values |= {name: tiles.runs, f"{name}_strips": tiles.strips}
        return values

    @cached_property
    def _background(self) -> Wavefield:
        return self._forward("background", self._fired(), self._traces)

    def _forward(self, name: str, fired: NDArray[Any], traces: NDArray[Any]) -> Wavefield:
        points = self._sources.at("in", fired)
        points |= self._receivers.at("out", traces, self.schedule.silent)
        return Wavefield(
            name, self._medium, self.schedule, points | self._lists, threads=self._threads
        )

    def _adjoint(self, traces: NDArray[Any], heard: NDArray[Any]) -> Wavefield:
        self.schedule.mute(traces[::-1])
        self._solves += 1
        points = self._receivers.at("in", traces) | self._sources.at("out", heard) | self._lists
        return Wavefield(
            "scattered", self._medium, self.schedule, points, threads=self._threads, adjoint=True
        )
