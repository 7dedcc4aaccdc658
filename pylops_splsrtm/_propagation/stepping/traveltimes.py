"""Lower bounds on traveltimes, from shortest paths on a coarse graph."""

import itertools
import math
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import ConvexHull

from .layout import Layout
from .stencils import TILE

# Cells to a node along the finest axis, by number of dimensions.
COARSENING = {2: 4, 3: 5}


class Traveltimes:
    """Bounds for a window with velocities `vp`, given at the tiles of its layout.

    A node has the highest velocity of its own block of cells and the adjacent ones, so a path
    along the graph near a ray is never slower than the ray, once its detour is allowed for.
    """

    def __init__(self, vp: NDArray[np.float64], spacing: tuple[float, ...], layout: Layout) -> None:
        self.layout, self._cell = layout, max(spacing)
        length = COARSENING[vp.ndim] * min(spacing)
        self._factors = tuple(max(1, round(length / h)) for h in spacing)
        for axis, factor in enumerate(self._factors):
            vp = np.maximum.reduceat(vp, np.arange(0, vp.shape[axis], factor), axis)
        self._slowness = 1 / ndimage.maximum_filter(vp, 3, mode="nearest")
        block = tuple(h * factor for h, factor in zip(spacing, self._factors, strict=True))
        self._radius = math.hypot(*block) / 2

        moves, lengths = _moves(block)
        nodes = np.arange(vp.size, dtype=np.int32).reshape(vp.shape)
        # Moves off the graph lead back to their own node.
        padded = np.pad(nodes, 2, constant_values=-1)
        ends = np.stack(
            [
                padded[tuple(slice(2 + k, 2 + k + n) for k, n in zip(move, vp.shape, strict=True))]
                for move in moves
            ],
            axis=-1,
        ).reshape(vp.size, -1)
        ends = np.where(ends < 0, nodes.reshape(-1, 1), ends)
        slowness = self._slowness.ravel()
        costs = lengths * (slowness[:, None] + slowness[ends]) / 2
        rows = np.arange(0, ends.size + 1, len(moves), dtype=np.int32)
        self._graph = sparse.csr_array((costs.ravel(), ends.ravel(), rows), (vp.size, vp.size))

    def from_points(self, cells: NDArray[np.float64], margin: float) -> NDArray[np.float64]:
        """Return the least time from any of the points to within `margin` cells of each tile."""
        shape, layout = self._slowness.shape, self.layout
        blocks = (np.rint(cells).astype(int) // self._factors).T
        seeds = np.unique(np.ravel_multi_index(tuple(blocks), shape, mode="clip"))
        times = dijkstra(self._graph, indices=seeds, min_only=True).reshape(shape)
        times -= self._radius * self._slowness.ravel()[seeds].max()
        times -= (self._radius + margin * self._cell) * self._slowness
        *lateral, depth = (layout.nearest(a) // factor for a, factor in enumerate(self._factors))
        times = np.minimum.reduceat(times[..., depth], np.arange(0, depth.size, TILE), axis=-1)
        return np.maximum(times, 0)[np.ix_(*lateral)].ravel()


@cache
def _moves(block: tuple[float, ...]) -> tuple[NDArray[np.int_], NDArray[np.float64]]:
    """Return the moves from a node, and their lengths shrunk by the worst detour they force."""
    reach = range(-2, 3) if len(block) == 2 else range(-1, 2)
    moves = np.array([m for m in itertools.product(reach, repeat=len(block)) if math.gcd(*m) == 1])
    lengths = np.linalg.norm(moves * block, axis=1)
    directness = -ConvexHull(moves * block / lengths[:, None]).equations[:, -1].max()
    return moves, lengths * directness
