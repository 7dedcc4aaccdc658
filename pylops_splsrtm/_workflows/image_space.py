"""From the unknowns that the solver thresholds to the images that the operator takes."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator

from .._parallel.slabs import Box, Piece
from .._solvers import energy
from .problem import Problem
from .spread_space import Share, SpreadSpace

# Velocity and density reflect alike at small angles, so their images would be fitted slowly. The
# two unknowns are the impedance, shared evenly between them, and the trend with angle about its
# usual mean, enlarged since it is weak. Rows: the images of slowness and of density.
MIXING = np.array([[0.5, 1.7], [0.5, -2.0]])
# Where the image moves the waves, a trend that is enlarged would also mislead their times. So the
# impedance is shared as in most sediments, by Gardner's rule, and the trend comes in slowly.
RELINEARIZED_MIXING = np.array([[0.8, 0.25], [0.2, -0.25]])
FIRST_TREND = 0.3
"""The share of its enlargement until the data are explained: else it would fit what is not."""


class ImageSpace(SpreadSpace):
    """The image is the unknowns, mixed if there are two, times the `weights` of each cell.

    The `trend` is the share of its enlargement that the AVO gradient is given. Background plus
    image stay within any `bounds` on the velocity.
    """

    def __init__(
        self,
        problem: Problem,
        transform: LinearOperator | None,
        weights: Share | Callable[[Box], NDArray[Any]],
        trend: float,
        bounds: tuple[float, float] | None,
    ) -> None:
        components = 2 if problem.invert == "both" else 1
        super().__init__(problem.model.shape, problem.team, components, problem.dtype, transform)
        self.transform, self.trend, self.bounds = transform, trend, bounds
        self.weights = self.share_of(weights)[:1] if callable(weights) else weights
        self._vp = None if problem.invert == "impedance" else problem.model.vp[self.slices]

    def image(self, unknowns: Share) -> Share:
        """Return this rank's share of the image."""
        image = self._mixed(unknowns, self._mixing) * self.weights
        if self.bounds is not None and self._vp is not None:
            slowness2, (low, high) = self._vp.astype(self.dtype) ** -2, self.bounds
            np.clip(image[0], high**-2 - slowness2, low**-2 - slowness2, out=image[0])
        return image

    def energy(self, unknowns: Share) -> float:
        """Return the squared norm of the coefficients, which curvelets leave as it is."""
        if self.transform is None:
            return self.dot(unknowns, unknowns)
        whole, transform = self.whole(unknowns), self.transform
        return self.team.on_root(lambda: sum(energy(transform.matvec(c.ravel())) for c in whole))

    def windows(self, unknowns: Share, boxes: Sequence[Box]) -> list[NDArray[Any]]:
        return super().windows(self.image(unknowns), boxes)

    def summed(self, pieces: Iterable[Piece]) -> Share:
        total = super().summed(pieces)
        total *= self.weights
        return self._mixed(total, self._mixing.T)

    @property
    def _mixing(self) -> NDArray[np.float64]:
        return MIXING * (1, self.trend) if self.bounds is None else RELINEARIZED_MIXING

    def _mixed(self, images: Share, matrix: NDArray[np.float64]) -> Share:
        return images if len(images) == 1 else np.tensordot(matrix.astype(self.dtype), images, 1)


def by_planes(change: Callable[[Share], Share], share: Share) -> Share:
    """Change a share in place, a few planes at a time, since a turn makes several copies."""
    for planes in np.array_split(share, 1 + share.nbytes // 2**21, axis=1):
        if planes.size:
            planes[...] = change(planes)
    return share
