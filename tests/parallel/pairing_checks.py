"""Run by test_pairings.py: every public solver with every public operator and transform.

A pairing gives what plain serial blocks give, or it raises a ValueError with the remedy.
"""

import inspect
import itertools
import warnings

import numpy as np
import pylops
import pytest
from pylops.optimization.basesolver import Solver
from pylops.optimization.callback import CostToDataCallback

import pylops_splsrtm as sp

# isort: split
import pylops_mpi
from mpi4py import MPI
from pylops_mpi import DistributedArray, MPIBlockDiag, MPILinearOperator, MPIVStack, Partition

WORLD = MPI.COMM_WORLD
MODEL = sp.Model(np.full((20, 16), 1800.0), 10.0)
SURVEY = sp.Survey([(x, 15) for x in (30, 90, 160)], [(40, 12), (150, 12)], dt=0.004, nt=50)
WAVELET = sp.wavelets.ricker(20.0, SURVEY.dt)
IMAGE = 1e-8 * np.random.default_rng(0).standard_normal(MODEL.shape)
DESIGN = sp.FilterDesign(lags=(-2, 2), nt=SURVEY.nt, tethered=True)
warnings.simplefilter("error")


def close(found, expected, what=None):
    error = np.linalg.norm(np.ravel(found) - np.ravel(expected))
    assert error < 1e-6 * np.linalg.norm(expected), what


J = sp.Born(MODEL, SURVEY, WAVELET, dtype="float64")
S = sp.MPIBorn(MODEL, SURVEY, WAVELET, dtype="float64")
P = sp.TopMute(MODEL, 30.0) @ sp.DepthScaling(MODEL)
MUTES = [sp.DataMute(SURVEY, shot, velocity=1800.0, delay=0.02) for shot in range(3)]
W = sp.HalfIntegration((2, 50), SURVEY.dt) @ sp.TraceFilter((2, 50), [1.0, -0.4])
W_ALL = sp.HalfIntegration(J.dimsd, SURVEY.dt) @ sp.TraceFilter(J.dimsd, [1.0, -0.4])
M_ALL = sp.DataMute(SURVEY, velocity=1800.0, delay=0.02)
C, DENSE = sp.Curvelet(MODEL.shape), [shot.H.todense().T for shot in J]
SPREAD_C = sp.MPICurvelet(MODEL.shape, dtype="float64")
RAMP = np.linspace(1, 2, IMAGE.size)
RAMP_OF_RANKS = MPIBlockDiag([pylops.Diagonal(np.array_split(RAMP, WORLD.size)[WORLD.rank])])
P_DENSE = P.todense()
WEIGHTED = [(W @ M).todense() @ A @ P_DENSE for M, A in zip(MUTES, DENSE, strict=True)]

# Each with the matrices of its blocks, or with words of its refusal.
OPERATORS = {
    "Born": (J, DENSE),
    "one shot": (J[1], DENSE[1:2]),
    "Born between weights": (W_ALL @ M_ALL @ J @ P, WEIGHTED),
    "Born on each rank": (MPILinearOperator(J), DENSE),
    "MPIBorn": (S, DENSE),
    "MPIBorn, preconditioned": (2.0 * S @ MPILinearOperator(P), [2 * A @ P_DENSE for A in DENSE]),
    "MPIBorn between weights": (MPIBlockDiag([W @ MUTES[i] for i in S.shots]) @ (S @ P), WEIGHTED),
    "MPIVStack, with a collective factor": (
        MPIVStack([pylops.MatrixMult(DENSE[i]) for i in S.shots]) @ RAMP_OF_RANKS,
        [A * RAMP for A in DENSE],
    ),
    "MPIBorn of coefficients": (S @ SPREAD_C.H, "as transform="),
    "MPIBorn's adjoint": (S.H, "pass an MPIBorn"),
    "Curvelet": (C, "as transform="),
    "MPICurvelet": (SPREAD_C, "in transform="),
}
for small in (sp.TopMute(MODEL, 30.0), sp.DepthScaling(MODEL), MUTES[0], *W.args):
    OPERATORS[type(small).__name__] = small, [small.todense()]

