"""One grid from a file of named arrays, with what its other arrays say of the axes."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._values.labelled import Axis, Grid
from .._values.labels import name_and_unit
from .containers import OPENERS, Member, Members

ARCHIVES = tuple(OPENERS)
# The usual plain names of each field of a model.
FIELD_NAMES = {
    "vp": "vp|v|v[pz]?0|vz|c|cp|vel(ocity)?|pvel(ocity)?|vint|vrms|(int(erval)?|rms)vel(ocity)?",
    "rho": "rho|rhob|den(s|sity)?",
    "q": "qp?|quality(factor)?",
    "epsilon": "eps(ilon)?",
    "delta": "del(ta)?",
    "tilt": "tilt|theta|dip",
    "azimuth": "azi(m|muth)?|phi",
}
_SMALL = 16  # numbers in an array that describes the grid


def read_archive(path: Path, format: str, key: str | None, wanted: str) -> Grid:
    """Read the array `key`; or else the one named as the field `wanted` is, or the only grid."""
    with OPENERS[format](path) as members:
        name = choose({k: m.shape for k, m in _numeric(members).items()}, key, wanted)
        member = members[name]
        values = _decoded(member).reshape(member.shape)
        facts = _facts(members, name)
        axes = _stated_axes(facts, np.squeeze(values).ndim) | _coordinates(members, name)
    unit = member.attributes.get("units", member.attributes.get("unit", facts.get("units", "")))
    if {"d", "o"} <= facts.keys() and _leaf(name) in ("m", "m0"):
        unit = unit or "s2/km2"  # as JUDI stores its models
    # Julia and Fortran write an array of shape n as its transpose.
    stated = np.ravel(np.array(facts.get("n", ()), dtype=object)).tolist()
    if stated == list(values.shape[::-1]) != list(values.shape):
        return Grid(values, axes, str(unit), "zx" if values.ndim == 2 else "zyx")
    return Grid(values, axes, str(unit))


def read_array(path: Path, format: str) -> NDArray[Any]:
    """Read the only array of a file, or the one named "wavelet"."""
    with OPENERS[format](path) as members:
        arrays = {k: m for k, m in _numeric(members).items() if math.prod(m.shape) > 1}
        if len(arrays) != 1 and "wavelet" not in arrays:
            raise ValueError(f"it holds the arrays {list(arrays)}. Keep one, or name it wavelet.")
        return _decoded(arrays.get("wavelet") or next(iter(arrays.values())))


def choose(shapes: Mapping[str, tuple[int, ...]], key: str | None, wanted: str) -> str:
    """The name of the array to read, or an error that lists the choices."""
    grids = [name for name, shape in shapes.items() if sum(n > 1 for n in shape) > 1]
    fields = [name for name in grids if not Axis.labelled(_leaf(name)).role] or grids
    if key is not None:
        path = str(key).strip("/")
        found = [name for name in shapes if name in (path, path.replace(".", "/"))]
        found = found or [name for name in shapes if _leaf(name) == path]
    else:
        plain = {name: name_and_unit(_leaf(name))[0] for name in fields}
        found = [name for name in fields if plain[name] == wanted]
        found = found or [name for name in fields if re.fullmatch(FIELD_NAMES[wanted], plain[name])]
        if not found and wanted != "vp":  # never another field, for want of this one
            taken = "|".join(FIELD_NAMES.values())
            found = [name for name in fields if not re.fullmatch(taken, plain[name])]
        elif not found:
            found = fields or [name for name in shapes if name not in ("spacing", "origin")]
    if len(found) != 1:
        listed = fields or list(shapes)
        sizes = ", ".join(" x ".join(map(str, shapes[name])) for name in listed[:50])
        raise ValueError(f"it holds the arrays {listed[:50]}. Set key to one of them ({sizes}).")
    return found[0]


def _numeric(members: Members) -> Members:
    numeric = {name: member for name, member in members.items() if member.kind in "iuf"}
    if not numeric:
        kinds = {"O": "object", "c": "complex"}
        held = next((kinds[m.kind] for m in members.values() if m.kind in kinds), "no numeric")
        raise ValueError(f"it holds {held} values, not real numbers.")
    return numeric


def _leaf(name: str) -> str:
    return name.rpartition("/")[2]


def _decoded(member: Member) -> NDArray[Any]:
    """The values, unpacked and with NaN for the missing ones, as NetCDF's conventions have it."""
    values, said = member.load(), member.attributes
    if values.dtype.kind not in "iuf":
        raise ValueError(f"it holds {values.dtype} values, not real numbers.")
    fills = [np.ravel(said[name]) for name in ("_FillValue", "missing_value") if name in said]
    if fills and (missing := np.isin(values, np.concatenate(fills))).any():
        values = np.where(missing, np.nan, values)
    if "scale_factor" in said or "add_offset" in said:
        values = values * np.float64(said.get("scale_factor", 1)) + said.get("add_offset", 0)
    return values


