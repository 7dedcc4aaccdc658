"""What happens around the solver's step, as PyLops callbacks. They change its model in place."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylops.optimization.callback import Callbacks

from .._conditioning.shaping import trust
from .._solvers import LinearizedBregman
from .image_space import FIRST_TREND, ImageSpace


class HybridSwitch(Callbacks):
    """From an `iteration` on, the wavelet stays as it is, and the image starts again.

    Inverse scattering is blind to the low wavenumbers made so far, and could not remove them.
    """

    def __init__(self, iteration: int) -> None:
        self._iteration = iteration

    def on_step_begin(self, solver: LinearizedBregman, x: NDArray[Any]) -> None:
        solver.source.frozen |= solver.iiter >= self._iteration
        if solver.iiter == self._iteration:
            x[...] = solver.restart()


class GrowingGradient(Callbacks):
    """Enlarges the AVO gradient as far as the data bear, and keeps the image as it is."""

    def __init__(self, space: ImageSpace) -> None:
        self._space = space

    def on_step_end(self, solver: LinearizedBregman, x: NDArray[Any]) -> None:
        trend, space = FIRST_TREND + (1 - FIRST_TREND) * trust(solver.share), self._space
        if trend > space.trend:
            scale, space.trend = np.array([1, space.trend / trend]), trend
            factors = scale.astype(x.dtype).reshape(-1, *[1] * (x.ndim - 1))
            x[...] = solver.recast(x, lambda unknowns: unknowns * factors, scale)