# Each with the serial transform that it equals.
TRANSFORMS = {
    "none": ({}, None),
    "Curvelet": ({"transform": C}, C),
    "MPICurvelet": ({"transform": SPREAD_C}, C),
    "MPICurvelet, broadcast, as SOp": (
        {"SOp": sp.MPICurvelet(MODEL.shape, partition=Partition.BROADCAST, dtype="float64").H},
        C,
    ),
    "Curvelet on each rank": ({"SOp": MPILinearOperator(C).H}, C),
}


def bregman_class(Op, y, x, **options):
    return sp.LinearizedBregman(Op).solve(y, niter=3, design=DESIGN, batch_size=2, **options)[0]


def bregman(Op, y, x, **options):
    return sp.linearized_bregman(Op, y, 0.5 * x, batch_size=2, **options)[0]


SOLVERS = {
    "LinearizedBregman": (bregman_class, TRANSFORMS),
    "linearized_bregman": (bregman, TRANSFORMS),
    "FilterEstimation": (lambda Op, y, x: sp.FilterEstimation(Op).solve(y, x, DESIGN)[0], ["none"]),
    "estimate_filter": (lambda Op, y, x: sp.estimate_filter(Op, y, x, DESIGN)[0], ["none"]),
}


def check_that_none_is_left_out():
    for name in dir(sp):
        if isinstance(kind := getattr(sp, name), type):
            assert name in SOLVERS or not issubclass(kind, Solver)
            assert name in OPERATORS or not issubclass(
                kind, pylops.LinearOperator | MPILinearOperator
            )


def check_pairing(operator, solver, transform):
    (Op, blocks), (options, serial) = OPERATORS[operator], TRANSFORMS[transform]
    solve, x = SOLVERS[solver][0], np.resize(IMAGE, Op.shape[1])
    if isinstance(blocks, str):
        with pytest.raises(ValueError, match=blocks):
            solve(Op, np.ones(Op.shape[0]), x, **options)
        return
    y = np.roll(np.array(blocks) @ x, 1, axis=1)
    if Op.shape[0] % SURVEY.nt and solve is not bregman:
        with pytest.raises(ValueError, match="not whole traces"):
            solve(Op, y.ravel(), x, **options)
    elif options and x.size != IMAGE.size:
        with pytest.raises(ValueError, match="model's shape"):
            solve(Op, y.ravel(), x, **options)
    else:
        expected = solve(blocks, y, x, **({"transform": serial} if options else {}))
        close(solve(Op, y.ravel(), x, **options), expected, (operator, solver, transform))


def check_curvelets_in_the_wrong_place():
    with pytest.raises(ValueError, match="works on one process"):
        C @ DistributedArray.to_dist(IMAGE.ravel())
    with pytest.raises(ValueError, match="leave the transform out"):
        sp.Sparsity(transform=SPREAD_C)


def check_forms_of_data():
    data = J @ IMAGE
    flat, mine = data.ravel(), data[list(S.shots)]
    forms = [data, flat, list(data), dict(enumerate(data)), mine, list(mine), S.scatter(data)]
    forms += [DistributedArray.to_dist(each) for each in (flat, data)]
    forms += [DistributedArray.to_dist(flat, partition=Partition.BROADCAST)]
    x0 = 0.5 * IMAGE.ravel()

    def solve(Op, y, x0):
        return sp.linearized_bregman(
            Op, y, x0, 60, batch_size=2, callbacks=[CostToDataCallback(0.2)]
        )

    expected = solve(DENSE, flat, x0)
    assert 1 < len(expected[2]) < 60
    for y, start in zip(
        forms, itertools.cycle([x0, S.broadcast(x0), DistributedArray.to_dist(x0)])
    ):
        close(solve(S, y, start)[0], expected[0])
    close(solve(J, S.scatter(data), S.broadcast(x0))[0], expected[0])
    for wrong in (flat[1:], DistributedArray.to_dist(flat[1:]), [*data, *data], data.T, None):
        with pytest.raises(ValueError, match=r"^y "):
            sp.linearized_bregman(S, wrong)


