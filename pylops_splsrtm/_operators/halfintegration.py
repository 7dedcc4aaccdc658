"""The half integration in time that evens out the spectrum of a migration."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .shaped import trace_length
from .spectral import Spectral


def half_integration(frequencies: NDArray[np.float64], corner: float) -> NDArray[np.complex128]:
    """Return the response ``(i omega) ** -0.5``, which levels off below `corner`. Both in Hz."""
    return np.asarray((2 * np.pi * (1j * frequencies + corner)) ** -0.5)


class HalfIntegration(Spectral):
    r"""Integrate traces by half an order in time.

    Parameters
    ----------
    dims : int or tuple of int
        Shape of the data. Time is the last axis. The ``dimsd`` of any `Born` will do.
    dt : float
        Sample interval in s.
    dtype : str, optional
        ``"float32"`` or ``"float64"``. A result has the precision of its input.

    Notes
    -----
    The response is :math:`(i \omega + \epsilon)^{-1/2}`: causal, with an amplitude of
    :math:`|\omega|^{-1/2}` and a phase of -45°. The leak :math:`\epsilon = 2 \pi / T`, for traces
    of duration :math:`T`, bounds the gain at the frequencies that are too low for them to resolve.
    """

    def __init__(
        self, dims: int | Sequence[int], dt: float, *, dtype: DTypeLike = "float64"
    ) -> None:
        super().__init__(
            dims, dt, lambda f: half_integration(f, 1 / (trace_length(dims) * dt)), dtype
        )
