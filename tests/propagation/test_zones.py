"""Longer time steps by flattened stencils, against float64, which keeps the usual ones."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import pylops_splsrtm as sp
from pylops_splsrtm._propagation.native import zones

WAVELET = sp.wavelets.ricker(12.0, 0.004)


def gradient(shape, bottom=4500.0):
    return np.broadcast_to(np.linspace(1500.0, bottom, shape[-1]), shape)


def steps_over_usual(model, survey):
    engine = sp.Born(model, survey, WAVELET)._engine
    with engine.shot(0) as shot:
        return shot.medium.step / engine.step


@pytest.mark.parametrize("imaging", ["conventional", "isic"])
@pytest.mark.parametrize("free_surface", [False, True])
def test_a_gradient_takes_fewer_steps_for_the_same_records(imaging, free_surface, misfit):
    model = sp.Model(gradient((90, 100)), (10.0, 12.0), free_surface=free_surface)
    survey = sp.Survey([(300.0, 20.0)], [(40.0 * i, 25.0) for i in range(22)], dt=0.004, nt=300)
    image = np.pad(gaussian_filter(np.random.default_rng(0).normal(size=(88, 60)), 0.5), (1, 1))
    image = np.pad(image, ((0, 0), (38, 0))) * model.slowness2
    J, usual = (
        sp.Born(model, survey, WAVELET, imaging=imaging, dtype=dtype)
        for dtype in ("float32", "float64")
    )
    data, expected = J @ image, usual @ image
    assert steps_over_usual(model, survey) > 1.5
    assert misfit(data, expected) < 0.005
    assert misfit(migrated := J.H @ data, usual.H @ expected) < 0.005
    assert np.vdot(migrated, image) == pytest.approx(np.sum(np.square(data, dtype=float)), rel=1e-5)


def test_a_volume_takes_fewer_steps_for_the_same_records(misfit):
    model = sp.Model(gradient((14, 12, 56), 4000.0), (14.0, 16.0, 12.0))
    receivers = [(150.0, 100.0, z) for z in (30.0, 400.0, 650.0)]
    survey = sp.Survey([(40.0, 60.0, 20.0)], receivers, dt=0.004, nt=130)
    found, expected = (sp.simulate(model, survey, WAVELET, dtype=d) for d in ("f4", "f8"))
    assert steps_over_usual(model, survey) > 1.3
    assert max(map(misfit, found[0], expected[0])) < 0.005


def test_the_direct_wave_cancels_between_models_of_different_steps():
    vp = np.full((60, 120), 1500.0)
    survey = sp.Survey([(100.0, 30.0)], [(400.0, 30.0)], dt=0.004, nt=110)
    slow, fast = (
        sp.Model(np.where(np.arange(120) < 64, vp, v), (10.0, 10.0)) for v in (1500.0, 4000.0)
    )
    assert steps_over_usual(slow, survey) == 1 < steps_over_usual(fast, survey)
    one, other = (sp.simulate(model, survey, WAVELET) for model in (slow, fast))
    assert np.linalg.norm(one - other) < 1e-3 * np.linalg.norm(one)


def test_fast_rock_beside_slow_keeps_the_usual_stencil():
    vp = gradient((80, 60), 2000.0).copy()
    vp[30:50, 20:] = 4500.0
    survey = sp.Survey([(400.0, 20.0)], [(100.0, 20.0)], dt=0.004, nt=200)
    assert steps_over_usual(sp.Model(vp, (10.0, 10.0)), survey) == 1


@pytest.mark.parametrize(("slow", "fast", "rise"), [(6, 2200.0, 8.0), (34, 3000.0, 0.0)])
def test_thick_rock_under_a_thin_slow_layer_is_not_dispersed(slow, fast, rise, misfit):
    rows = np.arange(200)
    model = sp.Model(np.tile(np.where(rows < slow, 1200.0, fast + rise * rows), (20, 1)), 10.0)
    survey = sp.Survey([(100.0, 25.0)], [(100.0, 1950.0)], dt=0.004, nt=300)
    found, expected = (sp.simulate(model, survey, WAVELET, dtype=d) for d in ("f4", "f8"))
    assert misfit(found, expected) < 0.004


@pytest.mark.slow
@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10_000), st.booleans(), st.sampled_from([7.0, 10.0, 14.0]))
def test_a_long_record_dies_out_in_any_stack_of_layers(seed, free_surface, dz):
    rng = np.random.default_rng(seed)
    vp = np.full((12, rng.integers(50, 90)), 1500.0)
    for top in np.sort(rng.choice([16, 28, 31, 32, 33, 46, 48], 3)):
        vp[:, top:] = rng.uniform(2600, 5000)
    model = sp.Model(vp, (10.0, dz), free_surface=free_surface)
    survey = sp.Survey([(50.0, 40 * dz)], [(80.0, 33 * dz)], dt=0.004, nt=1500)
    trace = abs(sp.simulate(model, survey, WAVELET)[0, 0])
    assert trace[1000:].max() < 0.01 * trace[:500].max()


def test_the_stencil_in_depth_is_symmetric_and_exact_for_cubics_at_a_seam():
    flattening = np.array([0.0, 0.0, 0.02, 0.005, 0.005])
    seams, cells = zones.Zones(1.0, flattening).seam_weights(), np.arange(80)
    matrix = np.zeros((80, 88))
    for k in range(9):
        own = zones.second_weights(flattening)[:, abs(k - 4), None]
        matrix[cells, cells + k] = (own + seams[:, k]).ravel()
    assert not seams[[0, 3, 4]].any()
    np.testing.assert_allclose(matrix[:, 4:-4], matrix[:, 4:-4].T, atol=1e-14)
    np.testing.assert_allclose(matrix @ np.arange(-4.0, 84) ** 3, 6 * cells, atol=1e-8)
