"""Shot records, images and gathers as SEG-Y."""

import reprlib
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from segyio import TraceField

from ..._values import Gathers, Model, Survey, check_data, read_record
from ..._values.arguments import positive, real_array
from ..._values.line import as_line, to_map
from ..._values.numbering import Numbering
from ..errors import PathLike
from ..shots.headers import FIELDS
from ..tables.picks import at_places
from ..text_header import IN_DEPTH, IN_TIME, REORDERED, frame_cards
from .encode import (
    INT16,
    INT32,
    UINT16,
    Scale,
    TraceChunk,
    interval_field,
    warn_if_coarse,
    write_traces,
)


def write_shots(
    path: PathLike,
    survey: Survey,
    data: Sequence[ArrayLike] | NDArray,
    *,
    line: ArrayLike | None = None,
    water_depth: ArrayLike | None = None,
    shot_numbers: Sequence[int] | None = None,
    description: str = "",
    overwrite: bool = False,
) -> None:
    """Write shot records and their geometry to one SEG-Y file.

    The records are taken one at a time, in order. The file appears only when it is complete.

    Parameters
    ----------
    path : path
        The file.
    survey : Survey
        The geometry.
    data : sequence
        Item ``i`` is the ``(nrec, nt)`` record of shot ``i``. It is stored as float32.
    line : array_like, optional
        The survey's frame on the map, as in `read_shots`. The headers then hold map coordinates.
    water_depth : float or array_like, optional
        In m, for the headers' water depths at source and receiver (bytes 61 and 65): one number,
        or picks as rows of ``(x, depth)`` or ``(x, y, depth)`` in the survey's coordinates.
    shot_numbers : sequence of int, optional
        The field record numbers (byte 9). By default the shots are numbered from 1.
    description : str, optional
        For the text header, as in `write_image`.
    overwrite : bool, default False
        Replace an existing file.
    """
    check_data(data, survey)
    records = _whole_numbers("shot_numbers", shot_numbers, len(survey))
    if survey._blended:
        warnings.warn(
            "SEG-Y headers hold only the first source of a blended record. Keep the others, and "
            "the firing times, beside the file.",
            stacklevel=2,
        )
    frame = None if line is None else as_line(line)
    spreads = [survey.sources, *{id(spread): spread for spread in survey.receivers}.values()]
    across = Scale((to_map(frame, points[:, :-1]) for points in spreads), INT32)
    floors = {} if water_depth is None else _floors(water_depth, spreads)
    down = Scale([*(points[:, -1] for points in spreads), *floors.values()], INT32)
    warn_if_coarse(max(across.error, down.error), max(survey.offsets(0).max(), 1e-9) / 1e4)

    def blocks() -> Iterator[TraceChunk]:
        for i, (source, spread) in enumerate(zip(survey.sources, survey.receivers, strict=True)):
            (sx, sy), (gx, gy) = (
                across.stored(to_map(frame, points[:, :-1])).T for points in (source[None], spread)
            )
            side = np.where(spread[:, 0] < source[0], -1, 1)
            named = {
                "shot": records[i],
                "offset": np.clip(np.rint(side * survey.offsets(i)), -INT32, INT32),
                "source_x": sx, "source_y": sy, "receiver_x": gx, "receiver_y": gy,
                "source_depth": down.stored(max(source[-1], 0)),
                "source_elevation": down.stored(max(-source[-1], 0)),
                "receiver_elevation": down.stored(-spread[:, -1]),
                "coordinate_scalar": across.scalar,
                "elevation_scalar": down.scalar,
            }  # fmt: skip
            if floors:
                named["source_water_depth"] = down.stored(floors[id(survey.sources)][i])
                named["receiver_water_depth"] = down.stored(floors[id(spread)])
            fields = {FIELDS[name][0]: values for name, values in named.items()}
            fields[TraceField.TraceNumber] = np.arange(1, len(spread) + 1)
            yield fields, read_record(data, survey, i)

    text = [
        "SHOT RECORDS. SHOT NUMBER AT BYTE 9, SOURCE X Y AT 73 77, RECEIVER AT 81 85",
        "SOURCE DEPTH AT 49. ELEVATIONS AT 41 45 ARE POSITIVE UP",
    ]
    if floors:
        text.append("WATER DEPTH AT THE SOURCE AT 61, AT THE RECEIVER AT 65")
    sizes = [len(spread) for spread in survey.receivers]
    interval = interval_field(survey.dt, "s", 1e-6, UINT16, text)
    text += _paragraphs(description)
    write_traces(
        path, overwrite, blocks(), sum(sizes), max(sizes), survey.nt, interval, text, sorting=1
    )


