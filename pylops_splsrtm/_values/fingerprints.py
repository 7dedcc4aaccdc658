"""Short marks by which checkpoints and ranks tell inputs apart."""

import hashlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .model import Model
from .survey import Survey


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
