"""From header integers to positions in metres: scalars, units and the sign of depth."""

import numpy as np
from numpy.typing import NDArray

from ..._values.labels import FOOT
from ..errors import Guesses
from .headers import FIELDS, Headers, scaled
from .tracefile import TraceFile, TraceTable

HORIZONTAL = ("source_x", "source_y", "receiver_x", "receiver_y")
VERTICAL = ("source_elevation", "source_depth", "receiver_elevation")
WATER = ("source_water_depth", "receiver_water_depth")

_EXPONENT = -3  # a scalar that means 10**-3; the standard's division by 3 is never meant
_ANGLES = {2: ("seconds of arc", 360 * 3600), 3: ("degrees", 360), 4: ("degrees", 3_600_000)}
TABLE_REMEDY = (
    "Pass geometry, a table with a row for each trace and the columns source_x, source_z, "
    "receiver_x and receiver_z, or say where the coordinates are stored with headers.fields."
)


def metres_per_unit(file: TraceFile, headers: Headers) -> float:
    return FOOT if (headers.units == "ft" if headers.units else file.feet) else 1.0


def lengths(
    file: TraceFile, columns: TraceTable, headers: Headers, names: tuple[str, ...], guesses: Guesses
) -> TraceTable:
    """The named fields in metres, with their scalar applied."""
    key = "elevation_scalar" if names[0] in VERTICAL + WATER else "coordinate_scalar"
    scalar = getattr(headers, key)
    if scalar is None:
        scalar = columns[key]
        used = np.any([columns[name] != 0 for name in names], axis=0)
        odd = used & ~np.isin(np.abs(scalar), (0, 1, 10, 100, 1000, 10000))
        if odd.any() and (scalar[odd] == _EXPONENT).all():
            guesses.add(
                file.path,
                f"the {key.replace('_', ' ')} of -3 is taken as a power of ten, as SOFI and "
                f"DENISE write it: the unit is mm (headers.{key} sets it).",
            )
            scalar = _standard(scalar)
        elif odd.any():
            guesses.add(
                file.path,
                f"the {key.replace('_', ' ')} is not a power of ten; it is applied as it stands "
                f"(headers.{key} sets it).",
            )
    unit = metres_per_unit(file, headers)
    return {name: scaled(columns[name], scalar) * unit for name in names}


def _standard(scalar: NDArray) -> NDArray:
    return np.where(scalar == _EXPONENT, -1000, scalar)


def angle_unit(columns: TraceTable, xy: TraceTable, headers: Headers) -> tuple[str | None, bool]:
    """The angle that the coordinates are said to be in, and whether their sizes allow that."""
    code = next((c for c in _ANGLES if (columns["coordinate_units"] == c).any()), None)
    if not code or headers.units:
        return None, False
    name, largest = _ANGLES[code]
    return name, max(np.abs(values).max() for values in xy.values()) <= largest


def check_not_floats(columns: TraceTable, headers: Headers, names: tuple[str, ...]) -> None:
    """Refuse coordinates that are floats in fields meant for integers."""
    for name in names:
        stored = columns[name][(columns[name] != 0) & (columns["coordinate_scalar"] >= -1)]
        if stored.size and name not in headers.fields and headers.coordinate_scalar is None:
            size = np.abs(stored.astype(np.int64).astype(np.int32).view(np.float32))
            if ((size > 1e-4) & (size < 1e8)).all():
                raise ValueError(
                    f"{name} is {stored[0]:.0f} as an integer, and plausible as a float. Say so "
                    f'for each such field, as in headers.fields = {{"{name}": '
                    f'({FIELDS[name][0]}, "f4")}}.'
                )


def horizontal(
    file: TraceFile, columns: TraceTable, headers: Headers, guesses: Guesses
) -> TraceTable:
    """Source and receiver x and y in metres, checked against the offset field."""
    check_not_floats(columns, headers, HORIZONTAL)
    out = lengths(file, columns, headers, HORIZONTAL, guesses)
    unit = metres_per_unit(file, headers)
    if headers.receivers_from_offset:
        out["receiver_x"] = out["source_x"] + columns["offset"] * unit
        out["receiver_y"] = out["source_y"]
        return out
    if not any(values.any() for values in out.values()):
        return out
    agree = _offsets_agree(out, columns, unit)
    name, possible = angle_unit(columns, out, headers)
    if name:
        if possible and not agree:
            raise ValueError(
                f"the coordinates are in {name} (byte 89). Project them to metres and pass them "
                "as a geometry table, or set headers.units if they are lengths after all."
            )
        guesses.add(
            file.path,
            f"the headers give the coordinates in {name}, but the values are those of lengths; "
            f"taking them as {'metres' if unit == 1 else 'feet'} (headers.units sets it).",
        )
    if agree is False and headers.coordinate_scalar is None:
        guesses.add(
            file.path,
            "the offsets at byte 37 differ from those of the coordinates; using the coordinates. "
            "Check their scalar (headers.coordinate_scalar sets it).",
        )
    return out


