"""The wavelet that an estimate starts from, and what holds it there."""

import json
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from .._conditioning.weights import Edited, ShotWeights
from .._values import Wavelet
from .._values.timing import is_sweep, offset
from .floor import Floor
from .moveout import delay_from_moveout
from .multiples import FloorFit, fit_floor
from .options import Estimation
from .records import Records, edited_shots
from .reference import LOOSE, TIMING, Pulse, Reference, contested, listed, moved, peak_sign
from .ring import ring_of
from .sea_floor import NAME as SEA_FLOOR
from .sea_floor import from_sea_floor

SIGNS = {"hard_floor": 1, "soft_floor": -1, "positive_peak": 1, "negative_peak": -1}
_UNSURE_DEPTH = (
    "The wavelet's delay is only as sure as the floor's depth, by 1.3 ms for each metre. "
    "Give the true depth as Estimation(sea_floor=...) to determine it."
)


@dataclass(frozen=True)
class Start:
    """The operator's wavelet, and what the references made of it."""

    wavelet: Wavelet
    holds: frozenset[str] = frozenset()
    """Which of its delay, phase, polarity, scale, echoes and spectrum are known, and kept."""
    determined: frozenset[str] = frozenset()
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    floor: FloorFit | None = None
    """What the sea floor's multiple showed."""

    def pack(self) -> NDArray[np.str_]:
        wavelet = self.wavelet.samples.tolist(), self.wavelet.start
        words = sorted(self.holds), sorted(self.determined)
        return np.array(json.dumps([wavelet, words, self.notes, self.doubts, self.floor]))

    @classmethod
    def unpack(cls, packed: NDArray[np.str_]) -> "Start":
        wavelet, (holds, determined), notes, doubts, floor = json.loads(str(packed))
        words = frozenset(holds), frozenset(determined), (*notes,), (*doubts,)
        return cls(Wavelet(*wavelet), *words, floor and FloorFit(*floor))


def references(
    problem: Records,
    weights: ShotWeights,
    options: Estimation,
    floor: Floor | None,
    pulse: Pulse,
    shots: dict[int, Edited] | None = None,
) -> list[Reference]:
    """Those that reflections have, the surest first, with the signs that `polarity` gives them."""
    found, fact = [], options.polarity or ""
    if floor is not None and not problem.survey._blended:
        shots = edited_shots(problem, weights) if shots is None else shots
        found.append(from_sea_floor(problem, weights, shots, floor, pulse))
    hard = found[0].wavelet if found else None
    if hard is not None and fact:
        sign = SIGNS[fact] * (peak_sign(hard) if fact.endswith("peak") else 1)
        found[0] = replace(found[0], wavelet=_times(sign, hard))
    if options.phase == "zero":
        shape, settles = pulse.short, TIMING
        if hard is not None:
            shape = Pulse.of(hard, problem.survey.dt).short
        sign = SIGNS.get(fact, 1)
        if fact.endswith("floor") and hard is not None:
            sign *= peak_sign(hard)
        if fact.endswith("floor") and not (found and found[0].settles):
            settles -= {"polarity"}
        found.insert(0, Reference('phase="zero"', _times(sign, shape), settles))
    return found


def agreed(found: list[Reference], dt: float) -> Start:
    """Start from the first reference that could be used. What another contests is not claimed."""
    used = [reference for reference in found if reference.wavelet is not None]
    assert used[0].wavelet is not None
    leader, notes = used[0], [note for reference in found for note in reference.notes]
    determined, doubts = leader.settles, [doubt for each in found for doubt in each.doubts]
    for first, second in combinations(used, 2):
        words, difference = contested(first, second, dt)
        if words:
            determined -= words
            doubts.append(
                f"Two references disagree on the wavelet's {listed(words)}: {second.name} differs "
                f"from {first.name} by {difference}. The run follows {leader.name}. Check the "
                "floor's depth, the polarity, and what the processing did to the phase."
            )
    if determined:
        what = "the wavelet" if len(determined) == len(LOOSE) else f"its {listed(determined)}"
        notes.insert(0, f"The wavelet's reference is {leader.name}, which determined {what}.")
    # A floor that is sure of nothing is still a better guide than the reflections under it.
    holds = TIMING if leader.name == SEA_FLOOR else leader.settles
    return Start(used[0].wavelet, holds, determined, (*notes,), (*doubts,))


