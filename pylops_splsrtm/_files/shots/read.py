"""`read_shots`: a survey and its records, from SEG-Y, SU or SEG-2 files."""

import glob
import os
import re
from collections.abc import Iterable
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._values import Survey
from ..._values.arguments import flag, number, positive
from ..._values.line import as_line
from ..._values.survey import MAX_SAMPLES
from ..errors import FileError, Guesses, PathLike, as_path, existing_file, naming
from .gather import group, one_component, place
from .headers import Headers
from .records import Records, Shot
from .scan import Traces, scan
from .seg2 import TRACE_SUFFIXES, is_seg2
from .stations import Stations
from .table import read_table, table_of


def read_shots(
    paths: PathLike | Iterable[PathLike],
    *,
    geometry: PathLike | Survey | None = None,
    source_stations: PathLike | None = None,
    receiver_stations: PathLike | None = None,
    source_depth: float | None = None,
    receiver_depth: float | None = None,
    dt: float | None = None,
    ndim: int | None = None,
    line: ArrayLike | None = None,
    nan_as_dead: bool = False,
    headers: Headers | None = None,
    check_units: bool = True,
) -> tuple[Survey, Records]:
    """Read the geometry of SEG-Y, SU or SEG-2 shot files, and give their records lazily.

    The headers are scanned once. Samples are read only when a shot is asked for. A guess about
    the headers comes with a warning that names the option which overrides it.

    Parameters
    ----------
    paths : path or iterable of paths
        Files, folders of them, or patterns like ``"shot_*.su"``. Of a folder, the ``.sgy``,
        ``.segy`` and ``.su`` files are read, or else those in SEG-2, which need the ``seg2`` extra.
    geometry : path or Survey, optional
        Positions to use in place of the headers'. A text table has a row for each trace, in the
        order of the files, and any of the columns ``shot``, ``source_x``, ``source_y``,
        ``source_z``, ``receiver_x``, ``receiver_y`` and ``receiver_z``, in m.
    source_stations, receiver_stations : path, optional
        Text tables with a row for each station: its number, x, and perhaps y and a depth or an
        elevation. A trace takes the positions of the stations that its headers name.
    source_depth, receiver_depth : float, optional
        One depth for all sources, or for all receivers, in m.
    dt : float, optional
        The sample interval in s.
    ndim : {2, 3}, optional
        By default a survey on a straight line is 2D, and any other 3D.
    line : array_like, optional
        Two map points ``((x0, y0), (x1, y1))``. The survey's x is 0 at the first and grows toward
        the second; in 3D, y grows to the left. Pass ``model.line``. By default a 2D line along x
        keeps its x, any other starts at its western end, and a 3D survey keeps the map's
        coordinates.
    nan_as_dead : bool, default False
        Read a trace with NaN or infinite samples as zeros, instead of raising.
    headers : Headers, optional
        Corrections to the headers: bytes, scalars, units, the sign of depth, the delay.
    check_units : bool, default True
        As in `Survey`.

    Returns
    -------
    survey : Survey
        Positions in m, with depth positive down. Traces marked dead are left out.
    data : sequence
        ``data[i]`` reads shot ``i`` as an ``(nrec, nt)`` float32 array that starts at t = 0: a
        recording delay is filled with zeros. ``data.line`` is the line that was used (None if the
        coordinates are the map's), and ``data.shot_numbers`` lists the numbers in the files.

    Raises
    ------
    ValueError
        If a file is damaged or its headers are ambiguous. The message names the remedy.
    """
    dt = None if dt is None else positive("dt", dt)
    if ndim not in (None, 2, 3):
        raise ValueError(f"ndim is {ndim!r}; it must be 2 or 3.")
    if not isinstance(headers, Headers | None):
        raise ValueError(f"headers is {headers!r}; it must be a Headers object.")
    frame = None if line is None else as_line(line)
    files = find_files(paths)
    headers, guesses, given = headers or Headers(), Guesses(), {}
    if isinstance(geometry, Survey):
        given, ndim = table_of(geometry), ndim or geometry.ndim
    elif geometry is not None:
        if not isinstance(geometry, str | os.PathLike):
            raise ValueError(
                f"geometry must be a Survey or the path of a table, not a "
                f"{type(geometry).__name__}. Write a DataFrame with to_csv."
            )
        given = read_table(geometry, guesses)
    for name, depth in (("source", source_depth), ("receiver", receiver_depth)):
        if depth is not None:
            given[f"{name}_z"] = np.array(number(f"{name}_depth", depth))

    tables = {"source": source_stations, "receiver": receiver_stations}
    stations = [Stations(path, who, headers, guesses) for who, path in tables.items() if path]
    named = given.keys() | {name for table in stations for name in table.positions}
    along = {"source_x", "receiver_x"} <= named  # without y, they may be distances along the line

    traces = scan(files, headers, given, stations, dt, guesses)
    keys, members = group(traces, guesses)
    with naming(files[0]):
        members = one_component(members, traces, headers.component, guesses)
        nt = _record_length(traces, guesses)
        shots = [
            Shot(int(key[0]), _compact(traces.index[m]), _in_samples(traces.delay[m], traces.dt))
            for key, m in zip(keys, members, strict=True)
        ]
        receivers = [traces.receivers[m] for m in members]
        layouts, dt, rounding = traces.files, traces.dt, traces.rounding
        del traces, members
        sources, spreads, frame = place(
            keys[:, 1:], receivers, ndim, frame, along, partial(guesses.add, files[0])
        )
        survey = Survey(sources, spreads, dt=dt, nt=nt, check_units=check_units)
    # The model's coordinates were rounded too, and both in x and in y.
    vars(survey).update(_rounding=1.5 * rounding, _line=frame)
    guesses.warn()
    return survey, Records(layouts, shots, nt, frame, flag("nan_as_dead", nan_as_dead))


