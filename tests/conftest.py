"""Fixtures shared by all tests: public data files and a real MPI launcher."""

from __future__ import annotations

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("MPLBACKEND", "Agg")

# The same examples on every run, and no verdict that depends on the speed of the machine.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Starting ranks takes seconds, so every test that does is slow."""
    for item in items:
        if "mpiexec" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def data_file():
    """``data_file(name)``: the path of a public file under SPLSRTM_DATA, or skip the test."""
    folder = os.environ.get("SPLSRTM_DATA")

    def find(name):
        if not folder:
            pytest.skip(f"needs the public file {name}: set SPLSRTM_DATA to a folder that has it")
        found = sorted(Path(folder).expanduser().resolve().rglob(name))
        if not found:
            pytest.skip(f"needs the public file {name}, which is not under SPLSRTM_DATA={folder}")
        return found[0]

    return find


def _end(process):
    """End a launcher and its process group. SIGTERM comes first, for it to take its ranks along."""
    for signum in (signal.SIGTERM, signal.SIGKILL):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signum)
        with contextlib.suppress(subprocess.TimeoutExpired):
            return process.communicate(timeout=10)
    return "", ""


@pytest.fixture(scope="session")
def mpiexec():
    """``mpiexec(nranks, *python_args, env=None, timeout=300, cwd=None)``: a CompletedProcess.

    Runs this Python under the real launcher with one thread a rank, and captures its output as
    text. ``env`` is laid over the environment, and a value of None removes a variable. A job
    that outlasts ``timeout`` seconds is ended and fails the test.
    """
    search = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    launcher = shutil.which("mpiexec", path=search)
    if launcher is None:
        pytest.skip("needs mpiexec: install the mpich extra, or load an MPI module")

    def run(nranks, *python_args, env=None, timeout=300, cwd=None):
        command = [launcher, "-n", str(nranks), sys.executable, *map(str, python_args)]
        variables = {
            **os.environ,
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            # Open MPI 4 and 5 refuse more ranks than cores unless told otherwise.
            "OMPI_MCA_rmaps_base_oversubscribe": "1",
            "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
            **(env or {}),
        }
        process = subprocess.Popen(
            command,
            env={name: str(value) for name, value in variables.items() if value is not None},
            cwd=cwd,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )
        try:
            stdout, stderr = process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            stdout, stderr = _end(process)
            pytest.fail(f"{command} did not end within {timeout} s\n{stdout}\n{stderr}")
        except BaseException:
            _end(process)
            raise
        return subprocess.CompletedProcess(command, process.returncode, stdout, stderr)

    return run
