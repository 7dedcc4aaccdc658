"""How far to trust a result: what the data determined, and what to warn of."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._solvers import EstimatedSource
from .._values import band_of
from .._values.wavelet import from_zero
from .._wavelet.direct_wave import DirectWaveSource
from .._wavelet.multiples import Lookout
from .._wavelet.phase import DepthTraces
from .._wavelet.reference import LOOSE, SAME_DELAY, SAME_PHASE, listed, loudest, peak_sign
from .._wavelet.source import Source
from .._wavelet.start import SIGNS
from .._wavelet.wells import Ties
from ..wavelets import rotate
from .problem import Problem
from .settings import Settings
from .shots import Findings

# The strongest reflectors change the velocity by a share between these. So many cells show it.
_PLAUSIBLE, _MOST_CELLS = (1e-4, 2.0), 2**20
# Shares of the data explained: below which nothing is claimed, a run warns, relinearizing has
# probably skipped cycles, and it would probably help.
_NOTHING, _LITTLE, _SKIPPED, _IMPROVABLE = 0.15, 0.25, 0.5, 0.8
# With fewer iterations in a pass, a poor prediction says little: always, or if the fit is good.
_FEWEST_ITERATIONS, _MANY_ITERATIONS = 4, 12
# Beyond so many passes, data that are fitted less well than this put their noise into the image.
_SAFE_PASSES, _WELL_FITTED = 3, 0.95
_MOSTLY_MUTED = 0.75
# The share of a wavelet's energy before t = 0 that is worth a word.
_EARLY = 0.03
# In degrees. The beds' own phase makes a true tie's rotation scatter by about half of this.
_TIED_PHASE = 45.0
# The share of a pass, at its end, over which what is explained is taken.
_HELD_OUT = 0.25


@dataclass(frozen=True)
class Verdict:
    """A scale and a constant phase that the wavelet gains and the image loses, with the reasons."""

    scale: float = 1.0
    degrees: float = 0.0
    determined: frozenset[str] = frozenset()
    scaled_by: tuple[str, ...] = ()
    """The note on where the scale is from."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def wavelet(self, wavelet: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.scale * (rotate(wavelet, self.degrees) if self.degrees else wavelet)

    def image(self, image: NDArray[Any]) -> NDArray[Any]:
        turned = rotate(image, -self.degrees) if self.degrees else image
        return turned if self.scale == 1 else turned / self.scale

    def adding(self, *, note: str | None = None, warning: str | None = None) -> "Verdict":
        return replace(
            self,
            notes=(*self.notes, *filter(None, [note])),
            warnings=(*self.warnings, *filter(None, [warning])),
        )


def held_out(shares: NDArray[np.float64]) -> float:
    """The mean over the last of the iterations that predicted anything; else NaN."""
    shares = shares[~np.isnan(shares)][-max(round(_HELD_OUT * len(shares)), 2) :]
    return float(shares.mean()) if shares.size else np.nan


def of_wavelet(
    settings: Settings, source: Source, image: NDArray[Any], explained: float, initial: float
) -> Verdict:
    """Claim what the references gave, and settle the rest by a best guess or a convention.

    If the run went on from an image, times `initial`, the rest stays as that image has it.
    """
    part, start = source.part, source.start
    verdict = Verdict(determined=start.determined, notes=start.notes)
    if not isinstance(part, EstimatedSource):
        return _with_given_scale(verdict, settings.problem, image)
    whole = part.problem.whole_wavelet(part.taps)
    if settings.problem.replaced:
        low, high = band_of(settings.problem.wavelet.samples, part.problem.dt, 0.5)
        verdict = verdict.adding(
            note="The first guess is far from the band that the data and the grid share, so the "
            f"run began with a flat wavelet of {low:.3g} to {high:.3g} Hz. To image another band, "
            "set Conditioning(band=...)."
        )
    if not isinstance(part, DirectWaveSource):
        initial *= source.loose
        verdict = _from_reflections(verdict, settings, part, start.holds, image, explained, initial)
    elif settings.estimation.polarity is not None:
        verdict = verdict.adding(note="So the given polarity was not needed, and not used.")
    early = whole.samples[: max(round(-whole.start / part.problem.dt), 0)]
    if (share := np.sum(np.square(early)) / np.sum(whole.samples**2)) > _EARLY:
        verdict = verdict.adding(
            note=f"The wavelet has {share:.0%} of its energy before t = 0, as that of zero-phase "
            "data does. result.wavelet is cut there: use result.full_wavelet."
        )
    return verdict


