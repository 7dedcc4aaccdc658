"""One pass over the trace headers of a survey."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._values.survey import MAX_TRACES
from ..errors import FileError, Guesses, check_room, naming
from ..watch import SMALL
from .codes import check_sensors, live_traces
from .headers import Headers
from .positions import (
    HORIZONTAL,
    TABLE_REMEDY,
    VERTICAL,
    Depths,
    angle_unit,
    horizontal,
    lengths,
)
from .seg2 import Seg2File, is_seg2, open_seg2
from .stations import Stations
from .timing import delays, sample_interval
from .tracefile import TraceFile, TraceTable, open_traces

_PEAK_BYTES_A_TRACE = 100
_ELEVATIONS = {"source_elevation", "receiver_elevation"}


@dataclass
class Traces:
    """The live traces of a survey, in the order of the files."""

    files: list[TraceFile]
    dt: float
    index: NDArray[np.int32]  # among all the traces of all the files
    delay: NDArray[np.float64]
    receivers: NDArray[np.float64]  # x, y, z
    source: NDArray[np.int32]  # the trace's row in `sources`
    sources: NDArray[np.float64]  # each distinct shot number, x, y, z
    rounding: float  # in m: how far the headers may have rounded x and y


class Sources:
    """Numbers the distinct rows of source fields as they come, in linear time."""

    def __init__(self) -> None:
        self._rows: dict[tuple[float, ...], int] = {}

    def label(self, rows: NDArray[np.float64]) -> NDArray[np.int32]:
        starts = np.flatnonzero(np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)])
        known = self._rows
        labels = [known.setdefault(tuple(row), len(known)) for row in rows[starts].tolist()]
        return np.repeat(np.array(labels, np.int32), np.diff(np.r_[starts, len(rows)]))

    def rows(self) -> NDArray[np.float64]:
        return np.array(list(self._rows))


def scan(
    paths: list[Path],
    headers: Headers,
    given: TraceTable,
    stations: Sequence[Stations],
    dt: float | None,
    guesses: Guesses,
) -> Traces:
    """Read every header once. `given` replaces headers: a value for each trace, or one for all."""
    small = sum(path.stat().st_size for path in paths) <= SMALL
    files = [
        (open_seg2 if is_seg2(path, headers) else open_traces)(path, headers, guesses, small)
        for path in paths
    ]
    total = sum(file.count for file in files)
    with naming(paths[0]):
        check_room("traces", total, MAX_TRACES, _PEAK_BYTES_A_TRACE)
        for values in given.values():
            if values.ndim and len(values) != total:
                raise ValueError(
                    f"the geometry has {len(values):,} rows for {total:,} traces. Give a row for "
                    "each trace, dead ones included, in the order of the files."
                )
    given = {name: np.broadcast_to(values, total) for name, values in given.items()}
    index, source = np.empty(total, np.int32), np.empty(total, np.int32)
    delay, receivers = np.empty(0), np.empty((total, 3))
    named = given.keys() | {name for table in stations for name in table.positions}
    up = given.keys() & _ELEVATIONS or isinstance(files[0], Seg2File)
    stated = headers.elevation or ("up" if up else None)
    depths = Depths(
        {"depth": "down", "elevation": "up"}.get(headers.y or "", stated),
        sources="source_z" not in named,
        receivers="receiver_z" not in named,
    )
    map_y, rounding = _MapY(named), 0.0
    sources, intervals, codes = Sources(), {}, set[float]()
    before = kept = 0
    offsets_place_sources = False
    for file in files:
        in_traces: set[float] = set()
        with naming(file.path):
            for first, columns in file.columns(headers):
                live = live_traces(file, columns, headers, guesses)
                if not live.size:
                    continue
                columns = {name: values[live] for name, values in columns.items()}
                _check_lengths(file, columns, headers)
                _check_statics(file, columns, guesses)
                here, rows = slice(kept, kept + live.size), before + first + live
                known = {name: values[rows] for name, values in given.items()}
                for table in stations:
                    known = table.at(file, columns, headers, guesses) | known
                if isinstance(file, Seg2File) and not {"source_x", "receiver_x"} <= named:
                    file.question_positions(columns, headers, guesses)
                found = _positions(file, columns, headers, known, map_y, guesses)
                for name, values in found.items():
                    if not (good := np.abs(values) < 1e15).all():
                        trace = first + live[np.argmin(good)] + 1
                        raise ValueError(f"trace {trace} has no usable {name}. {TABLE_REMEDY}")
                depths.see(file, found)
                index[here] = rows
                delay = _stored(delay, here, delays(file, columns, headers, guesses), total)
                source[here] = sources.label(np.column_stack([found[k] for k in _SOURCE]))
                receivers[here] = np.column_stack([found[k] for k in _RECEIVER])
                in_traces.update(np.unique(columns["interval"]).tolist())
                codes.update(np.unique(columns["code"]).tolist())
                offsets_place_sources |= bool(columns["offset"].any())
                rounding = max(rounding, columns["coordinate_scalar"].max())
                kept += live.size
            if in_traces:
                intervals[dt or sample_interval(file, in_traces, guesses)] = file.path
        before += file.count

    with naming(paths[0]):
        if not kept:
            raise ValueError(
                "every trace is marked dead or auxiliary (byte 29). Name the codes to keep in "
                "headers.trace_codes."
            )
        if headers.trace_codes is None:
            check_sensors(files[0], codes, guesses)
        keys, receivers = sources.rows(), receivers[:kept]
        if "receiver_x" not in named and not files[0].stamped:
            _check_located(keys, receivers, offsets_place_sources or "source_x" in named)
        sign = depths.sign(files[0], guesses)
    if len(intervals) > 1:
        (one, path), (other, other_path) = list(intervals.items())[:2]
        raise FileError(
            path,
            f"it is sampled at {one:g} s and {other_path.name} at {other:g} s. Resample one of "
            "them, or set dt if a header is wrong.",
        )
    if "receiver_z" not in named:
        receivers[:, 2] = sign * receivers[:, 2] + 0.0
    keys[:, 3] = depths.of_sources(files[0], keys[:, 3], keys[:, 4], sign, guesses)
    map_y.settle(files[0], keys, receivers, headers, guesses)
    if files[0].stacked and (keys[source[:kept], 1:3] == receivers[:, :2]).all():
        guesses.add(
            paths[0],
            "it is marked as stacked (byte 3229), and has no offsets. Shot records are needed.",
        )
    return Traces(
        files, next(iter(intervals)), index[:kept], delay[:kept], receivers, source[:kept],
        keys[:, :4], max(float(rounding), 1.0),
    )  # fmt: skip


_SOURCE = ("shot", "source_x", "source_y", "source_elevation", "source_depth")
_RECEIVER = ("receiver_x", "receiver_y", "receiver_elevation")


def _stored(column: NDArray, here: slice, values: NDArray, total: int) -> NDArray:
    """Put values in a column that takes no memory for as long as they are all the same."""
    if not column.size:
        column = np.broadcast_to(values[0], total)
    if (column[here] != values).any():
        column = column if column.flags.writeable else column.copy()
        column[here] = values
    return column


def _check_lengths(file: TraceFile, columns: TraceTable, headers: Headers) -> None:
    said = columns["samples"]
    if headers.samples is None and len(np.unique(said[said != 0])) > 1:
        raise ValueError(
            f"the trace headers give lengths from {said.min():g} to {said.max():g} samples. "
            "The file is damaged or its traces differ in length; if only those headers are "
            f"wrong, set headers.samples to {file.samples}."
        )


def _check_statics(file: TraceFile, columns: TraceTable, guesses: Guesses) -> None:
    if columns["static"].any():
        guesses.add(
            file.path,
            "statics have been applied (byte 103) and are not undone, so the times may belong to "
            "a datum and not to the elevations (source_depth and receiver_depth set those).",
        )


class _MapY:
    """Finds the cases in which the headers' y is not to be used as the map's."""

    def __init__(self, given: set[str]) -> None:
        self._given = bool(given & {"source_y", "receiver_y"})
        self._x_alone = {"source_x", "receiver_x"} <= given and not self._given
        # How badly the table's offsets match the headers', without their y and with it.
        self._misfits = np.zeros(2)

    def see(self, stored: TraceTable, known: TraceTable) -> None:
        dx, dy = (stored[f"receiver_{a}"] - stored[f"source_{a}"] for a in "xy")
        table = np.abs(known["receiver_x"] - known["source_x"])
        self._misfits += np.abs([table, np.hypot(table, dy)] - np.hypot(dx, dy)).sum(axis=1)

    def settle(
        self, file: TraceFile, keys: NDArray, receivers: NDArray, headers: Headers, guesses: Guesses
    ) -> None:
        """Set y to 0, in the rows of sources and receivers, where it is something else."""
        ys = (keys[:, 2], receivers[:, 1])
        if self._given or headers.y or not any(y.any() for y in ys):
            return
        if all(
            (np.abs(y) == np.abs(z)).all()
            for y, z in zip(ys, (keys[:, 3], receivers[:, 2]), strict=True)
        ):
            text = 'the y fields repeat the depths, so y is 0 (headers.y = "map" keeps it).'
        elif not self._x_alone or not np.ptp([f(y) for y in ys for f in (np.min, np.max)]):
            return
        elif self._misfits[0] < self._misfits[1]:
            text = (
                "the table's x is taken as the distance along the line, so y is 0 (columns "
                "source_y and receiver_y set it)."
            )
        else:
            guesses.add(
                file.path,
                "the table gives x without y, so y is the headers' (columns source_y and "
                "receiver_y set it; make them 0 if x is the distance along a line).",
            )
            return
        guesses.add(file.path, text)
        keys[:, 2] = receivers[:, 1] = 0


def _positions(
    file: TraceFile,
    columns: TraceTable,
    headers: Headers,
    known: TraceTable,
    map_y: _MapY,
    guesses: Guesses,
) -> TraceTable:
    """The source and receiver fields in metres, from the user where given, else the headers."""
    zero = np.zeros(len(columns["shot"]))
    found = dict.fromkeys((*HORIZONTAL, *VERTICAL), zero)
    if not {"source_x", "receiver_x"} <= known.keys():
        found |= horizontal(file, columns, headers, guesses)
    elif not known.keys() >= set(HORIZONTAL):
        stored = lengths(file, columns, headers, HORIZONTAL, Guesses())
        if not angle_unit(columns, stored, headers)[1]:
            found |= stored
            map_y.see(stored, known)
    if headers.y in ("depth", "elevation"):
        found |= {"source_elevation": found["source_y"], "receiver_elevation": found["receiver_y"]}
        found |= {"source_y": zero, "receiver_y": zero}
    elif not {"source_z", "receiver_z"} <= known.keys():
        found |= lengths(file, columns, headers, VERTICAL, guesses)
    found["shot"] = columns["shot"]
    found |= {name: known[name] for name in found.keys() & known.keys()}
    if "source_z" in known:
        found |= {"source_elevation": zero, "source_depth": known["source_z"]}
    if "receiver_z" in known:
        found["receiver_elevation"] = known["receiver_z"]
    return found


def _check_located(keys: NDArray, receivers: NDArray, sources_known: bool) -> None:
    """Refuse coordinates that were plainly never filled in."""
    no_sources = not keys[:, 1:3].any()
    if not receivers[:, :2].any() and not np.ptp(receivers[:, 2]):
        if no_sources:
            raise ValueError(f"the headers hold no geometry: every coordinate is 0. {TABLE_REMEDY}")
        raise ValueError(
            f"the headers hold no receiver geometry: every receiver is at 0. {TABLE_REMEDY} "
            "For signed offsets, set headers.receivers_from_offset."
        )
    if no_sources and len(keys) > 1 and not np.ptp(keys[:, 3:], axis=0).any() and not sources_known:
        raise ValueError(
            f"the headers hold no source geometry: all {len(keys)} shots are at 0. {TABLE_REMEDY}"
        )
