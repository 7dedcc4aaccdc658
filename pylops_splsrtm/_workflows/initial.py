"""An image to start from, brought into step with the run's wavelet."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._parallel.slabs import Box
from .._solvers import Block, EstimatedSource
from .._wavelet.floor import floor_image, with_floor
from .._wavelet.reference import LOOSE, listed, moved
from .._wavelet.source import Source, choose_source
from .settings import Settings
from .shots import Linearized, Shots, Silent
from .verdict import Verdict, of_wavelet

# On how many the image is tried.
_SHOTS = 4
# An image in true units is kept as it is, if the data ask for it times less than this either way.
_SAME_SCALE = 1.5
# Random numbers on a tiny grid explain up to half this share of the data. Such an image is left
# out, since what the data do not see of it would stay for good.
_LITTLE = 0.08
# How much finer than the samples a delay is measured.
_FINER = 8
_WENT_ON = (
    "The run went on from the initial image{}. If that was made from these shots, none is new to "
    "it, and the share explained flatters."
)

Prediction = tuple[Block, NDArray[Any]]


class Initial(NamedTuple):
    """The factor on the given image, and the share of a few shots that it then explains."""

    scale: float
    explained: float

    def judge(
        self, settings: Settings, source: Source, image: NDArray[Any], explained: float
    ) -> Verdict:
        """As `of_wavelet`, but what no reference settles stays as the given image has it."""
        holds, fact = source.start.holds, settings.estimation.polarity
        if not self.scale:
            return of_wavelet(settings, source, image, explained)
        if not _loose(source) or (fact and "phase" not in holds):
            scaled = self.scale != 1 and not _loose(source)
            factor = f", times {self.scale:.3g} to fit the data" if scaled else ""
            return of_wavelet(settings, source, image, explained).adding(
                note=_WENT_ON.format(factor)
            )
        held = replace(source, start=replace(source.start, holds=holds | {"scale"}))
        kept = listed(set(LOOSE) - holds)
        found = of_wavelet(settings, held, image, explained).adding(
            note=_WENT_ON.format(f", from which the wavelet has its {kept}")
        )
        return replace(found, scale=abs(self.scale) if "polarity" in holds else self.scale)

    @property
    def doubts(self) -> tuple[str, ...]:
        text = (
            f"The initial image explains only {self.explained:.1%} of the data, so the run starts "
            "from zero. Check that it is on the model's grid, and was made with this background."
        )
        return () if self.scale else (text,)


def initial_solves(settings: Settings) -> int:
    """At most those of `in_step`."""
    return 2 * min(_SHOTS, len(settings.problem.survey)) * (1 + settings.estimate)


def image_in(settings: Settings, source: Source, box: Box, scale: float) -> NDArray[Any]:
    """The given image in a box, below the top mute and less a floor that the background has."""
    problem = settings.problem
    assert settings.initial is not None
    image = scale * settings.initial[:, *box].astype(float)
    if (fit := source.start.floor) is not None and settings.floor is not None:
        floor = fit.moved(settings.floor), fit.reflection
        model = with_floor(problem.model, *floor)
        image[-1] -= floor_image(model, *floor, settings.weights.mutes.period, box)
    return np.asarray(image * problem.below_floor(box))


def in_step(settings: Settings, source: Source) -> tuple[Source, Initial]:
    """Give the wavelet the delay and phase that the image needs, and the image its scale.

    Reflections leave these loose, so an earlier run may have settled them in another way. What a
    reference holds stays as it is. Collective.
    """
    if settings.estimate and settings.estimation.plain and source.has_scale:
        # The image is in true units, and the wavelet is not yet fit to try it with.
        return source, Initial(1.0, np.nan)
    predictions = _predictions(settings, source)
    if not _loose(source):
        found = _scaled(settings, predictions)
        same = 1 / _SAME_SCALE < found.scale < _SAME_SCALE
        return source, found._replace(scale=1.0) if same else found

    problem, start, first = settings.problem, source.start, source
    if not start.holds >= {"delay", "phase"}:
        delay, degrees = _offset(settings, predictions, "delay" not in start.holds)
        degrees *= "phase" not in start.holds
        wavelet = moved(start.wavelet, problem.survey.dt, delay, degrees)
        stored = replace(source, start=replace(start, wavelet=wavelet)).state()
        source = choose_source(
            problem, settings.weights, True, settings.estimation, settings.floor, stored
        )
        predictions = _predictions(settings, source)
    if not (found := _scaled(settings, predictions)).scale:
        return first, found
    _fit_spectrum(settings, source, predictions, found.scale)
    return source, found


def _loose(source: Source) -> bool:
    """Whether the wavelet is estimated from reflections, and so has no scale of its own."""
    return isinstance(source.part, EstimatedSource) and not source.has_scale


def _predictions(settings: Settings, source: Source) -> list[Prediction]:
    """This rank's blocks of a few shots, each with what the image scatters."""
    problem, weights = settings.problem, settings.weights
    assert settings.initial is not None
    weights.expect(source.expected, source.mute_lateness)
    kind = Linearized if source.subtracts else Block
    shots, found = Shots(settings, problem.firing(source.expected), kind, together=1), []
    for shot in problem.team.deal(problem.live_shots(_SHOTS)):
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


def _offset(settings: Settings, predictions: list[Prediction], free: bool) -> tuple[float, float]:
    """The delay in s, if it is `free`, and the rotation that bring predictions onto the data."""
    survey = settings.problem.survey
    cross = np.zeros(survey.nt + 1, complex)
    for predicted, data in (fft.rfft(_weighted(each), 2 * survey.nt) for each in predictions):
        cross += np.sum(data * predicted.conj(), axis=0)
    size = 2 * survey.nt * _FINER
    analytic = fft.ifft(settings.problem.team.sum(cross), size)
    best = int(np.abs(analytic).argmax()) if free else 0
    delay = fft.fftfreq(size)[best] * 2 * survey.nt * survey.dt
    return float(delay), float(np.degrees(np.angle(analytic[best])))


def _fit_spectrum(
    settings: Settings, source: Source, predictions: list[Prediction], scale: float
) -> None:
    """Fit the filter before the first update, which would else make up for it in the image."""
    for block, scattered in predictions:
        source.part.compare(block, (scale * scattered).astype(block.data.dtype))
    team = settings.problem.team
    samples = int(team.sum(sum(block.data.size for block, _ in predictions)))
    source.part.update(team, max(samples, 1))
