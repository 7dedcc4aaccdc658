"""Speed, accuracy and memory of the Born operator, beside its peers and its earlier self.

    python benchmarks/run.py [SECTION ...] [--deepwave PYTHON ...] [--commit REV] [--repeats N]

Deepwave is optional: install it in an environment of its own and name that one's interpreter.
Every contender gets the same repeats and one thread, except in the column for threads.
Compilation is not timed.
"""

import argparse
import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import cases
import contenders
import numpy as np
import roofline
from cases import Case
from report import chosen, table

import pylops_splsrtm as sp
from pylops_splsrtm._cases.locate import find_marmousi
from pylops_splsrtm._system.machine import threads_per_rank

REPOSITORY = Path(__file__).resolve().parents[1]
# Cells by which the model of a reference is continued, so that the edges count as error.
BEYOND = 16


class Exhaustive(sp.Born):
    """Every cell at every step, with a snapshot of each."""

    _shortcuts = False


def measure(name, case, repeats=1, **options):
    """Run one of the contenders in a new process, and return its results."""
    return side_by_side(name, case, repeats, [options])[0]


def side_by_side(name, case, repeats, variants):
    """Run a contender with each of several sets of options, in turns."""
    with tempfile.TemporaryDirectory() as folder:
        jobs = [Path(folder) / str(k) / "job" for k in range(len(variants))]
        running = []
        for job, options in zip(jobs, variants, strict=True):
            running += waiting(launch(job, name, case, repeats, **options))
        while running:
            process = running.pop(0)
            print(file=process.stdin, flush=True)
            running += waiting(process)
        return [pickle.loads(job.read_bytes()) for job in jobs]


def launch(job, name, case, repeats, *, python=sys.executable, threads=1, commit=None, **options):
    """Start a contender, with the package as it is or as it was at a commit."""
    env = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    job.parent.mkdir()
    job.write_bytes(pickle.dumps((name, vars(case), repeats, options)))
    if commit:
        archive = job.with_name("package.zip")
        command = ["git", "archive", "--output", archive, commit, sp.__name__]
        subprocess.run(command, cwd=REPOSITORY, check=True)
        shutil.unpack_archive(archive, job.parent)
        env["PYTHONPATH"] = str(job.parent)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([python, contenders.__file__, job], env=env, **pipes)


def waiting(process):
    """Return a list of the process once it asks for a turn, or an empty one once it has ended."""
    if f"{contenders.READY}\n" in process.stdout:
        return [process]
    if process.wait():
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return []


def misfit(found, expected, *, any_scale=False):
    found, expected = (np.asarray(a, float).ravel() for a in (found, expected))
    if any_scale:
        found = found * (found @ expected) / (found @ found)
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def widened(case: Case, cells):
    """Return the same shot in a model that continues so many cells on every side."""
    points = {"source": case.source + cells * case.h, "receivers": case.receivers + cells * case.h}
    return replace(case, vp=np.pad(case.vp, cells, "edge"), **points)


def judge(case: Case):
    """Return a function for the error of a result: against order 16, in a wider model."""
    references = {}

    def error(result, digits=1):
        source, receivers = result.get("points", (case.source, case.receivers))
        if (key := receivers.tobytes()) not in references:
            moved = widened(replace(case, source=source, receivers=receivers), BEYOND)
            J = sp.Born(*contenders.inputs(moved), space_order=16)
            references[key] = J @ np.pad(case.image(), BEYOND)
        return f"{misfit(result['data'], references[key], any_scale=True):.{digits}%}"

    return error


def race(title, case: Case, arguments):
    """Born and adjoint of one shot."""
    ours, error = measure("package", case, arguments.repeats), judge(case)
    results = {
        "this package, 3 solves": ours | {"seconds": ours["shared"]},
        "this package, 4 solves": ours,
    }
    peer = "AcousticWave2D" if case.vp.ndim == 2 else "Devito's example solver"
    results[peer] = measure("acoustic_wave", case, arguments.repeats)
    for python in arguments.deepwave if case.vp.ndim == 2 else ():
        result = measure("deepwave", case, arguments.repeats, python=python)
        results[f"Deepwave {result['version']}"] = result
    rows = [
        [
            name,
            f"{result['seconds']:.2f}",
            f"{result['seconds'] / ours['seconds']:.1f}",
            f"{result['peak'] / 1e9:.2f}",
            error(result),
        ]
        for name, result in results.items()
    ]
    table(title, ["", "seconds", "times the 4 solves", "peak GB", "error of the data"], rows)


def speed(arguments):
    race("The speed case", cases.speed(), arguments)


def marmousi(arguments):
    try:
        path = find_marmousi()
    except (OSError, ValueError) as error:
        print(f"\nMarmousi is left out: {error}")
    else:
        race("Marmousi at 12.5 m", cases.marmousi(str(path)), arguments)


def streamer(arguments):
    race("A streamer on a long line", cases.streamer(), arguments)


def cube(arguments):
    race("3D", cases.cube(), arguments)


def accuracy(arguments):
    case, rows = cases.speed(), []
    fast, slow = (kind(*contenders.inputs(case)) for kind in (sp.Born, Exhaustive))
    for imaging in ("conventional", "isic"):
        A, B = fast._with_imaging(imaging), slow._with_imaging(imaging)
        data = B @ case.image()
        errors = misfit(A @ case.image(), data), misfit(A.H @ data, B.H @ data)
        rows.append([imaging, *(f"{error:.3%}" for error in errors)])
    table("The speed case against no shortcuts", ["imaging", "data", "gradient"], rows)
    costs = fast._cost(), slow._cost()
    print(f"\nShare of the cells stepped: {costs[0].point_updates / costs[1].point_updates:.0%}.")
    print(f"Share of the snapshots' memory: {costs[0].stored_bytes / costs[1].stored_bytes:.1%}.")


