"""Run on three ranks by test_mpiborn.py: MPIBorn against Born."""

import numpy as np
import pylops
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._values import LazyShots

# isort: split
import pylops_mpi
from mpi4py import MPI
from pylops_mpi.utils.dottest import dottest

WORLD = MPI.COMM_WORLD
MODEL = sp.Model(np.tile(np.linspace(1500, 2200, 21), (31, 1)), 10)
WAVELET = sp.wavelets.ricker(20, 0.004)
SPREAD = np.column_stack([np.linspace(3, 297, 11), np.full(11, 12.0)])


def close(found, expected, tolerance=1e-5):
    assert np.linalg.norm(found - expected.ravel()) <= tolerance * np.linalg.norm(expected)


def check(nshots, comm):
    sources = np.column_stack([np.linspace(40, 260, nshots), np.full(nshots, 15.0)])
    survey = sp.Survey(sources, [SPREAD[shot:] for shot in range(nshots)], dt=0.004, nt=70)
    wavelets = np.outer(1 + np.arange(nshots), WAVELET)
    J = sp.MPIBorn(MODEL, survey, wavelets, dtype="float64", base_comm=comm)
    serial = sp.Born(MODEL, survey, wavelets, dtype="float64")
    assert J.shape == serial.shape
    assert isinstance(J, pylops_mpi.MPIVStack)

    rng = np.random.default_rng(0)
    image = 1e-8 * rng.standard_normal(MODEL.shape)
    records = [rng.standard_normal((len(spread), 70)) for spread in survey.receivers]
    flat = np.concatenate(records).ravel()
    read = []
    x = J.broadcast(image)
    y = J.scatter(LazyShots(nshots, lambda shot: read.append(shot) or records[shot]))
    assert read == list(J.shots)
    assert comm.allreduce(read) == list(range(nshots))

    close((J @ x).asarray(), serial @ image.ravel())
    gradient = serial.H @ flat
    close((J.H @ y).asarray(), gradient)
    close((J.H @ pylops_mpi.DistributedArray.to_dist(flat, comm)).asarray(), gradient)
    assert dottest(J, x, y, rtol=1e-10)
    found = pylops_mpi.cgls(J, y, x0=J.broadcast(), niter=2, tol=0)[0]
    close(found.asarray(), pylops.optimization.basic.cgls(serial, flat, niter=2, tol=0)[0])

    options = {"batch_size": 2, "passes": 2}
    close(
        sp.linearized_bregman(J, y, **options)[0], sp.linearized_bregman(serial, flat, **options)[0]
    )

    with pytest.raises(ValueError, match="broadcast"):
        J @ pylops_mpi.DistributedArray.to_dist(image.ravel(), comm)
    with pytest.raises(ValueError, match="shape"):
        J.broadcast(image.T)
    with pytest.raises(ValueError, match="shots"):
        J.scatter(records * 2)


def check_own_stack(comm):
    """The solvers on a user's MPIVStack, with two blocks on each rank."""
    rng = np.random.default_rng(1)
    A, x = rng.standard_normal((2 * comm.size, 40, 12)), rng.standard_normal(12)
    data = np.array([np.convolve(trace, [0.3, 1.0, -0.6])[:40] for trace in A @ x])
    mine = slice(2 * comm.rank, 2 * comm.rank + 2)
    Op = pylops_mpi.MPIVStack([pylops.MatrixMult(block) for block in A[mine]], base_comm=comm)
    y = pylops_mpi.DistributedArray.to_dist(data.ravel(), comm)
    design = sp.FilterDesign(lags=(-1, 4))
    options = {"batch_size": 2, "passes": 5, "design": design}
    found, expected = (sp.linearized_bregman(*a, **options) for a in ((Op, y), (list(A), data)))
    close(found[0], expected[0])
    close(found[1], expected[1])
    close(sp.estimate_filter(Op, y, x, design)[0], sp.estimate_filter(list(A), data, x, design)[0])


def check_different_inputs():
    model = sp.Model(np.full((40, 30), 2000.0), 10.0)
    survey = sp.Survey([(100 + 50 * WORLD.rank, 20)], [(50, 20)], dt=0.004, nt=60)
    wavelet, data = sp.wavelets.ricker(15.0, survey.dt), np.ones((1, 1, 60))
    for call in (sp.rtm, sp.splsrtm, lambda m, s, _, w: sp.MPIBorn(m, s, w)):
        with pytest.raises(ValueError, match=r"different inputs.*: survey \(rank 1\)\."):
            call(model, survey, data, wavelet)


check_different_inputs()
check_own_stack(WORLD)
check(4, WORLD)
check(2, WORLD)
check(1, WORLD.Split(WORLD.rank // 2))
print("passed")
