"""The mute of the water layer in an image."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._values import Model
from .._values.arguments import first_true, number, real_array
from .._values.geometry import EDGE_TOLERANCE
from .._values.spectra import ramp
from .base import Weighting


class TopMute(Weighting):
    """Set an image to zero above the sea floor, or above the ground.

    Parameters
    ----------
    model : Model
        Gives the grid.
    water_depth : float or array_like
        The sea floor's z coordinate in m: one number, or an array of shape ``model.shape[:-1]``.
        Where it is 0 there is no water, and nothing is muted. In a model that reaches above the
        datum it may be negative, for ground there; if any value is, 0 is a level like the others.
    taper : float, optional
        Distance in m below the sea floor at which the weight reaches 1. Two cells by default;
        0 gives a sharp edge.
    dtype : str, optional
        ``"float32"`` or ``"float64"``. A result has the precision of its input.

    Attributes
    ----------
    weights : numpy.ndarray
        The weight of every cell.

    Notes
    -----
    The operator is diagonal. Its weight is exactly zero above the sea floor and positive from
    the sea floor down, so that the sea floor itself is imaged.
    """

    _takes_records = False

    def __init__(
        self,
        model: Model,
        water_depth: ArrayLike,
        *,
        taper: float | None = None,
        dtype: DTypeLike = "float64",
    ) -> None:
        floor, z, dz = _checked_floor(model, water_depth), model.axes[-1], model.spacing[-1]
        taper = 2 * dz if taper is None else number("taper", taper, least=0)
        weights = ramp((z - floor[..., None] + dz) / (taper + dz))
        weights *= np.arange(z.size) >= _rows(model, floor)[..., None]
        super().__init__(weights, model.shape, dtype, "M")


def floor_rows(model: Model, water_depth: ArrayLike) -> NDArray[np.intp]:
    """Return the first row that `TopMute` keeps in each column, without a whole grid of weights."""
    return np.broadcast_to(_rows(model, _checked_floor(model, water_depth)), model.shape[:-1])


def _rows(model: Model, floor: NDArray[Any]) -> NDArray[np.intp]:
    return np.asarray(np.searchsorted(model.axes[-1], floor - EDGE_TOLERANCE * model.spacing[-1]))


def _checked_floor(model: Model, water_depth: ArrayLike) -> NDArray[Any]:
    """Return the floor's z, which is minus infinity where there is no water."""
    floor = real_array("water_depth", water_depth)
    if floor.shape not in ((), model.shape[:-1]):
        raise ValueError(
            f"water_depth has shape {floor.shape}. It must be one number, or one for each "
            f"horizontal position of the model: shape {model.shape[:-1]}."
        )
    z, dz = model.axes[-1], model.spacing[-1]
    above_datum = z[0] < 0 and (floor >= z[0] - dz).any()
    if (bad := ~np.isfinite(floor) | ((floor < 0) & (not above_datum))).any():
        index = first_true(bad)
        raise ValueError(
            f"water_depth{list(index) or ''} is {floor[index]:g}. It must be a finite depth "
            f"in m, positive down; the model's top is at z = {z[0]:g} m."
        )
    if (floor >= 0).all():
        floor = np.where(floor > 0, floor, -np.inf)
    if _rows(model, floor).min() == z.size:
        raise ValueError(
            f"A water_depth of {floor.min():g} m mutes the whole model, which ends at "
            f"z = {z[-1]:g} m. Give the depth of the sea floor in m."
        )
    return floor.astype(np.float64)
