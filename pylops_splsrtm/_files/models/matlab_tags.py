"""A check of an uncompressed MATLAB file's tags: SciPy trusts them, and crashes on a wrong one."""

import math
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15  # the second has a checksum
_NUMBERS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # the types of an array's own parts
_CONTAINERS, _PLAIN = (1, 2, 3), (4, *range(6, 16))  # classes of array
_COMPLEX = 0x800

Element = tuple[int, int, int]  # its type, and where its content starts and stops


def check_tags(path: Path) -> None:
    """Raise EOFError unless each array of a file in layout 5 has the parts that it needs."""
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(os.pread(file.fileno(), 2, _HEADER - 2))
        if order is not None:
            for kind, start, stop in _elements(file, order, _HEADER, path.stat().st_size):
                if kind == _MATRIX:
                    _check_array(file, order, start, stop)


def _words(file: BinaryIO, order: str, start: int, count: int) -> tuple[int, ...]:
    return struct.unpack(f"{order}{count}I", os.pread(file.fileno(), 4 * count, start))


def _elements(file: BinaryIO, order: str, at: int, end: int) -> Iterator[Element]:
    while at + 8 <= end:
        kind, size = _words(file, order, at, 2)
        if kind >> 16:  # a small element, within its tag
            yield kind & 0xFFFF, at + 4, at + 4 + min(kind >> 16, 4)
            at += 8
            continue
        if at + 8 + size > end:
            raise EOFError(f"the part at byte {at} runs past its end")
        yield kind, at + 8, at + 8 + size
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_array(file: BinaryIO, order: str, start: int, stop: int) -> None:
    parts = list(_elements(file, order, start, stop))
    if not parts:
        return
    (flags,) = _words(file, order, parts[0][1], 1)
    kind, arrays = flags & 0xFF, [part for part in parts if part[0] == _MATRIX]
    whole = parts[0][2] == start + 16 and all(p[0] in _NUMBERS or p[0] == _MATRIX for p in parts)
    if kind in _PLAIN or kind == 5:  # 5 is sparse, with two more parts
        needed = 4 + 2 * (kind == 5) + bool(flags & _COMPLEX)
        whole &= len(parts) == needed and not arrays
    elif kind in _CONTAINERS and len(parts) > 2:
        shape = _words(file, order, parts[1][1], min((parts[1][2] - parts[1][1]) // 4, 32))
        whole &= math.prod(shape) <= max(len(arrays), 1)
    if not whole:
        raise EOFError(f"the array at byte {start - 8} is damaged")
    for _, first, last in arrays:
        _check_array(file, order, first, last)
