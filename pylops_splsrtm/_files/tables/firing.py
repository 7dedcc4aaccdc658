"""Firing tables: which sources fired in each blended record, and when."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._values import PointArray, Survey
from ..._values.labels import METRES, SECONDS
from ..._values.line import Line, to_local
from ..errors import Guesses, PathLike, existing_file, naming
from .sheet import read_sheet

_NAMES = ("record", "source_x", "source_y", "source_z", "time", "weight")
_COLUMNS = {
    "shot": ("record", "shot"), "t": ("delay", "t"), "weight": ("weight",),
    "x": ("source_x", "x"), "y": ("source_y", "y"),
    "z": ("source_z", "source_depth", "z", "source_elevation", "elevation"),
}  # fmt: skip


def blended(survey: Survey, path: PathLike, numbers: Sequence[int], line: Line | None) -> Survey:
    """The survey whose records, with these numbers in the files, hold the table's sources.

    Positions are on the map, as the headers' are. Without y, x is the survey's own.
    """
    path, guesses = existing_file(path), Guesses()
    with naming(path):
        table = _read(path, guesses)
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
        survey = survey._with(blending=groups)
    guesses.warn()
    return survey


def _read(path: Path, guesses: Guesses) -> dict[str, NDArray[np.float64]]:
    sheet = read_sheet(path, [word for words in _COLUMNS.values() for word in words], several=True)
    places = {name: sheet.place(*words) for name, words in _COLUMNS.items()}
    sheet.pass_over(places.values(), _NAMES, guesses, ("bookkeeping",))
    return {
        name: sheet.measured([place], SECONDS if name == "t" else METRES)[:, 0]
        for name, place in places.items()
        if place is not None
    }
