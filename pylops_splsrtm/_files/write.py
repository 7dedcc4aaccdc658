"""Shot records and images as SEG-Y: revision 1, big-endian, IEEE floats, metres."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import segyio
from numpy.typing import ArrayLike, NDArray
from segyio import BinField, TraceField

from .._values import Model, Survey, check_data, read_record
from .._values.arguments import real_array
from .._values.survey import MAX_TRACES
from .atomic import replacing
from .errors import FileError, PathLike
from .headers import FIELDS
from .line import as_line, to_map
from .timing import stored_interval
from .tracefile import FORMAT_VERSION, STAMP

_INT16, _UINT16, _INT32 = 2**15 - 1, 2**16 - 1, 2**31 - 1

Block = tuple[dict[int, Any], NDArray]  # header fields by their byte, and samples, of some traces


def write_shots(
    path: PathLike,
    survey: Survey,
    data: Sequence[ArrayLike] | NDArray,
    *,
    line: ArrayLike | None = None,
    overwrite: bool = False,
) -> None:
    """Write shot records and their geometry to one SEG-Y file.

    The records are taken one at a time, in order. The file appears only when it is complete.

    Parameters
    ----------
    path : path
        The file.
    survey : Survey
        The geometry. Shots are numbered from 1.
    data : sequence
        Item ``i`` is the ``(nrec, nt)`` record of shot ``i``. It is stored as float32.
    line : array_like, optional
        The survey's frame on the map, as in `read_shots`. The headers then hold map coordinates.
    overwrite : bool, default False
        Replace an existing file.
    """
    check_data(data, survey)
    if survey._blended:
        warnings.warn(
            "SEG-Y headers hold only the first source of a blended record. Keep the others, and "
            "the firing times, beside the file.",
            stacklevel=2,
        )
    frame = None if line is None else as_line(line)
    spreads = [survey.sources, *{id(spread): spread for spread in survey.receivers}.values()]
    across = _Scale((to_map(frame, points[:, :-1]) for points in spreads), _INT32)
    down = _Scale((points[:, -1] for points in spreads), _INT32)
    _warn_if_coarse(max(across.error, down.error), max(survey.offsets(0).max(), 1e-9) / 1e4)

    def blocks() -> Iterator[Block]:
        for i, (source, spread) in enumerate(zip(survey.sources, survey.receivers, strict=True)):
            (sx, sy), (gx, gy) = (
                across.stored(to_map(frame, points[:, :-1])).T for points in (source[None], spread)
            )
            side = np.where(spread[:, 0] < source[0], -1, 1)
            named = {
                "shot": i + 1,
                "offset": np.clip(np.rint(side * survey.offsets(i)), -_INT32, _INT32),
                "source_x": sx, "source_y": sy, "receiver_x": gx, "receiver_y": gy,
                "source_depth": down.stored(max(source[-1], 0)),
                "source_elevation": down.stored(max(-source[-1], 0)),
                "receiver_elevation": down.stored(-spread[:, -1]),
                "coordinate_scalar": across.scalar,
                "elevation_scalar": down.scalar,
            }  # fmt: skip
            fields = {FIELDS[name][0]: values for name, values in named.items()}
            fields[TraceField.TraceNumber] = np.arange(1, len(spread) + 1)
            yield fields, read_record(data, survey, i)

    text = [
        "SHOT RECORDS. SHOT NUMBER AT BYTE 9, SOURCE X Y AT 73 77, RECEIVER AT 81 85",
        "SOURCE DEPTH AT 49. ELEVATIONS AT 41 45 ARE POSITIVE UP",
    ]
    sizes = [len(spread) for spread in survey.receivers]
    interval = _interval(survey.dt, "s", 1e-6, _UINT16, text)
    _write(path, overwrite, blocks(), sum(sizes), max(sizes), survey.nt, interval, text, sorting=1)


def write_image(
    path: PathLike,
    model: Model,
    image: ArrayLike,
    *,
    line: ArrayLike | None = None,
    overwrite: bool = False,
) -> None:
    """Write an image, or any values on a model's grid, as SEG-Y in depth.

    There is a trace for each horizontal position, with its coordinates at bytes 181 and 185. The
    inline number (byte 189) counts along x and the crossline number (193) along y, from 1. The
    sample interval is the depth step in mm, and the recording delay the first depth in m.

    Parameters
    ----------
    path : path
        The file. It appears only when it is complete.
    model : Model
        The grid.
    image : array_like
        Values of the model's shape. They are stored as float32.
    line : array_like, optional
        The model's frame on the map, usually ``data.line`` from `read_shots`. The headers then
        hold map coordinates.
    overwrite : bool, default False
        Replace an existing file.
    """
    values = real_array("image", image)
    if values.shape != model.shape:
        raise ValueError(f"image has shape {values.shape}; it must be the model's, {model.shape}.")
    frame = None if line is None else as_line(line)
    nx, ny, nz = model.shape[0], values[0].size // model.shape[-1], model.shape[-1]
    nodes = np.stack(np.meshgrid(*model.axes[:-1], indexing="ij"), axis=-1)
    xy = to_map(frame, nodes.reshape(nx * ny, -1))
    across, top = _Scale([xy], _INT32), _Scale([np.array(model.origin[-1])], _INT16)
    _warn_if_coarse(max(across.error, top.error), min(model.spacing) / 20)
    stored = across.stored(xy).reshape(nx, ny, 2)

    def blocks() -> Iterator[Block]:
        for i, traces in enumerate(values.reshape(nx, ny, nz)):
            x, y = stored[i].T
            fields = {
                TraceField.CDP: i * ny + np.arange(1, ny + 1),
                TraceField.INLINE_3D: i + 1,
                TraceField.CROSSLINE_3D: np.arange(1, ny + 1),
                TraceField.CDP_X: x, TraceField.SourceX: x, TraceField.GroupX: x,
                TraceField.CDP_Y: y, TraceField.SourceY: y, TraceField.GroupY: y,
                TraceField.SourceGroupScalar: across.scalar,
                TraceField.DelayRecordingTime: top.stored(model.origin[-1]),
                TraceField.ScalarTraceHeader: top.scalar,
            }  # fmt: skip
            yield fields, traces

    text = [
        "DEPTH SECTION. X Y AT BYTES 181 185, INLINE AT 189, CROSSLINE AT 193",
        f"FIRST SAMPLE AT DEPTH {model.origin[-1]:.10G} M (BYTE 109, SCALAR AT 215)",
    ]
    interval = _interval(model.spacing[-1], "m", 1e-3, _INT16, text)
    _write(path, overwrite, blocks(), nx * ny, 1, nz, interval, text, sorting=4)


class _Scale:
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


def _warn_if_coarse(error: float, tolerance: float) -> None:
    if error > tolerance:
        warnings.warn(
            f"SEG-Y headers hold these positions only to {error:.2g} m. Keep the exact geometry "
            "beside the file, and pass it when reading.",
            stacklevel=3,
        )


def _interval(step: float, name: str, unit: float, largest: int, text: list[str]) -> int:
    """The value of the two-byte interval fields. The exact one is added to the text header."""
    count, used = stored_interval(step, unit, largest)
    exact = np.format_float_scientific(step, trim="0")
    text.append(f"SAMPLE INTERVAL {exact} {name}".upper())
    text.append(f"THE INTERVAL FIELDS COUNT UNITS OF {used:G} {name}".upper())
    if abs(count * unit - step) > 1e-9 * step or count > _INT16:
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


def _write(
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
    revision = 1 if samples <= _UINT16 else 2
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
                BinField.Traces: min(ensemble, _INT16),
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
