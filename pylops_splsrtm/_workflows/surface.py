"""Gains and statics by the place of each shot and receiver."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .._conditioning.corrections import Corrections
from .._solvers.traces import delayed
from .._values import Survey

# In m: receivers this near to each other are one station.
_SAME_PLACE = 1e-6


@dataclass(frozen=True, eq=False)
class Surface:
    """The gains and the delays, in samples, that a run found for the places of any survey."""

    sources: NDArray[np.float64]
    gains: NDArray[np.float64]
    stations: NDArray[np.float64]
    station_statics: NDArray[np.float64]

    @classmethod
    def of(cls, survey: Survey, found: Corrections | None) -> "Surface":
        if found is None:
            return cls(survey.sources, np.ones(len(survey)), survey.sources[:0], np.zeros(0))
        return cls(survey.sources, found.gains.copy(), found.places, found.station_statics)

    def imaged_shot(self, survey: Survey, shot: int) -> int | None:
        """The imaged shot at the place of this one, if there is any.

        Shots that were repeated at one place are paired in their order, and then over again.
        """
        imaged, earlier = (
            np.flatnonzero(np.abs(sources - survey.sources[shot]).max(axis=1) <= _SAME_PLACE)
            for sources in (self.sources, survey.sources[:shot])
        )
        return int(imaged[earlier.size % imaged.size]) if imaged.size else None

    def applied(self, traces: NDArray[Any], shot: Survey, imaged: int | None) -> NDArray[Any]:
        """Return the record of a survey of one shot, with what is known of its places."""
        if self.station_statics.any():
            distance, nearest = KDTree(self.stations).query(shot.receivers[0])
            traces = delayed(traces, self.station_statics[nearest] * (distance <= _SAME_PLACE))
        return traces if imaged is None else float(self.gains[imaged]) * traces
