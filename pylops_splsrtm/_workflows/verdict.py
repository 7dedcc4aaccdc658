"""How far to trust a result: what the data determined, and what to warn of."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._solvers import EstimatedSource
from ..wavelets import rotate
from .direct_wave import DirectWaveSource
from .polarity import settle
from .settings import Settings
from .source import Source, explained_text

_EVERYTHING = frozenset({"scale", "phase", "polarity"})
# Shares of the data explained: below which nothing is claimed, a run warns, relinearizing has
# probably skipped cycles, and it would probably help.
_NOTHING, _LITTLE, _SKIPPED, _IMPROVABLE = 0.15, 0.25, 0.5, 0.8
# With fewer iterations in a pass, a poor prediction says little: always, or if the fit is good.
_FEWEST_ITERATIONS, _MANY_ITERATIONS = 4, 12
_MOSTLY_MUTED = 0.75
# The share of a wavelet's energy before t = 0 that is worth a word.
_EARLY = 0.03


class Evidence(NamedTuple):
    """Shares of the data's weighted energy."""

    explained: float
    """In shots that the image had not been fitted to, after so many `iterations`."""
    iterations: int
    refitted: float
    """In shots that came round again; NaN in the first pass."""
    muted: float


@dataclass(frozen=True)
class Verdict:
    """A scale and a constant phase that the wavelet gains and the image loses, with the reasons."""

    scale: float = 1.0
    degrees: float = 0.0
    determined: frozenset[str] = frozenset()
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


def of_wavelet(settings: Settings, source: Source, image: NDArray[Any], drift: float) -> Verdict:
    """Settle scale, phase and polarity, from the data where they can and else by convention.

    `drift` is the error, in degrees, of the phase that the iterations have reached.
    """
    part, found = source.part, source.calibration
    fitted = frozenset() if found is not None and not source.well_explained else _EVERYTHING
    if not isinstance(part, EstimatedSource):
        verdict = Verdict(determined=fitted, notes=("The wavelet was given.",))
    elif isinstance(part, DirectWaveSource):
        verb = "determined" if fitted else "gave only a rough idea of"
        note = f"The direct wave {verb} the wavelet's scale, phase and polarity."
        verdict = Verdict(determined=fitted, notes=(note,))
        if settings.estimation.polarity is not None:
            verdict = verdict.adding(note="So the given polarity was not needed, and not used.")
    else:
        verdict = _from_reflections(settings, part, image, drift)
    if found is not None and not source.doubts:
        verdict = verdict.adding(note=explained_text(found))
    verdict = replace(verdict, notes=(*verdict.notes, *source.doubts))
    if isinstance(part, EstimatedSource):
        whole = part.problem.whole_wavelet(part.taps)
        early = whole.samples[: round(-whole.start / part.problem.dt)] if whole.start < 0 else 0
        if (share := np.sum(np.square(early)) / np.sum(whole.samples**2)) > _EARLY:
            verdict = verdict.adding(
                note=f"The wavelet has {share:.0%} of its energy before t = 0, as zero-phase data "
                "or a poor estimate do. result.wavelet is cut there: use result.full_wavelet."
            )
    return verdict


def _from_reflections(
    settings: Settings, part: EstimatedSource, image: NDArray[Any], drift: float
) -> Verdict:
    if not part.trusted or not image.any():
        note = (
            "The wavelet is not determined: too few iterations have explained the data. "
            "Run more passes, or lower the threshold."
        )
        return Verdict(notes=(note,))
    if settings.estimation.plain:
        note = "Scale, constant phase and polarity are conventions, left by the initial wavelet."
        return Verdict(notes=(note,))
    problem = settings.problem
    turn, sign, determined, notes, doubt = settle(
        image, part.wavelet, problem, settings.estimation.polarity, drift
    )
    scale = np.linalg.norm(problem.wavelet.samples) / np.linalg.norm(rotate(part.wavelet, -turn))
    note = "The scale is a convention: the wavelet has the energy of the initial one."
    verdict = Verdict(float(sign * scale), -turn, frozenset(determined), (note, *notes))
    delay = None
    if problem.guessed:
        delay = (
            "The wavelet's delay is in doubt: reflections hardly tell it from depth, so the source "
            "was taken to fire as the record starts. If it fired later the image is too deep. Then "
            'give an initial wavelet with that delay, or the direct wave with data_kind="total".'
        )
    return verdict.adding(note=delay, warning=doubt)


def of_fit(verdict: Verdict, settings: Settings, source: Source, evidence: Evidence) -> Verdict:
    """Add what the fit to the data says."""
    explained, done, refitted, muted = evidence
    model, relinearized = settings.problem.model, settings.relinearize and source.subtracts
    if muted > _MOSTLY_MUTED:
        verdict = verdict.adding(
            warning=f"The first-arrival mute removes {muted:.0%} of what the traces hold beside "
            "their first arrivals. The model may be too slow near the surface, or mute_delay too "
            "long. Mend that, or set Conditioning(mute_first_arrivals=False)."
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
    if explained < _NOTHING and verdict.determined:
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
    if type(source.part) is EstimatedSource and explained < _IMPROVABLE:
        verdict = verdict.adding(
            note="What is not explained, such as multiples, can turn a phase that comes from "
            "reflections by tens of degrees. Tie it to a well, or give the direct wave."
        )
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
