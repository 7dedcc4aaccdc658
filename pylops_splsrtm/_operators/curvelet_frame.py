"""The curvelet transform of a periodic grid, a few wedges at a time."""

import itertools
import math
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .curvelet_windows import Wedge, wedges

# Wedges of one shape share a call of the FFT, up to about this many coefficients.
BUNDLE_SIZE = 2**16


class Bundle:
    """Some wedges of one shape, as a map between half a real image's spectrum and their grids.

    Attributes
    ----------
    shape : tuple of int
        The number of wedges, then their coarse grid.
    part : slice
        Their place in the vector of all coefficients.
    """

    def __init__(
        self, members: list[Wedge], grid: tuple[int, ...], start: int, dtype: np.dtype[Any]
    ) -> None:
        coarse, index = members[0].coarse, members[0].in_spectrum.dtype
        self.shape = (len(members), *coarse)
        self.part = slice(start, start + math.prod(self.shape))
        where = np.unravel_index(np.concatenate([w.in_spectrum for w in members]), grid)
        # The half that is not stored is the conjugate of the opposite wavenumbers. It goes last.
        opposite = where[-1] > grid[-1] // 2
        order = np.argsort(opposite, kind="stable")
        self._direct = opposite.size - np.count_nonzero(opposite)
        sign = np.where(opposite, -1, 1)
        mirrored = [sign * k % n for k, n in zip(where, grid, strict=True)]
        stored = np.ravel_multi_index(mirrored, half_of(grid))
        folded = [n * math.prod(coarse) + w.in_coarse for n, w in enumerate(members)]
        self._in_spectrum = stored[order].astype(index)
        self._in_coarse = np.concatenate(folded)[order]
        self._window = np.concatenate([w.values for w in members])[order].astype(dtype)

    def analyse(self, spectrum: NDArray[Any]) -> NDArray[Any]:
        """Return the coefficients, in this bundle's shape."""
        folded = np.zeros(self.shape, spectrum.dtype)
        folded.reshape(-1)[self._in_coarse] = self._windowed(spectrum.take(self._in_spectrum))
        return self._each_wedge(fft.ifftn, folded)

    def add_to(self, spectrum: NDArray[Any], coefficients: NDArray[Any]) -> None:
        """Apply the adjoint. The coefficients are overwritten."""
        folded = self._each_wedge(fft.fftn, coefficients.reshape(self.shape))
        values = self._windowed(folded.take(self._in_coarse))
        # With the FFT's own, equal dtype object, NumPy takes a path that is ten times slower.
        np.add.at(spectrum.reshape(-1), self._in_spectrum, values.view(spectrum.dtype))

    def _windowed(self, values: NDArray[Any]) -> NDArray[Any]:
        values *= self._window
        np.conjugate(values[self._direct :], out=values[self._direct :])
        return values

    def _each_wedge(self, transform: Any, grids: NDArray[Any]) -> NDArray[Any]:
        axes = range(1, len(self.shape))
        return np.asarray(transform(grids, axes=axes, norm="ortho", overwrite_x=True))


class Frame:
    """A tight frame on `grid`, whose sizes every decimation must divide, in one real precision."""

    def __init__(self, grid: tuple[int, ...], scales: int, dtype: np.dtype[Any]) -> None:
        self.grid, self.dtype, self.size = grid, dtype, 0
        self.complex = np.result_type(dtype, np.complex64)
        self.bundles: list[Bundle] = []
        for coarse, alike in itertools.groupby(wedges(grid, scales), lambda wedge: wedge.coarse):
            while members := list(itertools.islice(alike, BUNDLE_SIZE // math.prod(coarse) or 1)):
                self.bundles.append(Bundle(members, grid, self.size, dtype))
                self.size = self.bundles[-1].part.stop

    def split(self, image: NDArray[Any]) -> Iterator[tuple[Bundle, NDArray[Any]]]:
        """Yield each bundle with its coefficients. The image is padded with zeros to the grid."""
        spectrum = fft.rfftn(image.astype(self.dtype, copy=False), self.grid, norm="ortho")
        return ((bundle, bundle.analyse(spectrum)) for bundle in self.bundles)

    def merge(
        self, parts: Iterable[tuple[Bundle, NDArray[Any]]], shape: tuple[int, ...]
    ) -> NDArray[Any]:
        """Return the adjoint of `split` for an image of `shape`. Bundles left out count as zero."""
        spectrum = np.zeros(half_of(self.grid), self.complex)
        for bundle, coefficients in parts:
            bundle.add_to(spectrum, coefficients)
        spectrum[..., 1:-1] *= 0.5  # The real transform counts these twice.
        image = fft.irfftn(spectrum, self.grid, norm="ortho", overwrite_x=True)
        return np.asarray(image[tuple(map(slice, shape))])

    def analyse(self, image: NDArray[Any]) -> NDArray[Any]:
        """Return all coefficients as one vector."""
        vector = np.empty(self.size, self.complex)
        for bundle, coefficients in self.split(image):
            vector[bundle.part] = coefficients.reshape(-1)
        return vector

    def synthesise(self, vector: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        """Return the adjoint of `analyse`."""
        return self.merge(((b, vector[b.part].astype(self.complex)) for b in self.bundles), shape)


def half_of(grid: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape of a real image's spectrum."""
    return (*grid[:-1], grid[-1] // 2 + 1)


cached_frame = lru_cache(maxsize=2)(Frame)
