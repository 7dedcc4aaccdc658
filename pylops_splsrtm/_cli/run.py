"""`splsrtm run`: image a job's survey, or say what that would cost."""

import math
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from .. import __version__
from .._checkpoint.migrations import of_first_release
from .._files.errors import naming
from .._files.models.regrid import rounded_as_first_released
from .._parallel import Team
from .._system.machine import size_text
from .._workflows import Result, plan, splsrtm
from .._workflows.cost import Plan
from .._workflows.progress import warn
from . import sections
from .comparisons import shots_to_predict, write_predictions, write_rtm
from .console import facts_text, time_text
from .dry_run import advice, check_records, seconds_for
from .facts import method
from .folder import PROGRESS, Folder
from .inputs import Inputs, load_inputs
from .job import Job, read_job_on
from .output import reasons, result_size, write_record, write_result, write_table
from .quantities import Writer
from .ties import NUMBERS, tie_lines, tie_records, tie_wells
from .watching import Latest, Log
from .wells import figure_name
from .words import in_job_words, reworded


def run_job(
    path: Path,
    settings: Sequence[str] = (),
    *,
    output: Path | None,
    overwrite: bool,
    dry_run: bool,
    ranks: int | None,
    show: bool,
) -> None:
    team, begun = Team.of(), time.monotonic()
    log = Log(team)
    log.write(f"pylops-splsrtm {__version__}, ranks: {team.size}, job: {path.absolute()}")
    log.write("\n".join(f"--set {setting}" for setting in settings))
    with log.listening(), in_job_words():
        job = read_job_on(team, path, settings)
        place = Path(output or job.output.folder or path.parent / f"splsrtm-{path.stem}")
        resumed = job.output.checkpoint and not overwrite
        with (
            naming(path),
            rounded_as_first_released(resumed and of_first_release(place / "checkpoint", team)),
        ):
            inputs = load_inputs(job, team)
            if job.gathers is not None:
                job.gathers.check(inputs)
        log.say(facts_text({"Model": repr(inputs.model)[7:-1]} | inputs.facts))
        with in_job_words(inputs.numbers, [inputs.numbers[shot] for shot in inputs.imaged]):
            task = _Task(job, inputs, team, log, place, overwrite, dry_run, show)
            if dry_run:
                task.rehearse(ranks or team.size)
            else:
                task.run(begun)


