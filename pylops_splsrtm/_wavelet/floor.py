"""The depth of the sea floor: as the user gives it, or where the model leaves the water."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage, special

from .._files.tables.picks import over_the_map
from .._parallel.slabs import Box, runs_of_planes
from .._values import Model
from .._values.arguments import frozen
from .._values.rock import WATER_DENSITY, gardner
from .._values.spectra import ramp
from .reference import crest

# In m/s: what passes for water. In 1/s: a steeper gradient of velocity is rock's.
_WATER, _ROCK_GRADIENT = (1400.0, 1560.0), 0.25
# In cells. The grid's rows and the rock below misplace a model's floor, so it is smoothed along it.
_SMOOTHING = 4
# In rows: how far the ripples of a band-limited step reach.
_RIPPLES = 6
# In wavelengths: what is smooth over this lies below a sixth of the mean frequency.
_TREND = 0.5


@dataclass(frozen=True)
class Floor:
    """The depth in each column of a model, and NaN where there is no floor."""

    depth: NDArray[np.float64]
    given: bool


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
    return Floor(np.broadcast_to(given, columns), given=True)


def _in_model(model: Model) -> Floor | None:
    """At the first peak of the gradient under water."""
    depth = np.full(model.shape[:-1], np.nan)
    dz = model.spacing[-1]
    for box in runs_of_planes(model.shape, 64):
        vp = np.moveaxis(model.vp[box], -1, 0)
        # Smoothing is done in squared slowness, which then changes fastest at the floor itself.
        steps = np.abs(np.diff(vp**-2, axis=0)) * vp[0] ** 3 / 2
        peaks = (steps > _ROCK_GRADIENT * dz) & (steps >= np.roll(steps, -1, axis=0))
        wet = (vp[0] > _WATER[0]) & (vp[0] < _WATER[1]) & peaks.any(axis=0)
        row, padded = peaks.argmax(axis=0), np.insert(steps, [0, len(steps)], 0, axis=0)
        about = np.take_along_axis(padded, np.array([row, row + 1, row + 2]), 0)
        depth[box[:-1]] = np.where(wet, crest(model.axes[-1][row] + dz / 2, dz, about), np.nan)
    if np.isnan(depth).all():
        return None
    smooth = ndimage.gaussian_filter(depth, _SMOOTHING, mode="nearest")
    return Floor(np.where(np.isnan(smooth), depth, smooth), given=False)


def step(below: NDArray[np.float64]) -> NDArray[np.float64]:
    """From 0 to 1 at so many rows `below` a floor. It is band-limited, to lie between two rows."""
    ripple = special.sici(np.pi * below)[0] / np.pi - np.sign(below) / 2
    return np.asarray(np.heaviside(below, 0.5) + ripple * ramp(1 - np.abs(below) / _RIPPLES))


def with_floor(model: Model, floor: Floor, reflection: float) -> Model:
    """Return the model with a density that gives its floor this `reflection` coefficient.

    The velocity stays as it is. Down to the floor the density makes up for its changes, so the
    impedance has one clean step, whether the model is smooth there or sharp in the wrong row.
    """
    rho, contrast = np.empty(model.shape), 2 * np.arctanh(reflection)
    for box in runs_of_planes(model.shape, 16):
        part, below = model._cut(box), _rows_below(model, floor, box)
        density = WATER_DENSITY if part.rho is None else part.rho
        impedance = density * part.vp
        last = np.argmax(below >= 1, axis=-1)[..., None]
        held = np.take_along_axis(impedance, np.minimum(np.arange(model.shape[-1]), last), -1)
        rho[box] = density * np.exp(contrast * step(below)) * impedance[..., :1] / held
    return model._unchecked(rho=frozen(rho))


def floor_image(
    model: Model, floor: Floor, reflection: float, period: float, box: Box
) -> NDArray[np.float64]:
    """That step in a box of an image, without the long wavelengths that no reflection has."""
    below, vp = _rows_below(model, floor, box), model.vp[box]
    trend = special.ndtr(
        below * model.spacing[-1] / (_TREND * period * model.vp[..., :1][box[:-1]])
    )
    return np.asarray(-4 * np.arctanh(reflection) * (step(below) - trend) / vp**2)


def usual_reflection(model: Model, floor: Floor) -> float:
    """The floor's reflection coefficient by the model, with Gardner's density if it has none."""
    wet = np.nonzero(floor.depth < model.axes[-1][-2])
    rock = (*wet, np.searchsorted(model.axes[-1], floor.depth[wet]) + 1)
    rho = gardner(model.vp[rock]) / WATER_DENSITY
    if model.rho is not None:
        rho = model.rho[rock] / model.rho[(*wet, 0)]
    return float(np.tanh(np.log(np.median(rho * model.vp[rock] / model.vp[(*wet, 0)])) / 2))


def _rows_below(model: Model, floor: Floor, box: Box) -> NDArray[np.float64]:
    rows = (model.axes[-1][box[-1]] - floor.depth[box[:-1]][..., None]) / model.spacing[-1]
    return np.asarray(np.nan_to_num(rows, nan=-1e6))
