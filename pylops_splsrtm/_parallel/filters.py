"""Smoothing and the median, of an image that is spread over the ranks. Both are collective."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .slabs import Slabs
from .team import Team


def smooth(slabs: Slabs, share: NDArray[Any], widths: Iterable[float]) -> NDArray[Any]:
    """Return the share of a Gaussian smoothing, with the image's edges continued."""
    first, *others = widths
    # For the axis that is cut, each rank takes all of it, over a part of the next.
    across = Slabs(slabs.shape[1:], slabs.team).box
    box = (slice(0, slabs.shape[0]), *across)
    (lines,) = slabs.read(share, [box])
    lines = ndimage.gaussian_filter1d(lines, first, axis=1, mode="nearest")
    smoothed = np.zeros_like(share)
    slabs.add(smoothed, [(box, lines)])
    return np.asarray(ndimage.gaussian_filter(smoothed, [0, 0, *others], mode="nearest"))


def median(values: NDArray[np.float64], team: Team) -> float:
    """Return the median of all ranks' positive values."""
    # Positive floats are in the order of their bits, so a bisection of those finds any of them.
    ordered = np.sort(values, axis=None).view(np.int64)
    count = int(team.sum(ordered.size))
    places = np.array([(count - 1) // 2, count // 2])
    low, high = np.zeros(2, np.int64), np.full(2, np.inf).view(np.int64)
    while (low < high).any():
        middle = low + (high - low) // 2
        enough = team.sum(np.searchsorted(ordered, middle, "right")) > places
        low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
    return float(low.view(np.float64).mean())
