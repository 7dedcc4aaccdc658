"""The sample interval and the recording delay, from headers that may disagree."""

import numpy as np
from numpy.typing import NDArray

from ..errors import Guesses
from .headers import Headers, scaled
from .tracefile import TraceFile, TraceTable

_POWERS_OF_TEN = (0, 1, 10, 100, 1000, 10000)


def stored_interval(interval: float, unit: float, largest: int) -> tuple[int, float]:
    """The two-byte number that stands for an interval, and the unit that it counts.

    That is `unit` where it can be, and otherwise `unit` times a power of 1000.
    """
    while round(interval / unit) > largest:
        unit *= 1000
    while interval / unit < 0.999:
        if round(1000 * interval / unit) > largest:
            break
        unit /= 1000
    return round(interval / unit), unit


def exact_interval(file: TraceFile, unit: float, largest: int) -> float | None:
    """The interval in our own text header, unless another program has since resampled the file."""
    exact = file.exact_interval
    if exact and 1e-30 < exact < 1e30 and stored_interval(exact, unit, largest)[0] == file.interval:
        return exact
    return None


def sample_interval(file: TraceFile, in_traces: set[float], guesses: Guesses) -> float:
    """The time between samples in s, given the values found in the trace headers."""
    in_traces = in_traces - {0.0}
    if len(in_traces) > 1:
        raise ValueError(
            f"the trace headers give sample intervals from {min(in_traces):g} to "
            f"{max(in_traces):g} µs. If one is right for all, set dt (in s)."
        )
    binary, trace = file.interval, next(iter(in_traces), 0.0)
    if not binary and not trace:
        raise ValueError("the sample interval is 0 in all headers. Set dt (in s).")
    # Revision 2 can hold an interval that the trace headers can only round.
    if binary and trace and not abs(binary - trace) < 1 and binary < 2**16:
        raise ValueError(
            f"the binary header gives a sample interval of {binary:g} µs and the trace headers "
            f"{trace:g} µs. Set dt (in s) to the right one."
        )
    if exact := exact_interval(file, 1e-6, 2**16 - 1):
        return exact
    interval = binary or trace
    if not 0 < interval < np.inf:
        raise ValueError(f"the sample interval is {interval:g} µs. Set dt (in s).")
    if file.revision is not None and not (binary and trace):
        zero, other = ("trace headers", "binary header")[:: 1 if binary else -1]
        guesses.add(
            file.path,
            f"the sample interval is 0 in the {zero}; using {interval:g} µs from the {other} "
            "(dt sets it).",
        )
    if 2**15 <= interval < 2**16:
        guesses.add(
            file.path,
            f"the sample interval is read as unsigned, {interval:g} µs; other programs may take "
            "it as negative (dt sets it).",
        )
    return interval / 1e6


def delays(
    file: TraceFile, columns: TraceTable, headers: Headers, guesses: Guesses
) -> NDArray[np.float64]:
    """The time of each trace's first sample, in s."""
    delay, scalar = columns["delay"], columns["time_scalar"]
    if headers.delay is not None:
        return np.full(len(delay), float(headers.delay))
    if not np.isfinite(delay).all():
        raise ValueError("a recording delay is not a number. Set headers.delay (in s).")
    scalar = np.where(delay != 0, scalar, 0)
    valid = np.isin(np.abs(scalar), _POWERS_OF_TEN)
    if file.revision is None:  # SU keeps something else in those bytes
        return delay / 1e3
    if file.revision and not valid.all():
        raise ValueError(
            f"the recording delay has the scalar {scalar[~valid][0]:g} (byte 215), which is not "
            "a power of ten. Set headers.delay (in s)."
        )
    scalar = np.where(valid, scalar, 0)
    if not file.revision and (np.abs(scalar) > 1).any():
        guesses.add(
            file.path,
            "the scalar at byte 215 is applied to the recording delay, though revision 0 does "
            "not define it (headers.delay sets the delay).",
        )
    return scaled(delay, scalar) / 1e3
