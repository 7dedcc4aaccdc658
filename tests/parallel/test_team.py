"""Teams of real ranks: what they share, and how they fail."""

import itertools
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from threadpoolctl import threadpool_info, threadpool_limits

from pylops_splsrtm._parallel import Team, team

FAILING = """
from pylops_splsrtm._parallel import Team, failure
failure.GRACE = 0.5
team = Team.of()
team.barrier()
with team.guard(), team.guard():
    if team.rank in {ranks}:
        raise {error}("shot 7 is unreadable")
    team.sum(1.0)
print("survived")
"""


def test_collectives_guards_and_checkpoints_on_three_ranks(mpiexec, tmp_path):
    done = mpiexec(3, str(Path(__file__).with_name("team_checks.py")), str(tmp_path))
    assert (done.returncode, done.stdout.count("passed")) == (0, 3), done.stderr


@pytest.mark.parametrize(
    ("ranks", "error", "tracebacks"),
    [([1], "ValueError", 0), ([1, 2], "OSError", 0), ([0], "ZeroDivisionError", 1)],
)
def test_an_exception_on_some_ranks_ends_the_job_with_one_message(
    mpiexec, ranks, error, tracebacks
):
    done = mpiexec(3, "-c", FAILING.format(ranks=ranks, error=error), timeout=120)
    assert done.returncode != 0
    assert "survived" not in done.stdout
    assert done.stderr.count("shot 7 is unreadable\n") == 1, done.stderr
    assert done.stderr.count("Traceback") == tracebacks


def test_an_uncaught_exception_outside_any_guard_ends_the_job(mpiexec):
    script = "from pylops_splsrtm._parallel import Team; t = Team.of(); 1 / t.rank; t.barrier()"
    done = mpiexec(2, "-c", script, timeout=120)
    assert done.returncode != 0
    assert "ZeroDivisionError" in done.stderr


def test_a_serial_team_has_the_same_interface():
    alone, values = Team.serial(), np.arange(3.0)
    assert (alone.deal(range(3)), alone.allgather("a"), alone.max(2)) == ([0, 1, 2], ["a"], 2)
    assert not np.shares_memory(alone.sum(values), values)
    with pytest.raises(KeyError), alone.guard():
        raise KeyError
    with pytest.raises(ValueError, match="mpi4py communicator"):
        Team.of("world")


@given(st.lists(st.integers(0, 100), max_size=7), st.integers(1, 3))
def test_dealing_by_cost_is_within_a_third_of_the_best(costs, ranks):
    def longest(owners):
        return np.bincount(np.array(owners, int), costs, ranks).max()

    best = min(map(longest, itertools.product(range(ranks), repeat=len(costs))))
    assert longest(team.assign(costs, ranks)) <= 4 / 3 * best
    assert team.assign([0] * 7, ranks) == [item % ranks for item in range(7)]
    assert Team.serial().deal(costs, costs) == costs


def test_blas_threads_are_limited_and_restored(monkeypatch):
    def counts():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    for name in team.BLAS_VARIABLES:
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    with threadpool_limits(2, "blas"):
        before = counts()
        with Team.serial().threads():
            assert counts() <= {1}
        assert counts() == before
        monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
        with Team.serial().threads():
            assert counts() == before
