"""Source wavelets.

Each is sampled at the survey's ``dt``. An array's first sample is at t = 0. It is as long as it
needs to be unless ``nt`` is given; operators pad it with zeros. A wavelet that begins earlier, as
those of `klauder` and `zero_phase` do, is a :class:`~pylops_splsrtm.Wavelet`.
"""

import math
from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from ._values.arguments import integer, number, positive, real_array
from ._values.spectra import ramp
from ._values.survey import MAX_SAMPLES
from ._values.wavelet import Wavelet, WaveletLike

__all__ = ["flat", "klauder", "minimum_phase", "ricker", "rotate", "sweep", "zero_phase"]


def ricker(
    frequency: float, dt: float, *, delay: float | None = None, nt: int | None = None
) -> NDArray[np.float64]:
    r"""Return a Ricker wavelet with a peak of 1.

    Parameters
    ----------
    frequency : float
        Peak frequency in Hz, at most half the Nyquist frequency. The spectrum falls to 3 % at
        2.5 times this.
    dt : float
        Sample interval in s.
    delay : float, optional
        Time of the peak in s. By default ``1.2 / frequency``, so that the wavelet starts from
        zero.
    nt : int, optional
        Number of samples.

    Returns
    -------
    numpy.ndarray
        The wavelet, from t = 0.

    Notes
    -----
    .. math:: q(t) = (1 - 2a) e^{-a}, \qquad a = (\pi f (t - t_0))^2
    """
    frequency, dt = positive("frequency", frequency), positive("dt", dt)
    if frequency * dt > 0.25:
        raise ValueError(
            f"A Ricker wavelet of {frequency:g} Hz is aliased at dt = {dt:g} s. Give dt in "
            f"seconds, not ms, and at most {0.25 / frequency:.3g}, or lower the frequency."
        )
    delay = 1.2 / frequency if delay is None else number("delay", delay, least=0)
    times = dt * np.arange(_samples(delay + 1.5 / frequency, dt))
    a = (np.pi * frequency * (times - delay)) ** 2
    return _with_length((1 - 2 * a) * np.exp(-a), nt)


def minimum_phase(
    band: Sequence[float],
    dt: float,
    *,
    order: int = 3,
    lowpass: float | None = None,
    lowpass_order: int = 6,
    nt: int | None = None,
) -> NDArray[np.float64]:
    """Return the impulse response of a causal Butterworth band-pass, scaled to a peak of 1.

    Parameters
    ----------
    band : (float, float)
        Low and high half-power frequencies in Hz.
    dt : float
        Sample interval in s.
    order : int, optional
        Order of the band-pass: each flank falls by ``6 * order`` dB an octave.
    lowpass : float, optional
        Half-power frequency in Hz of a further Butterworth low-pass, which steepens the high
        flank so that a coarser grid can carry the wavelet.
    lowpass_order : int, optional
        Order of that low-pass.
    nt : int, optional
        Number of samples. By default the wavelet ends where it stays below 1e-4.

    Returns
    -------
    numpy.ndarray
        The wavelet, from t = 0.
    """
    from scipy import signal  # Slow to import, and needed only here.

    dt = positive("dt", dt)
    edges = _frequencies("band", band, 2, dt)
    if not 0 < edges[0] < edges[1] < 0.5 / dt:
        raise ValueError(f"band must have 0 < low < high < {0.5 / dt:g} Hz, not {band!r}.")
    order = integer("order", order, least=1, most=24)
    sections = signal.butter(order, edges, "bandpass", fs=1 / dt, output="sos")
    if lowpass is not None:
        if not edges[0] < number("lowpass", lowpass) < 0.5 / dt:
            raise ValueError(
                f"lowpass must lie between the band's low edge, {edges[0]:g} Hz, and the Nyquist "
                f"frequency, {0.5 / dt:g} Hz, not at {lowpass:g}."
            )
        steepness = integer("lowpass_order", lowpass_order, least=1, most=24)
        sections = np.vstack([sections, signal.butter(steepness, lowpass, fs=1 / dt, output="sos")])
    # The response rings for as long as the pole nearest the unit circle does.
    radius = max(np.abs(np.roots(section[3:])).max() for section in sections)
    impulse = np.zeros(_samples(25 * dt / max(1 - radius, 1e-12), dt))
    impulse[0] = 1
    wavelet = signal.sosfilt(sections, impulse)
    wavelet /= np.abs(wavelet).max()
    if nt is None:
        nt = int(np.flatnonzero(np.abs(wavelet) >= 1e-4)[-1]) + 1
    return _with_length(wavelet, nt)


