"""What an inversion keeps of each iteration."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class History:
    """The course of an inversion, one entry for each iteration.

    Attributes
    ----------
    residual : numpy.ndarray
        The norm of the batch's weighted residual over that of its weighted data, before the
        update. In the first pass the batch is new to the image, so this is a prediction error.
        NaN for a batch with no data.
    step : numpy.ndarray
        The step length.
    sparsity : numpy.ndarray
        The share of the coefficients that are not zero.
    wavelet : numpy.ndarray
        The wavelet common to all shots, of shape (iterations, nw).
    """

    residual: NDArray[np.float64]
    step: NDArray[np.float64]
    sparsity: NDArray[np.float64]
    wavelet: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.residual)
