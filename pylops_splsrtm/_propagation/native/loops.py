"""The loops that a time-stepping kernel is made of, for any wave equation.

Fields are flat arrays, and loops go over runs of tiles (see `tilelist`). So one compiled kernel
serves any grid, spread and time step, and it steps only the tiles that it is given.

The kernel goes from task to task (see `itinerary`). Each is one sweep of one step, whose loops it
runs on a few strips of the grid.
"""

from collections.abc import Callable, Iterator
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np
import sympy
from devito.symbolics import CondEq, IntDiv, retrieve_indexed

from ..grid.buffers import PAGE
from ..grid.stencils import LINE, WIDTH
from .itinerary import Leg, legs, tasks
from .program import Branch, Lanes, Nest, Program, Routine, Statement
from .tiling import TILE

Field = Callable[[int], Any]
"""A field's value, some number of cells along an axis from the current one."""


class Cells(NamedTuple):
    """A loop over the cells of a list of runs, and the index that each of its columns gives."""

    nest: Nest
    packed: Any
    columns: tuple[Any, ...]


class Loops(Program):
    """A kernel whose steps have so many `sweeps`. All of its loops are inside that of `task`.

    `states` gives, for some lists of tiles, the arrays that they step and each one's time levels.
    """

    def __init__(
        self, dtype: str, sweeps: int, threaded: bool, states: dict[str, dict[str, int]]
    ) -> None:
        super().__init__(dtype)
        leg = legs(self)
        for name, arrays in states.items():
            self._clear(name, arrays, leg)
        self.task = tasks(self, leg, sweeps, threaded)
        self._prefetches: dict[Nest, list[tuple[Any, Any, frozenset[Any]]]] = {}
        self._streams: dict[Nest, list[Any]] = {}
        self._sweeps = iter(range(sweeps))

    def sweep(self) -> Nest:
        """Begin the next sweep of each step, and return the nest for its loops.

        A loop may read what an earlier one of the sweep wrote, but only in its own row of cells.
        """
        return (*self.task.nest, Branch(CondEq(self.task.sweep, next(self._sweeps))))

    def cells(self, name: str, nest: Nest, steps: tuple[Any, ...], *, rows: bool = True) -> Cells:
        """The same as `tiles`, but the loop and the indices go by cells.

        With `rows`, the list has one more column: the row of tiles that a run lies in.
        """
        nest, packed, starts = self.tiles(name, nest, (*steps, 0) if rows else steps)
        lane = self.index()
        columns = (*(TILE * start + lane for start in starts[: len(steps)]), *starts[len(steps) :])
        return Cells((*nest, Lanes(lane)), TILE * packed + lane, columns)

    def tiles(self, name: str, nest: Nest, steps: tuple[Any, ...]) -> Cells:
        """Loop over a task's tiles in the runs of the list `name`, whose columns go by `steps`."""
        nest, run = self._in_strips(name, nest, self.task.lists)
        table, width = self.array(name, np.int32), 2 + len(steps)
        length, packed, *starts = (self.let(table[width * run + k], nest) for k in range(width))
        nest, tile = self.loop(nest, 0, length)
        columns = tuple(start + step * tile for start, step in zip(starts, steps, strict=True))
        return Cells(nest, packed + tile, columns)

    def prefetch(self, nest: Nest, cell: Any, plane: Any, levels: tuple[Any, ...]) -> None:
        """Make a loop over cells start to load what it will need ``ahead`` cells further on.

        That holds for each array that it indexes from `cell`, and each of its time `levels`, in the
        last `plane` of x that it reads. Runs are too short, and too many at once, for the processor
        to foresee this.
        """
        self._prefetches.setdefault(nest, []).append((cell, plane, frozenset(levels)))

    def stream(self, nest: Nest, value: Any) -> None:
        """Make a loop over cells start to load a `PAGE` ahead of a value that it reads in order."""
        cells, (index,) = PAGE // np.dtype(self.dtype).itemsize, value.indices
        self._streams.setdefault(nest, []).append(value.base[index.subs(nest[-1].index, cells)])

    def sample(self, u: Any, level: Any, time: Any, sweep: Nest) -> None:
        """Interpolate a time level of `u` at the points ``out``, into a row of their traces.

        A point's weights are pencils (see `taps.Taps`), and it belongs to the strip of the first.
        """
        count, pencils = (self.number(f"out_{n}", np.int64) for n in ("count", "pencils"))
        nest, place = self._in_strips("out", sweep, 0)
        point = self.let(self.array("out_points", np.int64)[place], nest)
        nest = (*nest, Branch(time >= self.array("out_silent", np.int64)[point]))
        first = self.let(level + self.array("out_first", np.int64)[point], nest)
        total = self.let(0, nest, self.dtype)
        # Pencils are summed several at a time, in registers. A point has one, or whole groups.
        for size, groups in ((WIDTH, IntDiv(pencils, WIDTH)), (1, sympy.Mod(pencils, WIDTH))):
            inner, group = self.loop(nest, 0, self.let(groups, nest))
            taps, tap = self.loop(inner, 0, WIDTH, f"simd reduction(+:{total.name})")
            column = 0
            for pencil in (size * group + k for k in range(size)):
                start = self.let(first + self.array("out_offsets", np.int64)[pencil], inner)
                across = self.array("out_across")[pencils * point + pencil]
                column += self.let(across, inner, self.dtype) * u[start + tap]
            self.set(total, total + self.array("out_down")[WIDTH * point + tap] * column, taps)
        self.set(self.array("out_traces")[count * time + point], total, nest)

    def inject(self, u: Any, level: Any, time: Any, factor: Any, sweep: Nest) -> None:
        """Spread a row of the traces of the points ``in``, times the field `factor`, onto `u`.

        Each pencil lies in one strip, so a cell's sum has one order on any number of threads.
        """
        nest, pencil = self._in_strips("in", sweep, 0)
        start, point = (
            self.let(self.array(f"in_{name}", np.int64)[pencil], nest)
            for name in ("starts", "points")
        )
        sample = self.array("in_traces")[self.number("in_count", np.int64) * time + point]
        weight = self.let(sample * self.array("in_across")[pencil], nest, self.dtype)
        nest, tap = self.loop(nest, 0, WIDTH, "simd")
        value, down = u[level + start + tap], self.array("in_down")[WIDTH * point + tap]
        self.set(value, value + weight * down * factor[start + tap], nest)

    def source(self) -> str:
        """Return the kernel in C."""
        statements: list[Statement] = []
        for nest, group in groupby(self.statements, lambda statement: statement.nest):
            statements += (body := list(group))
            ahead = (self._lines_ahead(body, *a) for a in self._prefetches.get(nest, ()))
            lines = chain(*ahead, self._streams.get(nest, ()))
            statements += [Statement(nest[:-1], None, line) for line in lines]
        self.statements, self._prefetches, self._streams = statements, {}, {}
        return super().source()

    def _clear(self, name: str, arrays: dict[str, int], leg: Leg) -> None:
        """Zero the tiles of a list that were active until a leg."""
        limits = self.array(f"{name}_dropped_legs", np.int32)
        first, stop = (self.let(limits[leg.index + k], leg.entry) for k in (0, 1))
        nest, row = self.loop((*leg.entry, Routine(f"{name}_dropped")), first, stop)
        tile = self.let(self.array(f"{name}_dropped", np.int32)[row], nest)
        nest, lane = self.loop(nest, 0, TILE)
        for array, levels in arrays.items():
            for level in range(levels):
                start = level * self.number("size", np.int64) + TILE * tile
                self.set(self.array(array)[start + lane], sympy.Integer(0), nest)

    def _lines_ahead(
        self, body: list[Statement], cell: Any, plane: Any, levels: frozenset[Any]
    ) -> Iterator[Any]:
        """Yield a value in each line of the cache, ahead of the last that `body` touches."""
        lane, farthest = body[0].nest[-1].index, dict[tuple[Any, Any, int, int], int]()
        tile = cell.xreplace({lane: 0})
        (start,) = tile.free_symbols & {each.target for each in self.statements}
        parts = [part for statement in body for part in (statement.target, statement.value)]
        for value in sorted(retrieve_indexed(parts), key=str):
            (index,) = value.indices
            if index.has(start):
                # An array may hold several numbers for each cell.
                width = index.coeff(start) // TILE
                part = index.as_coeff_Add()[0] if width > 1 else 0
                key = (value.base, sum(levels & index.free_symbols), width, part)
                farthest[key] = max(farthest.get(key, 0), index.coeff(plane))
        ahead = tile + self.number("ahead", np.int64)
        for (array, level, width, part), planes in farthest.items():
            for first in range(part, part + TILE, LINE // np.dtype(self.dtype).itemsize):
                yield array[level + width * (ahead + planes * plane) + first]

    def _in_strips(self, name: str, nest: Nest, start: Any) -> tuple[Nest, Any]:
        """Loop over the entries of a list that lie in the task's strips."""
        limits = self.array(f"{name}_strips", np.int32)
        first, stop = (self.let(limits[start + k], nest) for k in (self.task.first, self.task.stop))
        return self.loop((*nest, Branch(first < stop), Routine(name)), first, stop)
