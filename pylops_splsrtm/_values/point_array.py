"""Points that act together as one source or one receiver."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import frozen, real_array
from .points import checked_points

MAX_POINTS = 100_000


@dataclass(frozen=True, init=False, eq=False, repr=False)
class PointArray:
    """Weighted, delayed points that act as one source or one receiver.

    It describes an air-gun array, a group of hydrophones or a wide transducer. Give it to
    :class:`~pylops_splsrtm.Survey` as `source_array` or `receiver_array`.

    Parameters
    ----------
    offsets : array_like
        Of shape ``(npoints, ndim)``: where each point lies, in m from the position in the survey.
    weights : array_like, optional
        One for each point. By default they are equal and sum to 1.
    delays : array_like, optional
        In s, one for each point: how much later it fires, or its trace is summed. Zero by default.

    Attributes
    ----------
    offsets, weights, delays : numpy.ndarray
        Read-only and float64.

    Examples
    --------
    >>> PointArray([(-6.0, 0.0), (0.0, 0.0), (6.0, 0.0)], weights=[1.0, 2.0, 1.0])
    <PointArray of 3 points over (12, 0) m>
    """

    offsets: NDArray[np.float64]
    weights: NDArray[np.float64]
    delays: NDArray[np.float64]

    def __init__(
        self, offsets: ArrayLike, weights: ArrayLike | None = None, delays: ArrayLike | None = None
    ) -> None:
        points = checked_points("offsets", offsets, MAX_POINTS, (2, 3))
        count = len(points)
        vars(self).update(
            offsets=points,
            weights=_per_point("weights", 1 / count if weights is None else weights, count),
            delays=_per_point("delays", 0.0 if delays is None else delays, count),
        )
        if not self.weights.any():
            raise ValueError("The weights are all zero. Give at least one point a weight.")

    def __len__(self) -> int:
        return len(self.offsets)

    def __repr__(self) -> str:
        size = ", ".join(f"{length:g}" for length in np.ptp(self.offsets, axis=0))
        return f"<PointArray of {len(self)} points over ({size}) m>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({name: frozen(values) for name, values in state.items()})

    def _around(self, positions: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the points of a copy at each position, copy after copy."""
        return (positions[:, None] + self.offsets).reshape(-1, positions.shape[1])

    def _of(self, arrays: Sequence["PointArray"]) -> "PointArray":
        """Return the array in which each of these takes the place of one point."""
        which = np.repeat(np.arange(len(self)), [len(array) for array in arrays])
        return PointArray(
            self.offsets[which] + np.concatenate([array.offsets for array in arrays]),
            self.weights[which] * np.concatenate([array.weights for array in arrays]),
            self.delays[which] + np.concatenate([array.delays for array in arrays]),
        )

    def _bounds(self) -> NDArray[np.float64]:
        """Return the least and the greatest offset along each axis, ``(2, ndim)``."""
        return np.array([self.offsets.min(axis=0), self.offsets.max(axis=0)])


def _per_point(name: str, value: ArrayLike, count: int) -> NDArray[np.float64]:
    values = real_array(name, value)
    if values.shape not in ((), (count,)) or not np.isfinite(values).all():
        raise ValueError(
            f"{name} must be {count} finite numbers, one for each point, not "
            f"{np.array2string(values, threshold=8)}."
        )
    return frozen(np.broadcast_to(values, count))


# By number of dimensions, the array that stands for none.
ONE_POINT = {ndim: PointArray(np.zeros((1, ndim))) for ndim in (2, 3)}
