"""A padded grid, cut into tiles.

It is stepped in strips of whole rows (see `itinerary`). In 3D a strip lies in one plane of x.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..grid.layout import Layout
from ..grid.stencils import ALIGN, BUFFER

# Cells in a tile, which runs in depth.
TILE = ALIGN
# The bytes that a step should read of a strip, and its most rows by number of dimensions.
STRIP_BYTES = 1 << 18
STRIP_ROWS = {2: 48, 3: 8}

Indices = NDArray[np.int32]


class Table(NamedTuple):
    """`rows` that begin with a tile, strip after strip. A row of zeros parts one run from the next.

    `strips` has the row of zeros before each strip, and then the last row.
    """

    rows: Indices
    strips: NDArray[np.intp]


@dataclass(frozen=True)
class Layer:
    """The absorbing tiles of one axis, whose filter states live on a grid without the interior.

    A row of `table` holds a tile, the tile of its states, the tile of its coefficients, and its
    row of tiles. Within a run those advance by `steps`.
    """

    table: Table
    steps: tuple[int, ...]
    size: int
    stride: int


class Tiling(Layout):
    """A `Layout` with its tiles and strips. A step reads `cell_bytes` of each cell."""

    def __init__(self, *layout: Any, cell_bytes: int = 12) -> None:
        super().__init__(*layout)
        axes, reach = self.axes, self.reach
        self.tile_shape = (*self.shape[:-1], axes[-1].size // TILE)
        row_bytes = cell_bytes * self.shape[-1]
        self._rows = max(min(STRIP_BYTES // row_bytes, STRIP_ROWS[self.ndim]), reach, BUFFER)
        self.strip_bytes = row_bytes * self._rows
        # The cells by which a loop fetches ahead: two runs down, or in 3D the next strip.
        self.ahead = 2 * TILE if self.ndim == 2 else self._rows * self.shape[-1]
        self._bands = -(-(axes[-2].high - axes[-2].low) // self._rows)
        self.strips = math.prod(self.shape[:-2]) * self._bands
        # A slab is the strips at one place along x.
        self.slab_strips = self._bands if self.ndim == 3 else 1

    def strip_of(self, tiles: NDArray[Any]) -> Indices:
        """Return the strip that each of some stepped tiles lies in."""
        plane, row = np.divmod(tiles // self.tile_shape[-1], self.shape[-2])
        return (plane * self._bands + (row - self.axes[-2].low) // self._rows).astype(np.int32)

    def table(self, rows: Indices, steps: tuple[int, ...]) -> Table:
        """Return rows in the longest runs within a strip, whose columns advance by `steps`."""
        strips = self.strip_of(rows[:, 0])
        parted = (np.diff(rows, axis=0) != steps).any(axis=1) | (np.diff(strips) != 0)
        gaps = np.r_[0, 1 + np.flatnonzero(parted), len(rows)]
        firsts = np.searchsorted(strips, np.arange(self.strips + 1))
        return Table(np.insert(rows, gaps, 0, axis=0), firsts + np.searchsorted(gaps, firsts))

    def across(self, tiles: Indices) -> Table:
        """Return some tiles with their rows, in runs that go across a strip at one depth."""
        rows = tiles % self.tile_shape[-1]
        return self.table(np.stack([tiles, rows], 1), (self.tile_shape[-1], 0))

    def in_rows(self, rows: Any) -> Indices:
        """Return the stepped tiles of some rows of them."""
        return self.tiles[np.isin(self.tiles % self.tile_shape[-1], rows)]

    @cached_property
    def tiles(self) -> Indices:
        """The tiles that are stepped, row by row within each strip."""
        tiles = self._box([(axis.low, axis.high) for axis in self.axes])
        return tiles[np.lexsort((tiles % self.tile_shape[-1], self.strip_of(tiles)))]

    @cached_property
    def stored(self) -> Indices:
        """The tiles of a snapshot: the window, and the buffer that a Laplacian of it reads."""
        return self._box(
            [(max(axis.start - BUFFER, axis.low), axis.stop + BUFFER) for axis in self.axes]
        )

    @cached_property
    def tables(self) -> tuple[Table, Table, Table]:
        """Those of the `tiles`, the `stored` ones, and the ones that begin on a free surface."""
        surface = self.in_rows([1] if self.free_surface else [])
        return (
            self.across(self.tiles),
            self.table(self.stored[:, None], (1,)),
            self.table(surface[:, None], (self.tile_shape[-1],)),
        )

    @cached_property
    def layers(self) -> tuple[Layer, ...]:
        """The absorbing layer of each axis."""
        position = np.unravel_index(self.tiles, self.tile_shape)
        layers = []
        for a in range(self.ndim):
            planes = self._planes(a)
            inside = planes[position[a]]
            where = [index[inside] for index in position]
            row, profile, where[a] = where[-1], where[a], (np.cumsum(planes) - 1)[where[a]]
            shape = (*self.tile_shape[:a], int(planes.sum()), *self.tile_shape[a + 1 :])
            states = np.ravel_multi_index(where, shape)
            rows = np.stack([self.tiles[inside], states, profile, row], 1).astype(np.int32)
            steps = (self.tile_shape[-1], shape[-1], int(a == self.ndim - 2), 0)
            stride = TILE * math.prod(shape[a + 1 :])
            layers.append(Layer(self.table(rows, steps), steps, TILE * math.prod(shape), stride))
        return tuple(layers)

    @cached_property
    def groups(self) -> NDArray[np.intp]:
        """For each row of tiles, its group. The rows at the top are one, as are the bottom's."""
        rows, ends = np.arange(self.tile_shape[-1]), self._planes(self.ndim - 1)
        # The top's group takes in the first row of the model that no layer touches.
        first = max(self.axes[-1].start // TILE, int(ends.argmin()))
        last = max(int(np.argmax(ends & (rows > first))), first)
        return np.asarray(rows.clip(first, last) - first)

    @cached_property
    def layer_size(self) -> int:
        """The cells of all absorbing layers."""
        return sum(round(self.size * self._planes(a).mean()) for a in range(self.ndim))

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
