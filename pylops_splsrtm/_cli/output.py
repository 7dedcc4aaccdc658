"""The files that `splsrtm run` writes."""

import json
import math
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from .._files import write_image
from .._files.atomic import replacing
from .._values import Model
from .._workflows import Result
from .figures import result_figure, save
from .folder import FORMAT, RECORD
from .inputs import Inputs

_PACKAGES = ("pylops-splsrtm", "pylops", "pylops-mpi", "devito", "numpy", "scipy")


def result_size(model: Model) -> int:
    """About the bytes that are written: the image twice, its trace headers, and the figures."""
    return 8 * math.prod(model.shape) + 240 * math.prod(model.shape[:-1]) + 2**20


def write_result(
    folder: Path, inputs: Inputs, result: Result, initial: Any, record: dict[str, Any]
) -> None:
    model, dt, history = inputs.model, inputs.survey.dt, result.history
    with replacing(folder / "result.npz") as partial:
        np.savez(
            partial, format=FORMAT, image=result.image, spacing=model.spacing,
            origin=model.origin, wavelet=result.wavelet, dt=dt,
            **{f"history_{name}": values for name, values in vars(history).items()},
        )  # fmt: skip
    write_image(folder / "image.sgy", model, result.image, line=inputs.line, overwrite=True)
    with replacing(folder / "wavelet.txt") as partial:
        columns = np.column_stack([dt * np.arange(result.wavelet.shape[-1]), result.wavelet.T])
        np.savetxt(partial, columns, "%.10g", header="time (s), then each wavelet")
    with replacing(folder / "history.csv") as partial:
        count = 1 + np.arange(len(history))
        columns = np.column_stack([count, history.residual, history.step, history.sparsity])
        names = "iteration,residual,step,sparsity"
        np.savetxt(partial, columns, "%.10g", ",", header=names, comments="")
    save(result_figure(model, dt, result, initial), folder / "summary.png")
    record = {
        "format": FORMAT,
        "iterations": len(history),
        "solves": int(result.solves),
        "determined": sorted(result.determined),
        "notes": result.notes,
        "noise_std": float(result.noise_std),
        "line": inputs.line,
        **record,
        "versions": {"python": platform.python_version()}
        | {name: metadata.version(name) for name in (*_PACKAGES, "segyio", "mpi4py")},
    }
    with replacing(folder / RECORD) as partial:
        partial.write_text(json.dumps(record, indent=2) + "\n")
