"""The filter on data and predictions: the band, and a spectrum that follows the fit."""

import numpy as np
from numpy.typing import NDArray

from .._operators.halfintegration import half_integration
from .._solvers import Fit
from .._solvers.fit import State
from .._values import band_of
from .._values.spectra import amplitude_spectrum, ramp
from .options import Conditioning

BAND_LEVEL = 0.02
"""The wavelet's band ends where its spectrum stays below this share of the peak."""
# Whitening sets in between these shares of the data explained, and stops at this water level.
_DOUBTFUL, _SOUND, _WATER_LEVEL = 0.7, 0.9, 0.3
# With continuation, the corner of the low-pass over the wavelet's mean frequency: at the start,
# and its rise in a pass.
_FIRST_CORNER, _RISE = 0.6, 1.4
# Below the first frequency with this share of its peak, the weights fall as the wavelet does.
_LOW_EDGE = 0.2


def trust(explained: float) -> float:
    """From 0 to 1, as the physics proves to explain the data."""
    return float(ramp((explained - _DOUBTFUL) / (_SOUND - _DOUBTFUL)))


def up_to(frequencies: NDArray[np.floating], high: float) -> NDArray[np.float64]:
    """A gain of 1 up to a frequency, with a taper above it."""
    return ramp((1.25 * high - frequencies) / (0.25 * high))


class Shaping:
    """A zero-phase response, for data of about this `period` and an operator with `wavelets`.

    Whitening speeds the fit of data that the physics explains. Otherwise it raises the high
    frequencies at which the physics fails first, and the low ones are the better guide. So the
    spectrum moves from the one to the other as the share explained rises.

    If the `wavelets` are only a guess, `sent` has the band that the source is seen to have sent.
    """

    def __init__(
        self,
        wavelets: NDArray[np.float64],
        dt: float,
        period: float,
        options: Conditioning,
        continuation: bool = False,
        sent: NDArray[np.float64] | None = None,
    ) -> None:
        self.dt, self.period, self.options = dt, period, options
        self.top = band_of(wavelets, dt, BAND_LEVEL)[1]
        self.band = options.band or (0.0, self.top)
        self.continuation = continuation
        """Whether to start from the low frequencies."""
        self._spectrum = amplitude_spectrum(wavelets, dt)
        self._sent = self._spectrum if sent is None else amplitude_spectrum(sent, dt)
        self._explained = self._passes = 0.0
        if not self.in_band(self._spectrum[0]).any():
            raise ValueError(
                f"band={self.band} lies above the Nyquist frequency of {0.5 / dt:g} Hz."
            )

    def in_band(self, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
        """The band, with tapers outside it."""
        f, (low, high) = np.abs(frequencies), self.band
        gain = up_to(f, high)
        return gain * ramp(2 * f / low - 1) if low > 0 else gain

    def signal(self, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
        """The source's amplitude within any band that was asked for, with a peak of 1."""
        amplitude = np.interp(frequencies, *self._sent)
        amplitude *= self.in_band(frequencies) if self.options.band else 1
        return amplitude / max(amplitude.max(), 1e-30)

    def passband(self, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
        """The band, without the low frequencies that the wavelet so far lacks."""
        return np.asarray(self.in_band(frequencies) * self._low_flank(np.abs(frequencies)))

    def response(self, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
        f, gain = np.abs(frequencies), self.in_band(frequencies)
        half = np.abs(half_integration(f, 0.1 / self.period)) * np.sqrt(2 * np.pi / self.period)
        if self.options.half_integration:
            gain *= half
        if self.continuation:
            gain /= 1 + (f * self.period / (_FIRST_CORNER + _RISE * self._passes)) ** 4
        elif self.options.whitening:
            sure = trust(self._explained)
            gain *= np.hypot(np.interp(f, *self._spectrum), _WATER_LEVEL) ** -sure
            gain *= (half * self._low_flank(f)) ** (1 - sure)
        return gain

    def update(self, fit: Fit, wavelet: NDArray[np.float64] | None, passes: float) -> None:
        self._passes, self._explained = passes, fit.share
        if wavelet is not None and wavelet.any():
            self._spectrum = amplitude_spectrum(wavelet, self.dt)

    def state(self) -> State:
        numbers = np.array([self._explained, self._passes])
        return {"shaping": numbers, "spectrum": np.array(self._spectrum)}

    def restore(self, state: State) -> None:
        self._explained, self._passes = state["shaping"].tolist()
        self._spectrum = state["spectrum"][0], state["spectrum"][1]

    def _low_flank(self, frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
        """What the source did not send is noise, or the edge of a mute, and would image as fog."""
        rise = np.maximum.accumulate(self._spectrum[1]) / _LOW_EDGE
        return np.asarray(np.interp(frequencies, self._spectrum[0], np.minimum(rise, 1)))
