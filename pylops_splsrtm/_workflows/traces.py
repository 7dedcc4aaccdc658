"""Measures of a shot record that need no model: its envelope, and the noise in its spectrum."""

from typing import Any

import numpy as np
import pylops
from numpy.typing import NDArray
from scipy import fft, ndimage

# Steady noise is filtered where its power passes this share of the signal's peak, plus this
# multiple of the signal's power at that frequency.
_FLOOR, _IN_BAND = 0.05, 4.0
# The filter's flanks reach half this multiple of the signal's frequency. Steeper ones would ring.
_FLANK = 0.3


def by_cell(values: NDArray[Any], size: int) -> NDArray[Any]:
    """Return the mean of each trace over cells of `size` samples; the last may be shorter."""
    starts = np.arange(0, values.shape[1], size)
    counts = np.diff(starts, append=values.shape[1]).astype(values.dtype)
    return np.asarray(np.add.reduceat(values, starts, axis=1) / counts)


def by_sample(cells: NDArray[Any], size: int, nt: int) -> NDArray[Any]:
    """Interpolate values of cells to the samples."""
    position = np.clip((np.arange(nt) + 0.5) / size - 0.5, 0, cells.shape[1] - 1)
    lower = position.astype(int)
    rise = np.diff(cells, axis=1, append=cells[:, -1:])
    return np.asarray(cells[:, lower] + rise[:, lower] * (position - lower).astype(cells.dtype))


def masked_median(values: NDArray[Any], used: NDArray[np.bool_], axis: int) -> NDArray[Any]:
    """Return the median of the `used` values along an axis, or NaN where there are none."""
    ordered = np.sort(np.where(used, values, np.nan), axis=axis)
    count = used.sum(axis=axis, keepdims=True)
    middle = (np.take_along_axis(ordered, k // 2, axis) for k in (np.maximum(count - 1, 0), count))
    return np.asarray(sum(middle) / 2).squeeze(axis)


class CosineFilter(pylops.LinearOperator):
    """A zero-phase filter that mirrors traces at their ends, where a slow wave would else ring."""

    def __init__(self, dims: tuple[int, ...], gains: NDArray[Any], dtype: Any) -> None:
        super().__init__(dtype=dtype, dims=dims, dimsd=dims)
        self.gains = gains.astype(dtype)

    def _matvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(fft.idct(fft.dct(x.reshape(self.dims)) * self.gains).ravel())

    _rmatvec = _matvec


class SteadyNoise:
    """Swell, drift and hum: what the late half of the traces holds, and the source did not send.

    `signal` is the wavelet's amplitude, with a peak of 1, at the `frequencies` of the record, and
    `cell` is two of its periods in samples.
    """

    def __init__(self, record: NDArray[Any], signal: NDArray[np.float64], cell: int) -> None:
        nt = record.shape[1]
        self._flank = max(round(_FLANK * nt / cell), 1)
        self.cosines = fft.dct(record, norm="ortho")
        late = np.zeros(nt, record.dtype)
        late[nt // 2 :] = np.hanning(nt - nt // 2 + 2)[1:-1]
        self._late = np.abs(fft.rfft(record * late, 2 * nt)[:, :nt]) ** 2 / (late @ late)
        self._late[:, 0] = np.maximum(self._late[:, 0], self._late[:, 1])
        live = record.any(axis=1)
        power = by_cell(np.square(self.cosines[live]), size := max(nt // 64, 4))
        typical = ndimage.median_filter(np.median(power, axis=0), 3, mode="nearest")
        strong = by_cell(signal[None], size)[0]
        peak = typical[strong >= 0.5 * strong.max()].max()
        self._allowed = peak * (_FLOOR + _IN_BAND * signal**2)

    @staticmethod
    def frequencies(nt: int, dt: float) -> NDArray[np.float64]:
        return np.arange(nt) / (2 * nt * dt)

    def gains(self, traces: NDArray[np.bool_]) -> NDArray[np.float64]:
        """Return the filter that takes it off these traces, but for the loudest tenth of them."""
        late = self._late[traces]
        loudness = late.sum(axis=1)
        power = late[loudness <= np.quantile(loudness, 0.9)].mean(axis=0)
        gains = np.minimum(self._allowed / np.maximum(power, 1e-30), 1)
        gains = ndimage.minimum_filter1d(gains, 2 * self._flank + 1)
        return np.asarray(ndimage.convolve1d(gains, (w := np.hanning(2 * self._flank + 3)) / w.sum()))
