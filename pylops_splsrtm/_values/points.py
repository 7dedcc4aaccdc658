"""Checks of the positions that a survey is made of."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arguments import first_true, frozen, point_text, real_array

MAX_RECEIVERS = 10_000_000


def checked_points(
    name: str, value: Any, limit: int, ndims: tuple[int, ...]
) -> NDArray[np.float64]:
    """Return a read-only copy with a finite row for each of at most `limit` points."""
    points = real_array(name, value)
    if points.ndim != 2 or points.shape[1] not in ndims or len(points) == 0:
        hint = ""
        if points.ndim == 2 and len(points) in ndims:
            hint = " It looks transposed: pass its transpose (.T)."
        elif points.ndim == 1 and len(points) in ndims:
            hint = f" For a single point, pass [{point_text(points)}]."
        rows = " or ".join({2: "(x, z)", 3: "(x, y, z)"}[n] for n in ndims)
        raise ValueError(
            f"The shape of {name} is {points.shape}. It must have one row {rows} for each point, "
            f"and at least one point.{hint}"
        )
    if len(points) > limit:
        raise ValueError(
            f"There are {len(points):,} {name}, over the limit of {limit:,}. Split the survey."
        )
    if not (finite := np.isfinite(points)).all():
        row = first_true(~finite)[0]
        raise ValueError(
            f"Row {row} of {name} is {point_text(points[row])}. Give it a finite position in m, "
            "or remove it."
        )
    return frozen(points)


def checked_spreads(receivers: Any, nshots: int, ndim: int) -> tuple[NDArray[np.float64], ...]:
    """Return a spread for each shot. Equal ones that follow each other are one object."""
    if isinstance(receivers, Mapping) and set(receivers) != set(range(nshots)):
        raise ValueError(
            f"receivers is a {type(receivers).__name__} whose keys are not 0 to {nshots - 1}. Give "
            "a list of the spreads, in the order of the sources."
        )
    try:
        per_shot = np.ndim(receivers[0]) >= 2
    except (TypeError, ValueError, LookupError):
        per_shot = False
    if not per_shot:
        return (checked_points("receivers", receivers, MAX_RECEIVERS, (ndim,)),) * nshots
    if len(receivers) != nshots:
        raise ValueError(
            f"There are {nshots} sources and {len(receivers)} receiver spreads. Give one spread "
            f"for each shot, or one (nrec, {ndim}) array for all."
        )
    spreads: list[NDArray[np.float64]] = []
    for shot in range(nshots):
        spread = checked_points(
            f"receivers of shot {shot}", receivers[shot], MAX_RECEIVERS, (ndim,)
        )
        spreads.append(spreads[-1] if spreads and np.array_equal(spread, spreads[-1]) else spread)
    return tuple(spreads)
