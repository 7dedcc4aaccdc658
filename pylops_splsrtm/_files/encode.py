"""From values and header fields to a SEG-Y file: revision 1, big-endian, IEEE floats, metres."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import segyio
from numpy.typing import ArrayLike, NDArray
from segyio import BinField, TraceField

from .._values.survey import MAX_TRACES
from .atomic import replacing
from .errors import FileError, PathLike
from .timing import stored_interval
from .tracefile import FORMAT_VERSION, STAMP

INT16, UINT16, INT32 = 2**15 - 1, 2**16 - 1, 2**31 - 1

Block = tuple[dict[int, Any], NDArray]  # header fields by their byte, and samples, of some traces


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


@contextmanager
def _created(path: Path, spec: Any) -> Iterator[Any]:
    """segyio takes only names in UTF-8, so any other is opened here."""
    with path.open("rb+") as held:
        name = str(path) if str(path).isprintable() else f"/dev/fd/{held.fileno()}"
        with segyio.create(name, spec) as file:
            yield file


def write_traces(
    path: PathLike,
    overwrite: bool,
    blocks: Iterable[Block],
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
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, np.arange(samples), count
    revision = 1 if samples <= UINT16 else 2
    lines = dict(enumerate([f"{STAMP} {FORMAT_VERSION}", *text], 1))
    lines |= {39: "SEG Y REV1" if revision == 1 else "SEG-Y_REV2.0", 40: "END TEXTUAL HEADER"}
    common = {
        TraceField.TraceIdentificationCode: 1,
        TraceField.CoordinateUnits: 1,
        TraceField.TRACE_SAMPLE_COUNT: samples if revision == 1 else 0,
        TraceField.TRACE_SAMPLE_INTERVAL: interval,
    }
    with replacing(path, overwrite=overwrite) as partial, _created(partial, spec) as file:
        file.text[0] = segyio.create_text_header(lines)
        file.bin.update(
            {
                BinField.Interval: interval,
                BinField.IntervalOriginal: interval,
                BinField.Traces: min(ensemble, INT16),
                BinField.AuxTraces: 0,
                BinField.SortingCode: sorting,
                BinField.MeasurementSystem: 1,
                BinField.SEGYRevision: revision,
                BinField.TraceFlag: 1,
            }
        )
        done = 0
        for fields, block in blocks:
            if np.abs(block).max() > np.finfo(np.float32).max:
                raise FileError(path, "some values are too large for float32. Scale them down.")
            numbers = done + np.arange(1, len(block) + 1)
            fields |= common | dict.fromkeys((1, 5), numbers)
            table = np.column_stack(np.broadcast_arrays(*fields.values())).astype(np.int64)
            for row, trace in zip(table.tolist(), np.ascontiguousarray(block, "f4"), strict=True):
                file.header[done] = dict(zip(fields, row, strict=True))
                file.trace[done] = trace
                done += 1
        file.flush()
