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
from devito import CustomDimension

from .equation import Cell, Equation
from .loops import Field, Loops, Nest
from .stencils import TILE, staggered_derivative


def forward(equation: Equation, dtype: str, threaded: bool) -> str:
    """Return the kernel that steps a field from the sources ``in`` and samples it at ``out``.

    Before each interval it writes a snapshot over the tiles ``save``, and fires the Born sources,
    a snapshot times their strengths, over the tiles ``scatter``.
    """
    k = _Kernel(equation, dtype, threaded)
    levels = k.levels(k.first_step, k.intervals)
    for at, strength, field, snapshot in k.snapshots("save", k.intervals, levels):
        at.set(snapshot, equation.snapshot(at, strength, field))
    for at, strength, field, snapshot in k.snapshots("scatter", k.intervals, levels):
        # The older time level passes into the next one through the inertia.
        for target, scatterer in equation.scatters(strength, field).items():
            older, x = at.older(target), sympy.Dummy()
            passed = equation.inertia(at, target).xreplace({older: x}).diff(x)
            at.set(older, older + at[scatterer] * snapshot / passed)

    def psi(axis: int) -> None:
        layer = _Layer(k, axis)
        layer.filter("psi", k.staggered(layer.u, axis, 1))

    *sides, depth = range(k.ndim)
    k.begin_step()
    for axis in sides:
        psi(axis)
    k.fluxes()
    k.next_sweep()
    k.interior()
    psi(depth)
    for axis in range(k.ndim):
        layer = _Layer(k, axis)
        term = k.let(k.staggered(layer.psi, axis, 0), layer.nest, k.dtype)
        layer.filter("zeta", k.second(layer.u, axis) + term)
        layer.correct(term + layer.zeta(0))
    k.inject(k.u, k.new, k.time, k.courant, k.strips)

    if equation.accelerations:
        first = k.let(sympy.Max(1 - k.steps[-1], 0), k.steps)
        for at, strength, field, snapshot in k.snapshots("save", k.steps, (k.now, k.new), first):
            if strength in equation.accelerations:
                at.set(snapshot, snapshot + at.older(field))
    return k.source()


def adjoint(equation: Equation, dtype: str, threaded: bool) -> str:
    """Return the transpose of `forward`, in reversed time, from the points ``in`` to ``out``.

    After each interval it adds the field times a snapshot to each strength, over the tiles
    ``correlate``.
    """
    k = _Kernel(equation, dtype, threaded)
    levels = k.levels(k.first_step + k.stride, k.intervals)

    def zeta(axis: int) -> None:
        layer = _Layer(k, axis)
        layer.filter("zeta", layer.u(0))

    def psi(axis: int) -> None:
        layer = _Layer(k, axis)
        layer.filter("psi", k.staggered(layer.u, axis, 1) + k.staggered(layer.zeta, axis, 1))

    *sides, depth = range(k.ndim)
    k.begin_step()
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
        layer = _Layer(k, axis)
        layer.correct(k.second(layer.zeta, axis) + k.staggered(layer.psi, axis, 0))
    k.inject(k.u, k.new, k.time, k.courant, k.strips)

    for at, strength, field, snapshot in k.snapshots("correlate", k.intervals, levels):
        for target, scatterer in equation.scatters(strength, field).items():
            at.set(at[scatterer], at[scatterer] + at.older(target) * snapshot)
    return k.source()


