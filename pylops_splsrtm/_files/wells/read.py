"""A Well from its file."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..._values import Well
from ..._values.arguments import number, real_array
from ..._values.line import Line, as_line, to_local, to_map
from ..._values.well import PLAUSIBLE
from ..errors import Guesses, PathLike, existing_file, naming
from ..tables.text import read_text
from .curves import DENSITIES, SLOWNESSES, SPEEDS, Curve, Logs, read_table, unit_of
from .las import is_las, read_las
from .path import Hole, Values, check_followed, continued, descent, hole_of

_LARGEST_FILE = 2**30
# Up to this share of a curve may be bad readings, as in a washout. More means a wrong unit.
_BAD_READINGS = 0.1
_THE_MAP: Line = ((0.0, 0.0), (1.0, 0.0))
_DEPTHS = ("measured_depth", "log_depth", "vertical_depth", "subsea_depth", "elevation")


def read_well(
    path: PathLike,
    position: ArrayLike | None = None,
    *,
    line: ArrayLike | None = None,
    elevation: float | None = None,
    deviation: PathLike | None = None,
    vp: str | None = None,
    rho: str | None = None,
    units: Mapping[str, str] | None = None,
    check_units: bool = True,
) -> Well:
    """Read a well's sonic and density logs from a LAS file or a text table.

    Curves, units, direction and datum are taken as the file states them. Null values become gaps.
    LAS needs the extra ``wells``.

    Parameters
    ----------
    path : path
        A LAS file, or a table with a line that names its columns.
    position : float or (float, float), optional
        The well's head in m: x or (x, y), in the model's coordinates or the map's, as for
        :class:`Well`. It is needed unless the file gives it.
    line : array_like, optional
        ``model.line``, to say that (x, y) is on the map and that x alone lies along that line. A
        well that deviates to the east and north needs it if `position` is x alone.
    elevation : float, optional
        How far in m above the model's z = 0 the point lies that depths are measured from, such as
        the kelly bushing. By default z = 0 is sea level, and the height is the file's.
    deviation : path or "vertical", optional
        The deviation survey: a table of md with inclination and azimuth, or with tvd and offsets.
        By default the log's own curves give the path. "vertical" keeps the well under its head.
        Lengths along a hole of which nothing is known are taken as vertical, with a warning.
    vp, rho : str, optional
        The names of the curves of velocity or P-wave slowness, and of density.
    units : mapping, optional
        Units by curve, in place of the file's: ``{"DT": "us/ft"}``.
    check_units : bool, optional
        Leave out readings that no rock gives, and refuse a curve that has many.

    Returns
    -------
    Well

    Examples
    --------
    >>> well = read_well("F03-02.las", position=3000.0, elevation=30.0)
    """
    path, guesses = existing_file(path), Guesses()
    frame = None if line is None else as_line(line)
    if units is not None and not isinstance(units, Mapping):
        raise ValueError(f'units is {units!r}. Give one for each curve, as in {{"DT": "us/ft"}}.')
    with naming(path):
        logs = _read(path).with_units(units or {})
        index = _index(logs)
        lengths, rows = _downward(logs, index)
        velocity = _plausible(logs, "vp", _velocity(logs, vp)[rows], check_units)
        density = _density(logs, rho)
        if density is not None:
            density = _plausible(logs, "rho", density[rows], check_units)
        hole = _hole(logs, index, lengths, deviation)
        depths = _depths(logs, index, lengths, hole, elevation)
        if deviation == "vertical":
            hole = Hole()
        else:
            check_followed(hole, lengths, depths)
        places, frame = _places(logs, hole, position, frame)
        kept = _descending(logs, depths)
        well = Well(
            places[kept] if places.ndim == 2 else places,
            depths[kept],
            velocity[kept],
            None if density is None else density[kept],
            name=logs.name or path.stem,
            line=frame,
            check_units=check_units,
        )
    for doubt in logs.doubts:
        guesses.add(path, doubt)
    guesses.warn()
    return well


def _read(path: Path) -> Logs:
    text = read_text(path, _LARGEST_FILE)
    if "\0" in text[:4096]:
        raise ValueError("it is neither LAS nor a text table. Export DLIS or LIS logs as LAS.")
    return read_las(text) if is_las(text) else read_table(path, text)


def _index(logs: Logs) -> Curve:
    """The curve that orders the samples: the length along the hole, if there is one."""
    for role in _DEPTHS:
        if curve := logs.find(role):
            return curve
    raise ValueError(f"none of its curves is a depth: {logs.listing}. Name one DEPT, MD or TVD.")


def _downward(logs: Logs, index: Curve) -> tuple[Values, np.ndarray]:
    """The index from the top down, and the row of the file at each of its values."""
    values = logs.in_metres(index) * (-1 if index.role == "elevation" else 1)
    rows = np.flatnonzero(np.isfinite(values))
    lengths, first = np.unique(values[rows], return_index=True)
    if lengths.size < 2:
        raise ValueError("it has under two depths. Give the whole log.")
    if lengths.size < rows.size:
        logs.doubts.append(
            f"{rows.size - lengths.size:,} depths are repeated, and the first of each is kept."
        )
    return lengths, rows[first]


def _velocity(logs: Logs, label: str | None) -> Values:
    curve = logs.find("sonic", "vp", option="vp") if label is None else logs.named(label)
    if curve is None:
        raise ValueError(
            f"none of its curves is a P-wave sonic or velocity: {logs.listing}. Name it with vp=."
        )
    default = "m/s" * (logs.is_table and curve.role == "vp")
    values = curve.measured(SLOWNESSES | SPEEDS, default)
    values[values <= 0] = np.nan
    return 1 / values if unit_of(curve.unit) in SLOWNESSES else values


def _density(logs: Logs, label: str | None) -> Values | None:
    curve = logs.find("bulk_density", "rho", option="rho") if label is None else logs.named(label)
    if curve is None:
        if logs.is_table and (unknown := [c.label for c in logs.curves if not c.role]):
            logs.doubts.append(
                f"it has no density, and the columns {', '.join(map(repr, unknown))} are not used. "
                "If one is the density, name it with rho=."
            )
        return None
    values = curve.measured(DENSITIES, "kg/m3" * logs.is_table)
    return np.where(values > 0, values, np.nan)


def _plausible(logs: Logs, name: str, values: Values, check_units: bool) -> Values:
    low, high, unit = PLAUSIBLE[name]
    bad = (values < low) | (values > high)
    if not check_units or not bad.any():
        return values
    if bad.sum() > _BAD_READINGS * np.isfinite(values).sum():
        raise ValueError(
            f"{bad.sum():,} values of {name} lie outside {low:g} to {high:g} {unit}, with a median "
            f"of {np.median(values[bad]):.4g}. Give the curve's true unit with units=, or pass "
            "check_units=False."
        )
    logs.doubts.append(
        f"{bad.sum():,} values of {name} lie outside {low:g} to {high:g} {unit}, and become gaps."
    )
    return np.where(bad, np.nan, values)


def _hole(logs: Logs, index: Curve, lengths: Values, deviation: PathLike | None) -> Hole:
    if deviation is None or deviation == "vertical":
        sign = -1 if index.role == "elevation" else 1
        hole = hole_of(logs, sign * logs.in_metres(index), lengths)
        unknown = all(part is None for part in hole) and not logs.find("subsea_depth", "elevation")
        # A logger's depth is the length of the cable, and a table's is the model's z.
        measured = index.role in _DEPTHS[: 1 if logs.is_table else 2]
        if unknown and measured and deviation is None and not logs.vertical:
            logs.doubts.append(
                "its depths are measured along the hole, which is taken as vertical. Give "
                'deviation="vertical" if it is, or else the file of its survey.'
            )
        return hole
    if index.role not in _DEPTHS[:2]:
        raise ValueError(
            f"a deviation survey needs lengths along the hole, and it has only {index.label!r}. "
            "Add the curve MD."
        )
    with naming(file := existing_file(deviation)):
        survey = _read(file)
        stations = survey.lengths(*_DEPTHS[:2])
        hole = Hole() if stations is None else hole_of(survey, stations, lengths)
        if stations is None or (hole.offsets is None and hole.places is None):
            raise ValueError(
                f"its columns are {survey.listing}. A deviation survey has md with inclination "
                "and azimuth, or with tvd, dx and dy."
            )
    if (beyond := lengths[-1] - np.nanmax(stations)) > np.nanmax(np.abs(np.diff(stations))):
        logs.doubts.append(f"the log runs {beyond:.4g} m past its survey, and goes straight on.")
    return hole


def _depths(
    logs: Logs, index: Curve, lengths: Values, hole: Hole, elevation: float | None
) -> Values:
    """The model's z of each sample."""
    lowered = 0.0 if elevation is None else number("elevation", elevation)
    if index.role in _DEPTHS[3:]:
        return lengths - lowered
    if curve := logs.find(*_DEPTHS[3:]):
        depths = continued(lengths, logs.in_metres(index), logs.in_metres(curve))
        # TVDSS is as often positive up as down.
        depths *= np.sign(depths[-1] - depths[0])
        top = (lengths if hole.below is None else hole.below)[0]
        return depths if elevation is None else depths - depths[0] + top - lowered
    plain = logs.is_table and index.role == "log_depth"
    if hole.below is not None:
        depths = hole.below
    else:
        depths = lengths if hole.across is None or plain else descent(lengths, hole.across)
    if elevation is None and logs.elevation is None and not plain:
        logs.doubts.append(
            "it does not say what its depths are measured from, and they are taken as the model's "
            "z. Give that point's height above z = 0 in m, such as the kelly bushing's, as "
            "elevation."
        )
    return depths - (lowered if elevation is not None else logs.elevation or 0.0)


