"""Depth sections and volumes stored as SEG-Y or SU, a trace for each map position."""

import itertools
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._values.labelled import Axis, Grid
from .arrays import check_cells
from .codes import SU_DEPTH
from .errors import Guesses
from .headers import Headers
from .line import Line, as_line, describe, fit_line, keeps_x, to_local
from .positions import angle_unit, check_not_floats, lengths, metres_per_unit
from .timing import delays, exact_interval, sample_interval
from .tracefile import Columns, TraceFile, open_traces

_PLACES = (("cdp_x", "cdp_y"), ("source_x", "source_y"), ("receiver_x", "receiver_y"))
# SU keeps the steps and starts of its axes as floats, where SEG-Y has these fields.
_SU_AXES = {"cdp_x": "d1", "cdp_y": "f1", "inline": "d2", "crossline": "f2"}
_OFF_GRID = 0.25  # of a cell
_USUAL_TIME_STEPS = (1000, 2000, 4000, 8000)  # µs
_IN_TIME = re.compile(r"\b(TWT|TWO.WAY|V?RMS|STACKING VEL|TIME DOMAIN|DOMAIN\W+TIME|IN TIME)")


class Section:
    """The traces of a file, and what its headers say of their grid."""

    def __init__(self, path: Path, headers: Headers, guesses: Guesses) -> None:
        self._file, self._headers = open_traces(path, headers, guesses), headers
        self._guesses = guesses
        self.values = read_traces(self._file)
        self._columns = _all_columns(self._file, headers)
        self._su = self._su_axes()

    def laid_out(self, line: Line | None, spacing: NDArray | None) -> Grid:
        """The traces on their line or grid. With `spacing`, any doubt takes them in order."""
        places = _PLACES[1:] if self._su else _PLACES
        names = next((pair for pair in places if any(np.ptp(self._columns[k]) for k in pair)), None)
        if names is None:
            return self._without_coordinates(spacing)
        try:
            grid = _on_grid(self.values, self._coordinates(names), line)
        except ValueError as error:
            if spacing is None:
                raise ValueError(
                    f"{error} Set spacing and origin (and shape, in 3D) to take the traces in "
                    "order."
                ) from None
            self._say(f"{error} The traces are taken in order, as a 2D model.")
            return Grid(self.values)
        if line is None and grid.line and not keeps_x(grid.line):
            self._say(
                f"the grid is turned on the map, with {describe(grid.line)}. The shots must use "
                "the same frame (line sets it, for both)."
            )
        return grid

    def in_time(self, need_step: bool) -> Axis:
        """The vertical axis, for a file that the user says is in time."""
        if 0 < self._su.get("d1", 0) <= 0.5:
            return Axis("t", self._su["f1"] or self._first(), self._su["d1"])
        intervals = set(self._columns["interval"])
        step = sample_interval(self._file, intervals, self._guesses) if need_step else None
        return Axis("t", self._first(), step)

    def in_depth(self, dx: float | None, dz: float | None, need_top: bool) -> Axis:
        """The vertical axis. `dx` is the traces' spacing, and `dz` the user's depth step."""
        unit, interval = metres_per_unit(self._file, self._headers), self._columns["interval"][0]
        says_depth = self._file.stamped or self._columns["code"][0] in (25, 30, SU_DEPTH)
        d1 = self._su.get("d1", 0.0)
        if d1 > 0 and (says_depth or not np.isclose(d1, 1e-6 * interval)):
            delay = self._headers.delay
            return Axis(None, unit * (self._su["f1"] if delay is None else 1e3 * delay), unit * d1)
        interval, text = self._file.interval or interval, self._file.text()
        # Programs that know no interval write 1000.
        usual = (
            interval in _USUAL_TIME_STEPS[1:] and dz and not np.isclose(dz, 1e-3 * unit * interval)
        )
        if not says_depth and "DEPTH" not in text and (d1 or usual or _IN_TIME.search(text)):
            self._say(
                f"its headers suggest time, sampled at {interval / 1e3:g} ms, and it is read as "
                'depth (time = "interval" or "rms" converts it).'
            )
        top = 1e3 * unit * self._first() if need_top else None
        if dz is None and dx is not None:
            dz = self._depth_step(unit, dx)
        return Axis(None, top, dz)

    def _first(self) -> float:
        first = delays(self._file, self._columns, self._headers, self._guesses)
        if np.ptp(first):
            raise ValueError(
                "its traces start at different depths (byte 109). Set headers.delay = 0."
            )
        return float(first[0])

    def _depth_step(self, unit: float, dx: float) -> float:
        file, in_trace = self._file, self._columns["interval"][0]
        if exact := exact_interval(file, 1e-3, 2**15 - 1):
            return exact
        interval = file.interval or in_trace
        # Revision 2 counts whole metres or feet. By custom, the others count thousandths.
        steps = [interval * unit / n for n in ((1000, 1) if file.revision == 2 else (1000,))]
        step = next((step for step in steps if dx / 50 <= step <= 10 * dx), None)
        if step is None or (in_trace and abs(in_trace - interval) >= 1):
            raise ValueError(
                f"the sample interval ({file.interval:g} in the binary header, {in_trace:g} in the "
                f"traces) is no clear depth step for traces {dx:g} m apart. Set spacing."
            )
        doubt = ""
        if interval in _USUAL_TIME_STEPS:
            doubt = f"; if it is {interval / 1e3:g} ms, time converts the model"
        self._say(
            f"the sample interval is taken as a depth step of {step:g} m (spacing sets it{doubt})."
        )
        return step

    def _su_axes(self) -> dict[str, float]:
        """SU's d1, f1, d2 and f2, if those bytes hold such floats."""
        su = self._file.revision is None or self._columns["code"][0] == SU_DEPTH
        if not su or self._headers.fields.keys() & _SU_AXES.keys():
            return {}
        words = np.array([self._columns[name][0] for name in _SU_AXES], np.int32)
        values = [float(str(value)) for value in words.view(np.float32)]
        if not words.any() or not all(v == 0 or 1e-9 < abs(v) < 1e9 for v in values):
            return {}
        return dict(zip(_SU_AXES.values(), values, strict=True))

    def _coordinates(self, names: tuple[str, ...]) -> NDArray[np.float64]:
        check_not_floats(self._columns, self._headers, names)
        xy = lengths(self._file, self._columns, self._headers, names, self._guesses)
        angle, possible = angle_unit(self._columns, xy, self._headers)
        if possible:
            raise ValueError(
                f"the coordinates are in {angle} (byte 89; if they are not, set headers.units)."
            )
        return np.column_stack(list(xy.values()))

    def _without_coordinates(self, spacing: NDArray | None) -> Grid:
        if self._su.get("d2"):
            unit = metres_per_unit(self._file, self._headers)
            return Grid(self.values, {0: Axis(None, unit * self._su["f2"], unit * self._su["d2"])})
        index = [
            np.unique(self._columns[name], return_inverse=True)[1]
            for name in ("inline", "crossline")
        ]
        shape = tuple(int(i.max()) + 1 for i in index)
        place = np.ravel_multi_index(tuple(index), shape)
        filled = np.prod(shape) == len(np.unique(place)) == len(place)
        if min(shape) == 1 or not filled or (spacing is not None and spacing.size == 2):
            return Grid(self.values)
        self._say("it has no coordinates; x follows the inline number, and y the crossline.")
        return Grid(self.values[np.argsort(place)].reshape(*shape, -1))

    def _say(self, text: str) -> None:
        self._guesses.add(self._file.path, text)

    @property
    def in_feet(self) -> bool:
        return metres_per_unit(self._file, self._headers) != 1


