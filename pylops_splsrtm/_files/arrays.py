"""Streams of numbers with no description: raw binary, and giving them a shape."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._values.model import MAX_CELLS
from .errors import check_room

_PEAK_BYTES_A_CELL = 32


def check_cells(count: int) -> None:
    check_room("cells", count, MAX_CELLS, _PEAK_BYTES_A_CELL)


def read_raw(path: Path, shape: tuple[int, ...] | None, dtype: DTypeLike) -> NDArray:
    """Read a file that holds nothing but the numbers, with the last axis varying fastest."""
    try:
        kind = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        kind = np.dtype(object)
    if kind.kind not in "iuf":
        raise ValueError(f'dtype is {dtype!r}; give a NumPy type such as "<f4" or ">f4".')
    size = path.stat().st_size
    if shape is not None and _is_fortran_record(path, math.prod(shape) * kind.itemsize):
        check_cells(math.prod(shape))
        return np.fromfile(path, kind, math.prod(shape), offset=4)
    if shape is None or math.prod(shape) * kind.itemsize != size:
        wrong = "a raw file does not say its shape" if shape is None else f"shape {shape} is wrong"
        raise ValueError(
            f"{wrong}: its {size:,} bytes are {size / kind.itemsize:,.10g} values of {kind.str}. "
            "Set shape (slowest axis first) and dtype, or format if the file is not raw binary."
        )
    check_cells(math.prod(shape))
    values = np.fromfile(path, kind)
    other = kind.newbyteorder()
    if kind.kind == "f" and not _tame(values[:100_000]) and _tame(values[:100_000].view(other)):
        raise ValueError(
            f'as {kind.str} its values are wild, and as {other.str} not. Set dtype = "{other.str}".'
        )
    return values


def _is_fortran_record(path: Path, size: int) -> bool:
    """Whether the file is `size` bytes between two markers that give that size."""
    with path.open("rb") as file:
        marker = file.read(4)
    sizes = int.from_bytes(marker, "little"), int.from_bytes(marker, "big")
    return path.stat().st_size == size + 8 and size in sizes


def _tame(values: NDArray) -> bool:
    with np.errstate(invalid="ignore"):
        return bool(np.mean((values == 0) | ((abs(values) > 1e-12) & (abs(values) < 1e6))) > 0.99)


def fold(values: NDArray, shape: tuple[int, ...], check: bool) -> NDArray:
    """Give a stream of numbers its shape, refusing one that shears the rows against each other."""
    if values.size != math.prod(shape):
        raise ValueError(
            f"it holds {values.size:,} values, and shape {shape} needs {math.prod(shape):,}."
        )
    part = values.ravel()[:2_000_000].astype(np.float64)

    def roughness(row: int) -> float:
        with np.errstate(all="ignore"):
            return float(np.abs(part[row:] - part[:-row]).mean())

    if check and 1 < min(shape) <= max(shape) < part.size:
        stated, reverse = roughness(shape[-1]), roughness(shape[0])
        if 3 * reverse < stated and shape[-1] > 3 < shape[0]:
            raise ValueError(
                f"with shape {shape} neighbouring rows do not resemble each other, and with "
                f"{shape[::-1]} they do. Give shape with the slowest axis first; if it is right "
                "as it stands, set axes too."
            )
    return values.reshape(shape)
