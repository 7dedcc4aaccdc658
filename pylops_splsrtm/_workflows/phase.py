"""What the reflectors and the sea floor of an image say of its constant phase."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
import scipy.ndimage
from numpy.typing import NDArray

from .._values.spectra import ramp
from ..wavelets import rotate
from .problem import Problem

_STRIPS = 8
_MOST_COLUMNS = 4096
# In degrees: the usual error of the phase that the iterations leave, and the spreads below which
# the sharpest turn is believed by itself, or together with that phase.
DRIFT_ERROR, _NARROW_SPREAD, _WIDE_SPREAD = 25.0, 7.0, 20.0
# In degrees: between these, the sharpest turn ends the belief in a smaller error of that phase.
_APART = (20.0, 32.5)
# A turn is e times as likely as another whose sea floor correlates worse with a step by this much.
_FLOOR_SCALE = 1 / 8


@dataclass(frozen=True)
class Columns:
    """Depth traces of an image, at unit amplitude, with the sea floor's place in each."""

    values: NDArray[np.float64]
    floor: NDArray[np.int64]
    wavelength: float
    """The mean vertical wavelength of the reflectors, in cells."""

    @classmethod
    def of(cls, image: NDArray[Any], problem: Problem) -> "Columns":
        nz = image.shape[-1]
        every = -(-image.size // nz // _MOST_COLUMNS)
        values = image.reshape(-1, nz)[::every].astype(np.float64) / max(image.max(), -image.min())
        floor = problem.floor_rows.ravel()[::every]
        power = np.square(np.abs(scipy.fft.rfft(np.gradient(values, axis=1), 4 * nz))).sum(axis=0)
        wavenumber = np.average(scipy.fft.rfftfreq(4 * nz), weights=power + 1e-30)
        return cls(values, floor, float(1 / wavenumber))

    def best_rotation(self, drift: float = DRIFT_ERROR) -> tuple[float, float, bool]:
        """The turn in degrees, the spread of the sharpest one, and whether to rely on it.

        The iterations lean toward the true phase by themselves where the data have wide angles
        or a sea floor, so no turn is a second opinion, with the error `drift`. The two are averaged
        by their precision. But a phase also comes to rest where nothing pulls at it, so a small
        error is believed only as long as the reflectors roughly agree.
        """
        sharpest, spread = self.sharpest_rotation()
        drift += (DRIFT_ERROR - drift) * float(ramp((abs(sharpest) - _APART[0]) / np.ptp(_APART)))
        # The spread between strips misses what they share: the true error is about twice it.
        mean = np.exp(2j * np.radians(sharpest)) + (2 * spread / drift) ** 2
        agreed = spread <= _WIDE_SPREAD and abs(sharpest) <= DRIFT_ERROR
        return float(np.degrees(np.angle(mean)) / 2), spread, agreed or spread <= _NARROW_SPREAD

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

    def floor_likelihood(self, turns: NDArray[np.float64]) -> NDArray[np.float64]:
        """How likely each turn is, but for a factor, if the slowness steps down at the sea floor.

        The image is stacked along the floor and compared with the band-limited image of a step, cut
        off by the top mute and turned back. A water depth is rarely exact, so the step may lie up
        to half a wavelength deeper, though less probably.
        """
        size = int(4 * self.wavelength) + 1
        padded = np.pad(self.values, ((0, 0), (0, size)))
        stack = np.take_along_axis(padded, self.floor[:, None] + np.arange(size), 1).sum(axis=0)
        depths = np.arange(-size, size) / self.wavelength
        steps = np.linspace(-0.5 / self.wavelength, 0.5, 12)
        below = depths - steps[:, None]
        images = -np.tanh(8 * below) * np.exp(-2 * np.abs(below)) * (depths >= 0)
        window = np.exp(-((depths[size:] / 1.2) ** 2))
        analytic = (images + 1j * rotate(images, 90))[:, size:] * window
        shapes = np.multiply.outer(np.exp(1j * np.radians(turns)), analytic).real
        stack *= window
        fit = shapes @ stack / (np.linalg.norm(shapes, axis=-1) * np.linalg.norm(stack) + 1e-30)
        return np.asarray(np.exp(fit / _FLOOR_SCALE - 4 * steps).sum(axis=1))
