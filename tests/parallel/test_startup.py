"""MPI starts in any order of imports, only when wanted, and says why when it cannot."""

import os
import subprocess
import sys

import pytest

from pylops_splsrtm._parallel import launcher

IMPORTS = {
    "ours": "import pylops_splsrtm",
    "pylops": "import pylops",
    "devito": "import devito",
    "mpi4py": "from mpi4py import MPI",
    "pylops_mpi": "import pylops_mpi",
}
# The check is registered first, so that it runs last. mpi4py finalizes later still, if it started.
PROLOGUE = """
import atexit, sys
atexit.register(lambda: print("finalized", sys.modules["mpi4py.MPI"].Is_finalized()))
"""
EPILOGUE = """
from mpi4py import MPI
size = MPI.COMM_WORLD.allreduce(1)
from pylops_splsrtm._parallel import Team
print(f"size {size} {Team.of().sum(1)}")
"""
NO_LIBRARY = {"MPI4PY_LIBMPI": "/nonexistent/libmpi.so"}
REFUSAL = """
from pylops_splsrtm._parallel import Team
try:
    Team.of()
except ValueError as error:
    print(error)
"""


def python(script, **variables):
    done = subprocess.run(
        [sys.executable, "-c", script],
        env={**os.environ, **variables},
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def importing(order):
    return "\n".join([PROLOGUE, *(IMPORTS[name] for name in order.split()), EPILOGUE])


@pytest.mark.parametrize("order", ["ours devito", "devito ours", "devito mpi4py ours"])
def test_import_orders_without_a_launcher(order):
    assert python(importing(order)) == "size 1 1\nfinalized True\n"


@pytest.mark.parametrize("order", ["ours pylops pylops_mpi", "devito ours", "mpi4py ours devito"])
def test_import_orders_on_two_ranks(mpiexec, order):
    done = mpiexec(2, "-c", importing(order))
    assert (done.returncode, done.stdout.count("size 2 2")) == (0, 2), done.stderr
    assert done.stdout.count("True") == (0 if order.startswith("mpi4py") else 2)


def test_serial_use_is_light_and_leaves_mpi_alone_even_in_a_batch_script():
    script = """
import sys
from pylops_splsrtm._parallel import Team
assert not {"pylops", "devito", "mpi4py", "numpy"} & set(sys.modules)
import devito
print(Team.of().size, devito.MPI.Is_initialized())
"""
    assert python(script, SLURM_NTASKS="8", SLURM_PROCID="0", SLURM_JOB_ID="1") == "1 False\n"


@pytest.mark.slow
def test_without_an_mpi_library_only_mpiborn_is_missing():
    script = """
import numpy as np
import pylops_splsrtm as sp
from pylops_splsrtm._parallel import Team
print(Team.of().sum(np.linalg.norm(sp.Curvelet((4, 4)) @ np.ones(16))).round(6))
try:
    sp.MPIBorn
except ImportError as error:
    print(error)
"""
    printed = python(script, **NO_LIBRARY)
    assert printed.startswith("4.0\n")
    assert "pip install mpich" in printed


def test_a_missing_library_under_a_launcher(mpiexec):
    assert mpiexec(2, "-c", REFUSAL, env=NO_LIBRARY).stdout.count("pip install mpich") == 2


def test_a_launcher_from_another_mpi_is_refused():
    foreign = "OMPI_COMM_WORLD" if "Open MPI" not in library_version() else "MV2_COMM_WORLD"
    printed = python(REFUSAL, **{f"{foreign}_SIZE": "4", f"{foreign}_RANK": "0"})
    assert "started 4 processes, but each is alone" in printed


def library_version():
    return python("from mpi4py import MPI; print(MPI.Get_library_version())")


def step(tasks):
    return {"SLURM_STEP_NUM_TASKS": str(tasks), "SLURM_PROCID": "0"}


SHELL = step(4) | {"SLURM_PTY_PORT": "1"}


@pytest.mark.parametrize(
    ("ending", "cancelled"), [("pass", False), ("os.kill(os.getpid(), 9)", True)]
)
def test_a_rank_that_dies_while_mpi_starts_ends_its_slurm_step(tmp_path, ending, cancelled):
    (tmp_path / "scancel").write_text('#!/bin/sh\necho scancel "$@"\n')
    (tmp_path / "scancel").chmod(0o755)
    script = "import os, pylops_splsrtm._parallel.watchdog as w\nwith w.watched_start(): " + ending
    variables = step(2) | {"SLURM_JOB_ID": "7", "SLURM_STEP_ID": "3", "PATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | variables, capture_output=True, text=True
    )
    assert done.stdout == ("scancel --signal=KILL 7.3\n" if cancelled else "")
    assert ("died while MPI was starting" in done.stderr) == cancelled


@pytest.mark.parametrize(
    ("variables", "size", "rank"),
    [
        ({"SLURM_NTASKS": "8", "SLURM_PROCID": "0"}, 1, 0),
        ({"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "5"}, 8, 5),
        ({"SLURM_STEP_NUM_TASKS": "2", "PMI_SIZE": "64", "PMI_RANK": "9"}, 64, 9),
        ({"PMIX_RANK": "3"}, None, 3),
        ({"SLURM_STEP_NUM_TASKS": "1", "SLURM_PROCID": "0", "PALS_RANKID": "6"}, None, 6),
        (step(1) | {"PMI_SIZE": "1", "PMI_RANK": "0", "PALS_RANKID": "0"}, None, 0),
        (step(1) | {"PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm.pmix.7.0"}, 1, 0),
        (step(1) | {"PMIX_RANK": "0", "PMIX_NAMESPACE": "prterun-node-1@1"}, None, 0),
        (step(4) | {"PMIX_RANK": "0"}, 4, 0),
        (SHELL, 1, 0),
        (SHELL | {"PMI_SIZE": "4", "PMI_RANK": "0"}, 1, 0),
        (SHELL | {"PMI_SIZE": "4", "PMI_RANK": "0", "MPI_LOCALNRANKS": "4"}, 4, 0),
        (SHELL | {"SLURM_PROCID": "2"}, 4, 2),
        (SHELL | {"SLURM_TASK_PID": str(os.getpid())}, 4, 0),
    ],
)
def test_launchers(monkeypatch, variables, size, rank):
    monkeypatch.setattr(os, "environ", variables)
    found = (launcher.launched_size(), launcher.launched_rank())
    monkeypatch.undo()
    assert found == (size, rank)
