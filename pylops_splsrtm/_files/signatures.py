"""Source wavelets from text, NumPy, MATLAB, HDF5, NetCDF, RSF, SEG-Y or SU files."""

import math
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._values import Wavelet
from .._values.axes import UNEVEN, Axis
from .._values.labels import SECONDS, in_si, name_and_unit, stated_unit
from .._values.survey import MAX_SAMPLES
from .._values.unread import Unread
from .._values.vocabulary import meaning
from .errors import Guesses, PathLike, check_room, existing_file, naming
from .formats import format_of
from .models.archives import ARCHIVES, Facts, decoded, leaf_of, neighbours, numeric
from .models.containers import OPENERS, Members
from .models.rsf import read_rsf
from .models.sections import traces_at
from .shots.headers import Headers
from .shots.timing import delays, sample_interval
from .shots.tracefile import open_traces
from .tables.sheet import Sheet, read_sheet

MAX_VALUES = 100_000_000  # in all the wavelets of a file
_MAX_TEXT = 2**30  # bytes
_TIME = ("t", "seconds")

Stored = tuple[NDArray, float, float | None]  # a row for each wavelet, the first time, the interval


def read_wavelet(
    path: PathLike, dt: float, stored_dt: float | None = None, start: float | None = None
) -> Wavelet:
    """Read a wavelet, or one for each shot, and resample it to `dt`.

    Text has a column for each wavelet, and perhaps one of times. `stored_dt` and `start` replace
    the file's interval and first time, which are otherwise `dt` and 0.
    """
    path, guesses = existing_file(path), Guesses()
    with naming(path):
        format = format_of(path, otherwise="text")
        if format == "segy":
            rows, first, step = _from_traces(path, stored_dt, guesses)
        elif format == "rsf":
            rows, first, step = _from_rsf(path, guesses)
        elif format in ARCHIVES:
            with OPENERS[format](path) as members:
                rows, first, step = _from_archive(members, path, stored_dt, start, guesses)
        else:
            rows, first, step = _from_text(path, guesses)
        if step and stored_dt:  # the times are in some other unit
            first *= stored_dt / step
        stored_dt = stored_dt or step or dt
        if not 1e-3 <= stored_dt / dt <= 20:
            raise ValueError(
                f"it is sampled at {stored_dt:g} s and the data at {dt:g} s. Are its times in ms? "
                "Set dt, in s, under [wavelet]."
            )
        _check_size((len(rows), math.ceil(rows.shape[1] * max(stored_dt / dt, 1))))
        rows = _resampled(rows, stored_dt / dt)
        wavelet = Wavelet(rows[0] if len(rows) == 1 else rows, first if start is None else start)
    guesses.warn()
    return wavelet


def _check_size(shape: tuple[int, ...]) -> None:
    check_room("samples of wavelets", math.prod(shape), MAX_VALUES, 32)
    check_room("samples of one wavelet", max(shape, default=0), MAX_SAMPLES, 0)


def _rows(values: Unread) -> NDArray:
    _check_size(values.shape)
    rows = np.atleast_2d(np.squeeze(values.part()))
    if rows.ndim > 2:
        raise ValueError(
            f"it has the shape {rows.shape}. Give one wavelet, or a row for each shot."
        )
    return rows


def _resampled(rows: NDArray, ratio: float) -> NDArray:
    rows = rows.astype(np.float64)
    if (change := Fraction(ratio).limit_denominator(1000)) == 1:
        return rows
    from scipy.signal import resample_poly  # Slow to import.

    return resample_poly(rows, change.numerator, change.denominator, axis=-1)


def _from_traces(path: Path, step: float | None, guesses: Guesses) -> Stored:
    file = open_traces(path, Headers(), guesses)
    _, columns = next(file.columns(Headers()))
    step = step or sample_interval(file, set(columns["interval"]), guesses)
    starts = delays(file, columns, Headers(), guesses)
    if np.ptp(starts):
        raise ValueError("its traces start at different times (byte 109). Give them one start.")
    return _rows(traces_at(file)), float(starts[0]), step


def _from_rsf(path: Path, guesses: Guesses) -> Stored:
    """Time is the axis labelled so, or else the fastest."""
    grid = read_rsf(path, guesses)
    rows, axes = _rows(grid.values), list(grid.axes.values())
    if [axis.role == "t" for axis in axes] == [True, False]:
        return rows.T, *_times(axes[0])
    return rows, *_times(axes[-1])


def _times(axis: Axis) -> tuple[float, float | None]:
    """The first time and the interval, in s."""
    if not axis.even or (axis.step or 0) < 0:
        raise ValueError("its times do not rise evenly. Mend or resample it.")
    unit = in_si(axis.unit, SECONDS, "its time")
    return unit * (axis.start or 0.0), axis.step and unit * axis.step


