"""Models as text: a matrix, or a table with the coordinates of each node."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._values.axes import Axis, Direction, Layout, Reading, Say
from ..._values.labelled import Grid
from ..._values.labels import METRES, SECONDS, name_and_unit, plain_unit
from ..._values.model import MAX_CELLS
from ..._values.unread import Unread
from ..._values.vocabulary import AXES, FIELDS, meaning
from ..errors import Guesses, check_room
from ..tables.heading import Column
from ..tables.picks import over_the_map
from ..tables.sheet import Sheet, read_sheet
from .archives import choose
from .arrays import check_cells
from .depth import check_times

_PEAK_BYTES_A_ROW = 100


@dataclass(frozen=True)
class Nodes:
    """A table's rows. Each coordinate has its `distinct` values, and an `index` into them."""

    axes: dict[int | str, Axis]
    distinct: Sequence[NDArray[np.float64]]
    index: Sequence[NDArray[np.intp]]
    values: NDArray[np.float64]
    unit: str

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.distinct))

    @property
    def regular(self) -> bool:
        return math.prod(self.shape) == len(self.values) and all(a.even for a in self.axes.values())

    def filled(self) -> Grid:
        """The grid, if it is `regular`."""
        grid = np.empty(self.shape)
        grid[tuple(self.index)] = self.values
        return Grid(Unread.of(grid), dict(self.axes), self.unit)

    def coarser_than(self, layout: Layout, unit: str) -> bool:
        """Whether its coordinates lie further apart than `spacing`, along any axis."""
        reading = Reading(
            axes=self.axes, shape=self.shape, layout=layout, say=lambda _: None, unit=unit
        )
        return any(
            d.stated and d.step and d.stated[1] > 1.01 * d.step for d in reading.directions()
        )

    def joined(self, layout: Layout, unit: str, say: Say, like: Sequence[Direction]) -> Grid:
        """The upright grid of `spacing` through vertical functions, as velocity analysis gives."""
        if layout.spacing is None:
            raise ValueError(
                f"its {len(self.values):,} rows do not fill a regular grid on their "
                f"{' x '.join(map(str, self.shape))} coordinates. Add the missing rows, or set "
                "spacing to join them linearly."
            )
        directions = Reading(
            axes=self.axes, shape=self.shape, layout=replace(layout, origin=None), say=say,
            unit=plain_unit(unit), like=like, joined=True,
        ).directions()  # fmt: skip
        points = np.column_stack([self._positions(each) for each in directions])
        steps, low = np.array([each.step for each in directions], float), points.min(axis=0)
        low[-1], in_time = min(low[-1], 0.0), directions[-1].axis.role == "t"
        if in_time:
            check_times(points[:, -1].max())
        if ((spans := points.max(axis=0) - low) < 0.999 * steps).any():
            raise ValueError(
                f"its coordinates span {spans.tolist()}, which is less than spacing. If they are "
                "in km, say so in its heading, as in x (km)."
            )
        counts = np.ceil(spans / steps - 1e-6) + 1
        check_cells(int(counts.prod()))
        nodes = [a + d * np.arange(n) for a, d, n in zip(low, steps, counts, strict=True)]
        places, which = np.unique(points[:, :-1], axis=0, return_inverse=True)
        if 2 * len(places) > len(points):
            raise ValueError(
                "its coordinates are scattered, not in vertical columns. Grid it first."
            )
        check_cells(len(places) * len(nodes[-1]))
        rising = np.lexsort((points[:, -1], which.ravel()))
        functions = np.split(rising, np.cumsum(np.bincount(which.ravel()))[:-1])
        columns = np.array([np.interp(nodes[-1], points[f, -1], self.values[f]) for f in functions])
        say("its rows are not a regular grid of that spacing; they are joined linearly.")
        roles = [*"xy"[: len(nodes) - 1], "t" if in_time else "z"]
        axes: dict[int | str, Axis] = {
            k: Axis(role, low[k], steps[k], "s" if role == "t" else "m")
            for k, role in enumerate(roles)
        }
        return Grid(Unread.of(over_the_map(places, columns, nodes[:-1])), axes, self.unit)

    def _positions(self, direction: Direction) -> NDArray[np.float64]:
        """Each row's coordinate along an upright axis, in SI."""
        stored = self.distinct[direction.place] * (METRES | SECONDS).get(direction.axis.unit, 1.0)
        if direction.upward or (direction.axis.role == "elevation" and direction.reverse):
            stored = 0.0 - stored
        elif direction.reverse:
            stored = stored[0] + stored[-1] - stored
        return stored[self.index[direction.place]]


