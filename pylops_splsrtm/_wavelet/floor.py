"""The depth of the sea floor: as the user gives it, or where the model leaves the water."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from .._files.tables.picks import over_the_map
from .._parallel.slabs import runs_of_planes
from .._values import Model

# In m/s: what passes for water. In 1/s: a steeper gradient of velocity is rock's.
_WATER, _ROCK_GRADIENT = (1400.0, 1560.0), 0.25
# A sharp floor makes this share of its rise over five steps within the middle three.
_SHARP = 0.85
# In cells. Any other is misplaced by the rock under it, which is averaged out along the floor.
_SMOOTHING = 4


@dataclass(frozen=True)
class Floor:
    """The depth in each column of a model, and NaN where there is no floor."""

    depth: NDArray[np.float64]
    given: bool
    sharp: bool
    """Whether the depth is right to half a cell."""


def floor_of(model: Model, depths: ArrayLike | None) -> Floor | None:
    """Return the floor that `Estimation.sea_floor` describes. None if the model has no sea."""
    if depths is None:
        return _in_model(model)
    given, columns, (top, bottom) = np.asarray(depths), model.shape[:-1], model.extent[-1]
    if given.shape not in ((), columns):
        if given.shape[1:] != (model.ndim,):
            raise ValueError(
                f"sea_floor has shape {given.shape}. Give one depth, one for each column of the "
                f"model, {columns}, or rows of {'x, y' if model.ndim == 3 else 'x'} and depth."
            )
        given = over_the_map(given[:, :-1], given[:, -1], model.axes[:-1])
    if not top < np.median(given) < bottom:
        raise ValueError(
            f"sea_floor is about {np.median(given):g} m, and the model reaches from z = {top:g} to "
            f"{bottom:g} m. Give the floor's depth in m, positive down."
        )
    return Floor(np.broadcast_to(given, columns), given=True, sharp=True)


def _in_model(model: Model) -> Floor | None:
    """At the first peak of the gradient under water."""
    depth, share = np.full((2, *model.shape[:-1]), np.nan)
    dz, rows = model.spacing[-1], np.arange(model.shape[-1] - 1)
    for box in runs_of_planes(model.shape, 64):
        vp: Any = model.vp[box]
        # Smoothing is done in squared slowness, which then changes fastest at the floor itself.
        steps = np.abs(np.diff(vp**-2)) * vp[..., :1] ** 3 / 2
        peaks = (steps > _ROCK_GRADIENT * dz) & (steps >= np.roll(steps, -1, axis=-1))
        apart = np.abs(rows - peaks.argmax(axis=-1)[..., None])
        wet = (vp[..., 0] > _WATER[0]) & (vp[..., 0] < _WATER[1]) & peaks.any(axis=-1)
        # A floor between two rows leaves a part of its step to each.
        near = np.where(wet[..., None], steps * (apart <= 1), np.nan)
        depth[box[:-1]] = model.origin[-1] + dz * (near @ (rows + 0.5)) / near.sum(axis=-1)
        share[box[:-1]] = near.sum(axis=-1) / np.sum(steps * (apart <= 2), axis=-1)
    if not (found := np.isfinite(depth)).any():
        return None
    if not (sharp := bool(np.median(share[found]) > _SHARP)):
        depth = ndimage.gaussian_filter(depth, _SMOOTHING, mode="nearest")
    return Floor(depth, given=False, sharp=sharp)
