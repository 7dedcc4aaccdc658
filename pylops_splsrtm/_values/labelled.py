"""Arrays that come with their axes, as files and xarray hold them, brought to x, (y,) z in SI."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import point_text, real_array
from .labels import FOOT, METRES, SECONDS, in_si, name_and_unit, plain_unit, role_of

_ANGLE = {"degrees": 1.0, "radians": 180 / np.pi}
# For each field of a model: its units, the package's first, with the factor to that one.
UNITS: dict[str, dict[str, float]] = {
    "vp": {"m/s": 1.0, "km/s": 1e3, "ft/s": FOOT, "kft/s": 1e3 * FOOT}
    | {"s/m": 1.0, "s/km": 1e3, "s2/m2": 1.0, "s2/km2": 1e3},
    "rho": {"kg/m3": 1.0, "g/cm3": 1e3},
    "q": {"q": 1.0, "1/q": 1.0},
    "epsilon": {"fraction": 1.0, "%": 0.01},
    "delta": {"fraction": 1.0, "%": 0.01},
    "tilt": _ANGLE,
    "azimuth": _ANGLE,
}
_POWERS = {"s/m": -1, "s/km": -1, "s2/m2": -0.5, "s2/km2": -0.5, "1/q": -1}
_NO_UNIT = ("", "-", "none", "unitless", "dimensionless", "unknown")
_UNEVEN = 0.05  # of a step


@dataclass(frozen=True)
class Axis:
    """What is known of one axis. Its numbers are in `unit`, and its step may be negative."""

    role: str | None = None  # as in `role_of`
    start: float | None = None
    step: float | None = None
    unit: str = ""

    @classmethod
    def labelled(cls, label: object, start: Any = None, step: Any = None, unit: Any = "") -> "Axis":
        name, in_label = name_and_unit(label)
        unit = in_label if plain_unit(unit) in _NO_UNIT else plain_unit(unit)
        return cls("t" if unit in SECONDS else role_of(name), start, step, unit)

    @classmethod
    def through(cls, label: object, points: ArrayLike, attributes: Mapping[str, Any]) -> "Axis":
        """The axis whose nodes are `points`, with NetCDF's attributes."""
        axis = cls.labelled(label, unit=attributes.get("units", attributes.get("unit", "")))
        role = axis.role or role_of(str(attributes.get("axis", "")).lower())
        role = role or cls.labelled(attributes.get("long_name", "")).role
        direction = str(attributes.get("positive", "")).lower()
        axis = replace(axis, role={"up": "elevation", "down": "z"}.get(direction, role))
        nodes = np.ravel(points)
        if nodes.dtype.kind not in "iuf" or len(nodes) < 2:
            return axis
        if re.fullmatch("(in|cross|x)line", str(label).lower()) and not axis.unit:
            return axis  # line numbers, not distances
        even = np.linspace(float(nodes[0]), float(nodes[-1]), len(nodes))
        step = (even[-1] - even[0]) / (len(nodes) - 1)
        slack = _UNEVEN * abs(step) + 2 * np.spacing(np.abs(nodes).max())
        if not (step and np.abs(nodes - even).max() <= slack):
            return replace(axis, start=even[0], step=np.nan)
        digits = 7 if nodes.dtype == np.float32 else 12
        return replace(axis, start=float(str(nodes[0])), step=float(f"{step:.{digits}g}"))

    def in_si(self) -> "Axis":
        """In m or s, with an elevation turned into a depth."""
        if self.step is None and self.start is None:
            return self
        if self.role == "angle" or "degrees" in self.unit:
            raise ValueError("its coordinates are in degrees. Project the grid to metres first.")
        if self.step is not None and np.isnan(self.step):
            raise ValueError(
                f"its coordinates along {self.role or 'an axis'} are not evenly spaced. "
                "Interpolate it to a regular grid first."
            )
        factor = in_si(self.unit, SECONDS if self.role == "t" else METRES, "an axis")
        factor *= -1 if self.role == "elevation" else 1
        start, step = (
            None if v is None else float(f"{v * factor:.15g}") + 0.0
            for v in (self.start, self.step)
        )
        return replace(self, start=start, step=step)


