"""Convolution of every trace with one filter."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, DTypeLike
from scipy import fft

from .._values.arguments import frozen, integer, real_array, real_dtype
from .base import as_dims
from .shaped import trace_length
from .spectral import Spectral


class TraceFilter(Spectral):
    r"""Convolve every trace with a filter that may have negative lags.

    Parameters
    ----------
    dims : int or tuple of int
        Shape of the data. Time is the last axis. The ``dimsd`` of any `Born` will do.
    h : array_like
        The filter, of any length.
    offset : int, optional
        The index in `h` of lag zero.
    dtype : str, optional
        ``"float32"`` or ``"float64"``. A result has the precision of its input.

    Notes
    -----
    With the trace taken as zero beyond its ends, and the output as long as the input,

    .. math:: y[t] = \sum_k h[k] \, x[t - k + \text{offset}]

    The adjoint is the correlation with `h`. This is :class:`pylops.signalprocessing.Convolve1D`,
    extended to filters longer than a trace and to offsets outside the filter.
    """

    def __init__(
        self,
        dims: int | Sequence[int],
        h: ArrayLike,
        *,
        offset: int = 0,
        dtype: DTypeLike = "float64",
    ) -> None:
        shape, taps = as_dims(dims), real_array("h", h)
        if taps.ndim != 1 or taps.size == 0:
            raise ValueError(f"h must be a vector of filter taps, but it has shape {taps.shape}.")
        if not (finite := np.isfinite(taps)).all():
            raise ValueError(f"h[{finite.argmin()}] is {taps[~finite][0]}. Taps must be finite.")
        self.h, self.offset = frozen(taps), integer("offset", offset)
        super(Spectral, self).__init__(dtype=real_dtype(dtype), dims=shape, dimsd=shape, name="F")
        self._nt = trace_length(dims)
        lags = np.arange(taps.size) - self.offset
        within = np.abs(lags) < self._nt
        reach = int(np.abs(lags[within]).max(initial=0))
        self._size = fft.next_fast_len(self._nt + reach, real=True)
        wrapped = np.bincount(lags[within] % self._size, taps[within], self._size)
        # Lag zero alone is a gain, which needs no transform.
        self._spectrum = fft.rfft(wrapped) if reach else wrapped[0]

    def _for_traces(self, count: int) -> "TraceFilter":
        """Return the same filter for another number of traces."""
        return TraceFilter((count, self._nt), self.h, offset=self.offset, dtype=self.dtype)
