"""The sea floor's primary and first multiple in a shot's near traces, and how they compare."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._conditioning.mutes import source_velocity
from .._conditioning.traces import NoiseFilter, outward
from .._conditioning.weights import Edited, ShotWeights
from .._operators import Spectral
from .._values import Wavelet
from .._values.spectra import ramp
from .._values.timing import centre_and_period
from .._values.wavelet import shifted
from .echo import MOST_TRACES, WIDEST_ANGLE
from .floor import Floor
from .mirrors import Mirrors
from .records import Records
from .reference import Pulse

# In periods: how far the floor's reflection reaches to either side of its centre.
_REACH = 1.5
# In periods: the lags at which only the primaries that cross the multiple show.
_FAR = (2, 6)
# Correlations are interpolated to this many lags for each sample.
_FINER = 8


@dataclass(frozen=True)
class Bounces:
    """A shot's near traces, and when the floor's primary and its first multiple reach them."""

    near: NDArray[np.intp]
    traces: NDArray[np.float64]
    window: NDArray[np.float64]
    """On the primary."""
    later: NDArray[np.float64]
    """By how many samples the multiple follows."""
    spreading: NDArray[np.float64]
    """How much the multiple has lost on its longer way."""
    prefilter: NoiseFilter | None

    def primary(self, traces: NDArray[np.float64]) -> NDArray[np.float64]:
        """The probe whose product with a trace is its primary's strength, over this one's."""
        primary = traces * self.window
        return np.asarray(primary * self.window / (np.sum(primary**2, 1, keepdims=True) + 1e-300))

    def multiple(self, traces: NDArray[np.float64]) -> NDArray[np.float64]:
        """The probe whose product with these traces is the floor's reflection coefficient."""
        return -shifted(self.primary(traces), self.later, 0) * self.spreading[:, None]


def pulse_of(problem: Records, wavelet: Wavelet) -> Pulse:
    """Ghosts shorten the period, so it is that of the first guess if that is from the data."""
    pulse, dt = Pulse.of(wavelet, problem.survey.dt), problem.survey.dt
    guessed = centre_and_period(problem.wavelet.samples, dt)[1]
    return replace(pulse, period=min(pulse.period, guessed))


def of_multiple(
    shots: dict[int, Bounces], traces: list[NDArray[np.float64]], sign: int, period: float
) -> tuple[float, float, float]:
    probes = [sign * each.multiple(t) for each, t in zip(shots.values(), traces, strict=True)]
    return peak(probes, traces, period)


def peak(
    probes: list[NDArray[np.float64]], traces: list[NDArray[np.float64]], period: float
) -> tuple[float, float, float]:
    """The highest product of probes and traces within a period, in the median shot.

    Also its lag in samples, and the highest product at lags that are far off.
    """
    size, most = 2 * traces[0].shape[1], int(_FINER * period)
    spectra = [
        np.mean(fft.rfft(each, size) * fft.rfft(probe, size).conj(), axis=0)
        for probe, each in zip(probes, traces, strict=True)
    ]
    products = np.median(_FINER * fft.irfft(spectra, _FINER * size), axis=0)
    lags = np.arange(-most, most + 1)
    lag, far = lags[products[lags].argmax()], products[_FAR[0] * most : _FAR[1] * most]
    return float(products[lag]), float(lag / _FINER), float(far.max(initial=0))


def bounces_of(
    problem: Records, weights: ShotWeights, floor: Floor, pulse: Pulse, shot: int, edited: Edited
) -> dict[int, Bounces]:
    """By its number, if the shot has any."""
    survey, reach = problem.survey, _REACH * pulse.period
    paths, offsets = Mirrors(problem.model, floor, survey[[shot]]).paths(), survey.offsets(shot)
    first, second = pulse.centre + paths / source_velocity(problem.model, survey, shot)
    clear = (second - first > 2 * reach) & (second + reach < survey.times[-1])
    clear &= offsets <= paths[0] * np.sin(np.radians(WIDEST_ANGLE))
    clear &= weights.mutes.in_offset(shot) & edited.whole & (not survey._blended)
    near = outward(survey.receivers[shot], offsets, clear)
    window = ramp(2 - 2 * np.abs(survey.times - first[near, None]) / reach)
    # A mute that has cut into the primary would make its multiple seem the stronger.
    whole = np.sum(window * (edited.usable[near] > 0), axis=1) > 0.9 * window.sum(axis=1)
    near, window = near[whole][:MOST_TRACES], window[whole][:MOST_TRACES]
    if not near.size:
        return {}
    prefilter = weights.prefilter(edited)
    traces = filtered(weights, prefilter, edited.traces[near])
    spreading = (paths[1] / paths[0])[near] ** ((survey.ndim - 1) / 2)
    later = (second - first)[near] / survey.dt
    return {shot: Bounces(near, traces, window, later, spreading, prefilter)}


def filtered(
    weights: ShotWeights, prefilter: NoiseFilter | None, traces: NDArray[Any]
) -> NDArray[np.float64]:
    """In the band that is fitted, and without steady noise."""
    traces = traces if prefilter is None else prefilter.apply(traces)
    band = Spectral(traces.shape, weights.shaping.dt, weights.shaping.in_band, dtype="float64")
    return np.asarray(band.matvec(traces.astype(float).ravel())).reshape(traces.shape)
