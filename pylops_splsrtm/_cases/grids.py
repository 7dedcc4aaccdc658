"""From a finely sampled velocity to a true model and a background on the imaging grid."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter

from .._values import Model
from .case import Array

WATER = 1500.0
SALT = 4400.0  # Whatever is faster is salt.

# Width in cells of the Gaussian that keeps dipping interfaces from turning into staircases.
_ANTIALIAS = 0.5


def smooth(values: Array, spacing: Sequence[float], length: float) -> Array:
    """Smooth with a Gaussian whose standard deviation is ``length`` metres."""
    return gaussian_filter(values, [length / step for step in spacing], mode="nearest")


def sample(values: Array, spacing: Sequence[float], axes: Sequence[Array]) -> Array:
    """Interpolate a grid that starts at zero onto other axes, holding its edges beyond it."""
    for axis, (step, points) in enumerate(zip(spacing, axes, strict=True)):
        nodes = step * np.arange(values.shape[axis])
        values = make_interp_spline(nodes, values, k=1, axis=axis)(np.clip(points, 0, nodes[-1]))
    return values


def resampled(values: Array, spacing: Sequence[float], axes: Sequence[Array]) -> Array:
    """Take a fine grid to coarser axes, without aliasing."""
    return sample(smooth(values, spacing, _ANTIALIAS * (axes[-1][1] - axes[-1][0])), spacing, axes)


def split(
    velocity: Array,
    spacing: Sequence[float],
    floor: Array,
    *,
    axes: Sequence[Array],
    smoothing: float,
    salt: NDArray[np.bool_] | None = None,
) -> tuple[Model, Model, Array]:
    """The background, the true model and the water depth of a marine model, on ``axes``.

    The background is what a model builder would have: the water and the salt as they are, and
    the sediments smoothed among themselves over ``smoothing`` metres. It leaves the water's
    velocity gradually below ``floor``, so the sea-floor reflection belongs to the perturbation.
    """
    true = velocity**-2.0
    below = spacing[-1] * np.arange(velocity.shape[-1]) - floor[..., None]
    sediment = (below >= 0) if salt is None else (below >= 0) & ~salt
    weight = smooth(sediment.astype(np.float64), spacing, smoothing)
    mean = smooth(true * sediment, spacing, smoothing) / np.where(sediment, weight, 1.0)
    water = true[..., :1]
    ramp = np.tanh(np.maximum(below, 0) / smoothing)
    background = np.where(sediment, water + ramp * (mean - water), true)

    background, true = (resampled(m, spacing, axes) for m in (background, true))
    steps, origin = [axis[1] - axis[0] for axis in axes], [axis[0] for axis in axes]
    # One cell above the floor, to take in the whole of its band-limited step.
    water_depth = sample(floor, spacing[:-1], axes[:-1]) - steps[-1]
    true = np.where(axes[-1] < water_depth[..., None], background, true)
    return (
        Model(background**-0.5, spacing=steps, origin=origin),
        Model(true**-0.5, spacing=steps, origin=origin),
        water_depth,
    )
