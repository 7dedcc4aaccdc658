"""The wave solves of one experiment."""

import math
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .equations.equation import Equation
from .experiment.channels import Channels
from .experiment.clock import Clock
from .experiment.warp import Warp
from .grid.medium import Medium
from .grid.points import Points
from .imaging import Imaging
from .stepper import Fired, OffsetStepper, Stepper, Steps
from .subsurface import ColumnImaging, ColumnIndices


class Propagator:
    """Sources and receivers in a medium. Images are ``(components, *window)``.

    Every field is stepped with a source of peak 1 and scaled afterwards, so that float32 serves at
    any amplitude.

    Parameters
    ----------
    sources, receivers : numpy.ndarray
        In cells from the window's corner. The sources fire the columns of ``clock.sources``.
    stepper : callable
        Makes the `Stepper` that does the solves.
    """

    def __init__(
        self,
        medium: Medium,
        equation: Equation,
        clock: Clock,
        sources: NDArray[np.float64],
        receivers: NDArray[np.float64],
        stepper: Callable[[tuple[Points, Points], Steps, Fired], Stepper],
    ) -> None:
        self.medium, self.equation, self.clock = medium, equation, clock
        self._buffers, grid = medium.buffers, (medium.layout, medium.buffers.dtype)
        self._points = Points(sources, *grid), Points(receivers, *grid)
        # A bound method would make a cycle, which keeps the wavefields until it is collected.
        self._fired = cache(partial(_fired, medium, equation, clock, self._points[0]))
        steps = Steps(clock.snapshots, clock.stride, clock.speedup)
        self.stepper = stepper(self._points, steps, self._fired)
        self._record_shape = (len(receivers) // len(clock.channel), clock.record.size)
        self._amplitude = clock.amplitude * medium.unit**2 / math.prod(medium.model.spacing)
        self._born_amplitude = self._amplitude * clock.stride * (medium.unit / clock.step) ** 2

    def simulate(self) -> NDArray[Any]:
        """Return the record in the medium, storing no snapshots."""
        traces = self.stepper.background(keep=False)
        return self._record(traces, self.clock.to_record, self._amplitude)

    def background(self) -> NDArray[Any]:
        """Return the same record, from the solve whose snapshots are kept."""
        return self._record(self.stepper.background(), self.clock.to_record, self._amplitude)

    def scatter(self, image: NDArray[Any], imaging: str) -> NDArray[Any]:
        """Return the Born record of an image."""
        condition, peak = self._imaging(imaging), _peak(image)
        if not peak:
            return np.zeros(self._record_shape, self._buffers.dtype)
        strengths, traces = self._zeros(), self._traces()
        image = np.divide(image, peak, dtype=np.float64)
        condition.forward(image, strengths)
        if condition.moves_gains:
            gains = [(g / self.clock.stride).astype(traces.dtype) for g in condition.gains(image)]
            self.stepper.scatter(strengths, self._fired() * gains[0], traces)
            traces += self.stepper.background() * gains[1]
        else:
            self.stepper.scatter(strengths, self._fired()[:, :0], traces)
        condition.filter(traces)
        return self._record(traces, self.clock.to_scattered, peak * self._born_amplitude)

    def migrate(self, record: NDArray[Any], imaging: str) -> NDArray[np.float64]:
        """Return the adjoint of `scatter`."""
        condition, peak = self._imaging(imaging), _peak(record)
        if not peak:
            return np.zeros(condition.shape)
        correlations, traces = self._zeros(), self._reversed(record, peak, condition)
        heard = np.empty_like(self._fired() if condition.moves_gains else self._fired()[:, :0])
        self.stepper.correlate(traces, correlations, heard)
        image = condition.adjoint(correlations)
        if condition.moves_gains:
            pairs = (self._fired(), heard), (self.stepper.background(), traces)
            sums = [np.einsum("ij,ij->j", a, b[::-1], dtype=np.float64) for a, b in pairs]
            condition.add_gains([part / self.clock.stride for part in sums], image)
        return np.multiply(image, peak * self._born_amplitude, out=image)

    def extend(
        self, record: NDArray[Any], imaging: str, columns: ColumnIndices, lags: NDArray[np.intp]
    ) -> NDArray[np.float64]:
        """Return columns of a slowness image at subsurface half offsets of `lags` cells."""
        if not isinstance(self.stepper, OffsetStepper):
            raise ValueError("This back end makes no subsurface gathers. Use surface_gathers.")
        condition, peak, scratch = self._imaging(imaging), _peak(record) or 1.0, self._zeros()
        wanted = ColumnImaging(condition, columns, scratch)
        traces = self._reversed(record, peak, condition)
        correlations = self.stepper.correlate_apart(traces, wanted.read, lags, scratch)
        return wanted.gathers(correlations) * (peak * self._born_amplitude)

    def illumination(self) -> NDArray[np.float64]:
        """Return the time integral of the squared background field."""
        self.stepper.energy(energy := self._zeros()[0])
        energy /= self.equation.scale(self.medium) ** 2
        scale = self._amplitude**2 * self.clock.stride * self.clock.step
        return np.multiply(energy[self.medium.layout.model], scale, dtype=np.float64)

    @cached_property
    def _gains(self) -> Any:
        gains = self.equation.gain(self.medium, self._points[1], fired=False)
        return np.asarray(gains, self._buffers.dtype)

    def _imaging(self, condition: str) -> Imaging:
        return Imaging(self.medium, self.equation, condition, self._points)

    def _reversed(self, record: NDArray[Any], peak: float, condition: Imaging) -> NDArray[Any]:
        """Return the traces with which a record over its `peak` drives the adjoint solve."""
        traces = self._traces()
        self.clock.to_scattered.adjoint(np.divide(record, peak, dtype=np.float64).T, traces[::-1])
        if np.ndim(self._gains):
            traces *= self._gains
        condition.filter(traces)
        return traces

    def _traces(self) -> NDArray[Any]:
        return self._buffers.traces("scattered", (self.clock.steps, self._points[1].count))

    def _zeros(self) -> NDArray[Any]:
        shape = (len(self.equation.scatterers), *self.medium.layout.shape)
        return self._buffers.zeros("image", shape)

    def _record(self, traces: NDArray[Any], warp: Warp | Channels, scale: float) -> NDArray[Any]:
        record = np.empty(self._record_shape, self._buffers.dtype)
        warp.forward(traces * self._gains if np.ndim(self._gains) else traces, record.T)
        return np.multiply(record, np.float64(scale), out=record, casting="same_kind")


def _fired(medium: Medium, equation: Equation, clock: Clock, sources: Points) -> NDArray[Any]:
    gains = equation.gain(medium, sources, fired=True)
    return (clock.sources * gains).astype(medium.buffers.dtype, copy=False)


def _peak(values: NDArray[Any]) -> float:
    return max(float(values.max()), -float(values.min()))
