"""Models as text: a matrix, or a table with the coordinates of each node."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._values.labelled import Axis, Grid
from .._values.labels import name_and_unit, role_of
from .archives import FIELD_NAMES, choose
from .arrays import check_cells
from .errors import Guesses
from .picks import over_the_map
from .sheet import Column, Sheet, read_sheet


def read_text_grid(
    path: Path, key: str | None, wanted: str, spacing: ArrayLike | None, guesses: Guesses
) -> Grid:
    """A table's axes are in the order of its columns, which are x, (y,) z if it has no heading."""
    sheet = read_sheet(path, _meaning, several=True)
    places = [k for k, c in enumerate(sheet.columns) if c.role and c.role not in FIELD_NAMES]
    if places:
        value = _value_column(sheet, key, wanted)
        table = sheet.numbers([*places, value], finite=False)
        columns = [sheet.columns[k] for k in (*places, value)]
    else:
        table = sheet.numbers(finite=False)
        if not _lists_nodes(table):
            return Grid(table)
        columns = [Column("", "", "", None)] * table.shape[1]
        if sheet.foreign:
            guesses.add(
                path,
                f"the heading {sheet.foreign[:60]!r} is not understood; the columns are taken as "
                "the coordinates and then the value (axes gives the coordinates' order).",
            )
    if not np.isfinite(table[:, :-1]).all():
        raise ValueError("its columns of coordinates hold a value that is not finite.")
    varying = [k for k in range(len(columns) - 1) if np.ptp(table[:, k])]
    if len(varying) not in (2, 3):
        raise ValueError(
            f"{len(varying)} of its columns of coordinates vary, and a grid needs x, (y,) and "
            "depth. A job file takes one profile as [model] profile."
        )
    points, labels = table[:, varying], [columns[k] for k in varying]
    grid = _filled(points, table[:, -1], labels)
    if grid is None:
        grid = _joined(points, table[:, -1], labels, spacing)
        guesses.add(path, "its rows do not fill a regular grid; they are joined linearly.")
    grid.unit = columns[-1].unit
    return grid


def read_text_stream(path: Path) -> NDArray[np.float64]:
    return read_sheet(path, lambda _: None).stream()


def _meaning(name: str) -> str | None:
    fields = (field for field, names in FIELD_NAMES.items() if re.fullmatch(names, name))
    return role_of(name) or next(fields, None)


def _value_column(sheet: Sheet, key: str | None, wanted: str) -> int:
    others = {c.name: k for k, c in enumerate(sheet.columns) if c.name and not role_of(c.name)}
    shapes = dict.fromkeys(others, (sum(1 for _ in sheet.rows()),))
    named = [name for name in others if _meaning(name) == wanted]
    if key is None and len(named) == 1:
        return others[named[0]]
    return others[choose(shapes, key and name_and_unit(key)[0], wanted)]


def _lists_nodes(table: NDArray) -> bool:
    """Whether all columns but the last are coordinates: each repeats, and together they do not."""
    rows, width = table.shape
    if width not in (3, 4):
        return False
    counts = [len(np.unique(column)) for column in table.T[:-1]]
    distinct = len(np.unique(table[:, :-1], axis=0))
    repeats = all(count <= rows / 2 for count in counts[:-1]) or counts[-1] <= rows / 2
    return repeats and sum(count > 1 for count in counts) > 1 and distinct >= 0.95 * rows > 3


def _filled(points: NDArray, values: NDArray, labels: list[Column]) -> Grid | None:
    """The grid, if there is one row for each of its nodes."""
    nodes, index = zip(*(np.unique(c, return_inverse=True) for c in points.T), strict=True)
    shape = tuple(map(len, nodes))
    distinct, counts = np.unique(points, axis=0, return_counts=True)
    if counts.max() > 1:
        raise ValueError(
            f"{counts.max()} rows have the coordinates {distinct[counts.argmax()].tolist()}. "
            "Keep one row for each node."
        )
    axes = [Axis.through(c.name, n, {"units": c.unit}) for c, n in zip(labels, nodes, strict=True)]
    if np.prod(shape, dtype=float) != len(values) or any(np.isnan(a.step or 0) for a in axes):
        return None
    grid = np.empty(shape)
    grid[index] = values
    return Grid(grid, dict(enumerate(axes)))


def _joined(
    points: NDArray, values: NDArray, labels: list[Column], spacing: ArrayLike | None
) -> Grid:
    """The grid through vertical functions, as velocity analysis gives them."""
    if spacing is None:
        counts = " x ".join(str(len(np.unique(column))) for column in points.T)
        raise ValueError(
            f"its {len(values):,} rows do not fill a regular grid on their {counts} coordinates. "
            "Add the missing rows, or set spacing to join them linearly."
        )
    axes = [Axis.labelled(c.name, 0.0, 1.0, c.unit).in_si() for c in labels]
    names = "xz" if len(axes) == 2 else "xyz"
    stored = Grid(np.empty((2,) * len(axes)), dict(enumerate(axes))).named_order() or names
    order = [stored.index(name) for name in names]
    points = (points * [axis.step for axis in axes])[:, order]
    steps = np.broadcast_to(np.asarray(spacing, float), len(axes))
    low = points.min(axis=0)
    low[-1] = min(low[-1], 0.0)
    counts = np.ceil((points.max(axis=0) - low) / steps - 1e-6) + 1
    check_cells(int(counts.prod()))
    nodes = [a + d * np.arange(n) for a, d, n in zip(low, steps, counts, strict=True)]
    places, which = np.unique(points[:, :-1], axis=0, return_inverse=True)
    if 2 * len(places) > len(points):
        raise ValueError("its coordinates are scattered, not in vertical columns. Grid it first.")
    check_cells(len(places) * len(nodes[-1]))
    rising = np.lexsort((points[:, -1], which))
    functions = np.split(rising, np.cumsum(np.bincount(which))[:-1])
    columns = np.array([np.interp(nodes[-1], points[f, -1], values[f]) for f in functions])
    roles = [*names[:-1], "t" if axes[order[-1]].role == "t" else "z"]
    return Grid(
        over_the_map(places, columns, nodes[:-1]),
        {
            k: Axis(role, low[k], steps[k], "s" if role == "t" else "m")
            for k, role in enumerate(roles)
        },
    )
