"""Records with the ghosts of a free surface, but without its multiples."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._values import Model, PointArray, Survey

# Rows above the highest mirrored point, which keep the direct wave off the absorbing layer.
_HEADROOM = 24


def with_ghosts_alone(
    simulate: Callable[[Model, Survey], NDArray[Any]], model: Model, shot: Survey
) -> NDArray[Any]:
    """Return one shot's record under an open top, with each point's mirror image above it.

    It holds the direct wave twice, since that has only one ghost.
    """
    top, (points, weights, delays) = model.origin[-1], shot._source_points(0)
    flip = np.where(np.arange(model.ndim) == model.ndim - 1, -1, 1)
    lift, channel = 2 * top * (flip < 0), shot._channel
    offsets = np.vstack([points, points * flip + lift]) - shot.sources[0]
    dipole = PointArray(offsets, np.append(weights, -weights), np.tile(delays, 2))
    shot = shot._with(source_array=None, blending=[dipole])
    mirrored = shot._with(
        receivers=[shot.receivers[0] * flip + lift],
        receiver_array=PointArray(channel.offsets * flip, channel.weights, channel.delays),
    )

    deepest = max(points[:, -1].max(), channel._around(shot.receivers[0])[:, -1].max())
    rows = math.ceil((deepest - top) / model.spacing[-1]) + _HEADROOM
    widths = (*[(0, 0)] * (model.ndim - 1), (rows, 0))
    grids = {k: np.pad(v, widths, "edge") for k, v in vars(model).items() if np.ndim(v) > 1}
    origin = (*model.origin[:-1], top - rows * model.spacing[-1])
    sky = model._unchecked(origin=origin, free_surface=False, **grids)
    return np.asarray(simulate(sky, shot) - simulate(sky, mirrored))