def _neighbours(members: Members, name: str) -> Members:
    """The members at the top of the file and beside `name`, by their own names."""
    folders = ("", name.rpartition("/")[0])
    return {_leaf(k): m for f in folders for k, m in members.items() if k.rpartition("/")[0] == f}


def _facts(members: Members, name: str) -> dict[str, Any]:
    """Small arrays, attributes and metadata in JSON, by their names in lower case."""
    facts = {}
    for key, member in _neighbours(members, name).items():
        if math.prod(member.shape) <= _SMALL and member.kind in "iufSU":
            facts[key] = member.load().squeeze().tolist()
        elif key == "metadata" and member.shape == () and member.dims == ():
            facts[key] = member.load().tolist()
    facts |= {**members[name].inherited, **members[name].attributes}
    if isinstance(text := facts.get("metadata"), str | bytes) and text[:1] in ("{", b"{"):
        facts |= json.loads(text)
    return {key.lower(): value for key, value in facts.items()}


def _stated_axes(facts: Mapping[str, Any], ndim: int) -> dict[int | str, Axis]:
    """From spacing and origin, JUDI's d and o, or dx, dz, ox and the like."""

    def along(k: int, *names: str) -> float | None:
        for name in names:
            value = np.ravel(np.array(facts.get(name, ()), dtype=object))
            if len(value) in (1, ndim) and isinstance(value[0], int | float | np.number):
                return float(value[k % len(value)])
            if name in ("spacing", "origin") and len(value) > 1:
                raise ValueError(f"its {name} is {value.tolist()}, and its grid has {ndim} axes.")
        return None

    axes: dict[int | str, Axis] = {}
    judi = {"d", "o"} <= facts.keys()
    for k, a in enumerate("xz" if ndim == 2 else "xyz"[:ndim]):
        step = along(k, "spacing", f"d{a}", "dh", *(["d"] if judi else []))
        start = along(k, "origin", f"o{a}", f"{a}0", *(["o"] if judi else []))
        axes[a] = Axis(a, start, step)
    return axes


def _coordinates(members: Members, name: str) -> dict[int | str, Axis]:
    """From the file's own dimensions, or from vectors named x, depth and so on."""
    member, axes = members[name], dict[int | str, Axis]()
    for place, dim in enumerate(member.dims):
        if dim is not None:
            axes[place] = _axis(_leaf(dim), members.get(dim))
    beside = _neighbours(members, name)
    roles = {key: Axis.labelled(key).role for key in beside}
    # The times of the records may be stored with a model in depth.
    unwanted = (None, "t") if "z" in roles.values() or {"spacing", "dz"} & roles.keys() else (None,)
    for key, vector in beside.items():
        length = math.prod(vector.shape)
        if 1 < length == max(vector.shape, default=0) and roles[key] not in unwanted:
            axis = _axis(key, vector)
            places = [k for k, n in enumerate(member.shape) if n == length]
            if any(member.dims):
                places = [k for k, dim in enumerate(member.dims) if (dim,) == vector.dims]
            if len(places) == 1 and axes.get(places[0], Axis()).step is None:
                axes[places[0]] = axis
            elif len(places) > 1:
                axes[axis.role if axis.role in ("x", "y") else "z"] = axis
    return axes


def _axis(label: str, member: Member | None) -> Axis:
    if member is None or member.kind not in "iuf":
        return Axis.labelled(label)
    return Axis.through(label, _decoded(member), member.attributes)
