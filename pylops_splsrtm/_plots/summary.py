"""The figure that sums up an inversion."""

from typing import Any

from matplotlib.figure import Figure

from . import panels
from .drawing import Wavelets


class Summary:
    """Images above a row of curves: the wavelets, their spectra, and some `histories`.

    `width` and the `heights` of the two parts are in inches. The caller draws in `images`, a
    subfigure, and on the axes `histories`.
    """

    def __init__(self, width: float, heights: tuple[float, float], histories: int = 1) -> None:
        self.figure = Figure((width, sum(heights)), layout="constrained")
        parts = self.figure.subfigures(2, height_ratios=heights, squeeze=False)
        self.images, self.curves = parts[:, 0]
        self.pulses, self.spectra, *self.histories = self.curves.subplots(1, 2 + histories)

    def add_wavelets(self, wavelets: Wavelets, dt: float, **style: Any) -> None:
        """Draw wavelets in time and in frequency."""
        panels.wavelets(wavelets, dt, ax=self.pulses, **style)
        panels.spectra(wavelets, dt, ax=self.spectra, **style)
