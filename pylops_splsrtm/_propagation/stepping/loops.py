"""The loops that a time-stepping kernel is made of, for any wave equation.

Fields are flat arrays, and loops go over runs of tiles (see `tilelist`). So one compiled kernel
serves any grid, spread and time step, and it steps only the tiles that it is given.

A sweep goes over the grid strip by strip (see `layout`), and runs all of its loops on one strip
while that is in the cache. Threads share the strips.
"""

from collections.abc import Callable, Iterator
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np
import sympy
from devito import CustomDimension, Dimension, Eq, Function, Inc
from devito.symbolics import DefFunction, IntDiv, retrieve_indexed
from devito.types import Scalar, Symbol

from .compiler import PREFETCH, generate
from .stencils import LINE, TILE, WIDTH

Nest = tuple[Any, ...]
"""The dimensions of some nested loops, from the outermost."""
Field = Callable[[int], Any]
"""A field's value, some number of cells along an axis from the current one."""


class Cells(NamedTuple):
    """A loop over the cells of a list of runs, and the index that each of its columns gives."""

    nest: Nest
    packed: Any
    columns: tuple[Any, ...]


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
        self._sweeps: dict[Nest, Any] = {}
        self._prefetches: dict[Nest, list[tuple[Any, Any, frozenset[Any]]]] = {}
        self.intervals: Nest = (Dimension("interval"),)
        self.steps: Nest = (*self.intervals, Dimension("step"))
        if threaded:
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

    def sweep(self) -> Nest:
        """Begin a sweep in each step, and return the nest for its loops.

        A loop may read what an earlier one of the sweep wrote, but only in its own row of cells.
        """
        threads = self.number("threads", np.int32) if self._threaded else 1
        share = self._counter(threads, "for schedule(static)")
        nest, strip = self._part("shares", (*self.steps, share), share)
        self._sweeps[nest] = self.let(strip, nest)
        return nest

    def cells(self, name: str, nest: Nest, steps: tuple[Any, ...] = (1,), when: Any = 1) -> Cells:
        """The same as `tiles`, but the loop and the indices go by cells."""
        nest, packed, starts = self.tiles(name, nest, steps, when)
        lane = self._vector(TILE)
        columns = tuple(TILE * start + lane for start in starts)
        return Cells((*nest, lane), TILE * packed + lane, columns)

    def runs(self, name: str, nest: Nest) -> tuple[Nest, Any]:
        """Loop over the cells of `cells`, in one vector loop a run. Return the nest and index."""
        nest, length, _, (start,) = self._runs(name, nest, 1, 1)
        lane = self._vector(self.let(TILE * length, nest))
        return (*nest, lane), TILE * start + lane

    def tiles(self, name: str, nest: Nest, steps: tuple[Any, ...], when: Any = 1) -> Cells:
        """Loop over the tiles in the runs of the list `name`, whose columns advance by `steps`.

        In a sweep, those are the runs of one strip. Elsewhere they are all, or none `when` is 0.
        """
        nest, length, packed, starts = self._runs(name, nest, len(steps), when)
        tile = self._counter(length)
        columns = tuple(start + step * tile for start, step in zip(starts, steps, strict=True))
        return Cells((*nest, tile), packed + tile, columns)

    def _runs(self, name: str, nest: Nest, columns: int, when: Any) -> tuple[Nest, Any, Any, Any]:
        if nest in self._sweeps:
            strip = self.number("segment_start", np.int64) + self._sweeps[nest]
            nest, run = self._part(f"{name}_strips", nest, strip)
        else:
            count = self.number(f"{name}_runs", np.int32) * when
            nest = (*nest, run := self._counter(count, "for schedule(static)"))
        table, width = self.array(name, np.int32), 2 + columns
        length, packed, *starts = (self.let(table[width * run + k], nest) for k in range(width))
        return nest, length, packed, starts

    def prefetch(self, nest: Nest, cell: Any, plane: Any, levels: tuple[Any, ...]) -> None:
        """Make a loop over cells start to load what it will need one `plane` further on.

        That holds for each array that it indexes from `cell`, and each of its time `levels`. Runs
        are too short, and too many at once, for the processor to foresee this.
        """
        self._prefetches.setdefault(nest, []).append((cell, plane, frozenset(levels)))

    def sample(self, u: Any, level: Any, time: Any) -> None:
        """Interpolate a time level of `u` at the points ``out``, into a row of their traces.

        A point's weights are pencils (see `taps.Taps`). Threads do not wait for each other after.
        """
        count, pencils = (self.number(f"out_{n}", np.int64) for n in ("count", "pencils"))
        row = self.let(count * time, self.steps)
        nest = (*self.steps, point := self._counter(count, "for schedule(static) nowait"))
        first = self.let(level + self.array("out_first", np.int64)[point], nest)
        across, total = self.let(pencils * point, nest), self.let(0, nest, self.dtype)
        silent = self.array("out_silent", np.int64)[point]
        heard = self.let(sympy.Min(sympy.Max(self.let(time + 1 - silent, nest), 0), 1), nest)
        # Pencils are summed several at a time, in registers. A point has one, or whole groups.
        for size, groups in ((WIDTH, IntDiv(pencils, WIDTH)), (1, sympy.Mod(pencils, WIDTH))):
            inner = (*nest, group := self._counter(self.let(heard * self.let(groups, nest), nest)))
            tap, column = self._counter(WIDTH), 0
            for pencil in (size * group + k for k in range(size)):
                start = self.let(first + self.array("out_offsets", np.int64)[pencil], inner)
                weight = self.let(self.array("out_across")[across + pencil], inner, self.dtype)
                column += weight * u[start + tap]
            self._pragmas[tap.name] = f"omp simd reduction(+:{total.name})"
            term = self.array("out_down")[WIDTH * point + tap] * column
            self._equations.append(Inc(total, term, implicit_dims=(*inner, tap)))
        self.set(self.array("out_traces")[row + point], total, nest)

    def inject(self, u: Any, level: Any, time: Any, factor: Any, sweep: Nest) -> None:
        """Spread a row of the traces of the points ``in``, times the field `factor`, onto `u`.

        Each pencil lies in one strip, so a cell's sum has one order on any number of threads.
        """
        row = self.let(self.number("in_count", np.int64) * time, sweep)
        nest, pencil = self._part("in_strips", sweep, self._sweeps[sweep])
        start, point = (
            self.let(self.array(f"in_{name}", np.int64)[pencil], nest)
            for name in ("starts", "points")
        )
        amplitude = self.array("in_traces")[row + point] * self.array("in_across")[pencil]
        weight, tap = self.let(amplitude, nest, self.dtype), self._vector(WIDTH)
        value, down = u[level + start + tap], self.array("in_down")[WIDTH * point + tap]
        self.set(value, value + weight * down * factor[start + tap], (*nest, tap))

    def source(self) -> str:
        """Return the kernel in C."""
        equations = []
        for nest, group in groupby(self._equations, lambda equation: equation.implicit_dims):
            equations += (body := list(group))
            if nest in self._prefetches:
                lines = chain(
                    *(self._lines_ahead(body, nest[-1], *a) for a in self._prefetches[nest])
                )
                unused = Symbol(name=f"p{len(equations)}", dtype=np.int32)
                fetches = sum(DefFunction(PREFETCH, [line]) for line in lines)
                equations.append(Eq(unused, fetches, implicit_dims=nest[:-1]))
        return generate(equations, self._pragmas)

    def _lines_ahead(
        self, body: list[Any], lane: Any, cell: Any, plane: Any, levels: frozenset[Any]
    ) -> Iterator[Any]:
        """Yield a value in each line of the cache, a plane beyond the last that `body` touches."""
        farthest: dict[tuple[Any, Any], int] = {}
        for value in sorted(retrieve_indexed(body), key=str):
            (index,) = value.indices
            if cell.free_symbols <= index.free_symbols:
                key = (value.base, sum(levels & index.free_symbols))
                farthest[key] = max(farthest.get(key, 0), index.coeff(plane))
        for (array, level), planes in farthest.items():
            for first in range(0, TILE, LINE // np.dtype(self.dtype).itemsize):
                yield array[level + cell.xreplace({lane: first}) + (planes + 1) * plane]

    def _counter(self, count: Any, directive: str | None = None) -> Any:
        dimension = CustomDimension(f"i{len(self._symbols)}", 0, count - 1, count)
        self._symbols[dimension.name] = dimension
        if directive and self._threaded:
            self._pragmas[dimension.name] = f"omp {directive}"
        return dimension

    def _vector(self, size: Any) -> Any:
        lane = self._counter(size)
        self._pragmas[lane.name] = "omp simd"
        return lane

    def _part(self, limits: str, nest: Nest, part: Any) -> tuple[Nest, Any]:
        """Loop from one entry of the array `limits` up to the next. Return the nest and index."""
        first, stop = (self.let(self.array(limits, np.int32)[part + k], nest) for k in (0, 1))
        counter = self._counter(stop - first)
        return (*nest, counter), first + counter
