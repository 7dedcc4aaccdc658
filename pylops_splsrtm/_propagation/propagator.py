"""The wave solves of one experiment."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .experiment.channels import Channels
from .experiment.clock import Clock
from .experiment.taps import Taps
from .experiment.warp import Warp
from .imaging import Imaging
from .stepping.equation import Points
from .stepping.medium import Medium
from .stepping.schedule import Schedule
from .stepping.stencils import TILE
from .stepping.wavefield import Wavefield
from .stores.store import Store
from .subsurface import Columns, OffsetCorrelations


class Propagator:
    """Sources and receivers in a medium. Images are ``(components, *window)``.

    Every field is stepped with a source of peak 1 and scaled afterwards, so that float32 serves at
    any amplitude.

    Parameters
    ----------
    sources, receivers : numpy.ndarray
        In cells from the window's corner. The sources fire the columns of ``clock.sources``.
    margin : float
        Cells ahead of a wavefront that are stepped. If infinite, the whole grid is.
    lead : float
        Seconds by which a cell is stepped sooner, and for longer, than those bounds ask.
    store : callable
        Makes the store of the background wavefield.
    """

    def __init__(
        self,
        medium: Medium,
        clock: Clock,
        sources: NDArray[np.float64],
        receivers: NDArray[np.float64],
        *,
        margin: float,
        lead: float,
        store: Callable[[Schedule], Store],
        threads: int,
    ) -> None:
        self.medium, self.clock, self._threads = medium, clock, threads
        layout, self._buffers, points = medium.layout, medium.buffers, (sources, receivers)
        self._sources, self._receivers = (Taps(p, layout, self._buffers.dtype) for p in points)
        self._points = Points(sources, self._sources), Points(receivers, self._receivers)
        if math.isfinite(margin):
            earliest = medium.traveltimes.from_points(sources, margin) - lead
            # The steps outlast the record, which is margin enough on the way back.
            remaining = medium.traveltimes.to_points(receivers) - lead
        else:
            earliest = remaining = np.zeros(layout.size // TILE)
        self.schedule = Schedule.between(
            layout,
            medium.equation,
            clock.snapshots,
            clock.stride,
            (self._sources.tiles(), earliest / (clock.speedup * clock.step)),
            (self._receivers.tiles(), remaining / clock.step),
        )
        self.store, self._solves = store(self.schedule), 0
        self._record_shape = (len(receivers) // len(clock.channel), clock.record.size)
        self._amplitude = clock.amplitude * medium.unit**2 / math.prod(medium.model.spacing)
        self._born_amplitude = self._amplitude * clock.stride * (medium.unit / clock.step) ** 2

    @property
    def solves(self) -> int:
        """The wave solves so far."""
        return self._solves + self.store.solves

    def simulate(self) -> NDArray[Any]:
        """Return the record in the medium, storing no snapshots."""
        self._solves += 1
        self._background.reset()
        self._background.advance(self.clock.snapshots)
        return self._record(self._traces("background"), self.clock.to_record, self._amplitude)

    def background(self) -> NDArray[Any]:
        """Return the same record, from the solve whose snapshots are kept."""
        self.store.record(self._background)
        return self._record(self._traces("background"), self.clock.to_record, self._amplitude)

    def scatter(self, image: NDArray[Any], imaging: str) -> NDArray[Any]:
        """Return the Born record of an image."""
        condition, peak = Imaging(self.medium, imaging, self._points), _peak(image)
        if not peak:
            return np.zeros(self._record_shape, self._buffers.dtype)
        strengths, traces = self._zeros(), self._traces("scattered")
        image = np.divide(image, peak, dtype=np.float64)
        condition.forward(image, strengths)
        strengths *= self.medium.courant
        fired = self._fired[:, :0]
        if condition.moves_gains:
            gains = [(g / self.clock.stride).astype(traces.dtype) for g in condition.gains(image)]
            fired = self._fired * gains[0]
        points = (
            self._sources.at("in", fired),
            self._receivers.at("out", traces, self.schedule.silent),
        )
        field = self._field("scattered", *points)
        self._solves += 1
        for block in self.store.replay(self._background):
            field.scatter(block, strengths)
        if condition.moves_gains:
            traces += self._traces("background") * gains[1]
        condition.filter(traces)
        return self._record(traces, self.clock.to_scattered, peak * self._born_amplitude)

    def migrate(self, record: NDArray[Any], imaging: str) -> NDArray[np.float64]:
        """Return the adjoint of `scatter`."""
        condition, peak = Imaging(self.medium, imaging, self._points), _peak(record)
        if not peak:
            return np.zeros((len(self.medium.equation.strengths), *self.medium.model.shape))
        correlations, traces = self._zeros(), self._traces("scattered")
        heard = np.empty_like(self._fired if condition.moves_gains else self._fired[:, :0])
        field = self._adjoint(record, peak, condition, heard)
        for block in self.store.replay(self._background, backward=True):
            field.correlate(block, correlations)
        image = condition.adjoint(correlations)
        if condition.moves_gains:
            pairs = (self._fired, heard), (self._traces("background"), traces)
            sums = [np.einsum("ij,ij->j", a, b[::-1], dtype=np.float64) for a, b in pairs]
            condition.add_gains([part / self.clock.stride for part in sums], image)
        return np.multiply(image, peak * self._born_amplitude, out=image)

    def extend(
        self, record: NDArray[Any], imaging: str, columns: Columns, lags: NDArray[np.intp]
    ) -> NDArray[np.float64]:
        """Return columns of a slowness image at subsurface half offsets of `lags` cells."""
        condition, peak = Imaging(self.medium, imaging, self._points), _peak(record) or 1.0
        sums = OffsetCorrelations(condition, self.schedule, columns, lags, self._zeros())
        field = self._adjoint(record, peak, condition, self._fired[:, :0])
        for block in self.store.replay(self._background, backward=True):
            sums.add(field, block)
        return sums.gathers() * (peak * self._born_amplitude)

    def illumination(self) -> NDArray[np.float64]:
        """Return the time integral of the squared background field."""
        energy, schedule = self._zeros()[0], self.schedule
        part = schedule.parts - len(schedule.equation.fields)
        for block in self.store.replay(self._background, exact=True):
            for segment, span, values in block.by_segment(schedule):
                rows = values.reshape(len(span), -1, schedule.parts, TILE)[:, :, part]
                squares = np.einsum("ijk,ijk->jk", rows, rows)
                energy.reshape(-1, TILE)[schedule.stored.active(segment)[:, 0]] += squares
        energy /= self.medium.equation.scale(self.medium) ** 2
        scale = self._amplitude**2 * self.clock.stride * self.clock.step
        return np.multiply(energy[self.medium.layout.model], scale, dtype=np.float64)

    @cached_property
    def _fired(self) -> NDArray[Any]:
        gains = self.medium.equation.gain(self.medium, self._points[0], fired=True)
        return (self.clock.sources * gains).astype(self._buffers.dtype, copy=False)

    @cached_property
    def _gains(self) -> Any:
        gains = self.medium.equation.gain(self.medium, self._points[1], fired=False)
        return np.asarray(gains, self._buffers.dtype)

    @cached_property
    def _background(self) -> Wavefield:
        fired = self._sources.at("in", self._fired)
        return self._field(
            "background",
            fired,
            self._receivers.at("out", self._traces("background"), self.schedule.silent),
        )

    def _adjoint(
        self, record: NDArray[Any], peak: float, condition: Imaging, heard: NDArray[Any]
    ) -> Wavefield:
        """Begin the solve that a record over its `peak` drives, to be `heard` at the sources."""
        traces = self._traces("scattered")
        self.clock.to_scattered.adjoint(np.divide(record, peak, dtype=np.float64).T, traces[::-1])
        if np.ndim(self._gains):
            traces *= self._gains
        condition.filter(traces)
        self.schedule.mute(traces[::-1])
        self._solves += 1
        points = self._receivers.at("in", traces), self._sources.at("out", heard)
        return self._field("scattered", *points, adjoint=True)

    def _field(
        self, name: str, fired: dict[str, Any], sampled: dict[str, Any], adjoint: bool = False
    ) -> Wavefield:
        points, threads = fired | sampled, self._threads
        return Wavefield(name, self.medium, self.schedule, points, threads=threads, adjoint=adjoint)

    def _traces(self, field: str) -> NDArray[Any]:
        size = self.clock.steps * self._receivers.count
        return self._buffers.get(f"{field} traces", size, size // 8).reshape(self.clock.steps, -1)

    def _zeros(self) -> NDArray[Any]:
        medium = self.medium
        return self._buffers.zeros("image", (len(medium.equation.scatterers), *medium.layout.shape))

    def _record(self, traces: NDArray[Any], warp: Warp | Channels, scale: float) -> NDArray[Any]:
        record = np.empty(self._record_shape, self._buffers.dtype)
        warp.forward(traces * self._gains if np.ndim(self._gains) else traces, record.T)
        return np.multiply(record, np.float64(scale), out=record, casting="same_kind")


def _peak(values: NDArray[Any]) -> float:
    return max(float(values.max()), -float(values.min()))
