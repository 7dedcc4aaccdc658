"""A bubble or a ring: echoes that follow every event, at the same lag in every trace."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from .._conditioning.weights import Edited, ShotWeights
from .records import Records
from .reference import Pulse, envelope

# In periods: the lags at which echoes are looked for. Earlier ones are part of the pulse.
_GAP, _LONGEST = 2.5, 10.0
# The white noise that steadies the prediction, as a share of the traces' power.
_PREWHITENING = 0.01
# The echoes of near traces must make the far ones this much sparser in the 1-norm, and the other
# way round. Those of layers do not, since their lags change with offset.
_SPARSER = 0.06


def ring_of(
    problem: Records,
    weights: ShotWeights,
    shots: dict[int, Edited],
    pulse: Pulse,
    end: float | None,
) -> NDArray[np.float64]:
    """Return the train of echoes by predictive deconvolution, or a spike if there are none.

    The filter of Algorithm 2 cannot find them under a short array, since an image of false layers
    explains them as well. They are over by the time `end`, if there is one. Collective.
    """
    dt, nt, team = problem.survey.dt, problem.survey.nt, problem.team
    longest = _LONGEST * pulse.period if end is None else end - pulse.centre
    gap, last = int(_GAP * pulse.period / dt), min(int(longest / dt), nt // 2)
    size = fft.next_fast_len(nt + last, real=True)
    halves = [_spectra(problem, weights, *each, size) for each in shots.items() if last > gap]
    powers = np.zeros((2, size // 2 + 1))
    powers = team.sum(sum((np.array([np.sum(abs(s) ** 2, 0) for s in h]) for h in halves), powers))
    if not powers.any(axis=1).all():
        return np.ones(1)

    def error_filter(power: NDArray[np.float64]) -> NDArray[np.float64]:
        lags = fft.irfft(power + _PREWHITENING * power.mean(), size)
        predicted = linalg.solve_toeplitz(lags[: last - gap], lags[gap:last])
        return np.concatenate([np.eye(1, gap)[0], -predicted])

    def norm(half: int, response: Any) -> float:
        traces = (fft.irfft(pair[half] * response, size)[:, :nt] for pair in halves)
        return float(team.sum(sum((envelope(each).sum() for each in traces if len(each)), 0.0)))

    for half in (0, 1):
        response = fft.rfft(error_filter(powers[1 - half]), size)
        if norm(half, response) > (1 - _SPARSER) * norm(half, 1):
            return np.ones(1)
    # A recursive inverse could grow without bound at the frequencies that the traces lack.
    power = powers.sum(axis=0)
    echoes = 1 / fft.rfft(error_filter(power), size) - 1
    echoes *= power / (power + _PREWHITENING * power.mean())
    return np.asarray(fft.irfft(1 + echoes, size)[:last])


def _spectra(
    problem: Records, weights: ShotWeights, shot: int, edited: Edited, size: int
) -> list[NDArray[Any]]:
    """Of the reflections in a shot's near traces and in its far ones, each at unit energy."""
    prefilter, traces = weights.prefilter(edited), edited.traces.astype(float)
    traces = traces if prefilter is None else prefilter.apply(traces)
    traces *= weights.mute(shot) * weights.mutes.past_direct_wave(shot) * edited.usable
    f, live = fft.rfftfreq(size, problem.survey.dt), traces.any(axis=1)
    # The root of the frequency keeps the lowest ones, which are alike in all traces, from ruling.
    spectra = fft.rfft(traces[live], size) * weights.shaping.signal(f) * np.sqrt(f)
    spectra /= np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-300
    offsets = problem.survey.offsets(shot)[live]
    near = offsets <= (np.median(offsets) if offsets.size else 0)
    return [spectra[near], spectra[~near]]
