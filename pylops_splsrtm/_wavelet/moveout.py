"""The wavelet's delay from moveout: that at which the images of single shots stack best."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .._conditioning.weights import ShotWeights
from .._operators.shots import BornShots, Box
from .._values import Wavelet
from .._values.wavelet import shifted
from ..wavelets import rotate
from .records import Records
from .reference import Pulse, crest, moved

_SHOTS, _MOST_COLUMNS = 5, 1024
# In periods: the delays that are tried, and then those about the best of them.
_COARSE, _FINE = np.arange(-1.0, 5.0), np.array([-0.3, 0.0, 0.3])
# Moveout says nothing unless a period's error costs this share of the semblance.
_CLEAR = 0.1
# In periods after the first arrival. The widest angles, which lie before, lean to a late wavelet.
_LATENESS = 0.7


def moveout_solves(problem: Records) -> int:
    return min(_SHOTS, len(problem.survey)) * (_COARSE.size + _FINE.size + 2)


def delay_from_moveout(
    problem: Records, weights: ShotWeights, wavelet: Wavelet, lateness: float
) -> float | None:
    """Return how much later than this one the data's wavelet is, if moveout shows it.

    A late wavelet is mistaken for depth, by more the wider the angle, so the shots' images then
    disagree. An error of velocity does the same: this is a guess, and never a claim. Collective.
    """
    if len(shots := _neighbours(problem)) < 2:
        return None
    pulse = Pulse.of(wavelet, problem.survey.dt)
    period, early = pulse.period, moved(wavelet, problem.survey.dt, -pulse.centre)
    # The data are moved in its place, so that the mutes follow the delay that is tried.
    operators = problem.firing(early, invert="slowness")
    weights.expect(early, max(lateness, _LATENESS))
    # The same delays are tried whatever the guess, unless it lies beyond them.
    beyond = round(pulse.centre / period)
    beyond -= np.clip(beyond, _COARSE[0], _COARSE[-2])
    lags = period * (_COARSE + beyond)
    scores = _semblance(problem, operators, weights, shots, lags, period)
    best = int(scores.argmax())
    if not 0 < best < lags.size - 1:
        return None
    if scores[[best - 1, best + 1]].mean() >= (1 - _CLEAR) * scores[best]:
        return None
    lags = crest(lags[best], period, scores[best - 1 : best + 2]) + period * _FINE
    scores = _semblance(problem, operators, weights, shots, lags, period)
    return float(crest(lags[1], period * _FINE[2], scores)) - pulse.centre


def _neighbours(problem: Records) -> list[int]:
    """A few live shots about the middle of the survey, which see the same rock."""
    places = problem.survey.sources[:, :-1]
    middle = int(np.linalg.norm(places - np.median(places, axis=0), axis=1).argmin())
    apart = np.linalg.norm(places - places[middle], axis=1)
    reach = np.ptp(problem.survey.receivers[middle][:, :-1], axis=0).max() / 2
    count = max(np.count_nonzero(apart <= reach), _SHOTS)
    return problem.live_shots(_SHOTS, np.sort(np.argsort(apart, kind="stable")[:count]))


def _semblance(
    problem: Records,
    operators: BornShots,
    weights: ShotWeights,
    shots: list[int],
    lags: NDArray[np.float64],
    period: float,
) -> NDArray[np.float64]:
    """Of the shots' images with the wavelet later by each lag, in the columns that all see.

    It is taken of the second derivative in depth, which leaves out the stretch of wide angles, and
    with every depth balanced, so that no one reflector rules it.
    """
    model, dt = problem.model, problem.survey.dt
    shared = _shared([operators.window(shot) for shot in shots])
    imaged = problem.below_floor(shared).reshape(-1, shared[-1].stop)
    stack = np.zeros((lags.size, *imaged.shape), complex)
    power, room = np.zeros((lags.size, imaged.shape[1])), int(np.abs(lags).max() / dt) + 32
    for shot in problem.team.deal(shots):
        traces, weighted, _ = weights.weigh(shot, np.asarray(problem.recorded(shot), problem.dtype))
        Op = operators.operator(shot, "conventional", (0, 0))
        for k, lag in enumerate(lags):
            earlier = shifted(traces, -lag / dt, room).ravel()
            image = Op.rmatvec(weighted.adjoint(weighted.forward(earlier)))
            image = _placed(image.reshape(Op.dims), Op.window, shared)
            image = np.gradient(np.gradient(image, axis=1), axis=1)
            analytic = (image + 1j * rotate(image, 90)) * imaged
            stack[k] += analytic
            power[k] += np.square(np.abs(analytic)).sum(axis=0)
    stack, power = problem.team.sum(stack), problem.team.sum(power)
    wavelength = np.median(model.vp[shared]) * period / model.spacing[-1]
    level = ndimage.gaussian_filter1d(power, wavelength)
    level += 0.01 * level.mean(axis=1, keepdims=True) + 1e-300
    alike = np.square(np.abs(stack)).sum(axis=1) - power
    return np.asarray((alike / level).sum(axis=1) / ((power / level).sum(axis=1) + 1e-300))


def _shared(boxes: list[Box]) -> Box:
    """A sample of the columns that all the boxes hold, or one column if there are none."""
    low = np.max([[part.start for part in box] for box in boxes], axis=0)
    high = np.maximum(np.min([[part.stop for part in box] for box in boxes], axis=0), low + 1)
    every = int(np.ceil((np.prod((high - low)[:-1]) / _MOST_COLUMNS) ** (1 / (len(low) - 1))))
    return (*map(slice, low[:-1], high[:-1], [every] * len(low)), slice(0, high[-1]))


def _placed(image: NDArray[np.float64], box: Box, shared: Box) -> NDArray[np.float64]:
    """The `shared` columns of the image in a box, with zeros where it does not reach."""
    cells = [np.arange(s.start, s.stop, s.step) - b.start for s, b in zip(shared, box, strict=True)]
    inside = [np.where((c >= 0) & (c < n), c, n) for c, n in zip(cells, image.shape, strict=True)]
    return np.pad(image, (0, 1))[np.ix_(*inside)].reshape(-1, cells[-1].size)
