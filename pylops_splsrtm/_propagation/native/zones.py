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
# The most flattening, over the sixth power of a zone's least velocity over the window's. At five
# cells to the shortest wavelength, that disperses a wave as much as the slowest rock does anyway.
DISPERSION = 5e-4
# Seams cost time too, so zones that lengthen the step by less than this are not made.
LEAST_GAIN = 1.1
# Steps take so many levels an octave, so that neighbouring shots share their clock.
LEVELS = 32

WAVENUMBERS = np.linspace(0, np.pi, 129)[1:]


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
        """Return the fewest that give a window its longest step. The given `step` is stable."""
        if equation.order != ORDER or (others := equation.other_forces(model)) is None:
            return cls.none(layout, step)
        peaks = (_symbol(second_weights(FLATTENINGS)) + _symbol(others)).max(axis=-1)
        sides, nearest = tuple(range(model.ndim - 1)), layout.nearest(model.ndim - 1)
        # Each row's highest frequency with the usual stencil, over the highest that `step` bears.
        load = (model.vp * equation.stiffness(model)).max(axis=sides)[nearest]
        load *= step * highest_wavenumber(ORDER, model.spacing) / (2 * SAFETY)
        slowest = _by_group(np.minimum, model.vp.min(axis=sides)[nearest], layout)
        allowed = DISPERSION * (slowest / slowest.min()) ** (ORDER - 2)
        # The direct wave keeps its stencil, so that it cancels between two models' records.
        allowed[layout.groups == 0] = 0
        most = FLATTENINGS.searchsorted(allowed, "right") - 1
        gains = np.sqrt(peaks[0] / peaks) / _by_group(np.maximum, load, layout)[:, None]
        gains = np.minimum(gains, equation.longest_step / step)

        best = math.floor(LEVELS * math.log2(gains[np.arange(most.size), most].min()))
        plain = max(math.floor(LEVELS * math.log2(gains[:, 0].min())), 0)
        for level in range(best, plain + math.floor(LEVELS * math.log2(LEAST_GAIN)), -1):
            gain = 2 ** (level / LEVELS)
            levels = _merged(np.argmax(gains >= gain, axis=1), most)
            zones = cls(step * gain, FLATTENINGS[levels])
            lateral = np.repeat(peaks[levels], TILE)
            if zones._stable((gain * load) ** 2 / peaks[0], lateral, others, model.spacing):
                return zones
        return cls.none(layout, step * 2 ** (plain / LEVELS))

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


def _by_group(extreme: np.ufunc, values: NDArray[Any], layout: Tiling) -> NDArray[Any]:
    """Return, for each row of tiles, the extreme of some values by depth in that row's group."""
    starts = TILE * np.flatnonzero(np.diff(layout.groups, prepend=-1))
    return np.asarray(extreme.reduceat(values, starts)[layout.groups])


def _merged(needed: NDArray[Any], allowed: NDArray[Any]) -> NDArray[np.intp]:
    """Return a level for each row, between those needed and allowed, that seldom changes."""
    rows, levels, ceiling = [], [0], 0
    for low, high in zip(needed.tolist(), allowed.tolist(), strict=True):
        if low > ceiling or high < levels[-1]:
            levels.append(low)
            ceiling = high
        levels[-1], ceiling = max(levels[-1], low), min(ceiling, high)
        rows.append(len(levels) - 1)
    return np.take(levels, rows)
