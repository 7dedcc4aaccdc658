"""Madagascar's RSF and SEPlib files: a header of key=value pairs, and a file of numbers."""

import math
import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from .._values.labelled import Axis, Grid
from .arrays import check_cells
from .errors import Guesses, existing_file
from .text import read_text

_LONGEST_HEADER = 2**24
_END_OF_HEADER = b"\x0c\x0c\x04"  # the numbers may follow in the same file
_PAIR = re.compile(r"""(?<!\S)(\w+)=("[^"\n]*"|'[^'\n]*'|\S*)""")
_TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2", "long": "i8", "uchar": "u1"}
_ORDERS = {"native": "=", "xdr": ">", "ascii": "="}


def read_rsf(path: Path, guesses: Guesses) -> Grid:
    """The array, slowest axis first. By custom axis 1 is depth, 2 is x and 3 is y."""
    with path.open("rb") as file:
        header, ended, _ = file.read(_LONGEST_HEADER).partition(_END_OF_HEADER)
    # A header is a history: of the values of a key, the last counts.
    said = {k: v.strip("\"'") for k, v in _PAIR.findall(header.decode(errors="surrogateescape"))}
    if "n1" not in said or not ("in" in said or ended):
        raise ValueError("this Madagascar RSF header lacks n1= or in=.")
    numbers = [k for k in range(9, 0, -1) if _number(said, f"n{k}", 1) != 1]
    shape = tuple(int(_number(said, f"n{k}", 1)) for k in numbers)
    if min(shape, default=0) < 1:
        raise ValueError(f"this RSF header gives the sizes {shape[::-1]}, which hold no grid.")
    check_cells(math.prod(shape))
    if said.get("in", "stdin") == "stdin":
        values = _values(path, len(header) + len(ended), said, math.prod(shape))
    else:
        values = _values(_data_file(path, said["in"], guesses), 0, said, math.prod(shape))
    axes: dict[int | str, Axis] = {}
    for place, k in enumerate(numbers):
        step = _number(said, f"d{k}", 0) or None
        start = _number(said, f"o{k}", 0)
        axes[place] = Axis.labelled(said.get(f"label{k}", ""), start, step, said.get(f"unit{k}"))
    order = "xz" if len(shape) == 2 else "yxz"
    return Grid(values.reshape(shape), axes, said.get("unit", ""), order)


def _number(said: dict[str, str], key: str, default: float) -> float:
    try:
        value = float(said.get(key, default))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"this RSF header has {key}={said[key][:40]}, which is not a number.")
    return value


def _data_file(header: Path, name: str, guesses: Guesses) -> Path:
    named, beside = header.parent / name, header.parent / Path(name).name
    if named.exists():
        return existing_file(named)
    if re.search(r"[|`]|\$\(|^\s*[<!]", name):
        raise ValueError(
            f"this RSF header has in={name[:80]!r}, a command, which is never run. Write the "
            "numbers to a file, and name that."
        )
    if not beside.is_file():
        raise ValueError(
            f"this RSF header has its numbers in {name[:200]!r}, and there is no such file. Copy "
            "it beside the header."
        )
    guesses.add(header, f"its numbers are not at {name}; using {beside.name} beside the header.")
    return beside


def _values(path: Path, start: int, said: dict[str, str], count: int) -> NDArray:
    format = said.get("data_format", "xdr_float" if "esize" in said else "native_float")
    form, _, kind = format.partition("_")
    if form not in _ORDERS or kind not in _TYPES:
        raise ValueError(f"this RSF header has data_format={format[:40]}, not real numbers.")
    dtype = np.dtype(_ORDERS[form] + _TYPES[kind])
    if form == "ascii":
        text = read_text(path).rpartition(_END_OF_HEADER.decode())[2]
        values = np.array(text.split(), np.float64)
        held = float(len(values))
    else:
        held = (path.stat().st_size - start) / dtype.itemsize
    if held != count:
        raise ValueError(
            f"this RSF header gives {count:,} values, and {path.name} holds {held:,.10g}. One of "
            "them is truncated or out of date."
        )
    return values if form == "ascii" else np.fromfile(path, dtype, count, offset=start)
