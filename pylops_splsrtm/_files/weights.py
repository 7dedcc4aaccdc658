"""A user's weights on the data, from a table, a NumPy file or records like the data's."""

import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._values import LazyShots, Survey, check_data
from .errors import PathLike, existing_file, naming
from .formats import format_of
from .sheet import read_sheet
from .table import meaning_in_geometry

_ROLES = {"index": "index", "trace": "trace", "weight": "weights?|w"}


def read_weights(
    path: PathLike, survey: Survey, numbers: Sequence[int], read_records: Callable[[Path], Any]
) -> Sequence[Any]:
    """Item ``i`` is the weight of shot ``i``, which has ``numbers[i]`` in the files."""
    path = existing_file(path)
    with naming(path):
        format = format_of(path, otherwise="text")
        if format == "segy":
            check_data(records := read_records(path), survey)
            return records
        if format != "numpy":
            return _from_table(path, survey, numbers)
        stored = np.load(path, mmap_mode="r")
        if not isinstance(stored, np.ndarray) or stored.shape[:1] != (len(survey),):
            raise ValueError(
                f"it must be one .npy array, with a row for each of {len(survey)} shots."
            )
        return LazyShots(len(survey), partial(_row, path.absolute()))


def _row(path: Path, shot: int) -> NDArray[Any]:
    return np.array(np.load(path, mmap_mode="r")[shot])


def _meaning(name: str) -> str | None:
    own = next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), None)
    return own or ("shot" if meaning_in_geometry(name) == "shot" else None)


def _from_table(path: Path, survey: Survey, numbers: Sequence[int]) -> list[Any]:
    """Each row weighs a shot, or one of its traces. What has no row keeps the weight 1."""
    sheet = read_sheet(path, _meaning, several=True)
    index, number, trace, weight = map(sheet.place, ("index", "shot", "trace", "weight"))
    which = number if index is None else index
    unknown = [c.label for c in sheet.columns if c.name and not c.role and c.name != "reason"]
    if which is None or weight is None or unknown:
        raise ValueError(
            f"it has the columns {[column.label for column in sheet.columns]}. They must be shot "
            "(or index), weight, and perhaps trace."
        )
    shots: dict[float, list[int]] = {}
    for shot, name in enumerate(numbers if index is None else range(len(survey))):
        shots.setdefault(name, []).append(shot)
    weights: list[Any] = [1.0] * len(survey)
    table = sheet.numbers([which, weight] if trace is None else [which, weight, trace])
    for row, (name, value, *channel) in enumerate(table.tolist()):
        if len(found := shots.get(name, [])) != 1:
            raise ValueError(
                f"line {sheet.line_of(row)} names {name:g}, as {len(found)} of the shots are. Give "
                "a shot's number in the files, or its index from 0."
            )
        count = len(survey.receivers[found[0]])
        if value < 0 or (channel and channel[0] not in range(count)):
            raise ValueError(
                f"line {sheet.line_of(row)} needs a weight of 0 or more, and any trace from 0 to "
                f"{count - 1}."
            )
        if channel:
            weights[found[0]] = np.ones(count) * weights[found[0]]
            weights[found[0]][int(channel[0])] = value
        else:
            weights[found[0]] = value
    return weights
