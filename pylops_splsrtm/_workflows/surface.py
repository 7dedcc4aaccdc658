"""Gains and statics by the place of each shot and receiver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .._solvers import Corrections
from .._solvers.corrections import delayed
from .._values import Survey
from .options import Conditioning

# Statics need stations that several shots share, and are not kept for more stations than this.
_MOST_STATIONS = 1_000_000
# In m: receivers this near to each other are one station.
_SAME_PLACE = 1e-6


def _stations(survey: Survey) -> tuple[NDArray[np.float64], list[NDArray[np.intp]]] | None:
    """The distinct places of the receivers, and each shot's indices into them."""
    spreads = {id(spread): spread for spread in survey.receivers}
    sizes = [len(spread) for spread in spreads.values()]
    if sum(sizes) > 10 * _MOST_STATIONS:
        return None
    places, indices = np.unique(np.vstack([*spreads.values()]), axis=0, return_inverse=True)
    if len(places) > _MOST_STATIONS:
        return None
    of_spread = dict(zip(spreads, np.split(indices.ravel(), np.cumsum(sizes)[:-1]), strict=True))
    return places, [of_spread[id(spread)] for spread in survey.receivers]


class PlacedCorrections(Corrections):
    """Corrections that know where their stations are."""

    def __init__(self, survey: Survey, options: Conditioning) -> None:
        found = _stations(survey) if options.statics else None
        self.places: NDArray[np.float64]
        self.places, stations = found or (np.zeros((0, survey.ndim)), None)
        super().__init__(len(survey), survey.nt, gains=options.shot_gains, stations=stations)


def corrections_for(survey: Survey, options: Conditioning) -> PlacedCorrections | None:
    wanted = options.shot_gains or options.statics or options.balance
    return PlacedCorrections(survey, options) if wanted else None


@dataclass(frozen=True, eq=False)
class Surface:
    """The gains and the delays, in samples, that a run found for the places of any survey."""

    sources: NDArray[np.float64]
    gains: NDArray[np.float64]
    shot_statics: NDArray[np.float64]
    stations: NDArray[np.float64]
    station_statics: NDArray[np.float64]

    @classmethod
    def of(cls, survey: Survey, found: Corrections | None) -> "Surface":
        if not isinstance(found, PlacedCorrections):
            found = PlacedCorrections(survey, Conditioning(statics=False))
        shots = found.gains.copy(), found.shot_statics.copy()
        return cls(survey.sources, *shots, found.places, found.station_statics)

    def shot_at(self, source: NDArray[np.float64]) -> int | None:
        """The imaged shot at this position, if there is one."""
        same = np.flatnonzero(np.abs(self.sources - source).max(axis=1) <= _SAME_PLACE)
        return int(same[0]) if same.size else None

    def applied(self, traces: NDArray[Any], shot: Survey) -> NDArray[Any]:
        """Return the record of a survey of one shot, with what is known of its places."""
        delays, gain = np.zeros(len(traces)), 1.0
        if self.station_statics.any():
            distance, nearest = KDTree(self.stations).query(shot.receivers[0])
            delays = self.station_statics[nearest] * (distance <= _SAME_PLACE)
        if (imaged := self.shot_at(shot.sources[0])) is not None:
            delays, gain = delays + self.shot_statics[imaged], float(self.gains[imaged])
        return gain * delayed(traces, delays)
