"""Density, Q and anisotropy, brought to the velocity's grid and frame with their meaning kept."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._values import Model
from ..._values.arguments import point_text, real_array
from ..._values.labelled import Grid, Upright, directions_of, same_nodes
from ..._values.labels import plain_unit
from ..._values.rock import check_fields
from ..._values.unread import Unread, Window
from ..errors import Guesses
from .depth import TimeToDepth
from .regrid import averaged, interpolated, window_around
from .stored import Stored, is_source

_ANGLES = ("tilt", "azimuth")


@dataclass(frozen=True)
class Velocity:
    """Where a model's velocity came from: the model is a `window` of `grid`, perhaps in depth."""

    stored: Stored | None
    grid: Upright
    window: Window
    to_depth: TimeToDepth | None = None

    @classmethod
    def of(cls, model: Model) -> "Velocity":
        values, directions = (
            Unread.of(model.vp),
            directions_of(model.shape, model.spacing, model.origin),
        )
        return cls(
            None, Upright(values, directions, Grid(values)), tuple(slice(0, n) for n in model.shape)
        )

    def alike(self, name: str, values: Unread) -> NDArray[Any]:
        """A field on the velocity's stored nodes, on the model's."""
        part = values.part(self.window)
        if self.to_depth is None:
            return part
        # Lossless cells, and angles that wrap around, have no plain mean.
        wraps = (
            np.isinf(part).any()
            if name == "q"
            else name in _ANGLES and np.abs(np.diff(part)).max() > 90
        )
        return averaged(name, part, self.to_depth.other) if wraps else self.to_depth.other(part)


def with_fields(
    model: Model, given: Mapping[str, Any], guesses: Guesses, vp: Velocity | None = None
) -> Model:
    """The model with other fields, as `read_model` takes them."""
    vp, found, files = vp or Velocity.of(model), dict[str, Any](), dict[str, Grid]()
    for name, value in given.items():
        if isinstance(value, str) and (name, value) == ("rho", "gardner"):
            found[name] = model.with_gardner_density().rho
        elif is_source(value) or isinstance(value, Mapping):
            found[name], files[name] = _read(name, value, model, vp, guesses)
        elif value is not None:
            array = real_array(name, value)
            stored = array.shape == vp.grid.values.shape
            found[name] = vp.alike(name, Unread.of(array)) if stored else value
    _turn(found, files, model.ndim, vp, guesses)
    if not found:
        return model
    checked, model = model.check_units, replace(model, **found, check_units=False)
    # An angle whose unit is stated is not in radians, however small it is.
    stated = [name for name in _ANGLES if name in files and plain_unit(files[name].unit)]
    whole = {name: np.rint(model._fields[name]) for name in stated}
    check_fields(model._fields | whole, model.ndim, checked)
    return model._unchecked(check_units=checked)


def _read(
    name: str, value: Any, model: Model, vp: Velocity, guesses: Guesses
) -> tuple[NDArray[Any], Grid]:
    own, stored = _described(name, value, vp.stored)
    line, like = vp.grid.stored.line or model.line, vp.grid.directions
    with stored.opened(name, line, guesses, whole=False, like=like, own=own) as grid:
        values, shape = grid.values, vp.grid.values.shape
        if values.ndim != model.ndim:
            raise ValueError(f"{name} has shape {values.shape}, and the velocity {shape}.")
        nodes = (grid.spacing, grid.origin), (vp.grid.spacing, vp.grid.origin)
        if values.shape != shape or (
            grid.spacing and not vp.to_depth and not same_nodes(shape, *nodes)
        ):
            return _interpolated(name, grid, model, vp), grid.stored
        placed = [(each.stated, each.reverse) for each in grid.directions]
        lost = [
            d.reverse and d.stated and own == (None, False)
            for d, own in zip(like, placed, strict=True)
        ]
        if own.axes is None and (any(lost) or (vp.grid.stored.sorted and not placed[0][0])):
            guesses.add(
                stored.name,
                f"it has no coordinates, and the velocity's were put in rising order. {name} is "
                'taken to be in that order already (its axes, such as "-xz" or "xz", say which).',
            )
        return vp.alike(name, values), grid.stored


