"""An initial wavelet from the spectrum of the data, where there is no guess or a poor one."""

from typing import Any

import numpy as np
import scipy.ndimage
from numpy.typing import NDArray

from .. import wavelets
from .._values import Wavelet
from .._values.spectra import amplitude_spectrum
from .._values.timing import centre_and_period

# The data's band is where their spectrum has this share of its peak amplitude over the noise.
_LEVEL = 0.1
# Peaks narrower than half this share of the usable band are swell or hum, not the source.
_NARROW = 1 / 3
_NEAREST_TRACES = 16


class BeyondTheGrid(ValueError):
    """The data have no frequency that the grid carries."""


def power_spectrum(record: NDArray[Any]) -> NDArray[np.float64]:
    """Summed over the traces, at nt + 1 frequencies from zero to the Nyquist frequency."""
    traces = record - record.mean(axis=1, keepdims=True, dtype=np.float64)
    return np.asarray(np.square(np.abs(np.fft.rfft(traces, 2 * traces.shape[1]))).sum(axis=0))


def without_lines(power: NDArray[np.float64], dt: float, usable: float) -> NDArray[np.float64]:
    """Cut the narrow peaks out of a power spectrum, and swell with all that leaks from it."""
    width = int(_NARROW * min(2 * usable * dt, 0.5) * power.size) | 1
    broad = scipy.ndimage.median_filter(power, width, mode="constant")
    swell = np.flatnonzero(power[: width // 2] > 10 * broad.max())
    return np.minimum(power, 4 * broad) * (np.arange(power.size) > 2.5 * swell.max(initial=-1))


def first_guess(
    power: NDArray[np.float64], dt: float, band: tuple[float, float] | None, usable: float
) -> NDArray[np.float64]:
    """A wavelet that is flat over `band`, or else over that of the data up to `usable` Hz.

    It is centred as early as it can be, since a real source starts when the record does.
    """
    power = scipy.ndimage.gaussian_filter1d(power, 2 + np.argmax(power) / 20)
    power -= np.quantile(power, 0.1)
    strong = np.linspace(0, 0.5 / dt, power.size)[power >= _LEVEL**2 * power.max()]
    low, high = band or (strong[0], min(strong[-1], usable))
    high = min(high, 0.39 / dt)
    if low >= high:
        raise BeyondTheGrid(
            f"The data start at {low:.3g} Hz, but the grid and dt carry only {high:.3g} Hz. "
            "Use a finer grid."
        )
    low = min(max(low, high / 8), high / 2)
    return wavelets.flat((low / 4, low, high, 1.27 * high), dt, delay=2.5 / (low + high))


def has_band(guess: NDArray[np.float64], flat: NDArray[np.float64], dt: float) -> bool:
    """Whether the amplitude spectrum of a guess explains half the energy of a `first_guess`.

    A filter cannot add what the guess lacks. And the guess's band sets the sampling, the mutes and
    the windows of the references.
    """
    frequencies, own = amplitude_spectrum(guess, dt)
    other = np.interp(frequencies, *amplitude_spectrum(flat, dt))
    return bool(2 * (own @ other) ** 2 > (own @ own) * (other @ other))


def in_place_of(guess: Wavelet, flat: NDArray[np.float64], dt: float) -> Wavelet:
    """Give a `first_guess` the energy of a guess, and any delay beyond what its pulse needs."""
    centre, period = centre_and_period(guess.samples, dt)
    late = guess.start + centre - 2 * period - centre_and_period(flat, dt)[0]
    scale = np.linalg.norm(guess.samples) / np.linalg.norm(flat)
    return Wavelet(scale * flat[None], dt * max(round(late / dt), 0))


def peak_delays(
    record: NDArray[Any], arrivals: NDArray[np.float64], guess: NDArray[np.float64], dt: float
) -> NDArray[np.float64]:
    """How long after their first arrivals the nearest live traces are strongest, in the band."""
    near = np.flatnonzero(record.any(axis=1))
    near = near[np.argsort(arrivals[near], kind="stable")[:_NEAREST_TRACES]]
    nt, traces = record.shape[1], record[near] - np.median(record[near], axis=1, keepdims=True)
    size = 2 * max(nt, guess.size)
    spectrum = np.fft.rfft(traces, size) * np.abs(np.fft.rfft(guess, size))
    return np.asarray(dt * np.abs(np.fft.ifft(spectrum, size)[:, :nt]).argmax(1) - arrivals[near])


def delayed_to(
    guess: NDArray[np.float64], delays: NDArray[np.float64], dt: float
) -> NDArray[np.float64]:
    """Move a guess to the first arrivals' peak, if the traces agree on one and it is late."""
    centre, period = centre_and_period(guess, dt)
    if delays.size < _NEAREST_TRACES // 2:
        return guess
    low, delay, high = np.quantile(delays, (0.15, 0.5, 0.85))
    late = high - low < period / 2 and delay > centre + period
    return np.pad(guess, (round((delay - centre) / dt), 0)) if late else guess