def _with_given_scale(verdict: Verdict, problem: Problem, image: NDArray[Any]) -> Verdict:
    """A given wavelet's scale stands unless it makes contrasts that no rock has."""
    every = (slice(None, None, 1 + image.size // _MOST_CELLS),)
    changes = np.abs(image[every] * problem.model.vp[every] ** 2 / 2)
    # An image in the units of a user's operator says nothing of the scale.
    if problem.physics is not None or not changes.any():
        return verdict
    strong = float(np.quantile(changes[changes > 0], 0.999))
    if _PLAUSIBLE[0] < strong < _PLAUSIBLE[1]:
        return verdict
    return replace(verdict, determined=verdict.determined - {"scale"}).adding(
        warning=f"The wavelet's scale is implausible: it makes the strongest reflectors changes of "
        f"{100 * strong:.2g} % in velocity. The image is right but for a factor, and no velocity "
        "follows from it. Give the wavelet in the data's units, if you know it in them."
    )


def _from_reflections(
    verdict: Verdict,
    settings: Settings,
    part: EstimatedSource,
    holds: frozenset[str],
    image: NDArray[Any],
    explained: float,
    initial: float,
) -> Verdict:
    if not part.trusted or not image.any():
        return verdict.adding(
            note="The wavelet's spectrum is not determined: too few iterations have explained the "
            "data. Run more passes, or lower the threshold."
        )
    problem, fact, turn, sign = settings.problem, settings.estimation.polarity, 0.0, 1
    if initial and ("phase" in holds or not fact):
        note = f"The wavelet has its {listed(set(LOOSE) - holds)} from the initial image."
        scale = abs(initial) if "polarity" in holds else initial
        return replace(verdict, scale=scale, scaled_by=(note,))
    if settings.estimation.plain:
        note = "Scale, constant phase and polarity are conventions, left by the initial wavelet."
        return verdict.adding(note=note)
    if "scale" in holds:
        return verdict
    whole, dt, notes = part.problem.whole_wavelet(part.taps), part.problem.dt, []
    if "phase" not in holds:
        columns = DepthTraces.of(image, problem.floor_rows)
        turn = columns.best_rotation(explained)
        on_floor = fact in ("hard_floor", "soft_floor")
        sign = columns.floor_sign(turn) if on_floor else peak_sign(rotate(whole, -turn))
        sign *= SIGNS.get(fact or "", 1)
        notes = [
            "The constant phase is a best guess, from the reflectors' sharpness.",
            f"The polarity leans on the given fact, {fact!r}, and is as sure as the phase."
            if fact
            else "The polarity is a convention: the wavelet's largest swing is positive.",
            "A reference would settle delay, phase and polarity: the sea floor's reflection, with "
            'Estimation(sea_floor=...); Estimation(phase="zero") for zero-phase data; a well, with '
            'Estimation(well=...); or the direct wave, with data_kind="total". Without one the '
            "phase can be tens of degrees off.",
        ]
    if not ("phase" in holds or initial):
        notes.append(
            "The wavelet's delay is in doubt: it is a best guess, from moveout if that shows it, "
            "which an error of velocity misleads. If the source fired later, the image is too deep."
        )
    turned = from_zero(rotate(whole, -turn), dt, problem.survey.nt)
    scale = float(sign * np.linalg.norm(problem.wavelet.samples) / np.linalg.norm(turned))
    note = "The scale is a convention: the wavelet has the energy of the initial one."
    return Verdict(scale, -turn, verdict.determined, (note,), (*notes, *verdict.notes))


def of_wells(verdict: Verdict, settings: Settings, source: Source, image: NDArray[Any]) -> Verdict:
    """Claim what the image's ties to the wells bear out, and take its scale from them."""
    problem, wells, holds = settings.problem, settings.estimation._wells, source.start.holds
    if not (wells and settings.estimate):
        return verdict
    period = settings.weights.mutes.period
    ties = Ties.of(problem.model, verdict.image(image), wells, problem.floor_rows, period)
    notes, warnings = (*verdict.notes, *ties.notes), (*verdict.warnings, *ties.doubts)
    verdict = replace(verdict, notes=notes, warnings=warnings)
    if not (ties.sound and "phase" in holds):
        return verdict
    if (apart := max(abs(ties.degrees), ties.spread)) > _TIED_PHASE:
        contested = {"phase", "polarity"} if apart > 90 else {"phase"}
        return replace(verdict, determined=verdict.determined - contested).adding(
            warning=f"Two references disagree on the wavelet's phase: a well differs by "
            f"{apart:.0f}°. Check the logs' datums, the polarity, and the velocity above them."
        )
    words = set(LOOSE) - ({"delay"} if abs(ties.delay) > SAME_DELAY * period else set())
    if apart > SAME_PHASE or not any(tie._tells_phase for tie in ties.used):
        words -= {"delay", "phase"}
        verdict = verdict.adding(note="That tie cannot tell a delay from a phase rotation.")
    verdict = replace(verdict, determined=verdict.determined | words)
    if "scale" in holds:
        return verdict
    note = "The scale is the well's: the image has the log's contrasts, in its own band."
    return replace(verdict, scale=verdict.scale * ties.scale, scaled_by=(note,))


def lookout_for(settings: Settings, source: Source) -> Lookout | None:
    """For multiples, unless they are fitted, or the direct wave's own advice covers them."""
    problem = settings.problem
    if settings.relinearize or source.well_explained or problem.physics or settings.floor is None:
        return None
    return Lookout(problem, settings.weights, settings.floor, loudest(source.expected))


def of_multiples(problem: Problem) -> str:
    surface = "" if problem.model.free_surface else ", on a model with free_surface=True,"
    return (
        "The data hold the sea floor's multiples, which this run images as false reflectors. "
        f"multiples=True{surface} fits them, and gives the wavelet's scale."
    )


def of_fit(verdict: Verdict, settings: Settings, source: Source, findings: Findings) -> Verdict:
    """Add what the fit to the data says."""
    first, later = np.split(findings.explained, [settings.batches.per_pass])
    explained, refitted, done = held_out(first), held_out(later), np.sum(~np.isnan(first)) + 1
    model, relinearized = settings.problem.model, settings.relinearize and source.has_scale
    if (muted := findings.muted_share) > _MOSTLY_MUTED:
        verdict = verdict.adding(
            warning=f"The first-arrival mute removes {muted:.0%} of what the traces hold beside "
            "their first arrivals. The model may be too slow near the surface, or mute_delay too "
            "long. Mend that, or set Conditioning(mute_first_arrivals=False)."
        )
    if settings.passes > _SAFE_PASSES and refitted < _WELL_FITTED:
        verdict = verdict.adding(
            note=f"Shots that came round again are only {refitted:.0%} explained. The rest is "
            f"noise to this physics, and passes beyond the first {_SAFE_PASSES} or so fit it into "
            "the image. Try fewer passes, and judge by shots that are left out."
        )
    if np.isnan(explained):
        return verdict.adding(note="No shot was predicted before it was fitted: lower batch_size.")
    text = f"The image explains {explained:.0%} of the energy of shots that it had not yet seen."
    if done < _FEWEST_ITERATIONS:
        return verdict.adding(
            note=f"{text} With only {done} batches to test it on, that says little."
        )
    if explained < _LITTLE and refitted > _IMPROVABLE and done < _MANY_ITERATIONS:
        return verdict.adding(
            note=f"{text} But it fits {refitted:.0%} of those that it has seen: the shots are too "
            "few or too far apart to test one another."
        )
    # A reference that was fitted has evidence of its own, which nothing deeper puts in doubt.
    on_trust = settings.estimation.phase if settings.estimate else not source.well_explained
    if explained < _NOTHING and verdict.determined and on_trust:
        verdict = replace(verdict, determined=frozenset()).adding(
            note="So little is explained that nothing counts as determined."
        )
    if relinearized and explained < _SKIPPED:
        verdict = verdict.adding(
            warning=f"{text} For relinearize=True that is little, and cycles have probably been "
            "skipped: the background is too far off for the data's lowest frequencies. Look at the "
            "gathers, and mend the velocity."
        )
    if explained < _LITTLE:
        return verdict.adding(warning=f"{text} That is little: {_causes(settings)}")
    verdict = verdict.adding(note=text)
    if (
        source.well_explained
        and not relinearized
        and (model.free_surface or explained < _IMPROVABLE)
    ):
        return verdict.adding(
            note="The direct wave fits but much else does not, as multiples and errors of velocity "
            "would have it. relinearize=True would probably give a better image, at less cost."
        )
    return verdict


def _causes(settings: Settings) -> str:
    problem, causes = settings.problem, ["a wrong velocity or geometry"]
    if not settings.estimate:
        causes.append("a wrong wavelet (set estimate_source=True)")
    if not problem.total:
        causes.append("first arrivals left in the data (lengthen mute_delay)")
    if problem.model.ndim == 2 and not problem.conditioning.line_source:
        causes.append("point-source data in a 2D model (set line_source=True)")
    if problem.propagation.fourier_modes:
        causes.append("too few fourier_modes for so few shots")
    causes += ["noise, statics, multiples or shear waves", "shots too few or too far apart"]
    return f"trust only what is coherent in it. The likely causes are {'; '.join(causes)}."
