"""Blind deconvolution with a matrix in place of the wave equation."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np
from scipy.signal import lfilter

from .. import wavelets
from .._values.arguments import frozen
from .case import Array, of_size, operators

if TYPE_CHECKING:
    import pylops


@dataclass(frozen=True, kw_only=True, eq=False)
class StylizedCase:
    r"""The problem :math:`\mathbf{b}_i = \mathbf{w} * \mathbf{A}_i \mathbf{x}`, with its answer.

    Attributes
    ----------
    operator : pylops.VStack
        The blocks :math:`\mathbf{A}_i`, each a shot of one trace.
    filtered_operator : pylops.VStack
        The same blocks followed by the true filter, for a run that knows it.
    spikes : numpy.ndarray
        The sparse vector :math:`\mathbf{x}`.
    wavelet : numpy.ndarray
        The filter :math:`\mathbf{w}`, a Ricker wavelet that starts at t = 0.
    data : numpy.ndarray
        The traces :math:`\mathbf{b}_i` without noise, ``(nblocks, nt)``.
    dt : float
        Their sampling interval in s.
    """

    operator: "pylops.VStack"
    filtered_operator: "pylops.VStack"
    spikes: Array
    wavelet: Array
    data: Array
    dt: float


def stylized(seed: int = 0, *, size: Literal["paper", "small", "tiny"] = "paper") -> StylizedCase:
    r"""The stylized example of Yang, Fang, Witte and Herrmann: spikes, a matrix and a filter.

    Parameters
    ----------
    seed : int, optional
        Chooses the matrix and the spikes.
    size : {"paper", "small", "tiny"}, optional
        ``"paper"`` is 40 blocks of 500 x 10000, of rank 500 together, and 20 spikes. ``"small"``
        is 40 blocks of 250 x 2500, of rank 250, and 10 spikes. ``"tiny"``, for tests, is 20 blocks
        of 150 x 600, of rank 120, and 5 spikes.

    Returns
    -------
    StylizedCase

    Notes
    -----
    The matrix is kept as its factors :math:`\mathbf{U} \mathbf{S} \mathbf{V}^T`, with random
    orthonormal columns in :math:`\mathbf{U}` and :math:`\mathbf{V}`. The paper gives no singular
    values: here they fall linearly from 1 to 0.5. The spikes are standard normal, and the filter
    is a 25 Hz Ricker wavelet sampled at 4 ms.
    """
    TraceFilter = operators().TraceFilter
    import pylops

    nblocks, nt, unknowns, rank, nspikes = of_size(
        size,
        {
            "paper": (40, 500, 10000, 500, 20),
            "small": (40, 250, 2500, 250, 10),
            "tiny": (20, 150, 600, 120, 5),
        },
    )
    rng = np.random.default_rng(seed)
    left = np.linalg.qr(rng.standard_normal((nblocks * nt, rank)))[0] * np.linspace(1, 0.5, rank)
    right = pylops.MatrixMult(np.linalg.qr(rng.standard_normal((unknowns, rank)))[0].T)
    spikes = np.zeros(unknowns)
    spikes[rng.choice(unknowns, nspikes, replace=False)] = rng.standard_normal(nspikes)

    dt = 0.004
    wavelet = wavelets.ricker(25.0, dt)
    blocks = [pylops.MatrixMult(rows) @ right for rows in np.split(left, nblocks)]
    convolve = TraceFilter((nt,), wavelet, dtype="float64")
    return StylizedCase(
        operator=pylops.VStack(blocks),
        filtered_operator=pylops.VStack([convolve @ block for block in blocks]),
        spikes=frozen(spikes),
        wavelet=frozen(wavelet),
        data=frozen(lfilter(wavelet, 1.0, (left @ (right @ spikes)).reshape(nblocks, nt))),
        dt=dt,
    )
