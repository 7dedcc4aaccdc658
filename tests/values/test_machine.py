"""The share of a node, from launchers' variables and control groups laid out in a folder."""

import os
import resource

import psutil
import pytest

from pylops_splsrtm._system import machine


@pytest.fixture(autouse=True)
def node(monkeypatch, tmp_path):
    """A node of 8 cores with no launcher and no limits; call it to write its files."""
    slurm = [name for name in os.environ if name.startswith("SLURM_")]
    for name in (*machine.LOCAL_SIZE_VARIABLES, *slurm, "OMP_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(machine, "CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(machine, "CGROUP_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_neighbours", [])
    monkeypatch.setattr(machine, "_cores", len)
    monkeypatch.setattr(machine, "allowed_cpus", lambda pid=None: frozenset(range(8)))

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text))

    return write


@pytest.mark.parametrize(
    ("variables", "ranks", "threads"),
    [
        ({}, 1, 8),
        ({"SLURM_NTASKS": "64", "SLURM_TASKS_PER_NODE": "32(x2)"}, 1, 8),
        ({"MPI_LOCALNRANKS": "3"}, 3, 2),
        ({"OMPI_COMM_WORLD_LOCAL_SIZE": "16"}, 16, 1),
        ({"SLURM_STEP_TASKS_PER_NODE": "4(x2),2", "SLURM_NODEID": "2"}, 2, 4),
        ({"MPI_LOCALNRANKS": "4", "OMP_NUM_THREADS": "5"}, 4, 5),
        ({"SLURM_STEP_TASKS_PER_NODE": "2", "SLURM_CPUS_PER_TASK": "3"}, 2, 3),
        ({"SLURM_STEP_TASKS_PER_NODE": "4", "SLURM_PTY_PORT": "1"}, 1, 8),
    ],
)
def test_ranks_and_threads(monkeypatch, variables, ranks, threads):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert (machine.ranks_on_node(), machine.threads_per_rank()) == (ranks, threads)


def test_a_rank_bound_to_its_own_cores_keeps_them_all():
    machine.set_neighbours([frozenset(range(8)), frozenset(range(8, 16))])
    assert (machine.ranks_on_node(), machine.threads_per_rank()) == (2, 8)


def test_limits_of_a_parent_group_count(node):
    node(
        {
            "membership": "0::/job/step",
            "job/step/memory.max": "max",
            "job/step/memory.current": 100,
            "job/step/cpu.max": "max 100000",
            "job/memory.max": 1000,
            "job/memory.current": 700,
            "job/memory.stat": "anon 500\ninactive_file 150\nactive_file 50",
            "job/cpu.max": "300000 100000",
        }
    )
    assert (machine.free_memory(), machine.threads_per_rank()) == (500, 3)


@pytest.mark.parametrize("listed", ["cpu,cpuacct", "cpuacct,cpu"])
@pytest.mark.parametrize("folder", ["cpu,cpuacct", "cpuacct,cpu", "cpu"])
def test_version_1_groups(node, listed, folder):
    node(
        {
            "membership": f"5:memory:/job\n3:{listed}:/job",
            "memory/job/memory.limit_in_bytes": 1000,
            "memory/job/memory.usage_in_bytes": 700,
            f"{folder}/job/cpu.cfs_quota_us": 200000,
            f"{folder}/job/cpu.cfs_period_us": 100000,
        }
    )
    assert (machine.free_memory(), machine.threads_per_rank()) == (300, 2)


@pytest.mark.parametrize(
    ("kind", "field"), [(resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")]
)
def test_a_ulimit_binds_each_rank_and_is_not_shared(monkeypatch, kind, field):
    limit = getattr(psutil.Process().memory_info(), field) + 10**8
    monkeypatch.setattr(
        resource, "getrlimit", lambda asked: (limit if asked == kind else resource.RLIM_INFINITY, 0)
    )
    monkeypatch.setenv("MPI_LOCALNRANKS", "2")
    assert (machine.free_memory(), machine.rank_memory()) == pytest.approx((1e8, 1e8), rel=0.1)
