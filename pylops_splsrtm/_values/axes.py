"""Which stored axis is which, which way it runs, and where its nodes lie.

Readers only report what a file states. All that follows from it is decided here, by one rule: what
is stated is believed, an option replaces just what it names, and a doubt is said with its remedy.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .arguments import real_array
from .labels import METRES, SECONDS, in_si, name_and_unit, plain_unit, stated_unit
from .vocabulary import AXES, meaning

Say = Callable[[str], None]
UNEVEN = 0.05  # of a step
_COUNTED = ("#", "index", "number", "sample", "samples", "pixel", "pixels", "cell", "cells")
# Steps with no unit that may be km. Finer ones are ultrasound's, and coarser ones plainly metres.
_LIKE_KM = (1e-3, 0.5)
_LONGEST_RECORD = 15  # s: times that step by 1 beyond this count samples


@dataclass(frozen=True)
class Axis:
    """What a file states of one axis. Its numbers are in `unit`, and its step may be negative."""

    role: str | None = None  # "x", "y", "z", "elevation", "t" or "angle"
    start: float | None = None
    step: float | None = None  # the mean, if it is not even
    unit: str = ""
    name: str = ""
    listed: bool = False  # each node has its coordinate
    even: bool = True
    doubt: str = ""  # of its start
    unordered: bool = False  # its step is from a list, which may be in the array's order

    @classmethod
    def labelled(cls, label: object, start: Any = None, step: Any = None, unit: Any = "") -> "Axis":
        name, in_label = name_and_unit(label)
        unit = plain_unit(unit) or in_label
        role = "t" if unit in SECONDS else meaning(name, AXES)
        return cls(role and role.removesuffix("_number"), start, step, unit, name)

    @classmethod
    def through(cls, label: object, points: ArrayLike, attributes: Mapping[str, Any]) -> "Axis":
        """The axis whose nodes are `points`, with NetCDF's attributes."""
        nodes, unit = np.ravel(points), stated_unit(attributes)
        if nodes.dtype.kind == "m":
            nodes, unit = nodes / np.timedelta64(1, "s"), "s"
        long = cls.labelled(attributes.get("long_name", ""))
        axis = cls.labelled(label, unit=unit or long.unit * (long.unit in METRES | SECONDS))
        role = axis.role or cls.labelled(attributes.get("axis", "")).role or long.role
        direction = str(attributes.get("positive", "")).lower()
        role = role if role == "t" else {"up": "elevation", "down": "z"}.get(direction, role)
        axis = replace(axis, role=role, name=axis.name if axis.role or not long.role else long.name)
        if nodes.dtype.kind not in "iuf" or len(nodes) < 2:
            return axis
        with np.errstate(all="ignore"):
            line = np.linspace(float(nodes[0]), float(nodes[-1]), len(nodes))
            step = (line[-1] - line[0]) / (len(nodes) - 1)
            slack = UNEVEN * abs(step) + 2 * np.spacing(np.abs(nodes).max())
            even = bool(step and np.abs(nodes - line).max() <= slack)
        step = float(f"{step:.{7 if nodes.dtype == np.float32 else 12}g}")
        return replace(axis, start=float(str(nodes[0])), step=step, listed=True, even=even)

    @property
    def counts(self) -> bool:
        """Whether its coordinates are the numbers of CDPs, lines or samples, and no distances."""
        whole = not (self.start or 0) % 1 and not (self.even and (self.step or 0) % 1)
        named = meaning(self.name, ("x_number", "y_number"))
        return self.unit in _COUNTED or bool(named and whole and not self.unit)

    @property
    def measures(self) -> bool:
        return self.step is not None and not self.counts


@dataclass(frozen=True)
class Layout:
    """What the user says of a grid: the options of `read_model` with these names."""

    spacing: ArrayLike | None = None
    origin: ArrayLike | None = None
    axes: str | None = None
    time: str | None = None

    def each(self, name: str, ndim: int) -> list[Any]:
        """`spacing` or `origin` for each axis, or None for each."""
        if (value := getattr(self, name)) is None:
            return [None] * ndim
        array = real_array(name, value)
        least = 0 if name == "spacing" else -np.inf
        if array.shape not in ((), (ndim,)) or not ((array > least) & (array < np.inf)).all():
            kind = "finite numbers" if least else "positive, finite numbers"
            raise ValueError(f"{name} must be {ndim} {kind}, one for each axis, not {value!r}.")
        return [float(v) for v in np.broadcast_to(array, ndim)]


@dataclass(frozen=True)
class Direction:
    """One axis of the upright grid, in m or s."""

    axis: Axis  # as stated, with the unit that it is taken in
    place: int  # in the stored array
    count: int
    reverse: bool
    start: float = 0.0
    step: float | None = None
    stated: tuple[float, float] | None = None  # the file's own start and step
    upward: bool = False  # against its coordinates, at the user's word


