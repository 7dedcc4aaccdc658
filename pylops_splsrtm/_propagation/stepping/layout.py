"""The padded grid of a shot, cut into tiles, and its absorbing layers.

Along each axis the grid runs: dead cells, absorbing layer, a buffer for the sinc taps, the model,
and the same in reverse. Dead cells have a velocity of zero, so the field stays zero in them. In
depth, one row's dead cells also serve the next row. Above a free surface there is instead one tile
for the mirror image.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .stencils import BUFFER, TILE

# Cells of padding at the sides and bottom, buffer included, by number of dimensions.
PADDING = {2: 20, 3: 14}
# One tile of padding at the top keeps a wave that grazes it within 1 % for this many cells of
# offset. Longer spreads get two.
GRAZING_CELLS = 600
# The layer's frequency shift, in radians per time that a wave takes to cross a cell. With much
# less, slow modes of a layered medium grow. With much more, long waves pass through the layer.
SHIFT = 0.03
# In 3D, rows are visited in bands this wide, so that the planes of a stencil stay in cache.
BAND = 16
# The top and bottom layers are visited this many rows at a time, for the same reason.
ROWS = 32

Window = tuple[slice, ...]
Indices = NDArray[np.int32]


def damping(depth: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the absorption per cell, at a depth into the layer from 0 to 1.

    The gentle term absorbs steep waves without reflecting them. Grazing waves pass through it, and
    vary slowly enough across the layer to bear the steep term.
    """
    return 1.5 * depth**2 + 20 * depth**7


@dataclass(frozen=True)
class Axis:
    """Where things lie along one axis, in cells: ``low <= start < stop <= high <= size``."""

    low: int
    start: int
    stop: int
    high: int
    size: int
    absorbs_low: bool = True

    def depth_in_layer(self, shift: float, clear: int) -> NDArray[np.float64]:
        """Return the signed depth into the layers, of the points `shift` past each cell."""
        cells = np.arange(self.size)
        near, far = self.start - BUFFER, max(self.stop - 1 + BUFFER, self.start + clear)
        depth = np.maximum(cells + shift - far, 0) / (self.high - 1 - far)
        if self.absorbs_low:
            depth -= np.maximum(near - cells - shift, 0) / (near - self.low)
        return np.where((cells >= self.low) & (cells + shift <= self.high - 1), depth, 0.0)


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

    `offset` is the longest from a source to a receiver, in units of the vertical spacing.
    """

    def __init__(
        self, shape: tuple[int, ...], order: int, free_surface: bool, offset: float
    ) -> None:
        self.ndim, self.order, self.free_surface = len(shape), order, free_surface
        self.reach = reach = max(order // 2, 2)
        top, pad = TILE * (1 + (offset > GRAZING_CELLS)), PADDING[self.ndim]
        axes = [
            Axis(reach, reach + pad, reach + pad + n, reach + 2 * pad + n, 2 * (reach + pad) + n)
            for n in shape[:-1]
        ]
        # Under a free surface, the bottom layer's stencils must stay clear of the mirror image.
        self._clear = reach if free_surface else 0
        start, low = (TILE, TILE) if free_surface else (top, 0)
        tiles = -(-(start + max(shape[-1], self._clear) + pad + reach) // TILE)
        high = TILE * tiles - reach
        size = TILE * (tiles | 1)  # An odd length spreads the rows over all of the cache's sets.
        axes.append(Axis(low, start, start + shape[-1], high, size, not free_surface))
        self.axes = tuple(axes)
        self.shape = tuple(axis.size for axis in axes)
        self.size = math.prod(self.shape)
        self.strides = tuple(math.prod(self.shape[a + 1 :]) for a in range(self.ndim))
        self.model = tuple(slice(axis.start, axis.stop) for axis in axes)
        self.live = tuple(slice(axis.low, axis.high) for axis in axes)
        self.tile_shape = (*self.shape[:-1], size // TILE)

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
        """The tiles that are stepped, in the order of stepping."""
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
        layers, block = [], ROWS * self.tile_shape[-1]
        for a in range(self.ndim):
            planes = self._planes(a)
            inside = planes[position[a]]
            where = [index[inside] for index in position]
            profile, where[a] = where[a], (np.cumsum(planes) - 1)[where[a]]
            shape = (*self.tile_shape[:a], int(planes.sum()), *self.tile_shape[a + 1 :])
            table = np.stack([self.tiles[inside], np.ravel_multi_index(where, shape), profile], 1)
            steps = (1, 1, 0)
            if a == self.ndim - 1:
                table = table[np.lexsort((table[:, 0], profile, table[:, 0] // block))]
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
        coefficients = {}
        for name, shift in (("zeta", 0.0), ("psi", 0.5)):
            depth = self._depth(axis, shift)
            courant = np.where(depth < 0, *courants)
            sigma = courant * damping(np.abs(depth))
            decay = 1 / (1 + sigma + SHIFT * courant)
            repeat = 1 if axis == self.ndim - 1 else TILE
            coefficients[f"{name}_decay{axis}"] = np.repeat(decay, repeat)
            coefficients[f"{name}_gain{axis}"] = np.repeat(-sigma * decay, repeat)
        return coefficients

    def _depth(self, axis: int, shift: float) -> NDArray[np.float64]:
        return self.axes[axis].depth_in_layer(shift, self._clear * (axis == self.ndim - 1))

    def _planes(self, axis: int) -> NDArray[np.bool_]:
        """Mark the planes of tiles that a layer's filters or their stencils touch."""
        damped = (self._depth(axis, 0.0) != 0) | (self._depth(axis, 0.5) != 0)
        # The first half-point of a layer lies in a cell that is not damped, and reaches only two.
        near = np.convolve(self._depth(axis, 0.0) != 0, np.ones(2 * self.reach + 1), "same") > 0
        near |= np.convolve(damped, [0, 1, 1, 1, 1], "same") > 0
        return np.asarray(near.reshape(-1, TILE if axis == self.ndim - 1 else 1).any(axis=1))

    def _box(self, limits: list[tuple[int, int]]) -> Indices:
        *lateral, (low, high) = limits
        box = (*(slice(*pair) for pair in lateral), slice(low // TILE, -(-high // TILE)))
        tiles = np.arange(self.size // TILE, dtype=np.int32).reshape(self.tile_shape)[box]
        if self.ndim == 2:
            return tiles.ravel()
        bands = range(0, tiles.shape[1], BAND)
        return np.concatenate([tiles[:, y : y + BAND].ravel() for y in bands])
