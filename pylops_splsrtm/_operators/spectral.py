"""Filters along the last axis, applied by zero-padded Fourier transforms."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy import fft

from .._values.arguments import positive, real_dtype
from .base import as_dims, precision, unmasked
from .shaped import Shaped, trace_length


class Spectral(Shaped):
    """A filter given by its `response`, a function of frequencies in Hz from zero to Nyquist.

    The sign convention is NumPy's: a delay of ``t`` is ``exp(-2j * pi * f * t)``. Traces are
    padded to twice their length, so a response shorter than a trace does not wrap around.
    """

    def __init__(
        self,
        dims: int | Sequence[int],
        dt: float,
        response: Callable[[NDArray[np.float64]], ArrayLike],
        dtype: DTypeLike = "float64",
    ) -> None:
        shape, self._nt = as_dims(dims), trace_length(dims)
        size = fft.next_fast_len(2 * self._nt, real=True)
        frequencies = fft.rfftfreq(size, positive("dt", dt))
        spectrum = np.broadcast_to(response(frequencies), frequencies.shape)
        if not (finite := np.isfinite(spectrum)).all():
            raise ValueError(
                f"The filter's response is {spectrum[~finite][0]} at {frequencies[~finite][0]:g} "
                "Hz. It must be finite from zero to the Nyquist frequency."
            )
        super().__init__(dtype=real_dtype(dtype), dims=shape, dimsd=shape, name="F")
        self._spectrum, self._size = spectrum, size

    def _for_traces(self, count: int) -> "Spectral":
        """Return the same filter for another number of traces."""
        return Spectral((count, self._nt), 1.0, lambda _: self._spectrum, self.dtype)

    def _matvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return self._filter(x, self._spectrum)

    def _rmatvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return self._filter(x, self._spectrum.conj())

    def _filter(self, x: NDArray[Any], spectrum: NDArray[Any]) -> NDArray[Any]:
        if np.iscomplexobj(x):
            return self._filter(x.real, spectrum) + 1j * self._filter(x.imag, spectrum)
        traces = unmasked(x).reshape(-1, self._nt).astype(precision(x, self.dtype), copy=False)
        if not spectrum.ndim:
            return traces.ravel() * float(spectrum)
        product = fft.rfft(traces, self._size)
        product *= spectrum.astype(product.dtype)
        return fft.irfft(product, self._size, overwrite_x=True)[:, : self._nt].ravel()