def flat(
    corners: Sequence[float],
    dt: float,
    *,
    delay: float | None = None,
    phase: float = 0.0,
    nt: int | None = None,
) -> NDArray[np.float64]:
    """Return a wavelet with a flat spectrum: the usual first guess for source estimation.

    Parameters
    ----------
    corners : (float, float, float, float)
        Frequencies in Hz. The spectrum rises as a half cosine from the first to the second, is
        flat to the third, and falls to zero at the fourth.
    dt : float
        Sample interval in s.
    delay : float, optional
        Time of the wavelet's centre in s. By default, late enough that the part cut off before
        t = 0 is under 2 % of the peak.
    phase : float, optional
        Constant phase rotation in degrees, as in `rotate`.
    nt : int, optional
        Number of samples.

    Returns
    -------
    numpy.ndarray
        The wavelet, from t = 0. Its envelope has a peak of 1.

    Notes
    -----
    Both ends are tapered over one period of the third corner (at the start, over at most half
    the delay), since a sudden cut would spread energy above the band.
    """
    dt = positive("dt", dt)
    f1, f2, f3, f4 = _frequencies("corners", corners, 4, dt)
    if not 0 <= f1 < f2 <= f3 < f4:
        raise ValueError(f"corners must rise as 0 <= f1 < f2 <= f3 < f4, in Hz, not {corners!r}.")
    start = 0.0 if delay is None else number("delay", delay, least=0)
    size = 4 * _samples(start + 4 / min(f2 - f1, f4 - f3), dt)
    f = fft.fftfreq(size, dt)
    spectrum = ramp((f - f1) / (f2 - f1)) * ramp((f4 - f) / (f4 - f3))
    spectrum *= size / spectrum.sum()
    envelope = np.abs(fft.ifft(spectrum))[: size // 2]

    def falls_below(level: float) -> float:
        return dt * float(np.flatnonzero(envelope >= level)[-1] + 1)

    delay = falls_below(0.02) if delay is None else start
    turn = np.exp(1j * (math.radians(number("phase", phase)) - 2 * np.pi * f * delay))
    times = dt * np.arange(_samples(delay + falls_below(0.002) + 1 / f3, dt))
    wavelet = fft.ifft(spectrum * turn).real[: times.size] * ramp((times[-1] - times) * f3)
    if delay > 0:
        wavelet *= ramp(times / min(1 / f3, delay / 2))
    return _with_length(wavelet, nt)


def sweep(
    band: Sequence[float],
    duration: float,
    dt: float,
    *,
    taper: float | None = None,
    nt: int | None = None,
) -> NDArray[np.float64]:
    r"""Return a linear sweep of amplitude 1: the wavelet of uncorrelated vibroseis records.

    Parameters
    ----------
    band : (float, float)
        The first and the last frequency in Hz. The first is the higher in a downsweep.
    duration : float
        Length in s.
    dt : float
        Sample interval in s.
    taper : float, optional
        Length in s of the half cosine at each end. By default a twentieth of the duration.
    nt : int, optional
        Number of samples.

    Returns
    -------
    numpy.ndarray
        The wavelet, from t = 0.

    Notes
    -----
    .. math:: q(t) = \sin 2 \pi \left( f_1 t + \frac{f_2 - f_1}{2 T} t^2 \right)
    """
    duration, dt = positive("duration", duration), positive("dt", dt)
    first, last = _frequencies("band", band, 2, dt)
    if min(first, last) < 0 or duration * max(first, last) < 1:
        raise ValueError(
            f"A sweep over band={band!r} in {duration:g} s holds no whole cycle. Give frequencies "
            "of at least 0 in Hz, and the duration in s."
        )
    taper = duration / 20 if taper is None else number("taper", taper, least=0)
    if taper > duration / 2:
        raise ValueError(f"taper must be at most half the duration, {duration / 2:g} s: {taper:g}.")
    times = dt * np.arange(_samples(duration, dt))
    from_ends = np.minimum(times, duration - times)
    envelope = ramp(from_ends / taper) if taper else from_ends >= 0
    cycles = times * (first + (last - first) * times / (2 * duration))
    return _with_length(envelope * np.sin(2 * np.pi * cycles), nt)


def klauder(
    band: Sequence[float], duration: float, dt: float, *, taper: float | None = None
) -> Wavelet:
    """Return the autocorrelation of a `sweep`: the wavelet of correlated vibroseis records.

    Parameters
    ----------
    band : (float, float)
        The sweep's first and last frequency in Hz.
    duration : float
        The sweep's length in s.
    dt : float
        Sample interval in s.
    taper : float, optional
        Length in s of the sweep's tapers. By default a twentieth of the duration.

    Returns
    -------
    Wavelet
        Of zero phase, with a peak of 1 at t = 0.

    Notes
    -----
    Modelling has to start when the wavelet does, so the faint side lobes that hold the last 0.1 %
    of the energy are tapered off.
    """
    pilot = sweep(band, duration, dt, taper=taper)
    size = fft.next_fast_len(2 * pilot.size, real=True)
    return _symmetric(np.abs(fft.rfft(pilot, size)) ** 2, size, dt, 1e-3)


def zero_phase(wavelet: WaveletLike, dt: float) -> Wavelet:
    """Return the wavelet with the same amplitude spectrum that is symmetric about t = 0.

    Parameters
    ----------
    wavelet : array_like or Wavelet
        One wavelet, such as ``ricker(15, dt)`` or ``flat(corners, dt)``.
    dt : float
        Sample interval in s.

    Returns
    -------
    Wavelet
        With a peak of 1 at t = 0. The ends that hold the last 0.001 % of the energy are tapered
        off.
    """
    samples = (wavelet if isinstance(wavelet, Wavelet) else Wavelet(wavelet)).samples
    if samples.ndim != 1 or not samples.any():
        raise ValueError(
            f"Give one wavelet that is not all zero. This has shape {samples.shape} and a peak of "
            f"{np.abs(samples).max():g}."
        )
    size = fft.next_fast_len(8 * samples.size, real=True)
    return _symmetric(np.abs(fft.rfft(samples, size)), size, positive("dt", dt), 1e-5)


@overload
def rotate(x: Wavelet, degrees: float, axis: int = -1) -> Wavelet: ...
@overload
def rotate(x: ArrayLike, degrees: float, axis: int = -1) -> NDArray[np.floating[Any]]: ...
def rotate(x: WaveletLike, degrees: float, axis: int = -1) -> NDArray[np.floating[Any]] | Wavelet:
    r"""Turn the phase of every frequency by the same angle.

    Parameters
    ----------
    x : array_like or Wavelet
        A wavelet, traces or an image.
    degrees : float
        The angle. 180 reverses the polarity.
    axis : int, optional
        The time or depth axis.

    Returns
    -------
    numpy.ndarray or Wavelet
        Of the shape of `x`, and float32 if `x` is. A Wavelet keeps its start.

    Notes
    -----
    The result is :math:`x \cos\theta - H[x] \sin\theta`, with :math:`H` the Hilbert transform, so
    :math:`\cos \omega t` becomes :math:`\cos(\omega t + \theta)`. The signal is taken as zero
    beyond its ends: nothing wraps around, and what spreads past them is lost.
    """
    if isinstance(x, Wavelet):
        return Wavelet(rotate(x.samples, degrees, axis), x.start)
    values = real_array("x", x)
    if values.ndim == 0 or values.size == 0:
        raise ValueError(f"x must be an array of samples, but it has shape {values.shape}.")
    angle = math.radians(number("degrees", degrees))
    values = np.moveaxis(values.astype(np.result_type(values.dtype, np.float32)), axis, -1)
    n = values.shape[-1]
    size = fft.next_fast_len(2 * n, real=True)
    turned = fft.irfft(fft.rfft(values, size) * complex(math.cos(angle), math.sin(angle)), size)
    return np.ascontiguousarray(np.moveaxis(turned[..., :n], -1, axis))


def _symmetric(amplitude: NDArray[np.float64], size: int, dt: float, lost: float) -> Wavelet:
    """The zero-phase wavelet of a real FFT, tapered off where a share `lost` of it remains."""
    half = fft.irfft(amplitude / amplitude.max(), size)[: size // 2]
    remaining = np.cumsum(half[::-1] ** 2)[::-1]
    kept = np.count_nonzero(remaining > lost * remaining[0])
    half = half[: kept + kept // 2 + 1] / half[0]
    half *= ramp((half.size - np.arange(half.size)) / (kept // 2 + 2))
    return Wavelet(np.concatenate([half[:0:-1], half]), -dt * (half.size - 1))


def _frequencies(name: str, value: Sequence[float], count: int, dt: float) -> list[float]:
    array = real_array(name, value)
    if array.shape != (count,) or not np.isfinite(array).all():
        raise ValueError(f"{name} must be {count} frequencies in Hz, not {value!r}.")
    if array.max() > 0.5 / dt:
        raise ValueError(
            f"{name} reaches {array.max():g} Hz, above the Nyquist frequency of {0.5 / dt:g} Hz "
            f"for dt = {dt:g} s. Give dt in seconds, not ms, or lower the frequencies."
        )
    return [float(f) for f in array]


def _samples(duration: float, dt: float) -> int:
    if duration / dt > MAX_SAMPLES:
        raise ValueError(
            f"The wavelet would last {duration:.3g} s, over the limit of {MAX_SAMPLES:,} samples "
            f"at dt = {dt:g} s. Give frequencies in Hz and times in s."
        )
    return math.ceil(duration / dt) + 1


def _with_length(wavelet: NDArray[np.float64], nt: int | None) -> NDArray[np.float64]:
    if nt is None:
        return wavelet
    nt = integer("nt", nt, least=1, most=MAX_SAMPLES)
    return np.pad(wavelet[:nt], (0, max(0, nt - wavelet.size)))
