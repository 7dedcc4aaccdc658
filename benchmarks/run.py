"""Speed, accuracy and memory of the Born operator, beside its peers and its earlier self.

    python benchmarks/run.py [SECTION ...] [--deepwave PYTHON ...] [--commit REV] [--repeats N]

Deepwave is optional: install it in an environment of its own and name that one's interpreter.
The contenders of a table run in turns, and each is timed by its best whole run. They get one
thread, except in the column for threads. Compilation is not timed. An error is that of the Born
data against reference.py.
"""

import argparse

import cases
import contenders
import numpy as np
import reference
import roofline
from cases import Case
from errors import against, error, misfit
from report import chosen, table
from turns import measure, side_by_side

import pylops_splsrtm as sp
from pylops_splsrtm._cases.locate import find_marmousi
from pylops_splsrtm._system.machine import threads_per_rank


class Exhaustive(sp.Born):
    """Every cell at every step, with a snapshot of each."""

    _shortcuts = False


def race(title, case: Case, arguments):
    """Born and adjoint of one shot. A peer's set-up is all but its compiled loops."""
    ours, peer = (
        "this package",
        "AcousticWave2D" if case.vp.ndim == 2 else "Devito's example solver",
    )
    variants = {
        f"{ours}, 3 solves": {"solves": 3},
        ours: {},
        f"commit {arguments.commit}": {"commit": arguments.commit},
        peer: {"contender": "acoustic_wave"},
    }
    for python in arguments.deepwave if case.vp.ndim == 2 else ():
        variants[python] = {"contender": "deepwave", "python": python}
    results = side_by_side(case, arguments.repeats, variants)
    unit = results[ours]["seconds"]
    rows = [
        [
            f"Deepwave {result['version']}" if "version" in result else name,
            f"{result['seconds']:.2f}",
            f"{result['seconds'] / unit:.1f}",
            f"{result['solving'] / unit:.1f}" if result["solving"] else "",
            f"{result['peak'] / 1e9:.2f}",
            f"{error(case, result):.2%}",
        ]
        for name, result in results.items()
    ]
    table(title, ["", "seconds", "ratio", "without its set-up", "peak GB", "error"], rows)


def smooth_marmousi():
    """Return the case, or None where its file cannot be had."""
    try:
        return cases.marmousi(str(find_marmousi()))
    except (OSError, ValueError) as problem:
        print(f"\nMarmousi is left out: {problem}")
        return None


def speed(arguments):
    race("The speed case", cases.speed(), arguments)


def marmousi(arguments):
    if case := smooth_marmousi():
        race("Marmousi at 12.5 m", case, arguments)


def streamer(arguments):
    race("A streamer on a long line", cases.streamer(), arguments)


def cube(arguments):
    race("3D", cases.cube(), arguments)


def beside_commit(title, shots, arguments):
    rows = []
    for name, case in shots.items():
        variants = {"then": {"commit": arguments.commit}, "now": {}}
        then, now = side_by_side(case, arguments.repeats, variants).values()
        times = (then["seconds"], now["seconds"], then["seconds"] / now["seconds"])
        errors = (f"{error(case, result):.2%}" for result in (then, now))
        rows.append([name, *(f"{time:.2f}" for time in times), *errors, against(case)])
    heads = ["", "seconds then", "now", "times as fast", "error then", "now", "against"]
    table(f"{title}, beside commit {arguments.commit}", heads, rows)


def isotropic(arguments):
    shots = {"speed case": cases.speed(), "Marmousi": smooth_marmousi(), "3D": cases.cube()}
    beside_commit("Isotropic", {name: case for name, case in shots.items() if case}, arguments)


def tti(arguments):
    shots = {"speed case": cases.speed().tilted(), "3D": cases.cube().tilted()}
    beside_commit("TTI", shots, arguments)


def analytic(arguments):
    """The reference itself, and the package, on random scatterers in water."""
    line, patch = np.linspace(0, 790, 8), ([0.0, 250.0, 460.0], [30.0, 300.0])
    shots = {
        "2D": ((80, 50), 10.0, [303.0, 25.0], cases.spread(line, 25.0), 1.0, 15.0),
        "3D": ((24, 20, 22), 20.0, [203.0, 190.0, 30.0], cases.spread(*patch, 30.0), 0.9, 8.0),
    }
    rows = []
    for name, (shape, h, source, *rest) in shots.items():
        case = Case(np.full(shape, 1500.0), h, np.array(source), *rest)
        found = reference.born(case), sp.Born(*contenders.inputs(case)) @ case.image()
        exact = reference.analytic(case)
        rows.append([name, *(f"{misfit(data, exact):.2%}" for data in found)])
    table("Against Green's functions", ["", "the reference", "this package"], rows)


def accuracy(arguments):
    case, rows = cases.speed(), []
    fast, slow = (kind(*contenders.inputs(case)) for kind in (sp.Born, Exhaustive))
    for imaging in ("conventional", "isic"):
        A, B = fast._with_imaging(imaging), slow._with_imaging(imaging)
        data = B @ case.image()
        errors = misfit(A @ case.image(), data), misfit(A.H @ data, B.H @ data)
        rows.append([imaging, *(f"{e:.3%}" for e in errors)])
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
            errors = (misfit(solve(case), solve(case.widened(120))) for solve in (ours, theirs))
            rows.append([name, f"{frequency:g} Hz", *(f"{e:.2%}" for e in errors)])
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
    """On all threads, and against the roofline."""
    count, rows, shares = threads_per_rank(), [], []
    shots = {"speed case": cases.speed(), "small 2D": cases.small(), "3D": cases.cube()}
    for name, case in shots.items():
        results = side_by_side(case, arguments.repeats, {"one": {}, "all": {"threads": count}})
        one, threaded = (result["seconds"] for result in results.values())
        rows.append([name, f"{one / threaded:.2f}"])
        for limit, (rate, least) in roofline.roofs(sp.Born(*contenders.inputs(case))).items():
            shares.append([name, limit, f"{rate / 1e9:.0f}", f"{4 * least / one:.0%}"])
    table("Threads", ["", f"{count} threads, times one"], rows)
    table("Roofline", ["", "limit", "measured", "share reached"], shares)


PEERS = [speed, marmousi, streamer, cube]
SECTIONS = [*PEERS, isotropic, tti, kernel, analytic, accuracy, boundary, memory, large, scaling]

if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--deepwave", action="append", default=[], metavar="PYTHON")
    parser.add_argument("--commit", default="fa02544", metavar="REV", help="the earlier self")
    parser.add_argument("--repeats", type=int, default=2, help="the best of so many runs counts")
    sections, arguments = chosen(SECTIONS, __doc__, parser)
    for section in sections:
        section(arguments)
