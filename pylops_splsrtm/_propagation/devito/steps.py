"""A time step of any equation, forward and adjoint, as Devito's equations.

The scheme is that of the native kernels. An adjoint field runs in reversed time, so both step
forward. The arrays ``save``, ``scatter`` and ``correlate`` give for each step the snapshot that
takes part in that action, or -1.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from devito import CondNe, Eq, Ge, Inc

from ..grid.stencils import ALIGN
from . import points
from .cell import FunctionCell, Symbols


def forward(symbols: Symbols) -> Iterator[Any]:
    """Yield the step of a field from the sources ``in``, which is sampled at ``out``.

    It can write a snapshot, and fire the Born sources: a snapshot times their strengths.
    """
    equation, u = symbols.equation, symbols.equation.fields[0]
    for at, strength, field, snapshot, due in _snapshots(symbols, "save"):
        yield Eq(snapshot, equation.snapshot(at, strength, field), implicit_dims=due)
    yield from _interior(symbols)
    yield from _filter(symbols, "psi", lambda at, a: at.staggered(at[u], a, 1))
    for at, a in _layers(symbols):
        term = at.staggered(at[f"psi{a}"], a, 0)
        yield _filtered(at, "zeta", a, at.second(at[u], a) + term)
        yield Eq(at.older(u), at.older(u) + at["courant"] * (term + at[f"zeta{a}"]))
    for at, strength, field, snapshot, due in _snapshots(symbols, "scatter"):
        for target, scatterer in equation.scatters(strength, field).items():
            source = at["courant"] * _strength(symbols, at, scatterer) * snapshot
            yield Eq(at.older(target), at.older(target) + source, implicit_dims=due)
    yield from points.inject(symbols)
    yield from _mirror(symbols, equation.fields, FunctionCell.older, -1)
    yield from points.sample(symbols)
    for at, strength, field, snapshot, due in _snapshots(symbols, "save"):
        if strength in equation.accelerations:
            # Devito would not offload the same sum as an `Eq`.
            yield Inc(snapshot, at.older(field), implicit_dims=due)


def adjoint(symbols: Symbols) -> Iterator[Any]:
    """Yield the transpose of `forward`, which adds the field times a snapshot to each strength."""
    equation, u = symbols.equation, symbols.equation.fields[0]
    yield from _interior(symbols)
    yield from _filter(symbols, "zeta", lambda at, a: at[u])
    yield from _filter(symbols, "psi", lambda at, a: at.staggered(at[u] + at[f"zeta{a}"], a, 1))
    for at, a in _layers(symbols):
        term = at.second(at[f"zeta{a}"], a) + at.staggered(at[f"psi{a}"], a, 0)
        yield Eq(at.older(u), at.older(u) + at["courant"] * term)
    yield from points.inject(symbols)
    yield from _mirror(symbols, equation.fields, FunctionCell.older, -1)
    yield from points.sample(symbols)
    for at, strength, field, snapshot, due in _snapshots(symbols, "correlate"):
        for target, scatterer in equation.scatters(strength, field).items():
            image = _strength(symbols, at, scatterer)
            yield Eq(image, image + at[target] * snapshot, implicit_dims=due)


def _interior(symbols: Symbols) -> Iterator[Any]:
    equation, at = symbols.equation, FunctionCell(symbols, symbols.space)
    for name, value in equation.flux(at).items():
        yield Eq(at[name], value)
    yield from _mirror(symbols, equation.fluxes, FunctionCell.__getitem__, 1)
    for field, force in equation.force(at).items():
        yield Eq(at.older(field), equation.inertia(at, field) + at["courant"] * force)
        for name, value in equation.remembered(at, field).items():
            yield Eq(at[name], value)


def _mirror(
    symbols: Symbols, names: tuple[str, ...], level: Callable[[FunctionCell, str], Any], sign: int
) -> Iterator[Any]:
    """Continue a time level of some arrays above a free surface, if there is one.

    A step must not write a field's current level: Devito would give that a time loop of its own.
    """
    due = symbols.when("has_surface", CondNe(symbols.number("surface", np.int32), 0))
    *sides, _ = symbols.space
    top = ALIGN - symbols.halo
    for name in names:
        for depth in range(1, symbols.equation.order // 2 + 1):
            above, below = (FunctionCell(symbols, (*sides, top + k)) for k in (-depth, depth))
            yield Eq(level(above, name), sign * level(below, name), implicit_dims=due)


def _layers(symbols: Symbols) -> Iterator[tuple[FunctionCell, int]]:
    """Yield a cell of each absorbing layer, and its axis."""
    for a, pair in enumerate(symbols.layers):
        for layer in pair:
            yield FunctionCell(symbols, (*symbols.space[:a], layer, *symbols.space[a + 1 :])), a


def _filter(symbols: Symbols, name: str, value: Callable[[FunctionCell, int], Any]) -> list[Any]:
    return [_filtered(at, name, a, value(at, a)) for at, a in _layers(symbols)]


def _filtered(at: FunctionCell, name: str, axis: int, value: Any) -> Any:
    decay, gain = (at.profile(f"{name}_{part}{axis}", axis) for part in ("decay", "gain"))
    return Eq(at[f"{name}{axis}"], decay * at[f"{name}{axis}"] + gain * value)


def _snapshots(symbols: Symbols, action: str) -> Iterator[tuple[FunctionCell, str, str, Any, Any]]:
    """Yield each part of a snapshot with its cell, strength and field, and when it is due."""
    slot = symbols.array(action, symbols.time, dtype=np.int32)[symbols.time]
    due, at = symbols.when(f"{action}_due", Ge(slot, 0)), FunctionCell(symbols, symbols.stored)
    snapshots = symbols.array("snapshots", "slot", "part", *(f"{d}_kept" for d in symbols.space))
    cell = [d - symbols.number(f"corner{a}", np.int32) for a, d in enumerate(at.index)]
    for part, (strength, field) in enumerate(symbols.equation.snapshots):
        yield at, strength, field, snapshots[slot, part, *cell], (due, *at.index)


def _strength(symbols: Symbols, at: FunctionCell, scatterer: str) -> Any:
    strengths = symbols.array("strengths", "scatterer", *symbols.space)
    return strengths[symbols.equation.scatterers.index(scatterer), *at.index]
