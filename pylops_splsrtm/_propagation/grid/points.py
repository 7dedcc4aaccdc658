"""Sources and receivers between grid points, by Kaiser-windowed sinc interpolation."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import i0

from .layout import Layout
from .stencils import BUFFER, WIDTH

# Within about 0.1 % down to four points per wavelength (Hicks 2002, Geophysics 67, 156).
KAISER = 6.31
# In cells. It covers the rounding of map coordinates.
ON_NODE = 1e-8


class Points:
    """Sources or receivers, whose positions are `cells` from the window's corner, and their taps.

    The taps of a point are pencils of `WIDTH` cells in depth. Each starts at ``first + offsets``
    and has the weights ``across * down``. An axis on whose nodes all points lie adds no pencils.
    """

    def __init__(self, cells: NDArray[np.float64], layout: Layout, dtype: np.dtype[Any]) -> None:
        self.count, self.cells = len(cells), cells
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