def order_of(axes: Mapping[int | str, Axis], ndim: int, habit: str | None) -> str | None:
    """The order of the axes, such as "zx", as far as their names or the format's habit tell."""
    roles = [axes.get(k, Axis()).role for k in range(ndim)]
    down = [k for k, role in enumerate(roles) if role in ("z", "elevation", "t")]
    if not down and ndim == 2 and "x" in roles:
        down = [1 - roles.index("x")]  # in a section, y is depth
    elif not down and ndim == 3 and {"x", "y"} <= set(roles):
        down = [3 - roles.index("x") - roles.index("y")]
    if len(down) != 1:
        return habit
    across = [role for k, role in enumerate(roles) if k != down[0]]
    names = list((habit or "xyz").replace("z", "") if ndim == 3 else "x")
    if ndim == 3 and ("x" in across) | ("y" in across):
        names = list("yx" if across[0] == "y" or across[1] == "x" else "xy")
    names.insert(down[0], "z")
    return "".join(names)


@dataclass(frozen=True, kw_only=True)
class Reading:
    """One stored array's axes, and all that bears on how they are read.

    Attributes
    ----------
    axes : mapping
        By place in the array, or as "x", "y" or "z" where the place is not known.
    unit : str
        Of the values.
    like : sequence of Direction
        For another field, the velocity's axes.
    rises_along : callable
        Whether the velocity rises along a stored axis, as it does with depth.
    joined : bool
        The values will be interpolated to `spacing`, so that the coordinates hold beside it.
    """

    axes: Mapping[int | str, Axis]
    shape: Sequence[int]
    layout: Layout
    say: Say
    habit: str | None = None
    unit: str = ""
    like: Sequence[Direction] = ()
    rises_along: Callable[[int], bool] = lambda _: False
    joined: bool = False

    def directions(self) -> list[Direction]:
        """The axes x, (y,) z."""
        names = "xz" if (ndim := len(self.shape)) == 2 else "xyz"
        order = self.layout.axes
        order = (order_of(self.axes, ndim, self.habit) or names) if order is None else order
        letters = re.sub("[-+](?=[xyz])", "", order) if isinstance(order, str) else ""
        if sorted(letters) != list(names):
            raise ValueError(f"axes is {order!r}; for this array it must be an order of {names!r}.")
        steps, starts = (self.layout.each(name, ndim) for name in ("spacing", "origin"))
        likes = [*self.like] if len(self.like) == ndim else [None] * ndim
        places = [letters.index(name) for name in names]
        axes = [*map(self._named, names, places, steps, likes)]
        axes = self._with_units(axes, steps, starts)
        if letters != names and steps[0] is None and any(axis.unordered for axis in axes):
            self.say(
                f"its spacing is taken in the order {', '.join(names)}, though its array is stored "
                f"as {', '.join(letters)} (spacing and origin set them)."
            )
        minus = [f"-{name}" in order for name in names]
        return [*map(self._direction, names, axes, places, minus, steps, starts, likes)]

    def _named(self, name: str, place: int, step: float | None, like: Direction | None) -> Axis:
        """An axis. One with no unit has any in which it is `spacing`, or nearer the velocity's."""
        axis, named = self.axes.get(place, Axis()), self.axes.get(name, Axis())
        if not axis.measures and (named.step, named.start) != (None, None):
            axis = replace(named, role=axis.role or named.role)
        if name == "z" and self.layout.time:
            axis = replace(axis, role="t", unit="" if step and axis.unit in METRES else axis.unit)
        if axis.unit or not axis.step or axis.counts:
            return axis
        factors = SECONDS if axis.role == "t" else METRES
        for unit in ("s", "ms") if axis.role == "t" else ("m", "km", "ft"):
            if step and abs(abs(axis.step) * factors[unit] / step - 1) < 0.01:
                return replace(axis, unit=unit)
        if like and like.stated and like.axis.unit in factors:
            length = abs(axis.step) * (self.shape[place] - 1)
            share, factor = length / (like.stated[1] * (like.count - 1)), factors[like.axis.unit]
            if abs(np.log(share * factor)) > abs(np.log(share)):
                return replace(axis, unit=next(iter(factors)))
            if factor != 1 and abs(share * factor - 1) > UNEVEN:
                self.say(f"its axes have no unit, and are taken as {like.axis.unit}, as vp's are.")
            return replace(axis, unit=like.axis.unit)
        return axis

    def _with_units(self, axes: list[Axis], steps: list[Any], starts: list[Any]) -> list[Axis]:
        """Other lengths with no unit are in m, unless the velocity's unit shows them to be km."""
        bare = [k for k, a in enumerate(axes) if a.measures and not a.unit and a.role != "t"]
        sizes = [abs(axes[k].step or 0) for k in bare]
        if not bare or self.like:
            return axes
        in_km = self.unit == "km/s" and max(sizes) < _LIKE_KM[1]
        if in_km:
            axes = [replace(a, unit="km") if k in bare else a for k, a in enumerate(axes)]
        moved = starts[0] is None and any(axes[k].start and axes[k].step != 1 for k in bare)
        if steps[0] and not (moved or self.joined):
            return axes
        option = "origin" if steps[0] else "spacing"
        ones = any(abs(axes[k].step or 0) == 1 and axes[k].name for k in bare)
        if in_km:
            self.say(f"its axes have no unit, and are taken as km ({option} sets it).")
        elif "ft" in self.unit:
            self.say(f"its axes have no unit, and are taken as m ({option} sets it).")
        elif not self.joined and (ones or any(_LIKE_KM[0] <= s < _LIKE_KM[1] for s in sizes)):
            self.say(
                f"its axes have no unit, and their step of {min(sizes):g} is taken as m. It may "
                f"be km{', or count the cells' if ones else ''} ({option} sets it)."
            )
        return axes

    def _direction(
        self,
        name: str,
        axis: Axis,
        place: int,
        minus: bool,
        step: float | None,
        start: float | None,
        like: Direction | None,
    ) -> Direction:
        count = self.shape[place]
        own = Direction(axis, place, count, minus)
        indices = axis.name and axis.step == 1 and axis.start in (0, 1) and not axis.unit
        indices = indices and (axis.role != "t" or count > _LONGEST_RECORD)
        if axis.counts:
            self._check_numbers(name, axis, step)
        elif (axis.step, axis.start) != (None, None) and not (indices and step and not self.joined):
            own = self._located(name, own, step is not None and start is not None, like)
        if start is None and own.start and axis.doubt:
            self.say(axis.doubt)
        rising = axis.listed and (axis.step or 0) > 0 and axis.role != "elevation"
        if name == "z" and minus and rising and own.stated and not own.upward and start is None:
            self.say(f"it is turned over, with its top at z = {own.start:g} (origin sets it).")
        if like and step is None and start is None and _same_nodes(own, like):
            return replace(own, start=like.start, step=like.step)
        if not axis.even and not self.joined and not axis.counts:
            if step is None:
                raise ValueError(
                    f"its coordinates along {name} are not evenly spaced. Interpolate it to a "
                    "regular grid first, or set spacing if they are wrong."
                )
            self.say("its coordinates are not evenly spaced; using spacing.")
        elif (
            step and own.step and axis.name and not self.joined and abs(step / own.step - 1) > 0.01
        ):
            self.say(
                f"its coordinates along {name} step by {own.step:g}, and spacing moves its nodes "
                f"{step:g} apart. To keep their places, set resample and not spacing."
            )
        return replace(own, start=own.start if start is None else start, step=step or own.step)

    def _located(self, name: str, own: Direction, spare: bool, like: Direction | None) -> Direction:
        """With the file's start and step. If these are `spare`, only their direction counts."""
        axis, minus, factors = own.axis, own.reverse, SECONDS if own.axis.role == "t" else METRES
        if (axis.role == "angle" or "degrees" in axis.unit) and not spare:
            raise ValueError(
                "its coordinates are in degrees. Project the grid to metres, or set both spacing "
                "and origin."
            )
        factor = factors.get(axis.unit, 1.0) if spare else in_si(axis.unit, factors, "an axis")
        factor *= -1 if axis.role == "elevation" else 1
        first, step = (float(f"{(v or 0) * factor:.15g}") + 0.0 for v in (axis.start, axis.step))
        if not (np.isfinite([first, step]).all() or spare):
            raise ValueError(
                f"its coordinates along {name} are not finite. Set spacing and origin."
            )
        if not step:
            return replace(own, start=first)
        low, high = sorted([first, float(f"{first + step * (own.count - 1):.14g}") + 0.0])
        # A minus may only repeat what falling coordinates say. Otherwise they count upward.
        upward = minus and name == "z" and axis.role != "elevation"
        if upward and high > 0 and step < 0:
            upward = like.upward if like else self.rises_along(own.place)
        elif upward and high > 0:
            upward = axis.listed and low < 0
        low = 0.0 - high if upward else low
        reverse = step > 0 if upward else minus or step < 0
        stated = (low, abs(step))
        return replace(
            own, reverse=reverse, start=low, step=abs(step), stated=stated, upward=upward
        )

    def _check_numbers(self, name: str, axis: Axis, step: float | None) -> None:
        """Numbers of CDPs, lines or cells give neither a spacing nor an origin."""
        if axis.step is None or self.like:
            return
        fact = (
            f"its axis {axis.name or name!r} holds numbers from {axis.start or 0:g}, not distances"
        )
        if self.joined or not axis.even:
            raise ValueError(f"{fact}. Give its positions in m, named {name}.")
        if step is None:
            raise ValueError(f"{fact}. Set spacing and origin, in m.")
        if abs(axis.step) != 1:
            self.say(
                f"{fact}. They step by {axis.step:g}, and spacing is taken as that whole step."
            )


def _same_nodes(one: Direction, other: Direction) -> bool:
    """Whether two files state the same nodes along an axis."""
    if not one.stated or not other.stated:
        first, second = ((d.count, d.axis.start, d.axis.step) for d in (one, other))
        return one.axis.step is not None and first == second
    start, step = np.subtract(one.stated, other.stated)
    apart = max(abs(start), abs(start + step * (one.count - 1)))
    return one.count == other.count and bool(apart <= UNEVEN * one.stated[1])