def boundary(arguments):
    """What the edges send back: each solver against itself in a model too large to be heard."""
    from devito import configuration

    configuration["log-level"] = "ERROR"

    def ours(case):
        return sp.simulate(*contenders.inputs(case))[0]

    def theirs(case):
        return np.array(contenders.devito_example(case)[1].forward()[0].data.T)

    middle = cases.spread(np.linspace(0, 990, 12), np.linspace(0, 990, 12))
    geometries = {
        "all angles": ((100, 100), [500.0, 500.0], middle, 1.2),
        "along the top, to 3 km": ((320, 60), [100.0, 25.0], cases.spread(3100.0, 25.0), 2.3),
    }
    rows = []
    for name, (shape, source, receivers, seconds) in geometries.items():
        for frequency in (5.0, 15.0, 25.0):
            case = Case(
                np.full(shape, 1500.0), 10.0, np.array(source), receivers, seconds, frequency
            )
            errors = (misfit(solve(case), solve(widened(case, 120))) for solve in (ours, theirs))
            rows.append([name, f"{frequency:g} Hz", *(f"{error:.2%}" for error in errors)])
    table("Boundary reflections", ["", "Ricker", "this package", "AcousticWave2D's 40 cells"], rows)


def memory(arguments):
    case, rows = cases.speed(), []
    stored = sp.Born(*contenders.inputs(case))._cost().stored_bytes
    for share in (None, 0.5, 0.1):
        budget = share and int(share * stored)
        result = measure("package", case, arguments.repeats, memory=budget)
        if share is None:
            whole = result
        sizes = (result["cost"]["stored_bytes"], result["grown"])
        change = misfit(result["gradient"], whole["gradient"])
        limit = f"{budget / 1e6:.0f}" if budget else "default"
        rows.append([limit, *(f"{size / 1e6:.0f}" for size in sizes), f"{change:g}"])
    heads = ["memory=, MB", "stored MB", "process grew by MB", "change of gradient"]
    table("The speed case on a budget", heads, rows)


def large(arguments):
    result = measure("one_gradient", cases.large(), memory=4e9)
    row = [f"{result['seconds']:.0f}", f"{result['peak'] / 1e9:.2f}", result["cost"]["recomputes"]]
    table("200 x 200 x 120, 2 s, memory=4e9", ["seconds", "peak GB", "recomputes"], [row])


def scaling(arguments):
    def case(width=160, seconds=3.0):
        receivers = cases.spread(np.linspace(0, 10.0 * (width - 1), 100), 25.0)
        source = np.array([5.0 * width, 25.0])
        return Case(cases.gradient((width, 160), 3000.0), 10.0, source, receivers, seconds, 15.0)

    variants = {"base": case(), "10 x cells": case(1600), "10 x samples": case(seconds=30.0)}
    results = {name: measure("package", c, arguments.repeats) for name, c in variants.items()}
    base = results["base"]
    rows = [
        [
            name,
            f"{result['cost']['point_updates'] / base['cost']['point_updates']:.1f}",
            *(f"{result[key] / base[key]:.1f}" for key in ("seconds", "grown")),
        ]
        for name, result in results.items()
    ]
    few, many = (measure("many_shots", case(), shots=shots) for shots in (4, 40))
    rows.append(["10 x shots", 10.0, *(f"{many[k] / few[k]:.1f}" for k in ("seconds", "peak"))])
    table("Growth", ["", "work", "time", "memory"], rows)


def kernel(arguments):
    """Beside an earlier commit, on all threads, and against the roofline."""
    count, rows, shares = threads_per_rank(), [], []
    shots = {"speed case": cases.speed(), "small 2D": cases.small(), "3D": cases.cube()}
    for name, case in shots.items():
        variants = [{"commit": arguments.commit}, {}, {"threads": count}]
        before, now, threaded = side_by_side("package", case, arguments.repeats, variants)
        if before["home"] == now["home"]:
            raise SystemExit(f"{now['home']} was imported in place of commit {arguments.commit}.")
        error = judge(case)
        times = (f"{result['seconds']:.2f}" for result in (before, now))
        ratios = (before["seconds"] / now["seconds"], now["seconds"] / threaded["seconds"])
        errors = (error(result, 2) for result in (before, now))
        rows.append([name, *times, *(f"{ratio:.2f}" for ratio in ratios), *errors])
        for limit, (rate, least) in roofline.roofs(sp.Born(*contenders.inputs(case))).items():
            shares.append([name, limit, f"{rate / 1e9:.0f}", f"{4 * least / now['seconds']:.0%}"])
    heads = ["", "seconds then", "now", "times as fast", f"{count} threads, times one"]
    table(f"Beside commit {arguments.commit}", [*heads, "error then", "now"], rows)
    table("Roofline", ["", "limit", "measured", "share reached"], shares)


SECTIONS = [speed, marmousi, streamer, cube, kernel, accuracy, boundary, memory, large, scaling]

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--deepwave", action="append", default=[], metavar="PYTHON")
    parser.add_argument("--commit", default="129ed27", metavar="REV", help="of the section kernel")
    parser.add_argument("--repeats", type=int, default=2, help="the best of so many runs counts")
    sections, arguments = chosen(SECTIONS, __doc__, parser)
    for section in sections:
        section(arguments)
