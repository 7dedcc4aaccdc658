"""The times at which a shot's first wave reaches its receivers."""

import numpy as np
from numpy.typing import NDArray

from .._values.model import Model
from .._values.survey import Survey
from .shortest_paths import mean_slowness

# The points of an array share one search for paths if they are within this many cells of another.
NEAR = 4


def first_arrivals(model: Model, survey: Survey, shot: int) -> NDArray[np.float64]:
    """Return the time in s at each receiver of the direct, diving or head wave.

    It is the earliest over all the sources of a record, with their firing times.
    """
    found: list[tuple[NDArray[np.float64], NDArray[np.float64]]] = []

    def slowness(
        source: NDArray[np.float64], receivers: NDArray[np.float64]
    ) -> NDArray[np.float64]:
        if not found or (np.abs(source - found[-1][0]) / model.spacing).max() > NEAR:
            found.append((source, _slowness_from(model, source, receivers)))
        return found[-1][1]

    return survey._earliest(shot, slowness)


def _slowness_from(
    model: Model, source: NDArray[np.float64], receivers: NDArray[np.float64]
) -> NDArray[np.float64]:
    distances = np.linalg.norm(receivers - source, axis=1)
    last = np.subtract(model.shape, 1)
    cells = np.clip((np.vstack([source, receivers]) - model.origin) / model.spacing, 0, last)
    # A wave that strays by half the distance has crossed as much of the medium as a direct one.
    margin = distances.max() / 2 / np.array(model.spacing) + 1
    low = np.maximum(np.floor(cells.min(axis=0) - margin), 0).astype(int)
    high = np.minimum(np.ceil(cells.max(axis=0) + margin), last).astype(int)
    window = model._cut(tuple(map(slice, low, high + 1)))
    isotropic = model.epsilon is None and model.delta is None
    if isotropic and _direct_is_first(window, source, receivers):
        return np.full(len(receivers), 1 / window.vp.flat[0])
    return mean_slowness(window, cells[0] - low, cells[1:] - low)


def _direct_is_first(
    model: Model, source: NDArray[np.float64], receivers: NDArray[np.float64]
) -> bool:
    """Whether the points lie in a uniform top layer, and no wave from under it can overtake.

    None is sooner than a head wave along the layer's base, at the model's highest velocity.
    """
    lateral, paths = tuple(range(model.ndim - 1)), receivers - source
    fastest, slowest = model.vp.max(axis=lateral), model.vp.min(axis=lateral)
    if (uniform := (fastest == slowest[0]) & (slowest == slowest[0])).all():
        return True
    base = model.origin[-1] + (uniform.argmin() - 1) * model.spacing[-1]
    down, up = base - source[-1], base - receivers[:, -1]
    slowness, least = 1 / slowest[0], 1 / fastest.max()
    head = least * np.linalg.norm(paths[:, :-1], axis=1)
    head += (down + up) * np.sqrt(slowness**2 - least**2)
    return bool(min(down, up.min()) > 0 and (head > slowness * np.linalg.norm(paths, axis=1)).all())
