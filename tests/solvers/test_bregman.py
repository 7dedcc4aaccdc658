import numpy as np
import pylops
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st
from pylops.optimization.basesolver import Solver
from pylops.optimization.callback import Callbacks, CostToDataCallback, MetricsCallback

import pylops_splsrtm as sp
from pylops_splsrtm._solvers import Batches
from pylops_splsrtm.datasets import add_noise, match, stylized


def system(seed=0, blocks=6, rows=5, columns=60):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((blocks, rows, columns))
    x = np.zeros(columns)
    x[rng.choice(columns, 5, replace=False)] = rng.standard_normal(5)
    return A, x, A @ x


def stack(A):
    return pylops.VStack([pylops.MatrixMult(block) for block in A])


def elastic_net(A, y, lam, sigma=0.0):
    """By sequential quadratic programming, on the positive and negative parts of x."""
    n = A.shape[1]
    B = np.hstack([A, -A])
    if sigma:
        fit = {
            "type": "ineq",
            "fun": lambda v: sigma**2 - np.sum((B @ v - y) ** 2),
            "jac": lambda v: -2 * B.T @ (B @ v - y),
        }
    else:
        fit = {"type": "eq", "fun": lambda v: B @ v - y, "jac": lambda v: B}
    found = scipy.optimize.minimize(
        lambda v: (lam * v.sum() + v @ v / 2, lam + v),
        np.zeros(2 * n),
        jac=True,
        bounds=[(0, None)] * (2 * n),
        constraints=fit,
        method="SLSQP",
        options={"ftol": 1e-13, "maxiter": 500},
    )
    return found.x[:n] - found.x[n:]


@pytest.mark.slow
@pytest.mark.parametrize("step", ["dynamic", "exact", "guarded"])
@pytest.mark.parametrize("batch_size", [1, 4, 6])
def test_reaches_the_elastic_net_solution(batch_size, step):
    A, x, y = system()
    expected = elastic_net(A.reshape(30, 60), y.ravel(), lam=0.1)
    assert np.linalg.norm(expected - x) > 0.05, "the case must tell the elastic net from the truth"
    passes = 2000 if step == "guarded" else 400  # it is damped where small batches disagree
    found, wavelet, _ = sp.linearized_bregman(
        stack(A), y, lam=0.1, batch_size=batch_size, passes=passes, step=step
    )
    assert wavelet is None
    np.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(("batch_size", "share"), [(1, 0.25), (4, 0.5), (8, 1), (80, 1)])
def test_a_small_first_batch_is_not_taken_at_full_length(batch_size, share):
    A, _, y = system(blocks=80)
    guarded, papers = (
        sp.linearized_bregman(stack(A), y, niter=1, batch_size=batch_size, step=step)[0]
        for step in ("guarded", "dynamic")
    )
    np.testing.assert_allclose(guarded, share * papers)


def test_stops_on_the_noise_ball():
    A, _, y = system()
    sigma = 0.2 * np.linalg.norm(y)
    found, _, _ = sp.linearized_bregman(stack(A), y, lam=0.1, batch_size=6, passes=500, sigma=sigma)
    assert np.linalg.norm(A @ found - y) == pytest.approx(sigma, rel=1e-3)
    best = elastic_net(A.reshape(30, 60), y.ravel(), lam=0.1, sigma=sigma)
    assert match(found, best) > 0.98


def test_first_step_is_the_papers():
    A, _, y = system()
    solver = sp.LinearizedBregman(stack(A))
    x = solver.step(solver.setup(y, batch_size=2, threshold=0.3, sigma=1.0, seed=5))
    batch = Batches(6, 2, 5)[0]
    Ak, bk = np.vstack(A[batch]), y[batch].ravel()
    z = (bk @ bk) / np.sum((Ak.T @ bk) ** 2) * (1 - np.sqrt(2 / 6) / np.linalg.norm(bk)) * Ak.T @ bk
    lam = 0.3 * np.abs(z).max()
    assert solver.lam == pytest.approx(lam)
    np.testing.assert_allclose(x, np.sign(z) * np.maximum(np.abs(z) - lam, 0), atol=1e-12)


def test_any_form_of_blocks_gives_the_same():
    A, _, y = system()
    expected = sp.linearized_bregman(stack(A), y.ravel(), batch_size=2, passes=3)[0]
    for Op, data in [(list(A), list(y)), (pylops.VStack(list(A)), y), (stack(A).ops, tuple(y))]:
        found = sp.linearized_bregman(Op, data, batch_size=2, passes=3)[0]
        np.testing.assert_allclose(found, expected, atol=1e-12)
    whole = sp.linearized_bregman(stack(A), y, batch_size=6, passes=3)[0]
    for Op in (A.reshape(30, 60), pylops.MatrixMult(A.reshape(30, 60))):
        np.testing.assert_allclose(sp.linearized_bregman(Op, y, passes=3)[0], whole, atol=1e-12)


def test_a_complex_linear_tight_frame_gives_a_real_model():
    A, _, _ = system()
    x = np.cos(2 * np.pi * 7 * np.arange(60) / 60 + 0.4)
    F = pylops.signalprocessing.FFT(60, nfft=60, dtype="complex128")
    options = {"threshold": 10, "passes": 150, "batch_size": 6}
    found, _, _ = sp.linearized_bregman(stack(A), A @ x, transform=F, **options)
    assert found.dtype == np.float64
    np.testing.assert_allclose(found, x, atol=1e-3)


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_float32_data_of_any_amplitude(scale):
    A, _, y = system()
    blocks = list(A.astype(np.float32))
    expected = sp.linearized_bregman(blocks, y, passes=4)[0]
    found = sp.linearized_bregman(blocks, scale * y, passes=4)[0]
    np.testing.assert_allclose(found / scale, expected, atol=1e-4)


