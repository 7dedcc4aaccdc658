"""What the small operators share: their shape, their precision, and scaling by fixed weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from pylops import Diagonal, LinearOperator

from .._values.arguments import integer, real_dtype
from .shaped import Shaped


def as_dims(dims: int | Sequence[int]) -> tuple[int, ...]:
    """Return `dims` as a tuple of positive integers."""
    if np.ndim(dims) > 1 or np.size(dims) == 0:
        raise ValueError(
            f"dims must be the shape of the input, such as (320, 128), not an array of shape "
            f"{np.shape(dims)}. Pass the array's .shape."
        )
    return tuple(integer("Each of dims", n, least=1) for n in np.atleast_1d(dims).tolist())


def precision(x: NDArray[Any], default: DTypeLike) -> np.dtype[Any]:
    """Return the real type to work in: that of `x`, or of `default` if `x` holds integers."""
    single = (x.dtype if x.dtype.kind in "fc" else np.dtype(default)).char in "efF"
    return np.dtype(np.float32 if single else np.float64)


def unmasked(x: NDArray[Any], name: str = "input") -> NDArray[Any]:
    """Return `x` as a plain array. What lies under a mask would be taken for values."""
    if np.ma.is_masked(x):
        raise ValueError(
            f"The {name} has {np.ma.count_masked(x):,} masked values. Fill them first, as "
            ".filled(0) does."
        )
    return np.ma.getdata(x)


def floating(x: NDArray[Any], default: DTypeLike) -> NDArray[Any]:
    """Return `x`, real or complex, in that precision."""
    return x if np.iscomplexobj(x) else x.astype(precision(x, default), copy=False)


class Weighting(Shaped, Diagonal):
    """PyLops' `Diagonal`, of real weights that broadcast to `dims`, in its input's precision."""

    def __init__(
        self, weights: NDArray[Any], dims: tuple[int, ...], dtype: DTypeLike, name: str
    ) -> None:
        self.weights = np.broadcast_to(weights.astype(real_dtype(dtype)), dims)
        super().__init__(self.weights, dtype=dtype, name=name)

    def _matvec(self, x: NDArray[Any]) -> NDArray[Any]:
        x = floating(x, self.dtype)
        return super()._matvec(x).astype(x.dtype, copy=False)

    _rmatvec = _matvec
    # Diagonal's own is wrong for weights with several axes.
    todense = LinearOperator.todense
