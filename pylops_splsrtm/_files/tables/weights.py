"""A user's weights on the data, from a table, a NumPy file or records like the data's."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._values import LazyShots, Survey, check_data
from ..._values.vocabulary import meaning
from ..errors import Guesses, PathLike, existing_file, naming
from ..formats import format_of
from ..watch import Version
from .sheet import read_sheet

_WORDS = ("index", "shot", "trace", "weight")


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
        return LazyShots(len(survey), partial(_row, path.absolute(), Version.of(path)))


def _row(path: Path, version: Version, shot: int) -> NDArray[Any]:
    with naming(path), version.reading(path):
        return np.array(np.load(path, mmap_mode="r")[shot])


def _from_table(path: Path, survey: Survey, numbers: Sequence[int]) -> list[Any]:
    """Each row weighs a shot, or one of its traces. What has no row keeps the weight 1."""
    sheet, guesses = read_sheet(path, _WORDS, several=True), Guesses()
    index, number, trace, weight = used = [*map(sheet.place, _WORDS)]
    sheet.pass_over(used, _WORDS, guesses, ("bookkeeping",))
    which = number if index is None else index
    # Without its trace, a channel's weight would be the whole shot's.
    channels = trace is None and any(meaning(c.name, ["channel"]) for c in sheet.columns)
    if which is None or weight is None or channels:
        raise ValueError(
            f"it has the columns {[column.label for column in sheet.columns]}. They must be shot "
            "(or index), weight, and perhaps trace, which counts a shot's live traces from 0."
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
    guesses.warn()
    return weights
