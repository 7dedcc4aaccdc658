"""`splsrtm scan`: what a set of shot files holds."""

import itertools
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._files.shots.records import Records
from .._values import Survey
from .._values.line import describe, keeps_x
from .._values.machine import size_text
from .console import print_facts
from .data_table import Data
from .figures import save, survey_figure
from .tables import validate


def scan_files(files: list[Path], settings: list[str], plot: Path | None, overwrite: bool) -> None:
    if len(files) == 1 and files[0].suffix.lower() == ".toml":
        if settings:
            raise ValueError("--set is for shot files. For a job, edit its [data] table.")
        from .inputs import load_model, load_shots
        from .job import read_job

        job = read_job(files[0])
        model, line = load_model(job)
        survey, data = load_shots(job, model.ndim, line)
    else:
        document = _parse(settings) | {"files": [str(file) for file in files]}
        survey, data = validate(Data, document, Path()).read()
    print_facts(survey_facts(survey, data))
    if plot is None:
        endings = itertools.chain([""], (f"-{k}" for k in itertools.count(2)))
        names = (Path(f"splsrtm-scan{ending}.png") for ending in endings)
        plot = next(name for name in names if overwrite or not name.exists())
    save(survey_figure(survey, data), plot, overwrite=overwrite)
    print(f"Wrote {plot}")


def survey_facts(survey: Survey, data: Records) -> dict[str, str]:
    sizes = [len(spread) for spread in survey.receivers]
    shots = range(len(survey))
    low, high = ([f(spread, axis=0) for spread in survey.receivers] for f in (np.min, np.max))
    offsets = [(o.min(), o.max()) for o in map(survey.offsets, shots)]
    fixed = all(spread is survey.receivers[0] for spread in survey.receivers)
    facts = {
        "Survey": f"{survey.ndim}D, {sum(sizes):,} traces, {size_text(4 * sum(sizes) * survey.nt)}",
        "Shots": f"{len(survey):,}, numbered {span(data.shot_numbers)}",
        "Receivers": f"{span(sizes)} a shot, {'fixed' if fixed else 'moving'}",
        "Samples": f"{survey.nt} at {1e3 * survey.dt:g} ms, from 0 to {survey.times[-1]:g} s",
        "Offsets": f"{span(offsets)} m",
    }
    for who, points in (("Sources", survey.sources), ("Receivers", np.array(low + high))):
        for axis, values in zip("xz" if survey.ndim == 2 else "xyz", points.T, strict=True):
            facts[f"{who[:-1]} {'depth' if axis == 'z' else axis}"] = f"{span(values)} m"
    if survey.blending is not None:
        facts["Blending"] = f"{span([len(group) for group in survey.blending])} sources a record"
    for who, array in (("Source", survey.source_array), ("Receiver", survey.receiver_array)):
        if array is not None:
            facts[f"{who} array"] = repr(array).removeprefix("<PointArray of ")[:-1]
    if data.line is not None:
        (_, y), _ = data.line
        facts["On the map"] = f"along y = {y:.10g}" if keeps_x(data.line) else describe(data.line)
    return facts


def span(values: ArrayLike) -> str:
    low, high = (f"{round(float(f(values)), 4) + 0.0:.10g}" for f in (np.min, np.max))
    return low if low == high else f"{low} to {high}"


def _parse(settings: list[str]) -> dict[str, Any]:
    """Nested keys from KEY=VALUE pairs. A value that is not TOML is text."""
    document: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        *tables, name = key.strip().split(".")
        node = document
        for table in tables:
            node = node.setdefault(table, {}) if isinstance(node, dict) else node
        if not equals or not isinstance(node, dict):
            raise ValueError(f"--set takes KEY=VALUE, such as dt=0.004, not {setting!r}.")
        try:
            node[name] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            node[name] = text
    return document
