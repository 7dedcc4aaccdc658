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
    if isotropic and (slowest := window.vp.min()) == window.vp.max():
        return np.full(len(receivers), 1 / slowest)
    return mean_slowness(window, cells[0] - low, cells[1:] - low)
