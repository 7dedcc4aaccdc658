"""One field of a model, from a file in any format to an upright grid in SI."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._values.arguments import choice, integer, real_array
from .._values.labelled import UNITS, Axis, Grid, converted, is_labelled
from .._values.labels import plain_unit
from .archives import ARCHIVES, choose, read_archive
from .arrays import check_cells, fold, read_raw
from .errors import Guesses, as_path, existing_file, naming
from .formats import format_of, refuse_foreign
from .headers import Headers
from .line import Line
from .nodes import read_text_grid, read_text_stream
from .rsf import read_rsf
from .sections import Section

Format = Literal["segy", "numpy", "raw", "text", "matlab", "hdf5", "netcdf", "rsf"]
Time = Literal["interval", "rms"]


@dataclass(frozen=True, kw_only=True)
class Stored:
    """Where a field is, and what the user says of its layout: the options of `read_model`."""

    file: Any = None  # a path, or an xarray object
    spacing: ArrayLike | None = None
    origin: ArrayLike | None = None
    units: str | None = None
    axes: str | None = None
    shape: Sequence[int] | None = None
    dtype: DTypeLike = "<f4"
    key: str | None = None
    format: Format | None = None
    headers: Headers | None = None
    time: Time | None = None

    def __post_init__(self) -> None:
        if self.format is not None:
            choice("format", self.format, get_args(Format))
        if self.time is not None:
            choice("time", self.time, get_args(Time))
        if not isinstance(self.headers, Headers | None):
            raise ValueError(f"headers is {self.headers!r}; it must be a Headers object.")
        if self.shape is not None:
            if np.ndim(self.shape) != 1 or len(self.shape) not in (2, 3):
                raise ValueError(f"shape is {self.shape!r}; it must be two or three integers.")
            vars(self)["shape"] = tuple(integer("shape", n, least=2) for n in self.shape)

    @property
    def name(self) -> Path:
        """What messages call it."""
        if hasattr(self.file, "coords"):
            return Path(f"The {type(self.file).__name__}")
        return as_path(self.file)

    def kind(self) -> str:
        """The format. A stated shape that fills the file outweighs a chance likeness."""
        if hasattr(self.file, "coords"):
            return "xarray"
        with naming(self.name):
            if self.name.is_dir():
                refuse_foreign(self.name)
            path = existing_file(self.name)
            if self.format is None and self.shape is not None:
                stream = path.stat().st_size / np.prod(self.shape, dtype=float)
                if path.suffix.lower() in (".bin", ".raw") and stream in (2, 4, 8):
                    return "raw"
            return self.format or format_of(path)

    def read(self, field: str, line: Line | None, guesses: Guesses) -> Grid:
        """The field in the package's unit, with as much of its grid as the file gives."""
        if self.units is not None and plain_unit(self.units) not in UNITS[field]:
            raise ValueError(
                f"units is {self.units!r}; for {field} it must be one of {', '.join(UNITS[field])}."
            )
        kind = self.kind()
        with naming(self.name):
            grid = self._as_stored(kind, field, line, guesses).squeezed()
            if grid.values.ndim not in (2, 3) or min(grid.values.shape) < 2:
                raise ValueError(
                    f"it holds an array of shape {grid.values.shape}, not a grid. Set shape."
                )
            unit = plain_unit(self.units or grid.unit)
            grid.values = converted(field, grid.values, unit)
            if field == "vp" and self.axes is None:
                _check_not_on_its_side(grid)
            if self.spacing is None and kind != "segy":
                grid.axes = self._with_units(grid, unit, guesses)
            elif uneven := [key for key, axis in grid.axes.items() if np.isnan(axis.step or 0)]:
                guesses.add(self.name, "its coordinates are not evenly spaced; using spacing.")
                grid.axes |= {key: replace(grid.axes[key], step=None) for key in uneven}
            return replace(grid.upright(self.axes), unit=unit)

    def _as_stored(self, kind: str, field: str, line: Line | None, guesses: Guesses) -> Grid:
        path, shape = self.name, None if self.shape is None else tuple(self.shape)
        if kind == "segy":
            return self._section(field, shape, line, guesses)
        if kind == "xarray":
            grid = _from_xarray(self.file, self.key, field)
        elif kind in ARCHIVES:
            grid = read_archive(path, kind, self.key, field)
        elif kind == "rsf":
            grid = read_rsf(path, guesses)
        elif kind == "raw":
            grid = Grid(read_raw(path, shape, self.dtype))
        elif shape is None:
            grid = read_text_grid(path, self.key, field, self.spacing, guesses)
        else:
            grid = Grid(read_text_stream(path))
            if grid.values.size != np.prod(shape) and grid.values.size % np.prod(shape) == 0:
                grid = read_text_grid(path, self.key, field, self.spacing, guesses)
        if shape is not None and grid.values.shape != shape:
            if np.squeeze(grid.values).ndim > 1:
                raise ValueError(f"its array has shape {grid.values.shape}, not {shape}.")
            grid.values = fold(grid.values, shape, self.axes is None)
        return grid

    def _section(
        self, field: str, shape: tuple[int, ...] | None, line: Line | None, guesses: Guesses
    ) -> Grid:
        section = Section(self.name, self.headers or Headers(), guesses)
        spacing = None if self.spacing is None else real_array("spacing", self.spacing)
        if shape is None:
            grid = section.laid_out(line, spacing)
        else:
            grid = Grid(fold(section.values, shape, self.axes is None))
        if field == "vp" and section.in_feet and not self.units and grid.values.min() > 4000:
            guesses.add(self.name, "its lengths are in feet, so its velocities may be (units).")
        down = grid.values.shape[-1] == section.values.shape[-1]
        if down and str(self.axes or "z").endswith("z"):
            dz = None if spacing is None or not spacing.size else float(spacing.flat[-1])
            grid.axes[grid.values.ndim - 1] = (
                section.in_time(spacing is None)
                if self.time
                else section.in_depth(grid.axes.get(0, Axis()).step, dz, self.origin is None)
            )
        return grid

    def _with_units(self, grid: Grid, unit: str, guesses: Guesses) -> dict[int | str, Axis]:
        """Axes that state no unit are in m or s, unless the velocity's unit shows otherwise."""
        axes = dict(grid.axes)
        if self.time:
            order = (self.axes or grid.named_order() or "xyz"[3 - grid.values.ndim :]).strip("+-")
            place = [a for a in order if a.isalpha()].index("z") if "z" in order else -1
            for key in axes.keys() & {place, "z"}:
                axes[key] = replace(axes[key], role="t")
        bare = {k: a for k, a in axes.items() if a.step and not a.unit and a.role != "t"}
        if bare and unit == "km/s" and all(abs(a.step or 0) < 0.5 for a in bare.values()):
            guesses.add(self.name, "its axes have no unit, and are taken as km (spacing sets it).")
            axes |= {key: replace(axis, unit="km") for key, axis in bare.items()}
        elif bare and "ft" in unit:
            guesses.add(self.name, "its axes have no unit, and are taken as m (spacing sets it).")
        return axes


