"""Where a run's wavelet comes from: given, fitted to the direct wave, or from reflections."""

from dataclasses import dataclass, replace

import numpy as np

from .._conditioning.mutes import DIRECT_WAVE_TAIL, source_velocity
from .._conditioning.weights import ShotWeights
from .._solvers import EstimatedSource, FilterDesign, FilterProblem, KnownSource
from .._solvers.design import lags_for
from .._solvers.fit import State
from .._values import Wavelet
from .._values.timing import centre_and_period, is_sweep, onset_and_duration
from .direct_wave import (
    BARELY_EXPLAINED,
    WELL_EXPLAINED,
    Calibration,
    DirectWaveSource,
    calibrate,
)
from .floor import Floor
from .options import Estimation
from .records import Records
from .reference import LOOSE, SAME_DELAY, Pulse, Reference, loudest
from .start import Start, agreed, from_reflections, references, with_multiples

# The direct wave is strong and clean, so its fit needs little of the penalty. And its faint tail
# is as strong as the reflections, so the wavelet has to be long.
_DIRECT_WAVE_PENALTY, _DIRECT_WAVE_PERIODS = 0.01, 10
# In periods: how long after its centre a wavelet from reflections ends.
_PERIODS = 5
# A water velocity that is off by more than this share is worth a warning.
_NOTABLE_STRETCH = 0.004
# So is a doubt in the wavelet's delay of this many periods, which is an error of 8 %.
_NOTABLE_DELAY = 1 / 80
# Where sources vary, the common wavelet has to be a mean over more shots.
_CARRY_PER_SHOT = 0.9
# The multiple gives the scale to about this logarithm, so a given one that is as near stands.
_SAME_SCALE = 0.15


@dataclass(frozen=True)
class Source:
    """The solver's part for the source, and what was found before the first iteration."""

    part: KnownSource
    start: Start
    calibration: Calibration | None
    expected: Wavelet
    """The best idea of the data's wavelet."""
    subtracts: bool
    """Whether predictions hold the direct wave."""
    mute_lateness: float
    """Where the first-arrival mute should end, in periods after the wavelet's centre."""

    @property
    def well_explained(self) -> bool:
        return self.calibration is not None and self.calibration.explained >= WELL_EXPLAINED

    @property
    def has_scale(self) -> bool:
        """Whether the image is in true units from the first iteration, as relinearizing needs."""
        return self.subtracts or "scale" in self.start.holds

    @property
    def loose(self) -> bool:
        """Whether the wavelet is estimated from reflections, and so has no scale of its own."""
        return isinstance(self.part, EstimatedSource) and not self.has_scale

    def restarted(self, problem: Records, options: Estimation, start: Start) -> "Source":
        """A `loose` one, from a better start."""
        part = _from_start(problem, options, start)
        return replace(self, part=part, start=start, expected=start.wavelet)

    def state(self) -> State:
        state = {"start": self.start.pack()} if isinstance(self.part, EstimatedSource) else {}
        return state | (
            {} if self.calibration is None else {"calibration": self.calibration.pack()}
        )


def calibrates(problem: Records, estimate: bool, options: Estimation) -> bool:
    """Whether the run starts with a look at the direct wave."""
    return problem.total and not (estimate and options.plain)


def choose_source(
    problem: Records,
    weights: ShotWeights,
    estimate: bool,
    options: Estimation,
    floor: Floor | None,
    stored: State,
    multiples: bool = False,
) -> Source:
    """Consult the references, unless a checkpoint has `stored` what they said. Collective."""
    survey, guess = problem.survey, loudest(problem.wavelet)
    start, found = Start.unpack(stored["start"]) if "start" in stored else None, None
    direct = Reference("the wavelet that was given", guess, frozenset(LOOSE))
    if multiples and estimate and problem.total and start is None and floor is not None:
        # The ghost leaves little of the direct wave, so the floor and its multiple come first.
        first = from_reflections(problem, weights, options, floor, guess, 0.0, True)
        start = first if first.floor else None
    if calibrates(problem, estimate, options) and not (start and start.floor):
        design = _design(
            start.wavelet if start else guess, survey.dt, options, _DIRECT_WAVE_PERIODS
        )
        filters = FilterProblem(replace(design, weight=_DIRECT_WAVE_PENALTY), survey.nt)
        if "calibration" in stored:
            found = Calibration.unpack(stored["calibration"])
        else:
            found = calibrate(problem, weights, filters, fit=estimate, each=options.per_shot)
        direct = _direct_wave(problem, found, estimate, filters)
    # A direct wave that is not subtracted is so strong that its tail must go. Otherwise a mute that
    # cuts through a shallow reflection would mislead a fit to the reflections.
    if not problem.total or (estimate and found is not None and not found.explained):
        lateness = -1.0 if estimate else 0.0
    else:
        lateness = DIRECT_WAVE_TAIL if found is None or found.explained < WELL_EXPLAINED else 0.0
    if not estimate:
        notes = ("The wavelet was given.", *direct.notes)
        start = Start(guess, determined=direct.settles, notes=notes, doubts=direct.doubts)
        given = problem.wavelet
        if multiples:
            start, given = _given_with_multiples(problem, weights, options, floor, start)
        return Source(KnownSource(), start, found, given, problem.total, lateness)

    if found is not None and direct.wavelet is not None:
        if start is None:
            known = floor if floor is not None and floor.given else None
            pulse = Pulse.of(guess, survey.dt, problem.heard)
            others = references(problem, weights, options, known, pulse)
            start = replace(agreed([direct, *others], survey.dt), wavelet=guess)
        fitted = DirectWaveSource(problem, filters, found, blocks=len(survey) * options.per_shot)
        return Source(fitted, start, found, direct.wavelet, True, lateness)

    if start is None and options.plain:
        start = Start(guess)
    elif start is None:
        start = from_reflections(problem, weights, options, floor, guess, lateness, multiples)
        start = replace(start, doubts=(*direct.doubts, *start.doubts))
    subtracts = problem.total and (options.plain or start.floor is not None)
    part = _from_start(problem, options, start)
    return Source(part, start, found, start.wavelet, subtracts, lateness)


