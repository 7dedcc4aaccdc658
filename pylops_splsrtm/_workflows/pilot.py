"""A well as the wavelet's reference: image a few shots around it, tie, and move the wavelet."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._values import Wavelet
from .._values.lazy import LazyShots
from .._values.spectra import unchecked_band
from .._wavelet.reference import TIMING
from .._wavelet.source import Source
from .._wavelet.wells import Ties
from .cost import PILOT_PASSES, PILOT_ROUNDS, pilot_size
from .initial import Initial
from .run import Run
from .settings import Settings


def pinned_to_wells(
    settings: Settings, source: Source, options: dict[str, Any]
) -> tuple[Source, int]:
    """Return the source with what only the wells can give it, and the solves spent. Collective.

    `options` are the keywords that made the `settings`.
    """
    problem, wells, first = settings.problem, settings.estimation._wells, source.start
    # Data whose multiples could not be used are not fit to relinearize.
    scaled, timed = settings.relinearize and not settings.multiples, "delay" in first.determined
    if not (wells and source.loose and (scaled or not timed)):
        return source, 0
    start, notes, solves = first, first.notes, 0
    problem.operators.release()
    for _ in range(PILOT_ROUNDS):
        around = _around_wells(settings, options)
        pilot = Run(around, source.restarted(around.problem, around.estimation, start), Initial())
        while pilot.done < around.iterations:
            pilot.advance()
        result, period = pilot.result()[0], around.weights.mutes.period
        ties = Ties.of(problem.model, result.image, wells, problem.floor_rows, period)
        assert result.full_wavelet is not None
        wavelet, solves = result.full_wavelet, solves + result.solves
        # The well adds only what surer references have left open.
        if not timed:
            corrected = ties.delayed if "phase" in first.holds else ties.corrected
            wavelet = corrected(wavelet, problem.survey.dt, period)
            notes = (*first.notes, "The wavelet was pinned to the well.")
        start = replace(first, wavelet=wavelet, holds=first.holds | TIMING, notes=notes)
    if not ties.sound:
        doubt = "No well ties the first shots that were imaged, so none was used as a reference."
        start = replace(first, doubts=(*first.doubts, doubt))
    elif scaled:
        # So few passes leave the image as much too weak as its prediction is.
        predicted = np.sqrt(max(1 - np.nanmean(result.history.residual[-4:] ** 2), 0.1))
        wavelet = Wavelet(ties.scale / predicted * wavelet.samples, wavelet.start)
        start = replace(start, wavelet=wavelet, holds=start.holds | {"scale"})
    return source.restarted(problem, settings.estimation, start), solves


def _around_wells(settings: Settings, options: dict[str, Any]) -> Settings:
    """The plainest run of the shots whose midpoints lie nearest to the wells."""
    problem, wells = settings.problem, settings.estimation._wells
    survey, (count, batch_size) = problem.survey, pilot_size(settings)
    middles = np.array([spread.mean(axis=0) for spread in survey.receivers]) + survey.sources
    places = [well._path_in(problem.model)[0].mean(axis=0) for well in wells]
    apart = np.min([np.linalg.norm(middles[:, :-1] / 2 - at, axis=1) for at in places], axis=0)
    near, conditioning = np.sort(np.argsort(apart, kind="stable")[:count]), problem.conditioning
    if (weights := conditioning.weights) is not None:
        conditioning = replace(conditioning, weights=lambda shot: weights(near[shot]))
    noise = settings.weights.noise_std
    options = options | {
        "survey": survey[near],
        "data": LazyShots(len(survey), problem.recorded)[near],
        "wavelet": problem.wavelet,
        "conditioning": conditioning,
        "estimation": replace(settings.estimation, well=None, per_shot=False),
        "initial": None,
        "coarsening": 1,  # Its records are at the band's rate already.
        "doubtful": False,
        "noise_std": noise if isinstance(noise, str) else noise / problem.coarsening**0.5,
        "passes": PILOT_PASSES,
        "batch_size": batch_size,
        **{"imaging": "conventional", "simultaneous": 1, "relinearize": False, "multiples": False},
    }
    with unchecked_band():
        return Settings(team=problem.team, **options)
