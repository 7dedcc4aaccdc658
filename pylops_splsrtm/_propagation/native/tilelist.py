"""Lists of tiles that change with time, in the form of runs that the kernels loop over."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .tiling import Indices, Tiling


class TileList:
    """Rows of a table whose first column is a tile, by the segments in which they are active.

    Parameters
    ----------
    table : numpy.ndarray
        In the order of the layout's strips.
    steps : tuple of int
        By how much each column advances within a run.
    enter, leave : numpy.ndarray
        For every tile of the grid, its first active segment and the one after its last.
    """

    def __init__(
        self,
        layout: Tiling,
        table: Indices,
        steps: tuple[int, ...],
        enter: NDArray[np.uint8],
        leave: NDArray[np.uint8],
        segments: int,
    ) -> None:
        self._table = table.compress((enter < leave)[table[:, 0]], axis=0)
        self._enter, self._leave = enter[self._table[:, 0]], leave[self._table[:, 0]]
        self._layout, self._steps, self._segments = layout, steps, segments

    @cached_property
    def counts(self) -> NDArray[np.int64]:
        """The number of active rows in each segment."""
        size = self._segments + 1
        entered, left = (np.bincount(t, minlength=size) for t in (self._enter, self._leave))
        return np.cumsum(entered - left)[:-1]

    def active(self, segment: int) -> Indices:
        """Return the rows that are active in a segment."""
        return self._table.compress((self._enter <= segment) & (self._leave > segment), axis=0)

    def dropped(self, column: int, *, backward: bool) -> tuple[Indices, Indices]:
        """Return a column, in the order in which its rows cease to be active.

        With it comes how many have ceased before each segment is reached, and in all.
        """
        until = self._segments - self._enter if backward else self._leave
        order = np.argsort(until, kind="stable")
        limits = np.searchsorted(until[order], np.arange(self._segments + 1, dtype=np.uint8))
        return self._table[:, column].take(order), limits.astype(np.int32)

    @property
    def runs(self) -> Indices:
        """The runs of all segments: the length, the segment's rows before it, and its first row."""
        return self._runs[0]

    @property
    def strips(self) -> Indices:
        """For each segment, how many `runs` come before each of its strips, and before its end."""
        return self._runs[1]

    def before_slabs(self) -> NDArray[np.int64]:
        """Return how many of each segment's rows come before each slab, and before its end."""
        before = np.append(0, np.cumsum(self.runs[:, 0]))[
            self.strips[:, :: self._layout.slab_strips]
        ]
        return np.asarray(before - before[:, :1])

    @cached_property
    def _runs(self) -> tuple[Indices, Indices]:
        strip, strips = self._layout.strip_of(self._table[:, 0]), self._layout.strips
        joined = (np.diff(self._table, axis=0) == self._steps).all(axis=1) & (np.diff(strip) == 0)
        segments = np.arange(self._segments, dtype=np.uint8)[:, None]
        begins = (self._enter <= segments) & (self._leave > segments)
        ends, inside = begins.copy(), begins[:, 1:] & begins[:, :-1] & joined
        begins[:, 1:] ^= inside
        ends[:, :-1] ^= inside
        starts = np.flatnonzero(begins)
        lengths = np.flatnonzero(ends) - starts + 1
        segment, first = np.divmod(starts, max(len(self._table), 1))
        before = np.cumsum(lengths) - lengths - (np.cumsum(self.counts) - self.counts)[segment]
        runs = np.empty((len(starts), 2 + len(self._steps)), np.int32)
        runs[:, 0], runs[:, 1], runs[:, 2:] = lengths, before, self._table.take(first, axis=0)
        places = np.arange(self._segments * (strips + 1))
        limits = np.searchsorted(segment * (strips + 1) + strip[first], places)
        return runs, limits.astype(np.int32).reshape(self._segments, -1)
