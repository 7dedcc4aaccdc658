"""Solvers, operators and transforms under a real launcher."""

from pathlib import Path

import pytest


@pytest.mark.parametrize("ranks", [1, 2])
def test_every_solver_takes_every_operator_and_transform_or_says_why_not(mpiexec, ranks):
    done = mpiexec(ranks, Path(__file__).with_name("pairing_checks.py"))
    assert (done.returncode, done.stdout.count("passed")) == (0, ranks), done.stderr
