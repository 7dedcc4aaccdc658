"""The sea floor's strength, and so the wavelet's scale, from the floor's first multiple.

The primary is the wavelet times the floor's reflection coefficient, and the multiple has that
coefficient twice. So their ratio gives the one, and then the primary gives the other.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from .._conditioning.mutes import source_velocity
from .._conditioning.traces import NoiseFilter, outward
from .._conditioning.weights import Edited, ShotWeights
from .._operators import Spectral
from .._values import Wavelet
from .._values.spectra import ramp
from .._values.timing import centre_and_period
from .._values.wavelet import shifted
from .floor import Floor, usual_reflection, with_floor
from .records import Records
from .reference import Pulse, moved
from .sea_floor import MOST_TRACES, WIDEST_ANGLE

_SHOTS, _ROUNDS = 8, 2
# In periods: how far the floor's reflection reaches to either side of its centre.
_REACH = 1.5
# A weaker floor's multiple is too faint to measure. So is one that is not this many times as
# strong as the primaries that cross it, which show at lags of so many periods.
_WEAKEST, _OVER_CHANCE, _FAR = 0.1, 2.0, (2, 6)
# Gardner's rule makes a floor harder than most are. Beyond this multiple of its coefficient, the
# multiple has been gained: by the root of the time, it would be 1.4 times too strong. Nor does any
# rock under water reflect as much as the second number.
_HARDEST, _MIRROR = 1.3, 0.85
# Correlations are interpolated to this many lags for each sample.
_FINER = 8


class FloorFit(NamedTuple):
    """The floor that explains its own multiple, and the change of the wavelet that goes with it."""

    reflection: float
    deeper: float
    """In m, than the depth that was given."""
    scale: float
    delay: float

    def moved(self, floor: Floor) -> Floor:
        return replace(floor, depth=floor.depth + self.deeper)


@dataclass(frozen=True)
class Bounces:
    """A shot's near traces, and when the floor's primary and its first multiple reach them."""

    near: NDArray[np.intp]
    traces: NDArray[np.float64]
    window: NDArray[np.float64]
    """On the primary."""
    later: NDArray[np.float64]
    """By how many samples the multiple follows."""
    spreading: NDArray[np.float64]
    """How much the multiple has lost on its longer way."""
    prefilter: NoiseFilter | None

    def primary(self, traces: NDArray[np.float64]) -> NDArray[np.float64]:
        """The probe whose product with a trace is its primary's strength, over this one's."""
        primary = traces * self.window
        return np.asarray(primary * self.window / (np.sum(primary**2, 1, keepdims=True) + 1e-300))

    def multiple(self, traces: NDArray[np.float64]) -> NDArray[np.float64]:
        """The probe whose product with these traces is the floor's reflection coefficient."""
        return -shifted(self.primary(traces), self.later, 0) * self.spreading[:, None]


def multiple_solves(problem: Records) -> int:
    return _ROUNDS * min(_SHOTS, len(problem.survey))


def fit_floor(
    problem: Records, weights: ShotWeights, floor: Floor, wavelet: Wavelet, sign: int
) -> FloorFit | str:
    """Return the fit, or why there is none. `sign` is -1 for a soft floor. Collective.

    The multiple is measured alike in the data and in modelled shots. So what ghosts, angles and a
    curved floor do to it cancels.
    """
    dt, pulse = problem.survey.dt, _pulse(problem, wavelet)
    shots: dict[int, Bounces] = {}
    for shot in problem.team.deal(problem.live_shots(_SHOTS)):
        edited = weights.edit(shot, np.asarray(problem.recorded(shot), problem.dtype))
        shots |= _bounces(problem, weights, floor, pulse, shot, edited)
    if not (shots := problem.team.merged(shots)):
        return (
            f"no shot holds the sea floor's reflection within {WIDEST_ANGLE:g}° of the vertical, "
            "and its first multiple apart from it"
        )
    observed = [each.traces for each in shots.values()]
    strength, lag, chance = _of_multiple(shots, observed, sign, pulse.period / dt)
    usual = abs(usual_reflection(problem.model, floor))
    if strength < max(_WEAKEST, _OVER_CHANCE * chance):
        if strength > usual:
            return (
                "the sea floor's reflection is weak beside those that follow. The data have "
                "probably been gained: undo that"
            )
        return "the data show no multiple of the sea floor, so they have probably been removed"
    water = source_velocity(problem.model, problem.survey, next(iter(shots)))
    fit = FloorFit(sign * min(strength, usual), lag * dt * water / 2, 1.0, -lag * dt)
    for _ in range(_ROUNDS):
        modelled = _modelled(problem, weights, shots, floor, fit, moved(wavelet, dt, fit.delay))
        own, own_lag, _ = _of_multiple(shots, modelled, sign, pulse.period / dt)
        probes = [each.primary(m) for each, m in zip(shots.values(), modelled, strict=True)]
        size, delay, _ = _peak(probes, observed, pulse.period / dt)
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
        self._pulse, self.plain = _pulse(problem, wavelet), False
        self._seen: dict[int, Bounces] = {}
        self._batch: dict[int, Bounces] = {}

    def see(self, shot: int, edited: Edited) -> None:
        if len(self._seen) < _SHOTS:
            arguments = self._problem, self._weights, self._floor, self._pulse
            self._batch |= _bounces(*arguments, shot, edited)

    def collect(self) -> None:
        """Judge the shots so far, after a batch. Collective."""
        if len(self._seen) >= _SHOTS or not (new := self._problem.team.merged(self._batch)):
            return
        self._seen, self._batch = self._seen | new, {}
        traces = [each.traces for each in self._seen.values()]
        period = self._pulse.period / self._problem.survey.dt
        strength, _, chance = _of_multiple(self._seen, traces, 1, period)
        # Where the floor's reflection is missing, any later one passes for too strong a multiple.
        hardest = _HARDEST * usual_reflection(self._problem.model, self._floor)
        self.plain = max(_WEAKEST, _OVER_CHANCE * chance) < strength < hardest


