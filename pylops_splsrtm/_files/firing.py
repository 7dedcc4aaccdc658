"""Firing tables: which sources fired in each blended record, and when."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .._values import PointArray, Survey
from .._values.labels import METRES, SECONDS, in_si, role_of
from .errors import PathLike, existing_file, naming
from .line import Line, to_local
from .sheet import read_sheet
from .table import meaning_in_geometry
from .tracefile import Columns

_ROLES = {
    "shot": "record(id|no|nr|num(ber)?)?",
    "t": "delay|fir(e|ing)time",
    "weight": "weight|strength",
}


def blended(survey: Survey, path: PathLike, numbers: Sequence[int], line: Line | None) -> Survey:
    """The survey whose records, with these numbers in the files, hold the table's sources.

    Positions are on the map, as the headers' are. Without y, x is the survey's own.
    """
    path = existing_file(path)
    with naming(path):
        table = _read(path)
        if missing := [name for name in ("shot", "x", "t") if name not in table]:
            raise ValueError(
                f"it lacks a column for {', '.join(missing)}. The columns are record, source_x and "
                "time, and perhaps source_y, source_z and weight."
            )
        if len(set(numbers)) < len(numbers):
            raise ValueError("several records have one number, so it cannot name them.")
        if odd := sorted(set(table["shot"].tolist()) ^ set(numbers)):
            where = "the shot files" if odd[0] in table["shot"] else "this table"
            raise ValueError(f"record {odd[0]:g} is not in {where}. List each record's sources.")
        if survey.ndim == 3 and "y" not in table:
            raise ValueError("the survey is 3D, and it has no column source_y.")
        across = np.column_stack([table[name] for name in "xy" if name in table])
        if line is not None and "y" in table:
            across = to_local(line, across)
        order = np.argsort(table["shot"], kind="stable")
        records, starts = np.unique(table["shot"][order], return_index=True)
        rows_of = dict(zip(records.tolist(), np.split(order, starts[1:]), strict=True))
        groups = []
        for source, number in zip(survey.sources, numbers, strict=True):
            rows = rows_of[number]
            depths = table["z"][rows] if "z" in table else np.full(len(rows), source[-1])
            points = np.column_stack([across[rows, : survey.ndim - 1], depths])
            weights = table["weight"][rows] if "weight" in table else 1.0
            groups.append(PointArray(points - source, weights, table["t"][rows]))
        return survey._with(blending=groups)


def _read(path: Path) -> Columns:
    sheet = read_sheet(path, _meaning, several=True)
    if unknown := [column.label for column in sheet.columns if column.name and not column.role]:
        raise ValueError(f"the column {unknown[0]!r} is not known. Rename or remove it.")
    table = {}
    for role in {column.role for column in sheet.columns if column.role}:
        place = sheet.place(role) or 0
        column, units = sheet.columns[place], SECONDS if role == "t" else METRES
        table[role] = sheet.numbers([place])[:, 0] * in_si(column.unit, units, repr(column.label))
    return table


def _meaning(name: str) -> str | None:
    own = next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), None)
    role = own or role_of(name) or meaning_in_geometry(name) or ""
    role = role.removeprefix("source_").replace("depth", "z")
    return role if role in ("shot", "x", "y", "z", "t", "weight") else None
