"""A large 3D job, sized from parts that are measured here. It is a projection, not a run.

    python benchmarks/projection.py

The job is 25 x 25 x 6.25 km at 12.5 m (2e9 cells), with 20,000 shots, receivers to 3 km on each
side, 6 s records, a 15 Hz wavelet and an aperture of 1 km, on 1,000 ranks of 16 cores.
"""

import math
import os
import tempfile
import time
from pathlib import Path

import numpy as np
from report import table

import pylops_splsrtm as sp
from pylops_splsrtm._checkpoint.store import Checkpoint
from pylops_splsrtm._operators.patches import CurveletPatches
from pylops_splsrtm._parallel import Team
from pylops_splsrtm._parallel.slabs import extent
from pylops_splsrtm._parallel.team import assign
from pylops_splsrtm._propagation.native.footprint import working_bytes
from pylops_splsrtm._propagation.native.schedule import state_size
from pylops_splsrtm._propagation.native.tiling import Tiling

SHAPE, SPACING, FREQUENCY, SECONDS = (2000, 2000, 500), 12.5, 15.0, 6.0
SHOTS, OFFSET, APERTURE = (160, 125), 3000.0, 1000.0
RECEIVERS = 10_000
RANKS, CORES, RANKS_A_NODE = 1000, 16, 4
NETWORK = 1e9  # bytes a second for each rank, assumed
COARSER = 8  # the job's model is built this many times as coarse, and its counts are scaled
IMAGES, SAVED = 8, 4  # that the solver holds, and that its checkpoint does


def cpu_seconds(function):
    begun = time.process_time()
    function()
    return time.process_time() - begun


def coarse_job():
    """Return the Born operator of the job with every length and time step COARSER times as long."""
    shape, step, dt = [n // COARSER for n in SHAPE], SPACING * COARSER, 0.004 * COARSER
    model = sp.Model(np.broadcast_to(np.linspace(1500, 4500, shape[-1]), shape), step)
    side = model.extent[0][1]
    x, y = (np.linspace(0, side, count) for count in SHOTS)
    sources = np.array([(a, b, step) for a in x for b in y])
    spread = np.array([(a, b, 0) for a in (-1, 0, 1) for b in (-1, 0, 1)]) * OFFSET
    receivers = [np.clip(source + spread, 0, side) for source in sources]
    survey = sp.Survey(sources, receivers, dt=dt, nt=round(SECONDS / dt))
    return sp.Born(model, survey, sp.wavelets.ricker(FREQUENCY / COARSER, dt), aperture=APERTURE)


def patch_seconds(patches):
    values = np.random.default_rng(0).standard_normal(extent(patches.boxes[0]), np.float32)
    threshold = 0.1 * patches.peak(0, values)
    return cpu_seconds(lambda: patches.shrink(0, values, threshold))


def checkpoint_rate():
    """Bytes a second: rank 0 receives them, and then hashes and writes them."""
    share = np.ones((1, 100, 1000, 1000), np.float32)
    with tempfile.TemporaryDirectory() as folder:
        store = Checkpoint(Path(folder) / "file", {}, Team.serial())
        seconds = cpu_seconds(lambda: store.save({}, {"image": share}))
    return 1 / (seconds / share.nbytes + 1 / NETWORK)


def central_shot(J):
    """Return its seconds on a rank, and its bytes: stepped, and stored with one recomputation."""
    index = SHOTS[0] // 2 * SHOTS[1] + SHOTS[1] // 2
    shot, engine, equation = J[index], J._engine, J._engine.equation
    image = np.full(shot.shape[1], 1e-9, np.float32)
    shot.rmatvec(shot.matvec(image))  # compiles
    shot._release()
    three_solves = cpu_seconds(lambda: shot.rmatvec(shot.matvec(image)))
    with engine.shot(index) as propagator:
        snapshots = 4 * propagator.stepper.stored
    # The absorbing layers do not grow with the window, so the padded grids are compared.
    coarse, fine = (
        Tiling(
            tuple(n * finer for n in extent(J._window(index))),
            (SPACING * COARSER / finer,) * 3,
            engine.order,
            False,
            OFFSET,
            equation.margins,
        )
        for finer in (1, COARSER)
    )
    growth, steps = COARSER * fine.size / coarse.size, round(SECONDS / engine.step * COARSER)
    state = 4 * state_size(equation, fine.size, fine.layer_size)
    snapshots *= COARSER**4
    stepped = working_bytes(equation, fine, steps, RECEIVERS, 4, 2)
    return 4 / 3 * three_solves * growth / CORES, stepped, 2 * math.sqrt(state * snapshots)


def main():
    J, cells, patches = coarse_job(), math.prod(SHAPE), CurveletPatches(SHAPE, "float32")
    windows = COARSER**3 * np.array([math.prod(extent(J._window(i))) for i in range(len(J))])
    (shot, stepped, stored), window = central_shot(J), 4 * windows.max()
    rounds, patch = math.ceil(len(patches.boxes) / RANKS), patch_seconds(patches)
    saving = SAVED * 4 * cells / (rate := checkpoint_rate())
    parts = {
        "a central shot, in four solves on its rank's cores": f"{shot:.0f} s",
        "its window": f"{windows.max():.3g} cells",
        "the mean window over the largest": f"{windows.mean() / windows.max():.2f}",
        "patches": f"{len(patches.boxes)}, in {rounds} rounds of {patch:.2f} s",
        "the checkpoint": f"{SAVED * 4e-9 * cells:.0f} GB at {rate / 1e9:.2f} GB/s",
    }
    table("Parts", ["", ""], parts.items())
    memory = {
        "the arrays being stepped": stepped,
        "snapshots, and the states from which they are recomputed once": stored,
        "the image and the gradient in the windows of four shots": 2 * 4 * window,
        "its share of the node's model and final image": (8 + 4) * cells / RANKS_A_NODE,
        "its share of the solver's images": IMAGES * 4 * cells / RANKS,
        "a patch at work": patches.working_bytes,
    }
    memory["in all"] = sum(memory.values())
    table("Memory of a rank", ["", "GB"], [(k, f"{v / 1e9:.2f}") for k, v in memory.items()])
    rows, order = [], np.random.default_rng(0).permutation(windows) / windows.max()
    for size in (1000, 2000, 2500, 4000):
        batches, turns = order.reshape(-1, size), np.arange(size) % RANKS
        by_cost = np.mean([np.bincount(assign(batch, RANKS), batch).max() for batch in batches])
        in_turn = np.mean([np.bincount(turns, batch).max() for batch in batches])
        traffic = 2 * (by_cost * window + rounds * 4 * math.prod(patches.grid))
        rest, useful = rounds * patch + traffic / NETWORK + saving, order.mean() * size / RANKS
        shares = [f"{useful / (load + rest / shot):.0%}" for load in (in_turn, by_cost)]
        hours = len(batches) * (by_cost * shot + rest) / 3600
        rows.append([size, f"{traffic / 1e9:.1f}", f"{hours:.1f}", *shares])
    heads = ["batch", "GB a rank an iteration", "hours a pass", "dealt in turn", "by cost"]
    table("Projected traffic and efficiency", heads, rows)


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = "1"
    main()