def check_default_batch():
    """No rank has two blocks to do in an iteration while another could have one."""
    for held in ([4, 4], [5, 3], [1, 6], [60, 60]):
        count, done = held[WORLD.rank], []
        Op = MPIVStack([pylops.Identity(2)] * count)
        solver = sp.LinearizedBregman(Op)
        solver.setup(np.ones(Op.shape[0]), weights=lambda *_, s=solver, d=done: d.append(s.iiter))
        solver.run(np.zeros(2))
        each = 2 if count == 60 else 1
        assert (len(done), solver.niter) == (count, max(held[: WORLD.size]) // each)
        assert np.bincount(done).max() == each


def check_one_rank_stops_all():
    stop = CostToDataCallback(0.0)
    stop.stop = WORLD.rank == 0
    assert len(sp.linearized_bregman(S, J @ IMAGE, niter=9, callbacks=[stop])[2]) == 1


def check_wrong_vectors():
    data, image = J @ IMAGE, S.broadcast(IMAGE)
    for product, remedy in [
        (lambda: S @ IMAGE, r"broadcast\(image\)"),
        (lambda: S @ P @ IMAGE.ravel(), r"broadcast\(image\)"),
        (lambda: S @ S.scatter(data), r"broadcast\(image\)"),
        (lambda: S.H @ data, r"scatter\(data\)"),
        (lambda: (S @ P).H @ list(data), r"scatter\(data\)"),
        (lambda: S.H @ M_ALL, "MPIBlockDiag"),
        (lambda: M_ALL @ S, "MPIBlockDiag"),
        (lambda: J @ image, r"asarray\(\)"),
        (lambda: J.H @ S.scatter(data), r"asarray\(\)"),
        (lambda: SPREAD_C @ IMAGE, "to_dist"),
        (lambda: SPREAD_C.peak(IMAGE), "to_dist"),
        (lambda: SPREAD_C.H @ (C @ IMAGE), "coefficients"),
        (lambda: pylops.optimization.basic.cgls(S, data.ravel()), r"scatter\(data\)"),
    ]:
        with pytest.raises(ValueError, match=remedy):
            product()
    found = pylops_mpi.cgls(S @ P, S.scatter(data), x0=S.broadcast(), niter=2, tol=0)[0]
    close(found.asarray(), pylops.optimization.basic.cgls(J @ P, data.ravel(), niter=2, tol=0)[0])


def check_transforms_of_other_kinds():
    y = J @ IMAGE
    with pytest.warns(UserWarning, match="not a tight frame"):
        found = sp.linearized_bregman(S, y, batch_size=2, transform=RAMP_OF_RANKS)[0]
        expected = sp.linearized_bregman(DENSE, y.ravel(), batch_size=2, transform=np.diag(RAMP))[0]
    close(found, expected)
    with pytest.raises(ValueError, match="MPILinearOperator"):
        sp.linearized_bregman(S, y, transform=pylops_mpi.MPIGradient(MODEL.shape))


def check_transforms_in_splsrtm():
    def invert(transform):
        sparsity = sp.Sparsity(transform=transform)
        return sp.splsrtm(MODEL, SURVEY, J @ IMAGE, WAVELET, batch_size=2, sparsity=sparsity).image

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # So small a survey explains little.
        expected = invert(None)
        np.testing.assert_allclose(invert(C), expected, atol=1e-3 * np.abs(expected).max())
    with pytest.raises(ValueError, match="leave the transform out"):
        invert(SPREAD_C)


def check_options_of_born():
    assert set(inspect.signature(sp.Born).parameters) < set(
        inspect.signature(sp.MPIBorn).parameters
    )
    options = {"fourier_modes": 5, "seed": 3, "backend": "native", "dtype": "float64"}
    spread = sp.MPIBorn(MODEL, SURVEY, WAVELET, **options)
    expected = sp.Born(MODEL, SURVEY, WAVELET, **options) @ IMAGE
    close((spread @ spread.broadcast(IMAGE)).asarray(), expected)
    with pytest.raises(ValueError, match="backend"):
        sp.MPIBorn(MODEL, SURVEY, WAVELET, backend="other")


check_that_none_is_left_out()
for operator, (solver, (_, transforms)) in itertools.product(OPERATORS, SOLVERS.items()):
    for transform in transforms:
        check_pairing(operator, solver, transform)
check_curvelets_in_the_wrong_place()
check_forms_of_data()
check_default_batch()
check_one_rank_stops_all()
check_wrong_vectors()
check_transforms_of_other_kinds()
check_transforms_in_splsrtm()
check_options_of_born()
print("passed")
