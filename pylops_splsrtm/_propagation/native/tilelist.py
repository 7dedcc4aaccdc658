"""Lists of tiles that change with time, in the form of runs that the kernels loop over."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .tiling import Indices, Table


class TileList:
    """The rows of a table, by the segments in which their tiles are active.

    Parameters
    ----------
    enter, leave : numpy.ndarray
        For every tile of the grid, its first active segment and the one after its last.
    """

    def __init__(
        self, table: Table, enter: NDArray[np.uint8], leave: NDArray[np.uint8], segments: int
    ) -> None:
        (self._rows, self._strips), self._segments = table, segments
        tiles = self._rows[:, 0]
        self._enter = enter.take(tiles)
        # The rows that part the runs name tile 0, which is dead, and are never active.
        self._leave = np.maximum(leave.take(tiles) * (tiles > 0), self._enter)

    @cached_property
    def counts(self) -> NDArray[np.int64]:
        """The number of active rows in each segment."""
        size = self._segments + 1
        entered, left = (np.bincount(t, minlength=size) for t in (self._enter, self._leave))
        return np.cumsum(entered - left)[:-1]

    def active(self, segment: int) -> Indices:
        """Return the rows that are active in a segment."""
        return self._rows.compress((self._enter <= segment) & (self._leave > segment), axis=0)

    def dropped(self, column: int, *, backward: bool) -> tuple[Indices, Indices]:
        """Return a column, in the order in which its rows cease to be active.

        With it comes how many have ceased before each segment is reached, and in all.
        """
        used = self._enter < self._leave
        until = (self._segments - self._enter if backward else self._leave)[used]
        order = np.argsort(until, kind="stable")
        limits = np.searchsorted(until[order], np.arange(self._segments + 1, dtype=np.uint8))
        return self._rows[:, column][used].take(order), limits.astype(np.int32)

    @property
    def runs(self) -> Indices:
        """The runs of all segments: the length, the segment's rows before it, and its first row."""
        return self._runs[0]

    @property
    def strips(self) -> Indices:
        """For each segment, how many `runs` come before each of its strips, and before its end."""
        return self._runs[1]

    @property
    def before(self) -> NDArray[np.int64]:
        """For each segment, how many rows are active before each strip, and before its end."""
        return self._runs[2]

    @cached_property
    def _runs(self) -> tuple[Indices, Indices, NDArray[np.int64]]:
        segments, size = np.arange(self._segments), len(self._rows)
        # Before a row enters, the difference wraps round to more than any solve has segments.
        active = segments.astype(np.uint8)[:, None] - self._enter
        active = np.less(active, self._leave - self._enter, out=active.view(bool)).ravel()
        starts, stops = 1 + np.flatnonzero(active[1:] != active[:-1]).reshape(-1, 2).T
        strips = np.searchsorted(starts, size * segments[:, None] + self._strips).astype(np.int32)
        before, each = np.r_[0, np.cumsum(stops - starts)], strips[:, -1] - strips[:, 0]
        runs = np.empty((len(starts), 2 + self._rows.shape[1]), np.int32)
        runs[:, 0], runs[:, 1] = stops - starts, before[:-1] - before[strips[:, 0]].repeat(each)
        runs[:, 2:] = self._rows.take(starts - (size * segments).repeat(each), axis=0)
        return runs, strips, before[strips] - before[strips[:, :1]]