def from_reflections(
    problem: Records,
    weights: ShotWeights,
    options: Estimation,
    floor: Floor | None,
    guess: Wavelet,
    lateness: float,
    multiples: bool,
) -> Start:
    """Pin the wavelet to a reference, and guess what none gives. Collective."""
    dt, notes = problem.survey.dt, []
    pulse, sweep = Pulse.of(guess, dt, problem.heard), is_sweep(guess.samples, dt)
    early = moved(pulse.short, dt, pulse.earliest if lateness < 0 else pulse.centre)
    weights.expect(early, lateness)
    shots = edited_shots(problem, weights)
    if options.phase is None and not sweep:
        pulse = replace(pulse, ring=ring_of(problem, weights, shots, pulse, options.t0))
    if pulse.ring.size > 1:
        notes.append(
            "Every event has the same echoes, which were taken for a bubble or a ring of the "
            "source. If they are layers, end the wavelet before them with Estimation(t0=...)."
        )
    found = references(problem, weights, options, floor, pulse, shots)
    # The guess keeps its shape, but not its constant phase, which nothing vouches for.
    shape = guess if sweep else moved(guess, dt, 0, -offset(guess, pulse.short, dt)[1])
    if problem.guessed or problem.replaced or pulse.ring.size > 1:
        shape = pulse.ringing(moved(Pulse.of(guess, dt).short, dt, pulse.centre))
    start = agreed([*found, Reference("the guess", shape)], dt)
    if multiples:
        start = with_multiples(problem, weights, options, floor, start)
    if not start.holds:
        start = _by_moveout(problem, weights, start, lateness)
    if "delay" not in start.determined and start.floor is None:
        notes += [_UNSURE_DEPTH] * bool("phase" in start.holds and floor and not floor.given)
        # A floor that is too deep, or rock too slow, would have it peak before its source fires.
        delay = max(pulse.earliest - Pulse.of(start.wavelet, dt).centre, 0)
        start = replace(start, wavelet=moved(start.wavelet, dt, delay))
    shape_of = {"echoes"} if pulse.ring.size > 1 else set()
    if any(each.name == SEA_FLOOR and each.settles for each in found):
        shape_of.add("spectrum")
    return replace(start, holds=start.holds | shape_of, notes=(*start.notes, *notes))


def _by_moveout(problem: Records, weights: ShotWeights, start: Start, lateness: float) -> Start:
    """Move a wavelet that nothing holds to the time that moveout shows. Collective."""
    dt, pulse = problem.survey.dt, Pulse.of(start.wavelet, problem.survey.dt)
    if (delay := delay_from_moveout(problem, weights, start.wavelet, lateness)) is None:
        return replace(start, notes=(*start.notes, "Moveout does not show the wavelet's delay."))
    # No pulse that starts with its source peaks so soon, so this one was centred on t = 0.
    if abs(pulse.centre + delay) < pulse.period / 2:
        start, delay = replace(start, holds=frozenset({"delay"})), -pulse.centre
    return replace(start, wavelet=moved(start.wavelet, dt, delay))


def with_multiples(
    problem: Records, weights: ShotWeights, options: Estimation, floor: Floor | None, start: Start
) -> Start:
    """Add the floor that its multiple shows, and give the wavelet its scale. Collective.

    A wavelet that `holds` its scale keeps it. Any other is also moved with the floor.
    """
    fit: FloorFit | str = (
        "the model shows no sea floor. Give its depth as Estimation(sea_floor=...)"
    )
    if floor is not None and "phase" not in start.holds:
        fit = "the sea floor's reflection did not give the wavelet"
    elif floor is not None:
        sign = -1 if options.polarity == "soft_floor" else 1
        fit = fit_floor(problem, weights, floor, start.wavelet, sign)
    if isinstance(fit, str):
        if "scale" in start.holds:
            return replace(start, notes=(*start.notes, f"The floor is left to the image: {fit}."))
        doubt = f"multiples=True was not used, and the run is the usual one: {fit}."
        return replace(start, doubts=(*start.doubts, doubt))
    note = (
        f"The sea floor's first multiple gives it a reflection coefficient of {fit.reflection:.2f} "
        f"and moves it by {fit.deeper:+.2g} m"
    )
    if "scale" in start.holds:
        return replace(start, notes=(*start.notes, f"{note}."), floor=fit)
    return Start(
        _times(fit.scale, moved(start.wavelet, problem.survey.dt, fit.delay)),
        start.holds | {"scale"},
        start.determined | {"scale"},
        (*start.notes, f"{note}. That determined the wavelet's scale."),
        start.doubts,
        fit,
    )


def _times(sign: float, wavelet: Wavelet) -> Wavelet:
    return Wavelet(sign * wavelet.samples, wavelet.start)
