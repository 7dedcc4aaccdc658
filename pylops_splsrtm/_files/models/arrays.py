"""Streams of numbers with no description: raw binary, and giving them a shape."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._values.model import MAX_CELLS
from ..._values.unread import Unread, Window
from ..errors import check_room

_PEAK_BYTES_A_CELL = 32
_SAMPLE = 2_000_000  # values by which a shape is judged


def check_cells(count: int) -> None:
    check_room("cells", count, MAX_CELLS, _PEAK_BYTES_A_CELL)


def sizes_of(window: Window) -> list[int]:
    return [len(range(part.start, part.stop, part.step)) for part in window]


def within_memory(shape: tuple[int, ...], read: Callable[[Window], Any]) -> Unread:
    """An array whose parts are refused, before they are read, if they are too large."""

    def checked(window: Window) -> NDArray[Any]:
        check_cells(math.prod(sizes_of(window)))
        return np.asarray(read(window))

    return Unread(shape, checked)


def on_disk(
    opened: Callable[[], IO[Any]], start: int, kind: np.dtype[Any], shape: tuple[int, ...]
) -> Unread:
    """The numbers from a byte on, with the last axis fastest.

    They are read and not mapped, since a mapping counts against ``ulimit -v``.
    """

    def fill(file: IO[bytes], first: int, values: NDArray[Any]) -> NDArray[Any]:
        file.seek(start + first * kind.itemsize)
        raw = values.reshape(-1).view(np.uint8)
        for block in np.split(raw, range(2**24, raw.size, 2**24)):
            if file.readinto(block.data) != block.size:  # type: ignore[attr-defined]
                raise ValueError("it is truncated: it ends before its numbers do.")
        return values

    def read(window: Window) -> NDArray[Any]:
        values = np.empty(sizes_of(window), kind)
        with opened() as file:
            if values.shape == shape or not values.size:
                return fill(file, 0, values)
            if len(shape) == 1:
                return fill(file, 0, np.empty(window[0].stop, kind))[window]
            outer, inner, *rest = window
            row, slab = math.prod(shape[2:]), np.empty((inner.stop - inner.start, *shape[2:]), kind)
            for k, plane in enumerate(range(shape[0])[outer]):
                fill(file, (plane * shape[1] + inner.start) * row, slab)
                values[k] = slab[:: inner.step, *rest]
        return values

    return within_memory(shape, read)


def read_raw(path: Path, shape: tuple[int, ...] | None, dtype: DTypeLike, check: bool) -> Unread:
    """A file that holds nothing but the numbers. `check` is as in `fold`."""
    try:
        kind = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        kind = np.dtype(object)
    if kind.kind not in "iuf":
        raise ValueError(f'dtype is {dtype!r}; give a NumPy type such as "<f4" or ">f4".')
    size, needed = path.stat().st_size, math.prod(shape or ()) * kind.itemsize
    if shape is None or not (needed == size or _is_fortran_record(path, needed)):
        wrong = "a raw file does not say its shape" if shape is None else f"shape {shape} is wrong"
        raise ValueError(
            f"{wrong}: its {size:,} bytes are {size / kind.itemsize:,.10g} values of {kind.str}. "
            "Set shape (slowest axis first) and dtype, or format if the file is not raw binary."
        )
    start = (size - needed) // 2
    first = np.fromfile(
        path, kind, min(math.prod(shape), _SAMPLE if check else 100_000), offset=start
    )
    other = kind.newbyteorder()
    if kind.kind == "f" and not _tame(first[:100_000]) and _tame(first[:100_000].view(other)):
        raise ValueError(
            f'as {kind.str} its values are wild, and as {other.str} not. Set dtype = "{other.str}".'
        )
    if check:
        _check_rows(first, shape)
    return on_disk(partial(path.open, "rb"), start, kind, shape)


def _is_fortran_record(path: Path, size: int) -> bool:
    """Whether the file is `size` bytes between two markers that give that size."""
    with path.open("rb") as file:
        marker = file.read(4)
    sizes = int.from_bytes(marker, "little"), int.from_bytes(marker, "big")
    return path.stat().st_size == size + 8 and size in sizes


def _tame(values: NDArray) -> bool:
    with np.errstate(invalid="ignore"):
        return bool(np.mean((values == 0) | ((abs(values) > 1e-12) & (abs(values) < 1e6))) > 0.99)


def fold(values: NDArray, shape: tuple[int, ...], check: bool) -> Unread:
    """Give a stream of numbers its shape. With `check`, refuse one that shears the rows."""
    if values.size != math.prod(shape):
        raise ValueError(
            f"it holds {values.size:,} values, and shape {shape} needs {math.prod(shape):,}."
        )
    if check:
        _check_rows(values.ravel()[:_SAMPLE], shape)
    return Unread.of(values.reshape(shape))


def _check_rows(first: NDArray, shape: tuple[int, ...]) -> None:
    def roughness(row: int) -> float:
        with np.errstate(all="ignore"):
            return float(np.abs(first[row:].astype(np.float64) - first[:-row]).mean())

    if 1 < min(shape) <= max(shape) < first.size:
        stated, reverse = roughness(shape[-1]), roughness(shape[0])
        if 3 * reverse < stated and shape[-1] > 3 < shape[0]:
            raise ValueError(
                f"with shape {shape} neighbouring rows do not resemble each other, and with "
                f"{shape[::-1]} they do. Give shape with the slowest axis first; if it is right "
                "as it stands, set axes too."
            )
