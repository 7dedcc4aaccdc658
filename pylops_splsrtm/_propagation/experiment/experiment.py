"""The sources and receivers of one solve, and the part of the model that they see."""

import math
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ..._values import Model, PointArray, Survey
from ..._values.wavelet import delayed

# Samples left on each side of a delayed wavelet, for the ringing of a shift between samples.
RINGING = 16


class Encoding(NamedTuple):
    """Shots of a survey that fire at once into the spread that they share, each with a weight."""

    shots: tuple[int, ...]
    weights: tuple[float, ...]

    @classmethod
    def of(cls, shot: "Firing") -> "Encoding":
        """Return an encoding as it is, and a shot as one of that shot alone."""
        return shot if isinstance(shot, Encoding) else cls((shot,), (1.0,))


Firing: TypeAlias = int | Encoding


@dataclass(frozen=True)
class Experiment:
    """Any number of source points, each with its own trace, and the receivers that record them.

    Attributes
    ----------
    sources, receivers : numpy.ndarray
        Positions in m, a row for each point.
    wavelets : numpy.ndarray
        A row for each source point, sampled as the records are, from the time `start`.
    channel : PointArray
        How each run of ``len(channel)`` receiver points is summed to a trace.
    """

    sources: NDArray[np.float64]
    wavelets: NDArray[np.float64]
    start: float
    receivers: NDArray[np.float64]
    channel: PointArray

    @classmethod
    def of(
        cls, survey: Survey, firing: Firing, wavelets: NDArray[np.float64], start: float
    ) -> "Experiment":
        """Return that of a survey's shot or shots, given one wavelet for all or one for each."""
        encoding, points = Encoding.of(firing), []
        for shot, strength in zip(*encoding, strict=True):
            positions, weights, times = survey._source_points(shot)
            rows = np.outer(strength * weights, wavelets[shot % len(wavelets)])
            points.append((positions, rows, times / survey.dt))
        sources, rows, delays = map(np.concatenate, zip(*points, strict=True))
        if delays.any():
            first = math.floor(delays.min()) - RINGING
            rows = delayed(np.pad(rows, ((0, 0), (0, RINGING))), delays - first)
            start += first * survey.dt
        channel = survey._channel
        return cls(
            sources, rows, start, channel._around(survey.receivers[encoding.shots[0]]), channel
        )

    @property
    def longest_offset(self) -> float:
        """The longest horizontal distance from a source to a receiver, in m."""
        ends = self.receivers[:, :-1]
        return max(float(np.linalg.norm(ends - s[:-1], axis=1).max()) for s in self.sources)


def longest_duration(survey: Survey, start: float) -> float:
    """Return the most time in s that passes from a firing to the last sample that hears it."""
    sources = [survey.source_array] if survey.source_array else []
    stages: list[list[PointArray]] = [list(survey.blending or ()), sources, [survey._channel]]
    early = sum(min([0.0, *(array.delays.min() for array in stage)]) for stage in stages)
    return float(survey.nt * survey.dt - start - early)


def windows(model: Model, survey: Survey, beyond: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return each shot's limits in cells, ``(nshots, ndim, 2)``, so many `beyond` its points."""
    corners = {id(spread): spread for spread in survey.receivers}
    corners = {key: np.array([s.min(axis=0), s.max(axis=0)]) for key, s in corners.items()}
    spreads = survey._channel._bounds() + [corners[id(spread)] for spread in survey.receivers]
    cells = (np.hstack([spreads, survey._source_bounds()]) - model.origin) / model.spacing
    low, high = cells.min(axis=1) - beyond, cells.max(axis=1) + beyond
    if model.free_surface:
        low[:, -1] = 0
    last = np.subtract(model.shape, 1)
    limits = [np.clip(np.floor(low + 1e-6), 0, last), np.clip(np.ceil(high - 1e-6), 0, last) + 1]
    return np.stack(limits, axis=-1).astype(np.int64)
