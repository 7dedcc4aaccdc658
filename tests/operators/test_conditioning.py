"""Filters, mutes and scalings against dense matrices and closed forms."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pylops.utils import dottest
from scipy.special import erf

from pylops_splsrtm import (
    DataMute,
    DepthScaling,
    HalfIntegration,
    Model,
    Survey,
    TopMute,
    TraceFilter,
    wavelets,
)
from pylops_splsrtm._operators import Spectral

MODEL = Model(np.full((7, 13), 2000.0), (20, 10))
CUBE = Model(np.full((3, 5, 11), 2000.0), 10)
SURVEY = Survey([(100, 0)], [(x, 0) for x in (0, 100, 150, 300, 700)], dt=0.01, nt=53)

MAKERS = {
    "filter": lambda dtype: TraceFilter((3, 5, 17), [1, -2, 4, 0.5], offset=1, dtype=dtype),
    "long filter": lambda dtype: TraceFilter(7, np.arange(30.0), offset=11, dtype=dtype),
    "half integration": lambda dtype: HalfIntegration((3, 101), 0.004, dtype=dtype),
    "spectral": lambda dtype: Spectral((2, 16), 0.004, lambda f: 1 + 1j * f, dtype),
    "top mute": lambda dtype: TopMute(MODEL, np.linspace(5, 60, 7), dtype=dtype),
    "top mute 3D": lambda dtype: TopMute(CUBE, 25, dtype=dtype),
    "depth": lambda dtype: DepthScaling(CUBE, dtype=dtype),
    "data mute": lambda dtype: DataMute(SURVEY, 0, velocity=1500, max_offset=500, dtype=dtype),
}


@pytest.mark.parametrize(("dtype", "tolerance"), [("float32", 1e-4), ("float64", 1e-10)])
@pytest.mark.parametrize("name", MAKERS)
def test_dot_test(name, dtype, tolerance):
    Op = MAKERS[name](dtype)
    x, y = np.random.default_rng(0).standard_normal((2, *Op.dims)).astype(dtype)
    assert np.vdot(Op @ x, y) == pytest.approx(np.vdot(x, Op.H @ y), rel=tolerance)


@pytest.mark.parametrize("name", MAKERS)
def test_it_behaves_as_pylops_operators_do(name):
    Op = MAKERS[name]("float64")
    assert dottest(Op, complexflag=3)
    x = np.random.default_rng(1).standard_normal(Op.dims).astype(np.float32)
    kept = x.copy()
    for side in (Op, Op.H):
        assert ((side @ x).shape, (side @ x).dtype) == (Op.dims, np.float32)
        np.testing.assert_array_equal(side @ x.ravel(), (side @ x).ravel())
    np.testing.assert_array_equal(x, kept)


@given(st.integers(1, 12), st.integers(1, 30), st.integers(-5, 35))
@example(nt=5, nh=1, offset=0)
def test_the_filter_is_its_toeplitz_matrix(nt, nh, offset):
    h = np.random.default_rng(nh).standard_normal(nh)
    dense = sum(tap * np.eye(nt, k=offset - k) for k, tap in enumerate(h))
    Op = TraceFilter((2, nt), h, offset=offset)
    np.testing.assert_allclose(Op.todense(), np.kron(np.eye(2), dense), atol=1e-12)
    np.testing.assert_allclose(Op.H.todense(), np.kron(np.eye(2), dense.T), atol=1e-12)


def test_half_integration_twice_is_integration():
    wavelet = wavelets.ricker(10, 0.002, delay=0.3, nt=20000)
    H, t = HalfIntegration(20000, 0.002), 0.002 * np.arange(20000) - 0.3
    exact = t * np.exp(-((np.pi * 10 * t) ** 2))
    np.testing.assert_allclose(H @ (H @ wavelet), exact, atol=0.01 * exact.max())


def test_half_integration_of_a_step():
    t = 0.001 * np.arange(1000)
    exact = erf(np.sqrt(2 * np.pi * (t + 0.0005))) / np.sqrt(2 * np.pi)
    found = HalfIntegration(1000, 0.001) @ np.ones(1000)
    np.testing.assert_allclose(found[5:-5], exact[5:-5], atol=2e-3)


def test_a_spectral_delay_does_not_wrap_around():
    delay = Spectral(8, 0.5, lambda f: np.exp(-2j * np.pi * f * 1.5))
    np.testing.assert_allclose(delay.todense(), np.eye(8, k=-3), atol=1e-12)


def test_top_mute_follows_the_sea_floor():
    floor = np.array([0, 10, 25, 30, 41, 50, 200])
    below = MODEL.axes[1] >= floor[:, None]
    np.testing.assert_array_equal(TopMute(MODEL, floor, taper=0).weights == 1, below)
    weights = TopMute(MODEL, floor).weights
    np.testing.assert_array_equal(weights > 0, below)
    np.testing.assert_allclose(weights[3, 2:7], [0, 0.25, 0.75, 1, 1])


def test_no_water_mutes_nothing_even_above_the_datum():
    assert (TopMute(Model(MODEL.vp, 10, (0, -50)), 0).weights == 1).all()


def test_top_mute_follows_ground_that_crosses_the_datum():
    hills, ground = Model(MODEL.vp, 10, (0, -50)), np.array([-60, -45, -20, 0, 0, 10, 25])
    found = TopMute(hills, ground, taper=0).weights
    np.testing.assert_array_equal(found, hills.axes[1] >= ground[:, None])
    with pytest.raises(ValueError, match="top is at z = -50"):
        TopMute(hills, -400)


def test_a_mute_through_a_constant_model_is_that_of_its_velocity():
    model = Model(np.full((80, 9), 1000.0), 10)
    found = DataMute(SURVEY, 0, model=model, delay=0.05).weights
    np.testing.assert_allclose(found, DataMute(SURVEY, 0, velocity=1000, delay=0.05).weights)


def test_depth_scaling():
    found = DepthScaling(MODEL) @ np.ones(MODEL.shape)
    np.testing.assert_allclose(found[4] ** 2, np.arange(1, 14) / 13)


def test_data_mute():
    weights = DataMute(SURVEY, 0, velocity=1000, delay=0.055, taper=0.04).weights
    assert (weights > 0).argmax(axis=1)[:4].tolist() == [16, 6, 11, 26]
    assert (weights == 1).argmax(axis=1)[:4].tolist() == [20, 10, 15, 30]
    assert not weights[4].any()
    by_offset = DataMute(SURVEY, 0, min_offset=50, max_offset=200).weights
    np.testing.assert_array_equal(by_offset, np.outer([1, 0, 1, 1, 0], np.ones(53)))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: TraceFilter(5, []), "vector"),
        (lambda: TraceFilter(5, [1, np.nan]), r"h\[1\]"),
        (lambda: TraceFilter(5, [1], offset=0.5), "offset"),
        (lambda: HalfIntegration(5, 0), "dt must be positive"),
        (lambda: Spectral(5, 1, lambda f: np.where(f > 0, 1, np.inf)), "at 0 Hz"),
        (lambda: TopMute(MODEL, np.ones(13)), r"shape \(7,\)"),
        (lambda: TopMute(MODEL, -5), "positive down"),
        (lambda: TopMute(MODEL, 500), "whole model"),
        (lambda: DataMute(SURVEY, 1), "shot"),
        (lambda: DataMute(SURVEY, 0, velocity=1.5), "km/s"),
        (lambda: DataMute(SURVEY, 0, velocity=1500, model=MODEL), "not both"),
        (lambda: DataMute(SURVEY, 0, model=MODEL), "outside the model"),
        (lambda: DataMute(SURVEY, 0, min_offset=9, max_offset=3), "max_offset"),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()
