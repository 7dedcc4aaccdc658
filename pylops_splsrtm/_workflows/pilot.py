"""A well as the wavelet's reference: image a few shots around it, tie, and move the wavelet."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._solvers import EstimatedSource
from .._solvers.fit import State
from .._values import Wavelet
from .._values.lazy import LazyShots
from .._values.spectra import unchecked_band
from .._wavelet.direct_wave import DirectWaveSource
from .._wavelet.reference import TIMING
from .._wavelet.source import Source
from .._wavelet.wells import Ties
from .cost import PILOT_PASSES, PILOT_ROUNDS, pilot_size
from .run import Run
from .settings import Settings


def begun(settings: Settings, options: dict[str, Any]) -> Run:
    """Return a fresh run, whose wavelet the wells have pinned if nothing else has. Collective.

    `options` are the keywords that made the `settings`.
    """
    run = Run(settings, None)
    source, part = run.source, run.source.part
    # Data whose multiples could not be used are not fit to relinearize.
    wanted = TIMING | ({"scale"} if settings.relinearize and not settings.multiples else set())
    from_reflections = isinstance(part, EstimatedSource) and not isinstance(part, DirectWaveSource)
    if not (settings.estimation._wells and from_reflections) or wanted <= source.start.holds:
        return run
    del run
    problem, start, solves = settings.problem, source.start, 0
    problem.operators.release()
    for _ in range(PILOT_ROUNDS):
        pilot = Run(_around_wells(settings, options), None, _state(source, start))
        while pilot.done < pilot.settings.iterations:
            pilot.advance()
        result, period = pilot.result()[0], pilot.settings.weights.mutes.period
        wells, solves = settings.estimation._wells, solves + result.solves
        ties = Ties.of(problem.model, result.image, wells, problem.floor_rows, period)
        assert result.full_wavelet is not None
        # A surer reference keeps its timing, and the well then only adds the scale.
        wavelet = result.full_wavelet
        if not source.start.holds >= TIMING:
            wavelet = ties.corrected(wavelet, problem.survey.dt, period)
        start = replace(start, wavelet=wavelet, holds=start.holds | TIMING)
    if not ties.sound:
        doubt = "No well ties the first shots that were imaged, so none was used as a reference."
        start = replace(source.start, doubts=(*source.start.doubts, doubt))
    elif not source.start.holds >= TIMING:
        notes = [note for note in start.notes if "delay is in doubt" not in note]
        start = replace(start, notes=("The wavelet was pinned to the well.", *notes))
    if ties.sound and "scale" in wanted:
        # So few passes leave the image as much too weak as its prediction is.
        predicted = np.sqrt(max(1 - np.nanmean(result.history.residual[-4:] ** 2), 0.1))
        scaled = Wavelet(ties.scale / predicted * wavelet.samples, wavelet.start)
        start = replace(start, wavelet=scaled, holds=start.holds | {"scale"})
    return Run(settings, None, _state(source, start) | {"solves": np.array(solves)})


def _state(source: Source, start: Any) -> State:
    return replace(source, start=start).state()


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
        "noise_std": noise if isinstance(noise, str) else noise / problem.coarsening**0.5,
        "passes": PILOT_PASSES,
        "batch_size": batch_size,
        **{"imaging": "conventional", "simultaneous": 1, "relinearize": False, "multiples": False},
    }
    with unchecked_band():
        return Settings(team=problem.team, **options)
