"""Arrays that come with their axes, as files and xarray hold them, brought to x, (y,) z in SI."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arguments import point_text, real_array
from .axes import UNEVEN, Axis, Direction, Layout, Reading, Say
from .labels import UNITS, in_si, plain_unit, stated_unit
from .line import Line
from .unread import Unread
from .vocabulary import meaning

_POWERS = {"s/m": -1, "s/km": -1, "s2/m2": -0.5, "s2/km2": -0.5, "1/q": -1}


class Coordinate(NamedTuple):
    """Positions stored beside an array, along some of its axes."""

    label: str
    places: tuple[int, ...]
    points: NDArray[Any]
    attributes: Mapping[str, Any]


@dataclass
class Grid:
    """An array as it is stored, and what its file states of it."""

    values: Unread
    # By place in the array, or as "x", "y" or "z" where the place is not known.
    axes: dict[int | str, Axis] = field(default_factory=dict)
    unit: str = ""
    order: str | None = None  # the format's habit, for axes with no names
    on_the_map: Sequence[Coordinate] = ()  # x and y of each trace, where no axis gives them
    line: Line | None = None
    turn: float = 0.0  # degrees from the file's own x to that of `line`
    sorted: bool = False  # its traces are in another order than the file's
    headers: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # as `Numbering` takes them

    @classmethod
    def along(
        cls, values: Unread, dims: Sequence[Any], coordinates: Iterable[Coordinate], unit: str
    ) -> "Grid":
        """Give each axis the best of its coordinates. `dims` are the axes' names, if any."""
        axes: dict[int | str, Axis] = {k: Axis.labelled(d) for k, d in enumerate(dims) if d}
        ranks: dict[int, tuple[bool, ...]] = {}
        mapped = {}
        for each in sorted(coordinates, key=lambda each: each.label not in dims):
            place, along_one = each.places[0], len(each.places) == 1
            axis = Axis.through(each.label, each.points if along_one else (), each.attributes)
            if on_map := meaning(axis.name, ("on_the_map", "midpoint")):
                mapped[axis.role] = each
            distances = axis.measures and (bool(axis.unit) or abs(axis.step or 0) != 1)
            rank = (distances and bool(axis.role), distances and not on_map, bool(axis.role))
            if along_one and (place not in ranks or rank > ranks[place]):
                role = axis.role or axes.get(place, axis).role
                axes[place], ranks[place] = replace(axis, role=role), rank
        pair = [mapped[role] for role in "xy" if role in mapped]
        if len(pair) < 2 or pair[0].places != pair[1].places:
            return cls(values, axes, unit)
        local = all(ranks.get(place, (False,))[:2] == (True, True) for place in pair[0].places)
        return cls(values, axes, unit, on_the_map=() if local else pair)

    @classmethod
    def of(cls, array: Any) -> "Grid":
        """From an xarray.DataArray."""
        coordinates = [
            Coordinate(str(name), tuple(map(array.dims.index, each.dims)), each.values, each.attrs)
            for name, each in array.coords.items()
            if each.dims
        ]
        name = str(array.name or "The array")
        values = Unread(array.shape, lambda part: real_array(name, array[part].data))
        values = values.then(lambda packed: unpacked(packed, array.attrs))
        return cls.along(values, [*map(str, array.dims)], coordinates, stated_unit(array.attrs))

    def squeezed(self) -> "Grid":
        """Without the axes of one cell."""
        kept = [k for k, n in enumerate(self.values.shape) if n != 1]
        if len(kept) == self.values.ndim or len(kept) < 2:
            return self
        axes = {
            kept.index(key) if isinstance(key, int) else key: axis
            for key, axis in self.axes.items()
            if key in kept or isinstance(key, str)
        }
        return replace(self, values=self.values.turned(kept), axes=axes, order=None)

    def upright(self, name: str, layout: Layout, say: Say, like: Sequence[Direction]) -> "Upright":
        """The field `name`, in SI and with the axes x, (y,) z. `like` are the velocity's."""
        values = in_package_unit(name, self.values, self.unit)

        def rises_along(place: int) -> bool:
            return name == "vp" and rise(values.thinned(), place) > 0

        directions = Reading(
            axes=self.axes, shape=values.shape, layout=layout, say=say, habit=self.order,
            unit=plain_unit(self.unit), like=like, rises_along=rises_along,
        ).directions()  # fmt: skip
        reverse = [k for k, each in enumerate(directions) if each.reverse]
        return Upright(
            values.turned([each.place for each in directions], reverse), directions, self
        )


@dataclass(frozen=True)
class Upright:
    """A field in SI, with the axes x, (y,) z."""

    values: Unread
    directions: Sequence[Direction]
    stored: Grid

    @property
    def spacing(self) -> tuple[float, ...] | None:
        steps = [each.step or 0.0 for each in self.directions]
        return tuple(steps) if all(steps) else None

    @property
    def origin(self) -> tuple[float, ...]:
        return tuple(each.start for each in self.directions)

    @property
    def in_time(self) -> bool:
        return any(each.axis.role == "t" for each in self.directions)


