"""Geometry tables: a row for each trace, with named columns."""

import numpy as np
from numpy.typing import NDArray

from ..._values import Survey
from ..._values.labels import METRES, in_si
from ..._values.vocabulary import POSITIONS
from ..errors import Guesses, PathLike, existing_file, naming
from ..tables.sheet import read_sheet
from .headers import scaled
from .positions import source_depths
from .tracefile import TraceTable

COLUMNS = ("shot", "source_x", "source_y", "source_z", "receiver_x", "receiver_y", "receiver_z")
_WHO = ("source", "receiver")
_SCALARS = ("coordinate_scalar", "elevation_scalar")


def read_table(path: PathLike, guesses: Guesses | None = None) -> TraceTable:
    """Read the known columns, in m, under the names of `COLUMNS` or of the header fields."""
    path, said = existing_file(path), guesses or Guesses()
    with naming(path):
        sheet = read_sheet(path, ("shot", *_SCALARS, *POSITIONS))
        roles = list(dict.fromkeys(column.role for column in sheet.columns if column.role))
        if not roles:
            raise ValueError(
                f"it has no line of column names that fits its {len(sheet.first.cells)} columns. "
                f"The names are {', '.join(COLUMNS)}; give those that you need."
            )
        places = {role: sheet.place(role, role.replace("_z", "_depth")) or 0 for role in roles}
        for who in _WHO:
            if f"{who}_z" in roles:
                places.pop(f"{who}_elevation", None)
        idle = ("channel", "bookkeeping", *["offset"] * ("receiver_x" in roles))
        depths = [f"{who}_depth" for who in _WHO if f"{who}_z" not in roles]
        sheet.pass_over(places.values(), [*COLUMNS, *depths], said, idle)
        table = dict(zip(places, sheet.numbers([*places.values()]).T, strict=True))
        scalars = {name: table.pop(name, 1.0) for name in _SCALARS}
        for role in table.keys() - {"shot"}:
            column, across = sheet.columns[places[role]], role[-2:] in ("_x", "_y")
            scalar = scalars["coordinate_scalar" if across else "elevation_scalar"]
            table[role] = scaled(table[role], scalar) * in_si(column.unit, METRES, column.label)
    if guesses is None:
        said.warn()
    return _as_fields(table, any(column.name == "sdepth" for column in sheet.columns))


def _as_fields(table: TraceTable, in_a_hole: bool) -> TraceTable:
    """A depth counts from the elevation beside it, and is z alone. SU's sdepth always does so."""
    for who in _WHO:
        z, depth, elevation = (f"{who}_{what}" for what in ("z", "depth", "elevation"))
        if depth in table and (who == "receiver" or not (in_a_hole or elevation in table)):
            below = table.pop(depth)
            table[z] = source_depths(table.pop(elevation, 0 * below), below, -1.0)
    return table


def table_of(survey: Survey) -> TraceTable:
    """The table of a survey whose traces are stored shot after shot."""
    counts = [len(survey.receivers[i]) for i in range(len(survey))]
    points: dict[str, NDArray] = {
        "source": np.repeat(survey.sources, counts, axis=0),
        "receiver": np.concatenate([survey.receivers[i] for i in range(len(survey))]),
    }
    table = {"shot": np.repeat(np.arange(1.0, len(survey) + 1), counts)}
    for who, xyz in points.items():
        table[f"{who}_y"] = np.zeros(len(xyz))
        table |= {
            f"{who}_{a}": xyz[:, k] for k, a in enumerate("xz" if survey.ndim == 2 else "xyz")
        }
    return table


def survey_of(table: TraceTable) -> tuple[NDArray[np.float64], list[NDArray[np.float64]]]:
    """The sources and spreads of a table that lists its shots one after another."""
    table = table | _depths(table)
    axes = "xyz" if "source_y" in table or "receiver_y" in table else "xz"
    names = [[f"{who}_{axis}" for axis in axes] for who in ("source", "receiver")]
    if missing := [name for name in names[0] + names[1] if name not in table]:
        raise ValueError(f"it lacks the columns {', '.join(missing)}.")
    sources, receivers = (np.column_stack([table[name] for name in group]) for group in names)
    keys = np.column_stack([sources, table.get("shot", sources[:, 0])])
    starts = np.flatnonzero(np.diff(keys, axis=0).any(axis=1)) + 1
    return sources[np.r_[0, starts]], np.split(receivers, starts)


def _depths(table: TraceTable) -> TraceTable:
    """z from the columns that are named as header fields, where there are no headers."""
    found = {}
    if "receiver_elevation" in table:
        found["receiver_z"] = 0.0 - table["receiver_elevation"]
    if given := [name for name in ("source_elevation", "source_depth") if name in table]:
        zero = np.zeros(len(table[given[0]]))
        elevation, depth = table.get("source_elevation", zero), table.get("source_depth", zero)
        found["source_z"] = source_depths(elevation, depth, -1.0)
    return found
