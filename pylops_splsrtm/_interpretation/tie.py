"""The tie of an image to a well, and how high it could be by chance."""

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike, NDArray
from scipy.ndimage import gaussian_filter1d

from .._values import Model, Well
from .._values.arguments import number
from .._values.spectra import ramp
from .borehole import Borehole
from .time import checked_image

# These six are in the image's mean period, wavelength or frequency.
# How far a shift is sought. A wider search raises the tie that chance gives.
_REACH = 1.5
# The taper at a log's ends, where the image holds beds that the log lacks. It spans shorter gaps.
_TAPER = 0.25
# The smoothing of spectra, so that the band follows the image and not the notches of its beds.
_SMOOTHING = 0.2
# Both traces lose what lies below this frequency: the log's trend, which no image holds.
_LOW_CUT = 0.4
# A well further than this from a line lies outside the Fresnel zone of most beds.
_FARTHEST = 2.0
# The mean length of the runs of beds that are shuffled.
_RUN = 0.5
# Against division by nothing, as a share of the peak of the log's power.
_WATER_LEVEL = 1e-3
# A tie counts if it beats this share of so many logs with shuffled beds.
_CONFIDENCE, _SHUFFLES = 0.99, 1000
# Under this a log explains less than a quarter of the trace, however long it is.
_POOR = 0.5
# Shifts are tried in steps of this part of a sample: about two degrees of phase.
_STEP = 0.25
_FEWEST_SAMPLES = 8


@dataclass(frozen=True, eq=False, repr=False)
class Tie:
    """How an image matches a well's log.

    The image along the well is most like the log's synthetic once that is rotated by `rotation`,
    moved down by `shift` and multiplied by `scale`. A perfect image has 0, 0 and 1.

    Attributes
    ----------
    correlation : float
        The normalized correlation after the shift and the rotation, from 0 to 1.
    chance : float
        The correlation that one unrelated log in a hundred would reach, with the same length and
        band and the same search. A tie that is no higher shows nothing.
    shift : float
        In m. It is positive where the image's reflectors lie deeper than the log's.
    delay : float
        The shift in two-way time, in s.
    rotation : float
        In degrees, from -180 to 180, as :func:`wavelets.rotate` turns a trace along depth. Near
        180 the image's polarity is reversed. ``rotate(image, -rotation)`` undoes it.
    scale : float
        The image's rms amplitude over the synthetic's. It is positive, and 2 for an image whose
        contrasts are twice the log's, in the band that the image holds.
    depth : numpy.ndarray
        The model's z in m of the traces' samples, which are even in two-way time.
    image, synthetic : numpy.ndarray
        The two traces: the image along the well, and the log in the image's band. Both are
        reflectivity, in which an increase of impedance with depth is a peak. They are zero where
        nothing was compared.
    fitted : numpy.ndarray
        The synthetic after the rotation, the shift and the scale.
    well : Well
    warnings : tuple of str
        Why the tie may mislead. It is empty for a tie that can be trusted.
    """

    correlation: float
    chance: float
    shift: float
    delay: float
    rotation: float
    scale: float
    depth: NDArray[np.float64]
    image: NDArray[np.float64]
    synthetic: NDArray[np.float64]
    fitted: NDArray[np.float64]
    well: Well
    warnings: tuple[str, ...]
    _sound: bool
    """Whether its shift, rotation and scale mean anything. If not, a warning says why."""
    _tells_phase: bool
    """Whether the rotation is told from a shift, which in a narrow band looks much like one."""
    _dt: float
    """Of the traces' samples, in two-way time."""

    def __repr__(self) -> str:
        return (
            f"<Tie {self.correlation:.2f} (by chance {self.chance:.2f}), shift {self.shift:+.3g} "
            f"m, rotation {self.rotation:+.0f}°, scale {self.scale:.3g}>"
        )


