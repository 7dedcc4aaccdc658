r"""The internal time axis of a shot, and the passage of wavelets and records to and from it.

A leapfrog step of :math:`\Delta t` treats the frequency :math:`\nu` exactly as the wave equation
treats :math:`f = \sin(\pi \nu \Delta t) / (\pi \Delta t)`. So the wavelet is moved from :math:`f`
to :math:`\nu` and the records are moved back, and no error of the time step is left (Koene and
others 2018, Geophysical Journal International 213, 169).
"""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import betainc

from ..._values import PointArray
from ..grid.stencils import round_up
from .channels import Channels
from .warp import Curve, Sampling, Warp

# Records are exact up to the first of these shares of a limit, and fade out by the second. The
# limits are the Nyquist frequency of the data, and 1 / (pi step), where the map above ends.
DATA_BAND = (0.8, 1.0)
STEP_BAND = (0.6, 0.8)
# Scattered records fade out between the edge of the wavelet's band and this multiple of it.
FADE = 1.2
# Samples over which a sharp edge of the wavelet rings, once it is limited to those bands.
RINGING = 24


@dataclass(frozen=True)
class Tolerance:
    """What the shortcuts may neglect.

    Attributes
    ----------
    band : float
        The share of the scattered field (rms) that may lie above the band of the snapshots.
    onset : float
        The share of its peak below which the wavelet has not begun.
    periods : float
        How long the stepping outlasts the record, in periods of the highest frequency.
    cells : float
        How far ahead of a wavefront the grid is stepped.
    """

    band: float
    onset: float
    periods: float
    cells: float


TOLERANCES = {"float32": Tolerance(1e-3, 1e-4, 3, 2), "float64": Tolerance(1e-6, 1e-8, 10, 16)}
NO_SHORTCUTS = Tolerance(0.0, 0.0, 20, math.inf)


def band_edge(wavelets: NDArray[np.float64], dt: float, limit: float, share: float) -> float:
    """Return the frequency, at most `limit`, with all but `share` of the scattering under it."""
    size = max(4 * wavelets.shape[1], 1024, int(64 / (limit * dt)))
    f = np.fft.rfftfreq(size, dt)
    power = np.sum(np.abs(f * np.fft.rfft(wavelets, size)) ** 2, axis=0)[f <= limit]
    above = np.cumsum(power[::-1])[::-1]
    edge = np.count_nonzero(above > share**2 * above[0])
    return min(limit, round_up(f[1] * edge, 32)) if share and edge else limit


def fade(x: NDArray[np.float64], start: float, stop: float, order: float = 3) -> NDArray[Any]:
    """Return a step from 1 at `start` to 0 at `stop`, which is smoother at a higher `order`."""
    return betainc(order, order, np.clip((stop - x) / (stop - start), 0, 1))


