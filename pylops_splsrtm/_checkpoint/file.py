"""The bytes of a checkpoint.

Format 1 is, in order: the line ``pylops-splsrtm checkpoint 1``; a line of JSON with the run's
``identity`` and the ``names`` of the arrays; each array in NumPy's ``.npy`` format, without pickle;
and the 32 bytes of the SHA-256 of everything before them.

Format 2 adds the images that were spread over the ranks. The JSON's ``images`` gives the ``shape``
and ``dtype`` of each by name, and their bare values follow the arrays, in that order and in C
order. So they are written and read in pieces, and say nothing of the number of ranks.
"""

import hashlib
import json
import math
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._solvers.fit import State

MAGIC = b"pylops-splsrtm checkpoint "
FORMAT = 2
CHECKSUM_BYTES = 32
BLOCK_BYTES = 2**22

# The shape and the type of each image, by name.
Images = dict[str, tuple[tuple[int, ...], np.dtype[Any]]]


class Unreadable(Exception):
    """Its arguments complete "The checkpoint ...", and may add a remedy."""


@dataclass(frozen=True)
class Header:
    """What a checkpoint says of itself."""

    format: int
    identity: dict[str, str]
    names: list[str]
    images: Images
    length: int


def write(
    file: BinaryIO,
    identity: Mapping[str, str],
    arrays: Mapping[str, ArrayLike],
    images: Images,
    pieces: Iterable[NDArray[Any]],
) -> None:
    """Write a whole file. The `pieces`, end to end, are the values of the `images`."""
    described = {
        name: {"shape": shape, "dtype": kind.str} for name, (shape, kind) in images.items()
    }
    header = json.dumps({"identity": dict(identity), "names": list(arrays), "images": described})
    stream = _Hashing(file)
    stream.write(b"%s%d\n%s\n" % (MAGIC, FORMAT, header.encode()))
    for values in arrays.values():
        np.lib.format.write_array(stream, np.asarray(values), allow_pickle=False)
    for piece in pieces:
        stream.write(np.ascontiguousarray(piece).data)
    file.write(stream.hashed.digest())


def read_header(file: BinaryIO) -> Header:
    """Check a whole file against its checksum, and return its header."""
    version = _format(file.readline(len(MAGIC) + 10))
    start = file.tell()
    _verify(file)
    file.seek(start)
    try:
        header = json.loads(file.readline())
        images = {
            name: (tuple(map(int, image["shape"])), np.dtype(image["dtype"]))
            for name, image in header.get("images", {}).items()
        }
        if any(kind.kind not in "fc" or len(shape) < 2 for shape, kind in images.values()):
            raise ValueError("an image is not a grid of numbers")
        return Header(version, dict(header["identity"]), list(header["names"]), images, file.tell())
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise Unreadable(f"is damaged ({error})") from error


def read_arrays(file: BinaryIO, header: Header) -> State:
    """Return the arrays, and leave the file at the first value of the images."""
    file.seek(header.length)
    try:
        arrays = {name: np.lib.format.read_array(file, allow_pickle=False) for name in header.names}
    except ValueError as error:
        raise Unreadable(f"is damaged ({error})") from error
    promised = sum(math.prod(shape) * kind.itemsize for shape, kind in header.images.values())
    if file.tell() + promised + CHECKSUM_BYTES != os.fstat(file.fileno()).st_size:
        raise Unreadable("is damaged: its length is not what its header says")
    return arrays


def _format(line: bytes) -> int:
    found = re.fullmatch(re.escape(MAGIC) + rb"(\d+)\n", line)
    if found is None:
        raise Unreadable("is damaged, or is not a pylops-splsrtm checkpoint")
    if not 1 <= int(found[1]) <= FORMAT:
        raise Unreadable(
            f"has format {int(found[1])}, and this version reads formats 1 to {FORMAT}. It is "
            "from a newer version, or damaged",
            "Upgrade pylops-splsrtm to resume it. ",
        )
    return int(found[1])


def _verify(file: BinaryIO) -> None:
    hashed, left = hashlib.sha256(), os.fstat(file.fileno()).st_size - CHECKSUM_BYTES
    file.seek(0)
    while left > 0 and (block := file.read(min(left, BLOCK_BYTES))):
        hashed.update(block)
        left -= len(block)
    if hashed.digest() != file.read():
        raise Unreadable("is damaged: it is cut short or altered, and fails its checksum")


class _Hashing:
    """A file that keeps the checksum of what is written to it."""

    def __init__(self, file: BinaryIO) -> None:
        self.hashed = hashlib.sha256()
        self._file = file

    def write(self, data: bytes | memoryview) -> int:
        self.hashed.update(data)
        return self._file.write(data)
