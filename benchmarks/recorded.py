"""Data that the package did not make: another solver's, and a recorded land line.

    python benchmarks/recorded.py [SECTION ...]

Every run has default settings and one pass, and is given no wavelet. The public files are looked
for under SPLSRTM_DATA. The other solver's records take some minutes the first time.
"""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import other_solver
from report import chosen, table
from scipy import ndimage, signal

import pylops_splsrtm as sp
from pylops_splsrtm import datasets
from pylops_splsrtm.datasets import match

DIRT = {
    "noisy": "2 % of traces with noise of 30 times the reflections' rms",
    "spikes": "spikes of 300 times that rms in 2 samples of 10,000",
    "swell": "swell below 2 Hz, of 10 times that rms",
    "reversed": "3 % of channels reversed",
    "gains": "receiver gains that vary by 30 %",
}
HELD_OUT = [(3, 8, 14), (2, 7, 13), (4, 10, 15), (1, 6, 12), (5, 11, 16)]
marmousi = cache(datasets.marmousi)


def invert(case, model, data, **options):
    options |= {"estimate_source": True, "data_kind": "total", "water_depth": case.water_depth}
    return sp.splsrtm(model, case.survey, data, **options)


def dirt():
    case, clean = marmousi(), other_solver.marmousi_records()
    reflections = clean - sp.simulate(case.model, case.survey, case.wavelet)
    cases = {"nothing": (), **{text: (kind,) for kind, text in DIRT.items()}, "all": tuple(DIRT)}

    def row(name, kinds):
        run = invert(case, case.model, other_solver.soiled(clean, reflections, 0.008, kinds))
        return name, f"{match(run.image, case.perturbation):.3f}", f"{run.explained:.2f}"

    table("Dirt on Marmousi", ["added", "match", "explained"], (row(*c) for c in cases.items()))


def after_each_pass(case, model, data, truth, passes, **options):
    seen = []
    invert(case, model, data, passes=passes, callback=lambda r: seen.append(r.image), **options)
    each = len(seen) // passes
    return [f"{match(image, truth):.3f}" for image in seen[each - 1 :: each]]


def relinearized():
    case = marmousi()
    vp, wet = case.model.vp, case.model.axes[1] < case.water_depth
    rho, true_rho = (other_solver.gardner(v, wet) for v in (vp, case.true_model.vp))
    impedance = -2 * case.model.slowness2 * (true_rho * case.true_model.vp / (rho * vp) - 1)
    fast = replace(case.model, vp=vp * np.where(wet, 1, 1.02))
    surface = replace(case.model, free_surface=True)
    cases = {
        "the full wavefield": (case.model, {}, case.perturbation, "slowness"),
        "a free surface": (surface, {"free_surface": True}, case.perturbation, "slowness"),
        "a background 2 % fast": (fast, {}, case.perturbation, "slowness"),
        "density and a free surface": (
            replace(surface, rho=rho),
            {"free_surface": True, "density": True},
            impedance,
            "both",
        ),
    }

    def row(name):
        model, earth, truth, unknowns = cases[name]
        inputs = case, model, other_solver.marmousi_records(**earth), truth
        linear = after_each_pass(*inputs, 1, invert=unknowns)
        return name, *linear, *after_each_pass(*inputs, 2, invert=unknowns, relinearize=True)

    heads = ["the data hold", "linear", "relinearized", "after two passes"]
    table("Relinearizing on Marmousi", heads, map(row, cases))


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


def balanced(records, dt):
    """Band-passed from 15 to 40 Hz, and divided by the rms of a sliding half second."""
    passed = signal.sosfiltfilt(
        signal.butter(4, (15, 40), "band", fs=1 / dt, output="sos"), records
    )
    power = ndimage.uniform_filter1d(passed**2, round(0.5 / dt))
    return passed / np.sqrt(np.maximum(power, 1e-18 * power.max()))


def land_score(predicted, survey, data):
    offsets = np.array([survey.offsets(shot) for shot in range(len(survey))])[..., None]
    t = survey.times
    window = (t > 0.6) & (t < 2.8) & (t > offsets / 1700 + 0.3)
    return match(*(window * balanced(np.float64(d), survey.dt) for d in (predicted, data)))


def land():
    model, survey, data = datasets.land_line()
    options = {
        "estimate_source": True,
        "water_depth": 150,
        "passes": 2,
        "conditioning": sp.Conditioning(band=(15, 40), line_source=True),
    }
    wavelet = sp.wavelets.zero_phase(sp.wavelets.flat((8, 15, 40, 50), survey.dt), survey.dt)

    def row(held_out):
        held_out, kept = list(held_out), np.setdiff1d(np.arange(len(survey)), held_out)
        unseen = survey[held_out], data[held_out]
        muted = [
            balanced(data[i], survey.dt) * sp.DataMute(survey, i, velocity=1700, delay=0.15).weights
            for i in kept
        ]
        image = sp.rtm(model, survey[kept], muted, wavelet, water_depth=150)
        migrated = land_score(sp.Born(model, unseen[0], wavelet) @ image, *unseen)
        run = sp.splsrtm(model, survey[kept], data[kept], **options)
        scores = migrated, land_score(run.predict(unseen[0]), *unseen), run.explained
        return ", ".join(map(str, held_out)), *(f"{score:.3f}" for score in scores)

    heads = ["shots left out", "balanced RTM", "splsrtm", "explained"]
    table("The land line", heads, map(row, HELD_OUT))
    kept = np.setdiff1d(np.arange(len(survey)), HELD_OUT[0])
    unseen = survey[list(HELD_OUT[0])], data[list(HELD_OUT[0])]
    run = sp.splsrtm(
        model, survey[kept], data[kept], data_kind="total", relinearize=True, **options
    )
    print(f"\nWith relinearize=True: {land_score(run.predict(unseen[0]), *unseen):.3f}.", run.notes)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for section in chosen([land, dirt, relinearized, velocity, models], __doc__)[0]:
        section()
