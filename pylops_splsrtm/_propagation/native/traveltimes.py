"""Lower bounds on traveltimes, from shortest paths on a coarse graph."""

import itertools
import math
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull

from ..._traveltimes.graph import Graph, neighbours
from ..._traveltimes.shortest_paths import sampled
from ..equations.equation import Slower
from ..grid.layout import Layout
from .tiling import TILE

# Cells to a node along the finest axis. A large window takes more, to keep to about `NODES`.
COARSENING = 4
NODES = 1 << 15
# The most nodes that a move passes along an axis, by number of dimensions.
REACH = {2: 3, 3: 2}


class Traveltimes:
    """Bounds for a window with the highest speeds `vp`, given at the tiles of its layout.

    A node lies at the centre of a block of cells, and has the block's highest velocity. So a path
    through the blocks that a ray crosses is no slower than the ray, once its detour is allowed for.
    """

    def __init__(
        self,
        vp: NDArray[np.float64],
        spacing: tuple[float, ...],
        layout: Layout,
        slower: Slower | None = None,
    ) -> None:
        self.layout, self._spacing = layout, spacing
        volume = vp.size * math.prod(spacing)
        length = max(COARSENING * min(spacing), (volume / NODES) ** (1 / vp.ndim))
        self._factors = tuple(max(1, round(length / h)) for h in spacing)
        # An anisotropic scheme's wavefront has a longer foot.
        self._margins = 1 if slower is None else 2
        self._spread: tuple[bytes, NDArray[np.float64]] | None = None

        block = np.multiply(spacing, self._factors)
        moves, directness = _moves(tuple(block))
        lengths, least = np.linalg.norm(moves * block, axis=1), 1 / self._highest(vp)
        slowness = least[..., None]
        if slower is not None:
            # The second half of the moves are the first in reverse.
            directions = (moves * block / lengths[:, None])[: len(moves) // 2]
            half = [1 / self._highest(vp / slower(direction)) for direction in directions]
            slowness = np.stack(half + half[::-1], axis=-1)
        self._slowness = slowness.max(axis=-1)
        # Anisotropy widens the angles between the moves, and a detour grows as their square.
        lengths *= max(1 - (1 - directness) * np.max(self._slowness / least) ** 2, 0.1)

        ends = neighbours(least.shape, moves)
        costs = slowness.reshape(least.size, -1)[ends, np.arange(slowness.shape[-1])]
        costs += slowness
        costs *= lengths / 2
        self._graph = Graph(ends, costs)

    def from_points(self, cells: NDArray[np.float64], margin: float) -> NDArray[np.float64]:
        """Return the least time from any of the points to within `margin` cells of each tile."""
        shape, factors = self._slowness.shape, np.array(self._factors)
        blocks = np.rint(cells).astype(int) // factors
        seeds = np.ravel_multi_index(tuple(blocks.T), shape)
        times = self._graph.times(seeds)
        aside = np.linalg.norm((factors * (blocks + 0.5) - 0.5 - cells) * self._spacing, axis=1)
        times -= (aside * self._slowness.ravel()[seeds]).max()
        times -= margin * self._margins * max(self._spacing) * self._slowness
        times = self._at_cells(times, -1)
        times = np.minimum.reduceat(times, np.arange(0, times.shape[-1], TILE), axis=-1)
        for axis in range(times.ndim - 1):
            times = self._at_cells(times, axis)
        return np.maximum(times, 0).ravel()

    def to_points(self, cells: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the least time from each tile to a spread, which the next shot may share."""
        if self._spread is None or self._spread[0] != cells.tobytes():
            self._spread = (cells.tobytes(), self.from_points(cells, 0))
        return self._spread[1]

    def _highest(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return the highest value in each block, in a tenth of the time of ``reduceat``."""
        for axis, factor in enumerate(self._factors):
            first, *others = (values.swapaxes(axis, 0)[k::factor] for k in range(factor))
            values = first.copy(order="K")
            for other in others:
                np.maximum(values[: len(other)], other, out=values[: len(other)])
            values = values.swapaxes(axis, 0)
        return values

    def _at_cells(self, times: NDArray[np.float64], axis: int) -> NDArray[np.float64]:
        """Interpolate along an axis, from the nodes to the cells of the layout."""
        places = (self.layout.nearest(axis) + 0.5) / self._factors[axis] - 0.5
        return sampled(times, places.clip(0, times.shape[axis] - 1), axis)


def graph_bytes(layout: Layout) -> int:
    """Return about how much memory the graph of a window takes."""
    nodes = min(math.prod(-(-(a.stop - a.start) // COARSENING) for a in layout.axes), NODES)
    return int(12 * nodes * len(_moves((1.0,) * layout.ndim)[0]))


@cache
def _moves(block: tuple[float, ...]) -> tuple[NDArray[np.int_], float]:
    """Return the moves from a node, and the least that a straight line is of a path of them."""
    reach = range(-REACH[len(block)], REACH[len(block)] + 1)
    moves = np.array([m for m in itertools.product(reach, repeat=len(block)) if math.gcd(*m) == 1])
    lengths = np.linalg.norm(moves * block, axis=1)
    directness = -ConvexHull(moves * block / lengths[:, None]).equations[:, -1].max()
    return moves, float(directness)
