"""What the ties of an image to some wells say of its wavelet."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._interpretation.tie import Tie, tie_image
from .._values import Model, Wavelet, Well
from .reference import as_delay, moved

# In periods: the lags of a tie's correlation that count. Longer ones would fit the log's errors.
_LAGS = 1.0
# Of the peak: where the traces have less, their phase counts for little.
_WATER_LEVEL = 0.05


@dataclass(frozen=True)
class Ties:
    """The delay, rotation and scale that the wavelet lacks, by the wells that tie best."""

    delay: float
    degrees: float
    scale: float
    spread: float
    """In degrees: how far a well's phase lies from the mean, at the most."""
    sound: bool
    """Whether any well ties."""
    notes: tuple[str, ...]
    doubts: tuple[str, ...]
    used: tuple[Tie, ...] = ()

    def delayed(self, wavelet: Wavelet, dt: float, period: float) -> Wavelet:
        """Return a wavelet whose phase is known, so that the ties' rotation stands for a delay."""
        return moved(wavelet, dt, as_delay(self.delay, self.degrees, period))

    def corrected(self, wavelet: Wavelet, dt: float, period: float) -> Wavelet:
        """Return the wavelet with the phase that the ties show, at each frequency.

        Beyond their delay and rotation, that is the phase of the traces' correlation at short lags.
        """
        wavelet = moved(wavelet, dt, self.delay, self.degrees)
        frequencies = np.fft.rfftfreq(size := 2 * wavelet.samples.size, dt)
        cross = np.zeros(frequencies.size, complex)
        for tie in self.used:
            lags = tie._dt * np.arange(1 - tie.image.size, tie.image.size)
            products = np.correlate(tie.image, tie.fitted, "full") / (tie.fitted @ tie.fitted)
            products *= np.exp(-0.5 * (lags / (_LAGS * period)) ** 2)
            cross += np.exp(-2j * np.pi * np.outer(frequencies, lags)) @ products
        turn = np.exp(1j * np.angle(cross + _WATER_LEVEL * np.abs(cross).max()))
        samples = np.fft.irfft(np.fft.rfft(wavelet.samples, size) * turn)
        return Wavelet(samples[: wavelet.samples.size], wavelet.start)

    @classmethod
    def of(
        cls,
        model: Model,
        image: NDArray[Any],
        wells: tuple[Well, ...],
        floor_rows: NDArray[np.intp],
        period: float,
    ) -> "Ties":
        ties, doubts = [], []
        for well in wells:
            try:
                ties.append(tie_image(model, image, well, floor_rows, in_time=True))
            except ValueError as error:  # The image so far may be blank there.
                doubts.append(str(error))
        doubts += [text for tie in ties for text in tie.warnings]
        sound = [tie for tie in ties if tie._sound]
        if not (used := sound or ties):
            return cls(0.0, 0.0, 1.0, 0.0, False, (), (*doubts,))
        delays, degrees, scales = np.array([(t.delay, t.rotation, t.scale) for t in used]).T
        # A delay and a rotation trade off, so the phases are compared at the mean delay.
        phases = np.exp(1j * (np.radians(degrees) - 2 * np.pi * (delays - delays.mean()) / period))
        notes = tuple(
            f"The well {tie.well._label} ties at {tie.correlation:.2f} (by chance "
            f"{tie.chance:.2f}), with a shift of {tie.shift:+.2g} m and a phase rotation of "
            f"{tie.rotation:+.0f}°."
            for tie in sound
        )
        return cls(
            float(delays.mean()),
            float(np.angle(phases.sum(), deg=True)),
            float(np.exp(np.log(scales).mean())),
            float(np.abs(np.angle(phases * phases.sum().conj(), deg=True)).max()),
            bool(sound),
            notes,
            (*doubts,),
            (*used,),
        )
