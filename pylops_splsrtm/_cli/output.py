"""The files that `splsrtm run` writes. The image comes first, so that nothing else can cost it."""

import csv
import json
import math
import platform
import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from importlib import metadata
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from .._files.output.atomic import replacing
from .._files.output.read import FORMAT, RECORD
from .._values import Wavelet
from .._workflows import Result
from .figures import quality_figure, result_figure, save
from .inputs import Inputs
from .quantities import Writer
from .words import reworded

_PACKAGES = ("pylops-splsrtm", "pylops", "pylops-mpi", "devito", "numpy", "scipy")
# By `invert`: the relative images, and the fields of the model that change.
_DERIVED = {"slowness": (1, ("vp",)), "impedance": (1, ("rho",)), "both": (3, ("vp", "rho"))}


def result_size(inputs: Inputs, derived: bool, rtm: bool, predicted: list[int]) -> int:
    """About the bytes that are written."""
    shape, survey = inputs.model.shape, inputs.survey
    images, fields = _DERIVED[inputs.options["invert"]] if derived else (0, ())
    array, headers = 4 * math.prod(shape), 240 * math.prod(shape[:-1])
    sections = (1 + images + len(fields) + rtm) * (array + headers)
    traces = 2 * sum(len(survey.receivers[shot]) for shot in predicted)
    return (1 + images) * array + sections + traces * (4 * survey.nt + 240) + 2**21


def write_result(writer: Writer, initial: Wavelet | None, derived: bool) -> None:
    """Write the image, and what takes no more than one shot's solves."""
    folder, inputs, result, section = writer.folder, writer.inputs, writer.result, writer.section
    model, dt, history, wavelet = (
        inputs.model,
        inputs.survey.dt,
        result.history,
        result.full_wavelet,
    )
    invert = inputs.options["invert"]
    assert wavelet is not None

    section("image", result.image)
    images = {f"image_{name}": v for name, v in (result.images if derived else {}).items()}
    arrays: dict[str, Any] = {
        "format": FORMAT, "image": result.image, "spacing": model.spacing, "origin": model.origin,
        "wavelet": result.wavelet, "dt": dt,
        "full_wavelet": wavelet.samples, "wavelet_start": wavelet.start,
        "explained": result.explained, "explained_by_shot": result.explained_by_shot,
    }  # fmt: skip
    arrays |= images | {f"history_{name}": values for name, values in vars(history).items()}
    with replacing(folder / "result.npz") as partial:
        np.savez(partial, **arrays)
    with replacing(folder / "wavelet.txt") as partial:
        times = dt * (round(wavelet.start / dt) + np.arange(wavelet.samples.shape[-1]))
        columns = np.column_stack([times, wavelet.samples.T])
        np.savetxt(partial, columns, "%.10g", header="time (s), then each wavelet")
    _write_tables(folder, result, inputs.numbers)
    for name, values in images.items():
        section(name, values)
    if derived and "scale" in result.determined:
        for name in _DERIVED[invert][1]:
            section(f"updated_{name}", result._fitted().updated(name))
    save(result_figure(model, dt, result, initial, invert), folder / "summary.png")
    try:
        save(
            quality_figure(result, inputs.survey, inputs.data, inputs.options["conditioning"]),
            folder / "quality.png",
        )
    except (ValueError, MemoryError) as error:
        warnings.warn(f"quality.png could not be drawn: {error}", stacklevel=1)


def write_record(folder: Path, inputs: Inputs, result: Result, more: dict[str, Any]) -> None:
    """Write the file that marks the result as whole."""
    record = {
        "format": FORMAT,
        "iterations": len(result.history),
        "solves": int(result.solves),
        "explained": float(result.explained) if math.isfinite(result.explained) else None,
        "set_aside": reasons(result),
        "determined": sorted(result.determined),
        "notes": [reworded(note) for note in result.notes],
        "noise_std": float(result.noise_std),
        "line": inputs.line,
        **more,
        "versions": {"python": platform.python_version()}
        | {name: metadata.version(name) for name in (*_PACKAGES, "segyio", "mpi4py")},
    }
    with replacing(folder / RECORD) as partial:
        partial.write_text(json.dumps(record, indent=2) + "\n")


def reasons(result: Result) -> dict[str, int]:
    """How many traces were set aside for each reason."""
    return dict(Counter(trace.reason for trace in result.set_aside).most_common())


def write_table(path: Path, heading: str, rows: Iterable[Sequence[Any]]) -> None:
    with replacing(path) as partial, partial.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(heading.split())
        writer.writerows([f"{v:.10g}" if isinstance(v, float) else v for v in r] for r in rows)


def _write_tables(folder: Path, result: Result, numbers: list[int]) -> None:
    history, shares = result.history, result.explained_by_shot
    steps = zip(count(1), history.residual, history.step, history.sparsity)
    write_table(folder / "history.csv", "iteration residual step sparsity", steps)
    write_table(folder / "explained.csv", "index shot explained", zip(count(), numbers, shares))
    traces = ((shot, numbers[shot], trace, reason) for shot, trace, reason in result.set_aside)
    write_table(folder / "set_aside.csv", "index shot trace reason", traces)
