"""The sampling that the band needs, and the passage of records and wavelets to it and back."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from .._values import Survey, Wavelet, band_of
from .._values.spectra import ramp
from .shaping import BAND_LEVEL

# In a period of the band's top. So many leave room for the band's taper and the anti-alias filter's
# flank, and above the band for measuring noise.
_SAMPLES_A_PERIOD = 5
# Editing and weights need a trace of some length, and a shorter one costs nothing.
_FEWEST_SAMPLES = 64
# The filter passes all below this share of the new Nyquist frequency, and folds nothing into it.
_PASSED = 0.6
# In coarse samples: where the filter has fallen to a few thousandths, and where to nothing.
_REACH, _MARGIN = 4, 16


def coarsening_for(survey: Survey, wavelet: Wavelet, band: tuple[float, float] | None) -> int:
    """How many of the survey's samples make one at the rate of the wavelet and of a fitted band."""
    top = max(band_of(wavelet.samples, survey.dt, BAND_LEVEL)[1], band[1] if band else 0.0)
    factor = 1 / max(_SAMPLES_A_PERIOD * top * survey.dt, _FEWEST_SAMPLES / survey.nt)
    return max(int(factor), 1)


def coarser_traces(traces: NDArray[Any], factor: int) -> NDArray[Any]:
    """Return one sample in `factor`, from the first on, after a zero-phase anti-alias filter.

    The flank's power is symmetric about the new Nyquist frequency, so white noise stays white, with
    its variance over `factor`.
    """
    count, margin = math.ceil(traces.shape[1] / factor), _MARGIN * factor
    size = factor * fft.next_fast_len(count + 2 * _MARGIN, real=True)
    # A trace goes on with its slope, since a jump or a kink at its ends would ring.
    widths = (0, 0), (margin, size - margin - traces.shape[1])
    spectrum = fft.rfft(np.pad(traces, widths, "reflect", reflect_type="odd"))
    flank = (2 - _PASSED - 2 * factor * fft.rfftfreq(size)) / (2 - 2 * _PASSED)
    spectrum *= np.sin(np.pi / 2 * ramp(flank)).astype(traces.dtype)
    return np.array(fft.irfft(spectrum, size)[:, margin::factor][:, :count])


def coarser_weights(weights: NDArray[Any], factor: int) -> NDArray[Any]:
    """Return the least weight about each sample. Zeros spread as the filter spreads their data."""
    least = ndimage.minimum_filter1d(weights, factor | 1)[:, ::factor]
    clear = ndimage.minimum_filter1d(weights > 0, 2 * _REACH * factor + 1)[:, ::factor]
    return np.asarray(least * clear)


def coarser_wavelet(wavelet: Wavelet, survey: Survey, factor: int) -> Wavelet:
    """Return rows that start on a sample of the `survey` on every `factor`-th of its samples."""
    first = round(wavelet.start / survey.dt)
    lead, room = first % factor + _REACH * factor, _MARGIN * factor
    rows = coarser_traces(np.pad(wavelet.samples, ((0, 0), (room + lead, 2 * room))), factor)
    last = min(first + wavelet.samples.shape[1] + _REACH * factor, survey.nt)
    count = math.ceil((last - first + lead) / factor)
    return Wavelet(rows[:, _MARGIN : _MARGIN + count], (first - lead) * survey.dt)


def finer_wavelet(wavelet: Wavelet, factor: int) -> Wavelet:
    """Interpolate rows to `factor` times as many samples."""
    count = wavelet.samples.shape[1]
    size = fft.next_fast_len(count + _MARGIN, real=True)
    spectrum = fft.rfft(wavelet.samples, 2 * size)
    spectrum[:, -1] /= 2
    rows = factor * fft.irfft(spectrum, 2 * size * factor)
    return Wavelet(rows[:, : count * factor], wavelet.start)
