"""What spreading the image over ranks gives, and what it costs.

    python benchmarks/cluster.py [SECTION ...]

Ranks may outnumber the cores. `state` needs 3 GB of memory and of disk under TMPDIR.
"""

import json
import os
import resource
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
from report import chosen, table

import pylops_splsrtm as sp
from pylops_splsrtm._checkpoint.store import Checkpoint
from pylops_splsrtm._operators import patches as patching
from pylops_splsrtm._parallel import Team
from pylops_splsrtm._parallel.slabs import Slabs, extent
from pylops_splsrtm._workflows import plan
from pylops_splsrtm.datasets import match

LARGE = (800, 400, 96)
STATE = (1, 1500, 1000, 400)  # 2.4 GB in float32


def command(ranks, worker, *arguments):
    search = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    launcher = [shutil.which("mpiexec", path=search), "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, sys.executable, __file__, "--worker", worker.__name__, *map(str, arguments)]


def launch(ranks, worker, *arguments):
    """Run a function of this file on some ranks, and return the largest of each of its figures."""
    done = subprocess.run(command(ranks, worker, *arguments), stdout=subprocess.PIPE, check=True)
    return np.max(json.loads(done.stdout), axis=0)


def resident():
    return psutil.Process().memory_info().rss


def peak():
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def in_patches(count):
    """Cut even a small model into so many patches."""
    too_few = mock.patch.object(
        patching.CurveletPatches, "_too_large", lambda self, shape, counts: np.prod(counts) < count
    )
    stack = ExitStack()
    for change in (too_few, mock.patch.object(patching, "LARGEST_WHOLE", 0)):
        stack.enter_context(change)
    return stack


def large_run(team):
    """Eight tiny shots, spread over a large model, in two iterations."""
    sources = [(x, y, 10.0) for x in (1000, 3000, 5000, 7000) for y in (1000, 3000)]
    spread = np.array([(x, y, 0.0) for x in (-60, 0, 60) for y in (-60, 0, 60)])
    survey = sp.Survey(sources, [source + spread for source in sources], dt=0.004, nt=100)
    data = np.random.default_rng(0).standard_normal((8, 9, 100))
    options = {"batch_size": 4, "propagation": sp.Propagation(aperture=200.0)}
    wavelet, before, begun = sp.wavelets.ricker(15.0, survey.dt), resident(), time.perf_counter()
    model = sp.Model(np.broadcast_to(np.linspace(1500, 3000, LARGE[-1]), LARGE), 10.0)
    held = resident() - before
    image = sp.splsrtm(model, survey, data, wavelet, **options).image
    assert image.max() > 0
    seconds, grown = time.perf_counter() - begun, peak() - before
    predicted = held + plan(model, survey, data, wavelet, **options).bytes_per_rank
    return grown / image.size, predicted / image.size, seconds


def memory():
    """The growth is that of the peak resident size, from before the model is made."""
    rows = [[n, *(f"{value:.1f}" for value in launch(n, large_run))] for n in (1, 4, 8)]
    heads = ["ranks", "largest rank, bytes a cell", "predicted", "seconds"]
    table(f"A model of {' x '.join(map(str, LARGE))} cells", heads, rows)


def small_run(team, folder, passes=2, checkpoint=None):
    case = sp.datasets.layered(size="tiny")
    options = {"passes": float(passes), "batch_size": 4, "checkpoint": checkpoint}
    options |= {"estimate_source": True, "water_depth": case.water_depth}
    data, guess = np.load(Path(folder) / "data.npy"), case.initial_wavelet(45)
    with in_patches(4):
        image = sp.splsrtm(case.model, case.survey, data, guess, **options).image
    team.on_root(lambda: np.save(Path(folder) / "image.npy", image))
    return [0]


def small_image(folder, ranks, *arguments):
    if not (data := Path(folder) / "data.npy").exists():
        np.save(data, sp.datasets.layered(size="tiny").born_data())
    launch(ranks, small_run, folder, *arguments)
    return np.load(Path(folder) / "image.npy")


def difference(found, expected):
    return f"{np.linalg.norm(found - expected) / np.linalg.norm(expected):.1e}"


def ranks():
    with tempfile.TemporaryDirectory() as folder:
        alone = small_image(folder, 1)
        rows = [[n, difference(small_image(folder, n), alone)] for n in (2, 3, 5)]
    table("An image in patches, in float32", ["ranks", "difference from one rank"], rows)


def kills():
    """One of two ranks gets SIGKILL at a random moment after it has saved an iteration."""
    rng, passes, killed = np.random.default_rng(0), 40, 0
    with tempfile.TemporaryDirectory() as folder:
        expected, path = small_image(folder, 2, passes), Path(folder) / "checkpoint"

        def stamp():
            return path.stat().st_mtime_ns if path.exists() else 0

        for _ in range(20):
            before, quiet = stamp(), dict.fromkeys(["stdout", "stderr"], subprocess.DEVNULL)
            job = psutil.Popen(command(2, small_run, folder, passes, path), **quiet)
            while stamp() == before and job.poll() is None:
                time.sleep(0.002)
            time.sleep(rng.uniform(0, 0.1))
            if job.poll() is None:
                both = [p for p in job.children(recursive=True) if p.cmdline()[0] == sys.executable]
                both[rng.integers(2)].send_signal(signal.SIGKILL)
                psutil.wait_procs(both)
            killed += job.wait() != 0
        found = small_image(folder, 2, passes, path)
    rows = [[killed, difference(found, expected)]]
    table("Kills on two ranks", ["kills", "difference from the uninterrupted image"], rows)


def state_run(team, path, action):
    box = Slabs(STATE[1:], team).box
    planes = np.arange(box[0].start, box[0].stop, dtype=np.float32)
    pattern = np.random.default_rng(0).standard_normal(STATE[2:], np.float32)
    store, before = Checkpoint(path, {}, team), resident()
    if action == "save":
        share = np.add.outer(planes, pattern).reshape(1, *extent(box))
        begun = time.perf_counter()
        store.save({}, {"dual": share})
    else:
        begun = time.perf_counter()
        share = store.load()["dual"]
    seconds = time.perf_counter() - begun
    assert all(np.array_equal(got, n + pattern) for n, got in zip(planes, share[0], strict=True))
    return seconds, share.nbytes / 1e9, (peak() - before) / 1e9


def message_run(team):
    """Also the small state, such as one of format 1, may be over 2 GiB."""
    begun = time.perf_counter()
    values = team.bcast(np.full(STATE, 7, np.float32) if team.rank == 0 else None)
    seconds = time.perf_counter() - begun
    assert values.shape == STATE and values.min() == values.max() == 7
    return seconds, values.nbytes / 1e9, peak() / 1e9


def state():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "checkpoint"
        figures = {
            "saved by 2 ranks": launch(2, state_run, path, "save"),
            "resumed by 3": launch(3, state_run, path, "load"),
            "broadcast whole to 2": launch(2, message_run),
        }
    rows = [[name, *(f"{value:.2f}" for value in row)] for name, row in figures.items()]
    heads = ["", "seconds", "a rank's share, GB", "its growth, GB"]
    table(f"A state of {4 * np.prod(STATE) / 2**30:.2f} GiB", heads, rows)


def patches():
    """A seam would show as more error where patches overlap than the single transform has there."""
    rows = []
    for case in (sp.datasets.layered(), sp.datasets.layered3d()):
        arguments, truth = (
            (case.model, case.survey, case.born_data(), case.wavelet),
            case.perturbation,
        )
        single = sp.splsrtm(*arguments, water_depth=case.water_depth).image
        with in_patches(4):
            cut = patching.CurveletPatches(truth.shape, "float32")
            image = sp.splsrtm(*arguments, water_depth=case.water_depth).image
        cover = np.zeros(truth.shape, int)
        for box in cut.boxes:
            cover[box] += 1
        errors = [
            np.linalg.norm((image - truth)[cells]) / np.linalg.norm((single - truth)[cells])
            for cells in (cover > 1, cover == 1)
        ]
        figures = (match(single, truth), match(image, truth), *errors)
        rows.append([case.name, " x ".join(map(str, cut.counts)), *(f"{f:.3f}" for f in figures)])
    heads = ["", "patches", "match, single", "in patches", "error ratio, overlaps", "elsewhere"]
    table("Patches against the single transform", heads, rows)
    begun = time.process_time()
    sp.Curvelet((200, 200, 120))
    table(
        "Building Curvelet((200, 200, 120))", ["seconds"], [[f"{time.process_time() - begun:.1f}"]]
    )


if __name__ == "__main__":
    os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
    warnings.filterwarnings("ignore", "A batch has")
    if sys.argv[1:2] == ["--worker"]:
        team = Team.of()
        figures = team.allgather([float(f) for f in globals()[sys.argv[2]](team, *sys.argv[3:])])
        team.on_root(lambda: print(json.dumps(figures)))
    else:
        for section in chosen([memory, ranks, patches, kills, state], __doc__)[0]:
            section()