def _from_archive(
    members: Members, path: Path, stored_dt: float | None, start: float | None, guesses: Guesses
) -> Stored:
    """The array named wavelet, or the only one but its times; with the times stated beside it."""
    arrays = {k: _plain(k) for k, member in numeric(members).items() if math.prod(member.shape) > 1}
    found = [k for k in arrays if k == "wavelet"] or [k for k in arrays if arrays[k] == "wavelet"]
    unnamed = [k for k, name in arrays.items() if not meaning(name, (*_TIME, "sample"))]
    named = [k for k in unnamed if meaning(arrays[k], ["amplitude"])]
    if len(found := found or named or unnamed or list(arrays)) != 1:
        raise ValueError(f"it holds the arrays {list(arrays)}. Keep one, or name it wavelet.")
    rows, facts = _rows(decoded(members[found[0]])), Facts(members, found[0])

    def stated(*names: str) -> float | None:
        name = next((name for name in names if len(facts.numbers(name)) == 1), None)
        if name is None:
            return None
        return facts.numbers(name)[0] * in_si(facts.axis_unit(name, "t"), SECONDS, name)

    rate = next((v[0] for name in ("fs", "samplingrate") if (v := facts.numbers(name))), None)
    step = stated("dt", "sampleinterval", "delta") or (1 / rate if rate else None)
    first = stated("start", "tstart", "ot", *["waveletstart"] * ("full_wavelet" not in members))
    for label, times in neighbours(members, found[0]).items():
        count = math.prod(times.shape)
        if times is members[found[0]] or count < 2 or not meaning(_plain(label), _TIME):
            continue
        if count not in rows.shape or times.kind not in "iuf":
            if step is None and stored_dt is None:
                guesses.add(
                    path, f"its times {label!r} are not one for each sample (dt sets them)."
                )
            continue
        unit = stated_unit(times.attributes) or facts.axis_unit(_plain(label), "t")
        first, listed = _times(Axis.through(label, decoded(times).part(), {"units": unit}))
        if step and listed and abs(listed / step - 1) > UNEVEN and stored_dt is None:
            raise ValueError(
                f"its interval is {step:g} s, and its times step by {listed:g} s. Set dt, in s, "
                "under [wavelet]."
            )
        return rows if rows.shape[1] == count else rows.T, first, listed
    for table in (rows, rows.T):
        if len(table) == 2 < table.shape[1] and (axis := Axis.through("t", table[0], {})).even:
            return table[1:], *_times(axis)
    if first is None and start is None and stated("t0"):
        guesses.add(
            path, "its t0 may be its delay or its first time, and is not used (start sets it)."
        )
    return rows, first or 0.0, step


def _plain(name: str) -> str:
    return name_and_unit(leaf_of(name))[0]


def _from_text(path: Path, guesses: Guesses) -> Stored:
    sheet = read_sheet(path, (*_TIME, "sample", "amplitude"), limit=_MAX_TEXT)
    headed = list(enumerate(sheet.columns))
    places = [k for k, column in headed if column.role or sheet.holds_numbers(k)]
    places = places or list(range(len(sheet.first.cells)))
    columns = dict(zip(places, sheet.numbers(places).T, strict=True))
    if len(columns[places[0]]) == 1:  # one line
        return np.transpose([*columns.values()]), 0.0, None
    times, unit = sheet.place(*_TIME), 1.0
    kept = [k for k in places if not _counts(sheet, k, columns[k])]
    if times is not None:
        column = sheet.columns[times]
        stated = column.unit or (column.name if column.name in SECONDS else "")
        unit = in_si(stated, SECONDS, repr(column.label))
    elif len(kept) > 1:
        unnamed = [k for k in kept if not sheet.columns or not sheet.columns[k].role]
        times = next((k for k in unnamed if _rises(columns[k], k == 0)), None)
    if times is None and sheet.lines.either:
        raise ValueError(
            f"line {sheet.first.line} has {sheet.first.text.strip()!r}, which may be one number "
            "or two. Write decimals with a point, or put a heading over each column."
        )
    if times is None and sheet.foreign:
        guesses.add(path, f"each column of {sheet.foreign[:60]!r} is taken as a shot's wavelet.")
    if named := [k for k, column in headed if column.role == "amplitude"]:
        sheet.pass_over([*named, times], ("time", "amplitude"), guesses, ["sample"])
    if not (kept := _by_shot(sheet, named or [k for k in kept if k != times])):
        raise ValueError("it has no column of amplitudes.")
    rows = np.array([columns[k] for k in kept])
    if times is None:
        return rows, 0.0, None
    steps = np.diff(columns[times])
    if (odd := np.abs(steps - np.median(steps)) >= 0.5 * np.median(steps)).any():
        line = sheet.line_of(1 + int(np.argmax(odd)))
        raise ValueError(f"its times do not rise evenly, at line {line}. Mend or resample it.")
    return rows, unit * columns[times][0], unit * steps.mean()


def _counts(sheet: Sheet, place: int, values: NDArray) -> bool:
    """Whether a column only numbers the samples."""
    named = bool(sheet.columns) and sheet.columns[place].role == "sample"
    return named and bool((np.diff(values) == 1).all())


def _rises(values: NDArray, first: bool) -> bool:
    """Whether a column is times, with perhaps a faulty row: no wavelet rises so steadily."""
    steps = np.diff(values)
    step = np.median(steps)
    return bool((first and (steps > 0).all()) or np.mean(np.abs(steps - step) < 0.25 * step) > 0.8)


def _by_shot(sheet: Sheet, places: list[int]) -> list[int]:
    """Columns headed "shot 2", "shot 1" in the order of their numbers."""
    numbers = [re.fullmatch(r"shot(\d+)", sheet.columns[k].name) for k in places if sheet.columns]
    order = sorted((int(n[1]), k) for n, k in zip(numbers, places, strict=False) if n)
    return [k for _, k in order] if len(order) == len(places) else places