def _places(
    logs: Logs, hole: Hole, position: ArrayLike | None, frame: Line | None
) -> tuple[Values, Line | None]:
    """The position of the well or of each sample, and the frame that it is in."""
    wanders = hole.places is not None and np.ptp(hole.places, axis=0).any()
    if hole.places is not None and position is None:
        places = hole.places
    elif wanders and hole.offsets is None:
        raise ValueError("it gives the well's path in x and y. Leave out position.")
    elif position is None and logs.position is None:
        raise ValueError(
            "it does not say where the well is. Give position: x or (x, y) in m, in the model's "
            "coordinates or the map's."
        )
    else:
        places = np.atleast_1d(
            real_array("position", logs.position if position is None else position)
        )
        if places.shape not in ((1,), (2,)):
            raise ValueError(f"position is {position!r}. It must be x, or (x, y), in m.")
        if hole.offsets is not None and hole.offsets.any():
            head = places if places.size == 2 else to_map(frame, places[None])[0]
            # East and north are the map's axes, which a model's frame may be turned from.
            places, frame = head + hole.offsets, frame or _THE_MAP
    if frame is not None and places.shape[-1] == 2:
        places = to_local(frame, places)
    return places, frame


def _descending(logs: Logs, depths: Values) -> np.ndarray:
    """Mark the samples that lie below all before them."""
    kept = np.concatenate([[True], depths[1:] > np.maximum.accumulate(depths)[:-1]])
    if not kept.all():
        logs.doubts.append(
            f"{np.count_nonzero(~kept):,} samples are left out, where the hole is level or rises."
        )
    return kept
