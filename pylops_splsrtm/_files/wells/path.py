"""The path of a hole, from the curves that describe it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from .curves import ANGLES, Logs

Values = NDArray[np.float64]

# A hole that stays within this many degrees of the vertical needs no azimuth. It strays by 5 % of
# its depth at most, and its length is its depth to 0.14 %.
_PLUMB = 3.0
_REMEDY = (
    'Give its survey as deviation="survey.csv", with the columns md, inclination and azimuth. '
    'deviation="vertical" keeps it under its head.'
)


class Hole(NamedTuple):
    """At each sample of a log. What the file does not give is None."""

    below: Values | None = None
    """The vertical depth below the point that lengths are measured from."""
    offsets: Values | None = None
    """East and north of the well's head."""
    places: Values | None = None
    """x, or x and y."""

    @property
    def across(self) -> Values | None:
        return self.offsets if self.places is None else self.places


def hole_of(survey: Logs, stations: Values, lengths: Values) -> Hole:
    """The path that a file gives at `stations` along the hole, at other `lengths` along it."""

    def along(*curves: Values) -> Values:
        return np.column_stack([continued(lengths, stations, curve) for curve in curves])

    vertical = survey.lengths("vertical_depth")
    below = None if vertical is None else along(vertical)[:, 0]
    x, y, east, north = map(survey.lengths, ("x", "y", "east_offset", "north_offset"))
    dip, azimuth = (survey.find(role) for role in ("inclination", "hole_azimuth"))
    offsets = None
    if dip is not None:
        angles = dip.measured(ANGLES, "degrees")
        if not 0 <= np.nanmin(angles) <= np.nanmax(angles) < 180:
            raise ValueError(
                f"{dip.label!r} runs from {np.nanmin(angles):g} to {np.nanmax(angles):g}°. An "
                "inclination is measured from the vertical, from 0 to 180°."
            )
        headings = 0 * angles if azimuth is None else azimuth.measured(ANGLES, "degrees")
        points = along(*_least_curved(stations, angles, headings).T)
        below = points[:, 2] if below is None else below
        offsets = None if azimuth is None else points[:, :2]
    if east is not None or north is not None:
        offsets = along(*(0 * stations if side is None else side for side in (east, north)))
    return Hole(below, offsets, None if x is None else along(*([x] if y is None else [x, y])))


def check_followed(hole: Hole, lengths: Values, depths: Values) -> None:
    """Refuse a hole that is known to deviate, where only a part of its path is known."""
    if hole.across is None or not np.ptp(hole.across, axis=0).any():
        lost = np.ptp(lengths) - np.ptp(depths)
        if lost > (1 - np.cos(np.radians(_PLUMB))) * np.ptp(lengths):
            raise ValueError(
                f"the well is deviated: {np.ptp(lengths):.5g} m of hole span {np.ptp(depths):.5g} "
                f"m of depth, and nothing says in which direction. {_REMEDY}"
            )


def descent(lengths: Values, across: Values) -> Values:
    """The vertical depths of a hole that is vertical down to its first sample."""
    steps = np.diff(lengths) ** 2 - np.sum(np.diff(across, axis=0) ** 2, axis=1)
    return np.cumsum([lengths[0], *np.sqrt(np.maximum(steps, 0))])


def _least_curved(stations: Values, inclination: Values, azimuth: Values) -> Values:
    """East, north and down from the head, by arcs of circles. The hole starts out vertical."""
    known = np.flatnonzero(np.isfinite(stations + inclination + azimuth))
    known = known[np.argsort(stations[known])]
    dip, turn = (np.radians([0, *angle[known]]) for angle in (inclination, azimuth))
    tangents = np.column_stack(
        [np.sin(dip) * np.sin(turn), np.sin(dip) * np.cos(turn), np.cos(dip)]
    )
    dogleg = np.arccos(np.clip(np.sum(tangents[:-1] * tangents[1:], axis=1), -1, 1))
    arcs = np.diff([0, *stations[known]]) * np.sinc(dogleg / (2 * np.pi)) / np.cos(dogleg / 2)
    points = np.full((stations.size, 3), np.nan)
    points[known] = np.cumsum(arcs[:, None] * (tangents[:-1] + tangents[1:]) / 2, axis=0)
    return points


def continued(lengths: Values, stations: Values, values: Values) -> Values:
    """Interpolate, and go straight on beyond the first and the last station."""
    known = np.isfinite(stations + values)
    stations, first = np.unique(stations[known], return_index=True)
    if stations.size < 2:
        raise ValueError("its path has under two stations. Give the whole deviation survey.")
    return np.asarray(make_interp_spline(stations, values[known][first], k=1)(lengths))
