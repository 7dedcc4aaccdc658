"""The mute of first arrivals and offsets, timed by the model and the wavelet."""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._traveltimes import first_arrivals
from .._values import Model, Survey, Wavelet
from .._values.spectra import ramp
from .._values.timing import centre_and_period, onset_and_duration
from .options import Conditioning

# The weight of what overtakes the direct wave: refractions and reflections at the widest angles,
# which a smooth background explains least.
_REFRACTED = 0.2
# In periods: the most that a pulse's centre lies after its onset. A sweep's is far later.
_PULSE = 2.0
# In periods: how long before its mute's taper a pulse begins.
_LEAD = 1.5
DIRECT_WAVE_TAIL = 3.0
"""In periods after its centre: how long a direct wave is stronger than the reflections."""


def source_velocity(model: Model, survey: Survey, shot: int) -> float:
    return float(model.vp[source_cell(model, survey, shot)])


def source_cell(model: Model, survey: Survey, shot: int) -> tuple[int, ...]:
    cell = np.rint((survey.sources[shot] - model.origin) / model.spacing).astype(int)
    return tuple(np.clip(cell, 0, np.subtract(model.shape, 1)))


class Mutes:
    """The mute ends `lateness` periods after the wavelet's centre arrives, and tapers over one."""

    def __init__(
        self,
        model: Model,
        survey: Survey,
        options: Conditioning,
        wavelet: Wavelet,
        lateness: float = 0.0,
    ) -> None:
        self.model, self.survey, self.options = model, survey, options
        centre, self.period = centre_and_period(wavelet.samples, survey.dt)
        self.onset = wavelet.start + onset_and_duration(wavelet.samples, survey.dt)[0]
        self.centre = wavelet.start + centre
        self.delay = self._pulse_centre() + lateness * self.period
        if options.mute_delay is not None:
            self.delay = options.mute_delay
        self.arrivals = lru_cache(maxsize=16)(lambda shot: first_arrivals(model, survey, shot))

    def _pulse_centre(self) -> float:
        return min(self.centre, self.onset + _PULSE * self.period)

    def direct_times(self, shot: int) -> NDArray[np.float64]:
        """The times along straight lines, at the velocity of the source."""
        return self.survey._direct_times(shot, source_velocity(self.model, self.survey, shot))

    def earliest(self, shot: int) -> NDArray[np.float64]:
        """The times before which no wave can have arrived."""
        return self.survey._direct_times(shot, self._fastest) + min(self.onset, 0)

    @cached_property
    def _fastest(self) -> float:
        return float(self.model.vp.max())

    def in_time(self, shot: int) -> NDArray[Any]:
        """The weight of each sample."""
        first = self.arrivals(shot)
        if self.survey._blended:
            weights = self.after(first)
            for one, direct, fired in self._sources(shot):
                head = fired + first_arrivals(self.model, one, 0)
                weights *= 1 - (1 - _REFRACTED) * self._between(head, np.maximum(direct, head))
            return weights
        # A slow layer that is thinner than half a wavelength carries no direct wave to speak of.
        *column, row = source_cell(self.model, self.survey, shot)
        below = self.model.vp[tuple(column)][row:]
        cells = int(below[0] * self.period / 2 / self.model.spacing[-1]) + 1
        direct = np.maximum(self.survey._direct_times(shot, float(below[:cells].max())), first)
        return _REFRACTED * self.after(first) + (1 - _REFRACTED) * self.after(direct)

    def past_direct_wave(self, shot: int) -> NDArray[Any]:
        """The weight of each sample, from 0 to 1 as the direct wave and its tail have passed."""
        tail = self._pulse_centre() + DIRECT_WAVE_TAIL * self.period - self.delay
        weights = self.after(self.direct_times(shot) + tail)
        if self.survey._blended:
            for _, direct, _ in self._sources(shot):
                weights *= 1 - self._between(direct, direct + tail).clip(0)
        return weights

    def _sources(self, shot: int) -> Iterator[tuple[Survey, NDArray[np.float64], float]]:
        """Each source of a blended record, with its direct wave's times and its firing time."""
        for one, fired in self.survey._apart(shot):
            yield one, fired + one._direct_times(0, source_velocity(self.model, one, 0)), fired

    def _between(self, first: NDArray[np.float64], last: NDArray[np.float64]) -> NDArray[Any]:
        """The window on a later source's arrivals, among the reflections of earlier ones."""
        return self.after(first - _LEAD * self.period) - self.after(last)

    def after(self, arrivals: NDArray[np.float64]) -> NDArray[Any]:
        """The taper that follows these times."""
        start = ((arrivals + self.delay) / self.period).astype(np.float32)
        return ramp((self.survey.times / self.period).astype(np.float32) - start[:, None])

    def in_offset(self, shot: int) -> NDArray[np.bool_]:
        """Mark the traces that are used."""
        offsets, options = self.survey.offsets(shot), self.options
        return (offsets >= (options.min_offset or 0)) & (offsets <= (options.max_offset or np.inf))

    def removed(self, shot: int, traces: NDArray[Any], mute: NDArray[Any]) -> float:
        """The mean share of the traces' energy, away from the first arrival, that is muted."""
        late = self.survey.times - self.arrivals(shot)[:, None]
        away = (late < self.onset - self.period) | (late > self.centre + 2 * self.period)
        energy = np.square(traces) * away
        total = energy.sum(axis=1)
        shares = np.einsum("ij,ij->i", energy, mute < 0.1)[total > 0] / total[total > 0]
        return float(shares.mean()) if shares.size else 0.0
