"""Devito's symbols for the arrays of a solve, and the `Cell` in which an equation uses them.

The symbols hold no data and belong to no `devito.Grid`. Arrays and limits are bound at each call,
so one Operator serves every shot, and Devito's own MPI never divides a shot among ranks.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from devito import (
    ConditionalDimension,
    Constant,
    Dimension,
    Function,
    SpaceDimension,
    SteppingDimension,
    SubDimension,
    TimeDimension,
    TimeFunction,
)

from ..equations.equation import Equation
from ..grid.stencils import first_derivative, staggered_derivative

# The filter states of a cell in an absorbing layer.
LAYER_STATES = ("psi", "zeta")
# The length of every axis of a symbol. Nothing is allocated, so any that holds a stencil will do.
NOMINAL = 64


def levels(equation: Equation) -> dict[str, int]:
    """Return the time levels of each array that a step writes, the layers' states last."""
    layers = [f"{state}{axis}" for axis in range(equation.ndim) for state in LAYER_STATES]
    single = (*equation.memory, *equation.fluxes, *layers)
    return dict.fromkeys(equation.fields, 2) | dict.fromkeys(single, 1)


class Symbols:
    """The dimensions, arrays and numbers of one Operator, by name.

    Attributes
    ----------
    space : tuple of devito.Dimension
        They run over the live cells.
    stored : tuple of devito.Dimension
        They run over the cells of a snapshot.
    layers : list of tuple of devito.Dimension
        For each axis, those that run over its two absorbing layers.
    """

    def __init__(self, equation: Equation, dtype: str) -> None:
        self.equation, self.dtype = equation, np.dtype(dtype).type
        self.halo = max(equation.order // 2, 2)
        self.time = TimeDimension("time")
        self.step = SteppingDimension("t", parent=self.time)
        self.space = tuple(map(SpaceDimension, "xz" if equation.ndim == 2 else "xyz"))
        self.stored = tuple(SubDimension.middle(f"{d}_stored", d, 1, 1) for d in self.space)
        self.layers = [
            (SubDimension.left(f"{d}_near", d, 2), SubDimension.right(f"{d}_far", d, 2))
            for d in self.space
        ]
        self.levels = levels(equation)
        self._made: dict[str, Any] = {}

    def state(self, name: str) -> Any:
        """Return an array that a step writes, whose first index is its time level."""
        return self._function(
            TimeFunction,
            name,
            (self.step, *self.space),
            shape=(self.levels[name], *[NOMINAL] * len(self.space)),
            time_order=self.levels[name] - 1,
        )

    def array(self, name: str, *dimensions: Any, dtype: Any = None) -> Any:
        """Return any other array. A dimension may be given by its name."""
        return self._function(Function, name, [*map(self.dimension, dimensions)], dtype=dtype)

    def dimension(self, name: Any) -> Any:
        """Return a dimension that has no halo."""
        if isinstance(name, str):
            return self._made.setdefault(name, Dimension(name))
        return name

    def number(self, name: str, dtype: Any = None) -> Any:
        """Return a number that the Operator takes by this name."""
        return self._made.setdefault(name, Constant(name=name, dtype=dtype or self.dtype))

    def when(self, name: str, condition: Any) -> Any:
        """Return the dimension of the steps at which a condition holds."""
        return ConditionalDimension(name, parent=self.time, condition=condition)

    def _function(self, kind: Any, name: str, dimensions: Sequence[Any], **given: Any) -> Any:
        if name not in self._made:
            options = {"shape": (NOMINAL,) * len(dimensions), **given}
            options["dtype"] = given.get("dtype") or self.dtype
            self._made[name] = kind(
                name=name,
                dimensions=tuple(dimensions),
                space_order=self.halo,
                padding=0,
                **options,
            )
        return self._made[name]


class FunctionCell:
    """The `Cell` at an `index` of dimensions. A field's next value overwrites its older one."""

    def __init__(self, symbols: Symbols, index: Sequence[Any]) -> None:
        self._symbols, self._equation, self.index = symbols, symbols.equation, tuple(index)

    def __getitem__(self, name: str) -> Any:
        symbols = self._symbols
        if name in symbols.levels:
            return symbols.state(name)[symbols.step, *self.index]
        return symbols.array(name, *symbols.space)[self.index]

    def older(self, field: str) -> Any:
        return self._symbols.state(field)[self._symbols.step + 1, *self.index]

    def number(self, name: str) -> Any:
        return self._symbols.number(name)

    def let(self, value: Any) -> Any:
        # Devito finds common subexpressions itself.
        return value

    def laplace(self, f: Any) -> Any:
        return sum(self.second(f, axis) for axis in range(self._equation.ndim))

    def difference(self, f: Any, axis: int, order: int) -> Any:
        weights = first_derivative(order)
        return sum(
            weight / weights[0] * (self._moved(f, axis, k) - self._moved(f, axis, -k))
            for k, weight in enumerate(weights, 1)
        )

    def second(self, f: Any, axis: int) -> Any:
        """Return the second derivative along an axis."""
        return self.number(f"d2_{axis}_0") * f + sum(
            self.number(f"d2_{axis}_{k}") * (self._moved(f, axis, k) + self._moved(f, axis, -k))
            for k in range(1, self._equation.order // 2 + 1)
        )

    def staggered(self, f: Any, axis: int, shift: int) -> Any:
        """Return the derivative half a cell ahead (`shift` 1) or behind (`shift` 0)."""
        return sum(
            self.number(f"d1_{axis}_{k}")
            * (self._moved(f, axis, k + shift) - self._moved(f, axis, shift - k - 1))
            for k in range(len(staggered_derivative(self._equation.order)))
        )

    def profile(self, name: str, axis: int) -> Any:
        """Return the value of an array that varies along one axis."""
        return self._symbols.array(name, self._symbols.space[axis])[self.index[axis]]

    def _moved(self, f: Any, axis: int, cells: int) -> Any:
        return f.xreplace({self.index[axis]: self.index[axis] + cells})
