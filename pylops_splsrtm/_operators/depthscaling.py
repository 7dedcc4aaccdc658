"""The gain with depth that offsets geometrical spreading in an image."""

import numpy as np
from numpy.typing import DTypeLike

from .._values import Model
from .._values.arguments import number
from .base import Weighting


class DepthScaling(Weighting):
    r"""Scale an image by a power of depth.

    Parameters
    ----------
    model : Model
        Gives the grid.
    power : float, optional
        The exponent. 0 leaves the image as it is.
    dtype : str, optional
        ``"float32"`` or ``"float64"``. A result has the precision of its input.

    Attributes
    ----------
    weights : numpy.ndarray
        The weight of every cell.

    Notes
    -----
    Row :math:`k` of :math:`n_z`, counted from 0 at the top of the model, is multiplied by
    :math:`((k + 1) / n_z)^p`. No row is lost, and the deepest keeps its value.
    """

    _takes_records = False

    def __init__(self, model: Model, *, power: float = 0.5, dtype: DTypeLike = "float64") -> None:
        nz = model.shape[-1]
        weights = (np.arange(1, nz + 1) / nz) ** number("power", power)
        super().__init__(weights, model.shape, dtype, "D")