def is_source(value: Any) -> bool:
    """Whether `value` names a field to be read, and is not its numbers."""
    return isinstance(value, str | bytes | os.PathLike) or hasattr(value, "coords")


def _from_xarray(held: Any, key: str | None, field: str) -> Grid:
    if not is_labelled(held):
        held = held[choose({name: array.shape for name, array in held.items()}, key, field)]
    check_cells(held.size)
    return Grid.of(held)


def _check_not_on_its_side(grid: Grid) -> None:
    """Refuse an array that has no named depth axis, if another axis behaves as depth does."""
    if any(isinstance(key, int) and axis.role for key, axis in grid.axes.items()):
        return
    names = grid.order or ("xz" if grid.values.ndim == 2 else "xyz")
    if names.endswith("z") and _on_its_side(grid.values):
        raise ValueError(
            f"velocity rises along the first axis of this {grid.values.shape} array, as it should "
            f'with depth, so it looks transposed. Set axes = "{names[::-1]}" if depth comes first, '
            f'or axes = "{names}" if it is right as it stands.'
        )


def thinned(values: NDArray) -> NDArray[np.float64]:
    return values[tuple(slice(None, None, -(-n // 256)) for n in values.shape)].astype(np.float64)


def _on_its_side(values: NDArray) -> bool:
    """Whether the first axis behaves as depth does, and the last does not."""
    coarse = thinned(values)
    if not (np.abs(coarse) < 1e30).all():
        return False
    first, last = (np.moveaxis(coarse, axis, 0) for axis in (0, -1))
    rise = [v[len(v) // 2 :].mean() - v[: len(v) // 2].mean() for v in (first, last)]
    rises = rise[0] > max(3 * abs(rise[1]), 0.05 * coarse.mean()) and first[0].std() < last[0].std()
    # Water along the whole of one side, and rock in most of what should be the top.
    water = np.ptp(first[0]) == 0 and np.median(last[0]) > 1.1 * first[0].max()
    return bool(rises or water)
