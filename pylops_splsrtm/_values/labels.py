"""The units on columns, axes and arrays."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

FOOT = 0.3048
METRES = {"m": 1.0, "km": 1e3, "ft": FOOT, "kft": 1e3 * FOOT, "cm": 1e-2, "mm": 1e-3}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_ANGLE = {"degrees": 1.0, "radians": 180 / math.pi}
# For each field of a model: its units, the package's first, with the factor to that one.
UNITS: dict[str, dict[str, float]] = {
    "vp": {"m/s": 1.0, "km/s": 1e3, "ft/s": FOOT, "kft/s": 1e3 * FOOT}
    | {"s/m": 1.0, "s/km": 1e3, "s2/m2": 1.0, "s2/km2": 1e3},
    "rho": {"kg/m3": 1.0, "g/cm3": 1e3},
    "q": {"q": 1.0, "1/q": 1.0},
    "epsilon": {"fraction": 1.0, "%": 0.01},
    "delta": {"fraction": 1.0, "%": 0.01},
    "tilt": _ANGLE,
    "azimuth": _ANGLE,
}
_NO_UNIT = ("-", "none", "unitless", "dimensionless", "unknown")

_SPELLINGS = {
    "kilomet(er|re)s?": "km", "centimet(er|re)s?": "cm", "millimet(er|re)s?": "mm",
    "met(er|re)s?": "m", "feet|foot|ftus|usft": "ft",
    "millisec(ond)?s?|msecs?": "ms", "microsec(ond)?s?|usecs?|[µμ]s": "us", "sec(ond)?s?": "s",
    "deg(ree)?s?|°": "degrees", "rad(ian)?s?": "radians", "g(/cc|cc|m/cc)": "g/cm3",
    "mps": "m/s", "fps": "ft/s", "kmps|kms": "km/s", "fts|ftps": "ft/s", "per ?cent": "%",
}  # fmt: skip
_UNIT_AT_END = re.compile(r"(.*?\S)\s*[(\[]([^()\[\]]*)[)\]]")
# The s of x_s is the source, and that of v_s the shear wave.
_UNIT_WORD = re.compile(
    r"(?![xyzvq].s$)(.*?[^\W_])(?:\s+in\s+|\s*[/,]\s*|[\s_.]+)([^\W_]+(?:/s|/c?m3|/cc)?)"
)


def plain_unit(text: object) -> str:
    """One spelling for a unit: "Meters per second" and "m s-1" are "m/s"."""
    unit = str(text).strip().lower().replace("³", "3").replace("²", "2")
    unit = re.sub(r"[\s.*]+([a-z]+)-([0-9])", r"/\1\2", re.sub(r"\^|\*\*|[{}]", "", unit))
    unit = re.sub(r"\s*/\s*|[\s_]per[\s_]", "/", unit).removesuffix("1")
    for pattern, short in _SPELLINGS.items():
        unit = re.sub(rf"(?<![a-z])({pattern})(?![a-z])", short, unit)
    return "" if unit in _NO_UNIT else unit


def as_text(value: Any) -> str:
    """An attribute as text, whether it is stored as bytes or in an array of one."""
    if isinstance(value, np.ndarray | list | tuple) and np.size(value) == 1:
        value = np.ravel(value)[0]
    return (value.decode(errors="replace") if isinstance(value, bytes) else str(value)).strip("\0")


def stated_unit(attributes: Mapping[Any, Any]) -> str:
    """The unit among an array's attributes."""
    stated = (v for k, v in attributes.items() if str(k).lower() in ("units", "unit"))
    return plain_unit(as_text(next(stated, "")))


def name_and_unit(label: object) -> tuple[str, str]:
    """Split "Source X (ft)" or "source_x_ft" into "sourcex" and "ft". No unit is ""."""
    name, unit = re.sub(r"(?<=_)(k?m|k?ft)_(per_)?s$", r"\1/s", str(label).strip().lower()), ""
    bracketed = _UNIT_AT_END.fullmatch(name)
    if (found := bracketed or _UNIT_WORD.fullmatch(name)) and (bracketed or is_unit(found[2])):
        name, unit = found[1], plain_unit(found[2])
    return re.sub(r"[\W_]", "", name), unit


def is_unit(text: str) -> bool:
    top, _, bottom = (unit := plain_unit(text)).partition("/")
    return (top in METRES | SECONDS and bottom in ("", "s")) or unit in UNITS["rho"] | _ANGLE


def in_si(unit: str, factors: dict[str, float], what: str) -> float:
    """The factor that takes `unit` to SI. With no unit it is 1."""
    if unit and unit not in factors:
        raise ValueError(f"{what} is in {unit!r}. Give it in one of {', '.join(factors)}.")
    return factors.get(unit, 1.0)
