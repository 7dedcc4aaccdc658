"""Gains and statics by the place of each shot and receiver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .._conditioning.corrections import Corrections, PlacedCorrections
from .._solvers.traces import delayed
from .._values import Survey
from .options import Conditioning

# In m: receivers this near to each other are one station.
_SAME_PLACE = 1e-6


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
