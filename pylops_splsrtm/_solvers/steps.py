"""Rules for the step on the dual variable."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.optimize
from numpy.typing import NDArray

from .._values.arguments import number
from .fit import MEMORY, Fit, State
from .space import Space

_LONGEST_FACTOR = 1000.0
# Different batches disagree a little even on exact data, so this much overshoot is let pass.
_SLACK = 0.3
_RECOVERY = 0.9
# The most batches in a pass of which one stands for all well enough to start undamped.
_FEW_BATCHES = 10
# Small batches can disagree so often that the steps would otherwise dwindle to nothing.
_LEAST_DAMPING = 0.1
# The most of the step that is taken while nothing is explained. With less a run stalls, since it
# takes steps to explain anything.
_UNEXPLAINED = 0.25
# So many updates may pass before the model is expected to predict anything.
_FIRST_UPDATES = 4
# While much is unexplained, the mean reaches back over one in so many of the updates.
_SPAN = 4
# The longest step, over the usual undamped one.
_LONGEST = 1.5


def scaled(model: NDArray[Any], factor: float, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return ``factor * model`` in `dtype`, whose range the factor itself may exceed."""
    out = np.empty(model.shape, dtype)
    return np.asarray(np.multiply(model, np.float64(factor), out=out, casting="same_kind"))


