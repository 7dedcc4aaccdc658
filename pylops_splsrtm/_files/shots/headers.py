"""The trace-header fields that are read, and the user's corrections to them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from segyio import TraceField

from ..._values.arguments import flag, integer, number

HEADER_BYTES = 240

# name: (first byte, counted from 1; NumPy type)
FIELDS: dict[str, tuple[int, str]] = {
    "shot": (TraceField.FieldRecord, "i4"),
    "receiver_station": (TraceField.TraceNumber, "i4"),
    "source_station": (TraceField.EnergySourcePoint, "i4"),
    "cdp": (TraceField.CDP, "i4"),
    "code": (TraceField.TraceIdentificationCode, "i2"),
    "offset": (TraceField.offset, "i4"),
    "receiver_elevation": (TraceField.ReceiverGroupElevation, "i4"),
    "source_elevation": (TraceField.SourceSurfaceElevation, "i4"),
    "source_depth": (TraceField.SourceDepth, "i4"),
    "source_water_depth": (TraceField.SourceWaterDepth, "i4"),
    "receiver_water_depth": (TraceField.GroupWaterDepth, "i4"),
    "elevation_scalar": (TraceField.ElevationScalar, "i2"),
    "coordinate_scalar": (TraceField.SourceGroupScalar, "i2"),
    "source_x": (TraceField.SourceX, "i4"),
    "source_y": (TraceField.SourceY, "i4"),
    "receiver_x": (TraceField.GroupX, "i4"),
    "receiver_y": (TraceField.GroupY, "i4"),
    "coordinate_units": (TraceField.CoordinateUnits, "i2"),
    "static": (TraceField.TotalStaticApplied, "i2"),
    "delay": (TraceField.DelayRecordingTime, "i2"),
    "samples": (TraceField.TRACE_SAMPLE_COUNT, "u2"),
    "interval": (TraceField.TRACE_SAMPLE_INTERVAL, "u2"),
    "weight": (TraceField.TraceWeightingFactor, "i2"),
    "cdp_x": (TraceField.CDP_X, "i4"),
    "cdp_y": (TraceField.CDP_Y, "i4"),
    "inline": (TraceField.INLINE_3D, "i4"),
    "crossline": (TraceField.CROSSLINE_3D, "i4"),
    "sample_unit": (TraceField.TraceValueMeasurementUnit, "i2"),
    "time_scalar": (TraceField.ScalarTraceHeader, "i2"),
}

# SEG-Y sample format code: NumPy type. Code 1, IBM float, is decoded from its 32 bits.
SAMPLE_TYPES = {
    1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1",
    9: "i8", 10: "u4", 11: "u2", 12: "u8", 16: "u1",
}  # fmt: skip

_FIELD_TYPES = ("i2", "u2", "i4", "u4", "f4", "i8", "f8")


def scaled(values: NDArray, scalar: NDArray | float) -> NDArray[np.float64]:
    """Apply a SEG-Y scalar: positive multiplies, negative divides, zero does nothing."""
    size = np.where(scalar == 0, 1.0, np.abs(scalar))
    with np.errstate(over="ignore", invalid="ignore"):
        return np.where(np.less(scalar, 0), values / size, values * size)


@dataclass(frozen=True, kw_only=True)
class Headers:
    """Corrections to what the headers of a SEG-Y, SU or SEG-2 file say.

    Whatever is left at ``None`` is taken from the file.

    Parameters
    ----------
    format : {"segy", "su", "seg2"}, optional
        The kind of file.
    byte_order : {"big", "little"}, optional
        The byte order of headers and samples.
    sample_format : int, optional
        The SEG-Y code of the samples: 1 is IBM float, 3 a two-byte integer, 5 IEEE float.
    samples : int, optional
        Samples in each stored trace.
    delay : float, optional
        Time of the first stored sample, in s.
    units : {"m", "ft"}, optional
        The unit of coordinates, elevations and depths.
    elevation : {"up", "down"}, optional
        Which way the elevation fields are positive. The standard says ``"up"``; JUDI and
        others store depths there, which is ``"down"``.
    y : {"map", "depth", "elevation"}, optional
        What the y fields hold. Some 2D modelling programs put the vertical coordinate there.
    coordinate_scalar, elevation_scalar : float, optional
        As in SEG-Y: a positive scalar multiplies and a negative one divides.
    trace_codes : sequence of int, optional
        The trace identification codes to keep. By default dead, dummy and auxiliary traces are
        left out.
    component : int, optional
        Where several traces of a shot share a receiver position, as the components of a node do,
        the one to keep, counted from 1.
    receivers_from_offset : bool, default False
        Put each receiver at its source's x plus the signed offset field.
    fields : mapping, optional
        Where a field is stored, as its first byte counted from 1, or that byte and a NumPy type:
        ``{"shot": 17, "source_x": (181, "f4")}``. The usual ones are ``shot``, ``source_x``,
        ``source_y``, ``source_elevation``, ``source_depth``, ``receiver_x``, ``receiver_y``,
        ``receiver_elevation``, ``source_water_depth``, ``receiver_water_depth``,
        ``source_station``, ``receiver_station`` and, for a model, ``cdp_x``, ``cdp_y``,
        ``cdp``, ``inline`` and ``crossline``.
    """

    format: Literal["segy", "su", "seg2"] | None = None
    byte_order: Literal["big", "little"] | None = None
    sample_format: int | None = None
    samples: int | None = None
    delay: float | None = None
    units: Literal["m", "ft"] | None = None
    elevation: Literal["up", "down"] | None = None
    y: Literal["map", "depth", "elevation"] | None = None
    coordinate_scalar: float | None = None
    elevation_scalar: float | None = None
    trace_codes: Sequence[int] | None = None
    component: int | None = None
    receivers_from_offset: bool = False
    fields: Mapping[str, int | tuple[int, str]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        choices = {
            "format": ("segy", "su", "seg2"),
            "byte_order": ("big", "little"),
            "sample_format": tuple(SAMPLE_TYPES),
            "units": ("m", "ft"),
            "elevation": ("up", "down"),
            "y": ("map", "depth", "elevation"),
        }
        for name, allowed in choices.items():
            value = getattr(self, name)
            if value is not None and value not in allowed:
                raise ValueError(f"headers.{name} is {value!r}; it must be one of {allowed}.")
        for name in ("samples", "component"):
            if (count := getattr(self, name)) is not None:
                integer(f"headers.{name}", count, least=1)
        for name in ("delay", "coordinate_scalar", "elevation_scalar"):
            if (value := getattr(self, name)) is not None:
                number(f"headers.{name}", value)
        flag("headers.receivers_from_offset", self.receivers_from_offset)
        for name in self.fields:
            self._place(name)

    def _place(self, name: str) -> tuple[int, str]:
        """The first byte and the type of a field."""
        if name not in FIELDS:
            raise ValueError(f"headers.fields has {name!r}; the fields are {', '.join(FIELDS)}.")
        place = self.fields.get(name, FIELDS[name])
        byte, kind = place if isinstance(place, Sequence) else (place, FIELDS[name][1])
        if kind not in _FIELD_TYPES:
            raise ValueError(
                f"headers.fields gives {name} the type {kind!r}; use one of {_FIELD_TYPES}."
            )
        last = HEADER_BYTES + 1 - int(kind[1])
        return integer(f"The byte of {name} in headers.fields", byte, least=1, most=last), kind
