import numpy as np
import pylops
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pylops.optimization.basesolver import Solver

import pylops_splsrtm as sp


def delayed(traces, lag):
    """By a dense shift matrix, cut to the record."""
    return traces @ np.eye(traces.shape[-1], k=lag)


def dense_filter(predicted, observed, q0, lags, dt, nu, alpha, t0, weight):
    P = np.stack([delayed(predicted, lag).ravel() for lag in lags], axis=1)
    Q = np.stack([np.convolve(tap, q0) for tap in np.eye(len(lags))], axis=1)
    r = nu + np.log1p(np.exp(alpha * (dt * (lags[0] + np.arange(len(Q))) - t0)))
    strength = np.sqrt(weight) * np.linalg.norm(predicted) / np.linalg.norm(q0)
    ridge = np.sqrt(1e-3 * weight) * np.linalg.norm(predicted) * np.eye(len(lags))
    matrix = np.vstack([P, strength * r[:, None] * Q, ridge])
    return np.linalg.lstsq(matrix, np.append(observed, np.zeros(len(Q) + len(lags))))[0]


@given(
    seed=st.integers(0, 1000),
    first=st.integers(-14, 0),
    last=st.integers(0, 14),
    nt=st.integers(5, 24),
    batch_size=st.integers(1, 3),
    scale=st.sampled_from([1e-12, 1.0, 1e12]),
)
@example(seed=0, first=0, last=0, nt=9, batch_size=2, scale=1.0)
def test_equals_dense_least_squares(seed, first, last, nt, batch_size, scale):
    rng = np.random.default_rng(seed)
    A, x = rng.standard_normal((3, 2 * nt, 7)), scale * rng.standard_normal(7)
    y, q0 = scale * rng.standard_normal((3, 2 * nt)), rng.standard_normal(4)
    penalty = {"nu": 0.2, "alpha": 30.0, "t0": 0.05, "weight": 0.5}
    design = sp.FilterDesign(wavelet=q0, dt=0.01, nt=nt, lags=(first, last), **penalty)
    taps, lags, wavelet = sp.estimate_filter(list(A), y, x, design, batch_size=batch_size)
    assert list(lags) == list(range(first, last + 1))
    expected = dense_filter((A @ x).reshape(-1, nt), y, q0, lags, 0.01, **penalty)
    np.testing.assert_allclose(taps, expected, atol=1e-5 * np.abs(expected).max())
    np.testing.assert_allclose(wavelet, np.convolve(taps, q0)[-first:][:nt])


def test_finds_a_wavelet_earlier_than_the_initial_one(capsys):
    dt, rng = 0.004, np.random.default_rng(1)
    q0 = sp.wavelets.flat((1, 5, 60, 80), dt, delay=0.2, phase=60)
    true = sp.wavelets.ricker(20.0, dt)
    reflectivity = rng.standard_normal((20, 150))
    predicted, observed = (
        np.array([np.pad(np.convolve(r, q), (0, 900))[:900] for r in reflectivity])
        for q in (q0, true)
    )
    solver = sp.FilterEstimation(pylops.Identity(predicted.shape))
    assert isinstance(solver, Solver)
    design = sp.FilterDesign(wavelet=q0, dt=dt, weight=1e-3)
    _, _, wavelet = solver.solve(observed, predicted, design, show=True)
    np.testing.assert_allclose(wavelet[: len(true)], true, atol=0.02)
    assert solver.cost[-1] < 0.02 * np.linalg.norm(observed)
    assert solver.memory_usage() > 8 * len(solver.lags) ** 2
    assert "FilterEstimation" in capsys.readouterr().out


def test_a_zero_prediction_gives_a_zero_filter():
    taps, _, _ = sp.estimate_filter(pylops.Identity((2, 9)), np.ones(18), np.zeros(18))
    assert not taps.any()


@pytest.mark.parametrize(
    "bad", [{"wavelet": [0, 0]}, {"dt": 0}, {"lags": (1, 5)}, {"nu": -1}, {"carry": 2}]
)
def test_bad_designs(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        sp.FilterDesign(**bad)


def test_the_blocks_give_the_length_of_a_trace_if_they_agree():
    def stack(*shapes):
        blocks = [pylops.Identity(shape) for shape in shapes]
        return 2 * pylops.VStack(blocks) @ pylops.Identity(18)

    x, y = np.ones(18), np.ones(36)
    assert len(sp.estimate_filter(stack((2, 9), (2, 9)), y, x)[2]) == 9
    with pytest.raises(ValueError, match=r"lengths \[6, 9\]: set nt"):
        sp.estimate_filter(stack((2, 9), (3, 6)), y, x)
    assert len(sp.estimate_filter(stack((2, 9), (3, 6)), y, x, sp.FilterDesign(nt=3))[2]) == 3
