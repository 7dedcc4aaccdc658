"""The choices in which the package's iteration has differed from one release to another."""

from typing import Any

from numpy.typing import NDArray
from pylops import LinearOperator

from .._solvers import DynamicStep, GuardedStep
from .._solvers.steps import LimitedStep, ShortMean
from .._values import Wavelet
from .mutes import FadingMutes, Mutes
from .options import Conditioning
from .problem import Problem

MOMENTUM = 0.3


class Method:
    """Those of a new run. A subclass keeps the earlier ones for the runs that began with them."""

    number = 3
    """Checkpoints hold it. Raise it when the iterations change."""
    follows_the_fit = True
    """Whether the phase's drift is hastened, and the trend with angle grows with the fit."""

    def conditioning(self, asked: Conditioning) -> Conditioning:
        return asked

    def mutes(self, problem: Problem, wavelet: Wavelet, lateness: float, fading: bool) -> Mutes:
        kind = FadingMutes if fading else Mutes
        return kind(problem.model, problem.survey, problem.conditioning, wavelet, lateness)

    def transform(self, problem: Problem) -> LinearOperator | None:
        """The transform if the user gives none. None stands for curvelets in patches."""
        return None

    def step_rule(self, problem: Problem) -> DynamicStep:
        """The rule of the linear iteration."""
        return (LimitedStep if problem.born.invert == "both" else GuardedStep)(MOMENTUM)

    def estimate(self, rule: DynamicStep, last: NDArray[Any]) -> NDArray[Any]:
        """The unknowns that the result is made of."""
        return rule.mean if isinstance(rule, GuardedStep) else last


class SecondMethod(Method):
    """The first iteration whose checkpoints had format 2."""

    number, follows_the_fit = 2, False

    def mutes(self, problem: Problem, wavelet: Wavelet, lateness: float, fading: bool) -> Mutes:
        return Mutes(problem.model, problem.survey, problem.conditioning, wavelet, lateness)

    def step_rule(self, problem: Problem) -> DynamicStep:
        return ShortMean(MOMENTUM)
