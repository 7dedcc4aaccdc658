"""Plain least-squares migration beside splsrtm, at equal numbers of wave solves.

    python benchmarks/least_squares.py [SECTION ...] [--iterations N] [--seeds N]

The plain one is PyLops' CGLS on all shots, with the true wavelet and splsrtm's mutes and weights
on data and image. splsrtm whitens the data as it comes to explain them, which CGLS cannot follow,
so CGLS is run with both ends of that course and the better counts. An iteration is charged three
solves a shot, as if it kept each background from Born to its adjoint. Its first gives RTM.
A match of splsrtm is that of its worst seed, and is signed.
"""

import argparse
from functools import partial
from itertools import islice
from types import SimpleNamespace

import lines
import numpy as np
import pylops
from pylops.optimization.cls_basic import CGLS
from report import chosen, table

import pylops_splsrtm as sp
from pylops_splsrtm._parallel import Team

PASSES = (1, 2)


def cgls_images(model, survey, data, wavelet, water_depth, whitened):
    """Yield the image after each iteration."""
    weigher = sp.DataWeights(model, survey, wavelet)
    # The weights of a run that has explained all of the data, or none.
    weigher.update(SimpleNamespace(share=float(whitened), team=Team.serial()), None, 0)
    J, P = sp.Born(model, survey, wavelet), weigher.preconditioner(water_depth)
    shots = [weigher.weigh(shot, record)[:2] for shot, record in enumerate(data)]
    W = pylops.BlockDiag(
        [pylops.FunctionOperator(w.forward, w.adjoint, traces.size) for traces, w in shots]
    )
    weighted = W @ np.concatenate([traces.ravel() for traces, _ in shots])
    solver = CGLS(W @ J @ P, callbacks=None)
    x = solver.setup(weighted, tol=0)
    while True:
        x = solver.step(x)
        yield (P @ x).reshape(model.shape)


def compare(title, inputs, wavelet, water_depth, score, estimation, arguments):
    rows, count = [], len(inputs[1])
    image = sp.rtm(*inputs, wavelet, water_depth=water_depth, conditioning=sp.Conditioning())
    rows.append(["RTM, true wavelet", "2.0", f"{score(image):.3f}", ""])

    courses = [cgls_images(*inputs, wavelet, water_depth, whitened) for whitened in (False, True)]
    curves = []
    for images in islice(zip(*courses, strict=True), arguments.iterations):
        curves.append([score(image) for image in images])
        if len(curves) > max(PASSES) and np.all(np.less(curves[-1], curves[-2])):
            break  # From here on it fits what the equation does not explain.
    best = np.max(curves, axis=1)
    for k in sorted({*PASSES, best.argmax() + 1}):
        rows.append(
            [f"CGLS, true wavelet, iteration {k}", f"{3 * k:.1f}", f"{best[k - 1]:.3f}", ""]
        )

    run = partial(sp.splsrtm, *inputs, water_depth=water_depth)
    runs = {
        "true wavelet": partial(run, wavelet),
        "no wavelet": partial(run, estimate_source=True, estimation=estimation),
    }
    for name, invert in runs.items():
        for passes in PASSES:
            results = [invert(passes=passes, seed=seed) for seed in range(arguments.seeds)]
            match = min(score(result.image) for result in results)
            solves = max(result.solves for result in results) / count
            reached = 3 * (np.flatnonzero(best >= match) + 1)
            needed = reached[0] if reached.size else f"over {3 * best.size}"
            rows.append(
                [f"splsrtm, {name}, pass {passes}", f"{solves:.1f}", f"{match:.3f}", needed]
            )
    table(title, ["", "solves a shot", "match", "CGLS matches it in"], rows)
    for name, curve in zip(("not whitened", "whitened"), np.transpose(curves), strict=True):
        print(f"\nCGLS by iteration, {name}:", *(f"{match:.3f}" for match in curve))


def marmousi(arguments):
    """With no wavelet, splsrtm is told only that the sea floor is hard."""
    case = sp.datasets.marmousi()
    inputs, score = (case.model, case.survey, case.born_data()), sp.datasets.match
    known = case.wavelet, case.water_depth, partial(score, case.perturbation)
    estimation = sp.Estimation(polarity="hard_floor")
    compare("Small Marmousi, Born data", inputs, *known, estimation, arguments)


def line(arguments):
    """With no wavelet, splsrtm is told the sea floor's depth."""
    line = lines.ELASTIC
    (data, wavelet), model = line.processed(), line.model()
    known = wavelet, line.depth - 2 * model.spacing[1], line.match
    estimation = sp.Estimation(sea_floor=line.depth)
    compare("A processed elastic line", (model, line.survey, data), *known, estimation, arguments)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--iterations", type=int, default=15, help="of CGLS, at most")
    parser.add_argument("--seeds", type=int, default=3, help="of splsrtm")
    sections, arguments = chosen([marmousi, line], __doc__, parser)
    if arguments.iterations < max(PASSES) or arguments.seeds < 1:
        parser.error(f"give at least {max(PASSES)} iterations and one seed")
    for section in sections:
        section(arguments)
