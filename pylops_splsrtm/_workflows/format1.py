"""A run whose checkpoint has format 1 goes on under the settings that it began with.

Those are: no editing, balance, whitening, gains or momentum, mutes along straight lines, and one
curvelet transform of the whole image. Its later checkpoints have the current format, and say so.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, cg

from .._operators import Curvelet
from .._solvers import DynamicStep, GuardedStep
from .._solvers.fit import State
from .._values import Wavelet
from .._values.wavelet import from_zero
from .image_space import ImageSpace
from .method import SecondMethod
from .mutes import Mutes
from .options import ROBUST, Conditioning, without
from .problem import Problem

# The defaults of the time, which the identity left out, and the values that stand for the lack of
# each later option.
_LEFT_OUT = {
    **dict.fromkeys(("mute_first_arrivals", "half_integration", "depth_scaling"), True),
    **dict.fromkeys(("illumination", "line_source", "drop_outside", "per_shot", "plain"), False),
    **dict.fromkeys(("mute_delay", "min_offset", "max_offset", "band", "record_length"), None),
    **dict.fromkeys(("nu", "alpha", "t0", "polarity", "aperture"), None),
    **dict.fromkeys(("relinearize", *ROBUST), False),
    **dict.fromkeys(("velocity_bounds", "weights", "fourier_modes"), None),
    **{"hybrid_iterations": 5, "space_order": 8, "invert": "slowness", "simultaneous": 1},
}


def as_stored(identity: Mapping[str, str]) -> dict[str, str]:
    """Return a run's identity as format 1 would have written it."""
    defaults = {name: str(value) for name, value in _LEFT_OUT.items()}
    return {k: value for k, value in identity.items() if k != "method" and value != defaults.get(k)}


class StraightMutes(Mutes):
    """Timed by the velocity at the source, and by the centre of the wavelet however long."""

    def in_time(self, shot: int) -> NDArray[Any]:
        return self.after(self.direct_times(shot))

    def _pulse_centre(self) -> float:
        return self.centre


class FirstGuard(GuardedStep):
    """Damped by the overshoot alone, however little is explained."""

    _most = 1e300


class FirstMethod(SecondMethod):
    """The iteration of the release that wrote format 1."""

    number = 1

    def conditioning(self, asked: Conditioning) -> Conditioning:
        return without(asked, ROBUST)

    def mutes(self, problem: Problem, wavelet: Wavelet, lateness: float, fading: bool) -> Mutes:
        survey = problem.survey
        causal = Wavelet(np.atleast_2d(from_zero(wavelet, survey.dt, survey.nt)))
        return StraightMutes(problem.model, survey, problem.conditioning, causal, lateness)

    def transform(self, problem: Problem) -> Curvelet:
        return Curvelet(problem.model.shape, dtype=problem.dtype)

    def step_rule(self, problem: Problem) -> DynamicStep:
        return FirstGuard()

    def estimate(self, rule: DynamicStep, last: NDArray[Any]) -> NDArray[Any]:
        return last


def migrated(old: State, space: ImageSpace, fresh: State) -> State:
    """Return a state of format 1 in today's form. `fresh` has the parts that it lacks."""

    def share(values: NDArray[Any]) -> NDArray[Any]:
        whole = np.broadcast_to(values, int(np.prod(space.shape))).reshape(space.shape)
        return space.share_of(lambda box: whole[box])

    weights, (damping, slope) = old["image_weights"], old["guard"]
    z, before = (_image_of(old[name], space.transform) for name in ("dual", "last_dual"))
    done = len(old["cost"])
    return (
        fresh
        | old
        | {
            "image_weights": share(weights),
            "z": share(z),
            "mean": space.zeros(),
            "last_update": share(before - z),
            "last_move": share(old["last_move"] / np.where(weights > 0, weights, np.inf)),
            "guard": np.array(
                [damping, slope, 1 + (before.any() or not slope) if z.any() else 0, 1]
            ),
            "totals": np.append(old["totals"][:4], 0),
            "solves": old["totals"][4],
            "energies": np.column_stack([np.square(old["residual"]), np.ones((done, 2))]),
        }
    )


def _image_of(coefficients: NDArray[Any], transform: Any) -> NDArray[Any]:
    """Return the image that has these coefficients. For a tight frame it takes one iteration."""
    size, peak = transform.shape[1], np.abs(coefficients).max()
    if not peak:
        return np.zeros(size)
    normal = LinearOperator((size, size), lambda x: transform.rmatvec(transform.matvec(x)).real)
    back = transform.rmatvec(coefficients / peak).real.astype(float)
    return np.asarray(peak * cg(normal, back, rtol=1e-6, maxiter=200)[0])
