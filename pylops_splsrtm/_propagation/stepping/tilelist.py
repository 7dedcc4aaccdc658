"""Lists of tiles that change with time, in the form of runs that the kernels loop over."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .layout import Indices, Layout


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
        layout: Layout,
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

    def dropped(self, segment: int, following: int) -> Indices:
        """Return the rows that are active in a segment and not in the adjacent one."""
        chosen = self._leave == following if following > segment else self._enter == segment
        return self._table.compress(chosen, axis=0)

    def runs(self, segment: int) -> Indices:
        """Return a segment's runs: the length, the active rows before it, and its first row."""
        runs, _, limits = self._runs
        return runs[limits[segment] : limits[segment + 1]]

    def strips(self, segment: int) -> Indices:
        """Return how many of a segment's runs come before each strip, and then their number."""
        return self._runs[1][segment]

    def rows_before(self, segment: int) -> NDArray[np.int64]:
        """Return the same for its active rows."""
        return np.append(self.runs(segment)[:, 1], self.counts[segment])[self.strips(segment)]

    @cached_property
    def _runs(self) -> tuple[Indices, Indices, NDArray[np.int64]]:
        """The runs of all segments, the limits of each one's strips, and those of the segments."""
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
        runs = np.column_stack([lengths, before, self._table[first]]).astype(np.int32)
        found = np.bincount(segment * strips + strip[first], minlength=self._segments * strips)
        limits = np.pad(found.reshape(-1, strips).cumsum(axis=1), ((0, 0), (1, 0)))
        return runs, limits.astype(np.int32), np.append(0, limits[:, -1].cumsum())