def _whole_numbers(name: str, given: Sequence[int] | None, count: int) -> NDArray[Any]:
    numbers = np.arange(1, count + 1) if given is None else real_array(name, given)
    if numbers.shape != (count,) or not (np.abs(numbers) <= INT32).all() or (numbers % 1).any():
        raise ValueError(
            f"{name} is {reprlib.repr(given)}. It must be {count} whole numbers, each of at most "
            f"{INT32:,}."
        )
    return numbers


def _paragraphs(description: str) -> list[str]:
    if not isinstance(description, str):
        raise ValueError(f"description must be text, not {reprlib.repr(description)}.")
    return description.splitlines()


def _floors(water_depth: ArrayLike, spreads: list[NDArray]) -> dict[int, NDArray[np.float64]]:
    """The water depth under each point, by the identity of its spread."""
    picks, ndim = real_array("water_depth", water_depth), spreads[0].shape[1]
    if picks.ndim == 0:
        picks = np.append(np.zeros(ndim - 1), picks)[None]
    shaped = picks.ndim == 2 and len(picks) and picks.shape[1] == ndim
    if not (shaped and np.isfinite(picks).all() and (picks[:, -1] >= 0).all()):
        raise ValueError(
            f"water_depth is {reprlib.repr(water_depth)}. It must be one depth in m, or rows of "
            f"{'(x, depth)' if ndim == 2 else '(x, y, depth)'}, finite and with no depth below 0."
        )
    depths = at_places(picks[:, :-1], picks[:, -1], np.concatenate(spreads)[:, :-1])
    parts = np.split(depths, np.cumsum([len(points) for points in spreads])[:-1])
    return dict(zip(map(id, spreads), parts, strict=True))


def write_image(
    path: PathLike,
    model: Model,
    image: ArrayLike,
    *,
    line: ArrayLike | None = None,
    dt: float | None = None,
    description: str = "",
    overwrite: bool = False,
) -> None:
    """Write an image, or any values on a model's grid, as SEG-Y. `read_image` reads it back.

    There is a trace for each horizontal position, with its coordinates at bytes 181 and 185. The
    sample interval is the depth step in mm, and the recording delay the first depth in m.

    A model that was read from SEG-Y gives the traces that file's order, and its CDP (byte 21),
    inline (189) and crossline (193) numbers if the grid lies on its lines. Otherwise the traces
    run along y and then along x, and are numbered from 1 as they come.

    Parameters
    ----------
    path : path
        The file. It appears only when it is complete.
    model : Model
        The grid.
    image : array_like
        Values of the model's shape. They are stored as float32.
    line : array_like, optional
        The model's frame on the map, by default ``model.line``. The headers then hold map
        coordinates.
    dt : float, optional
        The last axis of `image` is two-way time from 0, at this interval in s, and of any length.
    description : str, optional
        For the text header, which has room for some 28 lines. Those that begin with
        ``QUANTITY:`` and ``UNIT:`` are what `read_image` gives under those names.
    overwrite : bool, default False
        Replace an existing file.
    """
    values, shape = real_array("image", image), model.shape
    if dt is not None and values.ndim and values.shape[-1] > 1:
        shape = (*shape[:-1], values.shape[-1])
    if values.shape != shape:
        raise ValueError(f"image has shape {values.shape}; it must be the model's, {shape}.")
    numbering: Numbering | None = model._numbering
    order = numbering.order if numbering else tuple(range(model.ndim - 1))
    backward = numbering.backward if numbering else ()

    def as_stored(array: NDArray[Any]) -> NDArray[Any]:
        """From horizontal axes and one more, to lines of traces."""
        turned = np.flip(array, backward).transpose(*order, -1)
        return turned if model.ndim == 3 else turned[:, None]

    nodes = as_stored(np.stack(np.meshgrid(*model.axes[:-1], indexing="ij"), axis=-1))
    slow, fast = 1 + np.indices(nodes.shape[:2])
    fields = {"cdp": (slow - 1) * nodes.shape[1] + fast, "inline": slow, "crossline": fast}
    kept = numbering.at(model.axes[:-1]) if numbering else {}
    fields |= {name: as_stored(numbers[..., None])[..., 0] for name, numbers in kept.items()}
    frame = model.line if line is None else as_line(line)
    text = [
        f"{IN_DEPTH if dt is None else IN_TIME}. X Y AT BYTES 181 185, INLINE AT 189, CROSSLINE "
        "AT 193",
        "CDP AT 21. " + _whose(kept, numbering.source if numbering else ""),
        *([REORDERED] if backward or order[0] else []),
        *([] if frame is None else frame_cards(frame)),
    ]
    first, step = (
        (model.origin[-1], model.spacing[-1]) if dt is None else (None, positive("dt", dt))
    )
    _write_sections(
        path, overwrite, as_stored(values),
        lambda i: {FIELDS[name][0]: numbers[i] for name, numbers in fields.items()},
        nodes, frame, (first, step, min(model.spacing) / 20), text, description,
    )  # fmt: skip


