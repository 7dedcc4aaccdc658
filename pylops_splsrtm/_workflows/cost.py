"""What an inversion will cost, worked out without a wave solve."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._parallel.slabs import extent
from .._values.model import COMPONENTS
from .._wavelet.direct_wave import CALIBRATION_SHOTS
from .._wavelet.moveout import moveout_solves
from .._wavelet.sea_floor import FLOOR_SHOTS
from .._wavelet.source import calibrates
from .preconditioner import lighting_shots
from .settings import Settings
from .spread_space import patches_of

# Of each component at the peak: the dual variable, the image with and without its weights, the last
# update and move, and two gradients. And the copies of a record.
_IMAGES, _RECORDS = 7, 24
_SAMPLED_SHOTS = 64


@dataclass(frozen=True)
class Plan:
    """What an inversion will cost."""

    iterations: int
    batch_size: int
    done: int
    """The iterations that a checkpoint already holds."""
    solves: int
    """At most, over all ranks, if each reference for the wavelet can be used."""
    ranks: int
    own_bytes: int
    """That a rank needs beside the model, however many there are."""
    spread_bytes: int
    """That the ranks divide among them."""
    image_bytes: int
    window_bytes: int
    """Of a whole image, and of the part that a shot sees."""
    point_updates: float
    """In a mean wave solve."""
    recomputes: bool
    wavelet: NDArray[np.float64]
    wavelet_start: float

    @property
    def bytes_per_rank(self) -> int:
        """The growth of a rank of this team."""
        return self.bytes_on(self.ranks)

    def bytes_on(self, ranks: int) -> int:
        """The growth of one of so many ranks, with what it shares with its node."""
        windows = min(math.ceil(self.batch_size / ranks) * self.window_bytes, self.image_bytes)
        # Those of the image and of the gradient. Alone, a rank needs no copy of either.
        return self.own_bytes + self.spread_bytes // ranks + (2 * windows if ranks > 1 else 0)


def planned(settings: Settings, done: int) -> Plan:
    """The cost of the iterations that remain after `done`."""
    problem, batches = settings.problem, settings.batches
    born = problem.firing(problem.wavelet, bounds=settings.bounds)
    cost = born.cost((batches.seed, 0))
    visits = math.ceil((settings.iterations - done) * batches.count / batches.per_pass)
    solves = (2 if settings.relinearize else 3) * visits
    if not done:
        solves += len(lighting_shots(problem))
        solves += _before_the_first_iteration(settings)
        # The first image is zero, and scatters nothing.
        solves -= 0 if settings.relinearize else batches.count // batches.per_pass
    own, spread = _image_bytes(settings)
    per_cell = len(COMPONENTS[problem.invert]) * problem.dtype.itemsize
    sampled = problem.spread_out(_SAMPLED_SHOTS).tolist()
    return Plan(
        iterations=settings.iterations,
        batch_size=batches.size,
        done=done,
        solves=solves,
        ranks=problem.team.size,
        own_bytes=int(cost.wavefield_bytes + own),
        spread_bytes=spread,
        image_bytes=per_cell * problem.model.vp.size,
        window_bytes=per_cell * max(math.prod(extent(born.window(i))) for i in sampled),
        point_updates=cost.point_updates,
        recomputes=cost.recomputes,
        wavelet=problem.wavelet.samples,
        wavelet_start=problem.wavelet.start,
    )


def _before_the_first_iteration(settings: Settings) -> int:
    """The solves for the wavelet, if each reference can be used."""
    problem, options, floor = settings.problem, settings.estimation, settings.floor
    direct, shots = calibrates(problem, settings.estimate, options), len(problem.survey)
    solves = min(CALIBRATION_SHOTS, shots) * direct
    if not settings.estimate or options.plain:
        return solves
    if floor is not None and (floor.given or not direct):
        solves += 2 * min(FLOOR_SHOTS, shots)
    timed = direct or options.phase or (floor is not None and floor.sharp)
    return solves + (0 if timed else moveout_solves(problem))


def _image_bytes(settings: Settings) -> tuple[int, int]:
    """Return the bytes, other than wavefields, of each rank, and those that the ranks divide."""
    problem, shape = settings.problem, settings.problem.model.shape
    image = math.prod(shape) * problem.dtype.itemsize
    components = len(COMPONENTS[problem.invert])
    record = max(map(len, problem.survey.receivers)) * problem.survey.nt * problem.dtype.itemsize
    patches = patches_of(shape, problem.dtype, settings.sparsity.transform)
    # From reflections alone, the final image is a turned copy of the one that was fitted.
    turned = settings.estimate and not problem.total
    finals = (components + (components > 1)) * (2 if turned else 1)
    own = _RECORDS * record + patches.working_bytes + finals * image
    return own, (1 + components * _IMAGES) * image
