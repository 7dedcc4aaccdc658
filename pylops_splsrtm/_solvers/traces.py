"""A gain and a delay for each trace."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._values.wavelet import shifted


def delayed(traces: NDArray[Any], samples: NDArray[np.float64]) -> NDArray[Any]:
    """Return each trace later by its number of `samples`. The opposite delay is the transpose."""
    if not samples.any():
        return traces
    rows, moved = traces.reshape(len(samples), -1).copy(), np.flatnonzero(samples)
    rows[moved] = shifted(rows[moved], samples[moved], int(np.abs(samples).max()) + 32)
    return rows.reshape(traces.shape)


def gained(traces: NDArray[Any], gains: NDArray[np.float64]) -> NDArray[Any]:
    """Return each trace times its gain."""
    rows = traces.reshape(len(gains), -1) * gains[:, None].astype(traces.dtype)
    return rows.reshape(traces.shape)
