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
from .._parallel.slabs import runs_of_planes
from .._solvers import Block, DynamicStep, EstimatedSource, GuardedStep, LinearizedBregman
from .._solvers.fit import State
from .._values import Wavelet
from .._values.wavelet import from_zero
from .._wavelet.direct_wave import DirectWaveSource
from .._wavelet.floor import floor_image, with_floor
from .._wavelet.source import choose_source
from . import verdict
from .hooks import GrowingGradient, HybridSwitch
from .image_space import FIRST_TREND, ImageSpace
from .initial import Initial, image_in, in_step
from .preconditioner import image_weights
from .prediction import Earth
from .result import History, Result, SetAside
from .settings import Settings
from .shots import Linearized, Relinearized, Shots

# The share of the first pass, at its end, over which `explained` is taken.
_HELD_OUT = 0.25
# That a cell takes while its phase is turned.
_TURNING_BYTES = 64
MOMENTUM = 0.3
_NOT_RELINEARIZED = (
    "relinearize=True needs the wavelet's true scale, which no reference gave, so the run is "
    "linear. Give the wavelet, or mend what keeps the direct wave or the well from fitting."
)


class Run:
    """Starts afresh or from a stored state. Building it and every method are collective.

    A fresh one may be given what was already `found` of the source, and at how many solves.
    """

    def __init__(self, settings: Settings, state: State | None, found: State | None = None) -> None:
        self.settings, problem, weights = settings, settings.problem, settings.weights
        estimate, options = settings.estimate, settings.estimation
        stored = migrations.of_the_source(state, problem) if state and estimate else state or {}
        stored = found or stored
        self.source = source = choose_source(
            problem, weights, estimate, options, settings.floor, stored, settings.multiples
        )
        self._initial = Initial(*state["initial"]) if state and "initial" in state else None
        if settings.initial is not None and state is None:
            source, self._initial = in_step(settings, source)
            self.source = source
        relinearized = settings.relinearize and source.has_scale
        declined = settings.relinearize and not (relinearized or settings.multiples)
        self._fallback: tuple[str, ...] = (_NOT_RELINEARIZED,) if declined else ()
        self._fallback += () if self._initial is None else self._initial.doubts
        self.doubts = (*source.start.doubts, *self._fallback)
        # A relinearized prediction has the direct wave, whether the data do or not.
        late = DIRECT_WAVE_TAIL if relinearized and not source.subtracts else source.mute_lateness
        weights.expect(source.expected, late, continuation=relinearized)
        self._bounces = bool((state or {}).get("holds_multiples", False))
        self._lookout = None if self._bounces else verdict.lookout_for(settings, source)
        source.part.frozen |= (
            isinstance(source.part, DirectWaveSource) and settings.simultaneous > 1
        )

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
            self._initial and partial(image_in, settings, source, scale=self._initial.scale),
        )
        self.background, floored = problem.model, {}
        if (fit := source.start.floor) is not None and settings.floor is not None:
            self.background = with_floor(problem.model, fit.moved(settings.floor), fit.reflection)
            floored = {"model": self.background}
        self.shots = Shots(
            settings,
            problem.firing(
                source.start.wavelet if estimate else source.expected, bounds, **floored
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
        self._earlier_solves, self._migrated = int((found or {}).get("solves", 0)), False
        if state is not None:
            state = migrations.brought_up_to_date(state, self.state()[0], self.space, source)
            self.x, self._wavelets = self.solver.restore(state), list(state["wavelets"])
            self._earlier_solves, self._migrated = int(state["solves"]), bool(state["migrated"])
            self.shots.findings.restore(state)

    @property
    def done(self) -> int:
        """The iterations so far."""
        return int(self.solver.iiter)

    def advance(self) -> None:
        """Run the next iteration."""
        self.x = self.solver.step(self.x)
        self._wavelets.append(self._from_zero(self._whole_wavelets(each=False)).mean(axis=0))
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
            "wavelets": np.array(self._wavelets),
            "solves": np.array(self._solves()),
            "trend": np.array(self.space.trend),
            "holds_multiples": np.array(self._bounces),
            "migrated": np.array(self._migrated),
        }
        small |= {} if self._initial is None else {"initial": np.array(self._initial)}
        return small | self.source.state(), images | {"image_weights": self.space.weights}

    def result(self) -> tuple[Result, tuple[str, ...]]:
        """Return the image and the wavelet so far, and the warnings that they call for."""
        settings, solver, findings = self.settings, self.solver, self.shots.findings
        share = self.space.image(getattr(solver.rule, "mean", self.x))
        evidence = self._evidence()
        fitted, image = self._whole(share)
        # An image in the units of a user's operator says nothing of a given wavelet's scale.
        in_units = settings.estimate or settings.problem.physics is None
        judge = verdict.of_wavelet if self._initial is None else self._initial.judge
        found = judge(settings, self.source, image if in_units else 0 * image, evidence.explained)
        found = verdict.of_wells(found, settings, self.source, image)
        found = verdict.of_fit(found, settings, self.source, evidence)
        images = fitted
        if (fit := self.source.start.floor) is not None and settings.floor is not None:
            # The floor was modelled in the background, and belongs in the image.
            floor = fit.moved(settings.floor), fit.reflection, settings.weights.mutes.period
            share[-1] += floor_image(self.background, *floor, self.space.slices)
        if found.degrees or found.scale != 1 or fit or settings.problem.floor_reflects.any():
            # A few planes at a time, since a turn makes several copies.
            for box in runs_of_planes(share.shape[1:], _TURNING_BYTES * len(share)):
                share[:, *box] = found.image(share[:, *box])
            share *= settings.problem.below_floor(self.space.slices)
            images, image = self._whole(share)
        whole = self._whole_wavelets(each=True)
        rows = slice(None) if len(whole.samples) > 1 else 0
        residual, step, sparsity = map(np.array, (solver.residual, solver.steps, solver.sparsity))
        given, factor = settings.weights.noise_std, settings.problem.coarsening
        result = Result(
            image=image,
            wavelet=found.wavelet(self._from_zero(whole))[rows],
            history=History(residual, step, sparsity, found.wavelet(np.array(self._wavelets))),
            determined=found.determined,
            notes=(
                *found.notes,
                *settings.operator_notes,
                *[verdict.of_multiples(settings.problem)] * self._bounces,
                *self.space.notes,
                *self._fallback,
                *found.warnings,
                *[migrations.NOTE] * self._migrated,
            ),
            noise_std=findings.noise_std * factor**0.5 if isinstance(given, str) else given,
            solves=self._solves(),
            explained=evidence.explained,
            explained_by_shot=findings.by_shot.copy(),
            set_aside=tuple(
                SetAside(s, t, REASONS[r]) for s, t, r in sorted(findings.edits.tolist())
            ),
            full_wavelet=Wavelet(found.wavelet(whole.samples)[rows], whole.start),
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

    def _evidence(self) -> verdict.Evidence:
        findings = self.shots.findings
        first, later = np.split(findings.explained, [self.settings.batches.per_pass])
        tested = int(np.sum(~np.isnan(first))) + 1
        return verdict.Evidence(
            _of_the_last(first), tested, _of_the_last(later), findings.muted_share
        )

    def _whole_wavelets(self, *, each: bool) -> Wavelet:
        """A row for all shots, or for `each` where they differ, at the user's sampling."""
        part, problem = self.source.part, self.settings.problem
        if not isinstance(part, EstimatedSource):
            # A given wavelet stays as it came, unless the multiples have scaled it.
            given, used = problem.given_wavelet, problem.wavelet.samples
            if self.source.expected is problem.wavelet:
                return given
            scale = np.vdot(self.source.expected.samples, used) / np.vdot(used, used)
            return Wavelet(scale * given.samples, given.start)
        filters = part.taps + (
            part.departures if each and len(part.departures) else np.zeros((1, 1))
        )
        rows = [part.problem.whole_wavelet(taps) for taps in filters]
        whole = Wavelet([row.samples for row in rows], rows[0].start)
        return whole if problem.intake is None else finer_wavelet(whole, problem.coarsening)

    def _from_zero(self, wavelets: Wavelet) -> NDArray[np.float64]:
        problem = self.settings.problem
        return from_zero(wavelets, problem.given_survey.dt, problem.given_nt)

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
            bounds=self.space.bounds,
            line_source=None if line_source is None else line_source.timing,
            drop_outside=problem.conditioning.drop_outside,
            born_options=problem.born_options,
        )


def _of_the_last(shares: NDArray[np.float64]) -> float:
    """The mean over the last of the iterations that predicted anything; else NaN."""
    shares = shares[~np.isnan(shares)][-max(round(_HELD_OUT * len(shares)), 2) :]
    return float(shares.mean()) if shares.size else np.nan
