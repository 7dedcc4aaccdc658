"""SEG-2 files, as near-surface recorders write them. ObsPy decodes them.

Their headers are given the names and units of SEG-Y's, so that one scan serves both.
"""

import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._values.labels import METRES, plain_unit
from ..errors import Guesses, check_room, naming
from ..formats import SEG2
from ..watch import Version
from .headers import FIELDS, Headers
from .tracefile import TraceFile, TraceTable

TRACE_SUFFIXES = (".sgy", ".segy", ".su")
_UNITS = METRES | {"inches": 0.0254, "inch": 0.0254}
# SEG-Y's trace codes, for a word in TRACE_TYPE or else in RECEIVER.
_CODES = {
    "DEAD": 2, "TEST": 3, "UPHOLE": 5,
    "HYDROPHONE": 11, "VERTICAL": 12, "SH_": 13, "HORIZONTAL": 14,
}  # fmt: skip
NO_STATION = -(2.0**31)


@dataclass(frozen=True, slots=True)
class Seg2File(TraceFile):
    """One record. Each use decodes the whole file, which is small."""

    traces: int = 0

    @property
    def count(self) -> int:
        return self.traces

    def columns(self, headers: Headers) -> Iterator[tuple[int, TraceTable]]:
        with self._unchanged():
            rows = [_fields(trace.stats.seg2, headers, self.path) for trace in _decoded(self.path)]
        yield 0, {name: np.array([row.get(name, 0.0) for row in rows]) for name in FIELDS}

    def read(self, traces: NDArray[np.integer]) -> NDArray[np.float32]:
        with self._unchanged(), np.errstate(over="ignore", invalid="ignore"):
            stream = _decoded(self.path)
            scaled = [stream[k].data * np.float64(stream[k].stats.calib) for k in traces.tolist()]
            return np.array(scaled, np.float32)

    def question_positions(self, columns: TraceTable, headers: Headers, guesses: Guesses) -> None:
        """Recorders that are told no spacing write the number of a station for its position."""
        steps = np.abs(np.diff(columns["receiver_x"]))
        if steps.size and (steps == 1).all() and not headers.units:
            guesses.add(
                self.path,
                "its receivers' positions step by exactly 1, and are taken as m. If they count "
                'stations, give source_stations and receiver_stations (headers.units = "m" '
                "confirms them).",
            )


def is_seg2(path: Path, headers: Headers) -> bool:
    if headers.format or path.suffix.lower() in TRACE_SUFFIXES:
        return headers.format == "seg2"
    with naming(path), path.open("rb") as file:
        return path.suffix.lower() in (".seg2", ".sg2") or bool(re.match(SEG2, file.read(4)))


def open_seg2(path: Path, headers: Headers, guesses: Guesses, small: bool) -> TraceFile:
    with naming(path):
        version, stream = Version.of(path, small), _decoded(path)
        if len(lengths := {len(trace) for trace in stream}) > 1:
            raise ValueError(
                f"its traces have {min(lengths)} to {max(lengths)} samples. It is truncated, or "
                "its traces differ in length, which is not read."
            )
        said = [trace.stats.seg2 for trace in stream]
        delay = max(_numbers(each, "DELAY")[0] for each in said)
        if delay > 0 and headers.delay is None:
            guesses.add(
                path,
                f"its DELAY of {delay:g} s is taken as the standard has it: recording began after "
                f"the shot. Some recorders mean before it; then set headers.delay = {-delay:g}.",
            )
        if not headers.units and plain_unit(said[0].get("UNITS", "")) not in _UNITS:
            guesses.add(path, "it states no unit of length; using m (headers.units sets it).")
        if len({_numbers(each, "POLARITY", 1)[0] < 0 for each in said}) > 1:
            guesses.add(path, "its traces differ in POLARITY, which is not applied.")
        return Seg2File(
            path.absolute(), version.status[0], "", lengths.pop(), version=version, traces=len(said)
        )


def _decoded(path: Path) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import obspy
    except ImportError:
        raise ValueError(
            'it is SEG-2, which needs ObsPy: pip install "pylops-splsrtm[seg2]".'
        ) from None
    check_room("bytes of SEG-2", path.stat().st_size, 2**33, 8)
    # The date is not needed, and ObsPy fails on some of the ways to write it.
    raw = path.read_bytes().replace(b"ACQUISITION_DATE", b"ACQUISITION_DAY_", 1)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they say that the headers need the care taken here
            stream = obspy.read(io.BytesIO(raw), format="SEG2", check_compression=False)
    except Exception as error:  # ObsPy has no one class for a damaged file
        raise ValueError(
            f"it is not a whole SEG-2 file ({type(error).__name__}: {error}). It is "
            "truncated or damaged."
        ) from error
    return stream.traces


def _numbers(said: Any, key: str, absent: float = 0.0) -> list[float]:
    words = str(said.get(key, "")).split()
    try:
        values = [float(word.replace(",", ".") if word[-1] != "," else word[:-1]) for word in words]
    except ValueError:
        values = [np.nan]
    if not np.isfinite(values).all():
        raise ValueError(f"its {key} is {said[key][:40]!r}, where a number should be.")
    return values or [absent]


def _fields(said: Any, headers: Headers, path: Path) -> dict[str, float]:
    """A trace's headers. Lengths are in m, unless `headers` gives their unit."""
    unit = 1.0 if headers.units else _UNITS.get(plain_unit(said.get("UNITS", "")), 1.0)
    kind = f"{said.get('TRACE_TYPE', '')} {said.get('RECEIVER', '')}".upper()
    in_name = re.findall("[0-9]{1,9}", path.stem)
    fields = {
        "shot": _numbers(said, "SHOT_SEQUENCE_NUMBER", float(in_name[-1]) if in_name else 0)[0]
        // 1,
        "code": next((code for word, code in _CODES.items() if word in kind), 1),
        "interval": 1e6 * _numbers(said, "SAMPLE_INTERVAL")[0],
        "delay": 1e3 * _numbers(said, "DELAY")[0],
    }
    fields["interval"] = float(f"{fields['interval']:.12g}")
    for who in ("source", "receiver"):
        place = _numbers(said, f"{who.upper()}_LOCATION")
        fields |= {
            f"{who}_{a}": unit * v for a, v in zip(("x", "y", "elevation"), place, strict=False)
        }
        number = str(said.get(f"{who.upper()}_STATION_NUMBER", ""))
        fields[f"{who}_station"] = (
            float(number) if re.fullmatch(r"-?\d+(\.\d*)?", number) else NO_STATION
        )
    return fields
