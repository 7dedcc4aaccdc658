r"""The forward and adjoint kernels of any equation: its step, and what goes on around it.

In the perfectly matched layer of axis :math:`a`, the first field's second derivative :math:`D_a^2`
becomes :math:`(1 + Z_a)(D_a^2 + D_a^- \Psi_a D_a^+)`, where :math:`Z_a` and :math:`\Psi_a` are
one-pole filters in time, with states ``zeta`` and ``psi``. The adjoint step applies the two factors
in the other order.

A step first sweeps the grid for whatever is then differentiated sideways: the states of the side
layers, and the equation's fluxes. Its last sweep does all the rest.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy
from devito.symbolics import CondEq, CondNe, IntDiv

from ..equations.equation import Equation
from ..grid.stencils import staggered_derivative
from .cell import LoopCell
from .loops import Field, Loops
from .program import Branch, Nest
from .regions import regions
from .schedule import states
from .tiling import TILE
from .zones import ORDER

# The sweeps of a step in each kernel.
SWEEPS = {"forward": 2, "adjoint": 3}


def forward(equation: Equation, dtype: str, threaded: bool) -> str:
    """Return the kernel that steps a field from the sources ``in`` and samples it at ``out``.

    At the step ``save`` of each interval it writes a snapshot. At the step ``scatter`` it fires the
    Born sources, a snapshot times their strengths.
    """
    k = _Kernel(equation, dtype, SWEEPS["forward"], threaded)

    def psi(axis: int) -> None:
        for layer in k.layers(axis):
            layer.filter("psi", layer.staggered(layer.u, 1))

    *sides, depth = range(k.ndim)
    for axis in sides:
        psi(axis)
    k.fluxes()

    k.next_sweep()
    for at, strength, field, snapshot in k.snapshots("save"):
        at.set(snapshot, equation.snapshot(at, strength, field))
    for at, strength, field, snapshot in k.snapshots("scatter"):
        # The older time level passes into the next one through the inertia.
        for target, scatterer in equation.scatters(strength, field).items():
            older, x = at.older(target), sympy.Dummy()
            passed = equation.inertia(at, target).xreplace({older: x}).diff(x)
            at.set(older, older + at[scatterer] * snapshot / passed)
    k.interior()
    psi(depth)
    for axis in range(k.ndim):
        for layer in k.layers(axis):
            term = k.let(layer.staggered(layer.psi, 0), layer.nest, k.dtype)
            layer.filter("zeta", layer.second(layer.u) + term)
            layer.correct(term + layer.zeta(0))
    k.points()

    if equation.accelerations:
        for at, strength, field, snapshot in k.snapshots("save"):
            if strength in equation.accelerations:
                at.set(snapshot, snapshot + at.older(field))
    return k.source()


def adjoint(equation: Equation, dtype: str, threaded: bool) -> str:
    """Return the transpose of `forward`, in reversed time, from the points ``in`` to ``out``.

    At the step ``correlate`` of each interval it adds the field times a snapshot to each strength.
    """
    k = _Kernel(equation, dtype, SWEEPS["adjoint"], threaded)

    def zeta(axis: int) -> None:
        for layer in k.layers(axis, differenced=False):
            layer.filter("zeta", layer.u(0))

    def psi(axis: int) -> None:
        for layer in k.layers(axis):
            layer.filter("psi", layer.staggered(layer.u, 1) + layer.staggered(layer.zeta, 1))

    *sides, depth = range(k.ndim)
    for axis in sides:
        zeta(axis)

    k.next_sweep()
    for axis in sides:
        psi(axis)
    k.fluxes()

    k.next_sweep()
    k.interior()
    zeta(depth)
    psi(depth)
    for axis in range(k.ndim):
        for layer in k.layers(axis):
            layer.correct(layer.second(layer.zeta) + layer.staggered(layer.psi, 0))
    k.points()

    for at, strength, field, snapshot in k.snapshots("correlate"):
        for target, scatterer in equation.scatters(strength, field).items():
            at.set(at[scatterer], at[scatterer] + at[target] * snapshot)
    return k.source()


class _Kernel(Loops):
    """The parts of a time step, from its first sweep on.

    A field holds two levels, which start at `now` and `new`. The next overwrites the older.
    """

    def __init__(self, equation: Equation, dtype: str, sweeps: int, threaded: bool) -> None:
        super().__init__(dtype, sweeps, threaded, states(equation))
        self.equation, self.ndim, self.order = equation, equation.ndim, equation.order
        self.u, self.courant = self.array(equation.fields[0]), self.array("courant")
        stride, size, skipped = (self.number(n, np.int64) for n in ("stride", "size", "skipped"))
        nest, self.time = self.task.nest, self.task.time
        interval = self.let(IntDiv(self.time, stride), nest)
        self._step = self.let(self.time - stride * interval, nest)
        self._snapshot = self.let(self.array("snapshot_starts", np.int64)[interval] - skipped, nest)
        self.now = self.let(size * sympy.Mod(self.time, 2), nest)
        self.new = self.let(size - self.now, nest)
        self.row = self.number("row", np.int64)
        self.fetched: Nest = ()  # The last sweep that fetches the whole grid ahead.
        self.next_sweep()
        self.mirror(equation.fields, self.now, -1)

    def next_sweep(self) -> None:
        self.strips = self.sweep()

    def points(self) -> None:
        """Sample the field, and add the sources to its next level."""
        self.sample(self.u, self.now, self.time, self.strips)
        self.inject(self.u, self.new, self.time, self.courant, self.strips)

    def snapshots(self, action: str) -> Iterator[tuple[LoopCell, str, str, Any]]:
        """Yield the parts of a snapshot in one loop. A tile's parts lie side by side."""
        due = Branch(CondEq(self._step, self.number(action, np.int32)))
        cells = self.cells("stored", (*self.strips, due), (1,), rows=False)
        at = LoopCell(self, cells, (self.now, self.new), self.equation)
        for k, (strength, field) in enumerate(parts := self.equation.snapshots):
            snapshot = at.interleaved("snapshots", cells.packed, k, len(parts), self._snapshot)
            self.stream(cells.nest, snapshot)
            yield at, strength, field, snapshot

    def layers(self, axis: int, *, differenced: bool = True) -> Iterator["_Layer"]:
        """Yield the loops over an axis' absorbing tiles.

        If they are `differenced` between cells, a flattened zone has its own, with more weights.
        """
        states = self.number("layer_row", np.int64) if axis == self.ndim - 1 else self.row
        steps = (self.row, states, int(axis == self.ndim - 2))
        nest, _, columns = self.cells(f"layer{axis}", self.strips, steps)
        usual = len(staggered_derivative(self.order))
        if self.order != ORDER or not differenced:
            yield _Layer(self, axis, nest, columns, usual)
            return
        outermost = self.array(f"d1_{axis}_{ORDER // 2 - 1}")[columns[-1]]
        for holds, count in ((CondEq, usual), (CondNe, ORDER // 2)):
            chosen = (*nest[:-2], Branch(holds(outermost, 0)), *nest[-2:])
            yield _Layer(self, axis, chosen, columns, count)

    def along(self, array: Any, cell: Any, axis: int, prefix: str = "") -> Field:
        step = 1 if axis == self.ndim - 1 else self.number(f"{prefix}stride{axis}", np.int64)
        return lambda k: array[cell + k * step]

    def mirror(self, names: tuple[str, ...], level: Any, sign: int) -> None:
        """Continue arrays above a free surface."""
        nest, _, (tile,) = self.tiles("surface", self.strips, (self.row,))
        top = self.let(level + TILE * tile, nest)
        for array in map(self.array, names):
            for depth in range(1, self.order // 2 + 1):
                self.set(array[top - depth], sign * array[top + depth], nest)

    def fluxes(self) -> None:
        """Add the equation's fluxes, if it has any."""
        if self.equation.fluxes:
            for region in regions(self.equation):
                at = self._cell(region)
                for name, value in self.equation.flux(at).items():
                    if value != 0:
                        at.set(at[name], value)
            self.mirror(self.equation.fluxes, 0, 1)

    def interior(self) -> None:
        """Add the equation's step, field by field so that a loop's addresses fit in registers."""
        equation = self.equation
        for k, field in enumerate(equation.fields):
            at = self._cell("coupled" if k and equation.couplings else "tiles")
            step = at.let(equation.inertia(at, field) + at["courant"] * equation.force(at)[field])
            memory = {at[name]: at.let(v) for name, v in equation.remembered(at, field).items()}
            for target, value in ({at.older(field): step} | memory).items():
                at.set(target, value)
        if self.order == ORDER:
            self._seams()

    def _seams(self) -> None:
        """Add what the Laplacian has beside its zone's stencil, just above the next zone."""
        nest, _, (cell, row) = self.cells("seams", self.strips, (self.row,))
        weights, first = self.array("seam_weights"), TILE * (ORDER + 1) * row + nest[-1].index
        u, new = self.along(self.u, self.now + cell, self.ndim - 1), self.u[self.new + cell]
        term = sum(weights[first + TILE * k] * u(k - ORDER // 2) for k in range(ORDER + 1))
        self.set(new, new + self.courant[cell] * term, nest)

    def _cell(self, region: str) -> LoopCell:
        cells = self.cells(region, self.strips, (self.row,))
        self.fetch_ahead(cells.nest, cells.columns[0], "stride0")
        self.fetched = self.strips
        levels = (self.now, self.new)
        return LoopCell(self, cells, levels, self.equation, coupled=region != "uncoupled")

    def fetch_ahead(self, nest: Nest, cell: Any, plane: str) -> None:
        """Have a loop fetch the cells of a later run."""
        self.prefetch(nest, cell, self.number(plane, np.int64), (self.now, self.new))


class _Layer:
    """One loop over absorbing tiles of an axis, whose first derivative has so many `weights`."""

    def __init__(self, k: _Kernel, axis: int, nest: Nest, columns: Any, weights: int) -> None:
        self.k, self.axis, self.nest, self.weights = k, axis, nest, range(weights)
        self.cell, state, self.profile, self.row = columns
        if k.ndim == 3:
            k.fetch_ahead(self.nest, state, "layer_stride0")
            if k.strips != k.fetched:
                k.fetch_ahead(self.nest, self.cell, "stride0")
        self.u = k.along(k.u, k.now + self.cell, axis)
        self.psi = k.along(k.array(f"psi{axis}"), state, axis, "layer_")
        self.zeta = k.along(k.array(f"zeta{axis}"), state, axis, "layer_")

    def second(self, f: Field) -> Any:
        return self._weight("d2", 0) * f(0) + sum(
            self._weight("d2", k) * (f(k) + f(-k)) for k in range(1, self.k.order // 2 + 1)
        )

    def staggered(self, f: Field, shift: int) -> Any:
        """Return the derivative half a cell ahead (`shift` 1) or behind (`shift` 0)."""
        return sum(self._weight("d1", k) * (f(k + shift) - f(shift - k - 1)) for k in self.weights)

    def filter(self, name: str, value: Any) -> None:
        state = getattr(self, name)(0)
        decay, gain = (
            self.k.array(f"{name}_{part}{self.axis}")[self.profile] for part in ("decay", "gain")
        )
        self.k.set(state, decay * state + gain * value, self.nest)

    def correct(self, value: Any) -> None:
        new = self.k.u[self.k.new + self.cell]
        self.k.set(new, new + self.k.courant[self.cell] * value, self.nest)

    def _weight(self, derivative: str, k: int) -> Any:
        return self.k.array(f"{derivative}_{self.axis}_{k}")[self.row]
