"""The sea floor's strength, and so the wavelet's scale, from the floor's first multiple.

The primary is the wavelet times the floor's reflection coefficient, and the multiple has that
coefficient twice. So their ratio gives the one, and then the primary gives the other.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._conditioning.mutes import source_velocity
from .._conditioning.weights import Edited, ShotWeights
from .._values import Wavelet
from .bounces import Bounces, bounces_of, filtered, of_multiple, peak, pulse_of
from .echo import WIDEST_ANGLE
from .floor import Floor, usual_reflection, with_floor
from .records import Records, edited_shots
from .reference import moved

_SHOTS, _ROUNDS = 8, 2
# A weaker floor's multiple is too faint to measure. So is one that is not this many times as
# strong as the primaries that cross it.
_WEAKEST, _OVER_CHANCE = 0.1, 2.0
# Gardner's rule makes a floor harder than most are. Beyond this multiple of its coefficient, the
# multiple has been gained: by the root of the time, it would be 1.4 times too strong. Nor does any
# rock under water reflect as much as the second number.
_HARDEST, _MIRROR = 1.3, 0.85


class FloorFit(NamedTuple):
    """The floor that explains its own multiple, and the change of the wavelet that goes with it."""

    reflection: float
    deeper: float
    """In m, than the depth that was given."""
    scale: float
    delay: float

    def moved(self, floor: Floor) -> Floor:
        return replace(floor, depth=floor.depth + self.deeper)


def multiple_solves(problem: Records) -> int:
    return _ROUNDS * min(_SHOTS, len(problem.survey))


def fit_floor(
    problem: Records, weights: ShotWeights, floor: Floor, wavelet: Wavelet, sign: int
) -> FloorFit | str:
    """Return the fit, or why there is none. `sign` is -1 for a soft floor. Collective.

    The multiple is measured alike in the data and in modelled shots. So what ghosts, angles and a
    curved floor do to it cancels.
    """
    dt, pulse = problem.survey.dt, pulse_of(problem, wavelet)
    shots: dict[int, Bounces] = {}
    for shot, edited in edited_shots(problem, weights, _SHOTS).items():
        shots |= bounces_of(problem, weights, floor, pulse, shot, edited)
    if not (shots := problem.team.merged(shots)):
        return (
            f"no shot holds the sea floor's reflection within {WIDEST_ANGLE:g}° of the vertical, "
            "and its first multiple apart from it"
        )
    observed = [each.traces for each in shots.values()]
    strength, lag, chance = of_multiple(shots, observed, sign, pulse.period / dt)
    usual = abs(usual_reflection(problem.model, floor))
    if strength < max(_WEAKEST, _OVER_CHANCE * chance):
        if strength > usual:
            return (
                "the sea floor's multiple does not stand out from the reflections around it. The "
                "beds are as strong as the floor, or the data have been gained: undo that"
            )
        return "the data show no multiple of the sea floor, so they have probably been removed"
    water = source_velocity(problem.model, problem.survey, next(iter(shots)))
    fit = FloorFit(sign * min(strength, usual), lag * dt * water / 2, 1.0, -lag * dt)
    for _ in range(_ROUNDS):
        modelled = _modelled(problem, weights, shots, floor, fit, moved(wavelet, dt, fit.delay))
        own, own_lag, _ = of_multiple(shots, modelled, sign, pulse.period / dt)
        probes = [each.primary(m) for each, m in zip(shots.values(), modelled, strict=True)]
        size, delay, _ = peak(probes, observed, pulse.period / dt)
        if min(own, size) <= 0:
            return "the wavelet does not explain the sea floor's reflection"
        harder, later = strength / own, (lag - own_lag) * dt
        deeper, delay = fit.deeper + later * water / 2, fit.delay + delay * dt - later
        reflection = sign * min(abs(fit.reflection) * harder, _MIRROR)
        fit = FloorFit(reflection, deeper, size / harder, delay)
    if abs(fit.reflection) >= min(_HARDEST * usual, _MIRROR):
        return (
            f"the sea floor's multiple would take a reflection coefficient of {reflection:.2f} or "
            f"more, where the model's rock gives {usual:.2f}. The data have probably been gained: "
            "undo that. If the floor is that hard, give the model its density"
        )
    return fit


class Lookout:
    """Looks for a hard floor's first multiple in the first shots that a run reads anyway."""

    def __init__(
        self, problem: Records, weights: ShotWeights, floor: Floor, wavelet: Wavelet
    ) -> None:
        self._problem, self._weights, self._floor = problem, weights, floor
        self._pulse, self.plain = pulse_of(problem, wavelet), False
        self._seen: dict[int, Bounces] = {}
        self._batch: dict[int, Bounces] = {}

    def see(self, shot: int, edited: Edited) -> None:
        if len(self._seen) < _SHOTS:
            arguments = self._problem, self._weights, self._floor, self._pulse
            self._batch |= bounces_of(*arguments, shot, edited)

    def collect(self) -> None:
        """Judge the shots so far, after a batch. Collective."""
        if len(self._seen) >= _SHOTS or not (new := self._problem.team.merged(self._batch)):
            return
        self._seen, self._batch = self._seen | new, {}
        traces = [each.traces for each in self._seen.values()]
        period = self._pulse.period / self._problem.survey.dt
        strength, _, chance = of_multiple(self._seen, traces, 1, period)
        # Where the floor's reflection is missing, any later one passes for too strong a multiple.
        hardest = _HARDEST * usual_reflection(self._problem.model, self._floor)
        self.plain = max(_WEAKEST, _OVER_CHANCE * chance) < strength < hardest


def _modelled(
    problem: Records,
    weights: ShotWeights,
    shots: dict[int, Bounces],
    floor: Floor,
    fit: FloorFit,
    wavelet: Wavelet,
) -> list[NDArray[np.float64]]:
    """The near traces over a floor as it is fitted so far, at one short solve for each shot."""
    survey, numbers, local = problem.survey, list(shots), {}
    last = max(np.flatnonzero(b.window.any(axis=0))[-1] + b.later.max() for b in shots.values())
    spreads = [survey.receivers[shot][each.near] for shot, each in shots.items()]
    short = survey[numbers]._with(receivers=spreads, nt=min(int(1.1 * last), survey.nt))
    model = with_floor(problem.model, fit.moved(floor), fit.reflection)
    operators = problem.firing(wavelet, model=model, survey=short, fourier_modes=None)
    for place in problem.team.deal(range(len(numbers))):
        traces = np.pad(operators.background(place), ((0, 0), (0, survey.nt - short.nt)))
        local[place] = filtered(weights, shots[numbers[place]].prefilter, traces)
    return list(problem.team.merged(local).values())