class Clock:
    """The steps of a shot.

    Parameters
    ----------
    wavelets : numpy.ndarray
        A row for each source point, sampled at `dt` from the time `start`.
    channel : PointArray
        The points of a receiver.
    dt, nt
        The sampling of the records.
    step : float
        The internal time step.
    cutoff : float
        The highest frequency that the grid carries away from the source.

    Attributes
    ----------
    sources : numpy.ndarray
        The wavelets at each step, as columns, divided by `amplitude`.
    stride, snapshots, steps : int
        There is a snapshot before every `stride` steps.
    speedup : float
        The most by which the time step speeds up a wave in the band.
    """

    def __init__(
        self,
        wavelets: NDArray[np.float64],
        start: float,
        channel: PointArray,
        dt: float,
        nt: int,
        step: float,
        cutoff: float,
        dtype: np.dtype[Any],
        tolerance: Tolerance,
    ) -> None:
        # Times count from the wavelets' first sample.
        self.step, self.dtype, self.record = step, dtype, Sampling(-start, dt, nt)
        self.amplitude = float(np.abs(wavelets).max()) or 1.0
        length = np.flatnonzero(wavelets.any(axis=0)).max(initial=0) + 1
        wavelets = wavelets[:, :length] / self.amplitude
        self._highest = min(DATA_BAND[1] / (2 * dt), STEP_BAND[1] / (np.pi * step))
        self._ringing = RINGING / (2 * self._highest)
        limit = min(self._highest, cutoff) if tolerance.band else self._highest
        self.edge = band_edge(wavelets, dt, limit, tolerance.band)
        self._faded = min(FADE * self.edge, self._highest)
        self.speedup = 1 / math.sqrt(1 - (np.pi * self.edge * step) ** 2)

        # A product of two fields aliases into its sum only if their bands together pass the rate.
        rate = float(self._stepped(np.array([self.edge, self._faded])).sum())
        self.stride = max(1, int(1 / (rate * step))) if tolerance.band else 1

        self.start, sources = self._sources(wavelets, tolerance.onset)
        self.channel, self._periods = channel, tolerance.periods
        self._last = (nt - 1) * dt - start - float(channel.delays.min())
        span = max(self._last - self.start, 0) + tolerance.periods / self.edge
        self.snapshots = math.ceil(span / (step * self.stride))
        self.steps = self.snapshots * self.stride
        self.sources = np.zeros((self.steps, len(wavelets)), dtype)
        self.sources[: len(sources)] = sources[: self.steps]

    @cached_property
    def to_record(self) -> Warp | Channels:
        """The map from the field at the receivers to the record."""
        return self._recording(self._passed, self._highest)

    @cached_property
    def to_scattered(self) -> Warp | Channels:
        """The same for a scattered field.

        A Born source that fires at the snapshots' rate has copies of its spectrum above the band,
        and this takes them out.
        """
        edge = self.edge
        return self._recording(lambda f: self._passed(f) * fade(f, edge, FADE * edge), self._faded)

    def _stepped(self, f: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.arcsin(np.pi * self.step * f) / (np.pi * self.step)

    def _true(self, frequency: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.sin(np.pi * self.step * frequency) / (np.pi * self.step)

    def _passed(self, f: NDArray[np.float64]) -> NDArray[np.float64]:
        return fade(2 * self.record.step * f, *DATA_BAND) * fade(np.pi * self.step * f, *STEP_BAND)

    def _sources(self, wavelets: NDArray[np.float64], onset: float) -> tuple[float, NDArray[Any]]:
        """Return the time of the first step, and the wavelets at each step from then on."""
        lead = math.ceil(self._ringing / self.step)
        count = 2 * lead + math.ceil(wavelets.shape[1] * self.record.step / self.step)
        sources = np.empty((count, len(wavelets)))
        Warp(
            Sampling(0.0, self.record.step, wavelets.shape[1]),
            Sampling(-lead * self.step, self.step, count),
            frequency=self._true,
            gain=lambda frequency: self._passed(self._true(frequency)),
            highest=float(self._stepped(np.array(self._highest))),
            period=2 * count * self.step,
            dtype=np.dtype(np.float64),
        ).forward(wavelets.T, sources)
        size = np.abs(sources).max(axis=1)
        first = int(np.argmax(size >= onset * size.max()))
        return (first - lead) * self.step, sources[first:]

    def _recording(self, gain: Curve, highest: float) -> Warp | Channels:
        warp = partial(self._warp, gain, highest)
        if self.channel.weights.tolist() == [1]:
            return warp(self.channel.delays[0])
        return Channels(self.channel, warp)

    def _warp(self, gain: Curve, highest: float, delay: float) -> Warp:
        record = self.record._replace(start=self.record.start - delay)
        times = self.start + self.step * np.arange(self.steps)
        dilation = 1 / math.sqrt(1 - (np.pi * highest * self.step) ** 2)
        return Warp(
            Sampling(self.start, self.step, self.steps),
            record,
            frequency=self._stepped,
            gain=gain,
            highest=highest,
            period=dilation * (times[-1] - min(self.start, record.start, 0))
            + 2 * RINGING / highest,
            dtype=self.dtype,
            weights=fade(times, self._last, times[-1], self._periods),
        )