def tie_image(
    model: Model,
    image: ArrayLike,
    well: Well,
    floor_rows: NDArray[np.intp] | None = None,
    *,
    max_shift: float | None = None,
    in_time: bool = False,
) -> Tie:
    """Tie an image in s²/m² to a well. Nothing is warned of: the Tie holds its warnings.

    `floor_rows` is the first row under the top mute in each column: by default, the first that is
    not zero. The shift is the same at every depth, as a wrong datum's is. `in_time` makes it the
    same in two-way time instead, as that of a wavelet's wrong delay is.
    """
    if not isinstance(well, Well):
        raise ValueError(
            f"well must be a Well, not a {type(well).__name__}. Make one with read_well, or with "
            "Well(position, depth, vp)."
        )
    hole = Borehole.of(model, checked_image(model, image), well, floor_rows)
    _check_overlap(hole, well)
    band = _Band(hole)
    weights, edges = band.window**2, hole.edges
    sample = float(np.average(np.diff(edges), weights=weights))
    if max_shift is None:
        reach = _REACH * band.period
    else:
        reach = min(number("max_shift", max_shift, least=0) / sample, edges.size)
    lags = _STEP * np.arange(-int(reach / _STEP), int(reach / _STEP) + 1)
    if in_time:
        count = np.arange(edges.size)
        moved = np.interp(count + lags[:, None], count, edges)
    else:
        moved = edges + sample * lags[:, None]
    seen = band.window * band.low_cut(hole.image(moved))

    synthetic = band.window * band.synthetic(hole.log)
    correlations, rotations = _correlations(seen, synthetic)
    best = int(np.argmax(correlations))
    turned = np.real(synthetic * np.exp(1j * rotations[best]))
    scale = float(np.linalg.norm(seen[best]) / np.linalg.norm(turned))
    unrelated = band.window * band.synthetic(_shuffled(hole, band.period))
    chance = np.quantile(_correlations(seen, unrelated)[0].max(axis=-1), _CONFIDENCE)

    # Of what the best tie a quarter turn away leaves, this one must explain more than chance would.
    rival = correlations[np.cos(rotations - rotations[best]) < 0].max(initial=0)
    tells_phase = correlations[best] ** 2 - rival**2 > chance**2 * (1 - rival**2)

    def lowered(trace: NDArray[np.float64]) -> NDArray[np.float64]:
        centres = (moved[best, :-1] + moved[best, 1:]) / 2
        return np.interp(hole.depth, centres, trace, left=0, right=0)

    doubts = []
    if correlations[best] <= chance:
        doubts.append(
            f"The well {well._label} ties at {correlations[best]:.2f}, which is no better than "
            f"chance: an unrelated log of {np.diff(edges)[hole.logged].sum():.4g} m reaches "
            f"{chance:.2f} in this band. Its shift, rotation and scale mean nothing. Check the "
            "well's position and datum, or use a longer log."
        )
    elif correlations[best] < _POOR:
        doubts.append(
            f"The well {well._label} ties at only {correlations[best]:.2f}, little better than "
            f"chance ({chance:.2f}). Do not rely on its shift, rotation and scale. Check the "
            "well's position and datum, and the velocity."
        )
    elif lags.size > 1 and best in (0, lags.size - 1):
        doubts.append(
            f"The well {well._label} ties best at a shift of {sample * lags[best]:+.3g} m, where "
            "the search ends. Check the well's datum, or give a larger max_shift."
        )
    sound = not doubts
    if hole.aside > sample * band.period * _FARTHEST:
        doubts.append(
            f"The well {well._label} lies up to {hole.aside:.4g} m from the line, and was "
            "projected onto it. Beds that dip across the line will not tie."
        )
    return Tie(
        correlation=float(correlations[best]),
        chance=float(chance),
        shift=float(sample * lags[best]),
        delay=float(hole.dt * lags[best]),
        rotation=float(np.degrees(rotations[best])),
        scale=scale,
        depth=hole.depth,
        image=lowered(seen[best]),
        synthetic=synthetic.real,
        fitted=lowered(scale * turned),
        well=well,
        warnings=tuple(doubts),
        _sound=sound,
        _tells_phase=bool(tells_phase),
        _dt=float(hole.dt),
    )