def _offsets_agree(xy: TraceTable, columns: TraceTable, unit: float) -> bool | None:
    """Whether the offset field confirms the coordinates; None where it is not filled in."""
    stated = np.abs(columns["offset"]) * unit
    if stated.max() <= 1:
        return None
    with np.errstate(invalid="ignore"):
        found = np.hypot(xy["receiver_x"] - xy["source_x"], xy["receiver_y"] - xy["source_y"])
        # Some writers apply the coordinate scalar to the offset too.
        return any(
            np.median(np.abs(found - offsets)) <= 1 + 0.1 * np.median(offsets)
            for offsets in (stated, scaled(stated, _standard(columns["coordinate_scalar"])))
        )


class Depths:
    """Decides, from all of a survey's headers, which way its elevations point.

    `see` takes the headers chunk by chunk; `sign` and `of_sources` then give depths.
    """

    def __init__(self, stated: str | None, *, sources: bool, receivers: bool) -> None:
        self._stated = stated
        self._wanted = (*(VERTICAL[:2] if sources else ()), *(VERTICAL[2:] if receivers else ()))
        self._range = {name: (np.inf, -np.inf) for name in self._wanted}
        self._stamped, self._has_y = True, False

    def see(self, file: TraceFile, vertical: TraceTable) -> None:
        self._stamped &= file.stamped
        self._has_y |= bool(vertical["receiver_y"].any())
        for name, (low, high) in self._range.items():
            self._range[name] = min(low, vertical[name].min()), max(high, vertical[name].max())

    def sign(self, file: TraceFile, guesses: Guesses) -> float:
        """What an elevation is multiplied by to give a depth."""
        if self._stated or self._stamped:
            return 1.0 if self._stated == "down" else -1.0
        zero = {name for name, span in self._range.items() if span == (0, 0)}
        unset = ["source_depth"] if {"source_elevation", "source_depth"} <= zero else []
        if "receiver_elevation" in zero:
            unset.append("receiver_depth")
        if unset:
            in_y = "; or headers.y, if the y fields hold them" if self._has_y else ""
            guesses.add(
                file.path,
                f"the headers give no {' or '.join(unset).replace('_', ' ')}; using z = 0 "
                f"(set {' and '.join(unset)}{in_y}).",
            )
        spans = {k: v for k, v in self._range.items() if k != "source_depth" and k not in zero}
        if all(high <= 0 for _, high in spans.values()):
            return -1.0
        told = " and ".join(
            f"{name.replace('_', ' ')}s of {low:g}{'' if low == high else f' to {high:g}'} m"
            for name, (low, high) in spans.items()
        )
        # A hole under a raised surface is a land survey, and so may be any uneven elevation.
        in_holes = "source_elevation" in spans and "source_depth" not in zero
        if in_holes or not all(low == high > 0 for low, high in spans.values()):
            raise ValueError(
                f"{told} may be heights above the datum or depths below it. Set "
                'headers.elevation to "up" or "down", or give source_depth and receiver_depth.'
            )
        guesses.add(
            file.path,
            f'positive {told} are taken as depths (headers.elevation, "up" or "down", sets it).',
        )
        return 1.0

    def of_sources(
        self, file: TraceFile, elevation: NDArray, depth: NDArray, sign: float, guesses: Guesses
    ) -> NDArray[np.float64]:
        """The depths of all the sources, from their two fields."""
        below = self._range.get("receiver_elevation", (0, 0))[1] <= 0
        from_headers = "source_depth" in self._range
        if from_headers and sign < 0 and below and depth.min() < 0 >= depth.max():
            guesses.add(
                file.path,
                "the source depths are negative, and are taken as elevations, as SPECFEM writes "
                "them (source_depth sets them).",
            )
            depth = -depth
        if self._stated == "up" and depth.any() and (sign * elevation == depth).all():
            guesses.add(
                file.path,
                "each source's depth equals minus its elevation, and is counted once (if it is a "
                "hole below a surface that low, source_depth or a geometry table sets it).",
            )
        return source_depths(elevation, depth, sign)


def source_depths(elevation: NDArray, depth: NDArray, sign: float) -> NDArray[np.float64]:
    """The depth field counts from the surface, unless both fields always hold the same depth."""
    surface = sign * elevation
    twice = (surface == depth) | (surface == 0)
    return np.where(twice.all(), depth, surface + depth) + 0.0
