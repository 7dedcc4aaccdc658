"""One grid from a file of named arrays, with what its other arrays say of the axes."""

import json
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._values.axes import Axis
from ..._values.labelled import Coordinate, Grid, unpacked
from ..._values.labels import METRES, UNITS, as_text, in_si, name_and_unit, plain_unit, stated_unit
from ..._values.unread import Unread
from ..._values.vocabulary import field_of, meaning
from ..errors import Guesses
from .containers import OPENERS, Member, Members

ARCHIVES = tuple(OPENERS)
_SMALL = 16  # numbers in an array that describes the grid
_MAYBE_A_SOURCE = "its x0 and z0 are taken as the origin, and may be a source's (origin sets it)."
_OF_LENGTHS = "(length|distance|spatial|space|spacing|axis|axes|coord(inate)?s?|grid|xy?z)"


class Facts:
    """The small arrays, attributes and metadata in JSON beside an array, by their plain names."""

    def __init__(self, members: Members, name: str) -> None:
        stated: dict[str, Any] = {}
        self._units: dict[str, str] = {}
        for key, member in neighbours(members, name).items():
            if math.prod(member.shape) <= _SMALL and member.kind in "iufSU":
                stated[key] = member.values.part().squeeze().tolist()
                self._units[name_and_unit(key)[0]] = stated_unit(member.attributes)
        stated |= {**members[name].inherited, **members[name].attributes}
        if isinstance(text := stated.get("metadata"), str | bytes) and text[:1] in ("{", b"{"):
            stated |= json.loads(text)
        self._values: dict[str, Any] = {}
        for key, value in stated.items():
            plain, unit = name_and_unit(key)
            self._values[plain] = value
            self._units[plain] = unit or self._units.get(plain, "")

    def numbers(self, name: str) -> list[float]:
        values = np.ravel(np.array(self._values.get(name, ()), dtype=object)).tolist()
        return values if all(isinstance(v, int | float | np.number) for v in values) else []

    def unit(self, name: str, *subjects: str) -> str:
        """The unit of a fact or an array: its own, or one like ``x_units`` for it or a subject."""
        patterns = [f"{subject}units?" for subject in (re.escape(name), *subjects)]
        stated = (v for p in patterns for k, v in self._values.items() if re.fullmatch(p, k))
        return self._units.get(name) or plain_unit(as_text(next(stated, "")))

    def axis_unit(self, name: str, role: str | None) -> str:
        """As `unit`, for a length or a time. The file's one ``units`` may be theirs."""
        if role == "t":
            return self.unit(name, "(t|time)")
        unit = self.unit(name, role or name, _OF_LENGTHS)
        return unit or self.unit("") * (self.unit("") in METRES)


def grid_in(members: Members, name: str, wanted: str) -> Grid:
    """The array `name`, which is the field `wanted`."""
    member, facts = members[name], Facts(members, name)
    plain, in_name = name_and_unit(leaf_of(name))
    in_name = {"ms": "m/s"}.get(in_name, in_name)
    unit = stated_unit(member.attributes) or in_name * (in_name in UNITS[wanted])
    unit = unit or facts.unit(plain, wanted, *["vel(ocity)?"] * (wanted == "vp"))
    # A unit for the whole file may be that of its axes, or of another field.
    general, others = facts.unit(""), METRES | (UNITS["vp"] if wanted != "vp" else {})
    unit = unit or general * (general not in others)
    if (judi := bool(facts.numbers("d") and facts.numbers("o"))) and plain in ("m", "m0"):
        unit = unit or "s2/km2"  # as JUDI stores its models
    coordinates, unplaced = _coordinates(members, name, facts)
    dims = [dim and leaf_of(dim) for dim in member.dims]
    grid = Grid.along(decoded(member), dims, coordinates, unit)
    grid.axes |= _stated_axes(facts, [n for n in member.shape if n != 1], judi) | unplaced
    # Julia and Fortran write an array of shape n as its transpose.
    if facts.numbers("n") == list(member.shape[::-1]) != list(member.shape):
        grid.order = "zx" if len(member.shape) == 2 else "zyx"
    return grid


def choose_in(members: Members, key: str | None, wanted: str, path: Path, guesses: Guesses) -> str:
    """As `choose`. A second name for an array counts only where it is asked for."""
    shapes = {
        name: member.shape
        for name, member in numeric(members).items()
        if key is not None or not member.alias or field_of(name) == wanted
    }
    own = {name: shape for name, shape in shapes.items() if not members[name].alias}
    if key is None and wanted in map(field_of, own):
        shapes = own
    return choose(shapes or {k: m.shape for k, m in members.items()}, key, wanted, path, guesses)


