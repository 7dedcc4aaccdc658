"""Depth sections and volumes stored as SEG-Y or SU, a trace for each map position."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._values.axes import Axis
from ..._values.labelled import Grid
from ..._values.line import Line
from ..._values.survey import MAX_TRACES
from ..._values.unread import Unread, Window
from ..errors import Guesses, check_room
from ..shots.codes import SU_DEPTH
from ..shots.headers import FIELDS, Headers
from ..shots.positions import angle_unit, check_not_floats, lengths, metres_per_unit
from ..shots.timing import delays, exact_interval, sample_interval
from ..shots.tracefile import TraceFile, TraceTable, open_traces
from ..text_header import REORDERED, frame_in, paragraphs_in
from .arrays import sizes_of, within_memory
from .mapgrid import plan_of, quarter_turns

_PLACES = (("cdp_x", "cdp_y"), ("source_x", "source_y"), ("receiver_x", "receiver_y"))
# SU keeps the steps and starts of its axes as floats, where SEG-Y has these fields.
_SU_AXES = {"cdp_x": "d1", "cdp_y": "f1", "inline": "d2", "crossline": "f2"}
_BYTES_AT_A_TIME = 2**22
_USUAL_TIME_STEPS = (1000, 2000, 4000, 8000)  # µs
_IN_TIME = re.compile(r"\b(TWT|TWO.WAY|V?RMS|STACKING VEL|TIME DOMAIN|DOMAIN\W+TIME|IN TIME)")


class Section:
    """The traces of a file, and what its headers say of their grid."""

    def __init__(self, path: Path, headers: Headers, guesses: Guesses) -> None:
        self._file, self._headers = open_traces(path, headers, guesses), headers
        self._guesses = guesses
        self.values = traces_at(self._file)
        self._columns = _all_columns(self._file, headers)
        self._su, self._su_unit = self._su_axes(), "m" * bool(headers.units or self._file.feet)
        self._text = paragraphs_in(path) if self._file.stamped else ""
        # This package's own order follows the frame, and is none of the user's to be kept.
        self._own_order = self._file.stamped and REORDERED not in self._text

    def laid_out(self, line: Line | None, spacing: NDArray | None) -> Grid:
        """The traces on their line or grid. With `spacing`, any doubt takes them in order."""
        places = _PLACES[1:] if self._su else _PLACES
        names = next((pair for pair in places if any(np.ptp(self._columns[k]) for k in pair)), None)
        if names is None:
            return self._without_coordinates(spacing)
        try:
            plan = plan_of(self._coordinates(names), line, self._say, self._own_order)
        except ValueError as error:
            if spacing is None or spacing.size == 3:
                raise ValueError(
                    f"{error} Set spacing and origin (and shape, in 3D) to take the traces in "
                    "order."
                ) from None
            self._say(f"{error} The traces are taken in order, as a 2D model.")
            return self._in_order()
        turn = plan.turn
        if REORDERED in self._text:
            turn = quarter_turns(frame_in(self._text), plan.line)
        return Grid(
            traces_at(self._file, plan.traces), dict(enumerate(plan.axes)), line=plan.line,
            turn=turn, sorted=bool((np.diff(plan.traces.ravel()) < 0).any()),
            headers=self.numbers(plan.traces),
        )  # fmt: skip

    def numbers(self, traces: NDArray[np.intp]) -> dict[str, NDArray]:
        """The line numbers of these traces, in their shape, and their places in the file."""
        names = ("cdp",) if self._su else ("cdp", "inline", "crossline")
        numbers = {name: self._columns[name][traces] for name in names}
        return numbers if self._own_order else numbers | {"trace": traces}

    def _in_order(self, axes: dict[int | str, Axis] | None = None) -> Grid:
        return Grid(self.values, axes or {}, headers=self.numbers(np.arange(self._file.count)))

    def in_time(self, need_step: bool) -> Axis:
        """The vertical axis, for a file that the user says is in time."""
        if 0 < self._su.get("d1", 0) <= 0.5:
            return Axis("t", self._su["f1"] or self._first(), self._su["d1"], "s")
        intervals = set(self._columns["interval"])
        step = sample_interval(self._file, intervals, self._guesses) if need_step else None
        return Axis("t", self._first(), step, "s")

    def in_depth(self, dx: float | None, dz: float | None, need_top: bool) -> Axis:
        """The vertical axis. `dx` is the traces' spacing, and `dz` the user's depth step."""
        unit, interval = metres_per_unit(self._file, self._headers), self._columns["interval"][0]
        says_depth = self._file.stamped or self._columns["code"][0] in (25, 30, SU_DEPTH)
        d1 = self._su.get("d1", 0.0)
        if d1 > 0 and (says_depth or not np.isclose(d1, 1e-6 * interval)):
            delay = self._headers.delay
            top = self._su["f1"] if delay is None else 1e3 * delay
            return Axis(None, unit * top, unit * d1, self._su_unit)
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
        if dz is None and dx is not None:
            dz = self._depth_step(unit, dx)
        return Axis(None, 1e3 * unit * self._first() if need_top else None, dz, "m")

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
            start, step = (unit * self._su[name] for name in ("f2", "d2"))
            return self._in_order({0: Axis(None, start, step, self._su_unit)})
        index = [
            np.unique(self._columns[name], return_inverse=True)[1]
            for name in ("inline", "crossline")
        ]
        shape = tuple(int(i.max()) + 1 for i in index)
        place = np.ravel_multi_index(tuple(index), shape)
        filled = np.prod(shape) == len(np.unique(place)) == len(place)
        if min(shape) == 1 or not filled or (spacing is not None and spacing.size == 2):
            return self._in_order()
        self._say("it has no coordinates; x follows the inline number, and y the crossline.")
        traces = np.argsort(place).reshape(shape)
        return Grid(traces_at(self._file, traces), headers=self.numbers(traces))

    def _say(self, text: str) -> None:
        self._guesses.add(self._file.path, text)

    @property
    def in_feet(self) -> bool:
        return metres_per_unit(self._file, self._headers) != 1


def _all_columns(file: TraceFile, headers: Headers) -> TraceTable:
    check_room("traces", file.count, MAX_TRACES, 16 * len(FIELDS))
    chunks = [columns for _, columns in file.columns(headers)]
    return {name: np.concatenate([chunk.pop(name) for chunk in chunks]) for name in FIELDS}


def traces_at(file: TraceFile, traces: NDArray[np.intp] | None = None) -> Unread:
    """The traces with these numbers, in their shape; by default all, in order."""
    numbers = np.arange(file.count) if traces is None else traces

    def read(window: Window) -> NDArray[np.float32]:
        chosen = numbers[window[:-1]].ravel()
        values = np.empty((len(chosen), sizes_of(window)[-1]), np.float32)
        order, step = np.argsort(chosen), max(_BYTES_AT_A_TIME // file.stride, 1)
        for rows in np.split(order, range(step, len(order), step)):
            values[rows] = file.read(chosen[rows])[:, window[-1]]
        return values.reshape(sizes_of(window))

    return within_memory((*numbers.shape, file.samples), read)
