"""Columns of an image, extended over subsurface offset."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .imaging import Imaging

ColumnIndices = tuple[NDArray[np.intp], ...]
"""The indices, along each horizontal axis, of some columns of a window."""


class ColumnImaging:
    """An imaging condition, applied only to some `columns`.

    `scratch` is a grid of zeros for each of the equation's scatterers, and is overwritten.

    Attributes
    ----------
    read : numpy.ndarray
        Marks the columns of the padded grid whose correlations it needs.
    """

    def __init__(self, imaging: Imaging, columns: ColumnIndices, scratch: NDArray[Any]) -> None:
        self._imaging, self._scratch = imaging, scratch
        self._wanted: Any = (slice(None), *columns)
        # An imaging condition reads the correlations wherever its Born source would spread to.
        probe = np.zeros(imaging.shape)
        probe[self._wanted] = np.nan
        imaging.forward(probe, scratch)
        self.read = np.isnan(scratch).any(axis=(0, -1))

    def gathers(self, correlations: NDArray[Any]) -> NDArray[np.float64]:
        """Turn those of `correlate_apart` into images, ``(components, columns, lags, depth)``."""
        images = []
        for at_lag in correlations.swapaxes(0, 1):
            self._scratch.fill(0)
            self._scratch[:, self.read] = at_lag
            images.append(self._imaging.adjoint(self._scratch)[self._wanted])
        return np.stack(images, axis=2)
