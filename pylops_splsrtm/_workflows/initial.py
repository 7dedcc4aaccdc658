"""An image to start from, brought into step with the run's wavelet."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from .._solvers import Block
from .._values import Wavelet
from .._values.timing import offset
from .._wavelet.direct_wave import CALIBRATION_SHOTS
from .._wavelet.reference import as_delay, moved
from .._wavelet.source import Source
from .settings import Settings
from .shots import Linearized, Shots, Silent

# An image in true units is kept as it is, if the data ask for it times less than this either way.
_SAME_SCALE = 1.5
# Random numbers on a tiny grid explain up to half this share of the data. Such an image is left
# out, since what the data do not see of it would stay for good.
_LITTLE = 0.08
_WENT_ON = (
    "The run went on from the initial image{}. If that was made from these shots, none is new to "
    "it, and the share explained flatters."
)

Prediction = tuple[Block, NDArray[Any]]


class Initial(NamedTuple):
    """The factor on the given image, 0 if none is used, and the share of a few shots explained."""

    scale: float = 0.0
    explained: float = np.nan

    def notes(self, source: Source) -> tuple[str, ...]:
        kept = self.scale == 1 or source.loose
        factor = "" if kept else f", times {self.scale:.3g} to fit the data"
        return (_WENT_ON.format(factor),) if self.scale else ()

    @property
    def doubts(self) -> tuple[str, ...]:
        text = (
            f"The initial image explains only {self.explained:.1%} of the data, so the run starts "
            "from zero. Check that it is on the model's grid, and was made with this background."
        )
        return (text,) if self.explained < _LITTLE else ()


def initial_solves(settings: Settings) -> int:
    """At most those of `in_step`."""
    return 2 * min(CALIBRATION_SHOTS, len(settings.problem.survey)) * (1 + settings.estimate)


def in_step(settings: Settings, source: Source) -> tuple[Source, Initial]:
    """Give the wavelet the delay and phase that the image needs, and the image its scale.

    Reflections leave these loose, so an earlier run may have settled them in another way. What a
    reference has determined stays as it is. Collective.
    """
    if settings.initial is None:
        return source, Initial()
    if settings.estimate and settings.estimation.plain and source.has_scale:
        # The image is in true units, and the wavelet is not yet fit to try it with.
        return source, Initial(1.0)
    predictions = _predictions(settings, source)
    if not source.loose:
        found = _scaled(settings, predictions)
        same = 1 / _SAME_SCALE < found.scale < _SAME_SCALE
        return source, found._replace(scale=1.0) if same else found

    problem, start, first = settings.problem, source.start, source
    if "delay" not in start.determined:
        delay, degrees = _offset(settings, predictions)
        if "phase" in start.holds:
            delay, degrees = as_delay(delay, degrees, settings.weights.mutes.period), 0.0
        wavelet = moved(start.wavelet, problem.survey.dt, delay, degrees)
        source = source.restarted(problem, settings.estimation, replace(start, wavelet=wavelet))
        predictions = _predictions(settings, source)
    if not (found := _scaled(settings, predictions)).scale:
        return first, found
    _fit_spectrum(settings, source, predictions, found.scale)
    return source, found


def _predictions(settings: Settings, source: Source) -> list[Prediction]:
    """This rank's blocks of a few shots, each with what the image scatters."""
    problem, weights = settings.problem, settings.weights
    assert settings.initial is not None
    weights.expect(source.expected, source.mute_lateness)
    kind = Linearized if source.subtracts else Block
    shots, found = Shots(settings, problem.firing(source.expected), kind, together=1), []
    for shot in problem.team.deal(problem.live_shots(CALIBRATION_SHOTS)):
        block, background = shots[shot].predict(np.zeros(1))
        if isinstance(block, Silent):
            continue
        image = settings.initial[:, *shots.box(shot)] * problem.below_floor(shots.box(shot))
        # At unit amplitude, since a migration's may be anything.
        peak = np.abs(image).max() or 1.0
        scattered = peak * block.Op.matvec((image / peak).astype(problem.dtype).ravel())
        plain = replace(block.weights, corrector=None)
        block = replace(block, data=block.data - background, weights=plain, background=None)
        found.append((block, scattered))
    return found


def _weighted(prediction: Prediction) -> NDArray[np.float64]:
    block, scattered = prediction
    pair = [block.weights.forward(values.astype(float)) for values in (scattered, block.data)]
    return np.reshape(pair, (2, *block.Op.dimsd))


def _scaled(settings: Settings, predictions: list[Prediction]) -> Initial:
    sums = np.zeros(3)
    for predicted, data in map(_weighted, predictions):
        sums += np.vdot(predicted, predicted), np.vdot(predicted, data), np.vdot(data, data)
    own, cross, total = settings.problem.team.sum(sums).tolist()
    explained = cross / own * cross / total if cross else 0.0
    return Initial(cross / own if explained >= _LITTLE else 0.0, explained)


def _offset(settings: Settings, predictions: list[Prediction]) -> tuple[float, float]:
    """The delay in s and the rotation that bring predictions onto the data."""
    nt, dt = settings.problem.survey.nt, settings.problem.survey.dt
    products = np.zeros(2 * nt - 1)
    for predicted, data in map(_weighted, predictions):
        products += signal.fftconvolve(data, predicted[:, ::-1], axes=1).sum(axis=0)
    return offset(Wavelet(settings.problem.team.sum(products), (1 - nt) * dt), Wavelet([1.0]), dt)


def _fit_spectrum(
    settings: Settings, source: Source, predictions: list[Prediction], scale: float
) -> None:
    """Fit the filter before the first update, which would else make up for it in the image."""
    for block, scattered in predictions:
        source.part.compare(block, (scale * scattered).astype(block.data.dtype))
    team = settings.problem.team
    samples = int(team.sum(sum(block.data.size for block, _ in predictions)))
    source.part.update(team, max(samples, 1))
