"""The regions in which an equation's fluxes and further fields need stepping.

Water has no anisotropy, and the absorbing layers only an elliptical one. Terms whose coefficients
are zero in a tile are left out there, which changes no result.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter

from ..equations.equation import Equation
from .tiling import TILE, Indices, Tiling

# Coefficients are of the order of 1, and count as zero within so many units of rounding.
ROUNDING = 4


def regions(equation: Equation) -> tuple[str, ...]:
    """Name the lists of tiles that have fluxes: without the couplings, and with them."""
    return ("uncoupled",) * bool(equation.fluxes) + ("coupled",) * bool(equation.couplings)


def tiles_of(equation: Equation, layout: Tiling, local: NDArray[Any]) -> dict[str, Indices]:
    """Return the tiles of each of the `regions`, given the ``(tiles, grids, TILE)`` of `local`."""
    used = np.zeros((2, len(local), TILE), bool)
    for k, name in enumerate(equation.local):
        used[int(name in equation.couplings)] |= (
            abs(local[:, k]) > ROUNDING * np.finfo(local.dtype).eps
        )
    # A field feels its coupling as far away as its stencils reach.
    near = maximum_filter(used[1].reshape(layout.shape), 2 * layout.reach + 1)
    coupled = near.reshape(-1, TILE).any(axis=1)
    uncoupled = ~coupled & (used[0].any(axis=1) | (not equation.local))
    masks = {"uncoupled": uncoupled, "coupled": coupled}
    return {name: layout.tiles[masks[name][layout.tiles]] for name in regions(equation)}