def _pulse(problem: Records, wavelet: Wavelet) -> Pulse:
    """Ghosts shorten the period, so it is that of the first guess if that is from the data."""
    pulse, dt = Pulse.of(wavelet, problem.survey.dt), problem.survey.dt
    guessed = centre_and_period(problem.wavelet.samples, dt)[1]
    return replace(pulse, period=min(pulse.period, guessed))


def _of_multiple(
    shots: dict[int, Bounces], traces: list[NDArray[np.float64]], sign: int, period: float
) -> tuple[float, float, float]:
    probes = [sign * each.multiple(t) for each, t in zip(shots.values(), traces, strict=True)]
    return _peak(probes, traces, period)


def _peak(
    probes: list[NDArray[np.float64]], traces: list[NDArray[np.float64]], period: float
) -> tuple[float, float, float]:
    """The highest product of probes and traces within a period, in the median shot.

    Also its lag in samples, and the highest product at lags that are far off.
    """
    size, most = 2 * traces[0].shape[1], int(_FINER * period)
    spectra = [
        np.mean(fft.rfft(each, size) * fft.rfft(probe, size).conj(), axis=0)
        for probe, each in zip(probes, traces, strict=True)
    ]
    products = np.median(_FINER * fft.irfft(spectra, _FINER * size), axis=0)
    lags = np.arange(-most, most + 1)
    lag, far = lags[products[lags].argmax()], products[_FAR[0] * most : _FAR[1] * most]
    return float(products[lag]), float(lag / _FINER), float(far.max(initial=0))


def _bounces(
    problem: Records, weights: ShotWeights, floor: Floor, pulse: Pulse, shot: int, edited: Edited
) -> dict[int, Bounces]:
    """By its number, if the shot has any."""
    survey, reach = problem.survey, _REACH * pulse.period
    paths, offsets = _paths(problem, floor, shot), survey.offsets(shot)
    first, second = pulse.centre + paths / source_velocity(problem.model, survey, shot)
    clear = (second - first > 2 * reach) & (second + reach < survey.times[-1])
    clear &= offsets <= paths[0] * np.sin(np.radians(WIDEST_ANGLE))
    clear &= weights.mutes.in_offset(shot) & edited.whole & (not survey._blended)
    near = outward(survey.receivers[shot], offsets, clear)
    window = ramp(2 - 2 * np.abs(survey.times - first[near, None]) / reach)
    # A mute that has cut into the primary would make its multiple seem the stronger.
    whole = np.sum(window * (edited.usable[near] > 0), axis=1) > 0.9 * window.sum(axis=1)
    near, window = near[whole][:MOST_TRACES], window[whole][:MOST_TRACES]
    if not near.size:
        return {}
    prefilter = weights.prefilter(edited)
    traces = _filtered(weights, prefilter, edited.traces[near])
    spreading = (paths[1] / paths[0])[near] ** ((survey.ndim - 1) / 2)
    later = (second - first)[near] / survey.dt
    return {shot: Bounces(near, traces, window, later, spreading, prefilter)}


def _filtered(
    weights: ShotWeights, prefilter: NoiseFilter | None, traces: NDArray[Any]
) -> NDArray[np.float64]:
    """In the band that is fitted, and without steady noise."""
    traces = traces if prefilter is None else prefilter.apply(traces)
    band = Spectral(traces.shape, weights.shaping.dt, weights.shaping.in_band, dtype="float64")
    return np.asarray(band.matvec(traces.astype(float).ravel())).reshape(traces.shape)


def _paths(problem: Records, floor: Floor, shot: int) -> NDArray[np.float64]:
    """The lengths of each trace's primary and multiple, by mirrors in the plane under its midpoint.

    With its ghost, a source or a receiver acts as if it lay in the surface.
    """
    model, survey = problem.model, problem.survey
    surface = model.origin[-1] if model.free_surface else 0.0
    level = np.arange(model.ndim) < model.ndim - 1
    ends, image = survey.receivers[shot] * level, survey.sources[shot] * level
    middle = (image + ends)[:, :-1] / 2

    def depth(places: NDArray[np.float64]) -> Any:
        cells = (places - model.origin[:-1]) / model.spacing[:-1]
        return ndimage.map_coordinates(floor.depth, cells.T, order=1, mode="nearest") - surface

    under, paths = depth(middle), []
    steps = np.eye(model.ndim - 1)[:, None] * under[:, None] / 4
    rises = [depth(middle + step) - depth(middle - step) for step in steps]
    normal = np.column_stack([*rises, -under / 2])
    normal /= np.linalg.norm(normal, axis=1, keepdims=True) + 1e-300
    for _ in range(2):
        height = np.sum((image - np.column_stack([middle, under])) * normal, axis=1, keepdims=True)
        image = image - 2 * height * normal
        paths.append(np.linalg.norm(image - ends, axis=1))
        image[:, -1] *= -1
    return np.array(paths)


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
        local[place] = _filtered(weights, shots[numbers[place]].prefilter, traces)
    return list(problem.team.merged(local).values())