def _from_start(problem: Records, options: Estimation, start: Start) -> EstimatedSource:
    """The filter that reflections are fitted with, as free as the start leaves it."""
    survey = problem.survey
    design = _design(start.wavelet, survey.dt, options, _PERIODS)
    if options.plain:
        design = replace(design, carry=0.0)
    else:
        # The start is right to half a period, and has any echoes already.
        filters, held = FilterProblem(design, survey.nt), "delay" in start.holds
        reach = min(round(filters.period / survey.dt), survey.nt - 1)
        reach *= options.per_shot or not (held and "spectrum" in start.holds)
        lags = -reach, 2 * reach if "echoes" in start.holds else int(filters.lags[-1])
        carry = _CARRY_PER_SHOT if options.per_shot else design.carry
        design = replace(design, lags=lags, carry=carry, zero_phase=held, tethered=True)
    free = EstimatedSource(FilterProblem(design, survey.nt), blocks=len(survey) * options.per_shot)
    free.frozen = "scale" in start.holds
    return free


def _given_with_multiples(
    problem: Records, weights: ShotWeights, options: Estimation, floor: Floor | None, start: Start
) -> tuple[Start, Wavelet]:
    """A wavelet that came with processed data is seldom in their units, so its scale is checked."""
    held = frozenset(LOOSE) - (set() if problem.total else {"scale"})
    start = with_multiples(problem, weights, options, floor, replace(start, holds=held))
    if problem.total or start.floor is None or abs(np.log(start.floor.scale)) < _SAME_SCALE:
        return start, problem.wavelet
    note = f"The given wavelet was multiplied by {start.floor.scale:.3g}."
    scaled = Wavelet(start.floor.scale * problem.wavelet.samples, problem.wavelet.start)
    return replace(start, notes=(*start.notes, note)), scaled


def _design(wavelet: Wavelet, dt: float, options: Estimation, periods: float) -> FilterDesign:
    """The filter for a wavelet that ends within so many periods of its centre, or of its sweep."""
    centre, period = centre_and_period(wavelet.samples, dt)
    onset, duration = onset_and_duration(wavelet.samples, dt)
    end, sweep = onset + duration, is_sweep(wavelet.samples, dt)
    last = end if sweep else max(centre, end - periods * period / 2)
    t0 = wavelet.start + last + periods * period if options.t0 is None else options.t0
    design = FilterDesign(wavelet=wavelet, dt=dt, nu=options.nu, alpha=options.alpha, t0=max(t0, 0))
    if not sweep:
        return design
    # A sweep moves as a whole. Lags that count from its centre would fit the reflections.
    spans = (wavelet.start + onset, t0 - wavelet.start - end)
    return replace(design, lags=lags_for(*spans, period, dt))


def _direct_wave(
    problem: Records, found: Calibration, estimate: bool, filters: FilterProblem
) -> Reference:
    doubts, name = _doubts(problem, found, estimate, filters.period), "the direct wave"
    if found.explained < BARELY_EXPLAINED:
        return Reference(name, None, doubts=doubts)
    settles = frozenset(LOOSE if found.explained >= WELL_EXPLAINED else ())
    settles -= {"delay"} if found.delay_error > SAME_DELAY * filters.period else set()
    notes = () if doubts else (explained_text(found),)
    return Reference(name, filters.whole_wavelet(found.taps), settles, notes, doubts)


def explained_text(found: Calibration) -> str:
    return f"The wavelet explains {max(found.explained, 0):.1%} of the direct wave's energy."


def _doubts(problem: Records, found: Calibration, estimate: bool, period: float) -> tuple[str, ...]:
    doubts = []
    if found.explained < WELL_EXPLAINED:
        if not estimate:
            advice = "Check its scale, polarity and delay, or set estimate_source=True."
        elif found.explained < BARELY_EXPLAINED:
            advice = "It is estimated from the reflections instead, and nothing is subtracted."
        else:
            advice = "Its scale and phase are uncertain."
        doubts.append(
            f"The direct wave is not explained. {explained_text(found)} {advice} The water "
            "velocity, the depths, the free surface or the 3D-to-2D correction may be wrong; if "
            'the direct wave was removed from the data, use data_kind="scattered".'
        )
    elif estimate and found.delay_error > _NOTABLE_DELAY * period:
        doubts.append(
            "The direct wave overlaps reflections even at the nearest offsets, so the "
            f"wavelet's delay may be off by {1e3 * found.delay_error:.2g} ms or more, and the "
            "image's depths with it. Add nearer offsets if there are any."
        )
    if found.explained >= BARELY_EXPLAINED and abs(found.stretch) > _NOTABLE_STRETCH:
        velocity = source_velocity(problem.model, problem.survey, len(problem.survey) // 2)
        doubts.append(
            f"The direct wave travels at {velocity / (1 + found.stretch):.0f} m/s, but the "
            f"model has {velocity:.0f} m/s at the source. An estimated wavelet allows for "
            "that; the depths of the image do not."
        )
    return tuple(doubts)
