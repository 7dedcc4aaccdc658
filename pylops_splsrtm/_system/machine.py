"""This process's share of its node: ranks, cores and memory. Nothing here imports MPI."""

import contextlib
import os
import re
import resource
from collections.abc import Iterator, Sequence
from pathlib import Path

import psutil

CGROUP_ROOT = Path("/sys/fs/cgroup")
CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")
LOCAL_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "PALS_LOCAL_SIZE",
)

_neighbours: list[frozenset[int]] = []


def set_neighbours(cpus: Sequence[frozenset[int]]) -> None:
    """Record the CPUs open to each rank of this node, this one included, as MPI found them."""
    _neighbours[:] = cpus


def ranks_on_node() -> int:
    """Return the number of ranks that share this node."""
    return max(len(_neighbours), _launched_on_node())


def allowed_cpus(pid: int | None = None) -> frozenset[int]:
    """Return the logical CPUs on which a process, by default this one, may run."""
    try:
        return frozenset(psutil.Process(pid).cpu_affinity())
    except (AttributeError, psutil.Error):
        return frozenset(range(os.cpu_count() or 1))


def cores_per_rank() -> float:
    """Return this rank's share of the physical cores: under 1 where ranks outnumber them."""
    mine, ranks = allowed_cpus(), ranks_on_node()
    if len(_neighbours) == ranks:
        share = _cores(mine) / max(1, sum(bool(mine & theirs) for theirs in _neighbours))
    else:
        # A launcher that binds its ranks still has all of their CPUs open to itself.
        share = min(_cores(mine), _cores(mine | allowed_cpus(os.getppid())) / ranks)
    # A site that does not bind tasks leaves each of them the whole node.
    if (asked := os.environ.get("SLURM_CPUS_PER_TASK", "")).isdecimal():
        share = min(share, int(asked))
    return min([share, *(quota / ranks for quota in _cpu_quotas())])


def threads_per_rank() -> int:
    """Return the threads to use: OMP_NUM_THREADS if it is set, or else this rank's cores."""
    chosen = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    return max(1, int(chosen) if chosen.isdecimal() else int(cores_per_rank()))


def free_memory() -> int:
    """Return the bytes that this process can still take, if the node's other ranks take none."""
    return min([_free_on_node(), *_room_under_ulimits()])


def rank_memory() -> int:
    """Return the bytes that this rank can still take, if the node's other ranks take as much."""
    free, ranks = free_memory(), ranks_on_node()
    return free if ranks == 1 else min(free, _free_on_node() // ranks)


def in_slurm_shell() -> bool:
    """Tell whether this process was started from the shell of ``srun --pty``, and so is alone.

    Such a shell holds the variables of a whole step, and passes SLURM_PTY_PORT on to the steps that
    it starts. Their tasks have no terminal.
    """
    if "SLURM_PTY_PORT" not in os.environ or os.environ.get("SLURM_PROCID", "0") != "0":
        return False
    try:
        task = psutil.Process(int(os.environ["SLURM_TASK_PID"]))
        return bool(task.pid != os.getpid() and task.terminal())
    except (KeyError, ValueError, psutil.Error):
        return True


def _room_under_ulimits() -> Iterator[int]:
    """Yield what ``ulimit -v`` and ``-d`` leave. Grid Engine and PBS limit memory by these."""
    for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield max(limit - getattr(psutil.Process().memory_info(), field, 0), 0)


def _free_on_node() -> int:
    """Return the bytes that the node's ranks together can still take, within cgroup limits."""
    free = int(psutil.virtual_memory().available)
    for folder in _cgroups("memory"):
        for limit, usage, cache in (
            ("memory.max", "memory.current", "(?:in)?active_file"),
            ("memory.high", "memory.current", "(?:in)?active_file"),
            ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_(?:in)?active_file"),
        ):
            with contextlib.suppress(ValueError):
                room = int(_read(folder / limit)) - int(_read(folder / usage))
                # Cached files count as used, but the kernel gives that memory back.
                cached = re.findall(rf"^{cache} (\d+)", _read(folder / "memory.stat"), re.MULTILINE)
                free = min(free, room + sum(map(int, cached)))
    return max(free, 0)


def _launched_on_node() -> int:
    for name in LOCAL_SIZE_VARIABLES:
        if os.environ.get(name, "").isdecimal():
            return max(1, int(os.environ[name]))
    if in_slurm_shell():
        return 1
    # Only srun sets this, as in "4(x2),3". A batch script alone is one process.
    groups = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_STEP_TASKS_PER_NODE", ""))
    counts = [int(tasks) for tasks, repeats in groups for _ in range(int(repeats or 1))]
    node = os.environ.get("SLURM_NODEID", "")
    if node.isdecimal() and int(node) < len(counts):
        return max(1, counts[int(node)])
    return max([1, *counts])


def _cores(cpus: frozenset[int]) -> int:
    """Count the physical cores behind some logical CPUs."""
    topology = "/sys/devices/system/cpu/cpu{}/topology/thread_siblings_list"
    return len({_read(Path(topology.format(cpu))) or cpu for cpu in cpus})


def _cpu_quotas() -> Iterator[float]:
    for folder in _cgroups("cpu"):
        words = _read(folder / "cpu.max").split() or [
            _read(folder / "cpu.cfs_quota_us"),
            _read(folder / "cpu.cfs_period_us"),
        ]
        if len(words) == 2 and all(word.isdecimal() for word in words):
            yield int(words[0]) / int(words[1])


def _cgroups(controller: str) -> Iterator[Path]:
    """Yield this process's control group and those above it, in version 1 or 2."""
    for line in _read(CGROUP_MEMBERSHIP).splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            for mount in _version_1_mounts(controller) if controllers else [CGROUP_ROOT]:
                for level in (group, *group.parents):
                    yield mount / level


def _version_1_mounts(controller: str) -> list[Path]:
    """The kernel may list "cpuacct,cpu" where the folder is "cpu,cpuacct", or just "cpu"."""
    return [folder for folder in CGROUP_ROOT.glob("*") if controller in folder.name.split(",")]


def _read(path: Path) -> str:
    try:
        return path.read_text().strip()
    except OSError:
        return ""


def size_text(size: float) -> str:
    """Format a number of bytes."""
    for unit, factor in (("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= factor:
            return f"{size / factor:.4g} {unit}"
    return f"{size / 1e3:.4g} kB"