class _Task:
    """A job whose inputs, folder and options have been checked. Every method is collective."""

    def __init__(
        self,
        job: Job,
        inputs: Inputs,
        team: Team,
        log: Log,
        place: Path,
        overwrite: bool,
        dry_run: bool,
        show: bool,
    ) -> None:
        self.job, self.inputs, self.team, self.log = job, inputs, team, log
        self.overwrite, self.show, output = overwrite, show, job.output
        self.initial: str | None = vars(job.imaging)["initial"]
        self.predicted = shots_to_predict(job, inputs)
        self.numbers = [inputs.numbers[shot] for shot in self.predicted]
        self.folder = folder = Folder(
            place,
            output.checkpoint,
            self._sources(),
            result_size(inputs, output.derived, output.rtm, self.predicted)
            + (sections.size(job.sections, inputs) if job.sections else 0),
            extras=self._extras(),
            wishes=self._wishes(),
        )
        team.on_root(folder.check_room)
        self.arguments = inputs.model, inputs.survey, inputs.data, inputs.wavelet
        saved = folder.checkpoint if dry_run and not overwrite else None
        self.cost = plan(*self.arguments, **inputs.options, checkpoint=saved)
        team.on_root(lambda: folder.check(self.cost.iterations, overwrite))

    def _sources(self) -> list[str]:
        """The files that the job reads. Of an earlier job's folder, that is its arrays."""
        arrays = [f"{self.initial}/result.npz"] if self.initial else []
        return [*_texts(self.job.model_dump()), *arrays]

    def _wishes(self) -> dict[str, Any]:
        """What decides the content of the extras, as the record holds it."""
        job, wells = self.job, self.inputs.wells.items()
        wishes = {
            "predicted_shots": job.output.predicted_shots and self.numbers,
            "sections": job.sections and job.sections.model_dump(),
            "wells": {name: [each.well._fingerprint(), each.max_shift] for name, each in wells},
        }
        return {name: wish for name, wish in wishes.items() if wish}

    def _extras(self) -> list[str]:
        """The files that only some jobs write."""
        asked = {
            ("gathers.sgy",): self.job.gathers is not None,
            ("rtm.sgy", "rtm.png"): self.job.output.rtm,
            ("primaries.sgy", "multiples.sgy"): bool(self.predicted),
            sections.FILES: self.job.sections is not None,
            ("ties.csv", *map(figure_name, self.job.wells)): bool(self.job.wells),
        }
        return [name for names, wanted in asked.items() if wanted for name in names]

    def rehearse(self, ranks: int) -> None:
        facts = self._facts(ranks)
        print()
        check_records(self.inputs, self.team, self.show)
        seconds = time_text(self.team.max(seconds_for(self.inputs, self.cost, ranks)))
        facts["Estimated time"] = f"{seconds} on {ranks:,} rank{'s' if ranks > 1 else ''}"
        print(facts_text(facts | {"Output": f"{self.folder.path} (nothing was written)"}))
        for hint in self.team.on_root(lambda: advice(self.job, self.inputs, self.cost)):
            print(f"\nAdvice: {hint}")

    def run(self, begun: float) -> None:
        team, folder, log, iterations = self.team, self.folder, self.log, self.cost.iterations
        watch = "The log and the latest image" if self.job.output.latest else "The log"
        facts = self._facts(team.size) | {"Progress": f"{watch}, in {folder.path / PROGRESS}"}
        log.say(f"\n{facts_text(facts)}")
        latest = Latest(team, log, iterations, self._writer) if self.job.output.latest else None
        try:
            team.on_root(lambda: folder.claim(iterations, self.overwrite))
            log.open(folder.path)
            if self.overwrite:
                team.on_root(lambda: Latest.remove(folder.path))
            result = splsrtm(
                *self.arguments,
                **self.inputs.options,
                checkpoint=folder.checkpoint,
                callback=latest,
                show=self.show,
            )
            ties = self._write(result, begun)
        except SystemExit:
            if team.rank == 0:
                print(
                    f"Stopped, and saved in {folder.path}. The same command resumes.",
                    file=sys.stderr,
                )
            raise
        finally:
            folder.release()
        notes = map(reworded, result.notes)
        log.say("\n".join(["", *_summary(result), *notes, *ties, f"Wrote {folder.path}"]))

    def _writer(self, result: Result) -> Writer:
        files = {"data": self.job.data.files, "velocity": self.job.model.file}
        files["initial image"] = self.initial
        return Writer(self.folder.path, self.inputs, result, {k: v for k, v in files.items() if v})

    def _write(self, result: Result, begun: float) -> list[str]:
        """Write all the files, and return the ties in words."""
        job, inputs, team, writer = self.job, self.inputs, self.team, self._writer(result)
        initial = self.cost.wavelet if inputs.options["estimate_source"] else None
        team.on_root(self.folder.make_way)
        team.on_root(lambda: write_result(writer, initial, job.output.derived))
        team.on_root(lambda: Latest.remove(writer.folder))
        records, lines = team.on_root(lambda: self._interpret(writer))
        if self.predicted and result._fitted().bounces:
            write_predictions(team, writer, self.predicted, self.show)
        elif self.predicted:
            warn(team, ["The run modelled no multiples, so it has none to write."], stacklevel=1)
        if job.output.rtm:
            write_rtm(team, writer, self.show)
        if (gathers := job.gathers) is not None:
            made = gathers.compute(inputs, result, self.show)
            team.on_root(lambda: gathers.write(writer, made))
        record = {
            "batch_size": self.cost.batch_size,
            "ranks": team.size,
            "extras": self.folder.extras,
            "predicted_shots": self.numbers,
            **self._wishes(),
            "ties": records,
            "seconds": round(time.monotonic() - begun, 1),
            "settings": job.model_dump(),
        }
        team.on_root(lambda: write_record(writer.folder, inputs, result, record))
        return list(lines)

    def _interpret(self, writer: Writer) -> tuple[dict[str, Any], list[str]]:
        """On rank 0: write the ties and the sections, and return the ties as numbers and words."""
        ties = tie_wells(self.inputs, writer.result)
        records = tie_records(self.inputs, ties)
        if self.job.wells:
            sections.write_ties(writer, ties)
            rows = ([name, tie["role"], *map(tie.get, NUMBERS)] for name, tie in records.items())
            write_table(writer.folder / "ties.csv", " ".join(["well", "role", *NUMBERS]), rows)
        if self.job.sections is not None:
            sections.write_sections(writer, self.job.sections, ties)
        return records, tie_lines(self.inputs, ties)

    def _facts(self, ranks: int) -> dict[str, str]:
        facts, shots = _plan_facts(self.inputs, self.cost, ranks), len(self.inputs.imaged)
        if self.predicted:
            facts["Predicted"] = f"primaries and multiples of {len(self.predicted):,} shots"
        if self.job.output.rtm:
            facts["RTM"] = f"to compare with, for {2 * shots:,} more solves"
        if self.job.gathers is not None:
            facts["Gathers"] = self.job.gathers.describe(len(self.inputs.survey))
        facts["Sections"] = "the image alone; [sections] adds reflectivity, in depth and in time"
        if self.job.sections is not None:
            facts["Sections"] = sections.describe(self.job.sections, self.inputs)
        return facts


def _plan_facts(inputs: Inputs, cost: Plan, ranks: int) -> dict[str, str]:
    options = inputs.options
    store = "recomputed" if cost.recomputes else "kept as snapshots"
    if modes := options["propagation"].fourier_modes:
        store = f"kept as {modes} Fourier modes"
    resident, grown = psutil.Process().memory_info().rss, cost.bytes_on(ranks)
    return {
        "Inversion": method(options),
        "Iterations": f"{cost.iterations:,}, in batches of {cost.batch_size:,}",
        "Wave solves": f"{cost.solves:,}",
        "Wavefields": store,
        "Memory per rank": f"{size_text(resident + grown)}, of which "
        f"{size_text(grown)} is wavefields and images",
    }


def _summary(result: Result) -> Iterator[str]:
    residual = result.history.residual
    first, last = residual[np.isfinite(residual)][[0, -1]]
    yield f"Residual {first:.3f} at the first iteration, {last:.3f} at the last."
    share = f"{result.explained:.2f}" if math.isfinite(result.explained) else "not known"
    yield f"Share of unseen shots explained: {share} (quality.png)."
    if counts := reasons(result):
        listed = ", ".join(f"{count:,} {reason}" for reason, count in counts.items())
        yield f"Traces set aside or mended: {listed} (set_aside.csv)."


def _texts(setting: Any) -> Iterator[str]:
    """Every path among a job's settings."""
    if isinstance(setting, dict | list):
        for item in setting.values() if isinstance(setting, dict) else setting:
            yield from _texts(item)
    elif isinstance(setting, str) and Path(setting).is_absolute():
        yield setting