@dataclass
class Grid:
    """An array as it is stored, and what is said of it."""

    values: NDArray[Any]
    # By place in the array, or as "x", "y" or "z" where the place is not known.
    axes: dict[int | str, Axis] = field(default_factory=dict)
    unit: str = ""
    order: str | None = None  # the format's habit, for axes with no names
    line: Any = None  # the frame on the map

    @classmethod
    def of(cls, array: Any) -> "Grid":
        """From an xarray.DataArray."""
        axes: dict[int | str, Axis] = {}
        for place, name in enumerate(array.dims):
            along = [c for c in array.coords.values() if c.dims == (name,)]
            best = next((c for c in along if Axis.labelled(c.name).role), next(iter(along), None))
            axes[place] = (
                Axis.labelled(name) if best is None else Axis.through(best.name, best, best.attrs)
            )
        unit = array.attrs.get("units", array.attrs.get("unit", ""))
        return cls(real_array(str(array.name or "The array"), array.data), axes, str(unit))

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
        return replace(self, values=self.values.squeeze(), axes=axes, order=None)

    def named_order(self) -> str | None:
        """The order of the axes, such as "zx", as far as their names or the format tell."""
        ndim = self.values.ndim
        roles = [self.axes.get(k, Axis()).role for k in range(ndim)]
        down = [k for k, role in enumerate(roles) if role in ("z", "elevation", "t")]
        if not down and ndim == 2 and "x" in roles:
            down = [1 - roles.index("x")]  # in a section, y is depth
        if len(down) != 1:
            return self.order
        across = [role for k, role in enumerate(roles) if k != down[0]]
        names = list((self.order or "xyz").replace("z", "") if ndim == 3 else "x")
        if ndim == 3 and ("x" in across) | ("y" in across):
            names = list("yx" if across[0] == "y" or across[1] == "x" else "xy")
        names.insert(down[0], "z")
        return "".join(names)

    def upright(self, order: str | None = None) -> "Grid":
        """With the axes x, (y,) z, each rising and in SI. A minus in `order` reverses an axis."""
        names = "xz" if self.values.ndim == 2 else "xyz"
        order = (self.named_order() or names) if order is None else order
        letters = re.sub("[-+](?=[xyz])", "", order) if isinstance(order, str) else ""
        if sorted(letters) != list(names):
            raise ValueError(f"axes is {order!r}; for this array it must be an order of {names!r}.")
        values, axes = self.values.transpose([letters.index(name) for name in names]), {}
        for k, name in enumerate(names):
            axis = self._axis(letters.index(name), name).in_si()
            if falls := axis.step is not None and axis.step < 0:
                last = (axis.start or 0.0) + axis.step * (values.shape[k] - 1)
                axis = replace(axis, start=float(f"{last:.14g}") + 0.0, step=-axis.step)
            if falls or f"-{name}" in order:
                values = np.flip(values, k)
            axes[k] = axis
        return Grid(values, dict(axes.items()), self.unit, names, self.line)

    def _axis(self, place: int, name: str) -> Axis:
        placed, named = self.axes.get(place, Axis()), self.axes.get(name, Axis())
        if placed.step is None and (named.step, named.start) != (None, None):
            return replace(named, role=placed.role or named.role)
        return placed

    @property
    def spacing(self) -> tuple[float, ...] | None:
        steps = [self.axes.get(k, Axis()).step or 0.0 for k in range(self.values.ndim)]
        return tuple(steps) if all(steps) else None

    @property
    def origin(self) -> tuple[float, ...]:
        return tuple(self.axes.get(k, Axis()).start or 0.0 for k in range(self.values.ndim))

    @property
    def in_time(self) -> bool:
        return any(axis.role == "t" for axis in self.axes.values())


def converted(name: str, values: NDArray[Any], unit: str) -> NDArray[Any]:
    """A field of the model, from `unit` to the package's."""
    unit = plain_unit(unit)
    if unit in _NO_UNIT:
        return values
    factor = in_si(unit, UNITS[name], name)
    with np.errstate(all="ignore"):
        if unit in _POWERS:
            values = np.power(values, _POWERS[unit], dtype=np.float64)
        return values if factor == 1 else np.multiply(values, factor, dtype=np.float64)


def is_labelled(value: Any) -> bool:
    """Whether `value` is an xarray.DataArray, which need not be installed to tell."""
    return all(hasattr(value, name) for name in ("dims", "coords", "attrs", "data"))


def grid_of(vp: Any, spacing: Any, origin: Any) -> tuple[Any, Any, Any]:
    """A model's velocity, spacing and origin. A DataArray supplies those that are None."""
    if is_labelled(vp) and vp.ndim in (2, 3):
        grid = _upright("vp", vp)
        vp = grid.values
        spacing = grid.spacing if spacing is None else spacing
        origin = grid.origin if origin is None else origin
    if spacing is None:
        raise ValueError("Give spacing, in m, or vp as a DataArray with coordinates on each axis.")
    return vp, spacing, origin


def field_on(
    name: str, value: Any, shape: Sequence[int], spacing: Sequence[float], origin: Sequence[float]
) -> Any:
    """Another field of the model. A DataArray is turned upright, and must lie on vp's grid."""
    if not is_labelled(value) or value.ndim != len(shape):
        return value
    grid = _upright(name, value)
    if grid.spacing and not same_nodes(shape, (grid.spacing, grid.origin), (spacing, origin)):
        raise ValueError(
            f"{name} has the spacing {point_text(grid.spacing)} m and origin "
            f"{point_text(grid.origin)} m, and vp {point_text(spacing)} and {point_text(origin)}. "
            f"Interpolate it first: {name}.interp_like(vp)."
        )
    return grid.values


def same_nodes(shape: Sequence[int], one: Any, other: Any) -> bool:
    """Whether two grids, each a spacing and an origin, agree to a small part of a cell."""
    step, start = np.subtract(one, other)
    apart = np.maximum(np.abs(start), np.abs(start + step * np.subtract(shape, 1)))
    return bool((apart <= _UNEVEN * np.asarray(one[0])).all())


def _upright(name: str, array: Any) -> Grid:
    try:
        grid = Grid.of(array).upright()
        if grid.in_time:
            raise ValueError('its axis is time. Convert it with read_model(..., time="interval").')
        return replace(grid, values=converted(name, grid.values, grid.unit))
    except ValueError as error:
        raise ValueError(f"The DataArray given for {name}: {error}") from None
