"""The memory that a shot needs, and what it may take."""

from dataclasses import dataclass

from .._system import machine
from .._system.machine import size_text
from .experiment.warp import CHUNK
from .stepping.equation import Equation
from .stepping.layout import Layout
from .stepping.schedule import SEGMENTS, state_size
from .stepping.stencils import TILE
from .stepping.traveltimes import graph_bytes
from .stores.snapshots import LEAST_CHECKPOINTS, LEAST_SNAPSHOTS

# The share of a rank's free memory that it takes by default. The rest is for images and data.
DEFAULT_SHARE = 0.6
MAX_CELLS = TILE * 2**31 // 4
MAX_STEPS = 100_000_000


@dataclass(frozen=True)
class Cost:
    """What the solves of a survey take.

    Attributes
    ----------
    wavefield_bytes : int
        Peak memory of a rank: stored snapshots and checkpoints, and the arrays being stepped.
    point_updates : float
        Cells stepped in a solve, summed over the steps; the mean over shots.
    recomputes : bool
        Whether snapshots are recomputed from checkpoints.
    time_step : float
        The internal step, in s.
    stored_bytes : int
        The part of `wavefield_bytes` that is snapshots and checkpoints.
    """

    wavefield_bytes: int
    point_updates: float
    recomputes: bool
    time_step: float
    stored_bytes: int


def working_bytes(
    equation: Equation, layout: Layout, steps: int, receivers: int, itemsize: int, fields: int
) -> int:
    """Return the memory, other than the store, that stepping so many `fields` at once takes."""
    state = state_size(equation, layout.size, layout.layer_size)
    stepped = state + len(equation.fluxes) * layout.size + steps * receivers
    grids = equation.grids + (len(equation.scatterers) if fields > 1 else 0)
    arrays = (fields * stepped + grids * layout.size) * itemsize
    # Each tile is in several lists, and each row of tiles gives each segment a few runs.
    tiles, rows = layout.size // TILE, layout.size // layout.shape[-1]
    lists = 64 * tiles + 32 * SEGMENTS[layout.ndim] * rows
    tables = lists + graph_bytes(layout) + 200 * steps
    # Passing copies: of the image in float64, of a record, and of the traces being resampled.
    # Finding the runs takes less than the first, at another time.
    copies = (
        24 * layout.size + (steps * receivers + 4 * min(CHUNK, 2 * steps * receivers)) * itemsize
    )
    return arrays + tables + copies


def least_bytes(equation: Equation, layout: Layout, itemsize: int) -> int:
    """Return the smallest store that is accepted."""
    state = state_size(equation, layout.size, layout.layer_size)
    snapshot = len(equation.snapshots) * layout.size
    return (LEAST_CHECKPOINTS * state + LEAST_SNAPSHOTS * snapshot) * itemsize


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
