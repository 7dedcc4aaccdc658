"""What headers say that the samples are: the trace identification code, and its like."""

import numpy as np
from numpy.typing import NDArray

from ..errors import Guesses
from .headers import Headers
from .tracefile import TraceFile, TraceTable

SU_DEPTH = 130
_PRESSURE = (-1, 0, 1, 11)  # or not said
_NOT_SEISMIC = (*range(2, 11), *range(18, 23))  # dead, dummy and auxiliary traces
_PAIRS = (23, 24)  # tables of time, depth and velocity, from revision 2
_GEOPHONES = (*range(12, 18), *range(43, 49))  # the second are SU's
_MOTION = {5: "m", 6: "m/s", 7: "m/s²"}  # units of the samples
_REVISION_2 = {
    "depth-domain data": (25,),
    "gravity, electromagnetic or rotation data": range(26, 42),
}
_SU = {
    "depth-domain data": (SU_DEPTH,),
    "Fourier transforms": (110, 111, 112, 114, 116, 117, 118, 119, 121, 122),
    "autocorrelations or attributes": (109, 113, 115, 123, 124, 125),
    "packed by supack": (201, 202),
}


def live_traces(
    file: TraceFile, columns: TraceTable, headers: Headers, guesses: Guesses
) -> NDArray:
    """The traces of a chunk that hold seismic data in time."""
    if headers.trace_codes is not None:
        return np.flatnonzero(np.isin(columns["code"], headers.trace_codes))
    newest = file.revision == 2
    live = ~np.isin(columns["code"], (*_NOT_SEISMIC, *(_PAIRS if newest else ())))
    if not live.all():
        guesses.add(
            file.path,
            "traces marked dead or auxiliary are left out (headers.trace_codes chooses).",
        )
    for code in np.unique(columns["code"][live]).tolist():
        for what, codes in (*_SU.items(), *(_REVISION_2.items() if newest else ())):
            if code in codes:
                raise ValueError(
                    f"traces with the code {code:g} (byte 29) are {what}, not pressure in time. "
                    "If the code is wrong, or others are right, list them in headers.trace_codes."
                )
    for unit in np.unique(columns["sample_unit"][live]).tolist() if file.revision else ():
        if unit in _MOTION:
            guesses.add(file.path, _as_pressure(f"are in {_MOTION[unit]} (byte 203)"))
    return np.flatnonzero(live)


def check_sensors(file: TraceFile, codes: set[float], guesses: Guesses) -> None:
    """Refuse a survey that mixes sensors, and say so of one whose sensors are not hydrophones."""
    listed = sorted(map(int, codes))
    if len(codes) > 1 and codes.intersection(_GEOPHONES):
        raise ValueError(
            f"the traces come from several kinds of sensor (codes {listed} at byte 29). Choose "
            "with headers.trace_codes; 11 is pressure."
        )
    if codes.intersection(_GEOPHONES):
        guesses.add(file.path, _as_pressure(f"are a geophone's (code {listed[0]} at byte 29)"))
    elif unknown := [code for code in listed if code not in _PRESSURE]:
        guesses.add(file.path, _as_pressure(f"have the unknown code {unknown[0]} (byte 29)"))


def _as_pressure(fact: str) -> str:
    return (
        f"traces {fact}, and are imaged as pressure. Phase and polarity may differ, so estimate "
        "the wavelet (headers.trace_codes confirms the choice)."
    )
