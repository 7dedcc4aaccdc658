"""Measures of a shot record that need no model: its envelope, and the noise in its spectrum."""

import math
from typing import Any

import numpy as np
import pylops
from numpy.typing import NDArray
from scipy import fft, ndimage
from scipy.spatial import KDTree

from .._values.spectra import ramp

NEIGHBOURS = 11
"""A trace is judged among so many, itself included. Their median outvotes five bad ones."""
# Steady noise is filtered where its power passes this share of the signal's peak, plus this
# multiple of the signal's power at that frequency.
_FLOOR, _IN_BAND = 0.05, 4.0
# Steady noise has at most this many times the power late in a record that it has early.
_UNSTEADY = 2.0
# The filter's flanks reach half this multiple of the signal's frequency. Steeper ones would ring.
_FLANK = 0.15
# In cells: the taper at the end of a filtered trace. Under a shorter one strong swell rings.
_TAPER = 2


def outward(
    positions: NDArray[np.float64], distances: NDArray[np.float64], used: NDArray[np.bool_]
) -> NDArray[np.intp]:
    """Return the traces that are `used`, by rising distance. Ties are settled by place."""
    order = np.lexsort((*positions.T, distances))
    return order[used[order]]


def nearest(positions: NDArray[np.float64], count: int) -> NDArray[np.intp]:
    """Return the `count` traces nearest to each, from itself on. Ties are settled by place."""
    order = np.lexsort(positions.T)
    found = KDTree(positions[order]).query(positions, min(count, len(positions)))[1]
    return order[found].reshape(len(positions), -1)


def by_cell(values: NDArray[Any], size: int) -> NDArray[Any]:
    """Return the mean of each trace over cells of `size` samples; the last may be shorter."""
    starts = np.arange(0, values.shape[1], size)
    counts = np.minimum(values.shape[1] - starts, size).astype(values.dtype)
    return np.asarray(np.add.reduceat(values, starts, axis=1) / counts)


def by_sample(cells: NDArray[Any], size: int, nt: int) -> NDArray[Any]:
    """Interpolate values of cells to the samples."""
    position = np.maximum((np.arange(nt) + 0.5) / size - 0.5, 0)
    lower = position.astype(int)
    before, after = (cells.take(cell, 1, mode="clip") for cell in (lower, lower + 1))
    return np.asarray(before + (after - before) * (position - lower).astype(cells.dtype))


def quantile(values: NDArray[Any], share: float = 0.5) -> Any:
    """Return NumPy's along the last axis, at a fraction of its cost for a shot's small arrays."""
    ordered, place = np.sort(values), share * (values.shape[-1] - 1)
    below, above = ordered[..., math.floor(place)], ordered[..., math.ceil(place)]
    return below + (above - below) * (place % 1)


def masked_median(values: NDArray[Any], used: NDArray[np.bool_]) -> NDArray[Any]:
    """Return the median of the `used` values of each row, or NaN where there are none."""
    ordered, count = np.sort(np.where(used, values, np.nan)), used.sum(axis=1)
    rows = np.arange(len(values))
    return np.asarray(ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2


class NoiseFilter(pylops.LinearOperator):
    """A zero-phase filter for traces `like` these, with a gain for each of their cosines.

    Strong slow noise would ring from where a trace cuts it off. So the end is tapered first, over
    a few `cell` lengths, and the start, where the direct wave may be, is mirrored.
    """

    def __init__(self, like: NDArray[Any], gains: NDArray[Any], cell: int) -> None:
        super().__init__(dtype=like.dtype, dims=like.shape, dimsd=like.shape)
        nt = like.shape[1]
        self.gains, self._cell = gains.astype(like.dtype), cell
        self.taper = ramp(np.arange(nt)[::-1] / min(_TAPER * cell, nt / 4)).astype(like.dtype)

    def up_to(self, sample: int) -> "NoiseFilter":
        """The filter of traces that are cut short, but leave room for the taper after `sample`."""
        nt = self.dims[1]
        count = min(sample + _TAPER * self._cell, nt)
        gains = np.interp(np.arange(count) / count, np.arange(nt) / nt, self.gains)
        return NoiseFilter(np.empty((1, count)), gains, self._cell)

    def apply(self, traces: NDArray[Any]) -> NDArray[Any]:
        """Filter any number of traces."""
        return np.asarray(fft.idct(fft.dct(traces * self.taper) * self.gains))

    def _matvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return self.apply(x.reshape(self.dims)).ravel()

    def _rmatvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return np.ravel(fft.idct(fft.dct(x.reshape(self.dims)) * self.gains) * self.taper)


def cosine_frequencies(nt: int, dt: float) -> NDArray[np.float64]:
    return np.arange(nt) / (2 * nt * dt)


def steady_noise_gains(
    traces: NDArray[Any], signal: NDArray[np.float64], cell: int
) -> NDArray[np.float64]:
    """Return the filter against swell, drift and hum: what lasts, and the source did not send.

    `signal` is the wavelet's amplitude, with a peak of 1, at the traces' `cosine_frequencies`, and
    `cell` is two of its periods in samples. The loudest tenth of the traces has no say.
    """
    nt, half = traces.shape[1], (traces.shape[1] + 1) // 2
    window = np.hanning(half + 2)[1:-1].astype(traces.dtype)

    def usual_power(part: NDArray[Any]) -> NDArray[Any]:
        power = np.abs(fft.rfft(part * window, 2 * nt)[:, :nt]) ** 2 / (window @ window)
        power[:, 0] = power[:, :2].max(axis=1)
        loudness = power.sum(axis=1)
        return np.asarray(power[loudness <= quantile(loudness, 0.9)].mean(axis=0))

    # Arrivals that fill the late half of a short record are missing from its early half.
    steady = np.minimum(usual_power(traces[:, -half:]), _UNSTEADY * usual_power(traces[:, :half]))
    power = by_cell(np.square(fft.dct(traces, norm="ortho")), size := max(nt // 64, 4))
    typical = ndimage.median_filter(quantile(power.T), 3, mode="nearest")
    strong = by_cell(signal[None], size)[0]
    peak = quantile(typical[strong >= 0.5 * strong.max()], 0.75)
    gains = np.minimum(peak * (_FLOOR + _IN_BAND * signal**2) / np.maximum(steady, 1e-30), 1) ** 2
    flank = max(round(_FLANK * nt / cell), 1)
    smooth = np.hanning(2 * flank + 3)
    gains = ndimage.minimum_filter1d(gains, 2 * flank + 1)
    return np.asarray(ndimage.convolve1d(gains, smooth / smooth.sum()))