def rise(values: NDArray[np.float64], axis: int) -> float:
    """How much larger the values are in the second half of an axis than in the first."""
    first, second = np.split(values, [values.shape[axis] // 2], axis)
    with np.errstate(all="ignore"):
        return float(second.mean() - first.mean())


def unpacked(values: NDArray[Any], attributes: Mapping[str, Any]) -> NDArray[Any]:
    """The values that NetCDF's conventions pack, with NaN for the missing ones."""
    if values.dtype.kind not in "iuf":
        raise ValueError(f"it holds {values.dtype} values, not real numbers.")
    fills = [np.ravel(attributes[k]) for k in ("_FillValue", "missing_value") if k in attributes]
    missing = np.isin(values, np.concatenate(fills)) if fills else np.False_
    kind = {"true": "u", "false": "i"}.get(str(attributes.get("_Unsigned")).lower())
    if kind and values.dtype.kind != "f":
        values = values.astype(f"{kind}{values.dtype.itemsize}")
        missing = missing | (np.isin(values, np.concatenate(fills)) if fills else False)
    if missing.any():
        values = np.where(missing, np.nan, values)
    if "scale_factor" in attributes or "add_offset" in attributes:
        values = values * np.float64(attributes.get("scale_factor", 1))
        values += attributes.get("add_offset", 0)
    return values


def in_package_unit(name: str, values: Unread, unit: str) -> Unread:
    """A field of the model, from `unit` to the package's."""
    unit = plain_unit(unit)
    factor = in_si(unit, UNITS[name], name)

    def converted(part: NDArray[Any]) -> NDArray[Any]:
        with np.errstate(all="ignore"):
            if unit in _POWERS:
                part = np.power(part, _POWERS[unit], dtype=np.float64)
            return part if factor == 1 else np.multiply(part, factor, dtype=np.float64)

    return values.then(converted)


def is_labelled(value: Any) -> bool:
    """Whether `value` is an xarray.DataArray, which need not be installed to tell."""
    # A Dataset shows its variables as attributes, so the type is asked.
    return all(hasattr(type(value), name) for name in ("dims", "coords", "attrs", "data"))


def grid_of(
    vp: Any, spacing: Any, origin: Any, directions: list[Direction] | None = None
) -> tuple[Any, Any, Any]:
    """A model's velocity, spacing and origin. A DataArray supplies those that are None.

    Its axes are then added to `directions`, for the other fields.
    """
    if is_labelled(vp) and vp.ndim in (2, 3):
        grid = _upright("vp", vp, Layout(spacing, origin))
        vp, spacing, origin = grid.values.part(), grid.spacing, grid.origin
        if directions is not None:
            directions += grid.directions
    if spacing is None:
        raise ValueError("Give spacing, in m, or vp as a DataArray with coordinates on each axis.")
    return vp, spacing, origin


def field_on(
    name: str,
    value: Any,
    shape: Sequence[int],
    spacing: Sequence[float],
    origin: Sequence[float],
    like: Sequence[Direction] = (),
) -> Any:
    """Another field of the model. A DataArray is turned upright, and must lie on vp's grid."""
    if not is_labelled(value) or value.ndim != len(shape):
        return value
    grid = _upright(name, value, Layout(), like or directions_of(shape, spacing, origin))
    if grid.spacing and not same_nodes(shape, (grid.spacing, grid.origin), (spacing, origin)):
        raise ValueError(
            f"{name} has the spacing {point_text(grid.spacing)} m and origin "
            f"{point_text(grid.origin)} m, and vp {point_text(spacing)} and {point_text(origin)}. "
            f"Interpolate it first: {name}.interp_like(vp)."
        )
    return grid.values.part()


def directions_of(
    shape: Sequence[int], spacing: Sequence[float], origin: Sequence[float]
) -> list[Direction]:
    """The axes of a grid that came from no file."""
    grid = enumerate(zip(shape, origin, spacing, strict=True))
    return [Direction(Axis(), k, count, False, start, step) for k, (count, start, step) in grid]


def same_nodes(shape: Sequence[int], one: Any, other: Any) -> bool:
    """Whether two grids, each a spacing and an origin, agree to a small part of a cell."""
    step, start = np.subtract(one, other)
    apart = np.maximum(np.abs(start), np.abs(start + step * np.subtract(shape, 1)))
    return bool((apart <= UNEVEN * np.asarray(one[0])).all())


def _upright(name: str, array: Any, layout: Layout, like: Sequence[Direction] = ()) -> Upright:
    subject = f"The DataArray given for {name}"
    try:
        stored = Grid.of(array)
        along_x = stored.on_the_map and not np.ptp(stored.on_the_map[1].points)
        if stored.on_the_map and not along_x and layout.spacing is None and not like:
            raise ValueError("its traces lie on the map. Pass it to read_model, or give spacing.")
        grid = stored.upright(
            name, layout, lambda text: warnings.warn(f"{subject}: {text}", stacklevel=2), like
        )
        if grid.in_time:
            raise ValueError('its axis is time. Convert it with read_model(..., time="interval").')
        return grid
    except ValueError as error:
        raise ValueError(f"{subject}: {error}") from None
