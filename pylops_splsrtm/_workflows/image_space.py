"""The unknowns that the solver thresholds, spread over the ranks, and the images they give."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from pylops import LinearOperator

from .._operators.patches import CurveletPatches, Patches
from .._operators.whole_transform import DUAL_ITERATIONS, TIGHT, OnePatch
from .._parallel import node
from .._parallel.slabs import Box, Piece, Slabs, extent
from .._parallel.transform import SpreadTransform
from .._values.model import COMPONENTS
from .problem import Problem

# Velocity and density reflect alike at small angles, so their images would be fitted slowly. The
# two unknowns are the impedance, shared evenly between them, and the trend with angle about its
# usual mean, enlarged since it is weak. Rows: the images of slowness and of density.
MIXING = np.array([[0.5, 1.7], [0.5, -2.0]])
# Where the image moves the waves, a trend that is enlarged would also mislead their times. So the
# impedance is shared as in most sediments, by Gardner's rule, and the trend comes in slowly.
RELINEARIZED_MIXING = np.array([[0.8, 0.25], [0.2, -0.25]])
FIRST_TREND = 0.3
"""The share of its enlargement until the data are explained: else it would fit what is not."""
_NOT_TIGHT = (
    "The transform is {:.0%} from a tight frame, so its adjoint does not undo it. The image was "
    "shrunk by {} inner iterations at each step instead."
)

Share = NDArray[Any]


def patches_of(
    shape: tuple[int, ...], dtype: DTypeLike, transform: LinearOperator | None, prox: Any = None
) -> Patches:
    """Return curvelets in patches, or the user's transform as one patch."""
    return CurveletPatches(shape, dtype) if transform is None else OnePatch(transform, shape, prox)


class ImageSpace:
    """Unknowns of shape ``(components, *shape)``, and their sparsifying transform.

    The image is the unknowns, mixed if there are two, times the `weights` of each cell, plus any
    `initial` image in a box. The `trend` is the share of its enlargement that the AVO gradient is
    given. Background plus image stay within any `bounds` on the velocity.

    A rank holds the slab ``image[:, *slices]``, which may be empty. By default the transform is
    curvelets in patches on all ranks. A user's acts on one whole component, on rank 0. Making the
    space and all methods but `zeros`, `share_of` and `image` are collective.
    """

    def __init__(
        self,
        problem: Problem,
        transform: LinearOperator | None,
        weights: Share | Callable[[Box], NDArray[Any]],
        trend: float,
        bounds: tuple[float, float] | None,
        prox: Any = None,
        initial: Callable[[Box], NDArray[Any]] | None = None,
    ) -> None:
        self.shape, self.team, self.dtype = problem.model.shape, problem.team, problem.dtype
        self.transform, self.trend, self.bounds = transform, trend, bounds
        self._problem, self._slabs = problem, Slabs(self.shape, self.team)
        self.slices = self._slabs.box
        self.weights = self.share_of(weights)[:1] if callable(weights) else weights
        self._initial = None if initial is None else self.share_of(initial)
        patches = patches_of(self.shape, self.dtype, transform, prox)
        self.notes: tuple[str, ...] = ()
        self._gain = 1.0
        if isinstance(patches, OnePatch):
            self._gain, spread = self.team.on_root(lambda: patches.frame)
            self.notes = (_NOT_TIGHT.format(spread, DUAL_ITERATIONS),) if spread > TIGHT else ()
        self._transform, self._operator = SpreadTransform(patches, self._slabs), None
        if transform is None and self.team.size > 1:
            from .._parallel.mpicurvelet import MPICurvelet  # It needs an MPI library.

            self._operator = MPICurvelet(self.shape, dtype=self.dtype, base_comm=self.team.comm)

    def zeros(self) -> Share:
        """Return this rank's share of an image of zeros."""
        return np.zeros((len(COMPONENTS[self._problem.invert]), *extent(self.slices)), self.dtype)

    def share_of(self, values_in: Callable[[Box], ArrayLike]) -> Share:
        """Return this rank's share of the image that a function gives for any box of cells."""
        share = self.zeros()
        if share.size:
            share[...] = values_in(self.slices)
        return share

    def dot(self, a: Share, b: Share) -> float:
        """Return the inner product of two images, summed in float64."""
        return float(self.team.sum(np.einsum("i,i", a.ravel(), b.ravel(), dtype=np.float64)))

    def peak(self, image: Share) -> NDArray[np.float64]:
        """Return the largest magnitude among each component's coefficients."""
        if (C := self._operator) is None:
            return self._transform.peak(image)
        return np.array([C.peak(C._image(component)) for component in image])

    def shrink(self, image: Share, thresholds: ArrayLike) -> tuple[Share, float]:
        """Return ``C.H @ soft(C @ image)``, and the share of coefficients that are not zero."""
        limits = np.broadcast_to(thresholds, len(image)).tolist()
        if (C := self._operator) is None:
            return self._transform.shrink(image, limits)
        shrunk, left = zip(*map(C.shrink, map(C._image, image), limits), strict=True)
        parts = [x.local_array for x in shrunk]
        share = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return share.reshape(image.shape), float(np.mean(left))

    def image(self, unknowns: Share) -> Share:
        """Return this rank's share of the image."""
        image = self._mixed(unknowns, self._mixing) * self.weights
        if self._initial is not None:
            image += self._initial
        if self.bounds is not None and self._problem.invert != "impedance":
            vp, (low, high) = self._problem.model.vp[self.slices], self.bounds
            slowness2 = vp.astype(self.dtype) ** -2
            np.clip(image[0], high**-2 - slowness2, low**-2 - slowness2, out=image[0])
        return image

    def energy(self, unknowns: Share) -> float:
        """Return the squared norm of the coefficients, were the frame tight."""
        return self._gain * self.dot(unknowns, unknowns)

    def windows(self, unknowns: Share, boxes: Sequence[Box]) -> list[NDArray[Any]]:
        """Return the image in this rank's boxes, read-only."""
        return self._slabs.read(self.image(unknowns), boxes)

    def summed(self, pieces: Iterable[Piece]) -> Share:
        """The transpose of `windows`, for all ranks' ``(box, values)``."""
        total = self.zeros()
        self._slabs.add(total, pieces)
        total *= self.weights
        return self._mixed(total, self._mixing.T)

    def whole(self, share: Share) -> NDArray[Any]:
        """Return all ranks' shares as a new array, which the ranks of a node hold once."""
        return node.whole(self._slabs, share)

    @property
    def _mixing(self) -> NDArray[np.float64]:
        return MIXING * (1, self.trend) if self.bounds is None else RELINEARIZED_MIXING

    def _mixed(self, images: Share, matrix: NDArray[np.float64]) -> Share:
        return images if len(images) == 1 else np.tensordot(matrix.astype(self.dtype), images, 1)
