"""Picks of a horizon, such as the sea floor, and values spread from picks over the map."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import griddata
from scipy.spatial import QhullError

from ..._values import Model
from ..._values.arguments import point_text
from ..._values.labels import METRES
from ..._values.line import Line, to_local, to_map
from ..._values.vocabulary import meaning
from ..errors import Guesses, PathLike, existing_file, naming
from .sheet import Sheet, read_sheet

_COLUMNS = {
    "x": ("x", "floor_x"),
    "y": ("y", "floor_y"),
    "z": ("z", "floor_z", "elevation", "floor_elevation"),
}
_WORDS = ("t", "angle", *(word for words in _COLUMNS.values() for word in words))


def horizon(
    name: str, given: PathLike | list[list[float]], model: Model, line: Line | None
) -> NDArray[np.float64]:
    """A depth for each column of the model, from picks that are held at their ends.

    `line` is the model's frame, for picks that lie on the map.
    """
    rows, mapped = (
        (given, False) if isinstance(given, list) else _read(given, model.ndim, bool(line))
    )
    widths = {model.ndim, 3 if line else model.ndim}
    if {len(row) for row in rows} not in [{n} for n in widths] or not np.isfinite(rows).all():
        form = "[x, depth]" if model.ndim == 2 else "[x, y, depth]"
        raise ValueError(f"Each row of {name} must be {form}, in m, for this model.")
    picks = np.array(rows, np.float64)
    picks = picks[np.lexsort(picks.T[::-1])]
    points = in_frame(f"The picks of {name}", picks[:, :-1], model, line, mapped)
    if points.shape[1] == model.ndim and np.ptp(points[:, 1]) > 0.05 * np.ptp(points[:, 0]):
        return at_places(picks[:, :2], picks[:, -1], to_map(line, model.axes[0][:, None]))
    spans, sizes = np.ptp(points, axis=0), np.ptp(model.extent[:-1], axis=1)
    if 0 < spans.max() < 0.002 * sizes.max():
        warnings.warn(
            f"The picks of {name} span {spans.max():g} m of a model of {sizes.max():g} m. If they "
            "are in km, say so in a table's heading, as in x (km).",
            stacklevel=2,
        )
    return over_the_map(points[:, : model.ndim - 1], picks[:, -1], model.axes[:-1])


def in_frame(
    subject: str, points: NDArray, model: Model, line: Line | None, mapped: bool = False
) -> NDArray[np.float64]:
    """Rows of x, or of x and y, in the model's frame. In 2D, y is the distance from its line.

    Points are in that frame already if they lie at the model so, unless they are stated to be
    `mapped`. Otherwise they must lie at it on the map.
    """
    (low, high), across = np.transpose(model.extent[:-1]), model.ndim - 1
    cell = np.array(model.spacing[:-1])

    def at_the_model(xy: NDArray) -> bool:
        apart = np.maximum(xy[:, :across].min(axis=0) - high, low - xy[:, :across].max(axis=0))
        aside = np.maximum(xy[:, across:].min(axis=0), -xy[:, across:].max(axis=0))
        return bool((apart <= cell).all() and (aside <= (high - low).max()).all())

    own = points[:, :across]
    possible = not np.ptp(points[:, across:], axis=0).any()
    local = to_local(line, points) if line and points.shape[1] == 2 else None
    if local is not None and at_the_model(local):
        if mapped or not (possible and at_the_model(own)):
            return local
        if np.abs(local[:, :across] - own).max() > cell.min():
            warnings.warn(
                f"{subject} are taken in the model's frame, though they could be on the map. "
                "There, name their columns easting and northing.",
                stacklevel=3,
            )
    if possible and (len(points) == 1 or at_the_model(own)):
        return own
    spans = " and ".join(
        f"{axis} = {values.min():.10g} to {values.max():.10g}"
        for axis, values in zip("xy", points.T, strict=False)
    )
    raise ValueError(
        f"{subject} lie at {spans} m, outside the model, which spans "
        f"{', '.join(map(point_text, model.extent[:-1]))} m. Give them in the model's frame"
        f"{', or as x and y on the map' if line else ''}."
    )


def _read(path: PathLike, ndim: int, framed: bool) -> tuple[NDArray[np.float64], bool]:
    """The rows, and whether they are named as on the map. In a known frame, 2D picks may have y."""
    path, guesses = existing_file(path), Guesses()
    names = [*"xy"[: ndim - 1], "z"]
    with naming(path):
        sheet = read_sheet(path, _WORDS, several=True)
        _complete(sheet, names)
        rows = _by_heading(sheet, names, framed) if sheet.columns else sheet.numbers()
        if sheet.foreign:
            guesses.add(
                path,
                f"the heading {sheet.foreign[:60]!r} is not understood; the columns are taken as "
                f"{', '.join(names[:-1])}, depth, in m. Name them so.",
            )
    guesses.warn()
    return rows, any(meaning(c.name, ["on_the_map"]) for c in sheet.columns if c.role)


def _complete(sheet: Sheet, usual: list[str]) -> None:
    """Give unknown columns their usual roles, if the known ones stand in their usual places."""
    pairs = list(zip(sheet.columns, usual, strict=False))
    in_place = all(column.role in (None, *_COLUMNS[role][:2]) for column, role in pairs)
    if in_place and len(sheet.columns) == len(usual) and not all(c.role for c in sheet.columns):
        for column, role in pairs:
            if meaning(column.name, ("x_number", "y_number")) and not column.unit:
                raise ValueError(
                    f"its column {column.label!r} holds numbers, not distances. Give positions in "
                    f"m, and name them {role}."
                )
        sheet.foreign = ", ".join(column.label for column in sheet.columns)
        sheet.columns = [replace(column, role=role) for column, role in pairs]


def _by_heading(sheet: Sheet, names: list[str], framed: bool) -> NDArray[np.float64]:
    places = {name: sheet.place(*words) for name, words in _COLUMNS.items()}
    if len(names) == 2 and places["z"] is None and len(sheet.columns) == 2:
        places["z"], places["y"] = places["y"], None  # in a section, y is depth
    if any(places[name] is None for name in names):
        raise ValueError(
            f"it has the columns {', '.join(repr(c.label) for c in sheet.columns)}, and picks "
            f"for this model need {', '.join(names[:-1])} and depth, in m. Rename or convert them."
        )
    rows = sheet.measured([place for place in places.values() if place is not None], METRES)
    if rows.shape[1] == len(names) or framed:
        return rows
    if np.ptp(rows[:, 1]):
        raise ValueError(
            "its y varies, and the model is 2D. Give x along the line, and depth; or set line."
        )
    return rows[:, ::2]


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
