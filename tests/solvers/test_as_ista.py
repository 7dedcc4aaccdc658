"""The solver, called as PyLops' ISTA is."""

import numpy as np
import pylops
import pytest
import xarray as xr
from pylops.optimization.callback import (
    Callbacks,
    CostNanInfCallback,
    CostToDataCallback,
    CostToInitialCallback,
)

import pylops_splsrtm as sp

RNG = np.random.default_rng(0)
A = RNG.standard_normal((8, 10, 200))
TRUTH = np.zeros(200)
TRUTH[RNG.choice(200, 6, replace=False)] = 1.0
Y = A @ TRUTH
NEAR = TRUTH + 0.002 * RNG.standard_normal(200)


def error(x, expected=TRUTH):
    return np.linalg.norm(x - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("step", ["dynamic", "exact", "guarded"])
def test_a_start_is_changed_as_its_residual_asks(step):
    start = NEAR.copy()
    x = sp.linearized_bregman(A, Y, start, 20, step=step)[0]
    if step != "guarded":  # That rule goes by the share explained, in which the start counts.
        change = sp.linearized_bregman(A, Y - A @ NEAR, niter=20, step=step)[0]
        np.testing.assert_allclose(x, NEAR + change, atol=1e-9)
    np.testing.assert_array_equal(start, NEAR)
    assert error(x) < error(NEAR)

    solver = sp.LinearizedBregman(A)
    solver.setup(Y, niter=20, step=step)
    np.testing.assert_allclose(solver.run(start), x, atol=1e-9)


def test_a_start_that_fits_the_data_stays():
    rule = sp.GuardedStep()
    x = sp.linearized_bregman(A, Y, x0=NEAR.reshape(20, 10), sigma=5.0, step=rule)[0]
    for found in (x, rule.mean, sp.linearized_bregman(A, Y, x0=NEAR, niter=0)[0]):
        np.testing.assert_array_equal(found, NEAR)


def test_a_start_outlives_the_first_good_filter_and_a_stored_state():
    case = sp.datasets.stylized(size="tiny")
    options = {"design": sp.FilterDesign(dt=case.dt), "batch_size": 2, "niter": 4}
    first, second = (sp.LinearizedBregman(case.operator) for _ in range(2))
    first.setup(case.data, **options)
    x = first.run(case.spikes, niter=2)
    small, models = first.state()
    second.setup(case.data, **options)
    np.testing.assert_array_equal(second.run(second.restore(small | models)), x := first.run(x))
    assert sp.datasets.match(x, case.spikes) > 0.99
    assert sp.datasets.match(first.wavelet, case.wavelet) > 0.99


def test_a_model_that_is_changed_between_steps_is_followed():
    solver = sp.LinearizedBregman(A)
    x = solver.run(solver.setup(Y, niter=5))
    assert error(x) > 0.5
    np.testing.assert_allclose(solver.step(TRUTH), TRUTH, atol=1e-9)


def test_sop_is_istas():
    D = pylops.signalprocessing.DCT(200)
    blocks, truth = A @ D.todense(), D.H @ TRUTH
    x = sp.linearized_bregman(blocks, Y, None, 300, D.H, threshold=20, batch_size=4)[0]
    Op = pylops.MatrixMult(np.vstack(blocks))
    ista = pylops.optimization.sparsity.fista(Op, Y.ravel(), None, 600, D.H)[0]
    assert error(x, truth) < 1e-3 and error(x, ista) < 0.01
    restricted = pylops.Restriction(250, np.arange(200))  # more coefficients than cells
    found = sp.linearized_bregman(A, Y, SOp=restricted)[0]
    np.testing.assert_allclose(found, sp.linearized_bregman(A, Y)[0], atol=1e-12)


def test_tol_stops_at_the_answer_and_not_while_the_model_rests():
    models = []
    options = {"threshold": 20, "batch_size": 4, "callback": models.append}
    x, _, residual = sp.linearized_bregman(A, Y, niter=5000, tol=1e-6, **options)
    assert not np.any(models[:4]), "the case must begin with a model that does not move"
    assert len(residual) < 5000 and error(x) < 1e-4


def test_itershow_chooses_the_lines(capsys):
    sp.linearized_bregman(A, Y, niter=20, show=True, itershow=(2, 1, 8))
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert [int(line[0]) for line in lines if line and line[0].isdigit()] == [1, 2, 9, 17, 20]


@pytest.mark.parametrize("kind", [CostToDataCallback, CostToInitialCallback])
@pytest.mark.parametrize("weight", [1e-4, 1.0, 1e4])
@pytest.mark.parametrize("dead", [None, 0, 3])
def test_callbacks_stop_on_the_weighted_residual_and_not_at_a_dead_block(kind, weight, dead):
    order = []
    sp.linearized_bregman(A, Y, weights=lambda block, data: order.append(block))
    weights = [weight * (dead is None or block != order[dead]) for block in range(8)]
    x, _, residual = sp.linearized_bregman(
        A, list(Y), niter=2000, weights=lambda block, _: weights[block], callbacks=[kind(0.01)]
    )
    live = np.flatnonzero(weights)
    assert len(residual) < 2000
    assert 0.001 < error(A[live] @ x, Y[live]) < 0.05


def test_callbacks_are_shown_the_start():
    class Seen(Callbacks):
        def on_setup_end(self, solver, x):
            self.start = x

    sp.LinearizedBregman(A, [seen := Seen()]).solve(Y, NEAR)
    assert seen.start is NEAR


def test_a_residual_that_is_not_finite_is_raised_unless_a_callback_waits_for_it():
    broken = pylops.FunctionOperator(lambda x: np.full(10, np.nan), A[0].T.dot, 10, 200)
    with pytest.raises(FloatingPointError, match="iteration 2"):
        sp.linearized_bregman(broken, Y[0], niter=9)
    x, _, residual = sp.linearized_bregman(broken, Y[0], niter=9, callbacks=[CostNanInfCallback()])
    np.testing.assert_array_equal(residual, [1, np.nan])
    np.testing.assert_array_equal(x, sp.linearized_bregman(A[0], Y[0], niter=1)[0])


@pytest.mark.filterwarnings("error")
def test_a_tight_frame_of_any_gain_serves_and_any_other_transform_is_named():
    D = pylops.signalprocessing.DCT(200)
    expected = sp.linearized_bregman(A, Y, transform=D)[0]
    for frame in (7 * D, pylops.VStack([D, D]), D.todense()):
        assert error(sp.linearized_bregman(A, Y, transform=frame)[0], expected) < 1e-9
    for other in (pylops.Gradient((20, 10)), pylops.Restriction(200, np.arange(190))):
        for options in ({"transform": other}, {"SOp": other.H}):
            with pytest.warns(UserWarning, match="transform is not a tight frame"):
                sp.linearized_bregman(A, Y, **options)


@pytest.mark.filterwarnings("error")
def test_blocks_stay_apart_under_weights_on_the_left():
    w, stack = RNG.uniform(0.5, 2, Y.shape), pylops.VStack(list(A))
    expected = sp.linearized_bregman(2 * w[..., None] * A, 2 * w * Y)[0]
    for W in (pylops.Diagonal(w), pylops.BlockDiag([pylops.Diagonal(row) for row in w])):
        assert error(sp.linearized_bregman(2 * W @ stack, 2 * w * Y)[0], expected) < 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x0": np.zeros(7)}, "x0 has 7 values"),
        ({"x0": np.full(200, np.nan)}, "finite"),
        ({"niter": 2.5}, "niter"),
        ({"niter": 2, "passes": 2}, "give one"),
        ({"tol": -1}, "tol"),
        ({"itershow": 5}, "itershow"),
        ({"SOp": np.eye(200), "transform": np.eye(200)}, "give one"),
        ({"SOp": np.eye(250, 200)}, "the other way"),
        ({"transform": "curvelet"}, "PyLops operator"),
        ({"y": Y.T}, "transpose"),
        ({"y": iter(Y)}, "one array per block"),
        ({"y": np.ma.masked_greater(Y, 2)}, "masked"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        sp.linearized_bregman(A, **({"y": Y} | options))


@pytest.mark.parametrize(
    "solve",
    [
        lambda Op, y, design: sp.linearized_bregman(Op, y, design=design),
        lambda Op, y, design: sp.estimate_filter(Op, y, np.ones(3), design),
    ],
)
def test_records_with_time_first_are_refused_or_named(solve):
    def shots(dimsd):
        return [pylops.LinearOperator(pylops.MatrixMult(np.ones((960, 3))), dimsd=dimsd)]

    short, padded = sp.wavelets.ricker(15.0, 0.004), sp.wavelets.ricker(60.0, 0.001, nt=80)
    record, with_nt = np.ones((80, 12)), sp.FilterDesign(nt=80)
    with pytest.warns(UserWarning, match="across the receivers"):
        solve(shots((80, 12)), [record], sp.FilterDesign(wavelet=short, dt=0.004))
    with pytest.warns(UserWarning, match="across the receivers"):
        solve(shots((80, 12)), [record], sp.FilterDesign(wavelet=padded, dt=0.001))
    for dimsd, y, message in [
        ((80, 12), [record], "Time must be the last"),
        ((960,), [record], "Time must be the last"),
        ((12, 80), [record], "transpose"),
        ((12, 80), record[None], "transpose"),
        ((12, 80), [xr.DataArray(record, dims=("time", "receiver"))], "time must be last"),
    ]:
        with pytest.raises(ValueError, match=message):
            solve(shots(dimsd), y, with_nt)
