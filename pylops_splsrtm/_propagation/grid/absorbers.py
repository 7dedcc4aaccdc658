"""The perfectly matched layers: how wide they are, and how their damping grows.

A wave that grazes a layer is absorbed least, and the more so the farther it runs along it. So the
width follows from that distance. In 3D the layers are much of the work, and as thin as it allows.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .stencils import ALIGN, BUFFER

# The layer's frequency shift, in radians per time that a wave takes to cross a cell. With much
# less, slow modes of a layered medium grow. With much more, long waves pass through the layer.
SHIFT = 0.03
# The terms of a damping profile, each a factor and a power of the depth. They were fitted to the
# discrete layer's error for a point source beside it, at 5 to 60 cells to a wavelength.
WIDE = ((1.5, 2.0), (20.0, 7.0))
THIN = ((4.0, 2.85), (14.0, 14.0))
# The cells of a thin layer, by the distance in cells over which it keeps a grazing wave to 0.5 %.
THIN_CELLS = {90: 8, 160: 10, 250: 12}
LEAST_SIDE = 10
# `ALIGN` cells on top keep a grazing wave to 1 % over this many. Longer spreads get twice that.
GRAZING_CELLS = 600


@dataclass(frozen=True)
class Absorber:
    """A layer of at least so many `cells`, behind a `buffer` of undamped ones."""

    cells: int
    buffer: int
    profile: tuple[tuple[float, float], ...]

    def damping(self, depth: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the absorption per cell, at a depth into the layer from 0 to 1.

        The gentle term absorbs steep waves without reflecting them. Grazing waves pass through it,
        and vary slowly enough across the layer to bear the steep term.
        """
        return np.sum([factor * depth**power for factor, power in self.profile], axis=0)


def bottom(ndim: int, distance: float, margin: int) -> Absorber:
    """Return the layer of the bottom, for waves that run `distance` cells along it."""
    if ndim == 2:
        return Absorber(ALIGN, max(BUFFER, margin), WIDE)
    enough = (cells for limit, cells in THIN_CELLS.items() if distance <= limit)
    return Absorber(next(enough, 14), margin, THIN)


def side(ndim: int, distance: float, margin: int) -> Absorber:
    """Return the layer of a side. Its one profile must serve the velocities of all depths."""
    layer = bottom(ndim, distance, margin)
    return replace(layer, cells=max(layer.cells, LEAST_SIDE))


def top(ndim: int, offset: float, margin: int) -> Absorber:
    """Return the layer of the top, which the direct wave grazes for `offset` cells."""
    if ndim == 3 and offset <= max(THIN_CELLS):
        return bottom(ndim, offset, margin)
    lines = 2 if offset > GRAZING_CELLS else 1
    return Absorber(lines * ALIGN - BUFFER, max(BUFFER, margin), WIDE)
