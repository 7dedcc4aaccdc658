"""A window of the model, on its padded grid."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._values import Model
from .buffers import Buffers
from .layout import Layout
from .stencils import round_up, second_derivative, staggered_derivative


class Medium:
    """A shot's window of the model, with its layout and time step.

    The kernels measure length in units of the smallest spacing, `unit`, so that their numbers are
    near 1 at any physical scale.
    """

    def __init__(self, model: Model, layout: Layout, step: float, buffers: Buffers) -> None:
        self.model, self.layout = model, layout
        self.step, self.unit, self.buffers = step, min(model.spacing), buffers

    def pad(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return a window's values on the padded grid, in the precision of the solve."""
        return self.layout.pad(values.astype(self.buffers.dtype))

    def keep(self, name: str, values: NDArray[Any], first: int = 0) -> NDArray[Any]:
        """Store a coefficient's grid, or its planes from the `first` on, with zeros in dead cells.

        Returns the whole array that the kernels take it from.
        """
        across, *others = self.layout.live
        live = slice(max(across.start - first, 0), max(across.stop - first, 0)), *others
        planes = np.zeros(values.shape, self.buffers.dtype)
        planes[live] = values[live]
        place = (grid := self.grid(name))[first : first + len(planes)]
        place[...] = self.layout.mirrored(planes).reshape(place.shape)
        return grid

    def grid(self, name: str) -> NDArray[Any]:
        """Return where a coefficient is kept."""
        return self.buffers.get(name, self.layout.size).reshape(self.layout.shape)

    def weights(self, axis: int) -> dict[str, float]:
        """Return those of the second derivative along an axis, and of the staggered first one."""
        order, h = self.layout.order, self.model.spacing[axis]
        second, first = enumerate(second_derivative(order)), enumerate(staggered_derivative(order))
        weights = {f"d2_{axis}_{k}": weight * (self.unit / h) ** 2 for k, weight in second}
        return weights | {f"d1_{axis}_{k}": weight * self.unit / h for k, weight in first}

    def filters(self, axis: int) -> dict[str, NDArray[np.float64]]:
        """Return the coefficients of an axis' absorbing layer, for each cell along it."""
        vp, h = self.model.vp, self.model.spacing[axis]
        low, high = (round_up(vp.take(end, axis).max(), 2) * self.step / h for end in (0, -1))
        return self.layout.filters(axis, (low, high))
