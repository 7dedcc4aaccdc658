r"""Zones of depth whose stencils are flattened, so that a shot can take longer time steps.

The stable step is set by the shortest waves that the grid can hold in the fastest rock. But the
waves there are long, so in fast rock the stencil is free to be wrong about short ones. Along each
axis, a zone adds its `flattening` times the eighth difference to the second derivative. That lowers
the symbol's peak by up to three fifths, and changes a wave of :math:`k` radians a cell by
:math:`\text{flattening} \times k^6`.

In depth the term is the fourth difference of the flattening times the fourth difference, which is
symmetric. It is the zone's own stencil except in the last cells above the next zone, a `seam`.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import LinAlgError, cholesky_banded

from ..._values import Model
from ..equations.equation import Equation
from ..grid.stencils import SAFETY, highest_wavenumber, second_derivative, staggered_derivative
from .tiling import TILE, Tiling

# The one order whose stencil is flattened.
ORDER = 8
FOURTH_DIFFERENCE = np.array([1.0, -4.0, 6.0, -4.0, 1.0])
EIGHTH_DIFFERENCE = np.convolve(FOURTH_DIFFERENCE, FOURTH_DIFFERENCE)[ORDER // 2 :]
# With more, the symbol would fall so far beyond its peak that short waves came back into the band.
FLATTENINGS = np.linspace(0, 0.02, 41)
# The flattening that adds two fifths to the usual dispersion, at five cells to a wavelength.
DISPERSION = 2.2e-4
# Zones may always add as much as over so many cells, which changes a record by about 0.3 %.
FREE_CELLS = 23
# The most flattening of the slowest rock. With more, a sliver of it would use up the whole share.
SLOWEST_ROCK = 0.003
# Dispersion is summed down the columns that lie so many cells apart.
COLUMN_SPACING = 4
# A seam's share of a step's time, and the least that zones must save in all.
SEAM_COST = 0.02
LEAST_GAIN = 1.1
# Steps take so many levels an octave, so that neighbouring shots share their clock.
LEVELS = 32

WAVENUMBERS = np.linspace(0, np.pi, 129)[1:]

Levels = NDArray[np.intp]


@dataclass(frozen=True)
class Zones:
    """A time `step`, and the `flattening` of each row of tiles."""

    step: float
    flattening: NDArray[np.float64]

    @classmethod
    def none(cls, layout: Tiling, step: float) -> "Zones":
        """Return one zone with the usual stencil."""
        return cls(step, np.zeros(layout.tile_shape[-1]))

    @classmethod
    def fitted(cls, model: Model, equation: Equation, layout: Tiling, step: float) -> "Zones":
        """Return those that step a window the fastest. The given `step` is stable."""
        if equation.order != ORDER or (others := equation.other_forces(model)) is None:
            return cls.none(layout, step)
        peaks = (_symbol(second_weights(FLATTENINGS)) + _symbol(others)).max(axis=-1)
        sides, nearest = tuple(range(model.ndim - 1)), layout.nearest(model.ndim - 1)
        # Each row's highest frequency with the usual stencil, over the highest that `step` bears.
        load = (model.vp * equation.stiffness(model)).max(axis=sides)[nearest]
        load *= step * highest_wavenumber(ORDER, model.spacing) / (2 * SAFETY)
        gains = np.sqrt(peaks[0] / peaks) / _by_group(load, layout)[:, None]
        gains = np.minimum(gains, equation.longest_step / step)
        # The direct wave keeps its stencil, so that it cancels between two models' records.
        best = min(gains[:, -1].min(), gains[0, 0])
        plain = max(math.floor(LEVELS * math.log2(gains[:, 0].min())), 0)
        chosen, budget = cls.none(layout, step * 2 ** (plain / LEVELS)), _Budget(model, layout)
        to_beat = LEAST_GAIN * 2 ** (plain / LEVELS)
        for level in range(math.floor(LEVELS * math.log2(best)), plain, -1):
            if (gain := 2 ** (level / LEVELS)) <= to_beat * (1 + SEAM_COST):
                break
            if budget.used(needed := np.argmax(gains >= gain, axis=1)) > 1:
                continue
            levels = budget.merged(needed)
            zones, lateral = cls(step * gain, FLATTENINGS[levels]), np.repeat(peaks[levels], TILE)
            net, loads = gain / (1 + SEAM_COST * zones.seams.size), (gain * load) ** 2 / peaks[0]
            if net > to_beat and zones._stable(loads, lateral, others, model.spacing):
                chosen, to_beat = zones, net
        return chosen

    @property
    def seams(self) -> NDArray[np.intp]:
        """The last row of tiles of each zone but the deepest."""
        return np.flatnonzero(np.diff(self.flattening))

    def seam_weights(self) -> NDArray[np.float64]:
        """Return what a seam adds to its zone's weights: ``(rows of tiles, neighbours, TILE)``."""
        own = np.r_[EIGHTH_DIFFERENCE[:0:-1], EIGHTH_DIFFERENCE][:, None] * self._by_cell
        added = (self._in_depth() - own).reshape(ORDER + 1, -1, TILE)
        return added.transpose(1, 0, 2)

    @property
    def _by_cell(self) -> NDArray[np.float64]:
        return np.repeat(self.flattening, TILE)

    def _in_depth(self) -> NDArray[np.float64]:
        """Return the flattening's weight for each neighbour in depth, of each cell."""
        # It changes two cells above a zone, so that no cell of that zone feels the one above.
        ahead = np.pad(self._by_cell, (0, ORDER // 2), "edge")
        weights = np.zeros((ORDER + 1, ahead.size - ORDER // 2))
        for k, weight in enumerate(FOURTH_DIFFERENCE):
            cells = ahead[k : k + weights.shape[1]]
            weights[k : k + FOURTH_DIFFERENCE.size] += np.outer(weight * FOURTH_DIFFERENCE, cells)
        return weights

    def _stable(
        self,
        load: NDArray[Any],
        lateral: NDArray[Any],
        others: NDArray[Any],
        spacing: tuple[float, ...],
    ) -> bool:
        """Tell whether the step bears a column of each row's fastest rock, seams and all.

        The `lateral` symbols are at their peaks, so that column bounds every mode of the window.
        """
        *sides, depth = np.power(spacing, -2.0) / np.sum(np.power(spacing, -2.0))
        bands = np.zeros((max(len(others), ORDER // 2 + 1), load.size))
        bands[: len(others)] = others[:, None]
        bands[: ORDER // 2 + 1] += second_weights(0.0)[:, None] + self._in_depth()[ORDER // 2 :]
        bands *= depth
        bands[0] += 1 / load - sum(sides) * lateral
        try:
            cholesky_banded(bands, lower=True, check_finite=False)
        except LinAlgError:
            return False
        return True


class _Budget:
    """On a wave's way down to any depth, zones may add a share to the usual dispersion.

    A cell turns its phase by the ninth power of the slowness, and flattening by the seventh.
    """

    def __init__(self, model: Model, layout: Tiling) -> None:
        columns = model.vp[(slice(None, None, COLUMN_SPACING),) * (model.ndim - 1)]
        slowness = np.zeros((layout.shape[-1], columns[..., 0].size), np.float32)
        slowness[layout.model[-1]] = model.vp.min() / columns.reshape(-1, model.shape[-1]).T
        tiles = slowness.reshape(-1, TILE, slowness.shape[1])
        self._turns, usual = (np.sum(tiles**power, axis=1) for power in (ORDER - 1, ORDER + 1))
        self._slowest = tiles.max(axis=(1, 2)) ** (ORDER - 1)
        self._allowed = DISPERSION * (FREE_CELLS + np.cumsum(usual, axis=0))

    def used(self, levels: Levels) -> float:
        """Return the share of it that rows at these `FLATTENINGS` use, as an rms of the columns."""
        added = np.cumsum(FLATTENINGS[levels, None] * self._turns, axis=0)
        summed = math.sqrt(np.mean(np.square(added / self._allowed), axis=1).max())
        return max(summed, float(np.max(FLATTENINGS[levels] * self._slowest)) / SLOWEST_ROCK)

    def merged(self, levels: Levels) -> Levels:
        """Raise zones to their neighbours' levels while that is within it, the deepest first."""
        for seam in np.flatnonzero(np.diff(levels))[:0:-1]:
            zones = np.cumsum(np.diff(levels, prepend=0) != 0)
            both = (zones == zones[seam]) | (zones == zones[seam + 1])
            raised = np.where(both, levels[both].max(), levels)
            levels = raised if self.used(raised) <= 1 else levels
        return levels


def second_weights(flattening: Any) -> NDArray[np.float64]:
    """Return the second derivative's weights at distances 0 to 4, along a last axis."""
    return np.asarray(second_derivative(ORDER) + np.multiply.outer(flattening, EIGHTH_DIFFERENCE))


def staggered_weights(flattening: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the layers' first derivative, at distances 1/2 to 7/2.

    A flattened zone takes one of the sixth order, lowered by a seventh difference to be stable.
    """
    sixth, seventh = np.array([75 / 64, -25 / 384, 3 / 640, 0]), np.array([35.0, -21.0, 7.0, -1.0])
    # The longest waves are left out, where the difference is lost in rounding.
    k = slice(WAVENUMBERS.size // 16, None)
    sines = 2 * np.sin(np.outer(np.arange(4) + 0.5, WAVENUMBERS[k]))
    excess = sixth @ sines - np.sqrt(_symbol(second_weights(flattening))[:, k])
    lowered = sixth - np.outer(np.max(excess / (seventh @ sines), axis=-1), seventh)
    return np.where(flattening[:, None] > 0, lowered, [*staggered_derivative(ORDER), 0, 0])


def _symbol(weights: NDArray[Any]) -> NDArray[np.float64]:
    """Return minus that of a centred stencil, at the `WAVENUMBERS`."""
    cosines = 2 * np.cos(np.outer(np.arange(weights.shape[-1]), WAVENUMBERS))
    return np.asarray(weights[..., :1] - weights @ cosines)


def _by_group(values: NDArray[Any], layout: Tiling) -> NDArray[Any]:
    """Return, for each row of tiles, the highest of some values by depth in that row's group."""
    starts = TILE * np.flatnonzero(np.diff(layout.groups, prepend=-1))
    return np.asarray(np.maximum.reduceat(values, starts)[layout.groups])
