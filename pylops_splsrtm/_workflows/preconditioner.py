"""The weights on the image: the top mute, and scalings against spreading and fold."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .._operators import DepthScaling
from .._parallel.filters import median, smooth
from .._parallel.node import whole
from .._parallel.slabs import Box, Slabs, extent
from .problem import Problem

# The shots whose midpoints stand for the survey's, and the fold, of 1, added against gaps.
_FOLD_SHOTS, _LEAST_FOLD = 2000, 0.5


def lighting_shots(problem: Problem) -> NDArray[np.int64]:
    """The shots whose illumination stands for the survey's."""
    wanted = max(8, len(problem.survey) // 10) if problem.conditioning.illumination else 0
    return problem.spread_out(wanted)


def image_weights(
    problem: Problem, relinearized: bool = False
) -> Callable[[Box], NDArray[np.float64]]:
    """Return the function that gives the weights, at most 1, in a box. Collective."""
    options, factors = problem.conditioning, []
    if options.illumination:
        factors.append(_shade(problem))
    elif options.depth_scaling:
        factors.append(DepthScaling(problem.model).weights)
    if options.fold_scaling:
        factors.append(np.broadcast_to(_against_fold(problem)[..., None], problem.model.shape))

    slowest = problem.model.vp.min() if relinearized else 0.0

    def in_box(box: Box) -> NDArray[np.float64]:
        weights = problem.below_floor(box, fitted=True).astype(problem.dtype)
        for factor in factors:
            weights *= factor[box]
        if relinearized:
            # A change of squared slowness that is small in slow rock is a large one in fast rock.
            weights *= slowest / problem.model.vp[box]
        return weights

    return in_box


def _against_fold(problem: Problem) -> NDArray[np.float64]:
    """One over the root of the count of midpoints, smoothed over an eighth of the depth."""
    model, survey = problem.model, problem.survey
    shape, spacing, fold = model.shape[:-1], model.spacing[:-1], np.zeros(model.shape[:-1])
    for shot in problem.spread_out(_FOLD_SHOTS):
        pairs = survey.receivers[shot] + survey._centres(shot)[:, None]
        midpoints = pairs.reshape(-1, model.ndim)[:, :-1] / 2 - model.origin[:-1]
        cells = np.clip(np.rint(midpoints / spacing).astype(int), 0, np.subtract(shape, 1))
        np.add.at(fold, tuple(cells.T), 1)
    width = model.shape[-1] * model.spacing[-1] / 8
    fold = ndimage.gaussian_filter(fold, width / np.array(spacing), mode="constant")
    return np.asarray((1 + fold / fold.max() / _LEAST_FOLD) ** -0.5)


def _shade(problem: Problem) -> NDArray[Any]:
    """One over the root of the smoothed illumination, with a floor in the dark."""
    shots, team, born = lighting_shots(problem), problem.team, problem.firing(problem.wavelet)
    slabs = Slabs(problem.model.shape, team)
    light = np.zeros((1, *extent(slabs.box)))
    slabs.add(light, ((born.window(i), born.illumination(i)) for i in team.deal(shots.tolist())))
    # Smoothed over the gaps between these shots, so that they leave no footprint.
    spans = np.ptp(problem.survey._source_bounds()[..., :-1], axis=(0, 1))
    gaps = spans / len(shots) ** (1 / max(int(np.count_nonzero(spans)), 1))
    widths = np.maximum(np.append(gaps / problem.model.spacing[:-1] / 2, 0), 3)
    light = smooth(slabs, light, widths)
    shade = (light + 0.1 * median(light[light > 0], team)) ** -0.5
    shade /= team.max(np.max(shade * problem.below_floor(slabs.box), initial=0))
    return np.asarray(whole(slabs, shade.astype(problem.dtype))[0])