def read_text_model(path: Path, key: str | None, wanted: str, guesses: Guesses) -> Grid | Nodes:
    """A table's axes are in the order of its columns, which are x, (y,) z if it has no heading."""
    sheet = read_sheet(path, (*AXES, *FIELDS), several=True)
    if places := [k for k, column in enumerate(sheet.columns) if column.role in AXES]:
        places = _columns_read(sheet, places, key, wanted, guesses)
        table = sheet.numbers(places, finite=False)
        columns = [sheet.columns[k] for k in places]
    else:
        table = sheet.numbers(finite=False)
        columns = [Column("", f"column{k + 1}", "", None) for k in range(table.shape[1])]
        if table.shape[1] not in (3, 4):
            return Grid(Unread.of(table))
    check_room("rows", len(table), MAX_CELLS, _PEAK_BYTES_A_ROW)
    distinct = [np.unique(column) for column in table.T[:-1]]
    index = [np.searchsorted(nodes, c) for nodes, c in zip(distinct, table.T, strict=False)]
    counts = _rows_at_each_node(index)
    if not places:
        if not _lists_nodes([*map(len, distinct)], len(table), int(np.count_nonzero(counts))):
            return Grid(Unread.of(table))
        if sheet.foreign:
            guesses.add(
                path,
                f"the heading {sheet.foreign[:60]!r} is not understood; the columns are taken as "
                "the coordinates and then the value (axes gives the coordinates' order).",
            )
    if not np.isfinite(table[:, :-1]).all():
        raise ValueError("its columns of coordinates hold a value that is not finite.")
    varying = [k for k, nodes in enumerate(distinct) if len(nodes) > 1]
    if len(varying) not in (2, 3):
        raise ValueError(
            f"{len(varying)} of its columns of coordinates vary, and a grid needs x, (y,) and "
            "depth. A job file takes one profile as [model] profile."
        )
    if counts.max() > 1:
        raise ValueError(
            f"{counts.max()} rows have the coordinates {table[counts.argmax(), varying].tolist()}. "
            "Keep one row for each node."
        )
    axes = [Axis.through(columns[k].name, distinct[k], {"units": columns[k].unit}) for k in varying]
    return Nodes(
        dict(enumerate(axes)), [distinct[k] for k in varying], [index[k] for k in varying],
        table[:, -1], {"ms": "m/s"}.get(columns[-1].unit, columns[-1].unit),
    )  # fmt: skip


def read_text_stream(path: Path) -> NDArray[np.float64]:
    return read_sheet(path, ()).stream()


def _columns_read(
    sheet: Sheet, places: list[int], key: str | None, wanted: str, guesses: Guesses
) -> list[int]:
    """The columns of coordinates, and then that of the values."""
    columns = sheet.columns
    others = [k for k, c in enumerate(columns) if c.name and k not in places]
    others = [k for k in others if columns[k].role or sheet.holds_numbers(k)]
    data = [k for k in others if not meaning(columns[k].name, ["bookkeeping"])] or others
    if not data and [columns[k].name for k in places] == [*"xyz"]:
        guesses.add(sheet.path, "its column z is taken as the values, and y as the depth.")
        return places
    if not data:
        raise ValueError(
            f"its columns {', '.join(repr(c.label) for c in columns)} are all coordinates. Name "
            f"the column of values {wanted}."
        )
    names = {columns[k].name: k for k in (data if key is None else others)}
    key = key and name_and_unit(key)[0]
    value = names[
        choose(dict.fromkeys(names, (len(sheet.lines),)), key, wanted, sheet.path, guesses)
    ]
    # Numbers of lines give way to the distances beside them.
    roles = {columns[k].role for k in places}
    spare = {f"{role}_number" for role in roles} | ({"t"} if "z" in roles else set())
    return [*(k for k in places if columns[k].role not in spare), value]


def _rows_at_each_node(index: list[NDArray[np.intp]]) -> NDArray[np.intp]:
    """For the first row at each node, how many rows are there; for the others, 0."""
    node = np.zeros(len(index[0]), np.intp)
    for each in index:
        if float(node.max()) * each.max() > 2**60:
            node = np.unique(node, return_inverse=True)[1]
        node = node * (each.max() + 1) + each
    _, first, rows = np.unique(node, return_index=True, return_counts=True)
    counts = np.zeros(len(node), np.intp)
    counts[first] = rows
    return counts


def _lists_nodes(counts: list[int], rows: int, nodes: int) -> bool:
    """Whether all columns but the last are coordinates: each repeats, and together they do not."""
    repeats = all(count <= rows / 2 for count in counts[:-1]) or counts[-1] <= rows / 2
    return repeats and sum(count > 1 for count in counts) > 1 and nodes >= 0.95 * rows > 3
