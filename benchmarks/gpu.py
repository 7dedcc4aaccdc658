"""The Devito back end under Devito's settings, beside the native one on one thread.

    DEVITO_PLATFORM=nvidiaX DEVITO_LANGUAGE=openacc DEVITO_ARCH=gcc python benchmarks/gpu.py

Modelling is one solve. Born and its adjoint are four. The back ends take turns, and the least time
on the clock counts, copies to the device and back included. `large` takes over 5 GB.
"""

import os

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

import cases
import numpy as np
from backends import package
from contenders import best_of
from report import chosen, table

# The first turn compiles, and so is not the best.
TURNS = 2


def rows(name, case):
    native, devito = (package(case, backend)[:2] for backend in ("native", "devito"))
    for task, *pair in zip(("modelling", "Born and adjoint"), native, devito, strict=True):
        turns = [[best_of(1, run) for run in pair] for _ in range(TURNS)]
        cpu, gpu = np.min([[seconds for seconds, _ in turn] for turn in turns], axis=0)
        expected, found = (np.ravel(result) for _, result in turns[-1])
        misfit = np.linalg.norm(found - expected) / np.linalg.norm(expected)
        yield name, task, f"{cpu:.2f}", f"{gpu:.2f}", f"{cpu / gpu:.2f}", f"{100 * misfit:.3f}"


if __name__ == "__main__":
    sections, _ = chosen([cases.speed, cases.cube, cases.large], __doc__)
    table(
        "Time in s",
        ["case", "task", "native", "Devito", "native over Devito", "difference, %"],
        (row for section in sections for row in rows(section.__name__, section())),
    )
