"""Source wavelets from text, NumPy, MATLAB, HDF5, SEG-Y or SU files."""

import re
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._values import Wavelet
from .._values.labels import SECONDS, in_si, role_of
from .archives import ARCHIVES, read_array
from .errors import Guesses, PathLike, existing_file, naming
from .formats import format_of
from .headers import Headers
from .sections import read_traces
from .sheet import Sheet, read_sheet
from .timing import delays, sample_interval
from .tracefile import open_traces

_ROLES = {
    "index": "|unnamed0|i|k|n|no|it|index|sample(no|nr|num(ber)?|index)",
    "amplitude": "(a|w|amp(l|litudes?)?|values?|wavelet|signal|signature|source|pressure|shot)\\d*",
}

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
        elif format in ARCHIVES:
            rows, first, step = np.atleast_2d(np.squeeze(read_array(path, format))), 0.0, None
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
        rows = _resampled(rows, stored_dt / dt)
        wavelet = Wavelet(rows[0] if len(rows) == 1 else rows, first if start is None else start)
    guesses.warn()
    return wavelet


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
    return read_traces(file), float(starts[0]), step


def _meaning(name: str) -> str | None:
    if role_of(name) == "t" or name in SECONDS or name in ("seconds", "sec"):
        return "time"
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), None)


def _from_text(path: Path, guesses: Guesses) -> Stored:
    sheet = read_sheet(path, _meaning)
    columns = sheet.numbers().T
    if columns.shape[1] == 1:  # one line
        return columns.T, 0.0, None
    times, unit = sheet.place("time"), 1.0
    kept = [k for k in range(len(columns)) if not _counts(sheet, k, columns[k])]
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
    kept = _by_shot(sheet, [k for k in kept if k != times])
    if not kept:
        raise ValueError("it has no column of amplitudes.")
    if times is None:
        return columns[kept], 0.0, None
    steps = np.diff(columns[times])
    if (odd := np.abs(steps - np.median(steps)) >= 0.5 * np.median(steps)).any():
        line = sheet.line_of(1 + int(np.argmax(odd)))
        raise ValueError(f"its times do not rise evenly, at line {line}. Mend or resample it.")
    return columns[kept], unit * columns[times, 0], unit * steps.mean()


def _counts(sheet: Sheet, place: int, values: NDArray) -> bool:
    """Whether a column only numbers the samples."""
    named = bool(sheet.columns) and sheet.columns[place].role == "index"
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
