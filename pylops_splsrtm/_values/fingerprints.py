"""Short marks by which checkpoints and ranks tell inputs apart."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .model import Model
from .survey import Survey

_PROBES, _ROUNDING = 4, 5e-7


def digest(*arrays: ArrayLike) -> str:
    """Return a short fingerprint of arrays: their types, shapes and values, not their layout."""
    hashed = hashlib.sha256()
    for item in arrays:
        array = np.asarray(item)
        if array.dtype.hasobject:
            raise ValueError(f"Only arrays of numbers or text have a digest, not {item!r}.")
        kind = array.dtype.newbyteorder("<")
        hashed.update(f"{kind.str}{array.shape}".encode())
        # Plane by plane, so that a broadcast constant is never copied whole.
        for plane in array if array.ndim > 2 else [array]:
            hashed.update(np.asarray(plane, kind, order="C").reshape(-1).view(np.uint8).data)
    return hashed.hexdigest()[:16]


def fingerprints(model: Model, survey: Survey) -> dict[str, Any]:
    """What tells this model and survey from others."""
    return {
        "model": digest(model.vp, np.array([*model.spacing, *model.origin])),
        "free_surface": model.free_surface,
        "survey": digest(survey.sources, *survey.receivers, *survey._fingerprint()),
        "dt": survey.dt,
        "nt": survey.nt,
    } | {name: digest(values) for name, values in model._fields.items()}


def sketch(*arrays: ArrayLike) -> str:
    """Return a mark of real arrays that rounding hardly changes: shapes, sizes and projections."""
    numbers: list[float] = []
    for item in arrays:
        array = np.atleast_1d(item)
        finite = np.nan_to_num(array, posinf=0) if np.isinf(array.max()) else array
        sums = np.stack([finite @ _probe(array.shape[-1], k) for k in range(_PROBES)])
        for count in array.shape[-2::-1]:
            sums = np.stack([part @ _probe(count, k) for k, part in enumerate(sums)])
        peak = max(float(finite.max()), -float(finite.min()))
        numbers += [array.size, peak, *(sums / np.sqrt(array.size))]
    return " ".join(f"{number:.12g}" for number in numbers)


def alike(first: str, second: str) -> bool:
    """Whether two sketches are of the same arrays, but for the rounding of single precision."""
    a, b = (np.array(text.split(), float).reshape(-1, _PROBES + 2) for text in (first, second))
    return a.shape == b.shape and bool(np.all(np.abs(a - b) <= _ROUNDING * a[:, 1:2]))


def _probe(count: int, number: int) -> NDArray[np.float64]:
    return np.cos((number + 1) * np.arange(count) ** 1.5 + number)
