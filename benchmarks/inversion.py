"""What an inversion costs beside a migration, and what more ranks or threads give.

    python benchmarks/inversion.py [SECTION ...]

The case is the speed case's model with 16 shots, in batches of 8, on one thread a rank but in
`threads`. That of `sampling` is the scorecard's processed streamer line.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from contextlib import ExitStack
from functools import cache
from itertools import count
from pathlib import Path

import cases
import contenders
import lines
import numpy as np
from contenders import best_of
from report import chosen, table
from scipy import signal
from threadpoolctl import threadpool_limits

import pylops_splsrtm as sp
from pylops_splsrtm._parallel import Team

SHOTS, BATCH, TURNS = 16, 8, 4
STEPS = SHOTS // BATCH
COMMIT = "fa02544"
# How many samples there are in 4 ms, and whether the records keep their direct wave.
RECORDINGS = [(1, False), (4, False), (1, True), (4, True)]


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


def line_seconds(finer, direct):
    """The processor time of a whole job of one pass on the streamer line, and of its migration."""
    line, data = lines.FLAT, lines.FLAT.records()
    survey, model = line.survey, line.model()
    survey = sp.Survey(survey.sources, survey.receivers, dt=survey.dt / finer, nt=survey.nt * finer)
    data = np.pad(data, ((0, 0), (0, 0), (0, 100)), "linear_ramp")
    data = signal.resample(data, finer * data.shape[-1], axis=-1)[..., : survey.nt]
    if not direct:
        late = survey.times - survey.offsets(0)[:, None] / lines.WATER
        data *= np.clip((late - 0.16) / 0.04, 0, 1)
    options = {"data_kind": "total" if direct else "scattered", "water_depth": line.depth - 25}
    begun = time.process_time()
    wavelet = sp.splsrtm(model, survey, data, estimate_source=True, **options).wavelet
    inverted = time.process_time()
    sp.rtm(model, survey, data, wavelet, **options)
    return inverted - begun, time.process_time() - inverted


def line_worker():
    warnings.simplefilter("ignore")
    print(sp.__file__, flush=True)
    for request in sys.stdin:
        print(*line_seconds(*RECORDINGS[int(request)]), flush=True)


def sampling():
    """Today's package and an earlier commit take turns, each in its own process."""
    repository, seconds = Path(__file__).resolve().parents[1], np.zeros((TURNS, 4, 2, 2))
    lines.FLAT.records()
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        archive, workers = Path(folder) / "package.zip", []
        command = ["git", "archive", "--output", archive, COMMIT, sp.__name__]
        subprocess.run(command, cwd=repository, check=True)
        shutil.unpack_archive(archive, folder)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        for home in (folder, str(repository)):
            command, env = [sys.executable, __file__, "--line"], os.environ | {"PYTHONPATH": home}
            workers.append(stack.enter_context(subprocess.Popen(command, env=env, **pipes)))
            if not (found := workers[-1].stdout.readline()).startswith(home):
                raise SystemExit(f"{found.strip()} was imported in place of that in {home}.")
        for turn, recording, who in np.ndindex(seconds.shape[:3]):
            print(recording, file=workers[who].stdin, flush=True)
            seconds[turn, recording, who] = workers[who].stdout.readline().split()
    (then, _), (now, migration) = seconds.min(axis=0).transpose(1, 2, 0)
    at_4_ms = np.arange(4) // 2 * 2
    columns = then, now, then / now, then / then[at_4_ms], now / now[at_4_ms], now / migration
    rows = [
        (f"{'with' if direct else 'without'}, {4 // finer} ms", *(f"{x:.2f}" for x in figures))
        for (finer, direct), *figures in zip(RECORDINGS, *columns, strict=True)
    ]
    heads = [f"{COMMIT}, s", "now, s", "times as fast", "over 4 ms, then", "now", "over rtm"]
    table("A pass on the streamer line", ["direct wave, sampling", *heads], rows)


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


def threads():
    """One thread, two threads and two processes that share nothing take turns at a pass."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        np.save(path := Path(folder) / "data.npy", modelled())

        def started(threads):
            command = [sys.executable, __file__, "--passes", path]
            env = os.environ | {"OMP_NUM_THREADS": str(threads)}
            process = stack.enter_context(subprocess.Popen(command, env=env, **pipes))
            stack.callback(process.kill)
            return process

        def seconds(*workers):
            for each in workers:
                print(file=each.stdin, flush=True)
            return max(float(each.stdout.readline()) for each in workers)

        alone, beside, threaded = map(started, (1, 1, 2))
        # The set-up, and the first pass with its steps from a zero image, do not count.
        seconds(alone, beside, threaded)
        turns = [(seconds(alone), seconds(threaded), seconds(alone, beside)) for _ in range(TURNS)]
    one, two, apart = np.min(turns, axis=0)
    rows = {
        "a pass on one thread, s": f"{one:.2f}",
        "two threads, times one": f"{one / two:.2f}",
        "two independent processes, times one": f"{2 * one / apart:.2f}",
        "the threads' share of that": f"{apart / two / 2:.0%}",
    }
    table("Threads", ["", ""], rows.items())


def passes_worker(path):
    """Run a pass for each line that is read, and print its time."""
    warnings.simplefilter("ignore")
    input()
    iterations, begun = count(1), time.perf_counter()

    def between(result):
        nonlocal begun
        if next(iterations) % STEPS == 0:
            print(time.perf_counter() - begun, flush=True)
            input()
            begun = time.perf_counter()

    invert(np.load(path), passes=1 + 2 * TURNS, callback=between)


def worker(path):
    team, data = Team.of(), np.load(path)
    invert(data, passes=0.5)
    team.barrier()
    seconds = best_of(1, lambda: invert(data, passes=1.5))[0]
    if team.rank == 0:
        print(seconds)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--passes"]:
        sys.exit(passes_worker(sys.argv[2]))
    os.environ["OMP_NUM_THREADS"] = "1"
    with threadpool_limits(1):
        if sys.argv[1:2] == ["--worker"]:
            worker(sys.argv[2])
        elif sys.argv[1:] == ["--line"]:
            line_worker()
        else:
            for section in chosen([cost, sampling, ranks, threads], __doc__)[0]:
                section()
