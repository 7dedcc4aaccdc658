"""The soft threshold."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def soft_threshold(coefficients: NDArray[Any], threshold: float) -> tuple[NDArray[Any], int]:
    """Return flat coefficients with `threshold` off each magnitude, and how many are not zero."""
    sizes, shrunk = np.abs(coefficients), np.zeros_like(coefficients)
    left = np.flatnonzero(sizes > threshold)
    shrunk[left] = coefficients[left] * (1 - threshold / sizes[left])
    return shrunk, left.size
