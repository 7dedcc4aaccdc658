"""Weights that keep the loudest parts of a shot record from ruling its misfit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .traces import by_cell, masked_median

# The envelope is smoothed over this many cells, twice, so that it leaves events their contrast.
_WINDOW = 4
# Spreading alone takes a record down to about the first of these shares of its usual level. Half
# of any further decay is undone, down to the second.
_SPREADING, _FAINTEST = 0.5, 0.05
# No part of the weighted record is much louder than this multiple of its usual level.
_CEILING = 2.0


def balance(traces: NDArray[Any], mute: NDArray[Any], size: int) -> NDArray[Any]:
    """Return the weights of muted traces in cells of `size` samples, from their smooth envelope.

    They bring the shot's usual level to 1, undo part of its decay with time, and put a ceiling on
    what still stands out: first arrivals, ground roll and bursts of noise.
    """
    peak = np.abs(traces).max()
    coverage = by_cell(np.square(mute), size)
    used = coverage > 0.25 * coverage.max()
    if not peak > 0:
        return np.zeros_like(coverage)
    power = _smoothed(by_cell(np.square(traces / peak), size)) / (_smoothed(coverage) + 1e-6)
    envelope = np.sqrt(np.maximum(power, 0))
    by_time = masked_median(envelope, used, 0)
    # In a simple earth most of a record is empty, and its events set the usual level.
    usual = max(np.nanmedian(by_time), 0.3 * np.quantile(envelope[used], 0.9), 1e-6)
    decay = np.fmax.accumulate(np.fmax(by_time / usual, _FAINTEST)[::-1])[::-1]
    gain = np.minimum(decay / _SPREADING, 1) ** -0.5 / usual
    return np.asarray(gain / np.hypot(1, gain * envelope / _CEILING) / peak)


def _smoothed(cells: NDArray[Any]) -> NDArray[Any]:
    triangle = np.convolve(np.ones(_WINDOW), np.ones(_WINDOW))
    return np.asarray(ndimage.convolve1d(cells, triangle, axis=1, mode="constant"))