def choose(
    shapes: Mapping[str, tuple[int, ...]],
    key: str | None,
    wanted: str,
    path: Path,
    guesses: Guesses,
) -> str:
    """The array `key`, or the one named as `wanted`, or the only one that is named as no field."""
    grids = [name for name, shape in shapes.items() if sum(n > 1 for n in shape) > 1]
    others = [name for name in shapes if name not in ("spacing", "origin")]
    fields = [name for name in grids if not Axis.labelled(leaf_of(name)).role] or grids or others
    if key is not None:
        given = str(key).strip("/")
        found = [name for name in shapes if name in (given, given.replace(".", "/"))]
        found = found or [name for name in shapes if leaf_of(name) == given]
    else:
        named = [name for name in fields if field_of(name) == wanted]
        plain = {name: name_and_unit(leaf_of(name))[0] for name in named}
        found = [name for name in named if plain[name] == wanted]
        found = found or [name for name in named if meaning(plain[name], [wanted])] or named
        found = found or [name for name in fields if not field_of(name)]
        if not named and len(found) == 1 < len(fields):
            guesses.add(path, f"no array is named as {wanted}; using {found[0]!r} (key sets it).")
    if len(found) != 1:
        sizes = ", ".join(" x ".join(map(str, shapes[name])) for name in fields[:50])
        none = f", and none is named as {wanted}" if key is None and not found else ""
        raise ValueError(
            f"it holds the arrays {fields[:50]}{none}. Set key to one of them ({sizes})."
        )
    return found[0]


def numeric(members: Members) -> Members:
    real = {name: member for name, member in members.items() if member.kind in "iuf"}
    if not real:
        kinds = {"O": "object", "c": "complex"}
        held = next((kinds[m.kind] for m in members.values() if m.kind in kinds), "no numeric")
        raise ValueError(f"it holds {held} values, not real numbers.")
    return real


def leaf_of(name: str) -> str:
    return name.rpartition("/")[2]


def decoded(member: Member) -> Unread:
    return member.values.then(lambda values: unpacked(values, member.attributes))


def neighbours(members: Members, name: str) -> Members:
    """The members at the top of the file and beside `name`, by their own names."""
    folders = ("", name.rpartition("/")[0])
    return {leaf_of(k): m for f in folders for k, m in members.items() if k.rpartition("/")[0] == f}


def _stated_axes(facts: Facts, shape: list[int], judi: bool) -> dict[int | str, Axis]:
    """From spacing and origin, JUDI's d and o, or dx, dz, ox and the like."""

    def along(k: int, role: str, *names: str) -> tuple[float | None, str, str]:
        for name in names:
            if len(value := facts.numbers(name)) in (1, len(shape)):
                unit = facts.axis_unit(name, role) or "m" * (name in "do")
                return float(value[k % len(value)]), unit, name
            if name in ("spacing", "origin") and len(value) > 1:
                raise ValueError(f"its {name} is {value}, and its grid has {len(shape)} axes.")
        return None, "", ""

    axes: dict[int | str, Axis] = {}
    names = "xz" if len(shape) == 2 else "xyz"[: len(shape)]
    outside = any(min(facts.numbers(f"{a}0"), default=0) < 0 for a in names)
    for k, a in enumerate(names):
        step, unit, steps = along(k, a, "spacing", f"d{a}", "dh", *"d" * judi)
        start, own, name = along(k, a, "origin", f"o{a}", f"{a}0", *"o" * judi)
        if start and own and unit and own != unit:
            start *= in_si(own, METRES, name) / in_si(unit, METRES, "its spacing")
        inside = not outside and not (start and step and start > abs(step) * max(shape))
        axes[a] = Axis(
            a,
            start,
            step,
            unit or own,
            doubt=_MAYBE_A_SOURCE * (name == f"{a}0" and inside),
            unordered=steps == "spacing" and len(set(facts.numbers(steps))) > 1,
        )
    return axes


def _coordinates(
    members: Members, name: str, facts: Facts
) -> tuple[list[Coordinate], dict[int | str, Axis]]:
    """The file's own dimensions, and arrays named x, depth and so on; and those with no place."""
    member, placed, unplaced = members[name], [], dict[int | str, Axis]()
    for label, array in _candidates(members, name, facts):
        plain, role = name_and_unit(label)[0], Axis.labelled(label).role
        sizes = [n for n in array.shape if n != 1]
        if any(member.dims) and any(array.dims):
            places = [member.dims.index(d) for d in array.dims if d in member.dims]
            fits = len(places) == len(array.dims) < len(member.dims)
        else:
            own = [k for k, dim in enumerate(member.dims) if dim and leaf_of(dim) == label]
            places = own or [k for k, n in enumerate(member.shape) if [n] == sizes]
            fits = len(sizes) == 1 and bool(places)
        if fits:
            stated = stated_unit(array.attributes) or name_and_unit(label)[1]
            unit = {} if stated or not role else {"units": facts.axis_unit(plain, role)}
            points = array.values if array.kind == "m" else decoded(array)
            each = Coordinate(label, tuple(places), points.part(), {**array.attributes, **unit})
            if len(places) <= max(len(sizes), 1) or any(array.dims):
                placed.append(each)
            elif not (axis := Axis.through(label, each.points, each.attributes)).counts:
                unplaced[axis.role if axis.role in ("x", "y") else "z"] = axis
    return placed, unplaced


def _candidates(members: Members, name: str, facts: Facts) -> Iterator[tuple[str, Member]]:
    dims = {leaf_of(dim): members[dim] for dim in members[name].dims if dim in members}
    beside = neighbours(members, name)
    listed = [*dims, *str(members[name].attributes.get("coordinates", "")).split()]
    roles = {key: Axis.labelled(key).role for key in beside}
    # The times of the records may be stored with a model in depth.
    in_depth = "z" in roles.values() or facts.numbers("spacing") or facts.numbers("dz")
    for label, array in (beside | dims).items():
        named = roles.get(label) not in (None, "t" if in_depth else None)
        if array.kind in "iufm" and array is not members[name] and (named or label in listed):
            yield label, array
