"""Lists of tiles that change with time, in the form of runs that the kernels loop over."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .layout import Indices

# Tiles in the longest run, so that threads can be given equal shares.
LONGEST = 128


class TileList:
    """Rows of a table whose first column is a tile, by the segments in which they are active.

    Parameters
    ----------
    steps : tuple of int
        By how much each column advances within a run.
    enter, leave : numpy.ndarray
        For every tile of the grid, its first active segment and the one after its last.
    """

    def __init__(
        self,
        table: Indices,
        steps: tuple[int, ...],
        enter: NDArray[np.uint8],
        leave: NDArray[np.uint8],
        segments: int,
    ) -> None:
        self._table = table.compress((enter < leave)[table[:, 0]], axis=0)
        self._enter, self._leave = enter[self._table[:, 0]], leave[self._table[:, 0]]
        self._steps, self._segments = steps, segments
        self._shared: dict[tuple[int, int], Indices] = {}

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

    def runs(self, segment: int, threads: int) -> Indices:
        """Return a segment's runs: the length, the active rows before it, and its first row.

        Threads take equal numbers of runs. Empty runs are put in so that their work is equal too.
        """
        runs = self._runs[segment]
        if threads == 1 or len(runs) == 0:
            return runs
        if (segment, threads) not in self._shared:
            owner = runs[:, 1].astype(np.int64) * threads // self.counts[segment]
            place = np.arange(len(runs)) - np.searchsorted(owner, owner)
            shares = np.zeros((threads, place.max() + 1, runs.shape[1]), np.int32)
            shares[owner, place] = runs
            self._shared[segment, threads] = shares.reshape(-1, runs.shape[1])
        return self._shared[segment, threads]

    @cached_property
    def _runs(self) -> list[Indices]:
        size = len(self._table)
        segment = np.arange(self._segments, dtype=np.uint8)[:, None]
        active = (self._enter <= segment) & (self._leave > segment)
        adjacent = (np.diff(self._table, axis=0) == self._steps).all(axis=1)
        adjacent[LONGEST - 1 :: LONGEST] = False
        joined = active[:, 1:] & active[:, :-1] & adjacent
        first, last = active, active.copy()
        first[:, 1:] &= ~joined
        last[:, :-1] &= ~joined
        starts = np.flatnonzero(first)
        lengths = np.flatnonzero(last) - starts + 1
        owner, row = np.divmod(starts, max(size, 1))
        before = np.cumsum(lengths) - lengths - (np.cumsum(self.counts) - self.counts)[owner]
        runs = np.column_stack([lengths, before, self._table[row]]).astype(np.int32)
        return np.split(runs, np.searchsorted(owner, np.arange(1, self._segments)))
