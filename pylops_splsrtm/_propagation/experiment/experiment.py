"""The sources and receivers of one solve, and the part of the model that they see."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..._values import Model, Survey


@dataclass(frozen=True)
class Experiment:
    """Any number of source points, each with its own trace, and the receivers that record them.

    Attributes
    ----------
    sources, receivers : numpy.ndarray
        Positions in m, a row for each point.
    wavelets : numpy.ndarray
        A row for each source point, sampled as the records are, from the time `start`.
    """

    sources: NDArray[np.float64]
    wavelets: NDArray[np.float64]
    start: float
    receivers: NDArray[np.float64]

    @classmethod
    def of(
        cls, survey: Survey, shot: int, wavelets: NDArray[np.float64], start: float
    ) -> "Experiment":
        """Return that of a survey's shot, given one wavelet for all shots or one for each."""
        wavelet = wavelets[shot % len(wavelets)]
        return cls(survey.sources[shot][None], wavelet[None], start, survey.receivers[shot])

    @property
    def longest_offset(self) -> float:
        """The longest horizontal distance from a source to a receiver, in m."""
        ends = self.receivers[:, :-1]
        return max(float(np.linalg.norm(ends - s[:-1], axis=1).max()) for s in self.sources)


def windows(model: Model, survey: Survey, beyond: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return each shot's limits in cells, ``(nshots, ndim, 2)``, so many `beyond` its points."""
    corners = {id(spread): spread for spread in survey.receivers}
    corners = {key: np.array([s.min(axis=0), s.max(axis=0)]) for key, s in corners.items()}
    spreads = np.array([corners[id(spread)] for spread in survey.receivers])
    low = (np.minimum(spreads[:, 0], survey.sources) - model.origin) / model.spacing - beyond
    high = (np.maximum(spreads[:, 1], survey.sources) - model.origin) / model.spacing + beyond
    if model.free_surface:
        low[:, -1] = 0
    last = np.subtract(model.shape, 1)
    limits = [np.clip(np.floor(low + 1e-6), 0, last), np.clip(np.ceil(high - 1e-6), 0, last) + 1]
    return np.stack(limits, axis=-1).astype(np.int64)
