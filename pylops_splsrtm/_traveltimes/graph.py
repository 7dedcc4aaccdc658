"""Shortest paths on a lattice, whose nodes all have the same moves to those around them."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import dijkstra


def neighbours(shape: tuple[int, ...], moves: NDArray[Any]) -> NDArray[np.int32]:
    """Return where each move leads, ``(*shape, moves)``. Off the lattice, to the nearest node."""
    places = np.ix_(*map(np.arange, shape))
    ends = np.zeros(1, np.int32)
    for axis, (place, steps) in enumerate(zip(places, moves.T, strict=True)):
        moved = np.clip(place[..., None] + steps, 0, shape[axis] - 1)
        ends = ends + (moved * math.prod(shape[axis + 1 :])).astype(np.int32)
    return ends


class Graph:
    """A lattice with the `neighbours` given, and the time that each of those moves takes."""

    def __init__(self, ends: NDArray[np.int32], costs: NDArray[np.float64]) -> None:
        self._shape = ends.shape[:-1]
        rows = np.arange(0, ends.size + 1, ends.shape[-1], dtype=np.int32)
        self._edges = sparse.csr_array((costs.ravel(), ends.ravel(), rows), (len(rows) - 1,) * 2)

    def times(self, seeds: ArrayLike) -> NDArray[np.float64]:
        """Return the least time to each node from any of some nodes, given by flat indices."""
        times = dijkstra(self._edges, indices=np.unique(seeds), min_only=True)
        return np.asarray(times).reshape(self._shape)
