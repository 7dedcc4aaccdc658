"""Sparsifying transforms that act on an image one patch at a time."""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property, reduce
from typing import Any, Protocol

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import ndimage

from .curvelet import coarsest_step, default_scales, padded_shape
from .curvelet_frame import Bundle, Frame, cached_frame
from .curvelet_windows import coefficient_count

# These decide the image, so a change to them must refuse older checkpoints of large models.
LARGEST_WHOLE = 2**22  # cells of a model that is not cut
LARGEST_PATCH = 2**21  # cells of a patch, with its padding
OVERLAP = 3  # in coarsest samples


class Patches(Protocol):
    """A transform ``C`` whose coefficients each depend on one of some boxes of the image.

    Attributes
    ----------
    boxes : list of tuple of slice
        The cells of each patch.
    size : int
        The number of coefficients of each.
    working_bytes : int
        About the memory that work on one takes.
    """

    boxes: list[tuple[slice, ...]]
    size: int
    working_bytes: int

    def peak(self, patch: int, values: NDArray[Any]) -> float:
        """Return the largest magnitude of a patch's coefficients, given the values in its box."""

    def shrink(
        self, patch: int, values: NDArray[Any], threshold: float
    ) -> tuple[NDArray[Any], int]:
        """Return a patch's term of ``C.H @ soft(C @ image)``, and the count of non-zeros."""


class CurveletPatches:
    r"""Curvelets on overlapping patches, which together are a tight frame.

    The patches follow from `shape` alone. A small model is one patch, and then this is `Curvelet`.

    Notes
    -----
    Patch :math:`p` has coefficients :math:`C (w_p x)`, with one transform :math:`C` for all and
    tapers whose squares add up to 1. A taper weakens the coefficients under it, and one threshold
    for all would leave seams. So the threshold is tapered alike.
    """

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self._scales, self._dtype = default_scales(shape), np.dtype(dtype)
        self._overlap = OVERLAP * coarsest_step(self._scales)
        counts = [1] * len(shape)
        while math.prod(shape) > LARGEST_WHOLE and self._too_large(shape, counts):
            counts[int(np.argmax(self._lengths(shape, counts)))] += 1
        self._shape, self.counts = shape, tuple(counts)
        self.grid = padded_shape(self._lengths(shape, counts), self._scales)
        self.boxes = list(itertools.product(*map(self._cuts, shape, counts)))
        self.size = coefficient_count(self.grid, self._scales)
        # Measured: the windows and their indices, two spectra, and the patch going in and out.
        self.working_bytes = (28 + 8 * self._dtype.itemsize) * math.prod(self.grid)

    def analyse(self, patch: int, values: NDArray[Any]) -> NDArray[Any]:
        """Return a patch's coefficients."""
        return self._frame.analyse(self._tapered(patch, values))

    def synthesise(self, patch: int, coefficients: NDArray[Any]) -> NDArray[Any]:
        """Return the adjoint of `analyse`."""
        shape = tuple(part.stop - part.start for part in self.boxes[patch])
        return self._tapered(patch, self._frame.synthesise(coefficients, shape))

    def peak(self, patch: int, values: NDArray[Any]) -> float:
        # Wherever a taper is under the root of a half, the next patch sees the same event better.
        parts = self._magnitudes(patch, values, floor=math.sqrt(0.5))
        return float(np.max([(sizes.max(axis=0) / taper).max() for _, _, sizes, taper in parts]))

    def shrink(
        self, patch: int, values: NDArray[Any], threshold: float
    ) -> tuple[NDArray[Any], int]:
        left = []

        def shrunk() -> Iterator[tuple[Bundle, NDArray[Any]]]:
            for bundle, coefficients, sizes, taper in self._magnitudes(patch, values, floor=0.1):
                excess = np.maximum(sizes - float(threshold) * taper, 0)
                left.append(np.count_nonzero(excess > 0))
                if left[-1]:
                    excess /= np.maximum(sizes, np.finfo(sizes.dtype).tiny, out=sizes)
                    coefficients *= excess
                    yield bundle, coefficients

        image = self._frame.merge(shrunk(), values.shape)
        return self._tapered(patch, image), int(np.sum(left))

    @cached_property
    def _frame(self) -> Frame:
        return cached_frame(self.grid, self._scales, self._dtype)

    def _magnitudes(
        self, patch: int, values: NDArray[Any], floor: float
    ) -> Iterator[tuple[Bundle, NDArray[Any], NDArray[Any], Any]]:
        """Yield each bundle, its coefficients, their magnitudes, and the taper that they feel."""
        tapers, felt = self._tapers(patch), {}
        for bundle, coefficients in self._frame.split(self._tapered(patch, values)):
            if (coarse := bundle.shape[1:]) not in felt:
                along = [
                    _felt(t, n, c, floor) for t, n, c in zip(tapers, self.grid, coarse, strict=True)
                ]
                felt[coarse] = reduce(np.multiply.outer, along)
            yield bundle, coefficients, np.abs(coefficients), felt[coarse]

    def _tapered(self, patch: int, values: NDArray[Any]) -> NDArray[Any]:
        if len(self.boxes) == 1:
            return values
        return np.asarray(values * reduce(np.multiply.outer, self._tapers(patch)))

    def _tapers(self, patch: int) -> list[NDArray[Any]]:
        rise = np.sin(np.pi / 2 * (np.arange(self._overlap) + 0.5) / self._overlap)
        tapers = []
        for part, cells in zip(self.boxes[patch], self._shape, strict=True):
            tapers.append(np.ones(part.stop - part.start, self._dtype))
            if part.start > 0:
                tapers[-1][: rise.size] = rise
            if part.stop < cells:
                tapers[-1][-rise.size :] = rise[::-1]
        return tapers

    def _lengths(self, shape: tuple[int, ...], counts: list[int]) -> tuple[int, ...]:
        axes = map(self._cuts, shape, counts)
        return tuple(max(part.stop - part.start for part in parts) for parts in axes)

    def _too_large(self, shape: tuple[int, ...], counts: list[int]) -> bool:
        lengths = self._lengths(shape, counts)
        can_be_cut = max(lengths) > 4 * self._overlap  # Only two patches may meet along an axis.
        return can_be_cut and math.prod(padded_shape(lengths, self._scales)) > LARGEST_PATCH

    def _cuts(self, cells: int, count: int) -> list[slice]:
        """Patches start on the coarsest lattice, so all sample where one transform would."""
        step = coarsest_step(self._scales)
        steps = math.ceil((cells - self._overlap) / step)
        starts = [step * (steps * n // count) for n in range(count + 1)]
        return [slice(a, min(b + self._overlap, cells)) for a, b in itertools.pairwise(starts)]


def _felt(taper: NDArray[Any], padded: int, samples: int, floor: float) -> NDArray[Any]:
    """Return the root mean square of a taper around each sample of a coarse axis."""
    if taper.min() == 1:
        return np.ones(1, taper.dtype)
    step, margin = padded // samples, padded - taper.size
    # The padding lies between the two ends, and each half takes after the nearer one.
    squares = (
        np.concatenate([taper, np.repeat(taper[[-1, 0]], [margin // 2, (margin + 1) // 2])]) ** 2
    )
    smooth = ndimage.gaussian_filter1d(squares, step / 2, mode="wrap")
    return np.asarray(np.maximum(np.sqrt(smooth[::step]), floor))
