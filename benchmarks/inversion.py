"""What an inversion costs beside a migration, and what more ranks give.

    python benchmarks/inversion.py [SECTION ...]

The case is the speed case's model with 16 shots, in batches of 8, on one thread a rank.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from functools import cache
from itertools import count
from pathlib import Path

import cases
import contenders
import numpy as np
from contenders import best_of
from report import chosen, table
from threadpoolctl import threadpool_limits

import pylops_splsrtm as sp
from pylops_splsrtm._parallel import Team

SHOTS, BATCH, TURNS = 16, 8, 4
STEPS = SHOTS // BATCH


def inputs():
    model, one, wavelet = contenders.inputs(cases.speed())
    sources = np.column_stack([np.linspace(250, 7750, SHOTS), np.full(SHOTS, 25.0)])
    return model, sp.Survey(sources, one.receivers[0], dt=one.dt, nt=one.nt), wavelet


def invert(data, passes=1, **options):
    model, survey, wavelet = inputs()
    options |= {"estimate_source": True, "batch_size": BATCH, "passes": passes}
    sp.splsrtm(model, survey, data, wavelet, **options)


@cache
def modelled():
    return sp.Born(*inputs()) @ cases.speed().image()


def over_migration(data, **options):
    """Return a pass over a migration: the best of `TURNS` of each, which take turns.

    The first pass does not count, since in so short a run it has steps from a zero image.
    """
    model, survey, wavelet = inputs()
    iterations, passes, migrations, begun = count(1), [], [], [time.perf_counter()]

    def between(result):
        if next(iterations) % STEPS == 0:
            passes.append(time.perf_counter() - begun[-1])
            migrations.append(best_of(1, lambda: sp.rtm(model, survey, modelled(), wavelet))[0])
            begun.append(time.perf_counter())

    invert(data, passes=1 + TURNS, callback=between, **options)
    return min(passes[1:]) / min(migrations[1:])


def cost():
    model, survey, wavelet = inputs()
    earth = sp.Model((model.slowness2 + 0.2 * cases.speed().image()) ** -0.5, model.spacing)
    total = sp.simulate(earth, survey, wavelet)
    ratios = {
        "a pass with estimation": over_migration(modelled()),
        "a relinearized one": over_migration(total, data_kind="total", relinearize=True),
    }
    rows = [(name, f"{ratio:.2f}") for name, ratio in ratios.items()]
    table("A pass beside a migration", ["", "over rtm"], rows)


def launched():
    """What the workers print: one alone, two as ranks, and the slower of two apart."""
    launcher = shutil.which("mpiexec", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "data.npy", modelled())

        def seconds(*prefixes):
            command = [sys.executable, __file__, "--worker", path]
            running = [subprocess.Popen([*p, *command], stdout=subprocess.PIPE) for p in prefixes]
            return np.max([float(run.communicate()[0]) for run in running])

        return seconds([]), seconds([launcher, "-n", "2"]), seconds([], [])


def ranks():
    one, two, apart = launched()
    rows = {
        "two ranks, times one": f"{one / two:.2f}",
        "two independent processes, times one": f"{2 * one / apart:.2f}",
    }
    table("Ranks", ["", ""], rows.items())


def worker(path):
    team, data = Team.of(), np.load(path)
    invert(data, passes=0.5)
    team.barrier()
    seconds = best_of(1, lambda: invert(data, passes=1.5))[0]
    if team.rank == 0:
        print(seconds)


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    with threadpool_limits(1):
        if sys.argv[1:2] == ["--worker"]:
            worker(sys.argv[2])
        else:
            for section in chosen([cost, ranks], __doc__)[0]:
                section()
