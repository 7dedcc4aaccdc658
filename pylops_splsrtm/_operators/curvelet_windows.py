"""The wavenumber windows of the uniform discrete curvelet transform (Nguyen and Chauris, 2010).

They equal those of the ``curvelets`` package, against which they are tested. That package builds
each window on the whole grid. Here a window is a product of one- and two-dimensional factors, taken
only where none of them is zero, and its mirror images are made by renumbering.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# Indices along each axis, and the square of the window at each of those points.
Support = tuple[list[NDArray[Any]], Floats]

# Meyer's smooth step from 0 to 1, highest power first.
SMOOTH_STEP = (-20.0, 70.0, -84.0, 35.0, 0.0, 0.0, 0.0, 0.0)
# Where the finest band begins to rise and has risen, then begins to fall and has fallen.
FINEST_BAND = np.array([1.0, 2.0, 2.0, 4.0]) * np.pi / 3
SMALLEST_SQUARE = 1e-24


@dataclass(frozen=True)
class Wedge:
    """One window: `values` at flat positions of the spectrum, which fold onto a `coarse` grid."""

    coarse: tuple[int, ...]
    in_spectrum: NDArray[Any]
    in_coarse: NDArray[Any]
    values: Floats


def wedge_counts(ndim: int, scales: int) -> list[int]:
    """Return the wedges across a face at each scale: 3, 6, 6, 12, ... in 2D; 3, 3, 6, ... in 3D."""
    return [3 * 2 ** ((scale + (ndim == 2)) // 2) for scale in range(scales - 1)]


def coefficient_count(shape: tuple[int, ...], scales: int) -> int:
    """Return the cells of all coarse grids together, without building any window."""
    ndim, cells = len(shape), math.prod(shape)
    # However many wedges a face has, they are sampled as finely as three a side would be.
    bands = sum(ndim * 3 ** (ndim - 1) * cells // 2 ** (ndim * n) for n in range(1, scales))
    return int(cells // 2 ** (ndim * (scales - 2)) + bands)


def wedges(shape: tuple[int, ...], scales: int) -> list[Wedge]:
    """Return the windows of a tight frame for real images, by scale, axis and angle."""
    index = np.int32 if math.prod(shape) < 2**31 else np.int64
    power, found = np.zeros(shape), []
    for coarse, axis, (where, squares) in _windows(shape, scales):
        flat = np.ravel_multi_index(where, shape)
        power.reshape(-1)[flat] += squares
        if axis is not None:
            # A wedge stands for the one that faces it too. The low-pass is its own.
            power[*_mirrored(where, shape, [axis])] += squares
            squares = 2 * squares
        folded = np.ravel_multi_index(where, coarse, mode="wrap")
        found.append(Wedge(coarse, flat.astype(index), folded.astype(index), squares))
    for wedge in found:
        np.sqrt(wedge.values / power.reshape(-1)[wedge.in_spectrum], out=wedge.values)
    return found


def _windows(
    shape: tuple[int, ...], scales: int
) -> Iterator[tuple[tuple[int, ...], int | None, Support]]:
    """Yield each window's coarse grid, the axis that it faces along, and its square."""
    # From -3 pi / 2 to pi / 2, in the order of the FFT: a wedge lies on the negative side.
    axes = [np.roll(np.linspace(-1.5 * np.pi, 0.5 * np.pi, n, False), n // 4) for n in shape]
    low = [_low_passes(k, scales) for k in axes]
    counts = wedge_counts(len(shape), scales)
    overlap = 0.1 * min(
        (math.sqrt(1 + 8 * count / 2 ** (scale / count)) - 3) / 4
        for scale, count in enumerate(counts, start=1)
    )
    kept = [np.flatnonzero(passes[0]) for passes in low]
    coarsest = _outer([passes[0] for passes in low], kept)
    yield tuple(n // 2 ** (scales - 2) for n in shape), None, _support(coarsest, kept)
    for scale, count in enumerate(counts, start=1):
        inner, outer = ([passes[level] for passes in low] for level in (scale - 1, scale))
        step, width = 2 ** (scales - scale), 2 / count
        edges = width * np.array([-overlap, overlap, 1 - overlap, 1 + overlap])
        corners = [-1 + angle * width + edges for angle in range(count)]
        for axis in range(len(shape)):
            others = [other for other in range(len(shape)) if other != axis]
            coarse = tuple(
                n // (step * (count // 3 if a in others else 1)) for a, n in enumerate(shape)
            )
            slopes = {other: _slopes(axes[axis], axes[other]) for other in others}
            made: dict[tuple[int, ...], Support] = {}
            for angles in itertools.product(range(count), repeat=len(others)):
                first = tuple(min(angle, count - 1 - angle) for angle in angles)
                if first == angles:
                    pairs = zip(others, angles, strict=True)
                    factors = {o: _plateau(slopes[o], *corners[angle]) for o, angle in pairs}
                    made[first] = _wedge(axis, factors, inner, outer)
                flips = [o for o, a, b in zip(others, angles, first, strict=True) if a != b]
                where, squares = made[first]
                yield coarse, axis, (_mirrored(where, shape, flips), squares)


def _wedge(
    axis: int, factors: dict[int, Floats], inner: list[Floats], outer: list[Floats]
) -> Support:
    """The band between two low-passes, times the angular factor between `axis` and each other."""
    rows = np.logical_and.reduce([outer[axis], *(f.any(axis=1) for f in factors.values())])
    kept = [
        np.flatnonzero(rows if a == axis else factors[a][rows].any(axis=0) & (passes > 0))
        for a, passes in enumerate(outer)
    ]
    grid = np.ix_(*kept)
    squares = np.maximum(_outer(outer, kept) - _outer(inner, kept), 0)
    for other, factor in factors.items():
        squares *= factor[grid[axis], grid[other]]
    return _support(squares, kept)


def _low_passes(k: Floats, scales: int) -> list[Floats]:
    """Return the squared low-pass that ends each scale, along one axis."""
    ends = [FINEST_BAND[:2] / 2**level for level in range(scales - 2, -1, -1)]
    passes = [_plateau(np.abs(k), -2, -1, *end) for end in [*ends, FINEST_BAND[2:]]]
    if scales == 2:
        passes[0] += _plateau(np.abs(k + 2 * np.pi), -2, -1, *ends[0])
    return passes


def _slopes(along: Floats, across: Floats) -> Floats:
    """Return the slope on a face, from -1 to 1, and on to -2 and 2 round the next ones."""
    along = along[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = along / across
        slopes -= 2 * np.sign(slopes)
        np.divide(-across, along, out=slopes, where=np.abs(across) <= -along)
    slopes[along[:, 0] >= 0] = -2
    return slopes


def _plateau(x: Floats, start: float, risen: float, falling: float, end: float) -> Floats:
    values = ((x >= risen) & (x <= falling)).astype(np.float64)
    rise, fall = (x >= start) & (x < risen), (x >= falling) & (x <= end)
    values[rise] = np.polyval(SMOOTH_STEP, (x[rise] - start) / (risen - start))
    values[fall] = np.polyval(SMOOTH_STEP, (x[fall] - end) / (falling - end))
    return values


def _outer(factors: list[Floats], kept: list[NDArray[Any]]) -> Floats:
    cut = [factor[points] for factor, points in zip(factors, kept, strict=True)]
    return reduce(lambda product, factor: np.multiply.outer(factor, product), reversed(cut))


def _support(squares: Floats, kept: list[NDArray[Any]]) -> Support:
    found = np.nonzero(squares > SMALLEST_SQUARE)
    return [points[n] for points, n in zip(kept, found, strict=True)], squares[found]


def _mirrored(where: list[NDArray[Any]], shape: tuple[int, ...], axes: list[int]) -> list[Any]:
    return [-n % shape[axis] if axis in axes else n for axis, n in enumerate(where)]