class _Band:
    """The image's band along the logged part of a well, and the window of the comparison."""

    def __init__(self, hole: Borehole) -> None:
        self._logged, self._count = hole.logged, hole.logged.size
        self._size = scipy.fft.next_fast_len(2 * self._count)
        self._frequencies = scipy.fft.rfftfreq(self._size)
        trace = hole.image(hole.edges)
        power = np.abs(scipy.fft.rfft(trace * hole.logged, self._size)) ** 2
        self.period = float(1 / np.average(self._frequencies, weights=power))
        """In samples."""
        share = gaussian_filter1d(hole.logged * 1.0, _TAPER * self.period, mode="constant")
        self.window = ramp(2 * share / share.max() - 1)
        power = self._power(self.low_cut(trace))
        self._image_power = power / power.max()

    def low_cut(self, traces: NDArray[np.float64]) -> NDArray[np.float64]:
        gain = ramp(self._frequencies * self.period / _LOW_CUT)
        spectra = scipy.fft.rfft(traces, self._size) * gain
        return scipy.fft.irfft(spectra, self._size)[..., : self._count]

    def synthetic(self, logs: NDArray[np.float64]) -> NDArray[np.complex128]:
        """Return the analytic traces of logs, each under a zero-phase filter to the image's band.

        The filter's gain is 1 in the heart of the band, so that a scale has a meaning.
        """
        logs = self.low_cut(logs * self._logged)
        power = self._power(logs)
        power += _WATER_LEVEL * power.max(axis=-1, keepdims=True) + np.finfo(float).tiny
        gain = np.sqrt(self._image_power / power)
        gain /= np.average(gain, axis=-1, weights=self._image_power**2, keepdims=True)
        spectra = 2 * gain * scipy.fft.rfft(logs, self._size)
        return scipy.fft.ifft(spectra, self._size)[..., : self._count]

    def _power(self, traces: NDArray[np.float64]) -> NDArray[np.float64]:
        """The smoothed spectrum in the window, by a taper of the autocorrelation."""
        power = np.abs(scipy.fft.rfft(traces * self.window, self._size)) ** 2
        lags = scipy.fft.fftfreq(self._size, 1 / self._size)
        taper = np.exp(-2 * (np.pi * _SMOOTHING * lags / self.period) ** 2)
        return np.abs(scipy.fft.rfft(scipy.fft.irfft(power, self._size) * taper))


def _correlations(
    traces: NDArray[np.float64], synthetics: NDArray[np.complex128]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the best correlation of each analytic synthetic with each trace, and its angle."""
    tiny = np.finfo(float).tiny
    products = synthetics @ (traces / (np.linalg.norm(traces, axis=1, keepdims=True) + tiny)).T
    # In a window a trace and its quadrature are not quite orthogonal, so the fit is solved for.
    energy = np.sum(np.abs(synthetics) ** 2, axis=-1, keepdims=True)
    skew = np.sum(synthetics**2, axis=-1, keepdims=True)
    fits = 2 * (energy * products.conj() - skew.conj() * products)
    fits /= energy**2 - np.abs(skew) ** 2 + tiny
    return np.sqrt(np.clip(np.real(fits * products), 0, 1)), np.angle(fits)


def _shuffled(hole: Borehole, period: float) -> NDArray[np.float64]:
    """Logs of the well's own beds, in runs of random order and sign: as long, but unrelated.

    Shuffling single samples would break up the groups of beds that make a log spiky in the band,
    and spiky logs tie more easily.
    """
    # A fixed seed, so that every rank and every run gives the same verdict.
    rng = np.random.default_rng(0)
    contrasts = hole.log[hole.logged]
    shape = (_SHUFFLES, contrasts.size)
    runs = np.cumsum(rng.random(shape) < 1 / (_RUN * period), axis=1, dtype=np.intp)
    places = np.take_along_axis(rng.uniform(-1, 1, (_SHUFFLES, runs.max() + 1)), runs, 1)
    order = np.argsort(np.abs(places), axis=1, kind="stable")
    logs = np.zeros((_SHUFFLES, hole.log.size))
    logs[:, hole.logged] = np.take_along_axis(np.sign(places) * contrasts, order, 1)
    return logs


def _check_overlap(hole: Borehole, well: Well) -> None:
    top, bottom = hole.impedance.x[[0, -1]]
    if hole.logged.sum() < _FEWEST_SAMPLES:
        raise ValueError(
            f"The well {well._label} has next to no rock logged between z = {top:g} and "
            f"{bottom:g} m, where there is an image. Check the unit and the datum of its depths."
        )
    if np.abs(hole.log[hole.logged]).max() < 1e-9:
        raise ValueError(
            f"The log of the well {well._label} is constant between z = {top:g} and {bottom:g} m, "
            "so it has no reflector to tie. Use a log that crosses some."
        )
    if not hole.image(hole.edges)[hole.logged].any():
        raise ValueError(
            f"The image is blank along the well {well._label}. Check that shots cover its position."
        )
