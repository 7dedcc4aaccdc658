"""What the scorecard leaves out: sources that vary, the direct wave's limits, stylized seeds.

    python benchmarks/quality.py [SECTION ...]

Marmousi is looked for under SPLSRTM_DATA.
"""

import warnings
from dataclasses import replace

import numpy as np
from report import chosen, table

import pylops_splsrtm as sp
from pylops_splsrtm import datasets
from pylops_splsrtm.datasets import add_noise, match

HARD_FLOOR = sp.Estimation(polarity="hard_floor")
WARNINGS = {"travels at": "(v)", "overlaps": "(d)", "not explained": "(n)"}


def invert(case, data, phase=None, **options):
    wavelet = case.wavelet if phase is None else case.initial_wavelet(phase)
    options |= {"estimate_source": phase is not None, "water_depth": case.water_depth}
    return sp.splsrtm(case.model, case.survey, data, wavelet, **options)


def error(found, true):
    if found.ndim == 1:
        size = max(found.size, true.size)
        found, true = (np.pad(w, (0, size - w.size)) for w in (found, true))
    return np.linalg.norm(found - true) / np.linalg.norm(true)


def span(values, style=".3f"):
    values = list(values)
    return " to ".join(dict.fromkeys(format(v, style) for v in (min(values), max(values))))


def per_shot():
    case, rng = datasets.marmousi(), np.random.default_rng(0)
    count, frequencies = len(case.survey), np.fft.rfftfreq(1024, case.survey.dt)
    delays = np.exp(-2j * np.pi * np.outer(rng.uniform(-0.008, 0.008, count), frequencies))
    moved = np.fft.irfft(np.fft.rfft(case.wavelet, 1024) * delays)[:, : case.wavelet.size]
    case = replace(case, wavelet=rng.uniform(0.7, 1.3, (count, 1)) * moved)
    data = case.born_data()
    runs = {
        "known": invert(case, data),
        "one estimated for all": invert(case, data, 45, estimation=HARD_FLOOR),
        "each estimated": invert(case, data, 45, estimation=replace(HARD_FLOOR, per_shot=True)),
    }
    rows = [[name, f"{match(run.image, case.perturbation):.3f}"] for name, run in runs.items()]
    table("Marmousi, wavelets that vary by 30 % and 8 ms", ["wavelets", "image match"], rows)


def water():
    """The direct wave's limits. Eight shots and a short record are enough to show them."""
    case, rows = datasets.marmousi(), []
    shots = case.survey[5::10]
    survey = sp.Survey(shots.sources, shots.receivers, dt=shots.dt, nt=250)
    wet = case.model.axes[-1] < case.water_depth
    offsets = np.array([survey.offsets(shot) for shot in range(len(survey))])
    for faster in (0.0, 0.01, -0.01, 0.03):
        true_model = sp.Model(case.true_model.vp * (1 + faster * wet), spacing=case.model.spacing)
        data, row = sp.simulate(true_model, survey, case.wavelet), [f"{faster:+.0%}"]
        for gap in (0, 250, 500, 1000):
            with warnings.catch_warnings(record=True) as caught:
                warnings.filterwarnings("always", "The direct wave")
                kept = data * (offsets >= gap)[:, :, None]
                run = invert(replace(case, survey=survey), kept, 45, data_kind="total")
            said = " ".join(str(warning.message) for warning in caught)
            marks = [mark for words, mark in WARNINGS.items() if words in said]
            row.append(" ".join([f"{error(run.wavelet, case.wavelet):.1%}", *marks]))
        rows.append(row)
    heads = ["true water over the model's", "all offsets", "from 250 m", "500 m", "1000 m"]
    table("Marmousi as recorded: the wavelet's error", heads, rows)
    print("\nWarnings: (v) of the velocity, (d) of the delay, (n) that the wave is not explained.")


def stylized():
    scores = {}
    for seed in range(5):
        case = datasets.stylized(seed)
        for energy in (0.0, 0.1):
            data = add_noise(case.data, energy, seed=seed)
            options = {"passes": 5, "batch_size": 4, "threshold": 30, "step": "exact", "seed": seed}
            options["sigma"] = np.linalg.norm(data) * np.sqrt(energy / (1 + energy))
            spikes = sp.linearized_bregman(case.filtered_operator, data, **options)[0]
            found = {"spikes, true wavelet": match(spikes, case.spikes)}
            for name, weight in (("penalty", 1.0), ("no penalty", 0.0)):
                design = sp.FilterDesign(dt=case.dt, t0=0.12, weight=weight)
                spikes, wavelet, _ = sp.linearized_bregman(
                    case.operator, data, design=design, **options
                )
                found[f"spikes, {name}"] = abs(match(spikes, case.spikes))
                found[f"wavelet, {name}"] = abs(match(wavelet, case.wavelet))
            for name, score in found.items():
                scores.setdefault(name, {}).setdefault(energy, []).append(score)
    rows = [[name, *(span(v, ".4f") for v in by.values())] for name, by in scores.items()]
    table("Stylized, five seeds, up to sign", ["match", "clean", "10 % noise"], rows)


if __name__ == "__main__":
    # The initial wavelets are broader than the small grids carry; the data hold little up there.
    warnings.simplefilter("ignore", sp.DispersionWarning)
    for section in chosen([per_shot, water, stylized], __doc__)[0]:
        section()
