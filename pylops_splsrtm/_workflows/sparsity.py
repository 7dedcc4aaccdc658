"""A user's `Sparsity`, built for the model and checked against it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pylops
from numpy.typing import NDArray

from .._operators.curvelet_curvelab import padded_curvelops
from .options import Sparsity


def for_shape(sparsity: Sparsity, shape: tuple[int, ...]) -> Sparsity:
    """Return the options with an operator as their transform, or None for the usual curvelets."""
    transform, prox = sparsity.transform, sparsity.prox
    if isinstance(transform, str):
        transform = padded_curvelops(shape)
    elif transform is not None and not _takes(transform, shape, transform.shape[1]):
        raise ValueError(
            f"The transform takes {transform.shape[1]} values, as {_dims(transform)}, but the "
            f"model has shape {shape}. Build it for that shape, from the image to the coefficients."
        )
    elif transform is None and prox is not None:
        if not _takes(prox, shape, math.prod(shape)):
            raise ValueError(
                f"The prox has dims={_dims(prox)}, but the model has shape {shape}. Build it for "
                "that shape."
            )
        transform = pylops.Identity(shape)
    sparsity = replace(sparsity, transform=transform)
    if prox is not None:
        _shrunk_probe(sparsity)
    return sparsity


def marks(sparsity: Sparsity) -> dict[str, Any]:
    """Tell transforms and proxes apart by what they do to a fixed image, whatever the rounding."""
    transform, prox = sparsity.transform, sparsity.prox
    named = {"threshold": sparsity.threshold, "transform": "curvelets", "prox": None}
    if transform is not None:
        named["transform"] = _mark(np.abs(_probe(transform)))
    if prox is not None:
        shrunk = _shrunk_probe(sparsity)
        named["prox"] = f"{type(prox).__name__} of {_mark(np.abs(shrunk) + shrunk.real / 2)}"
    return named


def _dims(operator: Any) -> tuple[int, ...]:
    dims = getattr(operator, "dims", ())
    return tuple(int(n) for n in dims if n > 1) if isinstance(dims, tuple | list) else ()


def _takes(operator: Any, shape: tuple[int, ...], size: int) -> bool:
    return size == math.prod(shape) and (len(dims := _dims(operator)) < 2 or dims == shape)


def _probe(transform: Any) -> NDArray[Any]:
    return np.asarray(transform.matvec(np.sin(np.arange(transform.shape[1], dtype=float) ** 1.5)))


def _shrunk_probe(sparsity: Sparsity) -> NDArray[Any]:
    coefficients = _probe(sparsity.transform)
    remedy = (
        f"It is called as prox.prox(x, tau) with {coefficients.size} values of type "
        f"{coefficients.dtype}, those of the transform or else of the image, and must return as "
        "many finite ones."
    )
    try:
        shrunk = np.ravel(sparsity.prox.prox(coefficients, 0.1 * np.abs(coefficients).max()))
    except (ValueError, TypeError, IndexError, NotImplementedError, RecursionError) as error:
        raise ValueError(f"The prox fails: {error}. {remedy}") from error
    if shrunk.size != coefficients.size or not np.isfinite(shrunk).all():
        raise ValueError(f"The prox gives {np.isfinite(shrunk).sum()} finite values. {remedy}")
    return shrunk


def _mark(sizes: NDArray[Any]) -> str:
    return f"{sizes.size} coefficients, mark {sizes @ np.sin(np.arange(sizes.size)):.3g}"
