"""Madagascar's RSF and SEPlib files: a header of key=value pairs, and a file of numbers."""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..._values.axes import Axis
from ..._values.labelled import Grid
from ..._values.labels import is_unit, name_and_unit
from ..._values.model import MAX_CELLS
from ..._values.unread import Unread
from ..errors import Guesses, check_room, existing_file, naming
from ..formats import decode
from ..tables.sheet import sheet_of
from ..tables.text import read_text
from .arrays import on_disk

_LONGEST_HEADER = 2**24
_END_OF_HEADER = b"\x0c\x0c\x04"  # the numbers may follow in the same file
_PAIR = re.compile(r"""(?<!\S)(\w+)=("[^"\n]*"|'[^'\n]*'|\S*)""")
_TYPES = {"float": "f4", "double": "f8", "int": "i4", "short": "i2", "long": "i8", "uchar": "u1"}
_ORDERS = {"native": "=", "xdr": ">", "ascii": "="}
_FINEST_BIN = 5  # m: a smaller whole step along an axis labelled CDP counts CDPs


def read_rsf(path: Path, guesses: Guesses) -> Grid:
    """The array, slowest axis first. By custom axis 1 is depth, 2 is x and 3 is y."""
    with path.open("rb") as file:
        header, ended, _ = file.read(min(path.stat().st_size, _LONGEST_HEADER)).partition(
            _END_OF_HEADER
        )
    text = header.decode(errors="surrogateescape")
    # A header is a history: of the values of a key, the last counts.
    said = {k: v.strip("\"'") for k, v in _PAIR.findall(text if "n1=" in text else decode(header))}
    if "n1" not in said or not ("in" in said or ended):
        raise ValueError("this Madagascar RSF header lacks n1= or in=.")
    numbers = [k for k in range(9, 0, -1) if _number(said, f"n{k}", 1) != 1]
    shape = tuple(int(_number(said, f"n{k}", 1)) for k in numbers)
    if min(shape, default=0) < 1:
        raise ValueError(f"this RSF header gives the sizes {shape[::-1]}, which hold no grid.")
    check_room("cells", math.prod(shape), MAX_CELLS, 0)
    if said.get("in", "stdin") == "stdin":
        values = _values(path, len(header) + len(ended), said, shape)
    else:
        values = _values(_data_file(path, said["in"], guesses), 0, said, shape)
    axes: dict[int | str, Axis] = {}
    for place, k in enumerate(numbers):
        step = _number(said, f"d{k}", 0) or None
        start = _number(said, f"o{k}", 0)
        label = said.get(f"label{k}") or f"axis {k}"
        axes[place] = axis = Axis.labelled(label, start, step, said.get(f"unit{k}", ""))
        if axis.counts and not axis.unit and abs(step or 0) >= _FINEST_BIN:
            guesses.add(
                path, f"its axis {label!r} is taken as in m, not as numbers (unit{k} says)."
            )
            axes[place] = replace(axis, unit="m")
    order = "xz" if len(shape) == 2 else "yxz"
    in_label = name_and_unit(said.get("label", ""))[1]
    return Grid(values, axes, said.get("unit") or in_label * is_unit(in_label), order)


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


def _values(path: Path, start: int, said: dict[str, str], shape: tuple[int, ...]) -> Unread:
    usual = {None: "native_float", "0": "ascii_float"}.get(said.get("esize"), "xdr_float")
    format, count = said.get("data_format", usual), math.prod(shape)
    form, _, kind = format.partition("_")
    if form not in _ORDERS or kind not in _TYPES:
        raise ValueError(f"this RSF header has data_format={format[:40]}, not real numbers.")
    dtype = np.dtype(_ORDERS[form] + _TYPES[kind])
    if form == "ascii":
        text = read_text(path).rpartition(_END_OF_HEADER.decode())[2]
        with naming(path):
            values = sheet_of(path, text, (), several=True).stream()
        held = float(len(values))
    else:
        held = (path.stat().st_size - start) / dtype.itemsize
    if held != count:
        raise ValueError(
            f"this RSF header gives {count:,} values, and {path.name} holds {held:,.10g}. One of "
            "them is truncated or out of date."
        )
    if form == "ascii":
        return Unread.of(values.reshape(shape))
    return on_disk(partial(path.open, "rb"), start, dtype, shape)