def find_files(paths: PathLike | Iterable[PathLike]) -> list[Path]:
    """Expand folders and patterns, with shot_2 before shot_10. Each file is taken once."""
    found: dict[Path, Path] = {}
    for item in [paths] if isinstance(paths, str | bytes | os.PathLike) else paths:
        path = as_path(item)
        with naming(path):
            if path.is_dir():
                listed = [p for p in path.iterdir() if not p.name.startswith(".")]
                matches = [p for p in listed if p.suffix.lower() in TRACE_SUFFIXES]
                matches = matches or [p for p in listed if p.is_file() and is_seg2(p, Headers())]
            elif path.exists() or not re.search(r"[*?[]", str(path)):
                matches = [path]
            else:
                # Folders that exist are taken as they are, whatever characters their names hold.
                root = next(parent for parent in path.parents if parent.is_dir())
                names = glob.glob(str(path.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
                matches = [root / name for name in names]
        if not matches:
            traces = path.is_dir() or path.suffix.lower() in TRACE_SUFFIXES
            nor = ", nor one in SEG-2" if path.is_dir() else ""
            raise FileError(path, f"no {'SEG-Y or SU ' if traces else ''}file matches{nor}.")
        for match in sorted(matches, key=_naturally):
            found.setdefault(existing_file(match).resolve(), match)
    if not found:
        raise ValueError("paths is empty; give at least one shot file.")
    return list(found.values())


def _naturally(path: Path) -> list[str | int]:
    return [int(s) if k % 2 else s for k, s in enumerate(re.split(r"([0-9]+)", str(path)))]


def _record_length(traces: Traces, guesses: Guesses) -> int:
    """Samples from t = 0 to the end of the latest trace."""
    starts = np.cumsum([0] + [file.count for file in traces.files])
    bounds = np.searchsorted(traces.index, starts.astype(np.int32))
    ends = {
        file.path: file.samples + float(np.rint(traces.delay[a:b].max() / traces.dt))
        for file, a, b in zip(traces.files, bounds[:-1], bounds[1:], strict=True)
        if a < b
    }
    nt = max(ends.values())
    if not 2 <= nt <= MAX_SAMPLES or traces.delay.min() / traces.dt < -MAX_SAMPLES:
        raise ValueError(
            f"with recording delays of {traces.delay.min():g} to {traces.delay.max():g} s the "
            f"records have {nt:g} samples from t = 0; they must have 2 to {MAX_SAMPLES:,}. "
            "Set headers.delay (in s)."
        )
    for path, end in ends.items():
        if end < nt:
            guesses.add(path, f"the records are shorter than others; zeros fill {nt:g} samples.")
    return int(nt)


def _compact(traces: NDArray[np.int32]) -> range | NDArray[np.int32]:
    steps = np.unique(np.diff(traces)).tolist() or [1]
    return range(traces[0], traces[-1] + 1, steps[0]) if len(steps) == 1 else traces


def _in_samples(delay: NDArray[np.float64], dt: float) -> float | NDArray[np.float64]:
    shift = np.round(delay / dt, 6)
    return shift if np.ptp(shift) else float(shift[0])
