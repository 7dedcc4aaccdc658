"""When a wavelet arrives and how fast it swings: the scales that defaults follow from."""

import numpy as np
from numpy.typing import NDArray

from .spectra import amplitude_spectrum

# The share of a wavelet's energy that lies before its onset, and after its end.
_TAIL = 0.005


def centre_and_period(wavelet: NDArray[np.float64], dt: float) -> tuple[float, float]:
    """Return the mean time and the period of the mean frequency, both weighted by energy.

    Several wavelets (rows) count together.
    """
    power = _power(wavelet)
    frequencies, amplitude = amplitude_spectrum(wavelet, dt)
    centre = np.average(np.arange(power.size) * dt, weights=power)
    return float(centre), float(1 / np.average(frequencies, weights=amplitude**2))


def onset_and_duration(wavelet: NDArray[np.float64], dt: float) -> tuple[float, float]:
    """Return the start, from the first sample, and the length in s of 99 % of the energy.

    A pulse lasts one or two periods and a sweep many. Several wavelets (rows) count together.
    """
    energy = np.cumsum(_power(wavelet))
    first, last = np.searchsorted(energy, energy[-1] * np.array([_TAIL, 1 - _TAIL]))
    return float(first * dt), float((last - first + 1) * dt)


def _power(wavelet: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.square(np.atleast_2d(wavelet) / np.abs(wavelet).max()).sum(axis=0))
