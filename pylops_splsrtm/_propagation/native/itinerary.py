"""The order in which strips are stepped, so that they stay in the cache.

A solve goes from one segment of its schedule to the next, and each such leg has a row in a table.

A step is a few sweeps along x. A sweep reads the results of the one before only a stencil's reach
to either side, so it can follow right behind it. A train of sweeps thus crosses the grid together,
and each strip comes from memory once for them all. In 3D it crosses one band of y after another.

Each thread takes a share of x, and each sweep of a train stays a little farther from the share's
ends. Then the threads meet, and step the seams that are left. A cell's sums are the same in any
such order.
"""

from typing import Any, NamedTuple

import numpy as np
from devito.symbolics import IntDiv
from numpy.typing import NDArray
from sympy import And, Max, Min, Mod

from ..grid.stencils import BUFFER
from .program import Branch, Flushed, Nest, Program
from .tiling import Tiling

# The most bytes between the first and the last sweep of a train, unless it is a single step.
CACHE_BYTES = 6 << 20
# Active strips of no more bytes than this stay in the cache anyway, and trains would slow them.
RESIDENT_BYTES = CACHE_BYTES
# The strips across a band, in 3D. Their edges cost time, so narrower ones gain nothing.
BAND = 32
# A share is at least this many times as wide as a train is long. Its two ends need 2, and threads
# wait longer for each other in wide seams.
SEAMS = 8
# The columns of the table of legs. The limits of the threads' shares follow them.
COLUMNS = ("first", "stop", "lists", "train", "band", "start", "end", "threads")

Counts = NDArray[np.int64]


class Leg(NamedTuple):
    """A loop over the legs with `steps` to take from `first` on. `entry` is for their starts."""

    nest: Nest
    entry: Nest
    index: Any
    first: Any
    steps: Any
    row: Any


class Task(NamedTuple):
    """A loop over one `sweep` of the step `time`, from the strip `first` up to `stop`.

    The limits of the strips in this segment's lists of tiles begin at `lists`.
    """

    nest: Nest
    time: Any
    sweep: Any
    first: Any
    stop: Any
    lists: Any


def legs(p: Program) -> Leg:
    """Return a kernel's outermost loop, over the steps from ``first_step`` up to ``stop_step``."""
    names = ("first_step", "stop_step", "leg_count", "leg_width")
    first_step, stop_step, count, width = (p.number(name, np.int64) for name in names)
    nest, leg = p.loop((), 0, count)
    table, row = p.array("legs", np.int64), p.let(width * leg, nest)
    first = p.let(Max(table[row + COLUMNS.index("first")], first_step), nest)
    steps = p.let(Min(table[row + COLUMNS.index("stop")], stop_step) - first, nest)
    nest = (*nest, Branch(steps > 0))
    entry = (*nest, Branch(table[row + COLUMNS.index("first")] >= first_step))
    return Leg(nest, entry, leg, first, steps, row)


def tasks(p: Program, leg: Leg, sweeps: int, threaded: bool) -> Task:
    """Return the loops within a leg, for steps of so many sweeps. They take `arguments`.

    Places along x count slabs: strips in 2D, and planes in 3D.
    """
    table, steps = p.array("legs", np.int64), leg.steps
    lag, across = (p.number(name, np.int32) for name in ("lag", "across"))
    lists, length, band, start, end, threads = (
        p.let(table[leg.row + k], leg.nest, np.int32) for k in range(2, len(COLUMNS))
    )
    team = f"parallel num_threads({threads})" if threaded else None
    share = "for schedule(static, 1)" if threaded else None
    nest, train = p.loop(leg.nest, 0, IntDiv(steps * sweeps + length - 1, length), team)
    nest, seam = p.loop(nest, 0, 1 + Min(length - 1, threads - 1, 1))
    nest, thread = p.loop(nest, 0, threads + seam, share)

    # A seam is a share of no width, whose margins point outward.
    nest, own = (*nest, Flushed()), leg.row + len(COLUMNS) + thread
    low, high = p.let(table[own], nest), p.let(table[own + 1 - seam], nest)
    nest, y = p.loop(nest, 0, IntDiv(across + length + band - 2, band))
    nest, front = p.loop(nest, Max(low, start), high + seam * 2 * (length - 1) * lag)
    nest, behind = p.loop(nest, 0, Min(length, steps * sweeps - train * length))
    slab, margin = p.let(front - behind * lag, nest), p.let((1 - 2 * seam) * behind * lag, nest)
    first = p.let(Max(y * band - behind, 0), nest)
    stop = p.let(Min((y + 1) * band - behind, across), nest)
    inside = slab >= Max(low + margin, start), slab < Min(high - margin, end), first < stop

    nest = (*nest, Branch(And(*inside)))
    done = p.let(train * length + behind, nest)
    strips = (slab * across + first, slab * across + stop)
    parts = (leg.first + IntDiv(done, sweeps), Mod(done, sweeps), *strips)
    time, sweep, first, stop = (p.let(part, nest) for part in parts)
    return Task(nest, time, sweep, first, stop, lists)


def arguments(
    layout: Tiling, steps: Counts, work: Counts, teams: Counts, sweeps: int, *, backward: bool
) -> dict[str, Any]:
    """Return those of `legs` and `tasks`.

    Each segment has so many `steps`, a team of so many threads, and a row of `work`: its active
    tiles before each strip, and in all.
    """
    across, count, total = layout.slab_strips, steps * sweeps, work[:, -1:]
    work = work[:, ::across]
    lag = max(layout.reach, BUFFER) if layout.ndim == 3 else 1
    start, end = np.sum(work < 1, axis=1) - 1, np.sum(work < total, axis=1)
    resident = (end - start) * across * layout.strip_bytes <= RESIDENT_BYTES
    fitting = CACHE_BYTES // (layout.strip_bytes * lag * min(across, BAND))
    longest = np.where(resident, 1, max(fitting, sweeps))

    members = np.arange(teams.max() + 1)
    limits = members * total / teams[:, None]
    shares = np.maximum(np.sum(work[:, None] < limits[..., None], axis=-1), start[:, None])
    narrowest = np.diff(shares).min(axis=1, where=members[1:] <= teams[:, None], initial=end.max())
    longest = np.where(teams > 1, np.minimum(longest, narrowest // (SEAMS * lag)), longest)
    train = -(-count // -(-count // np.maximum(longest, 1)))
    # The margins of a lone thread fall outside the grid, and leave no seams.
    shares[teams == 1, :2] = np.column_stack([start - train * lag, end + train * lag])[teams == 1]

    stop = np.cumsum(steps[::-1])[::-1] if backward else np.cumsum(steps)
    band = np.where(across > BAND, BAND, across + train)
    lists = np.arange(len(steps)) * (layout.strips + 1)
    table = np.column_stack([stop - steps, stop, lists, train, band, start, end, teams, shares])
    return {
        "legs": np.ascontiguousarray(table[::-1] if backward else table, np.int64),
        "leg_count": len(table),
        "leg_width": table.shape[1],
        "lag": lag,
        "across": across,
    }
