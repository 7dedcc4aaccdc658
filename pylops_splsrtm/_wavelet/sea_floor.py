"""The wavelet from the sea floor: a step, at a known depth, under water of a known velocity."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from .._conditioning.shaping import BAND_LEVEL, up_to
from .._conditioning.weights import Edited, ShotWeights
from .._solvers import FilterDesign, FilterProblem
from .._values import Wavelet, band_of
from .._values.spectra import ramp
from .._values.timing import centre_and_period, is_sweep
from .echo import EARLIEST, WIDEST_ANGLE, Echo, echo_of
from .floor import Floor
from .records import SAMPLED_SHOTS, Records
from .reference import SAME_DELAY, TIMING, Pulse, Reference, cut, envelope, moved

NAME = "the sea floor"
# In periods: the floor's reflection is looked for until so long after it is due.
_LATEST = 8.0
# In periods about its peak: what counts as the pulse, before the beds under the floor follow. And
# how much of its start a trace must have recorded to count as uncut.
_BEFORE, _AFTER, _RECORDED = 2.5, 3.0, 1.25
# A sound fit explains this share of the reflection, and its shots agree on the phase to so many
# degrees. The floor is strong and clean, so its filter needs only this share of the penalty.
_SOUND, _STEADY, _PENALTY = 0.8, 25.0, 0.1
# In periods: the longest trim static of a round. They take up the errors in the floor's shape.
_TRIM = 1.5
# The fits of the floor, which take turns with those of the statics and the direct wave's tail.
_ROUNDS = 2
_CUT = (
    "The mute cuts into the sea floor's reflection, so the wavelet's delay, phase and polarity are "
    "best guesses from what is left. A mute that ends two periods earlier would determine them."
)


def from_sea_floor(
    problem: Records, weights: ShotWeights, shots: dict[int, Edited], floor: Floor, pulse: Pulse
) -> Reference:
    """Fit the filter to the reflection of a hard floor in a few shots. Collective."""
    dt, team = problem.survey.dt, problem.team
    if is_sweep(problem.wavelet.samples, dt):
        return _unused(floor, "under a sweep it does not arrive alone. Correlate the records first")
    latest = max(pulse.centre, 0) + _LATEST * pulse.period
    found = team.merged(
        {s: echo_of(problem, weights, floor, s, shots[s], pulse, latest) for s in shots}
    )
    echoes = [echo for echo in found.values() if echo is not None]
    # One place's beds cannot be told from the wavelet.
    enough = min(len(found), SAMPLED_SHOTS // 2) or 1
    if len(echoes) < enough:
        return _unused(
            floor, f"within {WIDEST_ANGLE:g}° it is unseen, or is muted with the direct wave"
        )

    # Where a mute could hide the floor of a punctual source, a bed passes for that of a late one.
    late = pulse.centre > _BEFORE * pulse.period
    due = _RECORDED * pulse.period - pulse.centre if late else pulse.period / 2
    if (lead := _shared_lead(echoes, enough, due, -pulse.centre)) is None:
        return _unused(floor, "its reflection was muted away")
    echoes, uncut = [echo for echo in echoes if echo.lead.max() >= lead], lead == due

    lags = -int((EARLIEST * pulse.period - pulse.earliest) / dt), int(latest / dt)
    design = FilterDesign(wavelet=pulse.short, dt=dt, lags=lags, t0=latest, weight=_PENALTY)
    filters = FilterProblem(design, max(echo.late.shape[1] for echo in echoes))
    echoes = [echo.without_direct_wave(np.zeros(1)) for echo in echoes]
    for _ in range(_ROUNDS):
        traces = np.hstack([echo.padded(filters.nt) for echo in echoes])
        taps = filters.solve(filters.equations(*traces))
        if not taps.any():
            return _unused(floor, "the mutes leave nothing of its reflection")
        whole = filters.whole_wavelet(taps)
        times = whole.start + dt * np.arange(whole.samples.size)
        # Before the traces begin, nothing holds the fit.
        since = times + np.median(np.concatenate([echo.lead for echo in echoes]))
        whole = replace(whole, samples=whole.samples * ramp(since / pulse.period))
        level = envelope(whole.samples)
        level *= level >= maximum_filter1d(level, 3)
        peak = times[(level >= level.max() / 2).argmax()]
        period = centre_and_period(whole.samples, dt)[1]
        echoes = [e.trimmed(e.predicted(taps, lags[0]), _TRIM * period, dt) for e in echoes]
        echoes = [e.without_direct_wave(e.predicted(taps, lags[0])) for e in echoes]
        # Only now is it known how early a trace must start to hold the wavelet.
        if (lead := _shared_lead(echoes, enough, _RECORDED * period - peak, -peak)) is None:
            return _unused(floor, "its reflection was muted away")
        echoes = [echo.recorded_for(lead) for echo in echoes if echo.lead.max() >= lead]
        uncut &= lead > -peak

    fits = [e.compared(e.predicted(taps, lags[0]), peak, period, dt) for e in echoes]
    explained = max(float(np.median(np.concatenate([fit[0] for fit in fits]))), 0) ** 2
    scatter = float(np.median([abs(fit[1]) for fit in fits]))
    evidence = f"explains {explained:.0%} of its reflection, and shots agree to ±{scatter:.0f}°"
    if explained < _SOUND or scatter > _STEADY:
        return _unused(floor, f"a step at that depth only {evidence}")
    pulses = _within_cycles(whole, times - peak, dt), dt, peak, _BEFORE * period, latest - peak
    trims = np.concatenate([echo.trim for echo in echoes])
    wavelet = moved(pulse.ringing(cut(*pulses)), dt, delay := float(np.median(trims)))
    notes, spread = (f"The wavelet from the sea floor {evidence}.",), np.abs(trims - delay).mean()
    if not uncut:
        return Reference(NAME, wavelet, notes=(*notes, _CUT))
    if not floor.given:
        return Reference(NAME, wavelet, TIMING - {"delay"}, notes)
    if (early := pulse.earliest - Pulse.of(wavelet, dt).centre) > period / 2:
        doubt = (
            f"The sea floor's reflection peaks {1e3 * early:.3g} ms before any wave could return "
            "from the given depth, so it determines nothing. Check that sea_floor is in m, and "
            "where the records have t = 0."
        )
        return Reference(NAME, wavelet, notes=notes, doubts=(doubt,))
    if 2 * spread < SAME_DELAY * period:
        return Reference(NAME, wavelet, TIMING, notes)
    doubt = (
        f"The sea floor's reflection strays from the given depth by ±{1e3 * spread:.2g} ms along "
        "the survey, so it does not determine the wavelet's delay. Check the floor's shape."
    )
    return Reference(NAME, wavelet, TIMING - {"delay"}, notes, (doubt,))


def _shared_lead(echoes: list[Echo], enough: int, *leads: float) -> float | None:
    """The first of some leads that `enough` shots have on any trace."""
    reached = sorted(echo.lead.max() for echo in echoes)[-enough]
    return next((lead for lead in leads if lead <= reached), None)


def _within_cycles(wavelet: Wavelet, late: NDArray[np.float64], dt: float) -> Wavelet:
    """Keep of each frequency its first few cycles. What follows is the beds under the floor."""
    size = 2 * late.size
    f = np.fft.rfftfreq(size, dt)[:, None]
    kernel = ramp(2 - 2 * late * f / _AFTER) * np.exp(-2j * np.pi * f * (late - late[0]))
    # The cuts leak above the band, and the solves would store snapshots at the rate of that.
    kernel *= up_to(f, band_of(wavelet.samples, dt, BAND_LEVEL)[1])
    return Wavelet(np.fft.irfft(kernel @ wavelet.samples)[: late.size], wavelet.start)


def _unused(floor: Floor, reason: str) -> Reference:
    text = (f"The sea floor was not used as a reference for the wavelet: {reason}.",)
    return Reference(NAME, None, doubts=text) if floor.given else Reference(NAME, None, notes=text)
