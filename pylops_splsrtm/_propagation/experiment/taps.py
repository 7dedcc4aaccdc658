"""Sources and receivers between grid points, by Kaiser-windowed sinc interpolation."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import i0

from ..stepping.layout import Layout
from ..stepping.stencils import BUFFER, TILE, WIDTH

# Within about 0.1 % down to four points per wavelength (Hicks 2002, Geophysics 67, 156).
KAISER = 6.31
# In cells. It covers the rounding of map coordinates.
ON_NODE = 1e-8


class Taps:
    """The weights of some points, whose positions are in cells from the window's corner.

    The taps of a point are pencils of `WIDTH` cells in depth. Each starts at ``first + offsets``
    and has the weights ``across * down``. An axis on whose nodes all points lie adds no pencils.
    """

    def __init__(self, cells: NDArray[np.float64], layout: Layout, dtype: np.dtype[Any]) -> None:
        self.count, self._layout = len(cells), layout
        cells = np.where(np.abs(cells - np.rint(cells)) < ON_NODE, np.rint(cells), cells)
        first, down = _sinc(cells[:, -1])
        if layout.free_surface:
            first, down = _fold(first, down)
        first += layout.axes[-1].start
        offsets, across = np.zeros(1, np.int64), np.ones((self.count, 1))
        for position, axis, stride in zip(cells.T[:-1], layout.axes, layout.strides, strict=False):
            start = position.astype(np.int64)
            if (start != position).any():
                start, weights = _sinc(position)
                offsets = np.add.outer(offsets, stride * np.arange(WIDTH)).ravel()
                across = (across[:, :, None] * weights[:, None, :]).reshape(self.count, -1)
            first += stride * (start + axis.start)
        self.first, self.offsets = first, offsets
        self.across, self.down = across.astype(dtype), down.astype(dtype)

    def tiles(self) -> NDArray[np.int64]:
        """Return the tiles that each point touches, a row for each point."""
        starts = self.first[:, None] + self.offsets
        return np.hstack([starts, starts + WIDTH - 1]) // TILE

    def at(self, name: str, traces: NDArray[Any], silent: Any = 0) -> dict[str, Any]:
        """Return a kernel's arguments for these points, ``in`` or ``out``, and their traces.

        The traces of points that are sampled are cleared, and stay so for their `silent` steps.
        """
        count = traces.shape[1]
        values = {"traces": traces, "count": count, "down": self.down}
        if name == "out":
            traces.fill(0)
            order, strips = self._by_strip(self.first[:count])
            values |= {"first": self.first, "offsets": self.offsets, "across": self.across}
            values |= {"points": order, "strips": strips, "pencils": self.offsets.size}
            values["silent"] = np.full(self.count, silent, np.int64)
        else:
            starts = (self.first[:count, None] + self.offsets).ravel()
            order, strips = self._by_strip(starts)
            values |= {"starts": starts[order], "points": order // self.offsets.size}
            values |= {"across": self.across.ravel()[order], "strips": strips}
        return {f"{name}_{key}": value for key, value in values.items()}

    def _by_strip(self, cells: NDArray[np.int64]) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
        """Return the order of some cells by strip, and how many come before each strip."""
        strips = self._layout.strip_of(cells // TILE)
        order = np.argsort(strips, kind="stable")
        limits = np.searchsorted(strips[order], np.arange(self._layout.strips + 1))
        return order, limits.astype(np.int32)


def _sinc(position: NDArray[np.float64]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    first = np.floor(position).astype(np.int64) - (BUFFER - 1)
    distance = first[:, None] + np.arange(WIDTH) - position[:, None]
    window = i0(KAISER * np.sqrt(np.maximum(1 - (distance / BUFFER) ** 2, 0))) / i0(KAISER)
    return first, np.sinc(distance) * window


def _fold(
    first: NDArray[np.int64], weights: NDArray[np.float64]
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """Move the taps above a free surface to their mirror cells, with the opposite sign."""
    cells = first[:, None] + np.arange(WIDTH)
    start = np.maximum(first, 0)
    folded = np.zeros_like(weights)
    rows = np.arange(len(first))[:, None]
    np.add.at(folded, (rows, np.abs(cells) - start[:, None]), np.sign(cells) * weights)
    return start, folded
