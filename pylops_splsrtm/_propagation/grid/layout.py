"""The padded grid of a shot, and its absorbing layers.

Along each axis the grid runs: dead cells, absorbing layer, an undamped buffer, the model, and the
same in reverse. Dead cells have a velocity of zero, so the field stays zero in them. In depth, one
row's dead cells also serve the next row. Above a free surface there is instead one line of `ALIGN`
cells for the mirror image. The depth is an odd number of such lines and the other axes of cells,
which spreads the rows, planes and time levels that a stencil reads over the cache's sets. With an
even one a 3D step can take twice as long.
"""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import absorbers
from .absorbers import SHIFT, Absorber
from .stencils import ALIGN

Window = tuple[slice, ...]


@dataclass(frozen=True)
class Axis:
    """Where things lie along one axis, in cells.

    The live cells are ``low:high``, the undamped ones ``near:far``, and the model ``start:stop``.
    `faces` has the absorbers at its two ends.
    """

    low: int
    near: int
    start: int
    stop: int
    far: int
    high: int
    size: int
    faces: tuple[Absorber, Absorber]

    @classmethod
    def lateral(cls, cells: int, reach: int, side: Absorber) -> "Axis":
        """Lay out a horizontal axis, for stencils of this `reach`."""
        lengths = (reach, side.cells, side.buffer, cells, side.buffer, side.cells, reach)
        low, near, start, stop, far, high, size = accumulate(lengths)
        return cls(low, near, start, stop, far, high, size | 1, (side, side))

    @classmethod
    def vertical(cls, cells: int, reach: int, top: Absorber | None, bottom: Absorber) -> "Axis":
        """Lay out the depth axis in whole lines. Without a `top` it has a free surface."""
        # Under a free surface, the bottom layer's stencils must stay clear of the mirror image.
        below = max(cells + bottom.buffer, 0 if top else reach + 1)
        above = top.cells + top.buffer if top else ALIGN
        lines = -(-(above + below + bottom.cells + reach) // ALIGN)
        high = ALIGN * lines - reach
        low = near = start = ALIGN
        if top:
            # Cells left over widen the layers, as far as their stencils touch no further line.
            spare = min(high - above - below - bottom.cells, -(top.cells + reach) % ALIGN)
            low, near, start = 0, top.cells + spare, above + spare
        far = max(start + below, high - bottom.cells - -(bottom.cells + 2 * reach) % ALIGN)
        size = ALIGN * (lines | 1)
        return cls(low, near, start, start + cells, far, high, size, (top or bottom, bottom))

    def damping(self, shift: float) -> NDArray[np.float64]:
        """Return the absorption per cell, at the points `shift` past each cell."""
        points = np.arange(self.size) + shift
        depths = (
            (self.near - points) / max(self.near - self.low, 1),
            (points - self.far + 1) / (self.high - self.far),
        )
        first, second = (
            face.damping(depth.clip(0)) for face, depth in zip(self.faces, depths, strict=True)
        )
        return np.where((points >= self.low) & (points <= self.high - 1), first + second, 0.0)


class Layout:
    """The arrangement in memory of a window of the model, of the given shape.

    `offset` is the longest from a source to a receiver, in m, and `margins` the undamped cells that
    the equation needs above the model and elsewhere.
    """

    _vertical = staticmethod(Axis.vertical)

    def __init__(
        self,
        shape: tuple[int, ...],
        spacing: tuple[float, ...],
        order: int,
        free_surface: bool,
        offset: float,
        margins: tuple[int, int],
    ) -> None:
        self.ndim, self.order, self.free_surface = len(shape), order, free_surface
        self.reach = reach = max(order // 2, 2)
        # Waves run along a side as far as they go sideways or down.
        along = max(offset, shape[-1] * spacing[-1])
        sides = [absorbers.side(self.ndim, along / h, margins[1]) for h in spacing[:-1]]
        top = absorbers.top(self.ndim, offset / spacing[-1], margins[0])
        bottom = absorbers.bottom(self.ndim, offset / spacing[-1], margins[1])
        self.axes = axes = (
            *(Axis.lateral(n, reach, side) for n, side in zip(shape[:-1], sides, strict=True)),
            self._vertical(shape[-1], reach, None if free_surface else top, bottom),
        )
        self.shape = tuple(axis.size for axis in axes)
        self.size = math.prod(self.shape)
        self.strides = tuple(math.prod(self.shape[a + 1 :]) for a in range(self.ndim))
        self.model = tuple(slice(axis.start, axis.stop) for axis in axes)
        self.live = tuple(slice(axis.low, axis.high) for axis in axes)

    def nearest(self, axis: int) -> NDArray[np.intp]:
        """Return, for each cell along an axis, the nearest cell of the window."""
        where = self.axes[axis]
        return np.clip(np.arange(where.size), where.start, where.stop - 1) - where.start

    def pad(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return a window's values, repeated through the padding."""
        widths = [(axis.start, axis.size - axis.stop) for axis in self.axes]
        return self.mirrored(np.pad(values, widths, mode="edge"))

    def mirrored(self, grid: NDArray[Any]) -> NDArray[Any]:
        """Continue a grid evenly above a free surface, in place."""
        if self.free_surface:
            grid[..., :ALIGN] = grid[..., 2 * ALIGN : ALIGN : -1]
        return grid

    def filters(self, axis: int, courants: tuple[float, float]) -> dict[str, NDArray[np.float64]]:
        r"""Return a layer's coefficients, given ``v dt / h`` on its two faces.

        The filters are :math:`1 / s - 1`, with :math:`s = 1 + \sigma / (\alpha + i \omega)`. The
        shift :math:`\alpha` is set by `SHIFT`.
        """
        coefficients, where = {}, self.axes[axis]
        courant = np.where(np.arange(where.size) < where.start, *courants)
        for name, shift in (("zeta", 0.0), ("psi", 0.5)):
            sigma = courant * where.damping(shift)
            decay = 1 / (1 + sigma + SHIFT * courant)
            coefficients[f"{name}_decay{axis}"] = decay
            coefficients[f"{name}_gain{axis}"] = -sigma * decay
        return coefficients
