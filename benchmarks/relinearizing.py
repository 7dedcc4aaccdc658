"""What relinearizing gains, and how wrong a background it bears.

    python benchmarks/relinearizing.py [SECTION ...]

Every run has default settings and one pass, and is given no wavelet. The public files are looked
for under SPLSRTM_DATA. The other solver's records take some minutes the first time.
"""

import time
import warnings
from dataclasses import replace
from functools import cache

import lines
import numpy as np
import other_solver
from report import chosen, table

import pylops_splsrtm as sp
from pylops_splsrtm import datasets
from pylops_splsrtm.datasets import match

marmousi = cache(datasets.marmousi)


def invert(case, model, data, **options):
    options |= {"estimate_source": True, "data_kind": "total", "water_depth": case.water_depth}
    return sp.splsrtm(model, case.survey, data, **options)


def after_each_pass(case, model, data, truth, passes, **options):
    seen = []
    invert(case, model, data, passes=passes, callback=lambda r: seen.append(r.image), **options)
    each = len(seen) // passes
    return [f"{match(image, truth):.3f}" for image in seen[each - 1 :: each]]


def relinearized():
    case = marmousi()
    vp, wet = case.model.vp, case.model.axes[1] < case.water_depth
    fast = replace(case.model, vp=vp * np.where(wet, 1, 1.02))
    models = {
        "the full wavefield": case.model,
        "a free surface": replace(case.model, free_surface=True),
        "a background 2 % fast": fast,
    }

    def row(name, model):
        data = other_solver.marmousi_records(free_surface=model.free_surface)
        inputs = case, model, data, case.perturbation
        return name, *after_each_pass(*inputs, 1), *after_each_pass(*inputs, 2, relinearize=True)

    heads = ["the data hold", "linear", "relinearized", "after two passes"]
    table("Relinearizing on Marmousi", heads, map(row, models, models.values()))


def velocity():
    """The truth is the whole model less the wrong background."""
    case, data = marmousi(), other_solver.marmousi_records()
    dry = case.model.axes[1] >= case.water_depth

    def row(error):
        model = replace(case.model, vp=case.model.vp * (1 + error * dry))
        run = invert(case, model, data, relinearize=True)
        score = match(run.image, case.true_model.slowness2 - model.slowness2)
        warned = any("cycles" in note for note in run.notes)
        return f"{error:+.0%}", f"{score:.2f}", f"{run.explained:.2f}", "yes" if warned else "no"

    heads = ["background", "match", "explained", "warns of cycles"]
    table("Relinearizing in a wrong background", heads, map(row, (-0.04, 0.04, 0.08)))


def models():
    """These data are the package's own, from the full wave equation."""

    def row(build):
        case = build()
        inputs = case, case.model, case.total_data(), case.perturbation, 1
        return case.name, *after_each_pass(*inputs), *after_each_pass(*inputs, relinearize=True)

    builds = datasets.layered, datasets.seg_salt, datasets.sigsbee
    table("Relinearizing on other models", ["model", "linear", "relinearized"], map(row, builds))


def multiples():
    """The cost of a second pass, and of a whole run of one, in turns with the usual iteration."""
    line = lines.FLAT.with_multiples()
    inputs, facts = (line.model(), line.survey, line.processed()[0]), {"sea_floor": line.depth}
    options = {"estimate_source": True, "estimation": sp.Estimation(**facts), "water_depth": 280}

    def seconds(multiples, passes):
        begun = time.process_time()
        sp.splsrtm(*inputs, multiples=multiples, passes=passes, **options)
        return time.process_time() - begun

    rounds = [
        [[seconds(on, passes) for passes in (1, 2)] for on in (False, True)] for _ in range(5)
    ]
    usual, fitted = np.min(rounds, axis=0)
    ratios = np.diff(fitted)[0] / np.diff(usual)[0], fitted[0] / usual[0]
    heads = ["a further pass", "a run of one pass"]
    table("multiples=True, over the usual run's time", heads, [[f"{r:.2f}" for r in ratios]])


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for section in chosen([relinearized, velocity, models, multiples], __doc__)[0]:
        section()
