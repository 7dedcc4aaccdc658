"""An inversion in progress: the solver, built from its parts, and the result so far."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylops.optimization.callback import Callbacks

from .._checkpoint import migrations
from .._conditioning.editing import REASONS
from .._conditioning.mutes import DIRECT_WAVE_TAIL
from .._conditioning.rate import finer_wavelet
from .._parallel.slabs import Box, runs_of_planes
from .._solvers import Block, DynamicStep, EstimatedSource, GuardedStep, LinearizedBregman
from .._solvers.fit import State
from .._values import History, Wavelet
from .._values.wavelet import from_zero
from .._wavelet.direct_wave import DirectWaveSource
from .._wavelet.floor import floor_image, with_floor
from .._wavelet.source import Source
from . import verdict
from .hooks import GrowingGradient, HybridSwitch
from .image_space import FIRST_TREND, ImageSpace
from .initial import Initial
from .preconditioner import image_weights
from .prediction import Earth
from .result import Result, SetAside
from .settings import Settings
from .shots import Linearized, Relinearized, Shots

# That a cell takes while its phase is turned.
_TURNING_BYTES = 64
MOMENTUM = 0.3
_NOT_RELINEARIZED = (
    "relinearize=True needs the wavelet's true scale, which no reference gave, so the run is "
    "linear. Give the wavelet, or mend what keeps the direct wave or the well from fitting."
)


class Run:
    """Starts afresh, after so many `solves`, or from a `state`. All of it is collective."""

    def __init__(
        self,
        settings: Settings,
        source: Source,
        initial: Initial,
        solves: int = 0,
        state: State | None = None,
    ) -> None:
        self.settings, self.source, self._initial = settings, source, initial
        problem, weights, options = settings.problem, settings.weights, settings.estimation
        relinearized = settings.relinearize and source.has_scale
        declined = settings.relinearize and not (relinearized or settings.multiples)
        self.doubts = (*source.start.doubts, *[_NOT_RELINEARIZED] * declined, *initial.doubts)
        # A relinearized prediction has the direct wave, whether the data do or not.
        late = DIRECT_WAVE_TAIL if relinearized and not source.subtracts else source.mute_lateness
        weights.expect(source.expected, late, continuation=relinearized)
        self._bounces = bool((state or {}).get("holds_multiples", False))
        self._lookout = None if self._bounces else verdict.lookout_for(settings, source)
        source.part.frozen |= (
            isinstance(source.part, DirectWaveSource) and settings.simultaneous > 1
        )

        self.background, self._floor_in, floored = problem.model, None, {}
        if (fit := source.start.floor) is not None and settings.floor is not None:
            floor = fit.moved(settings.floor), fit.reflection
            floored["model"] = self.background = with_floor(problem.model, *floor)
            self._floor_in = partial(floor_image, problem.model, *floor, weights.mutes.period)

        grows = problem.invert == "both" and not (options.plain or relinearized)
        bounds = settings.bounds if relinearized else None
        self.space = ImageSpace(
            problem,
            settings.sparsity.transform,
            migrations.image_weights(state, problem.model.shape)
            if state
            else image_weights(problem, relinearized),
            float(state.get("trend", 1)) if state else FIRST_TREND if grows else 1.0,
            bounds,
            settings.sparsity.prox,
            self._initial_in if initial.scale else None,
        )
        self.shots = Shots(
            settings,
            problem.firing(
                source.start.wavelet if settings.estimate else source.expected, bounds, **floored
            ),
            Relinearized if relinearized else Linearized if source.subtracts else Block,
            on_read=None if self._lookout is None else self._lookout.see,
        )
        hooks: list[Callbacks] = [GrowingGradient(self.space)] if grows else []
        hooks += [] if settings.switch is None else [HybridSwitch(settings.switch)]
        self.solver = LinearizedBregman(self.shots, hooks)
        self.x = self.solver.setup(
            None,
            transform=self.space,
            passes=settings.passes,
            batch_size=settings.batches.size,
            threshold=settings.sparsity.threshold,
            step=DynamicStep() if options.plain else GuardedStep(MOMENTUM),
            design=source.part,
            weights=weights,
            seed=settings.batches.seed,
        )

        self._wavelets: list[NDArray[np.float64]] = []
        self._earlier_solves, self._migrated = solves, False
        if state is not None:
            fresh, whole = self.state()[0], self._whole_wavelets(each=False)
            state = migrations.brought_up_to_date(state, fresh, self.space, source)
            self.x = self.solver.restore(state)
            self._wavelets = list(migrations.whole_wavelets(state, whole, problem.given_survey.dt))
            self._earlier_solves, self._migrated = int(state["solves"]), bool(state["migrated"])
            self.shots.findings.restore(state)

    @property
    def done(self) -> int:
        """The iterations so far."""
        return int(self.solver.iiter)

    def advance(self) -> None:
        """Run the next iteration."""
        self.x = self.solver.step(self.x)
        self._wavelets.append(self._whole_wavelets(each=False).samples.mean(axis=0))
        self.shots.findings.collect()
        if self._lookout is not None:
            self._lookout.collect()
            self._bounces = self._lookout.plain
        if self.done == min(self.settings.iterations, self.settings.batches.per_pass):
            self.shots.findings.require_signal()

    def state(self) -> tuple[State, State]:
        """Return the small arrays, and this rank's shares of the images, to resume from."""
        small, images = self.solver.state()
        small |= self.shots.findings.state() | {
            "whole_wavelets": np.array(self._wavelets),
            "solves": np.array(self._solves()),
            "trend": np.array(self.space.trend),
            "holds_multiples": np.array(self._bounces),
            "migrated": np.array(self._migrated),
            "initial": np.array(self._initial),
        }
        return small | self.source.state(), images | {"image_weights": self.space.weights}

    def result(self) -> tuple[Result, tuple[str, ...]]:
        """Return the image and the wavelet so far, and the warnings that they call for."""
        settings, solver, findings = self.settings, self.solver, self.shots.findings
        share = self.space.image(getattr(solver.rule, "mean", self.x))
        fitted, image = self._whole(share)
        explained = verdict.held_out(findings.explained[: settings.batches.per_pass])
        found = verdict.of_wavelet(settings, self.source, image, explained, self._initial.scale)
        if self.done == settings.iterations:
            found = verdict.of_wells(found, settings, self.source, image)
        found, images = verdict.of_fit(found, settings, self.source, findings), fitted
        if self._floor_in is not None:
            # The floor was modelled in the background, and belongs in the image.
            share[-1] += self._floor_in(self.space.slices)
        floored = self._floor_in or settings.problem.floor_reflects.any()
        if found.degrees or found.scale != 1 or floored:
            # A few planes at a time, since a turn makes several copies.
            for box in runs_of_planes(share.shape[1:], _TURNING_BYTES * len(share)):
                share[:, *box] = found.image(share[:, *box])
            share *= settings.problem.below_floor(self.space.slices)
            images, image = self._whole(share)
        whole = self._whole_wavelets(each=True)
        turned = found.wavelet(whole.samples)
        rows = slice(None) if len(whole.samples) > 1 else 0
        residual, step, sparsity = map(np.array, (solver.residual, solver.steps, solver.sparsity))
        earlier = self._from_zero(found.wavelet(np.array(self._wavelets)), whole.start)
        given, factor = settings.weights.noise_std, settings.problem.coarsening
        result = Result(
            image=image,
            wavelet=self._from_zero(turned, whole.start)[rows],
            history=History(residual, step, sparsity, earlier),
            determined=found.determined,
            notes=(
                *found.scaled_by,
                *found.notes,
                *self._initial.notes(self.source),
                *settings.operator_notes,
                *[verdict.of_multiples(settings.problem)] * self._bounces,
                *self.space.notes,
                *self.doubts,
                *found.warnings,
                *[migrations.NOTE] * self._migrated,
            ),
            noise_std=findings.noise_std * factor**0.5 if isinstance(given, str) else given,
            solves=self._solves(),
            explained=explained,
            explained_by_shot=findings.by_shot.copy(),
            set_aside=tuple(
                SetAside(s, t, REASONS[r]) for s, t, r in sorted(findings.edits.tolist())
            ),
            full_wavelet=Wavelet(turned[rows], whole.start),
            _earth=self._earth(images, fitted, whole),
        )
        return result, found.warnings

    def _whole(self, share: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the whole image of each component, and their sum."""
        images = self.space.whole(share)
        summed = images if len(share) == 1 else self.space.whole(share.sum(axis=0, keepdims=True))
        return images, summed[0]

    def _solves(self) -> int:
        return self._earlier_solves + int(self.shots.team.sum(self.settings.problem.solves))

    def _initial_in(self, box: Box) -> NDArray[Any]:
        """The given image, below the top mute and less a floor that the background has."""
        assert self.settings.initial is not None
        image = self._initial.scale * self.settings.initial[:, *box].astype(float)
        image[-1] -= 0 if self._floor_in is None else self._floor_in(box)
        return np.asarray(image * self.settings.problem.below_floor(box))

    def _whole_wavelets(self, *, each: bool) -> Wavelet:
        """A row for all shots, or for `each` where they differ, at the user's sampling."""
        part, problem = self.source.part, self.settings.problem
        if not isinstance(part, EstimatedSource):
            # A given wavelet stays as it came, unless the multiples have scaled it.
            given, used = problem.given_wavelet, problem.wavelet.samples
            scale = np.vdot(self.source.expected.samples, used) / np.vdot(used, used)
            return Wavelet(scale * given.samples, given.start)
        filters = part.taps + (
            part.departures if each and len(part.departures) else np.zeros((1, 1))
        )
        rows = [part.problem.whole_wavelet(taps) for taps in filters]
        whole = Wavelet([row.samples for row in rows], rows[0].start)
        return whole if problem.intake is None else finer_wavelet(whole, problem.coarsening)

    def _from_zero(self, rows: NDArray[np.float64], start: float) -> NDArray[np.float64]:
        problem = self.settings.problem
        return from_zero(Wavelet(rows, start), problem.given_survey.dt, problem.given_nt)

    def _earth(self, images: NDArray[Any], fitted: NDArray[Any], whole: Wavelet) -> Earth:
        settings, problem = self.settings, self.settings.problem
        if len(rows := whole.samples) > 1:
            rows = np.vstack([rows, self._whole_wavelets(each=False).samples.mean(axis=0)])
        line_source, found = settings.weights.line_source, settings.weights.corrections
        return Earth(
            background=self.background,
            update=images if self.source.start.floor is None else fitted,
            images=images,
            fitted=fitted,
            wavelets=Wavelet(rows, whole.start),
            sources=problem.survey.sources,
            gains=np.ones(len(problem.survey)) if found is None else found.gains.copy(),
            statics=None
            if found is None
            else (found.places, problem.coarsening * found.station_statics),
            dt=problem.given_survey.dt,
            invert=problem.invert,
            imaging=settings.imaging_at(self.done - 1),
            total=self.source.subtracts,
            mute=(settings.weights.mutes.delay, settings.weights.mutes.period),
            bounds=self.space.bounds,
            line_source=None if line_source is None else line_source.timing,
            drop_outside=problem.conditioning.drop_outside,
            born_options=problem.born_options,
        )
