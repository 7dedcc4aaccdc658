"""A medium, made ready for the kernels of an equation."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._values import Model
from ..equations.equation import Equation
from ..grid.buffers import Buffers
from ..grid.medium import Medium
from .regions import tiles_of
from .tiling import TILE, Table, Tiling
from .traveltimes import Traveltimes
from .zones import ORDER, Zones, second_weights, staggered_weights


class TiledMedium(Medium):
    """A `Medium` with an equation's coefficients and traveltimes, which shots can share."""

    layout: Tiling

    def __init__(
        self, model: Model, equation: Equation, layout: Tiling, zones: Zones, buffers: Buffers
    ) -> None:
        super().__init__(model, layout, zones.step, buffers)
        self.equation, self.zones = equation, zones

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
        values |= {name: self.keep(name, value) for name, value in values.items() if np.ndim(value)}
        if self.equation.local:
            values["local"] = self._local
        if layout.free_surface:
            values["courant"][..., layout.axes[-1].start] = 0

        values |= {"size": layout.size, **self._stencils()}
        values["ahead"] = layout.ahead
        values["row"], values["layer_row"], *_ = layout.layers[-1].steps
        for a in range(layout.ndim - 1):
            values[f"stride{a}"] = layout.strides[a]
            values[f"aspect{a}"] = (self.model.spacing[-1] / self.model.spacing[a]) ** 2
            values[f"layer_stride{a}"] = layout.layers[a].stride
        for a in range(layout.ndim):
            for name, by_cell in self.filters(a).items():
                profile = np.repeat(by_cell, 1 if a == layout.ndim - 1 else TILE)
                values[name] = self.buffers.get(name, profile.size)
                values[name][:] = profile
        return values

    @cached_property
    def tables(self) -> dict[str, Table]:
        """The kernels' lists of tiles that depend on the model."""
        layout, equation = self.layout, self.equation
        tiles = {"seams": layout.in_rows(self.zones.seams)} if layout.order == ORDER else {}
        if equation.fluxes:
            local = self.arguments.get("local", np.zeros((layout.size // TILE, 0, TILE)))
            tiles |= tiles_of(equation, layout, local)
        return {name: layout.across(each) for name, each in tiles.items()}

    def grid(self, name: str) -> NDArray[Any]:
        if name not in self.equation.local:
            return super().grid(name)
        return self._local[:, self.equation.local.index(name)].reshape(*self.layout.tile_shape, -1)

    @property
    def _local(self) -> NDArray[Any]:
        """The equation's `local` grids, side by side in each tile."""
        size, count = self.layout.size, len(self.equation.local)
        return self.buffers.get("local", count * size).reshape(size // TILE, count, TILE)

    def _stencils(self) -> dict[str, Any]:
        """Return each weight for each row of tiles, and those of the seams."""
        values: dict[str, Any] = {}
        flattening = self.zones.flattening
        second, first = second_weights(flattening).T, staggered_weights(flattening).T
        for a, h in enumerate(self.model.spacing):
            if self.layout.order == ORDER:
                values |= {f"d2_{a}_{k}": w * (self.unit / h) ** 2 for k, w in enumerate(second)}
                values |= {f"d1_{a}_{k}": w * self.unit / h for k, w in enumerate(first)}
                values["seam_weights"] = self.zones.seam_weights() * (self.unit / h) ** 2
            else:
                values |= {name: np.full(flattening.size, w) for name, w in self.weights(a).items()}
        values["centre"] = sum(values[f"d2_{a}_0"] for a in range(self.layout.ndim))
        return {name: np.ascontiguousarray(v, self.buffers.dtype) for name, v in values.items()}
