"""The models that the solver works on, and their sparsifying transform."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import numpy as np
import pylops
from numpy.typing import ArrayLike, NDArray

from .._operators import soft_threshold
from .blocks import Blocks
from .factors import as_operator

# How far C.H @ C may be from a multiple of the identity. Rounding in float32 is far below it.
_TIGHT_WITHIN = 0.01


def energy(values: NDArray[Any]) -> float:
    """Squared norm, summed in float64 so that float32 data of any amplitude is safe."""
    flat = np.abs(values).ravel() if np.iscomplexobj(values) else values.ravel()
    return float(np.einsum("i,i", flat, flat, dtype=np.float64))


class Space(Protocol):
    """All that the solver does with a model, but add and scale. A rank may hold only a share."""

    def zeros(self) -> NDArray[Any]:
        """The model of zeros."""

    def dot(self, a: NDArray[Any], b: NDArray[Any]) -> float:
        """The inner product of two models."""

    def energy(self, model: NDArray[Any]) -> float:
        """The squared norm of a model's coefficients."""

    def peak(self, model: NDArray[Any]) -> Any:
        """The largest magnitude among them, for each of the model's components."""

    def shrink(self, model: NDArray[Any], thresholds: ArrayLike) -> tuple[NDArray[Any], float]:
        """The model of the soft-thresholded coefficients, and the share of them that survive."""

    def windows(self, model: NDArray[Any], boxes: Sequence[Any]) -> list[NDArray[Any]]:
        """The parts of a model that this rank's blocks act on."""

    def summed(self, pieces: Iterable[tuple[Any, NDArray[Any]]]) -> NDArray[Any]:
        """The transpose of `windows`: the sum of all ranks' ``(box, values)``."""


class VectorSpace:
    """Flat models, whole on every rank, with any PyLops transform or none."""

    def __init__(self, blocks: Blocks, transform: Any) -> None:
        self.size, self.dtype, self.team = blocks.shape[1], blocks.dtype, blocks.team
        self._right = blocks.right
        self.transform = (
            pylops.Identity(self.size, dtype=self.dtype) if transform is None else transform
        )
        if self.transform.shape[1] != self.size:
            raise ValueError(
                f"the transform takes {self.transform.shape[1]} values but the model has "
                f"{self.size}: build it for the model's shape. A transform= goes from the model to "
                "the coefficients, and an SOp= the other way"
            )

    def zeros(self) -> NDArray[Any]:
        return np.zeros(self.size, self.dtype)

    def dot(self, a: NDArray[Any], b: NDArray[Any]) -> float:
        return float(np.einsum("i,i", a, b, dtype=np.float64))

    def energy(self, model: NDArray[Any]) -> float:
        return energy(self.transform.matvec(model))

    def peak(self, model: NDArray[Any]) -> float:
        return float(np.abs(self.transform.matvec(model)).max())

    def shrink(self, model: NDArray[Any], thresholds: Any) -> tuple[NDArray[Any], float]:
        shrunk, kept = soft_threshold(self.transform.matvec(model), thresholds)
        return self.transform.rmatvec(shrunk).real.astype(self.dtype), kept / shrunk.size

    def windows(self, model: NDArray[Any], boxes: Sequence[Any]) -> list[NDArray[Any]]:
        return [model if self._right is None else self._right.matvec(model)] * len(boxes)

    def summed(self, pieces: Iterable[tuple[Any, NDArray[Any]]]) -> NDArray[np.float64]:
        size = self.size if self._right is None else self._right.shape[0]
        total = self.team.sum(sum((values for _, values in pieces), np.zeros(size)))
        return total if self._right is None else self._right.rmatvec(total)


class SpreadCurveletSpace(VectorSpace):
    """The same with an ``MPICurvelet``, whose patches the ranks share and never store."""

    def energy(self, model: NDArray[Any]) -> float:
        return energy(model)

    def peak(self, model: NDArray[Any]) -> float:
        return float(self.transform.peak(self._spread(model)))

    def shrink(self, model: NDArray[Any], thresholds: Any) -> tuple[NDArray[Any], float]:
        shrunk, left = self.transform.shrink(self._spread(model), thresholds)
        return shrunk.asarray().astype(self.dtype), left

    def _spread(self, model: NDArray[Any]) -> Any:
        from .._parallel.vectors import broadcast  # It needs an MPI library.

        return broadcast(model, self.transform.base_comm)


def space_of(blocks: Blocks, transform: Any) -> Space:
    """Return the space of any transform or of none, with a warning if it is no tight frame."""
    if hasattr(transform, "summed"):
        space: Space = transform
        return space
    if transform is None:
        return VectorSpace(blocks, None)
    if hasattr(transform, "base_comm"):
        # These need an MPI library.
        from .._parallel.mpicurvelet import MPICurvelet
        from .._parallel.operators import factors, on_whole_vectors

        parts = factors(transform)
        if len(parts) == 1 and isinstance(parts[0], MPICurvelet):
            return SpreadCurveletSpace(blocks, parts[0])
        transform = on_whole_vectors(parts)
    vectors = VectorSpace(blocks, as_operator("the transform", transform))
    if doubt := _doubt_of_frame(vectors.transform):
        warnings.warn(doubt, stacklevel=6)
    return vectors


def _doubt_of_frame(transform: pylops.LinearOperator) -> str | None:
    """Return a warning's words unless ``C.H @ C`` is a multiple of the identity, as noise tells."""
    noise = np.random.default_rng(0).standard_normal(transform.shape[1])
    back = transform.rmatvec(transform.matvec(noise.copy())).real.astype(np.float64)
    if not (np.isfinite(back).all() and back.any()):
        raise ValueError("the transform and its adjoint give only zeros, or values not finite")
    error = np.sqrt(energy(back - (back @ noise) / energy(noise) * noise) / energy(back))
    if error <= _TIGHT_WITHIN:
        return None
    return (
        f"The transform is not a tight frame: C.H @ C is {error:.0%} from a multiple of the "
        "identity. The model is built as C.H @ c from sparse c, which does not make C @ x sparse, "
        "and what the transform weakens is fitted slowly or never. Use Curvelet, an orthogonal "
        "wavelet or another tight frame."
    )
