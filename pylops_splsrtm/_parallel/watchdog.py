"""Ending a Slurm step when one of its ranks dies while MPI starts.

The others would wait in ``MPI_Init`` until the job's time ran out, because srun, unlike mpiexec,
by default lets a step outlive a failed task.
"""

import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from .launcher import launched_size

# A rank that is killed cannot act, so a shell waits for its word, and acts if none comes.
WATCH = """
read -r word && exit
echo "Error: rank $1 died while MPI was starting, so the job step is ended." >&2
exec scancel --signal=KILL "$2"
"""

_unanswered: list[subprocess.Popen[bytes]] = []


@contextmanager
def watched_start(needed: bool = True) -> Iterator[None]:
    """End this process's Slurm step if the process dies inside the block."""
    job, step, rank = map(os.environ.get, ("SLURM_JOB_ID", "SLURM_STEP_ID", "SLURM_PROCID"))
    several = os.environ.get("SLURM_STEP_NUM_TASKS", "1") != "1" and launched_size() != 1
    if not (needed and several and job and step and rank and shutil.which("scancel")):
        yield
        return
    command = ["/bin/sh", "-c", WATCH, "watchdog", rank, f"{job}.{step}"]
    # In a session of its own, it outlives a signal to the rank's process group.
    watcher = subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
    try:
        yield
    except BaseException as error:
        if type(error).__module__ == "mpi4py.MPI":
            _unanswered.append(watcher)  # It acts at exit, once the error has been printed.
        raise
    finally:
        if watcher not in _unanswered:
            with suppress(OSError):
                watcher.communicate(b"started\n")
