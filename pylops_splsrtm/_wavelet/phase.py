"""What the reflectors and the sea floor of an image say of its constant phase."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.typing import NDArray

from .._values.spectra import ramp
from ..wavelets import rotate

_STRIPS = 8
_MOST_COLUMNS = 4096
# In degrees: the least and the most error of the phase that the iterations leave. It is the most
# with this share of the data unexplained.
_LEAST_ERROR, _MOST_ERROR, _UNEXPLAINED = 4.0, 25.0, 0.35
# In degrees: between these, the sharpest rotation ends the belief in a smaller error.
_APART = (20.0, 32.5)


@dataclass(frozen=True)
class DepthTraces:
    """Depth traces of an image, at unit amplitude, with the sea floor's place in each."""

    values: NDArray[np.float64]
    floor: NDArray[np.int64]
    wavelength: float
    """The mean vertical wavelength of the reflectors, in cells."""

    @classmethod
    def of(cls, image: NDArray[Any], floor_rows: NDArray[np.intp]) -> "DepthTraces":
        nz = image.shape[-1]
        every = -(-image.size // nz // _MOST_COLUMNS)
        values = image.reshape(-1, nz)[::every].astype(np.float64) / max(image.max(), -image.min())
        floor = floor_rows.ravel()[::every]
        power = np.square(np.abs(scipy.fft.rfft(np.gradient(values, axis=1), 4 * nz))).sum(axis=0)
        wavenumber = np.average(scipy.fft.rfftfreq(4 * nz), weights=power + 1e-30)
        return cls(values, floor, float(1 / wavenumber))

    def best_rotation(self, explained: float) -> float:
        """The rotation in degrees that the image most probably needs.

        The iterations lean toward the true phase by themselves, as far as the data are `explained`,
        so no rotation is a second opinion. The two are averaged by their precision. But a phase
        also rests where nothing pulls at it, so it is believed only if the reflectors agree.
        """
        sharpest, spread = self.sharpest_rotation()
        drift = _MOST_ERROR * np.sqrt(np.fmin((1 - explained) / _UNEXPLAINED, 1))
        apart = float(ramp((abs(sharpest) - _APART[0]) / np.ptp(_APART)))
        drift = max(drift + (_MOST_ERROR - drift) * apart, _LEAST_ERROR)
        # The spread between strips misses what they share: the true error is about twice it.
        mean = np.exp(2j * np.radians(sharpest)) + (2 * spread / drift) ** 2
        return float(np.degrees(np.angle(mean)) / 2)

    def sharpest_rotation(self) -> tuple[float, float]:
        """The turn, within 90 degrees, that makes the reflectors spikiest, and its spread.

        An earth of layers has a spiky depth derivative, and a turned phase smears each spike. The
        measure is the third absolute moment: the kurtosis listens to the few strongest events,
        and the first moment to thin beds, which look turned by 90 degrees. With the analytic
        signal a, the best turn is half the phase of the sum of (|a| - its mean) a**2.
        The spread is the standard error between strips of the image.
        """
        slope = np.gradient(self.values, axis=1)
        analytic = slope - 1j * rotate(slope, 90)
        level = scipy.ndimage.gaussian_filter(np.abs(analytic) ** 2, 2.5 * self.wavelength)
        analytic /= np.sqrt(level + 0.3 * level.mean() + 1e-30)
        # The top mute cuts the image off, which is an edge but no reflector.
        below = np.arange(self.values.shape[1]) - self.floor[:, None]
        analytic *= ramp(below / (1.25 * self.wavelength) - 0.3)
        size = np.abs(analytic)
        votes = ((size - np.average(size, weights=size**2 + 1e-30)) * analytic**2).sum(axis=1)
        strips = np.array([strip.sum() for strip in np.array_split(votes, _STRIPS)])
        if (total := strips.sum()) == 0:
            return 0.0, 90.0
        scatter = np.sqrt(np.sum((strips / total).imag ** 2) * _STRIPS / (_STRIPS - 1))
        return float(-np.degrees(np.angle(total)) / 2), float(min(np.degrees(scatter) / 2, 90))

    def floor_sign(self, turn: float) -> int:
        """1 if the rotated image's slowness steps down at the sea floor, and -1 if it steps up.

        The image is stacked along the top mute, and compared with a band-limited step. That may
        lie up to half a wavelength deeper, though less probably.
        """
        size = int(4 * self.wavelength) + 1
        padded = np.pad(self.values, ((0, 0), (0, size)))
        stack = np.take_along_axis(padded, self.floor[:, None] + np.arange(size), 1).sum(axis=0)
        depths = np.arange(-size, size) / self.wavelength
        places = np.linspace(-0.5 / self.wavelength, 0.5, 12)
        below, window = depths - places[:, None], np.exp(-(depths[size:] ** 2))
        steps = rotate(-np.tanh(8 * below) * np.exp(-2 * np.abs(below)) * (depths >= 0), -turn)
        steps, stack = steps[:, size:] * window, stack * window
        fits = steps @ stack / (np.linalg.norm(steps, axis=1) * np.linalg.norm(stack) + 1e-30)
        return 1 if np.sinh(8 * fits) @ np.exp(-4 * places) >= 0 else -1
