"""The order in which strips are stepped, so that they stay in the cache.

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

# The most bytes between the first and the last sweep of a train.
CACHE_BYTES = 6 << 20
# Active strips of no more bytes than this stay in the cache anyway, and trains would slow them.
RESIDENT_BYTES = CACHE_BYTES
# The strips across a band, in 3D.
BAND = 16
# A share is at least this many times as wide as a train is long. Its two ends need 2, and threads
# wait longer for each other in wide seams.
SEAMS = 8


class Task(NamedTuple):
    """A loop over one `sweep` of the step `time`, from the strip `first` up to `stop`."""

    nest: Nest
    time: Any
    sweep: Any
    first: Any
    stop: Any


def tasks(p: Program, sweeps: int, threaded: bool) -> Task:
    """Return a kernel's outer loops, for steps of so many sweeps. They take `arguments`.

    Places along x count slabs: strips in 2D, and planes in 3D.
    """
    names = ("first_step", "steps", "train", "lag", "band", "across", "threads", "start", "end")
    first_step, steps, length, lag, band, across, threads, start, end = (
        p.number(name, np.int32) for name in names
    )
    team = "parallel num_threads(threads)" if threaded else None
    share = "for schedule(static, 1)" if threaded else None
    nest, train = p.loop((), 0, IntDiv(steps * sweeps + length - 1, length), team)
    nest, seam = p.loop(nest, 0, 1 + Min(length - 1, threads - 1, 1))
    nest, thread = p.loop(nest, 0, threads + seam, share)

    # A seam is a share of no width, whose margins point outward.
    nest, shares = (*nest, Flushed()), p.array("shares", np.int64)
    low, high = p.let(shares[thread], nest), p.let(shares[thread + 1 - seam], nest)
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
    parts = (first_step + IntDiv(done, sweeps), Mod(done, sweeps), *strips)
    return Task(nest, *(p.let(part, nest) for part in parts))


def arguments(
    layout: Tiling, steps: range, sweeps: int, work: NDArray[np.int64], threads: int
) -> dict[str, Any]:
    """Return those of `tasks`, given the active tiles before each slab and in all, `work`."""
    across, count = layout.slab_strips, len(steps) * sweeps
    lag = max(layout.reach, BUFFER) if layout.ndim == 3 else 1
    longest = CACHE_BYTES // (layout.strip_bytes * lag * min(across, BAND))
    start, end = int(work.searchsorted(1)) - 1, int(work.searchsorted(work[-1]))
    if (end - start) * across * layout.strip_bytes <= RESIDENT_BYTES:
        longest = 1
    if threads > 1:
        shares = np.maximum(work.searchsorted(np.arange(threads + 1) * work[-1] / threads), start)
        longest = min(longest, int(np.diff(shares).min()) // (SEAMS * lag))
    length = -(-count // -(-count // max(longest, 1)))
    if threads == 1:
        # Its margins fall outside the grid, and leave no seams.
        shares = np.array([start - length * lag, end + length * lag])
    return {
        "first_step": steps.start,
        "steps": len(steps),
        "train": length,
        "lag": lag,
        "band": BAND if across > BAND else across + length,
        "across": across,
        "threads": threads,
        "start": start,
        "end": end,
        "shares": shares.astype(np.int64),
    }
