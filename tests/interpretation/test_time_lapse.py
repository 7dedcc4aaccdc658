"""The recipe for a pair of surveys in docs/acquisition.md."""

from dataclasses import replace

import numpy as np
import pytest

import pylops_splsrtm as sp


@pytest.mark.slow
def test_a_pair_that_is_treated_alike_shows_the_change_and_little_else():
    case = sp.datasets.layered(size="tiny")
    x, z = np.meshgrid(*case.model.axes, indexing="ij")
    slower = 1 - 0.03 * np.exp(-(((x - 800) / 200) ** 4) - ((z - 460) / 30) ** 2)
    earths = case.true_model, replace(case.true_model, vp=case.true_model.vp * slower)
    change = earths[1].slowness2 - earths[0].slowness2
    elsewhere = (abs(x - 800) > 400) | (abs(z - 460) > 120)
    baseline, monitor = (sp.simulate(earth, case.survey, case.wavelet) for earth in earths)
    # The monitor's source is stronger, one of its shots misfired, and some channels are dead.
    monitor *= 1.1
    monitor[3] = monitor[:, 5::9] = 0

    options = {"data_kind": "total", "water_depth": case.water_depth}
    first = sp.splsrtm(case.model, case.survey, baseline, estimate_source=True, **options)

    def image(data, shots, seed=0):
        survey, wavelet = case.survey[shots], first.full_wavelet
        return sp.splsrtm(case.model, survey, data[shots], wavelet, seed=seed, **options).image

    live = (baseline.any(axis=-1) & monitor.any(axis=-1))[..., None]
    shots = np.flatnonzero(live.any(axis=(1, 2))).tolist()
    before, after = image(baseline * live, shots), image(monitor * live, shots)
    differences = {
        "the recipe": after - before,
        "another seed": image(monitor * live, shots, seed=1) - before,
        "each survey as it came": image(monitor, shots) - first.image,
    }
    figures = {
        name: (sp.datasets.match(d, change), abs(d[elsewhere]).max() / change.max())
        for name, d in differences.items()
    }
    print(*(f"\n{name}: {match:.2f}, {false:.2f}" for name, (match, false) in figures.items()))
    match, false = figures.pop("the recipe")
    assert match > 0.7 and false < 0.3
    assert all(other < match - 0.2 and more > 2 * false for other, more in figures.values())
