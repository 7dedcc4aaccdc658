"""What the names and units on columns and axes mean."""

import re

FOOT = 0.3048
METRES = {"m": 1.0, "km": 1e3, "ft": FOOT, "kft": 1e3 * FOOT, "cm": 1e-2, "mm": 1e-3}
SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_SPELLINGS = {
    "kilomet(er|re)s?": "km", "centimet(er|re)s?": "cm", "millimet(er|re)s?": "mm",
    "met(er|re)s?": "m", "feet|foot|ftus|usft": "ft",
    "millisec(ond)?s?|msecs?": "ms", "microsec(ond)?s?|usecs?|[µμ]s": "us", "sec(ond)?s?": "s",
    "deg(ree)?s?|°": "degrees", "rad(ian)?s?": "radians", "g(/cc|cc|m/cc)": "g/cm3",
    "mps": "m/s", "fps": "ft/s", "kmps": "km/s",
}  # fmt: skip
_ROLES = {
    "x": "x|x(coord(inate)?|pos(ition)?)|dist(ance)?|lateral|horizontal|position|east(ing)?"
    "|midpoint|(cdp|cmp|utm)x|inline",
    "y": "y|y(coord(inate)?|pos(ition)?)|north(ing)?|(cdp|cmp|utm)y|crossline|xline",
    "z": "z|z(coord(inate)?|pos(ition)?)|dep(th)?s?|tvd(ss)?|vertical",
    "elevation": "elev(ation)?|height|alt(itude)?",
    "t": "t|times?|twtt?|twoway(travel)?time|t0",
    "angle": "lat(itude)?|lon(g|gitude)?",
}
_UNIT_AT_END = re.compile(r"(.*?\S)\s*[(\[]([^()\[\]]*)[)\]]")
# The s of x_s is the source, not a unit.
_UNIT_WORD = re.compile(r"(?![xyz].s$)(.*?[^\W_])(?:\s+in\s+|\s*[/,]\s*|[\s_.]+)([^\W_]+(?:/s)?)")


def plain_unit(text: object) -> str:
    """One spelling for a unit: "Meters per second" and "m s-1" are "m/s"."""
    unit = str(text).strip().lower().replace("³", "3").replace("²", "2")
    unit = re.sub(r"[\s.*]+([a-z]+)-([0-9])", r"/\1\2", re.sub(r"\^|\*\*|[{}]", "", unit))
    unit = re.sub(r"\s*/\s*|[\s_]per[\s_]", "/", unit).removesuffix("1")
    for pattern, short in _SPELLINGS.items():
        unit = re.sub(rf"(?<![a-z])({pattern})(?![a-z])", short, unit)
    return unit


def name_and_unit(label: object) -> tuple[str, str]:
    """Split "Source X (ft)" or "source_x_ft" into "sourcex" and "ft". No unit is ""."""
    name, unit = str(label).strip().lower(), ""
    bracketed = _UNIT_AT_END.fullmatch(name)
    if (found := bracketed or _UNIT_WORD.fullmatch(name)) and (bracketed or is_unit(found[2])):
        name, unit = found[1], plain_unit(found[2])
    return re.sub(r"[\W_]", "", name), unit


def is_unit(text: str) -> bool:
    top, _, bottom = plain_unit(text).partition("/")
    return top in METRES | SECONDS and bottom in ("", "s")


def role_of(name: str) -> str | None:
    """What a plain name stands for: "x", "y", "z", "elevation", "t", "angle" or nothing."""
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, name)), None)


def in_si(unit: str, factors: dict[str, float], what: str) -> float:
    """The factor that takes `unit` to SI. With no unit it is 1."""
    if unit and unit not in factors:
        raise ValueError(f"{what} is in {unit!r}. Give it in one of {', '.join(factors)}.")
    return factors.get(unit, 1.0)
