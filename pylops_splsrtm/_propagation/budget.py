"""What the solves of a survey cost, and the memory that they may take."""

from dataclasses import dataclass

from .._system import machine
from .._system.machine import size_text
from .experiment.warp import CHUNK
from .grid.layout import Layout

# The share of a rank's free memory that it takes by default. The rest is for images and data.
DEFAULT_SHARE = 0.6
MAX_CELLS = 2**33
MAX_STEPS = 100_000_000


@dataclass(frozen=True)
class Cost:
    """What the solves of a survey take.

    Attributes
    ----------
    wavefield_bytes : int
        Peak memory of a shot: stored snapshots and checkpoints, and the arrays being stepped.
    point_updates : float
        Cells stepped in a solve, summed over the steps; the mean over shots.
    recomputes : bool
        Whether snapshots are recomputed from checkpoints.
    time_step : float
        The internal step, in s.
    stored_bytes : int
        The part of `wavefield_bytes` that is snapshots and checkpoints.
    abreast : int
        The most shots that this rank solves side by side, each with its own `wavefield_bytes`.
    """

    wavefield_bytes: int
    point_updates: float
    recomputes: bool
    time_step: float
    stored_bytes: int
    abreast: int


def passing_bytes(layout: Layout, steps: int, receivers: int, itemsize: int) -> int:
    """Return that of the copies of an image in float64, a record, and traces being resampled."""
    samples = steps * receivers
    return 24 * layout.size + (samples + 4 * min(CHUNK, 2 * samples)) * itemsize


def store_bytes(memory: int | None, working: int, least: int, what: str) -> int:
    """Return the room for snapshots and checkpoints, or refuse a job that cannot fit."""
    available, ranks = machine.rank_memory(), machine.ranks_on_node()
    if working + least > available:
        shared = f" for each of the node's {ranks} ranks" if ranks > 1 else ""
        raise ValueError(
            f"{what} needs at least {size_text(working + least)} of memory, and "
            f"{size_text(available)} is free{shared}. Use a coarser grid, shorter records, a "
            f"smaller aperture{' or fewer ranks to a node' if ranks > 1 else ''}."
        )
    if memory is None:
        return max(int(DEFAULT_SHARE * available) - working, least)
    if memory < least:
        raise ValueError(
            f"memory={memory} bytes is too little, even with recomputation. The least that would "
            f"do is {least} bytes ({size_text(least)}). Give that or more, or a smaller aperture."
        )
    # The arrays being stepped count against the budget, unless that would starve the store.
    return max(
        min(memory, available) - working, min(memory, available - working, 3 * working), least
    )
