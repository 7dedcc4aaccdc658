"""`splsrtm scan`: what a set of shot files holds."""

import itertools
import tomllib
from pathlib import Path
from typing import Any

from .console import print_facts
from .data_table import Data
from .facts import survey_facts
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
