"""A padded grid whose outermost dead cells serve as Devito's halo, and the medium on it."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._values import Model
from ..equations.equation import Equation
from ..grid.absorbers import Absorber
from ..grid.buffers import Buffers
from ..grid.layout import Axis, Layout, Window
from ..grid.medium import Medium
from ..grid.stencils import ALIGN, BUFFER

Pair = tuple[slice, slice]


def shape_of(box: Window) -> tuple[int, ...]:
    """Return the shape of a part of a grid."""
    return tuple(part.stop - part.start for part in box)


def cells(box: Window) -> int:
    """Count the cells in a part of a grid."""
    return math.prod(shape_of(box))


class HaloLayout(Layout):
    """A `Layout` whose rows all begin with `ALIGN` dead cells, so that none reads another's."""

    @staticmethod
    def _vertical(cells: int, reach: int, top: Absorber | None, bottom: Absorber) -> Axis:
        axis = Axis.vertical(cells, reach, top, bottom)
        if top is None:
            return axis
        places = ("low", "near", "start", "stop", "far", "high")
        moved = {name: getattr(axis, name) + ALIGN for name in places}
        return replace(axis, size=moved["high"] + reach, faces=axis.faces, **moved)

    @cached_property
    def stored(self) -> Window:
        """The cells of a snapshot: the window, and those that a Laplacian of it reads."""
        reach = max(self.reach, BUFFER)
        return tuple(
            slice(max(axis.start - reach, axis.low), min(axis.stop + reach, axis.high))
            for axis in self.axes
        )

    @cached_property
    def layers(self) -> tuple[Pair, ...]:
        """The cells that the stencils of each axis' two absorbing layers touch."""
        return tuple(map(self._layers, self.axes))

    def _layers(self, axis: Axis) -> Pair:
        near = axis.near + self.reach if axis.near > axis.low else axis.low
        far = axis.far - self.reach
        # Devito takes the two to be independent, so layers that meet are stepped as one.
        if near > far:
            near = far = axis.high
        return slice(axis.low, near), slice(far, axis.high)


class BoundMedium(Medium):
    """A `Medium` with an equation's coefficients, which shots can share."""

    layout: HaloLayout

    def __init__(
        self, model: Model, equation: Equation, layout: HaloLayout, step: float, buffers: Buffers
    ) -> None:
        super().__init__(model, layout, step, buffers)
        self.equation = equation

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """The Operators' arguments that describe the medium."""
        layout, values = self.layout, self.equation.coefficients(self)
        for axis in range(layout.ndim):
            values |= self.weights(axis)
        for name, value in values.items():
            if np.ndim(value):
                values[name] = self.keep(name, value)
            else:
                values[name] = self.buffers.dtype.type(value)
        values |= {name: self.grid(name) for name in self.equation.local}
        if layout.free_surface:
            values["courant"][..., layout.axes[-1].start] = 0
        values["surface"] = int(layout.free_surface)
        for axis in range(layout.ndim):
            for name, profile in self.filters(axis).items():
                values[name] = self.buffers.get(name, profile.size)
                values[name][:] = profile
        return values
