"""The two back ends beside Devito's example solver, on one thread.

    python benchmarks/backends.py [small] [speed] [cube]

All three get the same model, shot, order and record, and choose their own absorbing layers, time
step and snapshots. Modelling is one solve. Born and its adjoint are four: each solves its own
background. The contenders take turns, and the least CPU time of each counts. The example's stored
wavefield takes about 4 GB in `speed` and in `cube`.
"""

import os

os.environ |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}

import time

import cases
import numpy as np
from contenders import devito_example, inputs
from devito import clear_cache, configuration
from report import chosen, table

import pylops_splsrtm as sp

TURNS = 2
EXAMPLE = "Devito's example"


def package(case, backend):
    """Return modelling, Born with its adjoint, and the cells stepped in a solve."""
    one, image = inputs(case), case.image()
    # The two shots are alike, and a change from one to the other discards the background.
    J = sp.Born(*inputs(case, shots=2), backend=backend)
    return (
        lambda: sp.simulate(*one, backend=backend),
        lambda: J[1].H @ (J[0] @ image),
        J._cost().point_updates,
    )


def example(case):
    """The same from `AcousticWaveSolver`."""
    model, solver = devito_example(case)
    image = np.pad(1e6 * case.image(), model.nbl)
    return (
        solver.forward,
        lambda: solver.jacobian_adjoint(solver.jacobian(image)[0], solver.forward(save=True)[1]),
        np.prod(model.grid.shape) * solver.geometry.nt,
    )


def cpu_seconds(function):
    # Devito's caches would hold on to every wavefield that the example has stored.
    clear_cache()
    start = time.process_time()
    function()
    return time.process_time() - start


def rows(name, case):
    contenders = {backend: package(case, backend) for backend in ("native", "devito")}
    contenders[EXAMPLE] = example(case)
    # The first turn compiles, and does not count.
    turns = [
        [[cpu_seconds(task) for task in tasks] for *tasks, _ in contenders.values()]
        for _ in range(1 + TURNS)
    ]
    best = np.min(turns[1:], axis=0)
    for (contender, (*_, updates)), seconds in zip(contenders.items(), best, strict=True):
        times = (f"{t:.2f} ({t / peer:.2f})" for t, peer in zip(seconds, best[-1], strict=True))
        yield name, contender, *times, f"{updates / 1e6:.0f}", f"{1e9 * seconds[0] / updates:.2f}"


if __name__ == "__main__":
    configuration["log-level"] = "ERROR"
    sections, _ = chosen([cases.small, cases.speed, cases.cube], __doc__)
    table(
        "CPU time in s, and as a multiple of the example's",
        ["case", "solver", "modelling", "Born and adjoint", "million updates", "ns an update"],
        (row for section in sections for row in rows(section.__name__, section())),
    )
