"""`splsrtm run`: image a job's survey, or say what that would cost."""

import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from .._checkpoint.migrations import of_first_release
from .._files.errors import naming
from .._files.models.regrid import rounded_as_first_released
from .._parallel import Team
from .._system.machine import size_text
from .._workflows import Result, plan, splsrtm
from .._workflows.cost import Plan
from .console import print_facts, time_text
from .dry_run import advice, check_records, seconds_for
from .folder import Folder
from .inputs import Inputs, load_inputs
from .job import read_job_on
from .output import reasons, result_size, write_record, write_result


def run_job(
    path: Path,
    *,
    output: Path | None,
    overwrite: bool,
    dry_run: bool,
    ranks: int | None,
    show: bool,
) -> None:
    team, begun = Team.of(), time.monotonic()

    job = read_job_on(team, path)
    place = Path(output or job.output.folder or path.parent / f"splsrtm-{path.stem}")
    resumed = job.output.checkpoint and not overwrite
    with (
        naming(path),
        rounded_as_first_released(resumed and of_first_release(place / "checkpoint", team)),
    ):
        inputs = load_inputs(job, team)
        if job.gathers is not None:
            job.gathers.check(inputs)
    print_facts({"Model": repr(inputs.model)[7:-1]} | inputs.facts)
    settings, gathers = job.model_dump(), job.gathers
    size = result_size(inputs.model, inputs.options["invert"], job.output.derived)
    folder = Folder(place, job.output.checkpoint, _texts(settings), size, gathers is not None)
    team.on_root(folder.check_room)
    arguments = inputs.model, inputs.survey, inputs.data, inputs.wavelet
    saved = folder.checkpoint if dry_run and not overwrite else None
    cost = plan(*arguments, **inputs.options, checkpoint=saved)
    team.on_root(lambda: folder.check(cost.iterations, overwrite))
    facts = _plan_facts(inputs, cost, ranks or team.size)
    if gathers is not None:
        facts["Gathers"] = gathers.describe(len(inputs.survey))
    print()
    if dry_run:
        check_records(inputs, team, show)
        ranks = ranks or team.size
        seconds = time_text(team.max(seconds_for(inputs, cost, ranks)))
        facts["Estimated time"] = f"{seconds} on {ranks:,} rank{'s' if ranks > 1 else ''}"
        print_facts(facts | {"Output": f"{folder.path} (nothing was written)"})
        for hint in advice(inputs):
            print(f"\nAdvice: {hint}")
        return
    print_facts(facts)
    try:
        team.on_root(lambda: folder.claim(cost.iterations, overwrite))
        result = splsrtm(*arguments, **inputs.options, checkpoint=folder.checkpoint, show=show)
        initial = cost.wavelet if inputs.options["estimate_source"] else None
        team.on_root(folder.make_way)
        team.on_root(lambda: write_result(folder.path, inputs, result, initial, job.output.derived))
        if gathers is not None and result.full_wavelet is not None:
            made = gathers.compute(inputs, result.full_wavelet, show)
            team.on_root(lambda: gathers.write(folder.path, made, inputs.line))
        record = {
            "batch_size": cost.batch_size,
            "ranks": team.size,
            "seconds": round(time.monotonic() - begun, 1),
            "settings": settings,
        }
        team.on_root(lambda: write_record(folder.path, inputs, result, record))
    except SystemExit:
        if team.rank == 0:
            print(
                f"Stopped, and saved in {folder.path}. The same command resumes.", file=sys.stderr
            )
        raise
    finally:
        folder.release()
    print("", *_summary(result), *result.notes, f"Wrote {folder.path}", sep="\n")


def _plan_facts(inputs: Inputs, cost: Plan, ranks: int) -> dict[str, str]:
    options = inputs.options
    method = [options["invert"].replace("both", "slowness and density")]
    method.append("relinearized" if options["relinearize"] else "linear")
    if options["simultaneous"] > 1:
        method.append(f"{options['simultaneous']} shots fired together")
    method.append("wavelet estimated" if options["estimate_source"] else "wavelet given")
    if options["estimation"].phase == "zero":
        method[-1] += " as zero-phase"
    store = "recomputed" if cost.recomputes else "kept as snapshots"
    if modes := options["propagation"].fourier_modes:
        store = f"kept as {modes} Fourier modes"
    resident, grown = psutil.Process().memory_info().rss, cost.bytes_on(ranks)
    return {
        "Inversion": ", ".join(method),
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