def _whose(kept: Collection[str], source: str) -> str:
    """Say which numbers are those of the user's file."""
    if not kept:
        return "ALL NUMBERS COUNT FROM 1, AND ARE NO OTHER FILE'S"
    others = "" if len(kept) == 3 else ", OTHERS FROM 1"
    return f"{', '.join(kept).upper()} AS IN THE {source.upper()} FILE{others}"


def write_gathers(
    path: PathLike,
    gathers: Gathers,
    *,
    line: ArrayLike | None = None,
    cdp: Sequence[int] | None = None,
    description: str = "",
    overwrite: bool = False,
) -> None:
    """Write common-image gathers as SEG-Y in depth, one ensemble for each position.

    Coordinates and depths are stored as by `write_image`. Byte 21 numbers the gathers and byte 25
    their traces, from 1. Byte 37 has the offset in m, the subsurface half offset in m or the angle
    in degrees, rounded, and byte 233 the same in thousandths.

    Parameters
    ----------
    path : path
        The file. It appears only when it is complete.
    gathers : Gathers
        Of any kind.
    line : array_like, optional
        The model's frame on the map, as in `write_image`.
    cdp : sequence of int, optional
        The numbers of the gathers, for byte 21.
    description : str, optional
        For the text header, as in `write_image`.
    overwrite : bool, default False
        Replace an existing file.
    """
    if not isinstance(gathers, Gathers):
        raise ValueError(
            f"gathers must be a Gathers, not a {type(gathers).__name__}. For an image, use "
            "write_image."
        )
    axis, depths = gathers.axis, gathers.depths
    along = np.arange(1, len(axis) + 1)
    ensembles = _whole_numbers("cdp", cdp, len(gathers.positions))

    def numbers(i: int) -> dict[int, Any]:
        return {
            TraceField.CDP: ensembles[i],
            TraceField.CDP_TRACE: along,
            TraceField.offset: np.rint(axis),
            TraceField.UnassignedInt1: np.rint(1000 * axis),
        }

    step = float(f"{np.ptp(depths) / (len(depths) - 1):.12g}")
    nodes = np.repeat(gathers.positions[:, None], len(axis), axis=1)
    name = gathers.kind.replace("_", " ").upper()
    _write_sections(
        path, overwrite, gathers.values, numbers, nodes, line, (depths[0], step, step / 20),
        [
            f"{name} GATHERS IN DEPTH. X Y AT BYTES 181 185, GATHER AT 21",
            f"{name} IN {'DEGREES' if gathers.kind == 'angle' else 'M'} AT BYTE 37, AND TIMES "
            "1000 AT 233",
        ],
        description, gathered=True,
    )  # fmt: skip


def _write_sections(
    path: PathLike,
    overwrite: bool,
    values: NDArray[Any],
    numbers: Callable[[int], dict[int, Any]],
    nodes: NDArray[np.float64],
    line: ArrayLike | None,
    depths: tuple[float | None, float, float],
    text: list[str],
    description: str,
    *,
    gathered: bool = False,
) -> None:
    """Write groups of traces that lie at `nodes`, with the header fields `numbers(group)`.

    `depths` are the first, the step, and how far a position may be rounded without a warning. With
    no first depth the samples are in time, from 0.
    """
    (groups, traces, samples), (first, step, tolerance) = values.shape, depths
    xy = to_map(None if line is None else as_line(line), nodes.reshape(groups * traces, -1))
    across, top = Scale([xy], INT32), Scale([np.array(first or 0.0)], INT16)
    warn_if_coarse(max(across.error, top.error), tolerance)

    def blocks() -> Iterator[TraceChunk]:
        for i, points in enumerate(across.stored(xy).reshape(groups, traces, 2)):
            x, y = points.T
            fields = {
                TraceField.CDP_X: x, TraceField.SourceX: x, TraceField.GroupX: x,
                TraceField.CDP_Y: y, TraceField.SourceY: y, TraceField.GroupY: y,
                TraceField.SourceGroupScalar: across.scalar,
                TraceField.DelayRecordingTime: top.stored(first or 0.0),
                TraceField.ScalarTraceHeader: top.scalar,
            }  # fmt: skip
            yield fields | numbers(i), values[i]

    if first is None:
        text = [*text, "FIRST SAMPLE AT 0 S OF TWO-WAY TIME"]
        interval = interval_field(step, "s", 1e-6, UINT16, text)
    else:
        text = [*text, f"FIRST SAMPLE AT DEPTH {first:.10G} M (BYTE 109, SCALAR AT 215)"]
        interval = interval_field(step, "m", 1e-3, INT16, text)
    text += _paragraphs(description)
    ensemble, sorting = (traces, 2) if gathered else (1, 4)
    write_traces(
        path,
        overwrite,
        blocks(),
        groups * traces,
        ensemble,
        samples,
        interval,
        text,
        sorting=sorting,
    )
