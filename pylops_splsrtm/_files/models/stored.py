"""One field of a model, from a file in any format to an upright grid in SI."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..._values.arguments import choice, integer, real_array
from ..._values.axes import Axis, Direction, Layout, Say
from ..._values.labelled import Grid, Upright, is_labelled
from ..._values.labels import UNITS, plain_unit
from ..._values.line import Line
from ..._values.unread import Unread
from ..errors import Guesses, as_path, existing_file, naming
from ..formats import format_of, refuse_foreign
from ..shots.headers import Headers
from .archives import ARCHIVES, choose_in, grid_in
from .arrays import fold, read_raw
from .containers import OPENERS, members_of
from .mapgrid import in_frame
from .nodes import Nodes, read_text_model, read_text_stream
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
        for name in ("spacing", "origin"):
            size = (
                np.size(real_array(name, given))
                if (given := getattr(self, name)) is not None
                else 2
            )
            Layout(self.spacing, self.origin).each(name, 3 if size == 3 else 2)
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

    @contextmanager
    def opened(
        self,
        field: str,
        line: Line | None,
        guesses: Guesses,
        *,
        whole: bool = True,
        like: Sequence[Direction] = (),
        own: "Stored | None" = None,
    ) -> Iterator[Upright]:
        """The field in the package's unit. Unless `whole`, its values are read within the block.

        For a field beside the velocity, `like` are the velocity's axes, and `own` is what the user
        says of this file alone.
        """
        if self.units is not None and plain_unit(self.units) not in UNITS[field]:
            raise ValueError(
                f"units is {self.units!r}; for {field} it must be one of {', '.join(UNITS[field])}."
            )
        kind, say = self.kind(), partial(guesses.add, self.name)
        layout = Layout((own or self).spacing, (own or self).origin, self.axes, self.time)
        with naming(self.name), ExitStack() as files:
            grid = self._as_stored(kind, field, line, guesses, files)
            if isinstance(grid, Nodes):
                grid, layout = self._gridded(grid, layout, say, like)
            grid = self._on_the_map(grid, line, say)
            if whole:
                grid.values = Unread.of(grid.values.part())
            grid = self._shaped(grid).squeezed()
            grid.unit = self.units or grid.unit
            if grid.values.ndim not in (2, 3) or min(grid.values.shape) < 2:
                raise ValueError(
                    f"it holds an array of shape {grid.values.shape}, not a grid. Set shape."
                )
            yield grid.upright(field, layout, say, like)

    def _as_stored(
        self, kind: str, field: str, line: Line | None, guesses: Guesses, files: ExitStack
    ) -> Grid | Nodes:
        path, shape = self.name, None if self.shape is None else tuple(self.shape)
        if kind == "segy":
            return self._section(field, shape, line, guesses)
        if kind == "xarray" and is_labelled(self.file):
            return grid_in(members_of(self.file), "array", field)
        if kind == "xarray" or kind in ARCHIVES:
            held = kind == "xarray"
            members = members_of(self.file) if held else files.enter_context(OPENERS[kind](path))
            return grid_in(members, choose_in(members, self.key, field, path, guesses), field)
        if kind == "rsf":
            return read_rsf(path, guesses)
        if kind == "raw":
            return Grid(read_raw(path, shape, self.dtype, self.axes is None))
        if shape is not None:
            stream = read_text_stream(path)
            if stream.size == math.prod(shape) or stream.size % math.prod(shape):
                return Grid(Unread.of(stream))
        return read_text_model(path, self.key, field, guesses)

    def _gridded(
        self, nodes: Nodes, layout: Layout, say: Say, like: Sequence[Direction]
    ) -> tuple[Grid, Layout]:
        """A table's grid. Its coordinates hold, so one that is coarser than `spacing` is joined."""
        given, unit = replace(layout, spacing=self.spacing), self.units or nodes.unit
        # A field in depth is interpolated later, in the form in which it averages.
        kept = self.shape is not None or (layout.spacing is None and not self.time)
        if nodes.regular and (kept or not nodes.coarser_than(given, unit)):
            return nodes.filled(), layout
        return nodes.joined(given, unit, say, like), replace(layout, axes=None)

    def _on_the_map(self, grid: Grid, line: Line | None, say: Say) -> Grid:
        try:
            return in_frame(grid, line, say)
        except ValueError as error:
            if self.spacing is None:
                raise ValueError(f"{error} Set spacing and origin to take them in order.") from None
            say(f"{error} They are taken in order.")
            return grid

    def _shaped(self, grid: Grid) -> Grid:
        shape = grid.values.shape if self.shape is None else tuple(self.shape)
        if grid.values.shape == shape:
            return grid
        if sum(n > 1 for n in grid.values.shape) > 1:
            raise ValueError(f"its array has shape {grid.values.shape}, not {shape}.")
        named: dict[int | str, Axis] = {k: a for k, a in grid.axes.items() if isinstance(k, str)}
        return replace(grid, values=fold(grid.values.part(), shape, self.axes is None), axes=named)

    def _section(
        self, field: str, shape: tuple[int, ...] | None, line: Line | None, guesses: Guesses
    ) -> Grid:
        section = Section(self.name, self.headers or Headers(), guesses)
        spacing = None if self.spacing is None else np.ravel(self.spacing)
        if shape is None:
            grid = section.laid_out(line, spacing)
        else:
            grid = Grid(fold(section.values.part(), shape, self.axes is None))
            if shape[-1] == section.values.shape[-1]:
                grid.headers = section.numbers(np.arange(math.prod(shape[:-1])).reshape(shape[:-1]))
        if (
            field == "vp"
            and section.in_feet
            and not self.units
            and grid.values.thinned().min() > 4000
        ):
            guesses.add(self.name, "its lengths are in feet, so its velocities may be (units).")
        down = grid.values.shape[-1] == section.values.shape[-1]
        if down and str(self.axes or "z").endswith("z"):
            dz = None if spacing is None else float(spacing[-1])
            grid.axes[grid.values.ndim - 1] = (
                section.in_time(spacing is None)
                if self.time
                else section.in_depth(grid.axes.get(0, Axis()).step, dz, self.origin is None)
            )
        return grid


def is_source(value: Any) -> bool:
    """Whether `value` names a field to be read, and is not its numbers."""
    return isinstance(value, str | bytes | os.PathLike) or hasattr(value, "coords")
