"""Fourier modes in place of snapshots."""

import pickle
import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pylops_splsrtm as sp
from pylops_splsrtm._propagation.native.stores import modes


@pytest.fixture(scope="module")
def shot(line):
    """The inputs of one shot, and its record and image by snapshots."""
    inputs = (line.model, line.survey[[1]], line.wavelet)
    J = sp.Born(*inputs)
    record = J @ line.image
    return inputs, J, record, J.H @ record


@given(st.integers(0, 1000), st.integers(1, 12))
def test_the_weights_are_unbiased_for_any_source(seed, count):
    rng = np.random.default_rng(seed)
    sources = rng.standard_normal((30, 2)) * np.hanning(30)[:, None]
    lags, shifts = np.arange(6), (np.arange(40) + 0.5) / 40
    mean = np.zeros(lags.size)
    for shift in shifts:
        quantiles = (np.arange(50 * count) + shift) / (50 * count)
        drawn, weights, _ = modes.frequencies(sources, quantiles)
        mean += np.cos(2 * np.pi * np.outer(lags, drawn)) @ weights / shifts.size
    np.testing.assert_allclose(mean, lags == 0, atol=0.02)


def test_the_mean_over_draws_is_the_image_of_the_snapshots(shot, misfit, monkeypatch):
    inputs, _, record, image = shot
    images = []
    for shift in (np.arange(24) + 0.5) / 24:
        monkeypatch.setattr(modes.Draw, "quantiles", lambda *_, s=shift: (np.arange(3) + s) / 3)
        images.append(sp.Born(*inputs, fourier_modes=3).H @ record)
    assert min(misfit(one, image) for one in images) > 0.15
    assert misfit(np.mean(images, axis=0), image) < 0.04


def test_more_modes_come_closer(shot, line, misfit):
    inputs, _, record, image = shot
    operators = [sp.Born(*inputs, fourier_modes=count) for count in (3, 12, 48, 192)]
    errors = [(misfit(J @ line.image, record), misfit(J.H @ record, image)) for J in operators]
    assert (np.diff(errors, axis=0) < 0).all()
    assert max(errors[-1]) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "free_surface"),
    [({}, True), ({"imaging": "isic"}, False), ({"invert": "both"}, False)],
)
def test_a_draw_is_an_exact_pair(options, free_surface, line, monkeypatch):
    monkeypatch.setattr(modes, "CHUNK", 300)
    model = sp.Model(line.model.vp, line.model.spacing, free_surface=free_surface)
    J = sp.Born(model, line.survey[:2], line.wavelet, dtype="float64", fourier_modes=4, **options)
    rng = np.random.default_rng(0)
    x, y = rng.standard_normal(J.dims), rng.standard_normal(J.dimsd)
    assert np.vdot(J @ x, y) == pytest.approx(np.vdot(x, J.H @ y), rel=1e-10)


def test_chunks_change_nothing(shot, misfit, monkeypatch):
    inputs, _, record, _ = shot
    whole = sp.Born(*inputs, fourier_modes=4).H @ record
    monkeypatch.setattr(modes, "CHUNK", 97)
    assert misfit(sp.Born(*inputs, fourier_modes=4).H @ record, whole) < 1e-5


def test_a_draw_follows_from_seed_shot_and_use_alone(shot, line, misfit):
    record = shot[2][0]
    twins = (line.model, line.survey[[1, 1]], line.wavelet)

    def image(J, seed, use, index):
        J._redraw(seed, use)
        return J._migrate(index, record)

    J = sp.Born(*twins, fourier_modes=3)
    first = image(J, 5, 2, 1)
    for other in ((6, 2, 1), (5, 3, 1), (5, 2, 0)):
        assert misfit(image(J, *other), first) > 0.05
    np.testing.assert_array_equal(image(J, 5, 2, 1), first)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(J))._migrate(1, record), first)
    np.testing.assert_array_equal(image(sp.Born(*twins, fourier_modes=3), 5, 2, 1), first)


def test_in_a_run_only_the_gradient_is_random_and_nothing_is_solved_twice(shot, line):
    inputs, exact, record, _ = shot
    J = sp.Born(*inputs, fourier_modes=3)
    J._redraw(0, 0)
    np.testing.assert_array_equal(J @ line.image, record)
    np.testing.assert_array_equal(J.background(0), exact.background(0))
    J.H @ record
    assert J._solves == 3
    assert not J._cost().recomputes
    np.testing.assert_allclose(J.illumination(0), exact.illumination(0), rtol=1e-4, atol=1e-20)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_record(line):
    model, sizes = sp.Model(np.full((120, 100), 1500.0), (10.0, 10.0)), []
    for nt in (500, 2000):
        survey = sp.Survey([(700.0, 20.0)], [(900.0, 20.0)], dt=0.004, nt=nt)
        J = sp.Born(model, survey, line.wavelet, fourier_modes=5)
        sizes.append(J._cost().stored_bytes)
    assert sizes[0] == sizes[1]
    J.H @ np.ones(J.dimsd, np.float32)
    J._release()
    tracemalloc.start()
    try:
        J.H @ np.ones(J.dimsd, np.float32)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert sizes[1] < peak < J._cost().wavefield_bytes
    assert peak < sp.Born(model, survey, line.wavelet)._cost().stored_bytes / 10


def test_modes_that_do_not_fit_are_refused_with_the_number_that_do(line):
    with pytest.raises(ValueError, match="too little for fourier_modes=50") as refusal:
        sp.Born(*line.inputs, fourier_modes=50, memory=1e6)
    count = int(re.search(r"at most (\d+) modes", str(refusal.value))[1])
    assert 0.8e6 < sp.Born(*line.inputs, fourier_modes=count, memory=1e6)._cost().stored_bytes < 1e6


@pytest.mark.parametrize("count", [0, -1, 2.5, True, "8"])
def test_the_count_is_a_positive_integer(count, line):
    with pytest.raises(ValueError, match="fourier_modes"):
        sp.Born(*line.inputs, fourier_modes=count)


def test_a_released_pickle_names_no_back_end_and_another_path_of_the_draw(line, monkeypatch):
    J = sp.Born(*line.inputs, fourier_modes=3)
    state = J._engine.__getstate__()
    state["_options"] = {key: value for key, value in state["_options"].items() if key != "backend"}
    with monkeypatch.context() as patch:
        patch.setattr(type(J._engine), "__getstate__", lambda _: state)
        saved = pickle.dumps(J, protocol=2)
    released = saved.replace(b"_propagation.draw", b"_propagation.stores.modes")
    assert released != saved
    np.testing.assert_array_equal(pickle.loads(released)[0] @ line.image, J[0] @ line.image)