def _described(name: str, value: Any, beside: Stored | None) -> tuple[Stored, Stored]:
    """A field's file: as the user describes it, and with the velocity's layout if that applies."""
    said = {"file": value} if is_source(value) else dict(value)
    known = [option.name for option in fields(Stored) if option.name != "time"]
    if unknown := said.keys() - set(known):
        raise ValueError(f"{name} has the key {unknown.pop()!r}; the keys are {', '.join(known)}.")
    if "file" not in said and (beside is None or "key" not in said):
        raise ValueError(f"{name} needs a file, or the key of an array in the velocity's file.")
    if beside is None:
        return Stored(**said), Stored(**said)
    own = Stored(**{"file": beside.file, "time": beside.time, **said})
    if own.name.suffix != beside.name.suffix and own.kind() != beside.kind():
        return own, own
    return own, replace(beside, **{"units": None, "key": None, **said})


def _interpolated(name: str, grid: Upright, model: Model, vp: Velocity) -> NDArray[Any]:
    """A field on a grid of its own, at the model's nodes."""
    shape, spacing, origin = grid.values.shape, grid.spacing, grid.origin
    if spacing is None or vp.to_depth:
        whole = vp.grid.values.shape
        turned = " It looks transposed: set its axes." if shape == whole[::-1] else ""
        raise ValueError(
            f"{name} has shape {shape}, and the velocity {whole}.{turned} For a field on a "
            "grid of its own, in depth, give its spacing and origin."
        )
    extent = np.column_stack([origin, np.add(origin, np.multiply(spacing, np.subtract(shape, 1)))])
    low, high = ((extent - model.extent) * [1, -1]).T
    if (np.maximum(low, high) > np.maximum(spacing, model.spacing)).any():
        raise ValueError(
            f"{name} spans {', '.join(map(point_text, extent))} m, which does not cover the "
            f"velocity's {', '.join(map(point_text, model.extent))} m. Check its shape, axes, "
            "spacing and origin."
        )
    axes = [d.start + (d.step or 0) * np.arange(d.count, dtype=float) for d in vp.grid.directions]
    nodes = [axis[part] - start for axis, part, start in zip(axes, vp.window, origin, strict=True)]
    window = window_around(nodes, spacing, shape, [2.0] * len(shape))
    values = grid.values.part(window)
    if not (values > 0 if name == "q" else np.isfinite(values)).all():
        what = "not positive" if name == "q" else "not finite"
        raise ValueError(f"{name} holds values that are {what}. Fill them from neighbours.")
    growth = np.divide(vp.grid.values.shape, shape)
    return averaged(name, values, lambda v: interpolated(v, spacing, nodes, window, growth))


def _turn(
    found: dict[str, Any], files: Mapping[str, Grid], ndim: int, vp: Velocity, guesses: Guesses
) -> None:
    """Angles in a file count from that file's x. Make them count from the model's."""
    name = "azimuth" if ndim == 3 and "azimuth" in found else "tilt"
    if name not in files or vp.stored is None:
        return
    if not (turn := (files[name] if files[name].line else vp.grid.stored).turn):
        return
    if ndim == 2:
        found["tilt"] = 0.0 - found["tilt"]
    else:
        found["azimuth"] = (found.get("azimuth", 0.0) - turn + 180) % 360 - 180
    change = "its tilt changes sign" if ndim == 2 else f"{turn:g}° are taken off its azimuth"
    guesses.add(
        vp.stored.name,
        f"the model's x is turned by {turn:g}° from the file's own, so {change}. An angle that is "
        "given as a number or an array is left as it is.",
    )