def test_follows_the_solver_protocol(capsys):
    A, x, y = system()
    calls = []

    class Log(Callbacks):
        def on_setup_end(self, solver, x):
            calls.append("setup")

        def on_step_end(self, solver, x):
            calls.append("step")

        def on_run_end(self, solver, x):
            calls.append("run")

    metrics = MetricsCallback(x, which=("mse",))
    solver = sp.LinearizedBregman(stack(A), callbacks=[Log(), metrics, CostToDataCallback(0.05)])
    assert isinstance(solver, Solver)
    before = solver.memory_usage()
    solver.solve(y, passes=500, batch_size=3, show=True)
    assert calls == ["setup", *["step"] * solver.iiter, "run"]
    assert 2 < solver.iiter < 1000
    assert metrics.metrics["mse"][-1] < metrics.metrics["mse"][0]
    assert len(solver.cost) == len(solver.steps) == len(solver.sparsity) == solver.iiter
    assert solver.memory_usage(show=True, unit="KB") == before >= 3 * x.nbytes
    printed = capsys.readouterr().out
    assert all(word in printed for word in ("30 rows in 6 blocks", "Iterations =", "KB"))


@given(count=st.integers(1, 200), size=st.integers(1, 220), seed=st.integers(0, 2**32))
def test_every_pass_visits_each_block_once_in_even_batches(count, size, seed):
    batches = Batches(count, size, seed)
    for start in (0, batches.per_pass):
        drawn = [batches[start + k] for k in range(batches.per_pass)]
        assert sorted(np.concatenate(drawn)) == list(range(count))
        sizes = [len(batch) for batch in drawn]
        assert max(sizes) - 1 <= min(sizes) <= max(sizes) <= size


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"passes": 0}, "passes"),
        ({"batch_size": 0}, "batch_size"),
        ({"sigma": -1}, "sigma"),
        ({"step": "long"}, "'exact'"),
        ({"transform": pylops.Identity(7)}, "transform takes 7"),
        ({"design": sp.FilterDesign(nt=3)}, "whole traces"),
    ],
)
def test_bad_options(options, message):
    A, _, y = system()
    with pytest.raises(ValueError, match=message):
        sp.linearized_bregman(stack(A), y, **options)


def test_bad_data():
    A, _, y = system()
    with pytest.raises(ValueError, match="29 values"):
        sp.linearized_bregman(stack(A), y.ravel()[1:])
    y[4, 2] = np.nan
    with pytest.raises(ValueError, match="block 4"):
        sp.linearized_bregman(stack(A), y)


@pytest.mark.parametrize("noise", [0.0, 0.1])
@pytest.mark.parametrize("seed", range(3))
def test_stylized_blind_deconvolution(seed, noise):
    case = stylized(seed, size="tiny")
    y = add_noise(case.data, noise, seed=seed)
    options = {"passes": 5, "batch_size": 2, "threshold": 30, "step": "exact", "seed": seed}
    options["sigma"] = np.linalg.norm(y - case.data)
    known = match(sp.linearized_bregman(case.filtered_operator, y, **options)[0], case.spikes)
    x, wavelet, _ = sp.linearized_bregman(
        case.operator, y, design=sp.FilterDesign(dt=case.dt), **options
    )
    _, loose, _ = sp.linearized_bregman(
        case.operator, y, design=sp.FilterDesign(dt=case.dt, weight=0), **options
    )
    assert known > 0.9
    assert abs(match(x, case.spikes)) > known - 0.05
    assert abs(match(wavelet, case.wavelet)) > max(0.98, abs(match(loose, case.wavelet)))


def test_blocks_stay_apart_under_an_operator_on_the_right():
    A, _, y = system()
    scales = np.linspace(1, 2, 60)
    expected = sp.linearized_bregman(list(3 * A * scales), y, passes=3)
    found = sp.linearized_bregman(3 * stack(A) @ pylops.Diagonal(scales), y, passes=3)
    assert len(found[2]) == 18
    np.testing.assert_allclose(found[0], expected[0], atol=1e-12)
    with pytest.warns(UserWarning, match="counts as one block"):
        sp.linearized_bregman(pylops.Identity(30) @ stack(A), y)


def test_weights_act_on_data_and_predictions_alike():
    A, _, y = system()
    weights = np.random.default_rng(1).uniform(0.1, 3, y.shape)
    expected = sp.linearized_bregman(list(A * weights[..., None]), y * weights, passes=3)[0]
    for form in (np.asarray, pylops.Diagonal):
        function = lambda block, data, form=form: form(weights[block])  # noqa: E731
        found = sp.linearized_bregman(list(A), y, passes=3, weights=function)[0]
        np.testing.assert_allclose(found, expected, atol=1e-12)


def test_a_callback_on_the_data_takes_blocks_of_unequal_size():
    blocks = [np.random.default_rng(rows).standard_normal((rows, 5)) for rows in (4, 6)]
    solver = sp.LinearizedBregman(blocks, callbacks=[CostToDataCallback(0.05)])
    solver.solve([block @ np.ones(5) for block in blocks], passes=500)
    assert solver.iiter < 1000


def test_the_state_carries_a_run_over():
    A, _, y = system()
    first, second = (sp.LinearizedBregman(stack(A)) for _ in range(2))
    x = first.run(first.setup(y, passes=4, step=sp.GuardedStep(0.3)), niter=9)
    small, models = first.state()
    second.setup(y, passes=4, step=sp.GuardedStep(0.3))
    resumed = second.restore(small | models)
    np.testing.assert_array_equal(second.run(resumed), first.run(x))
