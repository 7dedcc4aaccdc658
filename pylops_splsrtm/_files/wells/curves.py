"""The curves of a well's file, by what they mean and in SI."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..._values.labels import FOOT, METRES, UNITS, in_si, name_and_unit, plain_unit
from ..._values.vocabulary import meaning
from ..tables.heading import Column
from ..tables.sheet import sheet_of
from ..tables.text import to_numbers

# The first meaning that fits is a curve's.
ROLES = (
    "subsea_depth", "vertical_depth", "measured_depth", "log_depth", "elevation", "sonic", "vp",
    "bulk_density", "rho", "east_offset", "north_offset", "x", "y", "inclination", "hole_azimuth",
)  # fmt: skip
LENGTHS = METRES | {"in": FOOT / 12, ".1in": FOOT / 120}
ANGLES = UNITS["tilt"]
SPEEDS = {unit: UNITS["vp"][unit] for unit in ("m/s", "km/s", "ft/s", "kft/s")}
SLOWNESSES = {"us/ft": 1e-6 / FOOT, "us/m": 1e-6, "ms/m": 1e-3, "s/km": 1e-3, "s/m": 1.0}
DENSITIES = UNITS["rho"]

# Files hold these for "no value", whichever of them their heading declares.
_NULLS = (-999.25, -999.0, -999.99, -9999.0, -9999.25, -9999.99, -99999.0, 1e30, -1e30)
_GAP = re.compile(r"#?n/?a|null|none|-*", re.IGNORECASE)
_LOGGERS_SPELLINGS = {
    r"\bf\b": "ft", r"^(us|usec)pf$|^usf$": "us/ft", r"^(g|gm|gr)/(c3|cc|cm3)$": "g/cm3",
    r"^k/m3$": "kg/m3", r"^dega$": "degrees", r"^0?\.1 ?in$": ".1in",
}  # fmt: skip


@dataclass(frozen=True)
class Curve:
    """A column of a well's file, or one number of its heading."""

    label: str
    name: str
    """As `name_and_unit` gives it."""
    unit: str
    values: NDArray[np.float64]

    @property
    def role(self) -> str | None:
        return meaning(self.name, ROLES)

    def measured(self, units: dict[str, float], default: str = "") -> NDArray[np.float64]:
        """The values in SI, with NaN for null values."""
        if not (unit := unit_of(self.unit) or default):
            raise ValueError(
                f"it gives no unit for {self.label!r}. Say which of {', '.join(units)} it is, as "
                f"in units={{{self.label!r}: {next(iter(units))!r}}}."
            )
        null = np.isin(self.values, _NULLS) | np.isinf(self.values)
        return np.where(null, np.nan, self.values) * in_si(unit, units, repr(self.label))


@dataclass(frozen=True)
class Logs:
    """What a well's file holds."""

    curves: list[Curve]
    is_table: bool
    """A table's numbers are in SI unless it says otherwise, and its "depth" is the model's z."""
    name: str = ""
    elevation: float | None = None
    """In m above sea level, of the point that depths are measured from."""
    position: tuple[float, float] | None = None
    doubts: list[str] = field(default_factory=list)
    vertical: bool = False
    """Whether the heading says that the hole is vertical."""

    @property
    def listing(self) -> str:
        return ", ".join(curve.label for curve in self.curves[:60])

    def named(self, label: str) -> Curve:
        for curve in self.curves:
            if str(label).lower() in (curve.label.lower(), curve.name):
                return curve
        raise ValueError(f"it has no curve {label!r}. Its curves are {self.listing}.")

    def find(self, *roles: str, option: str = "") -> Curve | None:
        """The one curve with any of `roles` that is not empty. `option` can name it instead."""
        found = [
            curve
            for curve in self.curves
            if curve.role in roles
            and (np.isfinite(curve.values) & ~np.isin(curve.values, _NULLS)).any()
        ]
        if len(found) > 1:
            remedy = f"Choose one, as in {option}={found[0].label!r}" if option else "Keep one"
            raise ValueError(
                f"both {found[0].label!r} and {found[1].label!r} may be its "
                f"{roles[0].replace('_', ' ')}. {remedy}."
            )
        return found[0] if found else None

    def lengths(self, *roles: str) -> NDArray[np.float64] | None:
        curve = self.find(*roles)
        return None if curve is None else self.in_metres(curve)

    def in_metres(self, curve: Curve) -> NDArray[np.float64]:
        return curve.measured(LENGTHS, "m" * self.is_table)

    def with_units(self, units: Mapping[str, str]) -> "Logs":
        given = {self.named(label).label: unit for label, unit in units.items()}
        return replace(
            self, curves=[replace(c, unit=given.get(c.label, c.unit)) for c in self.curves]
        )


def unit_of(text: str) -> str:
    unit = plain_unit(text)
    for pattern, plain in _LOGGERS_SPELLINGS.items():
        unit = re.sub(pattern, plain, unit)
    return unit


def read_table(path: Path, text: str) -> Logs:
    """The columns of a text table. An empty cell is a gap, and columns of text are passed over."""
    sheet = sheet_of(path, text, ROLES, several=True)
    if not sheet.columns:
        raise ValueError(
            "no line names its columns. Put one above the numbers, such as "
            '"depth (m), vp (m/s), rho (kg/m3)".'
        )
    width, rows = len(sheet.columns), list(sheet.rows())
    places = [k for k, column in enumerate(sheet.columns) if column.role or sheet.holds_numbers(k)]
    values = np.empty((len(rows), len(places)))
    for i, row in enumerate(rows):
        if not len(row.cells) <= width <= row.places:
            raise ValueError(
                f"line {row.line} has {len(row.cells)} cells for {width} columns. Mark a gap with "
                "NaN or -999.25."
            )
        cells = row.cells + [""] * width
        values[i] = to_numbers(_with_gaps(cells[k] for k in places), row.line, sheet.lines.comma)
    curves = [_curve(sheet.columns[k], column) for k, column in zip(places, values.T, strict=True)]
    return Logs(curves, is_table=True)


def _curve(column: Column, values: NDArray[np.float64]) -> Curve:
    ratio = re.fullmatch(r"(.+?)[_ ](us|kg|g)(?:/|_per_|_)(ft?|m|m3|cm3|cc)", column.label.lower())
    if ratio is None:
        return Curve(column.label, column.name, column.unit, values)
    return Curve(column.label, name_and_unit(ratio[1])[0], f"{ratio[2]}/{ratio[3]}", values)


def _with_gaps(cells: Iterable[str]) -> list[str]:
    return ["nan" if _GAP.fullmatch(cell) else cell for cell in cells]
