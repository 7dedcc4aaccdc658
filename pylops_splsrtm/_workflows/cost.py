"""What an inversion will cost, worked out without a wave solve."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .direct_wave import CALIBRATION_SHOTS
from .preconditioner import lighting_shots
from .settings import Settings
from .source import calibrates


@dataclass(frozen=True)
class Plan:
    """What an inversion will cost."""

    iterations: int
    batch_size: int
    done: int
    """The iterations that a checkpoint already holds."""
    solves: int
    """At most, over all ranks."""
    bytes_per_rank: int
    point_updates: float
    """In a mean wave solve."""
    recomputes: bool
    wavelet: NDArray[np.float64]


def planned(settings: Settings, done: int) -> Plan:
    """The cost of the iterations that remain after `done`."""
    problem, batches = settings.problem, settings.batches
    born = problem.born if settings.bounds is None else problem.born._relinearized(settings.bounds)
    cost = born._cost()
    visits = math.ceil((settings.iterations - done) * batches.count / batches.per_pass)
    solves = (2 if settings.relinearize else 3) * visits
    if not done:
        solves += len(lighting_shots(problem))
        solves += CALIBRATION_SHOTS * calibrates(problem, settings.estimate, settings.estimation)
        # The first image is zero, and scatters nothing.
        solves -= 0 if settings.relinearize else batches.count // batches.per_pass
    record = max(map(len, problem.survey.receivers)) * problem.survey.nt
    # Images, curvelet coefficients and their windows; and the copies of one record.
    working = 40 * problem.model.ndim * problem.model.vp.size + 24 * record
    return Plan(
        iterations=settings.iterations,
        batch_size=batches.size,
        done=done,
        solves=solves,
        bytes_per_rank=int(cost.wavefield_bytes + working * problem.dtype.itemsize),
        point_updates=cost.point_updates,
        recomputes=cost.recomputes,
        wavelet=problem.wavelet.samples,
    )
