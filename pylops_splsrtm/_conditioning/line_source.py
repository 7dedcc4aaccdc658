"""The correction of point-source records to what a line source would have given."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._operators import Spectral
from .._operators.halfintegration import half_integration
from .._values import Model, Survey

CORNER = 0.02
"""Below this share of the mean frequency, the half integration of a line source levels off."""


class LineSource:
    r"""Multiplies by :math:`\sqrt{2 \pi v_{rms}^2 t}` and integrates by half, causally.

    That is the ratio of the 2D to the 3D Green's function in the far field of a layered earth,
    for which the model's lateral mean stands. Time counts from the wavelet's `centre`.
    """

    def __init__(self, model: Model, survey: Survey, centre: float, period: float) -> None:
        if model.ndim != 2:
            raise ValueError("line_source=True corrects data for a 2D model, and this one is 3D.")
        if any(group.delays.any() for group in survey.blending or ()):
            raise ValueError(
                "line_source=True scales each sample by the time since its shot, and a blended "
                "record holds shots of several times. Leave it off, or use a 3D model."
            )
        self.timing = centre, period
        self._survey, self._corner = survey, CORNER / period
        self._times = np.maximum(survey.times - centre, period / 4)
        column = 1 / np.mean(1 / model.vp, axis=0)
        self._two_way = np.cumsum(2 * model.spacing[-1] / column)
        self._mean_square = np.cumsum(2 * model.spacing[-1] * column) / self._two_way

    def gain(self, shot: int) -> NDArray[np.float64]:
        moveout = self._survey.offsets(shot)[:, None] ** 2 / self._mean_square[0]
        vertical = np.sqrt(np.maximum(self._times**2 - moveout, 0))
        return np.sqrt(
            2 * np.pi * np.interp(vertical, self._two_way, self._mean_square) * self._times
        )

    def response(self, frequencies: NDArray[np.float64]) -> NDArray[np.complex128]:
        return half_integration(frequencies, self._corner)

    def apply(self, record: NDArray[Any], shot: int) -> NDArray[np.float64]:
        half = Spectral(record.shape, self._survey.dt, self.response, dtype="float64")
        return np.asarray(half.matvec((record * self.gain(shot)).ravel()).reshape(record.shape))

    def undo(self, record: NDArray[Any], shot: int) -> NDArray[np.float64]:
        """Return what a point source would have given, from a line source's record."""
        half = Spectral(record.shape, self._survey.dt, lambda f: 1 / self.response(f))
        return np.asarray(half.matvec(record.ravel()).reshape(record.shape) / self.gain(shot))
