"""The models that the solver works on, and their sparsifying transform."""

from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import numpy as np
import pylops
from numpy.typing import ArrayLike, NDArray

from .._operators import soft_threshold
from .blocks import Blocks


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

    def __init__(self, blocks: Blocks, transform: pylops.LinearOperator | None) -> None:
        self.size, self.dtype, self.team = blocks.shape[1], blocks.dtype, blocks.team
        self.transform = (
            pylops.Identity(self.size, dtype=self.dtype) if transform is None else transform
        )
        if self.transform.shape[1] != self.size:
            raise ValueError(
                f"the transform takes {self.transform.shape[1]} values but the model has "
                f"{self.size}: build it for the model's shape, from the model to the coefficients"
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
        return [model] * len(boxes)

    def summed(self, pieces: Iterable[tuple[Any, NDArray[Any]]]) -> NDArray[np.float64]:
        return self.team.sum(sum((values for _, values in pieces), np.zeros(self.size)))