def read_traces(file: TraceFile) -> NDArray[np.float32]:
    check_cells(file.count * file.samples)
    return file.read(np.arange(file.count))


def _all_columns(file: TraceFile, headers: Headers) -> Columns:
    chunks = [columns for _, columns in file.columns(headers)]
    return {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}


def _on_grid(values: NDArray, xy: NDArray, line: Line | None) -> Grid:
    """Sort traces into a regular line or grid."""
    if not (np.abs(xy) < 1e12).all():
        raise ValueError("the traces' coordinates are not all finite.")
    steps = np.hypot(*np.diff(xy, axis=0).T)
    cell = float(np.median(steps))
    if not cell:
        raise ValueError("several traces share each position.")
    straight = fit_line([xy], _OFF_GRID * cell)
    along, aside = to_local(straight, xy).T
    if np.abs(aside).max() <= 0.45 * cell and np.diff(np.sort(along)).min() > 0.1 * cell:
        line = line or straight
        local = to_local(line, xy)
        if np.abs(local[:, 1]).max() > max(2 * cell, 0.05 * np.ptp(local[:, 0])):
            raise ValueError(f"the traces lie up to {np.abs(local[:, 1]).max():g} m from the line.")
        local = local[:, :1]
    else:
        row = xy[: 1 + int(np.argmax(np.r_[steps, np.inf] > 1.3 * steps[0]))]
        if line is None and np.abs(row[-1] - row[0]).min() > _OFF_GRID * cell:
            # Traces run fastest along y, which is to the left of x.
            east, north = row[-1] - row[0]
            line = as_line([row[0], row[0] + [north, -east]])
        local = xy if line is None else to_local(line, xy)
    index, spacing, origin = zip(*(_regular(axis, cell) for axis in local.T), strict=True)
    shape = tuple(int(i.max()) + 1 for i in index)
    place = np.ravel_multi_index(index, shape)
    if not np.prod(shape) == len(np.unique(place)) == len(values):
        raise ValueError("the traces' coordinates do not fill a regular grid.")
    axes: dict[int | str, Axis] = {k: Axis(None, origin[k], d) for k, d in enumerate(spacing)}
    return Grid(values[np.argsort(place)].reshape(*shape, -1), axes, line=line)


def _regular(x: NDArray, cell: float) -> tuple[NDArray, float, float]:
    """Each coordinate's node on an even axis, and that axis's step and start."""
    order = np.argsort(x)
    gaps = np.diff(x[order])
    index = np.empty(len(x), np.intp)
    index[order] = np.r_[0, np.cumsum(gaps > 0.3 * gaps.max())]
    if not index.any():
        raise ValueError("the traces' coordinates do not fill a regular grid.")
    step, start = np.polyfit(index, x - x.min(), 1) + np.array([0, x.min()])
    scatter = np.abs(start + step * index - x).max()
    if scatter > _OFF_GRID * min(step, 2 * cell):
        raise ValueError("the traces' coordinates are not evenly spaced.")
    # Headers round coordinates. Prefer the roundest numbers that fit them as well.
    for digits in itertools.product(range(12), repeat=2):
        near = round(step, digits[0]), round(start, digits[1])
        if np.abs(near[1] + near[0] * index - x).max() <= 2 * scatter + 1e-9 * step:
            return index, float(near[0]), float(near[1])
    return index, float(step), float(start)
