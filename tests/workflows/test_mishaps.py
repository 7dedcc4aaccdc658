"""Misfires, empty batches, air, tight budgets and too many passes cost no more than they must."""

from dataclasses import replace

import numpy as np
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm.datasets import add_noise, match

pytestmark = pytest.mark.filterwarnings("ignore:The image explains")


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("seed", range(3))
def test_dead_shots_cost_only_their_loss(case, scattered, invert, seed):
    dead = np.random.default_rng(seed).permutation(len(scattered)) < 4
    found = invert(scattered * ~dead[:, None, None], case.wavelet, passes=2, seed=seed)
    live = case.model, case.survey[~dead], scattered[~dead], case.wavelet
    expected = sp.splsrtm(*live, water_depth=case.water_depth, passes=2, seed=seed)
    assert match(found.image, case.perturbation) > match(expected.image, case.perturbation) - 0.03
    residual = found.history.residual
    assert np.isnan(residual).sum() == 8 and np.nanmin(residual) > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("traces", [slice(None), slice(30)], ids=["all", "most"])
def test_a_misfire_does_not_silence_the_shots_fired_with_it(case, scattered, invert, traces):
    spoilt, options = scattered.copy(), {"simultaneous": 12, "passes": 12}
    spoilt[5, traces] = 0
    found, whole = (invert(data, case.wavelet, **options).image for data in (spoilt, scattered))
    assert match(found, case.perturbation) > match(whole, case.perturbation) - 0.05 > 0.6


@pytest.mark.slow
def test_passes_that_fit_noise_are_noted(case, scattered, invert):
    def noted(data, passes):
        return any(
            "fewer passes" in note for note in invert(data, case.wavelet, passes=passes).notes
        )

    noisy = add_noise(scattered, 2.0)
    assert noted(noisy, 5) and not noted(noisy, 2) and not noted(scattered, 5)


def test_air_is_not_imaged_and_does_not_narrow_the_band():
    x, z = 10.0 * np.arange(70), 10.0 * np.arange(50) - 60
    ground = 25 * np.cos(x / 110) - 25
    air = z < ground[:, None]
    model = sp.Model(np.where(air, 340.0, 2200.0), 10.0, origin=(0, -60))
    truth = np.zeros(model.shape)
    truth[:, 28:32] = -1e-8
    sources, spread = (np.c_[x[::k], ground[::k] + 25] for k in (9, 2))
    survey = sp.Survey(sources, spread, dt=0.004, nt=120)
    with pytest.warns(sp.DispersionWarning):
        data = sp.Born(model, survey, sp.wavelets.ricker(18.0, survey.dt)) @ truth
    found = sp.splsrtm(model, survey, data, estimate_source=True)
    assert found.image.any() and not found.image[air].any()
    spectrum = np.abs(np.fft.rfft(found.full_wavelet.samples, 1000))
    assert spectrum[round(20 * 1000 * survey.dt)] > 0.5 * spectrum.max()  # the air carries 10 Hz


def test_a_result_predicts_within_its_fourier_budget(case, scattered, invert):
    options = {"propagation": sp.Propagation(fourier_modes=4), "passes": 0.3}
    options["conditioning"] = sp.Conditioning(statics=False)  # which Born itself does not have
    tight = invert(scattered, case.wavelet, memory=400_000, **options)
    with pytest.raises(ValueError, match="memory"):
        sp.Born(case.model, case.survey, case.wavelet, memory=400_000)
    exact = sp.Born(case.model, case.survey[[3]], case.wavelet) @ tight.image
    assert error(tight.predict(case.survey[[3]]), exact) < 1e-3


@pytest.mark.slow
def test_each_shots_own_delay_is_found_under_a_reference(case, invert):
    dt, count = case.survey.dt, len(case.survey)
    pulse = sp.wavelets.zero_phase(case.wavelet, dt)
    rows = [np.roll(np.pad(pulse.samples, 1), shot % 3 - 1) for shot in range(count)]
    true = sp.Wavelet(rows, pulse.start - dt)
    data = sp.Born(case.model, case.survey, true) @ case.perturbation
    options = sp.Estimation(phase="zero", per_shot=True)
    found, common = (
        invert(data, estimate_source=True, passes=3, estimation=each)
        for each in (options, replace(options, per_shot=False))
    )
    peaks = found.full_wavelet.start / dt + found.full_wavelet.samples.argmax(axis=1)
    np.testing.assert_allclose(peaks, np.arange(count) % 3 - 1, atol=0.01)
    assert found.history.residual[-4:].mean() < common.history.residual[-4:].mean()
