"""Weights that keep the loudest parts of a shot record from ruling its misfit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .traces import by_cell, masked_median, quantile

# The envelope is smoothed over this many cells, twice, so that it leaves events their contrast.
_WINDOW = 4
# A time at which the traces stay below this share of their loudest is silence.
_SILENT = 0.02
# In a simple earth most of a record is empty. The usual level is at least this share of that of
# its events, which are the loudest tenth.
_OF_EVENTS = 0.3
# No part of the weighted record is much louder than this multiple of its usual level.
_CEILING = 1.5


def balance(traces: NDArray[Any], mute: NDArray[Any], size: int) -> NDArray[Any]:
    """Return the weights of muted traces in cells of `size` samples, from their smooth envelope.

    They bring the shot's usual level to 1, and put a ceiling on what stands out from it: first
    arrivals, ground roll and bursts of noise.
    """
    peak = np.abs(traces).max()
    coverage = by_cell(np.square(mute), size)
    used = coverage > coverage.max() / 4
    if not peak > 0:
        return np.zeros_like(coverage)
    power = _smoothed(by_cell(np.square(traces / peak), size)) / (_smoothed(coverage) + 1e-6)
    envelope = np.sqrt(np.maximum(power, 0))
    by_time = masked_median(envelope.T, used.T)
    heard = by_time >= _SILENT * np.nanmax(by_time)
    events = quantile(envelope[used & heard], 0.9)
    usual = max(quantile(by_time[heard]), _OF_EVENTS * events, 1e-6)
    return np.asarray(1 / np.hypot(usual, envelope / _CEILING) / peak)


def _smoothed(cells: NDArray[Any]) -> NDArray[Any]:
    triangle = np.convolve(np.ones(_WINDOW), np.ones(_WINDOW))
    return np.asarray(ndimage.convolve1d(cells, triangle, axis=1, mode="constant"))
