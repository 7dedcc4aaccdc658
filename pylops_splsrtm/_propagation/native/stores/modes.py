r"""The background wavefield of a shot as a few Fourier modes, summed while it is stepped.

The snapshots :math:`u_n` are replayed as

.. math:: s_n \sum_k \frac{2}{K p(\nu_k)} \, \mathrm{Re} \, e^{2 \pi i \nu_k n}
    \sum_m e^{-2 \pi i \nu_k m} \, u_m / s_m,

whose mean over the :math:`K` frequencies, drawn with the density :math:`p`, is :math:`u_n` for any
positive gain :math:`s`. A draw differs from the mean by echoes of the field. Frequencies at even
steps of probability put the echoes as far from it as can be, and a gain that falls away from each
tile's first arrival turns them down.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft
from scipy.linalg import get_blas_funcs

from ...._system.machine import size_text
from ...._values.timing import onset_and_duration
from ...checkpointing import SnapshotBlock
from ...draw import Draw
from ...equations.equation import Equation
from ...grid.buffers import Buffers
from ..schedule import Schedule
from ..tiling import TILE, Tiling
from ..wavefield import Wavefield

# The density of frequencies is this power of the spectrum, with a floor that bounds the weights.
# A power of 1 serves few modes as well, but starves the ends of the band when there are many.
POWER = 0.7
LEAST_DENSITY = 0.01
# A wave has arrived in a tile once it has this share of the amplitude of the snapshot's loudest.
ARRIVAL = 0.01
# The gain long after that, and before it. With less, strong multiples would echo louder.
LEAST_GAIN = 0.25
# Tiles summed at a time, so that the passing copies stay small and in cache.
CHUNK = 2048

Part = tuple[int, NDArray[np.intp], NDArray[np.intp]]
"""A chunk, the places in a snapshot of its active tiles, and their places in the chunk."""


def modes_bytes(
    count: int, equation: Equation, layout: Tiling, itemsize: int, memory: int | None
) -> int:
    """Return the most bytes that `count` modes and one snapshot take, if `memory` allows them."""
    snapshot = len(equation.snapshots) * math.prod(_chunked(len(layout.stored))) * TILE * itemsize
    needed = (2 * count + 1) * snapshot
    if memory is not None and memory < needed:
        fitting = (memory // snapshot - 1) // 2
        fewer = f", or at most {fitting} modes" if fitting > 0 else ""
        raise ValueError(
            f"memory={memory} bytes is too little for fourier_modes={count}. The least "
            f"that would do is {needed} bytes ({size_text(needed)}). Give that or more{fewer}."
        )
    return needed


def frequencies(
    sources: NDArray[Any], quantiles: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
    """Return frequencies in cycles a sample, their weights, and the delay of the nearest echo.

    The density follows the spectrum that the `sources` (columns) scatter.
    """
    size = 2 * fft.next_fast_len(max(len(sources), 512))
    edges = fft.rfftfreq(size)
    amplitude = edges * np.linalg.norm(fft.rfft(sources.astype(np.float64), size, axis=0), axis=1)
    density = ((amplitude[1:] + amplitude[:-1]) / (2 * amplitude.max() or 1)) ** POWER
    density += LEAST_DENSITY
    below = np.concatenate([[0], np.cumsum(density)]) / density.sum()
    # A real field's negative frequencies count too, which halves the density.
    spread = len(quantiles) * size * np.diff(below)
    weights = 2 / spread[np.searchsorted(below[1:-1], quantiles, side="right")]
    return np.interp(quantiles, below, edges), weights, float(spread.max())


def _chunked(tiles: int) -> tuple[int, int]:
    """Return the number of equal chunks that hold so many tiles, and their length."""
    chunks = max(1, -(-tiles // CHUNK))
    return chunks, -(-tiles // chunks)


class Modes:
    """A `Store` of a shot's `draw`, given its `sources` (columns) at the times of the snapshots."""

    recomputes = False

    def __init__(
        self, schedule: Schedule, draw: Draw, shot: int, sources: NDArray[Any], buffers: Buffers
    ) -> None:
        self._schedule, self._paired, self._buffers = schedule, draw.paired, buffers
        self.solves, self._recorded = 0, False
        drawn, weights, echo = frequencies(sources, draw.quantiles(shot))
        phase = 2 * np.pi * np.outer(np.arange(schedule.snapshots), drawn)
        waves = np.hstack([np.cos(phase), np.sin(phase)])
        self._analysis = waves.astype(buffers.dtype)
        self._synthesis = (waves * np.tile(weights, 2)).astype(buffers.dtype)

        # By the snapshots since an arrival, and last for a tile that has had none.
        duration = onset_and_duration(sources.T, 1.0)[1] if sources.any() else 0.0
        gains = 1 / np.hypot(1, np.arange(schedule.snapshots) / max(echo, duration))
        self._gains = np.append(gains, 0).clip(LEAST_GAIN).astype(buffers.dtype)

        tiles = np.empty(0, np.int32)
        for segment in range(len(schedule.stored.counts)):
            active = schedule.stored.active(segment)[:, 0]
            tiles = np.append(tiles, active[np.isin(active, tiles, invert=True, kind="table")])
        self._tiles, self._width = np.sort(tiles), schedule.parts * TILE
        chunks, rows = _chunked(len(tiles))
        self._shape = (chunks, 2 * draw.count, rows, self._width)
        self._arrivals = np.full((chunks, rows), schedule.snapshots, np.int32)
        self.size = math.prod(self._shape) + int(schedule.snapshot_sizes.max())

    def record(self, field: Wavefield) -> None:
        if not self._recorded:
            for _ in self._sweep(field):
                pass

    def replay(
        self, field: Wavefield, *, backward: bool = False, exact: bool = False
    ) -> Iterator[SnapshotBlock]:
        if exact or not (backward or self._paired):
            yield from self._sweep(field)
            return
        self.record(field)
        modes = self._modes()
        for block, parts in self._snapshots(-1 if backward else 1):
            snapshot = block.values.reshape(-1, self._width)
            for chunk, places, rows in parts:
                summed = self._synthesis[block.start] @ modes[chunk].reshape(self._shape[1], -1)
                summed = summed.reshape(-1, self._width).take(rows, 0)
                snapshot[places] = summed * self._gain(block.start, chunk, rows)
            yield block

    def _sweep(self, field: Wavefield) -> Iterator[SnapshotBlock]:
        """Yield the snapshots of a solve. The first one adds them to the modes."""
        self.solves += 1
        field.reset()
        if not self._recorded:
            self._modes().fill(0)
            self._arrivals.fill(self._schedule.snapshots)
        for block, parts in self._snapshots(1):
            field.save(block)
            if not self._recorded:
                self._add(block.start, block.values.reshape(-1, self._width), parts)
            yield block
        self._recorded = True

    def _add(self, time: int, snapshot: NDArray[Any], parts: list[Part]) -> None:
        modes = self._modes()
        add_outer = get_blas_funcs("ger", (modes,))
        energy = np.einsum("ij,ij->i", snapshot, snapshot)
        loud = energy > ARRIVAL**2 * energy.max(initial=0)
        for chunk, places, rows in parts:
            arrivals, heard = self._arrivals[chunk], rows[loud[places]]
            arrivals[heard] = np.minimum(arrivals[heard], time)
            spread = np.zeros(self._shape[2:], modes.dtype)
            spread[rows] = snapshot.take(places, 0) / self._gain(time, chunk, rows)
            sums = modes[chunk].reshape(-1, spread.size).T
            add_outer(1.0, spread.ravel(), self._analysis[time], a=sums, overwrite_a=True)

    def _gain(self, time: int, chunk: int, rows: NDArray[np.intp]) -> NDArray[Any]:
        return self._gains.take(np.maximum(time - self._arrivals[chunk].take(rows), -1))[:, None]

    def _modes(self) -> NDArray[Any]:
        return self._buffers.get("modes", math.prod(self._shape)).reshape(self._shape)

    def _snapshots(self, direction: int) -> Iterator[tuple[SnapshotBlock, list[Part]]]:
        """Yield room for each snapshot in turn, and where its tiles lie in the modes."""
        schedule = self._schedule
        room = self._buffers.get("snapshot", self.size - math.prod(self._shape))
        for first in range(0, schedule.snapshots, schedule.length)[::direction]:
            active = schedule.stored.active(first // schedule.length)[:, 0]
            chunks, rows = np.divmod(np.searchsorted(self._tiles, active), self._shape[2])
            order = np.argsort(chunks, kind="stable")
            groups = np.split(order, np.flatnonzero(np.diff(chunks[order])) + 1)
            parts = [(chunks[places[0]], places, rows[places]) for places in groups if places.size]
            for time in range(first, min(first + schedule.length, schedule.snapshots))[::direction]:
                yield SnapshotBlock(time, time + 1, room[: schedule.snapshot_sizes[time]]), parts
