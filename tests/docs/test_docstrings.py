"""The examples in docstrings. They may use `np` and the public names without importing them."""

import doctest
import importlib
import sys
from pathlib import Path

import numpy as np
import pytest

import pylops_splsrtm as sp

PACKAGE = Path(sp.__file__).parent
MODULES = sorted(
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in PACKAGE.rglob("*.py")
    if ">>> " in path.read_text(encoding="utf-8")
)
PARALLEL = [name for name in MODULES if "._parallel." in name]
LAS = """~Version
VERS. 2.0 :
WRAP. NO :
~Well
NULL. -999.25 :
~Curve
DEPT.M :
DT.US/F :
~ASCII
500 140
510 135
520 130
"""


def failures(name, **more):
    names = {"np": np, **{public: getattr(sp, public) for public in sp.__all__}, **more}
    failed, tried = doctest.testmod(importlib.import_module(name), extraglobs=names)
    assert tried
    return failed


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working directory, with the files that the examples read."""
    model = sp.Model(np.full((20, 10), 2000.0), 10.0)
    sp.write_image(tmp_path / "vp.sgy", model, model.vp)
    (tmp_path / "F03-02.las").write_text(LAS)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", [name for name in MODULES if name not in PARALLEL])
def test_the_examples_run_as_shown(name, folder):
    assert not failures(name)


def test_the_parallel_ones_run_on_two_ranks(folder, mpiexec):
    done = mpiexec(2, __file__, cwd=folder)
    assert done.returncode == 0, done.stdout + done.stderr


if __name__ == "__main__":
    parallel = {"MPIBorn": sp.MPIBorn, "pylops_mpi": importlib.import_module("pylops_mpi")}
    sys.exit(sum(failures(name, **parallel) for name in PARALLEL))
