"""A part of the record whose earth is known, and what it says of the wavelet."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._values import Wavelet
from .._values.spectra import ramp
from .._values.timing import centre_and_period, offset
from .._values.wavelet import shifted
from ..wavelets import rotate, zero_phase

LOOSE = ("scale", "delay", "phase", "polarity")
"""What reflections alone leave open."""
TIMING = frozenset(LOOSE) - {"scale"}
# Two wavelets agree within so many periods and degrees.
SAME_DELAY, SAME_PHASE = 0.25, 30.0
# In periods: how far a pulse reaches to either side. Its lowest frequencies need that long.
_HALF_LENGTH = 5


@dataclass(frozen=True)
class Reference:
    """The wavelet that it gives, and which of `LOOSE` it is sure of."""

    name: str
    wavelet: Wavelet | None
    """None if it could not be used."""
    settles: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True)
class Pulse:
    """What is known of the wavelet before any reference: its band, its rough time, its echoes."""

    short: Wavelet
    """Zero-phase about t = 0, with the spectrum of the `band` or else of the guess."""
    centre: float
    period: float
    ring: NDArray[np.float64]

    @classmethod
    def of(cls, guess: Wavelet, dt: float, band: Wavelet | None = None) -> "Pulse":
        band = guess if band is None else loudest(band)
        period, whole = centre_and_period(band.samples, dt)[1], zero_phase(band, dt)
        short = cut(whole, dt, 0.0, _HALF_LENGTH * period, _HALF_LENGTH * period)
        return cls(short, offset(guess, short, dt)[0], period, np.ones(1))

    @property
    def earliest(self) -> float:
        """The earliest time of the true wavelet's centre: zero, unless the guess says otherwise."""
        return min(self.centre, 0)

    def ringing(self, wavelet: Wavelet) -> Wavelet:
        return Wavelet(np.convolve(wavelet.samples, self.ring), wavelet.start)


def listed(words: Any) -> str:
    """Some of `LOOSE`, in a sentence."""
    *first, last = (word for word in LOOSE if word in words)
    return f"{', '.join(first)} and {last}" if first else last


def envelope(samples: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.hypot(samples, rotate(samples, 90))


def crest(middle: Any, spacing: float, scores: NDArray[np.float64]) -> Any:
    """The top of the parabola through three rows of `scores`, as far as it lies between them."""
    slope, bend = (scores[2] - scores[0]) / 2, 2 * scores[1] - scores[0] - scores[2]
    return middle + spacing * slope / np.maximum(bend, np.abs(slope) + 1e-300)


def cut(wavelet: Wavelet, dt: float, peak: float, before: float, after: float) -> Wavelet:
    """Return the part about the time `peak`, tapered, and with no mean, as no source has one."""
    late = wavelet.start + dt * np.arange(wavelet.samples.size) - peak
    window = ramp(2 + 2 * late / before) * ramp(2 - 2 * late / after)
    kept, samples = np.flatnonzero(window), wavelet.samples * window
    samples -= window * samples.sum() / window.sum()
    return Wavelet(samples[kept], wavelet.start + dt * kept[0])


def loudest(wavelets: Wavelet) -> Wavelet:
    """The one that stands for a wavelet for each shot, of which some may be dead."""
    rows = np.atleast_2d(wavelets.samples)
    return Wavelet(rows[np.abs(rows).max(axis=1).argmax()], wavelets.start)


def peak_sign(wavelet: Any) -> int:
    """The sign of a wavelet's largest swing."""
    return 1 if wavelet.samples.max() >= -wavelet.samples.min() else -1


def moved(wavelet: Wavelet, dt: float, delay: float = 0.0, degrees: float = 0.0) -> Wavelet:
    """Return a wavelet later by `delay` and rotated. It still starts on a sample."""
    whole, room = round(delay / dt), round(2 * centre_and_period(wavelet.samples, dt)[1] / dt)
    samples = shifted(np.pad(wavelet.samples, room)[None], delay / dt - whole, room)[0]
    return Wavelet(rotate(samples, degrees), wavelet.start + (whole - room) * dt)


def as_delay(delay: float, degrees: float, period: float) -> float:
    """The delay that stands for a delay and a rotation, where phase and polarity are known."""
    return delay - period * ((degrees + 90) % 180 - 90) / 360


def contested(first: Reference, second: Reference, dt: float) -> tuple[frozenset[str], str]:
    """Return what two references both settle and disagree on, and by how much they differ."""
    assert first.wavelet is not None and second.wavelet is not None
    delay, degrees = offset(second.wavelet, first.wavelet, dt)
    wrong = {
        "delay": abs(delay) > SAME_DELAY * centre_and_period(first.wavelet.samples, dt)[1],
        "phase": SAME_PHASE < abs(degrees) < 180 - SAME_PHASE,
        "polarity": abs(degrees) > 90,
    }
    words = frozenset(word for word in first.settles & second.settles if wrong.get(word))
    return words, f"{1e3 * delay:+.3g} ms and {degrees:+.0f}°"
