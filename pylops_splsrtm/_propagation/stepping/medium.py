"""A window of the model, made ready for the kernels."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._values import Model
from .buffers import Buffers
from .equation import Equation
from .layout import Layout
from .stencils import TILE, round_up, second_derivative, staggered_derivative
from .traveltimes import Traveltimes


class Medium:
    """The layout, coefficients and traveltimes of an equation in `model`, a shot's window.

    The kernels measure length in units of the smallest spacing, `unit`, so that their numbers are
    near 1 at any physical scale.
    """

    def __init__(
        self, model: Model, equation: Equation, layout: Layout, step: float, buffers: Buffers
    ) -> None:
        self.model, self.equation, self.layout = model, equation, layout
        self.step, self.unit, self.buffers = step, min(model.spacing), buffers

    def pad(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return a window's values on the padded grid, in the precision of the solve."""
        return self.layout.pad(values.astype(self.buffers.dtype))

    @cached_property
    def traveltimes(self) -> Traveltimes:
        """Lower bounds on traveltimes."""
        model, equation = self.model, self.equation
        return Traveltimes(
            equation.fastest(model), model.spacing, self.layout, equation.slower(model)
        )

    @property
    def courant(self) -> NDArray[Any]:
        """The grid that multiplies forces and sources. It is zero where the field is held zero."""
        return self.arguments["courant"]

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """The kernels' arguments that describe the medium."""
        layout, vp = self.layout, self.model.vp
        values = self.equation.coefficients(self)
        local = [values.pop(name) for name in self.equation.local]
        for name, value in values.items():
            if np.ndim(value):
                values[name] = self._live(value, self.buffers.zeros(name, layout.shape))
        if local:
            values["local"] = self.buffers.zeros("local", (layout.size // TILE, len(local), TILE))
            for k, value in enumerate(local):
                grid = self._live(value, np.zeros(layout.shape, self.buffers.dtype))
                values["local"][:, k] = grid.reshape(-1, TILE)
        if layout.free_surface:
            values["courant"][..., layout.axes[-1].start] = 0

        values |= {"size": layout.size, "centre": 0.0}
        values["row"], values["layer_row"], _ = layout.layers[-1].steps
        for a in range(layout.ndim - 1):
            values[f"stride{a}"] = layout.strides[a]
            values[f"aspect{a}"] = (self.model.spacing[-1] / self.model.spacing[a]) ** 2
            values[f"layer_stride{a}"] = layout.layers[a].stride
        if layout.ndim == 3:
            values |= {f"layer_plane{a}": layout.layers[a].size // layout.shape[0] for a in (1, 2)}
        for a, h in enumerate(self.model.spacing):
            for k, weight in enumerate(second_derivative(layout.order)):
                values[f"d2_{a}_{k}"] = weight * (self.unit / h) ** 2
            for k, weight in enumerate(staggered_derivative(layout.order)):
                values[f"d1_{a}_{k}"] = weight * self.unit / h
            values["centre"] += values[f"d2_{a}_0"]
            low, high = (round_up(vp.take(end, a).max(), 2) * self.step / h for end in (0, -1))
            for name, profile in layout.filters(a, (low, high)).items():
                values[name] = self.buffers.get(name, profile.size)
                values[name][:] = profile
        return values

    def _live(self, values: NDArray[Any], grid: NDArray[Any]) -> NDArray[Any]:
        """Copy values to a grid of zeros, but for its dead cells."""
        grid[self.layout.live] = values[self.layout.live]
        return self.layout.mirrored(grid)