class DynamicStep:
    """The paper's step, which projects the residual onto the ball of the noise."""

    def start(self, space: Space) -> None:
        """Begin, or begin again, from a model of zeros."""
        self.space = space

    def length(self, fit: Fit) -> float:
        """Return the multiple of the gradient to take off the dual variable."""
        slope = self.space.energy(fit.gradient) if fit.misfit > fit.noise else 0.0
        return self._signal(fit) / slope if slope > 0 else 0.0

    def descend(
        self, z: NDArray[Any], length: float, fit: Fit, lam: Any
    ) -> tuple[NDArray[Any], float, Any]:
        """Return the new dual variable, the length that was taken, and the threshold."""
        return z - scaled(fit.gradient, length, z.dtype), length, lam

    def moved(self, before: NDArray[Any], after: NDArray[Any], fit: Fit) -> None:
        """Take note of how the model has changed."""

    def shifted(self, change: NDArray[Any]) -> None:
        """Take note of a change to the model that no step has made."""

    def recast(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> None:
        """Express the models that are kept in other unknowns."""

    def state(self) -> tuple[State, State]:
        """Return what the next step depends on: small arrays, and models."""
        return {}, {}

    def restore(self, state: State) -> None:
        """Go on from a `state`."""

    def _signal(self, fit: Fit) -> float:
        return fit.misfit - math.sqrt(fit.misfit * fit.noise)


class ExactStep(DynamicStep):
    """Lengthens the step until the model has moved as far as it would without a threshold."""

    def descend(
        self, z: NDArray[Any], length: float, fit: Fit, lam: Any
    ) -> tuple[NDArray[Any], float, Any]:
        update, start = scaled(fit.gradient, length, z.dtype), self.space.shrink(z, lam)[0]
        whole = self.space.energy(update)

        def shortfall(factor: float) -> float:
            moved = start - self.space.shrink(z - factor * update, lam)[0]
            return 1 - self.space.dot(update, moved) / whole

        if not whole or shortfall(1.0) <= 0:
            factor = 1.0
        elif shortfall(_LONGEST_FACTOR) >= 0:
            factor = _LONGEST_FACTOR
        else:
            factor = scipy.optimize.brentq(shortfall, 1.0, _LONGEST_FACTOR, rtol=1e-6)
        return z - factor * update, factor * length, lam


class GuardedStep(DynamicStep):
    """The step for data that the operator cannot wholly explain.

    Parameters
    ----------
    momentum : float, optional
        The share of the last update that is added to the next, from 0 to below 1. It is damped
        along with the step.

    Attributes
    ----------
    damping : float
        The share of the dynamic step that is being taken.
    mean : numpy.ndarray
        The model, averaged over at least ``1 / damping`` iterations, and up to the last quarter of
        them while much is unexplained. Where the batches disagree it is better than the last
        model, which leans to the last batch.

    Notes
    -----
    The dynamic step takes the whole residual for signal. Where much of it is not, each step is
    too long by that ratio. The slope of the misfit along the last move shows it at no cost: it was
    downhill at the start, and the next batch finds it uphill if the move passed the minimum. Then
    the following steps are damped, and a move that raised the misfit is cut back to the minimum.
    Noise that no other batch shares does not show in that slope, so the steps are also held to a
    quarter, plus twice the square of the share of the data that new batches find explained.

    No slope checks the first step, which also sets the threshold. So that the blocks drawn first do
    not decide the model, it is damped where a pass has over ten batches: to a quarter at forty.

    A residual that the model can hardly fit has a small gradient, and so a very long step, whose
    harm shows too late to cut it back. So no step is much longer than those before it.

    The energy of known noise is taken off the residual's, since the two are uncorrelated.
    """

    def __init__(self, momentum: float = 0.0) -> None:
        self.momentum = number("momentum", momentum, least=0)
        if self.momentum >= 1:
            raise ValueError(f"momentum must be below 1, not {momentum:g}. Try 0.3.")
        self.damping, self._explained = 1.0, 0.0

    def start(self, space: Space) -> None:
        """Begin, or begin again, from a model of zeros."""
        super().start(space)
        self._update, self._move, self.mean = (space.zeros() for _ in range(3))
        self._slope, self._kept, self._updates, self._usual = 0.0, 1.0, 0, 0.0

    def length(self, fit: Fit) -> float:
        """Return the multiple of the gradient to take off the dual variable."""
        self._kept, self._explained = 1.0, fit.share
        if not self._updates:
            self.damping = min(self.damping, max(_FEW_BATCHES / fit.batches, _UNEXPLAINED))
        if self._slope < 0:
            overshoot = -self.space.dot(fit.gradient, self._move) / self._slope
            damping = self.damping / max(1 + overshoot - _SLACK, _RECOVERY)
            self.damping = min(1.0, max(damping, _LEAST_DAMPING))
            if self._updates > _FIRST_UPDATES:
                self.damping = min(self.damping, _UNEXPLAINED + 2 * self._explained**2)
            if overshoot > 1:
                self._kept = 1 / (1 + overshoot)
                return 0.0
        if not (length := super().length(fit)):
            return 0.0
        usual = self._usual or length / self.damping
        self._usual = usual * min(length / self.damping / usual, _LONGEST) ** (1 - MEMORY)
        return min(length, _LONGEST * usual)

    def descend(
        self, z: NDArray[Any], length: float, fit: Fit, lam: Any
    ) -> tuple[NDArray[Any], float, Any]:
        """Return the new dual variable, the length that was taken, and the threshold."""
        if not length:
            z, self._update = z + (1 - self._kept) * self._update, self.space.zeros()
            # The first update set the threshold, which is cut back with it.
            return z, 0.0, lam * self._kept if self._updates == 1 else lam
        self._update *= self.momentum * self.damping
        self._update += scaled(fit.gradient, length, z.dtype)
        self._updates += 1
        return z - self._update, length, lam

    def moved(self, before: NDArray[Any], after: NDArray[Any], fit: Fit) -> None:
        """Take note of how the model has changed."""
        np.subtract(after, self.mean, out=self._move)
        self._move *= self._newest() if self._updates > 1 else 1
        self.mean += self._move
        np.subtract(after, before, out=self._move)
        self._slope = self.space.dot(fit.gradient, self._move) if self._kept == 1 else 0.0

    def shifted(self, change: NDArray[Any]) -> None:
        """Take note of a change to the model that no step has made."""
        self.mean += change

    def recast(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> None:
        """Express the models that are kept in other unknowns."""
        self._update = change(self._update)
        self._move = change(self._move)
        self.mean = change(self.mean)

    def state(self) -> tuple[State, State]:
        """Return what the next step depends on: small arrays, and models."""
        numbers = np.array([self.damping, self._slope, self._updates, self._explained])
        models = {"last_update": self._update, "last_move": self._move, "mean": self.mean}
        return {"guard": numbers, "usual_step": np.array(self._usual)}, models

    def restore(self, state: State) -> None:
        """Go on from a `state`."""
        self.damping, self._slope, self._updates, self._explained = state["guard"].tolist()
        self._update, self._move = state["last_update"].copy(), state["last_move"].copy()
        self.mean, self._usual = state["mean"].copy(), float(state.get("usual_step", 0))

    def _newest(self) -> float:
        """The newest model's share in the mean."""
        growing = _SPAN / (self._updates + _SPAN - 1)
        return min(self.damping, max(self._explained**4, growing))

    def _signal(self, fit: Fit) -> float:
        return self.damping * (fit.misfit - fit.noise)


RULES = {"dynamic": DynamicStep, "exact": ExactStep, "guarded": GuardedStep}
