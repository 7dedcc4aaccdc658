r"""Correlations of two fields a subsurface offset apart, :math:`\sum_t u(x - h) \, p(x + h)`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .imaging import Imaging
from .stepping.schedule import Schedule
from .stepping.stencils import TILE
from .stepping.wavefield import Block, Wavefield

Columns = tuple[NDArray[np.intp], ...]
"""The indices, along each horizontal axis, of some columns of a window."""


class OffsetCorrelations:
    """The sums that the image's `columns` need, at half offsets of `lags` cells along x.

    `scratch` is a grid for each of the equation's scatterers, whose values are not kept.
    """

    def __init__(
        self,
        imaging: Imaging,
        schedule: Schedule,
        columns: Columns,
        lags: NDArray[np.intp],
        scratch: NDArray[Any],
    ) -> None:
        self._imaging, self._schedule = imaging, schedule
        self._wanted: Any = (slice(None), *columns)
        self._scratch, layout = scratch, imaging.medium.layout

        # An imaging condition reads the correlations wherever its Born source would spread to.
        probe = np.zeros((len(schedule.equation.strengths), *imaging.medium.model.shape))
        probe[self._wanted] = np.nan
        imaging.forward(probe, scratch)
        self._read = np.isnan(scratch).any(axis=(0, -1))

        # The tiles of each field, (lags, columns, depth). One past the last stands for none.
        count, slab = layout.size // TILE, layout.strides[0] // TILE
        tiles = np.arange(count).reshape(layout.tile_shape)[self._read]
        moved = (tiles + sign * slab * lags[:, None, None] for sign in (-1, 1))
        self._tiles = [np.where((t >= 0) & (t < count), t, count) for t in moved]
        self._sums = np.zeros((len(scratch), *self._tiles[0].shape, TILE), scratch.dtype)
        self._places = np.empty(count + 1, np.int32)
        self._segment: int | None = None

    def add(self, field: Wavefield, block: Block) -> None:
        """Step an adjoint field back through a block of the background, and add their products."""
        schedule, equation = self._schedule, self._schedule.equation
        for segment, span, values in reversed(list(block.by_segment(schedule))):
            if segment != self._segment:
                self._enter(segment)
            pairs, source_side, receiver_side = self._pairs
            sums = self._sums.reshape(len(self._sums), -1, TILE)
            active = sums.take(pairs, axis=1)
            for time, snapshot in zip(span[::-1], np.split(values, len(span))[::-1], strict=True):
                field.correlate(Block(time, time + 1, snapshot), self._scratch)
                parts = snapshot.reshape(-1, schedule.parts, TILE).take(source_side, axis=0)
                for part, (strength, name) in enumerate(equation.snapshots):
                    for target, scatterer in equation.scatters(strength, name).items():
                        product = field.correlated(target, time).take(receiver_side, axis=0)
                        product *= parts[:, part]
                        active[equation.scatterers.index(scatterer)] += product
            sums[:, pairs] = active

    def gathers(self) -> NDArray[np.float64]:
        """Return the images, ``(components, columns, lags, depth)``."""
        images = []
        for sums in self._sums.swapaxes(0, 1):
            self._scratch.fill(0)
            self._scratch[:, self._read] = sums.reshape(*sums.shape[:2], -1)
            images.append(self._imaging.adjoint(self._scratch)[self._wanted])
        return np.stack(images, axis=2)

    def _enter(self, segment: int) -> None:
        """Find the pairs of tiles that are both active in a segment."""
        active = self._schedule.stored.active(segment)[:, 0]
        self._places.fill(-1)
        self._places[active] = np.arange(len(active))
        sources, receivers = (self._places.take(tiles.ravel()) for tiles in self._tiles)
        pairs = np.flatnonzero((sources >= 0) & (receivers >= 0))
        self._segment, self._pairs = segment, (pairs, sources[pairs], active[receivers[pairs]])
