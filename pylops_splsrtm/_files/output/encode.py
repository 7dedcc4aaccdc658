"""From values and header fields to a SEG-Y file: revision 1, big-endian, IEEE floats, metres."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
import segyio
from numpy.typing import ArrayLike, NDArray
from segyio import BinField, TraceField

from ..._values.survey import MAX_TRACES
from ..errors import FileError, PathLike
from ..shots.headers import HEADER_BYTES
from ..shots.timing import stored_interval
from ..shots.tracefile import FORMAT_VERSION, STAMP
from ..text_header import cards
from .atomic import replacing

INT16, UINT16, INT32 = 2**15 - 1, 2**16 - 1, 2**31 - 1
_FILE_HEADER = 3600
# The first bytes of the fields that have four. The others that are written have two.
_FOUR_BYTES = {*range(1, 26, 4), *range(37, 66, 4), *range(73, 86, 4), *range(181, 198, 4), 233}
_FOUR_BYTES |= {BinField.ExtSamples, BinField.ExtSamplesOriginal}

TraceChunk = tuple[
    dict[int, Any], NDArray
]  # header fields by their byte, and samples, of some traces


class Scale:
    """The SEG-Y scalar that keeps most of some lengths: the plainest exact one, or the finest."""

    def __init__(self, parts: Iterable[NDArray], largest: int) -> None:
        factors = np.array([1.0, 10, 100, 1000, 10000, 0.1, 0.01, 0.001, 0.0001])
        errors = np.zeros(len(factors))
        for part in parts:
            grown = np.multiply.outer(factors, np.ravel(part))
            error = np.abs(np.rint(grown) - grown).max(axis=1) / factors
            errors = np.maximum(
                errors, np.where(np.abs(grown).max(axis=1) < largest, error, np.inf)
            )
        best = int(np.argmin(np.maximum(errors, 1e-9)))
        if not np.isfinite(errors[best]):
            raise ValueError(f"A position is over {largest * 1e4:.3g} m, which SEG-Y cannot hold.")
        self.factor, self.error = factors[best], float(errors[best])
        self.scalar = -round(self.factor) if self.factor > 1 else round(1 / self.factor)

    def stored(self, metres: ArrayLike) -> NDArray[np.int64]:
        return np.rint(np.multiply(metres, self.factor)).astype(np.int64)


def warn_if_coarse(error: float, tolerance: float) -> None:
    if error > tolerance:
        warnings.warn(
            f"SEG-Y headers hold these positions only to {error:.2g} m. Keep the exact geometry "
            "beside the file, and pass it when reading.",
            stacklevel=3,
        )


def interval_field(step: float, name: str, unit: float, largest: int, text: list[str]) -> int:
    """The value of the two-byte interval fields. The exact one is added to the text header."""
    count, used = stored_interval(step, unit, largest)
    exact = np.format_float_scientific(step, trim="0")
    text.append(f"SAMPLE INTERVAL {exact} {name}".upper())
    text.append(f"THE INTERVAL FIELDS COUNT UNITS OF {used:G} {name}".upper())
    if abs(count * unit - step) > 1e-9 * step or count > INT16:
        warnings.warn(
            f"Not every program can read a sample interval of {step:g} {name} from SEG-Y. The "
            f"headers hold {count} units of {used:g} {name}; the text header holds "
            "the exact value, which this package reads.",
            stacklevel=3,
        )
    return count


def write_traces(
    path: PathLike,
    overwrite: bool,
    blocks: Iterable[TraceChunk],
    count: int,
    ensemble: int,
    samples: int,
    interval: int,
    text: list[str],
    *,
    sorting: int,
) -> None:
    if count > MAX_TRACES:
        raise FileError(path, f"{count:,} traces are more than the limit of {MAX_TRACES:,}.")
    revision = 1 if samples <= UINT16 else 2
    lines = dict(enumerate([f"{STAMP} {FORMAT_VERSION}", *cards(text)], 1))
    lines |= {39: "SEG Y REV1" if revision == 1 else "SEG-Y_REV2.0", 40: "END TEXTUAL HEADER"}
    common = {
        TraceField.TraceIdentificationCode: 1,
        TraceField.CoordinateUnits: 1,
        TraceField.TRACE_SAMPLE_COUNT: samples if revision == 1 else 0,
        TraceField.TRACE_SAMPLE_INTERVAL: interval,
    }
    binary = {
        BinField.Traces: min(ensemble, INT16),
        BinField.Interval: interval,
        BinField.IntervalOriginal: interval,
        BinField.Samples: samples,
        BinField.SamplesOriginal: samples,
        BinField.Format: 5,
        BinField.SortingCode: sorting,
        BinField.MeasurementSystem: 1,
        BinField.ExtSamples: samples if revision == 2 else 0,
        BinField.ExtSamplesOriginal: samples if revision == 2 else 0,
        BinField.SEGYRevision: revision << 8,  # the major and the minor number
        BinField.TraceFlag: 1,
    }
    with replacing(path, overwrite=overwrite) as partial, partial.open("wb") as file:
        head = _packed(binary, 1, _FILE_HEADER)
        text_header = segyio.create_text_header(lines).encode("cp037")
        file.write(text_header + head.tobytes()[len(text_header) :])
        done = 0
        for fields, block in blocks:
            if np.abs(block).max() > np.finfo(np.float32).max:
                raise FileError(path, "some values are too large for float32. Scale them down.")
            numbers = done + np.arange(1, len(block) + 1)
            fields |= common | dict.fromkeys((1, 5), numbers)
            traces = _packed(fields, len(block), HEADER_BYTES + 4 * samples)
            traces[:, HEADER_BYTES:].view(">f4")[:] = block
            file.write(traces.data)
            done += len(block)


def _packed(fields: dict[int, Any], rows: int, size: int) -> NDArray[np.uint8]:
    """Rows of bytes, zero but for big-endian integers that start at the given bytes."""
    raw = np.zeros((rows, size), np.uint8)
    for byte, values in fields.items():
        width = 4 if byte in _FOUR_BYTES else 2
        stored = np.broadcast_to(values, rows).astype(np.int64)
        raw[:, byte - 1 : byte - 1 + width].view(f">i{width}")[:, 0] = stored
    return raw
