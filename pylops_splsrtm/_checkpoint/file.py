"""The bytes of a checkpoint.

Format 1 is, in order: the line ``pylops-splsrtm checkpoint 1``; a line of JSON with the run's
``identity`` and the ``names`` of the arrays; each array in NumPy's ``.npy`` format, without pickle;
and the 32 bytes of the SHA-256 of everything before them.

Format 2 adds the images that were spread over the ranks. The JSON's ``images`` gives the ``shape``
and ``dtype`` of each by name, and their bare values follow the arrays, in that order and in C
order. So they are written and read in pieces, and say nothing of the number of ranks.
"""

import hashlib
import io
import itertools
import json
import math
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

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


class Header(NamedTuple):
    """What a checkpoint says of itself."""

    format: int
    identity: dict[str, str]
    names: list[str]
    images: Images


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
    start, hashed = io.BytesIO(), hashlib.sha256()
    start.write(b"%s%d\n%s\n" % (MAGIC, FORMAT, header.encode()))
    for values in arrays.values():
        np.save(start, values, allow_pickle=False)
    for part in itertools.chain([start.getbuffer()], (np.ravel(piece).data for piece in pieces)):
        hashed.update(part)
        file.write(part)
    file.write(hashed.digest())


@contextmanager
def opened(path: Path) -> Iterator[tuple[BinaryIO, Header]]:
    """Give a file, at its first array, and its header. The checksum is not looked at."""
    with path.open("rb") as file:
        try:
            version, header = _format(file.readline(len(MAGIC) + 10)), json.loads(file.readline())
            images = {
                name: (tuple(map(int, image["shape"])), np.dtype(image["dtype"]))
                for name, image in header.get("images", {}).items()
            }
            if any(kind.kind not in "fc" or len(shape) < 2 for shape, kind in images.values()):
                raise ValueError("an image is not a grid of numbers")
            yield file, Header(version, dict(header["identity"]), list(header["names"]), images)
        except (ValueError, KeyError, TypeError, AttributeError, SyntaxError) as error:
            raise Unreadable(f"is damaged: it is cut short or altered ({error})") from error


def read(path: Path) -> tuple[Header, State, dict[str, int]]:
    """Check a whole file. Return its header, its arrays, and the byte where each image starts."""
    with opened(path) as (file, header):
        start, end = file.tell(), os.fstat(file.fileno()).st_size - CHECKSUM_BYTES
        hashed = hashlib.sha256()
        file.seek(0)
        for first in range(0, end, BLOCK_BYTES):
            hashed.update(file.read(min(end - first, BLOCK_BYTES)))
        if hashed.digest() != file.read():
            raise ValueError("it fails its checksum")
        file.seek(start)
        arrays = {name: np.lib.format.read_array(file, allow_pickle=False) for name in header.names}
        sizes = (math.prod(shape) * kind.itemsize for shape, kind in header.images.values())
        *starts, last = itertools.accumulate(sizes, initial=file.tell())
        if last != end:
            raise ValueError("its length is not what its header says")
        return header, arrays, dict(zip(header.images, starts, strict=True))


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