class _Kernel(Loops):
    """The parts of a time step. A field holds two levels, and the newer overwrites the older."""

    def __init__(self, equation: Equation, dtype: str, threaded: bool) -> None:
        super().__init__(dtype, threaded)
        self.equation, self.ndim, self.order = equation, equation.ndim, equation.order
        self.u, self.courant = self.array(equation.fields[0]), self.array("courant")
        self.stride, (interval,) = self.number("stride", np.int64), self.intervals
        self.fetched: Nest = ()  # The last sweep that fetches the whole grid ahead.
        self.first_step = self.stride * interval
        start, advance = (self.number(f"snapshot_{n}", np.int64) for n in ("start", "advance"))
        self._snapshot = self.let(start + advance * interval, self.intervals)

    def levels(self, time: Any, nest: Nest) -> tuple[Any, Any]:
        """Return where a field starts in its array at a step, and where the level before does."""
        size = self.number("size", np.int64)
        now = self.let(size * sympy.Mod(self.let(time, nest), 2), nest)
        return now, self.let(size - now, nest)

    def begin_step(self) -> None:
        """Sample the field, and begin the first sweep."""
        self.time = self.let(self.first_step + self.steps[-1], self.steps)
        self.now, self.new = self.levels(self.time, self.steps)
        self.sample(self.u, self.now, self.time)
        self.next_sweep()
        self.mirror(self.equation.fields, self.now, -1)

    def next_sweep(self) -> None:
        self.strips = self.sweep()

    def snapshots(
        self, tiles: str, nest: Nest, levels: tuple[Any, Any], when: Any = 1
    ) -> Iterator[tuple[Cell, str, str, Any]]:
        """Yield the parts of a snapshot in one loop. A tile's parts lie side by side."""
        nest, packed, (cell,) = self.cells(tiles, nest, when=when)
        at, parts = Cell(self, nest, cell, levels, self.equation), self.equation.snapshots
        first = self._snapshot + len(parts) * (packed - nest[-1]) + nest[-1]
        for k, (strength, field) in enumerate(parts):
            yield at, strength, field, self.array("snapshots")[first + TILE * k]

    def along(self, array: Any, cell: Any, axis: int, prefix: str = "") -> Field:
        step = 1 if axis == self.ndim - 1 else self.number(f"{prefix}stride{axis}", np.int64)
        return lambda k: array[cell + k * step]

    def second(self, f: Field, axis: int) -> Any:
        return self.number(f"d2_{axis}_0") * f(0) + sum(
            self.number(f"d2_{axis}_{k}") * (f(k) + f(-k)) for k in range(1, self.order // 2 + 1)
        )

    def staggered(self, f: Field, axis: int, shift: int) -> Any:
        """Return the derivative half a cell ahead (`shift` 1) or behind (`shift` 0)."""
        return sum(
            self.number(f"d1_{axis}_{k}") * (f(k + shift) - f(shift - k - 1))
            for k in range(len(staggered_derivative(self.order)))
        )

    def mirror(self, names: tuple[str, ...], level: Any, sign: int) -> None:
        """Continue arrays above a free surface."""
        nest, _, (tile,) = self.tiles("surface", self.strips, (self.number("row", np.int64),))
        top = self.let(level + TILE * tile, nest)
        depth = CustomDimension(f"depth{top.name}", 1, self.order // 2, self.order // 2)
        for array in map(self.array, names):
            self.set(array[top - depth], sign * array[top + depth], (*nest, depth))

    def fluxes(self) -> None:
        """Add a sweep for the equation's fluxes, if it has any."""
        if self.equation.fluxes:
            self.next_sweep()
            at = self._cell()
            for name, value in self.equation.flux(at).items():
                at.set(at[name], value)
            self.mirror(self.equation.fluxes, 0, 1)

    def interior(self) -> None:
        """Add the equation's step."""
        equation, at = self.equation, self._cell()
        updates = {
            at.older(field): at.let(equation.inertia(at, field) + at["courant"] * force)
            for field, force in equation.force(at).items()
        }
        updates |= {at[name]: at.let(value) for name, value in equation.remembered(at).items()}
        for target, value in updates.items():
            at.set(target, value)

    def _cell(self) -> Cell:
        if self.equation.fluxes and self.ndim == 2:
            # With this many arrays, finding their addresses for each tile is much of the work.
            nest, cell = self.runs("tiles", self.strips)
        else:
            nest, _, (cell,) = self.cells("tiles", self.strips)
            self.fetch_ahead(nest, cell, "stride0")
            self.fetched = self.strips
        return Cell(self, nest, cell, (self.now, self.new), self.equation)

    def fetch_ahead(self, nest: Nest, cell: Any, plane: str) -> None:
        """Have a loop fetch the cells of the next plane, which in 2D is the next row."""
        self.prefetch(nest, cell, self.number(plane, np.int64), (self.now, self.new))


class _Layer:
    """One loop over the absorbing tiles of an axis."""

    def __init__(self, k: _Kernel, axis: int) -> None:
        self.k, self.axis = k, axis
        steps = (1, 1, 0)
        if axis == k.ndim - 1:
            steps = (k.number("row", np.int64), k.number("layer_row", np.int64), 0)
        self.nest, _, (self.cell, state, self.profile) = k.cells(f"layer{axis}", k.strips, steps)
        if k.ndim == 3:
            k.fetch_ahead(self.nest, state, f"layer_plane{axis}" if axis else "layer_stride0")
            if k.strips != k.fetched:
                k.fetch_ahead(self.nest, self.cell, "stride0")
        self.u = k.along(k.u, k.now + self.cell, axis)
        self.psi = k.along(k.array(f"psi{axis}"), state, axis, "layer_")
        self.zeta = k.along(k.array(f"zeta{axis}"), state, axis, "layer_")

    def filter(self, name: str, value: Any) -> None:
        state = getattr(self, name)(0)
        decay, gain = (
            self.k.array(f"{name}_{part}{self.axis}")[self.profile] for part in ("decay", "gain")
        )
        self.k.set(state, decay * state + gain * value, self.nest)

    def correct(self, value: Any) -> None:
        new = self.k.u[self.k.new + self.cell]
        self.k.set(new, new + self.k.courant[self.cell] * value, self.nest)
