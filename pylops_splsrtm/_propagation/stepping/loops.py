"""The loops that a time-stepping kernel is made of, for any wave equation.

Fields are flat arrays, and loops go over runs of tiles (see `tilelist`). So one compiled kernel
serves any grid, spread and time step, and it steps only the tiles that it is given.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from devito import CustomDimension, Dimension, Eq, Function, Inc
from devito.types import Scalar, Symbol

from .compiler import generate
from .stencils import TILE, WIDTH

Nest = tuple[Any, ...]
"""The dimensions of some nested loops, from the outermost."""
Field = Callable[[int], Any]
"""A field's value, some number of cells along an axis from the current one."""


class Cells(NamedTuple):
    """A loop over the cells of a list of runs, and the index that each of its columns gives."""

    nest: Nest
    packed: Any
    columns: tuple[Any, ...]


class _Points(NamedTuple):
    """A loop over points, and each one's sample and taps (see `taps.Taps`)."""

    nest: Nest
    pencils: Any
    trace: Any
    start: Callable[[Any], Any]
    across: Callable[[Any], Any]
    down: Callable[[Any], Any]


class Loops:
    """Collects equations in the order in which they run.

    The outer loop, `intervals`, goes from snapshot to snapshot. `steps` is that and the loop over
    the time steps between two snapshots.
    """

    def __init__(self, dtype: str, threaded: bool) -> None:
        self.dtype, self._threaded = np.dtype(dtype).type, threaded
        self._equations: list[Any] = []
        self._pragmas: dict[str, str] = {}
        self._symbols: dict[str, Any] = {}
        self.intervals: Nest = (Dimension("interval"),)
        self.steps: Nest = (*self.intervals, Dimension("step"))
        if threaded:
            # Devito passes only what an equation mentions, and the directive needs `threads`.
            self.let(self.number("threads", np.int32), ())
            self._pragmas["interval"] = "omp parallel num_threads(threads)"

    def array(self, name: str, dtype: Any = None) -> Any:
        """Return a flat array that the kernel takes by this name."""
        if name not in self._symbols:
            self._symbols[name] = Function(
                name=name,
                dimensions=(Dimension(f"{name}_index"),),
                shape=(1,),
                dtype=dtype or self.dtype,
                space_order=0,
            ).indexed
        return self._symbols[name]

    def number(self, name: str, dtype: Any = None) -> Any:
        """Return a number that the kernel takes by this name."""
        scalar = Scalar(name=name, dtype=dtype or self.dtype, is_const=True)
        return self._symbols.setdefault(name, scalar)

    def let(self, value: Any, nest: Nest, dtype: Any = np.int64) -> Any:
        """Return a local variable with this value."""
        symbol = Symbol(name=f"s{len(self._equations)}", dtype=dtype)
        self.set(symbol, value, nest)
        return symbol

    def set(self, target: Any, value: Any, nest: Nest) -> None:
        """Add an assignment."""
        self._equations.append(Eq(target, value, implicit_dims=nest))

    def cells(self, name: str, nest: Nest, steps: tuple[Any, ...] = (1,), **how: Any) -> Cells:
        """Loop over the runs of the list `name`, whose columns advance by `steps`.

        It takes the options of `tiles`.
        """
        nest, packed, starts = self.tiles(name, nest, steps, **how)
        lane = self._vector(TILE)
        columns = tuple(TILE * start + lane for start in starts)
        return Cells((*nest, lane), TILE * packed + lane, columns)

    def tiles(
        self, name: str, nest: Nest, steps: tuple[Any, ...], *, wait: bool = True, when: Any = 1
    ) -> Cells:
        """Loop by whole tiles over the runs of a list, if `when` is 1, or not at all, if it is 0.

        Threads share the runs. Unless they `wait` for each other at the end, the next loop must
        not depend on this one.
        """
        count = self.number(f"{name}_runs", np.int32) * when
        run = self._counter(count, "for schedule(static)" + ("" if wait else " nowait"))
        table, nest = self.array(name, np.int32), (*nest, run)
        width = 2 + len(steps)
        length, packed, *starts = (self.let(table[width * run + k], nest) for k in range(width))
        tile = self._counter(length)
        columns = tuple(start + step * tile for start, step in zip(starts, steps, strict=True))
        return Cells((*nest, tile), packed + tile, columns)

    def sample(self, u: Any, level: Any, time: Any) -> None:
        """Interpolate a time level of `u` at the points ``out``, into a row of their traces."""
        points = self._points("out", time, "for schedule(static) nowait")
        # The pencils are summed as vectors, which leaves one sum across a vector for each point.
        columns, first = self.array("out_columns"), self.let(WIDTH * points.nest[-1], points.nest)
        tap = self._vector(WIDTH)
        self.set(columns[first + tap], 0, (*points.nest, tap))
        pencil, tap = self._counter(points.pencils), self._vector(WIDTH)
        nest = (*points.nest, pencil)
        start = self.let(level + points.start(pencil), nest)
        weight = self.let(points.across(pencil), nest, self.dtype)
        self.set(columns[first + tap], columns[first + tap] + weight * u[start + tap], (*nest, tap))
        total, tap = self.let(0, points.nest, self.dtype), self._counter(WIDTH)
        self._pragmas[tap.name] = f"omp simd reduction(+:{total.name})"
        term = points.down(tap) * columns[first + tap]
        self._equations.append(Inc(total, term, implicit_dims=(*points.nest, tap)))
        self.set(points.trace, total, points.nest)

    def inject(self, u: Any, level: Any, time: Any, factor: Any) -> None:
        """Spread a row of the traces of the points ``in``, times the field `factor`, onto `u`."""
        # Neighbouring points share cells. One thread keeps the sums in a fixed order.
        points = self._points("in", time, "single")
        pencil, tap = self._counter(points.pencils), self._vector(WIDTH)
        amplitude = self.let(points.trace, points.nest, self.dtype)
        nest = (*points.nest, pencil)
        start = self.let(points.start(pencil), nest)
        weight = self.let(amplitude * points.across(pencil), nest, self.dtype)
        value = u[level + start + tap]
        self.set(value, value + weight * points.down(tap) * factor[start + tap], (*nest, tap))

    def source(self) -> str:
        """Return the kernel in C."""
        return generate(self._equations, self._pragmas)

    def _counter(self, count: Any, directive: str | None = None) -> Any:
        dimension = CustomDimension(f"i{len(self._symbols)}", 0, count - 1, count)
        self._symbols[dimension.name] = dimension
        if directive and self._threaded:
            self._pragmas[dimension.name] = f"omp {directive}"
        return dimension

    def _vector(self, size: int) -> Any:
        lane = self._counter(size)
        self._pragmas[lane.name] = "omp simd"
        return lane

    def _points(self, name: str, time: Any, directive: str) -> _Points:
        count, pencils = (self.number(f"{name}_{n}", np.int64) for n in ("count", "pencils"))
        row = self.let(count * time, self.steps)
        point = self._counter(count, directive)
        nest = (*self.steps, point)
        first = self.let(self.array(f"{name}_first", np.int64)[point], nest)
        across, down = self.let(pencils * point, nest), self.let(WIDTH * point, nest)
        return _Points(
            nest,
            pencils,
            self.array(f"{name}_traces")[row + point],
            lambda pencil: first + self.array(f"{name}_offsets", np.int64)[pencil],
            lambda pencil: self.array(f"{name}_across")[across + pencil],
            lambda tap: self.array(f"{name}_down")[down + tap],
        )
