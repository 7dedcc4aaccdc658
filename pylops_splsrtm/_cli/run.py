"""`splsrtm run`: image a job's survey, or say what that would cost."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from .._files.errors import naming
from .._parallel import Team
from .._values.machine import size_text
from .._workflows import plan, splsrtm
from .console import print_facts, time_text
from .dry_run import advice, check_records, seconds_for
from .folder import Folder
from .inputs import load_inputs
from .job import read_job_on
from .output import result_size, write_result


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
    with naming(path):
        inputs = load_inputs(job, team)
    print_facts({"Model": repr(inputs.model)[7:-1]} | inputs.facts)
    settings = job.model_dump()
    place = Path(output or job.output.folder or path.parent / f"splsrtm-{path.stem}")
    folder = Folder(place, job.output.checkpoint, _texts(settings), result_size(inputs.model))
    team.on_root(folder.check_room)
    arguments = inputs.model, inputs.survey, inputs.data, inputs.wavelet
    saved = folder.checkpoint if dry_run and not overwrite else None
    cost = plan(*arguments, **inputs.options, checkpoint=saved)
    team.on_root(lambda: folder.check(cost.iterations, overwrite))
    resident, grown = psutil.Process().memory_info().rss, cost.bytes_on(ranks or team.size)
    recomputed = ", with wavefields recomputed" if cost.recomputes else ""
    facts = {
        "Iterations": f"{cost.iterations:,}, in batches of {cost.batch_size:,}",
        "Wave solves": f"{cost.solves:,}{recomputed}",
        "Memory per rank": f"{size_text(resident + grown)}, of which "
        f"{size_text(grown)} is wavefields and images",
    }
    print()
    if dry_run:
        check_records(inputs, team, show)
        ranks = ranks or team.size
        seconds = team.max(seconds_for(inputs, cost, ranks))
        facts["Estimated time"] = (
            f"{time_text(seconds)} on {ranks:,} rank{'s' if ranks > 1 else ''}"
        )
        print_facts(facts | advice(inputs) | {"Output": f"{folder.path} (nothing was written)"})
        return
    print_facts(facts)
    try:
        team.on_root(lambda: folder.claim(cost.iterations, overwrite))
        result = splsrtm(*arguments, **inputs.options, checkpoint=folder.checkpoint, show=show)
        record = {
            "batch_size": cost.batch_size,
            "ranks": team.size,
            "seconds": round(time.monotonic() - begun, 1),
            "settings": settings,
        }
        initial = cost.wavelet if inputs.options["estimate_source"] else None
        team.on_root(folder.make_way)
        team.on_root(lambda: write_result(folder.path, inputs, result, initial, record))
    except SystemExit:
        if team.rank == 0:
            print(
                f"Stopped, and saved in {folder.path}. The same command resumes.", file=sys.stderr
            )
        raise
    finally:
        folder.release()
    residual = result.history.residual
    print(f"\nResidual {residual[0]:.3f} at the first iteration, {residual[-1]:.3f} at the last.")
    print(*result.notes, f"Wrote {folder.path}", sep="\n")


def _texts(setting: Any) -> Iterator[str]:
    """Every path among a job's settings."""
    if isinstance(setting, dict | list):
        for item in setting.values() if isinstance(setting, dict) else setting:
            yield from _texts(item)
    elif isinstance(setting, str) and Path(setting).is_absolute():
        yield setting
