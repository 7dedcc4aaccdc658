"""A transform in patches, applied to an image that is spread over the ranks."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._operators.patches import Patches
from .slabs import Slabs


class SpreadTransform:
    """Takes the patches in rounds of one for each rank, so a rank never holds more than one.

    Images are this rank's shares, components first. Every method is collective.

    Attributes
    ----------
    mine : range
        The patches of this rank.
    """

    def __init__(self, patches: Patches, slabs: Slabs) -> None:
        self.patches, self.slabs, self._team = patches, slabs, slabs.team
        self.mine = range(self._team.rank, len(patches.boxes), self._team.size)

    def peak(self, share: NDArray[Any]) -> NDArray[np.float64]:
        """Return the largest magnitude among each component's coefficients."""
        peaks = np.zeros(len(share))
        for patch, components in self.gather(share):
            for n, values in enumerate(components):
                if values.any():
                    peaks[n] = np.maximum(peaks[n], self.patches.peak(patch, values))
        return np.asarray(np.max(self._team.allgather(peaks), axis=0))

    def shrink(
        self, share: NDArray[Any], thresholds: Iterable[float]
    ) -> tuple[NDArray[Any], float]:
        """Return ``C.H @ soft(C @ image)``, and the share of coefficients that are not zero."""
        limits, left = [float(threshold) for threshold in thresholds], 0
        shrunk = np.zeros(share.shape, share.dtype)
        for patch, components in self.gather(share):
            terms = None
            if np.any(components):
                terms = np.zeros(np.shape(components), share.dtype)
                for term, values, limit in zip(terms, components, limits, strict=True):
                    term[...], count = self.patches.shrink(patch, values, limit)
                    left += count
            self.slabs.add(shrunk, [] if terms is None else [(self.patches.boxes[patch], terms)])
        total = len(share) * len(self.patches.boxes) * self.patches.size
        return shrunk, float(self._team.sum(left)) / total

    def gather(self, share: NDArray[Any]) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield this rank's patch of each round with its values: no components if it has none."""
        for patch in self.rounds():
            windows = self.slabs.read(share, self.patches.boxes[patch : patch + 1])
            yield patch, windows[0] if windows else share[:0]

    def rounds(self) -> range:
        """Return `mine`, and one number past the last patch if this rank sits out a round."""
        rank, size = self._team.rank, self._team.size
        return range(rank, rank + len(self.patches.boxes), size)
