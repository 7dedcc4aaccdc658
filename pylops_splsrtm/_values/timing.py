"""When a wavelet arrives and how fast it swings: the scales that defaults follow from."""

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .spectra import amplitude_spectrum
from .wavelet import Wavelet

# The share of a wavelet's energy that lies before its onset, and after its end.
_TAIL = 0.005
# In periods: the most that a pulse's centre lies after its onset, even with a bubble.
_LATEST_CENTRE = 4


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


def offset(wavelet: Wavelet, other: Wavelet, dt: float) -> tuple[float, float]:
    """Return the delay in s and the rotation in degrees that best take `other` to `wavelet`."""
    size, finer = fft.next_fast_len(2 * (wavelet.samples.size + other.samples.size)), 16
    cross = fft.rfft(wavelet.samples, size) * fft.rfft(other.samples, size).conj()
    fits = fft.ifft(cross, finer * size)
    best = int(np.abs(fits).argmax())
    lag = (best / finer + size / 2) % size - size / 2
    return lag * dt + wavelet.start - other.start, float(np.degrees(np.angle(fits[best])))


def is_sweep(wavelet: NDArray[np.float64], dt: float) -> bool:
    """Whether a wavelet's energy comes far later after its onset than any pulse's."""
    centre, period = centre_and_period(wavelet, dt)
    return centre - onset_and_duration(wavelet, dt)[0] > _LATEST_CENTRE * period


def _power(wavelet: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.square(np.atleast_2d(wavelet) / np.abs(wavelet).max()).sum(axis=0))
