"""The memory that stepping a shot needs."""

from ..budget import passing_bytes
from ..checkpointing import LEAST_CHECKPOINTS, LEAST_SNAPSHOTS
from ..equations.equation import Equation
from .schedule import SEGMENTS, state_size
from .tiling import TILE, Tiling
from .traveltimes import graph_bytes


def working_bytes(
    equation: Equation, layout: Tiling, steps: int, receivers: int, itemsize: int, fields: int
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
    # Finding the runs takes less than the copies, at another time.
    return arrays + tables + passing_bytes(layout, steps, receivers, itemsize)


def least_bytes(equation: Equation, layout: Tiling, itemsize: int) -> int:
    """Return the smallest store that is accepted."""
    state = state_size(equation, layout.size, layout.layer_size)
    snapshot = len(equation.snapshots) * layout.size
    return (LEAST_CHECKPOINTS * state + LEAST_SNAPSHOTS * snapshot) * itemsize
