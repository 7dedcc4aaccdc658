"""Resampling of traces with a change of frequency axis, and its exact adjoint."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse
from scipy.special import i0

# Samples transformed at a time, which bounds the temporary arrays.
CHUNK = 1 << 18

Curve = Callable[[NDArray[np.float64]], NDArray[np.float64]]


class Sampling(NamedTuple):
    """A regular time axis."""

    start: float
    step: float
    size: int


class Warp:
    """The map ``Y(f) = gain(f) X(frequency(f))`` between traces, which are columns.

    `X` is evaluated between the bins of an oversampled FFT by Kaiser-Bessel interpolation, so the
    cost is that of an FFT. The input is first multiplied by `weights`. The output repeats with at
    least the given `period`, in s, and has nothing from `highest` Hz up.
    """

    def __init__(
        self,
        source: Sampling,
        target: Sampling,
        *,
        frequency: Curve,
        gain: Curve,
        highest: float,
        period: float,
        dtype: np.dtype[Any],
        weights: NDArray[np.float64] | float = 1.0,
    ) -> None:
        self.source, self.target, self.dtype = source, target, dtype
        width = 7 if dtype == np.float32 else 13
        beta = np.pi * np.sqrt((0.75 * width) ** 2 - 0.8)
        self._middle = source.size // 2
        self._size_in = size = 2 * fft.next_fast_len(max(source.size, width), real=True)
        self._size_out = fft.next_fast_len(max(int(period / target.step), target.size), real=True)
        f = fft.rfftfreq(self._size_out, target.step)
        f = f[f < highest]
        read = frequency(f)

        position = (read * source.step * size)[:, None]
        bins = np.ceil(position - width / 2).astype(int) + np.arange(width)
        taps = i0(beta * np.sqrt(np.maximum(1 - (2 * (bins - position) / width) ** 2, 0)))
        root = np.sqrt(
            beta**2 - (np.pi * width * (np.arange(source.size) - self._middle) / size) ** 2
        )
        self._weights = (weights * i0(beta) * root / (width * np.sinh(root))).astype(dtype)[:, None]

        # A real trace's negative frequencies are the conjugates of its positive ones.
        bins %= size
        sign = np.where(bins > size // 2, -1, 1)
        where = (np.repeat(np.arange(f.size), width), np.minimum(bins, size - bins).ravel())
        self._bins = int(where[1].max()) + 1
        self._real, self._imag = (
            sparse.csr_array(((part / i0(beta)).ravel(), where), (f.size, self._bins), dtype)
            for part in (taps, sign * taps)
        )
        delay = read * (source.start + self._middle * source.step) - f * target.start
        factor = gain(f) * np.exp(-2j * np.pi * delay) * source.step / target.step
        self._factor = factor.astype(np.result_type(dtype, np.complex64))[:, None]

    def forward(self, traces: NDArray[Any], out: NDArray[Any]) -> None:
        """Map ``(source.size, n)`` traces into `out`, of shape ``(target.size, n)``."""
        middle = self._middle
        for chunk in self._chunks(traces):
            weighted = traces[:, chunk] * self._weights
            padded = np.zeros((self._size_in, weighted.shape[1]), self.dtype)
            padded[: len(weighted) - middle] = weighted[middle:]
            padded[self._size_in - middle :] = weighted[:middle]
            spectrum = fft.rfft(padded, axis=0)[: self._bins]
            spectrum = self._factor * (
                self._real @ spectrum.real + 1j * (self._imag @ spectrum.imag)
            )
            out[:, chunk] = fft.irfft(spectrum, self._size_out, axis=0)[: self.target.size]

    def adjoint(self, traces: NDArray[Any], out: NDArray[Any]) -> None:
        """Apply the transpose of `forward`."""
        middle, count = self._middle, self.source.size
        factor = self._factor.conj() * self._shares(self._size_out, len(self._factor))
        for chunk in self._chunks(traces):
            spectrum = fft.rfft(traces[:, chunk].astype(self.dtype), self._size_out, axis=0)
            spectrum = factor * spectrum[: len(factor)]
            spectrum = self._real.T @ spectrum.real + 1j * (self._imag.T @ spectrum.imag)
            spectrum /= self._shares(self._size_in, self._bins)
            padded = fft.irfft(spectrum, self._size_in, axis=0)
            out[middle:, chunk] = padded[: count - middle] * self._weights[middle:]
            out[:middle, chunk] = padded[self._size_in - middle :] * self._weights[:middle]

    def _shares(self, size: int, bins: int) -> NDArray[Any]:
        """Return the weight of each bin in an inverse real FFT."""
        index = np.arange(bins)[:, None]
        return (np.where((index == 0) | (2 * index == size), 1, 2) / size).astype(self.dtype)

    def _chunks(self, traces: NDArray[Any]) -> list[slice]:
        width = 16 * max(1, CHUNK // (16 * max(self._size_in, self._size_out)))
        return [slice(first, first + width) for first in range(0, traces.shape[1], width)]
