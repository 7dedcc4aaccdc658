r"""Correlations of two fields a subsurface offset apart, :math:`\sum_t u(x - h) \, p(x + h)`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checkpointing import SnapshotBlock
from .schedule import Schedule
from .tiling import TILE, Tiling
from .wavefield import Wavefield


class OffsetCorrelations:
    """The `sums` in the marked `columns` of a grid, at half offsets of `lags` cells along x.

    `scratch` is a grid for each of the equation's scatterers, whose values are not kept.
    """

    def __init__(
        self,
        layout: Tiling,
        schedule: Schedule,
        columns: NDArray[np.bool_],
        lags: NDArray[np.intp],
        scratch: NDArray[Any],
    ) -> None:
        self._schedule, self._scratch = schedule, scratch
        # The tiles of each field, (lags, columns, depth). One past the last stands for none.
        count, slab = layout.size // TILE, layout.strides[0] // TILE
        tiles = np.arange(count).reshape(layout.tile_shape)[columns]
        moved = (tiles + sign * slab * lags[:, None, None] for sign in (-1, 1))
        self._tiles = [np.where((t >= 0) & (t < count), t, count) for t in moved]
        self.sums = np.zeros((len(scratch), *self._tiles[0].shape, TILE), scratch.dtype)
        self._places = np.empty(count + 1, np.int32)
        self._segment: int | None = None

    def add(self, field: Wavefield, block: SnapshotBlock) -> None:
        """Step an adjoint field back through a block of the background, and add their products."""
        schedule, equation = self._schedule, self._schedule.equation
        for segment, span, values in reversed(list(schedule.by_segment(block))):
            if segment != self._segment:
                self._enter(segment)
            pairs, source_side, receiver_side = self._pairs
            sums = self.sums.reshape(len(self.sums), -1, TILE)
            active = sums.take(pairs, axis=1)
            for time, snapshot in zip(span[::-1], np.split(values, len(span))[::-1], strict=True):
                field.correlate(SnapshotBlock(time, time + 1, snapshot), self._scratch)
                parts = snapshot.reshape(-1, schedule.parts, TILE).take(source_side, axis=0)
                for part, (strength, name) in enumerate(equation.snapshots):
                    for target, scatterer in equation.scatters(strength, name).items():
                        product = field.correlated(target, time).take(receiver_side, axis=0)
                        product *= parts[:, part]
                        active[equation.scatterers.index(scatterer)] += product
            sums[:, pairs] = active

    def _enter(self, segment: int) -> None:
        """Find the pairs of tiles that are both active in a segment."""
        active = self._schedule.stored.active(segment)[:, 0]
        self._places.fill(-1)
        self._places[active] = np.arange(len(active))
        sources, receivers = (self._places.take(tiles.ravel()) for tiles in self._tiles)
        pairs = np.flatnonzero((sources >= 0) & (receivers >= 0))
        self._segment, self._pairs = segment, (pairs, sources[pairs], active[receivers[pairs]])
