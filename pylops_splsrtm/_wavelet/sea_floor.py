"""The wavelet from the sea floor: a step, at a known depth, under water of a known velocity."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import signal
from scipy.ndimage import maximum_filter1d

from .._conditioning.mutes import source_cell, source_velocity
from .._conditioning.shaping import BAND_LEVEL, up_to
from .._conditioning.traces import nearest
from .._conditioning.weights import Edited, ShotWeights
from .._solvers import FilterDesign, FilterProblem
from .._values import Model, Survey, Wavelet, band_of
from .._values.spectra import ramp
from .._values.timing import centre_and_period, is_sweep, offset
from .._values.wavelet import shifted
from .floor import Floor, step
from .records import SAMPLED_SHOTS, Records
from .reference import SAME_DELAY, TIMING, Pulse, Reference, crest, cut, envelope, moved

NAME = "the sea floor"
MOST_TRACES = 24
# In degrees. Farther out a hard floor nears its critical angle, past which it rotates the phase.
WIDEST_ANGLE = 35.0
# In periods: a reflection that follows the direct wave sooner is in it, or in its mute.
_CLEAR = 2.0
# In periods: the floor's reflection is looked for from so long before it is due to so long after.
_EARLIEST, _LATEST = 3.0, 8.0
# In periods about its peak: what counts as the pulse, before the beds under the floor follow. And
# how much of its start a trace must have recorded.
_BEFORE, _AFTER, _RECORDED = 2.5, 3.0, 1.25
# A sound fit explains this share of the reflection, and its shots agree on the phase to so many
# degrees. The floor is strong and clean, so its filter needs only this share of the penalty.
_SOUND, _STEADY, _PENALTY = 0.75, 25.0, 0.1
# Trim statics take up the errors in the floor's shape: in a round, by at most so many periods. So
# many neighbouring traces decide each.
_TRIM, _VOTING = 1.5, 5
# The fits of the floor, which take turns with those of the statics and the direct wave's tail.
_ROUNDS = 2
# With fewer offsets than this, anything would pass for that tail, and the floor would seem to fit.
_FEWEST_OFFSETS = 5
# The model's velocity counts as water's while it is within this share of that at the source.
_WET = 0.03


@dataclass(frozen=True)
class Echo:
    """A shot's near traces, modelled for a hard floor and observed, each at unit amplitude."""

    modelled: NDArray[np.float64]
    observed: NDArray[np.float64]
    weights: NDArray[np.float64]
    late: NDArray[np.float64]
    """The time of each sample after the floor's reflection is due."""
    lead: NDArray[np.float64]
    """How long before that each trace's recording starts."""
    trim: NDArray[np.float64]
    """By how long each modelled trace has been delayed."""
    places: NDArray[np.float64]
    direct: NDArray[np.float64]
    """The direct wave's travel time in samples, and its strength beside the observed trace."""

    def recorded_for(self, lead: float) -> "Echo":
        return Echo(*(values[self.lead >= lead] for values in vars(self).values()))

    def padded(self, nt: int) -> NDArray[np.float64]:
        """The modelled and observed traces and their weights, with zeros up to `nt` samples."""
        widths = (0, 0), (0, 0), (0, nt - self.late.shape[1])
        return np.pad([self.modelled, self.observed, self.weights], widths)

    def predicted(self, taps: NDArray[np.float64], first_lag: int) -> NDArray[np.float64]:
        traces = signal.fftconvolve(self.modelled, taps[None])
        return np.asarray(traces[:, -first_lag : self.late.shape[1] - first_lag])

    def trimmed(self, predicted: NDArray[np.float64], reach: float, dt: float) -> "Echo":
        """Move the modelled traces onto the observed ones, by trim statics of at most `reach` s.

        Neighbours vote together, since single traces of noise could be lined up into any pulse.
        """
        products = signal.fftconvolve(self.observed * self.weights**2, predicted[:, ::-1], axes=1)
        products = products[nearest(self.places, _VOTING)].sum(axis=1)
        lags = signal.correlation_lags(nt := self.late.shape[1], nt)
        best = np.where(np.abs(lags) < min(reach / dt, nt - 1), products, -np.inf).argmax(axis=1)
        trim = dt * crest(lags[best], 1, products[range(best.size), [best - 1, best, best + 1]])
        return replace(
            self,
            modelled=shifted(self.modelled, trim / dt, nt),
            late=self.late - trim[:, None],
            lead=self.lead + trim,
            trim=self.trim + trim,
        )

    def without_direct_wave(self, predicted: NDArray[np.float64]) -> "Echo":
        """Take off what a prediction leaves with that moveout: its tail, which no mute removes."""
        (times, strength), room = self.direct.T, self.late.shape[1]
        if np.unique(times.round()).size < _FEWEST_OFFSETS:
            return self
        weights = shifted(self.weights**2, -times, room).clip(0) * strength[:, None]
        left = shifted(self.observed - predicted, -times, room)
        tail = np.sum(weights * left, axis=0) / (strength @ weights + strength @ strength / 10)
        return replace(
            self, observed=self.observed - shifted(np.outer(strength, tail), times, room)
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
        {s: _echo(problem, weights, floor.depth, s, shots[s], pulse, latest) for s in shots}
    )
    echoes = [echo for echo in found.values() if echo is not None]
    # One place's beds cannot be told from the wavelet.
    enough = min(len(found), SAMPLED_SHOTS // 2) or 1
    if len(echoes) < enough:
        return _unused(
            floor, f"within {WIDEST_ANGLE:g}° it is unseen, or is muted with the direct wave"
        )

    lags = -int((_EARLIEST * pulse.period - min(pulse.centre, 0)) / dt), int(latest / dt)
    design = FilterDesign(wavelet=pulse.short, dt=dt, lags=lags, t0=latest, weight=_PENALTY)
    filters = FilterProblem(design, max(echo.late.shape[1] for echo in echoes))
    # Behind a later mute, a bed would pass for the floor under a late source.
    lead = min(_RECORDED * pulse.period - pulse.centre, 0)
    echoes = [echo.without_direct_wave(np.zeros(1)) for echo in echoes]
    for rounds_left in range(_ROUNDS, -1, -1):
        echoes = [kept for echo in echoes if (kept := echo.recorded_for(lead)).lead.size]
        if len(echoes) < enough:
            return _unused(floor, "its reflection was muted away")
        if not rounds_left:
            break
        traces = np.hstack([echo.padded(filters.nt) for echo in echoes])
        taps = filters.solve(filters.equations(*traces))
        if not taps.any():
            return _unused(floor, "the mutes leave nothing of its reflection")
        whole = filters.whole_wavelet(taps)
        times = whole.start + dt * np.arange(whole.samples.size)
        # Before the traces begin, nothing holds the fit.
        heard = times > -np.median(np.concatenate([echo.lead for echo in echoes]))
        whole = replace(whole, samples=whole.samples * heard)
        level = envelope(whole.samples)
        level *= (level >= maximum_filter1d(level, 3)) & (
            times > min(pulse.centre, 0) - pulse.period
        )
        peak = times[(level >= level.max() / 2).argmax()]
        period = centre_and_period(whole.samples, dt)[1]
        # Only now is it known how early a trace must start to hold the wavelet.
        lead = _RECORDED * period - peak
        echoes = [e.trimmed(e.predicted(taps, lags[0]), _TRIM * period, dt) for e in echoes]
        echoes = [e.without_direct_wave(e.predicted(taps, lags[0])) for e in echoes]

    pairs = [
        np.array([e.predicted(taps, lags[0]), e.observed])
        * e.weights
        * ramp(2 - np.abs(e.late - peak) / period)
        for e in echoes
    ]
    likeness = [_likeness(*pair) for pair in pairs]
    explained = max(float(np.median(np.concatenate(likeness))), 0) ** 2
    stacks = (signal.fftconvolve(a, b[:, ::-1], axes=1).sum(axis=0) for a, b in pairs)
    turns = [offset(Wavelet(stack), Wavelet(np.ones(1)), dt)[1] for stack in stacks]
    scatter = float(np.median(np.abs(turns)))
    evidence = f"explains {explained:.0%} of its reflection, and shots agree to ±{scatter:.0f}°"
    if explained < _SOUND or scatter > _STEADY:
        return _unused(floor, f"a step at that depth only {evidence}")
    pulses = _within_cycles(whole, times - peak, dt), dt, peak, _BEFORE * period, latest - peak
    trims = np.concatenate([echo.trim for echo in echoes])
    wavelet = moved(pulse.ringing(cut(*pulses)), dt, delay := float(np.median(trims)))
    notes, spread = (f"The wavelet from the sea floor {evidence}.",), np.abs(trims - delay).mean()
    if floor.given and 2 * spread < SAME_DELAY * period:
        return Reference(NAME, wavelet, TIMING, notes)
    doubt = (
        f"The sea floor's reflection strays from the given depth by ±{1e3 * spread:.2g} ms along "
        "the survey, so it does not determine the wavelet's delay. Check the floor's shape."
    )
    return Reference(NAME, wavelet, TIMING - {"delay"}, notes, (doubt,) * floor.given)


def _within_cycles(wavelet: Wavelet, late: NDArray[np.float64], dt: float) -> Wavelet:
    """Keep of each frequency its first few cycles. What follows is the beds under the floor."""
    size = 2 * late.size
    f = np.fft.rfftfreq(size, dt)[:, None]
    kernel = ramp(2 - 2 * late * f / _AFTER) * np.exp(-2j * np.pi * f * (late - late[0]))
    # The cuts leak above the band, and the solves would store snapshots at the rate of that.
    kernel *= up_to(f, band_of(wavelet.samples, dt, BAND_LEVEL)[1])
    return Wavelet(np.fft.irfft(kernel @ wavelet.samples)[: late.size], wavelet.start)


def _likeness(a: NDArray[np.float64], b: NDArray[np.float64]) -> NDArray[np.float64]:
    norms = np.linalg.norm(a, axis=1) * np.linalg.norm(b, axis=1)
    return np.asarray(np.einsum("ij,ij->i", a, b) / (norms + 1e-300))


def _unused(floor: Floor, reason: str) -> Reference:
    text = (f"The sea floor was not used as a reference for the wavelet: {reason}.",)
    return Reference(NAME, None, doubts=text) if floor.given else Reference(NAME, None, notes=text)


def _echo(
    problem: Records,
    weights: ShotWeights,
    depth: NDArray[np.float64],
    shot: int,
    edited: Edited,
    pulse: Pulse,
    latest: float,
) -> Echo | None:
    """At two short wave solves, in the water around the traces that see the floor from above."""
    model, survey, dt = problem.model, problem.survey[[shot]], problem.survey.dt
    source, spread, offsets = survey.sources[0], survey.receivers[0], survey.offsets(0)
    under, water = depth[source_cell(model, survey, 0)[:-1]], source_velocity(model, survey, 0)
    down, up, wavelength = under - source[-1], under - spread[:, -1], water * pulse.period
    record, mute = problem.recorded(shot), weights.mute(shot) * edited.usable
    steep = offsets <= (down + up) * np.tan(np.radians(WIDEST_ANGLE))
    clear = np.hypot(offsets, down + up) - np.hypot(offsets, down - up) > _CLEAR * wavelength
    near = np.flatnonzero(steep & clear & (up > 0) & mute.any(axis=1))
    near = near[np.argsort(offsets[near], kind="stable")[:MOST_TRACES]]
    if not near.size:
        return None

    longest = np.hypot(offsets, down + up)[near].max() / water + latest - pulse.short.start
    survey = survey._with(receivers=[spread[near]], nt=(nt := min(int(longest / dt), survey.nt)))
    sea, image = _sea(model, depth, survey, water, wavelength)
    plain = {"invert": "slowness", "fourier_modes": None, "aperture": None, "memory": None}
    born = problem.firing(pulse.short, model=sea, survey=survey, **plain)
    echo = born.operator(0, "conventional", (0, 0)) @ image[born.window(0)].astype(problem.dtype)
    short = echo.astype(float)
    late = survey.times - dt * envelope(short).argmax(axis=1)[:, None]
    window = mute[near, :nt] * (late > -_EARLIEST * pulse.period) * (late < latest)
    pair: Any = signal.fftconvolve(short, pulse.ring[None])[:, :nt], edited.traces[near]
    if (prefilter := weights.prefilter(edited)) is not None:
        pair = map(prefilter.apply, (np.pad(pair[0], ((0, 0), (0, record.shape[1] - nt))), pair[1]))
    modelled, observed = (traces[:, :nt].astype(float) for traces in pair)
    sizes = [np.linalg.norm(each * window, axis=1) + 1e-300 for each in (modelled, observed)]
    lead = -late[:, 0] - dt * (record[near] != 0).argmax(axis=1)
    times = np.maximum(survey._direct_times(0, water), pulse.period / 2)
    strength = times ** (0.5 - model.ndim / 2) * sizes[1].min() / sizes[1]
    direct = np.column_stack([times / dt, strength])
    modelled, observed = modelled / sizes[0][:, None], observed / sizes[1][:, None]
    return Echo(modelled, observed, window, late, lead, np.zeros(near.size), spread[near], direct)


def _sea(
    model: Model, depth: NDArray[np.float64], shot: Survey, water: float, wavelength: float
) -> tuple[Model, NDArray[np.float64]]:
    """Return the model's water around a shot, continued downward, and a fading floor's image."""
    points, spacing = np.vstack([shot.sources, shot.receivers[0]]), np.array(model.spacing)
    bounds = shot._source_bounds()[0] - shot.sources[0], shot._channel._bounds()
    reach = 2 * wavelength + depth[source_cell(model, shot, 0)[:-1]] / 3 + np.abs(bounds).max()
    ends = np.array([points.min(axis=0) - reach, points.max(axis=0) + reach])
    first, last = np.rint((ends - model.origin) / spacing).astype(int)
    cells = [np.arange(*pair) for pair in zip(first[:-1], last[:-1], strict=True)]

    def held(values: NDArray[Any]) -> NDArray[Any]:
        return values[np.ix_(*(c.clip(0, n - 1) for c, n in zip(cells, values.shape, strict=True)))]

    rows, fading = (held(depth) - model.origin[-1]) / spacing[-1], 3 * wavelength / spacing[-1]
    cells.append(np.arange(int(np.nanmax(rows) + fading)))
    vp, below = held(model.vp), np.nan_to_num(cells[-1] - rows[..., None], nan=-fading)
    wet = (np.abs(vp / water - 1) < _WET) & (below < 0)
    vp = np.where(wet, vp, np.median(vp[wet]))
    origin = model.origin + spacing * [along[0] for along in cells]
    sea = Model(vp, spacing, origin, free_surface=model.free_surface, check_units=False)
    return sea, -step(below) * ramp(1 - below / fading) / vp**2
