"""The padded grid of a shot, cut into tiles, and its absorbing layers.

Along each axis the grid runs: dead cells, absorbing layer, an undamped buffer, the model, and the
same in reverse. Dead cells have a velocity of zero, so the field stays zero in them. In depth, one
row's dead cells also serve the next row. Above a free surface there is instead one tile for the
mirror image. Every axis has an odd length in tiles, which spreads the rows, planes and time levels
that a stencil reads over the cache's sets. With an even one a 3D step can take twice as long.

The grid is stepped in strips of whole rows (see `itinerary`). In 3D a strip lies in one plane of x.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import absorbers
from .absorbers import SHIFT, Absorber
from .stencils import BUFFER, TILE

# The bytes that a step should read of a strip, and its most rows by number of dimensions.
STRIP_BYTES = 1 << 18
STRIP_ROWS = {2: 32, 3: 16}

Window = tuple[slice, ...]
Indices = NDArray[np.int32]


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
        """Lay out the depth axis in whole tiles. Without a `top` it has a free surface."""
        # Under a free surface, the bottom layer's stencils must stay clear of the mirror image.
        below = max(cells + bottom.buffer, 0 if top else reach + 1)
        above = top.cells + top.buffer if top else TILE
        tiles = -(-(above + below + bottom.cells + reach) // TILE)
        high = TILE * tiles - reach
        low = near = start = TILE
        if top:
            # Cells left over widen the layers, as far as their stencils touch no further tile.
            spare = min(high - above - below - bottom.cells, -(top.cells + reach) % TILE)
            low, near, start = 0, top.cells + spare, above + spare
        far = max(start + below, high - bottom.cells - -(bottom.cells + 2 * reach) % TILE)
        size = TILE * (tiles | 1)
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


@dataclass(frozen=True)
class Layer:
    """The absorbing tiles of one axis, whose filter states live on a grid without the interior.

    A row of `table` holds a tile, the tile of its states, and the tile of its coefficients. The
    rows are in runs that lie along the layer, in which those three advance by `steps`.
    """

    table: Indices
    steps: tuple[int, int, int]
    size: int
    stride: int


class Layout:
    """The arrangement in memory of a window of the model, of the given shape.

    `offset` is the longest from a source to a receiver, in m, and `margins` the undamped cells that
    the equation needs above the model and elsewhere. A step reads `cell_bytes` of each cell.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        spacing: tuple[float, ...],
        order: int,
        free_surface: bool,
        offset: float,
        margins: tuple[int, int],
        cell_bytes: int = 12,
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
            Axis.vertical(shape[-1], reach, None if free_surface else top, bottom),
        )
        self.shape = tuple(axis.size for axis in axes)
        self.size = math.prod(self.shape)
        self.strides = tuple(math.prod(self.shape[a + 1 :]) for a in range(self.ndim))
        self.model = tuple(slice(axis.start, axis.stop) for axis in axes)
        self.live = tuple(slice(axis.low, axis.high) for axis in axes)
        self.tile_shape = (*self.shape[:-1], axes[-1].size // TILE)
        row_bytes = cell_bytes * self.shape[-1]
        self._rows = max(min(STRIP_BYTES // row_bytes, STRIP_ROWS[self.ndim]), reach, BUFFER)
        self.strip_bytes = row_bytes * self._rows
        self._bands = -(-(axes[-2].high - axes[-2].low) // self._rows)
        self.strips = math.prod(self.shape[:-2]) * self._bands
        # A slab is the strips at one place along x.
        self.slab_strips = self._bands if self.ndim == 3 else 1

    def strip_of(self, tiles: NDArray[Any]) -> Indices:
        """Return the strip that each of some stepped tiles lies in."""
        plane, row = np.divmod(tiles // self.tile_shape[-1], self.shape[-2])
        return (plane * self._bands + (row - self.axes[-2].low) // self._rows).astype(np.int32)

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
            grid[..., :TILE] = grid[..., 2 * TILE : TILE : -1]
        return grid

    @cached_property
    def tiles(self) -> Indices:
        """The tiles that are stepped."""
        return self._box([(axis.low, axis.high) for axis in self.axes])

    @cached_property
    def stored(self) -> Indices:
        """The tiles of a snapshot: the window, and the buffer that a Laplacian of it reads."""
        return self._box(
            [(max(axis.start - BUFFER, axis.low), axis.stop + BUFFER) for axis in self.axes]
        )

    @cached_property
    def surface(self) -> Indices:
        """The tiles whose first cell is on a free surface."""
        return self.tiles[(self.tiles % self.tile_shape[-1] == 1) & self.free_surface]

    @cached_property
    def layers(self) -> tuple[Layer, ...]:
        """The absorbing layer of each axis."""
        position = np.unravel_index(self.tiles, self.tile_shape)
        layers = []
        for a in range(self.ndim):
            planes = self._planes(a)
            inside = planes[position[a]]
            where = [index[inside] for index in position]
            profile, where[a] = where[a], (np.cumsum(planes) - 1)[where[a]]
            shape = (*self.tile_shape[:a], int(planes.sum()), *self.tile_shape[a + 1 :])
            table = np.stack([self.tiles[inside], np.ravel_multi_index(where, shape), profile], 1)
            steps = (1, 1, 0)
            if a == self.ndim - 1:
                table = table[np.lexsort((table[:, 0], profile, self.strip_of(table[:, 0])))]
                steps = (self.tile_shape[-1], shape[-1], 0)
            stride = TILE * math.prod(shape[a + 1 :])
            layers.append(Layer(table.astype(np.int32), steps, TILE * math.prod(shape), stride))
        return tuple(layers)

    @cached_property
    def layer_size(self) -> int:
        """The cells of all absorbing layers."""
        return sum(round(self.size * self._planes(a).mean()) for a in range(self.ndim))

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
            repeat = 1 if axis == self.ndim - 1 else TILE
            coefficients[f"{name}_decay{axis}"] = np.repeat(decay, repeat)
            coefficients[f"{name}_gain{axis}"] = np.repeat(-sigma * decay, repeat)
        return coefficients

    def _planes(self, axis: int) -> NDArray[np.bool_]:
        """Mark the planes of tiles that a layer's filters or their stencils touch."""
        cells, halves = (self.axes[axis].damping(shift) > 0 for shift in (0.0, 0.5))
        # The first half-point of a layer lies in a cell that is not damped, and reaches only two.
        near = np.convolve(cells, np.ones(2 * self.reach + 1), "same") > 0
        near |= np.convolve(cells | halves, [0, 1, 1, 1, 1], "same") > 0
        return np.asarray(near.reshape(-1, TILE if axis == self.ndim - 1 else 1).any(axis=1))

    def _box(self, limits: list[tuple[int, int]]) -> Indices:
        *lateral, (low, high) = limits
        box = (*(slice(*pair) for pair in lateral), slice(low // TILE, -(-high // TILE)))
        return np.arange(self.size // TILE, dtype=np.int32).reshape(self.tile_shape)[box].ravel()
