"""The wavelet from the direct wave, which fixes its scale, polarity and phase."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.fft
import scipy.optimize
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._conditioning.corrections import NEAR_TRACES
from .._conditioning.mutes import Mutes, source_cell, source_velocity
from .._conditioning.traces import NoiseFilter, outward
from .._conditioning.weights import ShotWeights
from .._parallel import Team
from .._solvers import Block, EstimatedSource, FilterProblem, NormalEquations, Weights
from .._solvers.traces import gained
from .._values.spectra import ramp
from .records import Records

# A fit that explains less of the direct wave's energy is worth a warning, or is not used.
WELL_EXPLAINED, BARELY_EXPLAINED = 0.9, 0.5
CALIBRATION_SHOTS = 4
# Shots are unequal beyond this logarithm. Less may come from where the samples fall on a peak.
_UNEQUAL = 0.1
_MOST_STRETCH = 0.05
# About this share of what the fit leaves, in amplitude, passes for a stretch.
_LOOKALIKE = 0.1
# The weight of the samples that the sea floor's reflection has reached. Under a free surface the
# ghost all but cancels the direct wave, and that reflection can be the stronger.
_AFTER_THE_FLOOR = 0.1


@dataclass(frozen=True)
class Gather:
    """The near traces of a shot, modelled and observed, with the direct wave's travel times."""

    modelled: NDArray[np.float64]
    observed: NDArray[np.float64]
    arrivals: NDArray[np.float64]
    floor: NDArray[np.float64]
    """The travel times by way of the sea floor; infinite where there is none."""
    noise_filter: NoiseFilter | None

    @classmethod
    def of(cls, problem: Records, block: Block, modelled: NDArray[Any]) -> "Gather":
        """Pick the nearest sound traces, past the two cells in which a grid blurs a source."""
        model, survey, shot = problem.model, problem.survey, block.index
        observed = block.data.reshape(-1, survey.nt)
        depth, depths = survey.sources[shot, -1], survey.receivers[shot][:, -1]
        velocity, offsets = source_velocity(model, survey, shot), survey.offsets(shot)
        arrivals, distances = (
            survey._direct_times(shot, velocity),
            np.hypot(offsets, depths - depth),
        )
        usable = block.whole & (distances >= 2 * max(model.spacing))
        usable &= arrivals < survey.times[-1]
        near = outward(survey.receivers[shot], arrivals, usable)[:NEAR_TRACES]
        floor = problem.water_depth[source_cell(model, survey, shot)[:-1]]
        mirrored = 2 * floor - depth if floor > depth and floor else np.inf
        detour = (np.hypot(offsets, mirrored - depths) - distances) / velocity
        pair = (
            traces.reshape(observed.shape)[near].astype(float) for traces in (modelled, observed)
        )
        times = arrivals[near], (arrivals + detour)[near]
        return cls(next(pair), next(pair), *times, block.weights.prefilter)

    @property
    def lead(self) -> float:
        """The longest time by which the direct wave comes before the sea floor's reflection."""
        return float((self.floor - self.arrivals).max(initial=0))

    @property
    def strength(self) -> float:
        """The median ratio of observed to modelled peaks, on the nearest third of the traces.

        Farther out the peak may be the sea floor's reflection.
        """
        pair = [traces[: NEAR_TRACES // 3] for traces in (self.observed, self.modelled)]
        if self.noise_filter is not None:
            pair = list(map(self.noise_filter.apply, pair))
        observed, modelled = (np.abs(traces).max(axis=1) for traces in pair)
        return float(np.median(observed / (modelled + 1e-300)))

    def over(self, gain: float) -> "Gather":
        return replace(self, observed=self.observed / gain)

    def equations(self, filters: FilterProblem, stretch: float) -> NormalEquations:
        """The filter's misfit around the direct wave, whose times grow by the share `stretch`."""
        nt, dt = filters.nt, filters.dt
        n = scipy.fft.next_fast_len(nt + int(_MOST_STRETCH * nt) + 1, real=True)
        shifts = np.exp(-2j * np.pi * scipy.fft.rfftfreq(n, dt) * stretch * self.arrivals[:, None])
        modelled = scipy.fft.irfft(scipy.fft.rfft(self.modelled, n) * shifts, n)[:, :nt]
        late = np.arange(nt) * dt - self.arrivals[:, None]
        onset, earliest = (
            max(filters.centre - filters.period, 0),
            filters.start - 2 * filters.period,
        )
        window = (late > earliest) * ramp(1 + (filters.t0 - late) / filters.period)
        window[np.arange(nt) * dt > self.floor[:, None] + onset] *= _AFTER_THE_FLOOR
        # Where the record's end cuts a modelled direct wave, negative lags would show the cut.
        # Other traces count to the end: a tail of the wavelet that no sample saw would be free
        # to grow, and would be subtracted from the reflections.
        cut = self.arrivals > (nt + filters.lags[0]) * dt
        window[cut, nt + max(filters.lags[0], -nt // 4) :] = 0
        if self.noise_filter is None or not window.any():
            return filters.equations(modelled, self.observed, window)
        return _through(self.noise_filter, filters.lags, modelled, self.observed, window)


def _through(
    noise_filter: NoiseFilter,
    lags: NDArray[np.int64],
    modelled: NDArray[np.float64],
    observed: NDArray[np.float64],
    window: NDArray[np.float64],
) -> NormalEquations:
    """The equations of ``window * noise_filter(filter * modelled - observed)``, lag by lag.

    The two filters do not commute so near the record's start, where the direct wave is.
    """
    noise_filter = noise_filter.up_to(int(np.flatnonzero(window.any(axis=0))[-1]))
    nt, packed = noise_filter.dims[1], np.zeros((lags.size + 1, lags.size + 1))
    padded = np.pad(modelled, ((0, 0), (lags[-1], -lags[0])))
    for trace, data, weights in zip(padded, observed[:, :nt], window[:, :nt], strict=True):
        delayed = sliding_window_view(trace, nt)[lags[-1] - lags]
        columns = (noise_filter.apply(np.vstack([delayed, data])) * weights)[:, weights > 0]
        packed += columns @ columns.T
    return NormalEquations.unpack(packed)


@dataclass(frozen=True)
class Calibration:
    """How well a few shots' direct waves are explained."""

    taps: NDArray[np.float64]
    stretch: float
    """By what share the observed travel times exceed the model's."""
    explained: float
    """Exactly zero if no shot holds a direct wave."""
    delay_error: float = 0.0
    """In s: the doubt in the stretch, carried from the traces' offsets back to the source."""

    def pack(self) -> NDArray[np.float64]:
        return np.append(self.taps, (self.stretch, self.explained, self.delay_error))

    @classmethod
    def unpack(cls, packed: NDArray[np.float64]) -> "Calibration":
        return cls(packed[:-3], *packed[-3:].tolist())


def _blank_for(mutes: Mutes, shot: int, record: NDArray[Any]) -> float:
    """How long the usual trace stays zero after the direct wave is due.

    What a mute leaves of that wave's tail has its moveout, and would pass for a late wavelet.
    """
    begun = mutes.survey.times[(record != 0).argmax(axis=1)]
    return float(np.median((begun - mutes.direct_times(shot))[record.any(axis=1)]))


def _near_traces(problem: Records, weights: ShotWeights) -> list[Gather]:
    """Of a few shots, at one wave solve each, with their unequal strengths taken out."""
    local, operators = {}, problem.firing(problem.wavelet)
    for shot in problem.team.deal(problem.live_shots(CALIBRATION_SHOTS)):
        edited = weights.edit(shot, record := np.asarray(problem.recorded(shot), problem.dtype))
        if edited.whole.any() and _blank_for(weights.mutes, shot, record) < weights.mutes.period:
            filtered = Weights(weights.prefilter(edited))
            block = Block(shot, None, edited.traces.ravel(), filtered, whole=edited.whole)
            local[shot] = Gather.of(problem, block, operators.background(shot))
    gathers = [g for g in problem.team.merged(local).values() if g.arrivals.size]
    if not (problem.conditioning.shot_gains and gathers):
        return gathers
    logs = np.log([gather.strength for gather in gathers])
    logs -= np.median(logs)
    gains = np.exp(logs * (np.abs(logs) > _UNEQUAL))
    return [gather.over(gain) for gather, gain in zip(gathers, gains, strict=True)]


def calibrate(
    problem: Records, weights: ShotWeights, filters: FilterProblem, *, fit: bool, each: bool
) -> Calibration:
    """Compare the direct waves of a few shots with the model's.

    A wrong water velocity delays the direct wave in proportion to the offset, which would pass
    for a delay of the wavelet, so that stretch is fitted too. With `fit` the filter is estimated,
    else the wavelet is taken as it is. With `each`, a shot is judged by its own filter.
    """
    gathers = _near_traces(problem, weights)

    def attempt(stretch: float) -> Calibration:
        parts = [gather.equations(filters, stretch) for gather in gathers]
        total = sum(parts, NormalEquations.zeros(filters.lags.size))
        taps = filters.solve(total) if fit else filters.spike
        misfit = sum(p.misfit(filters.solve(p) if each else taps) for p in parts)
        return Calibration(taps, stretch, 1 - misfit / total.energy if total.energy else 0.0)

    plain = attempt(0.0)
    if plain.explained > 0.999 or not gathers:
        return plain
    step = _MOST_STRETCH / 5
    start = max((attempt(k * step) for k in range(-4, 5)), key=lambda c: c.explained).stretch
    best = scipy.optimize.minimize_scalar(
        lambda stretch: -attempt(stretch).explained,
        bounds=(start - step, start + step),
        options={"xatol": 1e-4},
    )
    stretched = attempt(float(best.x))
    left = 1 - stretched.explained
    rise = stretched.explained - np.mean([attempt(best.x + s).explained for s in (-step, step)])
    # A sea floor's reflection within a period of the direct wave passes for a stretch outright.
    apart = rise > 0 and max(gather.lead for gather in gathers) > filters.period
    doubt = step * min(_LOOKALIKE * np.sqrt(left / rise), 1) if apart else step
    arrivals = np.concatenate([gather.arrivals for gather in gathers])
    # Reflections in the window can favour a slight stretch; a true one explains more.
    chosen = stretched if left < 0.9 * (1 - plain.explained) else plain
    return replace(chosen, delay_error=float(doubt * arrivals.mean()))


class DirectWaveSource(EstimatedSource):
    """Fits the filter to the direct waves of all the shots that the iterations have seen."""

    pull = 0.0

    def __init__(
        self, problem: Records, filters: FilterProblem, calibration: Calibration, **options: Any
    ) -> None:
        super().__init__(filters, carry=1.0, **options)
        self._imaging, self._stretch = problem, calibration.stretch
        self.taps, self.trusted = calibration.taps, True

    def update(self, team: Team, samples: int) -> bool:
        before = self.taps
        first = super().update(team, samples)
        # These filters are absolute: a shot that has its own keeps it as the common one moves.
        self.departures[self.departures.any(axis=1)] += before - self.taps
        return first

    def _equations(
        self, block: Block, predicted: NDArray[Any], gains: NDArray[Any]
    ) -> NormalEquations:
        gather = Gather.of(
            self._imaging, replace(block, data=gained(block.data, 1 / gains)), predicted
        )
        return gather.equations(self.problem, self._stretch)
