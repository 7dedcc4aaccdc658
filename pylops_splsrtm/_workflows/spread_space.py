"""The images of an inversion, of which each rank holds a share."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from pylops import LinearOperator

from .._operators.patches import CurveletPatches, OnePatch, Patches
from .._parallel import Team, node
from .._parallel.slabs import Box, Piece, Slabs, extent
from .._parallel.transform import SpreadTransform

Share = NDArray[Any]


def patches_of(
    shape: tuple[int, ...], dtype: DTypeLike, transform: LinearOperator | None
) -> Patches:
    """Return curvelets in patches, or the user's transform as one patch."""
    return CurveletPatches(shape, dtype) if transform is None else OnePatch(transform, shape)


class SpreadSpace:
    """Real images of shape ``(components, *shape)``, and their sparsifying transform.

    A rank holds the slab ``image[:, *slices]``, which may be empty, and does arithmetic on that.
    On several ranks it is the local part of a ``DistributedArray``, on which `MPICurvelet` acts.
    Making the space and all methods but `zeros` and `share_of` are collective.

    Parameters
    ----------
    shape : tuple of int
        The model's.
    team : Team
        The ranks.
    components : int, optional
        The number of parameters in each cell.
    dtype : dtype, optional
        The precision.
    transform : pylops.LinearOperator, optional
        Acts on one whole component, on rank 0. By default, curvelets in patches on all ranks.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        team: Team,
        components: int = 1,
        dtype: DTypeLike = np.float32,
        transform: LinearOperator | None = None,
    ) -> None:
        self.shape, self.team, self.components = shape, team, components
        self.dtype = np.dtype(dtype)
        self._slabs = Slabs(shape, team)
        self.slices = self._slabs.box
        patches = patches_of(shape, dtype, transform)
        self._transform, self._operator = SpreadTransform(patches, self._slabs), None
        if transform is None and team.size > 1:
            from .._parallel.mpicurvelet import MPICurvelet  # It needs an MPI library.

            self._operator = MPICurvelet(shape, dtype=dtype, base_comm=team.comm)

    def zeros(self) -> Share:
        """Return this rank's share of an image of zeros."""
        return np.zeros((self.components, *extent(self.slices)), self.dtype)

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

    def windows(self, image: Share, boxes: Sequence[Box]) -> list[NDArray[Any]]:
        """Return the image in this rank's boxes, read-only. They may be views of `image`."""
        return self._slabs.read(image, boxes)

    def summed(self, pieces: Iterable[Piece]) -> Share:
        """Return this rank's share of the sum of all ranks' ``(box, values)``."""
        total = self.zeros()
        self._slabs.add(total, pieces)
        return total

    def whole(self, image: Share) -> NDArray[Any]:
        """Return the whole image as a new array, which the ranks of a node hold once."""
        return node.whole(self._slabs, image)
