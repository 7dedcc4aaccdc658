"""Picks of a horizon, such as the sea floor, and values spread from picks over the map."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import griddata
from scipy.spatial import QhullError

from .._values.labels import METRES, in_si, role_of
from .errors import Guesses, PathLike, existing_file, naming
from .sheet import Sheet, read_sheet

_FLOOR = ("water", "seafloor", "seabed", "floor", "waterbottom", "bottom", "bathymetry", "wb", "wd")


def read_picks(path: PathLike, ndim: int) -> NDArray[np.float64]:
    """Rows of x, (y,) depth in m. Without a heading, the columns are in that order."""
    path, guesses = existing_file(path), Guesses()
    names = ["x", "y"][: ndim - 1]
    with naming(path):
        sheet = read_sheet(path, _meaning, several=True)
        _complete(sheet, [*names, "z"])
        rows = _by_heading(sheet, names) if sheet.columns else sheet.numbers()
        if sheet.foreign:
            guesses.add(
                path,
                f"the heading {sheet.foreign[:60]!r} is not understood; the columns are taken as "
                f"{', '.join(names)}, depth, in m. Name them so.",
            )
    guesses.warn()
    return rows


def _meaning(name: str) -> str | None:
    for word in _FLOOR:
        if name.startswith(word) and (role := role_of(name.removeprefix(word) or "z")):
            return role
    return role_of(name)


def _complete(sheet: Sheet, usual: list[str]) -> None:
    """Give unknown columns their usual roles, if the known ones stand in their usual places."""
    pairs = list(zip(sheet.columns, usual, strict=False))
    in_place = len(sheet.columns) == len(usual) and all(c.role in (None, r) for c, r in pairs)
    if in_place and not all(column.role for column in sheet.columns):
        sheet.foreign = ", ".join(column.label for column in sheet.columns)
        sheet.columns = [replace(column, role=role) for column, role in pairs]


def _by_heading(sheet: Sheet, names: list[str]) -> NDArray[np.float64]:
    places = [*map(sheet.place, names), sheet.place("z", "elevation")]
    if len(names) == 1 and places[1] is None and len(sheet.columns) == 2:
        places[1] = sheet.place("y")  # in a section, y is depth
    found = [place for place in places if place is not None]
    if len(found) < len(places):
        raise ValueError(
            f"it has the columns {', '.join(repr(c.label) for c in sheet.columns)}, and picks "
            f"for this model need {', '.join(names)} and depth, in m. Rename or convert them."
        )
    across = sheet.place("y")
    if across is not None and across not in found and np.ptp(sheet.numbers([across])):
        raise ValueError("its y varies, and the model is 2D. Give x along the line, and depth.")
    columns = [sheet.columns[place] for place in found]
    factors = [in_si(column.unit, METRES, repr(column.label)) for column in columns]
    factors[-1] *= -1 if columns[-1].role == "elevation" else 1
    return sheet.numbers(found) * factors


def over_the_map(points: NDArray, values: NDArray, axes: Sequence[NDArray]) -> NDArray[np.float64]:
    """Values at (n, 1) or (n, 2) points, joined linearly on a grid and held beyond the points."""
    return at_places(points, values, np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1))


def at_places(points: NDArray, values: NDArray, places: NDArray) -> NDArray[np.float64]:
    """As `over_the_map`, at any places, whose coordinates are along the last axis."""
    if points.shape[1] == 1:
        order = np.argsort(points[:, 0], kind="stable")
        x, columns = points[order, 0], values[order].reshape(len(order), -1).T
        joined = np.column_stack([np.interp(places[:, 0], x, column) for column in columns])
        return joined.reshape(-1, *values.shape[1:])
    nearest = griddata(points, values, places, "nearest")
    try:
        linear = griddata(points, values, places, "linear")
    except QhullError:  # the points span no area
        return nearest
    return np.where(np.isnan(linear), nearest, linear)
