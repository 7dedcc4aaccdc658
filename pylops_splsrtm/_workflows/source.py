"""Where a run's wavelet comes from: given, fitted to the direct wave, or from reflections."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._solvers import EstimatedSource, FilterDesign, FilterProblem, KnownSource
from .._values import Wavelet
from .._values.timing import centre_and_period, onset_and_duration
from .direct_wave import (
    BARELY_EXPLAINED,
    WELL_EXPLAINED,
    Calibration,
    DirectWaveSource,
    calibrate,
)
from .mutes import DIRECT_WAVE_TAIL, source_velocity
from .options import Estimation
from .problem import Problem
from .surface import corrections_for
from .weighting import ShotWeights

# The direct wave is strong and clean, so its fit needs little of the penalty. And its faint tail
# is as strong as the reflections, so the wavelet has to be long.
_DIRECT_WAVE_PENALTY, _DIRECT_WAVE_PERIODS = 0.01, 10
# A water velocity that is off by more than this share is worth a warning.
_NOTABLE_STRETCH = 0.004
# So is a doubt in the wavelet's delay of this many periods, which is an error of 8 %.
_NOTABLE_DELAY = 1 / 80
# Where sources vary, the common wavelet has to be a mean over more shots.
_CARRY_PER_SHOT = 0.9
# In periods: a wavelet that lasts longer is a sweep, which the penalty must let end.
_LONGEST_PULSE = 8


@dataclass(frozen=True)
class Source:
    """The solver's part for the source, and what the direct wave said."""

    part: KnownSource
    calibration: Calibration | None
    expected: Wavelet
    """The best idea of the data's wavelet before the first iteration."""
    subtracts: bool
    """Whether predictions hold the direct wave."""
    mute_lateness: float
    """Where the first-arrival mute should end, in periods after the wavelet's centre."""
    doubts: tuple[str, ...]

    @property
    def well_explained(self) -> bool:
        return self.calibration is not None and self.calibration.explained >= WELL_EXPLAINED


def calibrates(problem: Problem, estimate: bool, options: Estimation) -> bool:
    """Whether the run starts with a look at the direct wave."""
    return problem.total and not (estimate and options.plain)


def choose_source(
    problem: Problem,
    weights: ShotWeights,
    estimate: bool,
    options: Estimation,
    stored: NDArray[np.float64] | None = None,
) -> Source:
    """Look at the direct wave, unless a checkpoint has `stored` what it said. Collective."""
    survey, found = problem.survey, None
    doubts: tuple[str, ...] = ()
    corrections = corrections_for(survey, problem.conditioning)
    blocks = len(survey) if options.per_shot else 0
    part, expected, subtracts = KnownSource(corrections), problem.wavelet, problem.total
    if calibrates(problem, estimate, options):
        design = _design(problem, options, _DIRECT_WAVE_PERIODS)
        filters = FilterProblem(replace(design, weight=_DIRECT_WAVE_PENALTY), survey.nt)
        if stored is None:
            found = calibrate(problem, weights, filters, fit=estimate, each=options.per_shot)
        else:
            found = Calibration.unpack(stored)
        doubts = _doubts(problem, found, estimate, filters.period)
        subtracts = not estimate or found.explained >= BARELY_EXPLAINED
        if estimate and subtracts:
            part = DirectWaveSource(problem, filters, found, blocks=blocks, corrections=corrections)
            expected = filters.whole_wavelet(found.taps)
    if estimate and not isinstance(part, EstimatedSource):
        design = _design(problem, options, 5)
        carry = 0.0 if options.plain else _CARRY_PER_SHOT if blocks else design.carry
        filters = FilterProblem(design, survey.nt)
        cautious = problem.conditioning.balance
        part = EstimatedSource(
            filters, carry=carry, blocks=blocks, cautious=cautious, corrections=corrections
        )

    if problem.total:
        # A direct wave that is not subtracted is so strong that its tail must go.
        lateness = DIRECT_WAVE_TAIL if found is None or found.explained < WELL_EXPLAINED else 0.0
    else:
        # A mute that cuts through a shallow reflection would mislead a fit to the reflections.
        lateness = -1.0 if estimate else 0.0
    return Source(part, found, expected, subtracts, lateness, doubts)


def _design(problem: Problem, options: Estimation, periods: float) -> FilterDesign:
    """The filter for a wavelet that ends within so many periods of its centre."""
    rows, start, dt = problem.wavelet.samples, problem.wavelet.start, problem.survey.dt
    strongest = rows[np.abs(rows).max(axis=1).argmax()]
    centre, period = centre_and_period(strongest, dt)
    onset, duration = onset_and_duration(strongest, dt)
    last = onset + duration if duration > _LONGEST_PULSE * period else centre
    t0 = start + last + periods * period if options.t0 is None else options.t0
    return FilterDesign(
        wavelet=Wavelet(strongest, start), dt=dt, nu=options.nu, alpha=options.alpha, t0=max(t0, 0)
    )


def explained_text(found: Calibration) -> str:
    return f"The wavelet explains {max(found.explained, 0):.1%} of the direct wave's energy."


def _doubts(problem: Problem, found: Calibration, estimate: bool, period: float) -> tuple[str, ...]:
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
        velocity = source_velocity(problem.model, problem.survey, int(problem.spread_out(1)[0]))
        doubts.append(
            f"The direct wave travels at {velocity / (1 + found.stretch):.0f} m/s, but the "
            f"model has {velocity:.0f} m/s at the source. An estimated wavelet allows for "
            "that; the depths of the image do not."
        )
    return tuple(doubts)
