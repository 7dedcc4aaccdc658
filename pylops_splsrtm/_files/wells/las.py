"""LAS files, through lasio."""

import io
import math
import re
from typing import Any

import numpy as np

from ..._values.labels import name_and_unit
from ..._values.vocabulary import meaning
from .curves import LENGTHS, Curve, Logs, unit_of

# What depths may be measured from, and the heading's names for its height above sea level.
_REFERENCES = {
    r"r?k\.?b\.?|kelly.*": ("ekb", "kb", "rkb"),
    r"d\.?f\.?|r\.?t\.?|drill.*floor|rotary.*": ("edf", "df", "ert"),
    r"g\.?l\.?|ground.*": ("egl", "gl"),
}
_SEA_LEVEL = r"msl|(mean )?sea ?level"
# The item that gives a hole's shape has no agreed name.
_VERTICAL = r"vertical( (well|hole))?"
# A file that ends this share of its length before its STOP has been cut short.
_MISSING = 0.01


def is_las(text: str) -> bool:
    return bool(re.search(r"^\s*~[VWC]", text[:100_000], re.MULTILINE | re.IGNORECASE))


def read_las(text: str) -> Logs:
    try:
        import lasio
    except ImportError:
        raise ValueError(
            'it is LAS, which needs lasio: pip install "pylops-splsrtm[wells]".'
        ) from None
    wrapped = re.search(r"^\s*WRAP\s*\.\s*YES", text[:100_000], re.MULTILINE | re.IGNORECASE)
    try:
        # As a stream, since lasio takes some strings for a path or an address.
        las = lasio.read(io.StringIO(text), engine="normal" if wrapped else "numpy")
    except Exception as error:  # It raises many kinds, its own and those of NumPy.
        cause = str(error).strip().rpartition("\n")[2][:200]
        raise ValueError(f"it is damaged or cut short ({cause}). Export it again.") from error
    if not las.curves or len(las.curves[0].data) < 2:
        raise ValueError("it holds no log: its ~A section is missing or empty. Export it again.")
    items = {_plain(item): item for item in (*las.params, *las.well) if str(item.value).strip()}
    index_unit = las.curves[0].unit or getattr(items.get("strt"), "unit", "")
    heading = _Heading(items, index_unit)
    curves = [
        Curve(c.mnemonic, _plain(c), c.unit if k else index_unit, _numbers(c.data))
        for k, c in enumerate(las.curves)
    ]
    doubts, depths = [], curves[0].values
    stop = _number(getattr(items.get("stop"), "value", ""))
    if np.abs(depths - stop).min() > _MISSING * np.ptp(depths) + abs(depths[1] - depths[0]):
        doubts.append(f"its log ends at {depths[-1]:g}, and STOP is {stop:g}. It may be cut short.")
    name, vertical = heading.word("well"), heading.says(_VERTICAL)
    return Logs(curves, False, name, heading.elevation(), heading.position(), doubts, vertical)


class _Heading:
    """The items of the well and parameter sections. Lengths with no unit have that of depth."""

    def __init__(self, items: dict[str, Any], unit: str) -> None:
        self._items, self._unit = items, unit

    def word(self, *names: str) -> str:
        return next((str(self._items[n].value).strip() for n in names if n in self._items), "")

    def says(self, pattern: str) -> bool:
        """Whether any item has such a value."""
        return any(re.fullmatch(pattern, self.word(name).lower()) for name in self._items)

    def length(self, *names: str) -> float | None:
        for item in (self._items[name] for name in names if name in self._items):
            number, _, after = str(item.value).strip().partition(" ")
            unit = unit_of(item.unit or after or self._unit)
            if unit in LENGTHS and _number(number) != _number(self.word("null")):
                value = Curve("", "", unit, np.array(_number(number))).measured(LENGTHS)
                if np.isfinite(value):
                    return float(value)
        return None

    def elevation(self) -> float | None:
        """The height above sea level of the point that depths are measured from."""
        reference = self.word("lmf", "dref", "dmf").lower()
        if re.fullmatch(_SEA_LEVEL, reference):
            return 0.0
        own = next((n for key, n in _REFERENCES.items() if re.fullmatch(key, reference)), ())
        if (height := self.length(*own, "eref")) is not None:
            return height
        at_sea = re.fullmatch(_SEA_LEVEL, self.word("pdat").lower())
        above, datum = self.length("apd"), 0.0 if at_sea else self.length("epd")
        if above is not None and datum is not None:
            return above + datum
        return self.length("elev") if own else self.length("ekb", "kb", "edf", "elev")

    def position(self) -> tuple[float, float] | None:
        x, y = (
            self.length(*(name for name in self._items if meaning(name, [axis, f"well_{axis}"])))
            for axis in "xy"
        )
        return None if x is None or y is None else (x, y)


def _plain(item: Any) -> str:
    return name_and_unit(item.original_mnemonic)[0]


def _number(value: Any) -> float:
    try:
        return float(value)
    except ValueError:
        return math.nan


def _numbers(data: Any) -> Any:
    """lasio leaves a curve as text if one of its cells is."""
    return data.astype(np.float64) if data.dtype.kind in "iuf" else np.array([*map(_number, data)])
