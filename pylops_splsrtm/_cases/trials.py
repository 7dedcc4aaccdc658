"""Running the imaging of one case in several ways, and scoring each against the truth."""

import re
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._workflows import Conditioning, Result, rtm, splsrtm
from .case import Array, Case, Records
from .scores import delay_and_phase, match
from .session import MATCH, Session

_ROW = "{:<36}{:>12}{:>13}{:>15}{:>9}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Trial:
    """One image of a case, with the scale and polarity in which it is compared with the truth."""

    label: str
    image: Array
    score: str
    true_amplitude: bool = False
    wavelet: Array | None = None
    residuals: Array | None = None
    errors: Array | None = None


class Trials:
    """Images the data of one case, printing a row of scores and costs for each run.

    `runs` holds them by their role in the figures.
    """

    def __init__(self, session: Session, case: Case, data_kind: str) -> None:
        self._session, self._case, self._truth = session, case, case.perturbation
        self._common: dict[str, Any] = {
            "data_kind": data_kind,
            "water_depth": case.water_depth,
            "comm": session.team.comm,
            "show": True,
        }
        self.initial = case.initial_wavelet(session.phase)
        self.runs: dict[str, Trial] = {}
        self._results: dict[str, Result] = {}
        kind = "nonlinear, direct wave included" if data_kind == "total" else "linearized"
        session.introduce(
            case, f"{kind}. Initial wavelet: flat, with a phase of {session.phase:g} deg"
        )
        session.say(
            _ROW.format("", "image match", "image error", "wavelet match", "solves") + "     time"
        )
        path = session.kept(f"{_stem(case.name)}-data.npy")
        data: Records | None = session.recall(path)
        if data is None:
            data = self._modelled("Modelling the data", case)
            session.write(path, data)
        self.data = data

    def reflections(self) -> Records:
        """Total data less the background's response to the true wavelet."""
        background = replace(self._case, true_model=self._case.model)
        direct = self._modelled("Modelling the background", background)
        return [total - known for total, known in zip(self.data, direct, strict=True)]

    def migrate(self) -> None:
        """Preconditioned RTM with the true wavelet."""
        case, label = self._case, "RTM, true wavelet"
        with self._row(label) as cells:
            image = rtm(
                case.model,
                case.survey,
                self.data,
                case.wavelet,
                conditioning=Conditioning(),
                **self._common,
            )
            fit = match(image, self._truth)
            cells.update(image=f"{fit:.3f} ", solves=str(2 * len(case.survey)))
        self.runs["rtm"] = Trial(label=label, image=image, score=f"match {fit:.2f}")

    def invert(
        self,
        role: str,
        label: str,
        *,
        known: bool = False,
        estimate_source: bool = False,
        data: Records | None = None,
        **options: Any,
    ) -> None:
        """SPLS-RTM from the true wavelet or the initial one, with the `options` of `splsrtm`."""
        case, session, stem = self._case, self._session, _stem(label)
        diary = session.kept(f"{stem}-errors.npy")
        earlier = session.recall(diary)
        errors = {} if earlier is None else dict(enumerate(earlier.tolist()))

        def by_iteration(result: Result) -> Array:
            return np.array([errors.get(k, np.nan) for k in range(len(result.history))])

        def track(result: Result) -> None:
            errors[len(result.history) - 1] = _error(
                self._factor(result, estimate_source) * result.image, self._truth
            )
            session.write(diary, by_iteration(result))

        with self._row(label) as cells:
            result = splsrtm(
                case.model,
                case.survey,
                self.data if data is None else data,
                case.wavelet if known else self.initial,
                estimate_source=estimate_source,
                checkpoint=session.kept(f"{stem}.npz"),
                callback=track,
                **(self._common | options),
            )
            factor = self._factor(result, estimate_source)
            image, wavelet = factor * result.image, result.wavelet / factor
            fit, mark = match(image, self._truth), " " if "polarity" in result.determined else "*"
            cells.update(
                image=f"{fit:.3f}{mark}",
                error=f"{_error(image, self._truth):.3f}{mark}",
                wavelet="" if known else f"{match(wavelet, case.wavelet):.3f}{mark}",
                solves=str(result.solves),
            )
        self._results[role] = result
        self.runs[role] = Trial(
            label=label,
            image=image,
            score=f"match {fit:.2f}" + (" up to polarity" if mark == "*" else ""),
            true_amplitude=known or estimate_source,
            wavelet=wavelet,
            residuals=result.history.residual,
            errors=by_iteration(result),
        )

    def conclude(self) -> None:
        """Explain the scores, and save the run with estimation as `splsrtm` returned it."""
        session, case, result = self._session, self._case, self._results["estimated"]
        session.say(MATCH)
        if any("polarity" not in each.determined for each in self._results.values()):
            session.say(
                "* Polarity and scale are taken from the truth, since the data do not give them.\n"
                "  Delay and phase are the run's own, and any error in them lowers the score."
            )
        for role, each in self._results.items():
            if not {"delay", "phase"} <= each.determined:
                wavelet = self._factor(each, True) * each.wavelet
                delay, phase = delay_and_phase(wavelet, case.wavelet, case.survey.dt)
                session.say(
                    f"{self.runs[role].label}: the delay is off by {1e3 * delay:+.1f} ms, "
                    f"and the phase by {phase:+.0f} deg."
                )
        if {"scale", "polarity"} <= result.determined:
            size = max(result.wavelet.size, case.wavelet.size)
            error = _error(*(np.pad(w, (0, size - w.size)) for w in (result.wavelet, case.wavelet)))
            session.say(f"The estimated wavelet is off by {100 * error:.1f} %, amplitude included.")
        session.say("\n".join(result.notes))
        session.save("image.npy", result.image)
        session.save("wavelet.npy", result.wavelet)

    def _modelled(self, label: str, case: Case) -> Records:
        model, solves = (
            (case.total_data, 1) if self._common["data_kind"] == "total" else (case.born_data, 2)
        )
        with self._row(label) as cells:
            cells["solves"] = str(solves * len(case.survey))
            return model(comm=self._session.team.comm, show=True)

    def _factor(self, result: Result, estimated: bool) -> float:
        """What takes the conventions out of an image: the wavelet's scale and polarity."""
        scale = np.linalg.norm(result.wavelet) / np.linalg.norm(self._case.wavelet)
        flipped = "polarity" not in result.determined and match(result.image, self._truth) < 0
        sign = -1 if flipped else 1
        return sign * (1.0 if estimated and "scale" in result.determined else float(scale))

    def _row(self, label: str) -> AbstractContextManager[dict[str, str]]:
        return self._session.row(_ROW + "{:>7.0f} s", label, "image", "error", "wavelet", "solves")


def _error(found: Array, true: Array) -> float:
    return float(np.linalg.norm(found - true) / np.linalg.norm(true))


def _stem(label: str) -> str:
    return re.sub(r"\W+", "-", label.lower())
