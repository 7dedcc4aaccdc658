"""A medium, made ready for the kernels of an equation."""

from functools import cached_property
from typing import Any

import numpy as np

from ..._values import Model
from ..equations.equation import Equation
from ..grid.buffers import Buffers
from ..grid.medium import Medium
from .tiling import TILE, Tiling
from .traveltimes import Traveltimes


class TiledMedium(Medium):
    """A `Medium` with an equation's coefficients and traveltimes, which shots can share."""

    layout: Tiling

    def __init__(
        self, model: Model, equation: Equation, layout: Tiling, step: float, buffers: Buffers
    ) -> None:
        super().__init__(model, layout, step, buffers)
        self.equation = equation

    @cached_property
    def traveltimes(self) -> Traveltimes:
        """Lower bounds on traveltimes."""
        model, equation = self.model, self.equation
        return Traveltimes(
            equation.fastest(model), model.spacing, self.layout, equation.slower(model)
        )

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """The kernels' arguments that describe the medium."""
        layout = self.layout
        values = self.equation.coefficients(self)
        local = [values.pop(name) for name in self.equation.local]
        for name, value in values.items():
            if np.ndim(value):
                values[name] = self.live(value, self.buffers.zeros(name, layout.shape))
        if local:
            values["local"] = self.buffers.zeros("local", (layout.size // TILE, len(local), TILE))
            for k, value in enumerate(local):
                grid = self.live(value, np.zeros(layout.shape, self.buffers.dtype))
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
        for a in range(layout.ndim):
            values |= self.weights(a)
            values["centre"] += values[f"d2_{a}_0"]
            for name, by_cell in self.filters(a).items():
                profile = np.repeat(by_cell, 1 if a == layout.ndim - 1 else TILE)
                values[name] = self.buffers.get(name, profile.size)
                values[name][:] = profile
        return values
