"""The symbols in which an equation writes its step into a kernel."""

from typing import Any

import numpy as np
from sympy import UnevaluatedExpr

from ..equations.equation import Equation
from ..grid.stencils import first_derivative
from .loops import Cells, Loops
from .tiling import TILE


class LoopCell:
    """The `Cell` that a loop over tiles is at, in Devito's symbols.

    Unless it is `coupled`, the equation's couplings are zero there.
    """

    def __init__(
        self, loops: Loops, cells: Cells, levels: Any, equation: Equation, *, coupled: bool = True
    ) -> None:
        self._zero = () if coupled else equation.couplings
        self._loops, self._nest, self._equation = loops, cells.nest, equation
        (self._index, *self._row), (self._now, self._other) = cells.columns, levels

    def __getitem__(self, name: str) -> Any:
        if name in self._zero:
            return 0
        if name in (local := self._equation.local):
            return self.interleaved("local", self._index, local.index(name), len(local))
        level = self._now if name in self._equation.fields else 0
        return self._loops.array(name)[level + self._index]

    def interleaved(self, name: str, index: Any, part: int, parts: int, start: Any = 0) -> Any:
        """Return a value of an array in which the `parts` of each tile lie side by side."""
        lane = self._nest[-1].index
        return self._loops.array(name)[start + parts * (index - lane) + TILE * part + lane]

    def older(self, field: str) -> Any:
        """Return a field one step ago. The step overwrites this with the next value."""
        return self._loops.array(field)[self._other + self._index]

    def number(self, name: str) -> Any:
        return self._loops.number(name)

    def let(self, value: Any) -> Any:
        return 0 if value == 0 else self._loops.let(value, self._nest, self._loops.dtype)

    def set(self, target: Any, value: Any) -> None:
        """Assign to a value of this cell."""
        self._loops.set(target, value, self._nest)

    def laplace(self, f: Any) -> Any:
        *sides, depth = range(self._equation.ndim)

        def pair(axis: int, k: int) -> Any:
            return self._moved(f, axis, k) + self._moved(f, axis, -k)

        # The axes share their weights, which leaves the processor more registers.
        (row,) = self._row
        return self._loops.array("centre")[row] * f + sum(
            self._loops.array(f"d2_{depth}_{k}")[row]
            * (pair(depth, k) + sum(self.number(f"aspect{a}") * pair(a, k) for a in sides))
            for k in range(1, self._equation.order // 2 + 1)
        )

    def difference(self, f: Any, axis: int, order: int) -> Any:
        first, *others = weights = first_derivative(order)
        nearest, *farther = (
            self._moved(f, axis, k) - self._moved(f, axis, -k) for k in range(1, len(weights) + 1)
        )
        # SymPy would multiply a plain number into the bracket, which doubles the products.
        return nearest + sum(
            UnevaluatedExpr(weight / first) * pair
            for weight, pair in zip(others, farther, strict=True)
        )

    def _moved(self, f: Any, axis: int, cells: int) -> Any:
        last = axis == self._equation.ndim - 1
        stride = 1 if last else self._loops.number(f"stride{axis}", np.int64)
        lane = self._nest[-1].index
        return f.xreplace({lane: lane + cells * stride})
