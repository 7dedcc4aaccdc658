"""What the environment says about the launcher that started this process."""

import os

# Size and rank, innermost launcher first.
VARIABLES = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
)
# Launchers that give a rank and leave the size to the MPI library.
RANK_ONLY = ("PALS_RANKID", "PMIX_RANK", "PMI_ID")


def launched_size() -> int | None:
    """Return how many processes the launcher started: 1 with no launcher, None if it is silent."""
    return _launch()[0]


def launched_rank() -> int:
    """Return this process's number among them. It is known even where MPI cannot start."""
    return _launch()[1]


def _launch() -> tuple[int | None, int]:
    """Slurm comes last, since any other launcher may itself run in one of its steps.

    SLURM_NTASKS is not read: a batch script has it too, and runs once.
    """
    tasks, task = _integer("SLURM_STEP_NUM_TASKS"), _integer("SLURM_PROCID") or 0
    ignored = _set_by_srun(tasks, task) if tasks else set()
    for size, rank in VARIABLES:
        if size not in ignored and (count := _integer(size)):
            return count, _integer(rank) or 0
    for rank in RANK_ONLY:
        if rank not in ignored and (number := _integer(rank)) is not None:
            return None, number
    if not tasks or _in_slurm_shell():
        return 1, 0
    return tasks, task


def _set_by_srun(tasks: int, task: int) -> set[str]:
    """Return the variables with which srun's MPI plugins only repeat the step's size and rank."""
    names = set()
    by_hydra = "MPI_LOCALNRANKS" in os.environ
    if not by_hydra and (_integer("PMI_SIZE"), _integer("PMI_RANK")) == (tasks, task):
        names.add("PMI_SIZE")
    by_slurm = os.environ.get("PMIX_NAMESPACE", "slurm.").startswith("slurm.")
    if by_slurm and _integer("PMIX_RANK") == task:
        names.add("PMIX_RANK")
    return names


def _in_slurm_shell() -> bool:
    if "SLURM_PTY_PORT" not in os.environ:
        return False
    from .._system.machine import in_slurm_shell  # It imports psutil.

    return in_slurm_shell()


def _integer(name: str) -> int | None:
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else None
