"""What an inversion will cost, worked out without a wave solve."""

import math

from .._parallel.slabs import extent
from .._values.model import COMPONENTS
from .._wavelet.direct_wave import CALIBRATION_SHOTS
from .._wavelet.moveout import moveout_solves
from .._wavelet.multiples import multiple_solves
from .._wavelet.source import calibrates
from .image_space import patches_of
from .initial import initial_solves
from .preconditioner import lighting_shots
from .settings import Settings

# Of each component at the peak: the dual variable, the image with and without its weights, the last
# update and move, and two gradients. And the copies of a record, in the run and as it is read.
_IMAGES, _RECORDS, _AS_READ = 7, 24, 8
_SAMPLED_SHOTS = 64
# A well's pilot images so many batches for each well, of at most so many shots. A first tie is made
# to an image that a wrong delay has blurred, so there are two rounds.
PILOT_ROUNDS, PILOT_PASSES, _PILOT_BATCHES, _PILOT_BATCH = 2, 2, 12, 4


class Plan:
    """What the iterations will cost that remain after those that a checkpoint has `done`.

    Attributes
    ----------
    solves : int
        At most, over all ranks, if each reference for the wavelet can be used.
    point_updates : float
        In a mean wave solve.
    """

    def __init__(self, settings: Settings, done: int) -> None:
        problem, components = settings.problem, len(COMPONENTS[settings.problem.invert])
        self.iterations, self.done, self.solves = settings.iterations, done, _solves(settings, done)
        self.batch_size, self.ranks = settings.batches.size, problem.team.size
        self.wavelet = problem.given_wavelet
        born = problem.firing(problem.wavelet, bounds=settings.bounds)
        cost = born.cost((settings.batches.seed, 0))
        self.point_updates, self.recomputes = cost.point_updates, cost.recomputes

        # All in bytes: what each rank needs beside the model, and what the ranks divide.
        cell, shape = problem.dtype.itemsize, problem.model.shape
        image = math.prod(shape) * cell
        samples = max(_RECORDS * problem.survey.nt, _AS_READ * problem.given_nt)
        records = max(map(len, problem.survey.receivers)) * samples * cell
        working = patches_of(shape, problem.dtype, settings.sparsity.transform).working_bytes
        # From reflections alone, the final image is a turned copy of the one that was fitted.
        turned = settings.estimate and not problem.total
        finals = (components + (components > 1)) * (2 if turned else 1)
        self._own = int(working + finals * image)
        self._shot, self._abreast = int(cost.wavefield_bytes + records), cost.abreast
        self._spread = (1 + components * _IMAGES) * image
        windows = map(born.window, problem.spread_out(_SAMPLED_SHOTS).tolist())
        self._window = components * cell * max(math.prod(extent(box)) for box in windows)
        self._image = components * image

    @property
    def bytes_per_rank(self) -> int:
        """The growth of a rank of this team."""
        return self.bytes_on(self.ranks)

    def bytes_on(self, ranks: int) -> int:
        """The growth of one of so many ranks, with what it shares with its node."""
        shots = math.ceil(self.batch_size / ranks)
        # Those of the image and of the gradient. Alone, a rank needs no copy of either.
        windows = 2 * min(shots * self._window, self._image) if ranks > 1 else 0
        return self._own + min(shots, self._abreast) * self._shot + self._spread // ranks + windows


def pilot_size(settings: Settings) -> tuple[int, int]:
    """The shots of the wells' pilot, and how many of them are in a batch."""
    size = min(settings.batches.size, _PILOT_BATCH) * len(settings.estimation._wells)
    count = min(_PILOT_BATCHES * size, len(settings.problem.survey))
    return count, max(count // _PILOT_BATCHES, 1)


def _solves(settings: Settings, done: int) -> int:
    problem, batches = settings.problem, settings.batches
    visits = math.ceil((settings.iterations - done) * batches.count / batches.per_pass)
    solves = (2 if settings.relinearize else 3) * visits
    if done:
        return solves
    # The first image is zero, and scatters nothing.
    saved = 0 if settings.relinearize else batches.count // batches.per_pass
    if settings.initial is not None:
        saved = -initial_solves(settings)
    return solves - saved + len(lighting_shots(problem)) + _for_the_wavelet(settings)


def _for_the_wavelet(settings: Settings) -> int:
    """The solves before the first iteration, if each reference can be used."""
    problem, options, floor = settings.problem, settings.estimation, settings.floor
    direct, shots = calibrates(problem, settings.estimate, options), len(problem.survey)
    solves = min(CALIBRATION_SHOTS, shots) * direct
    solves += multiple_solves(problem) * (settings.multiples and floor is not None)
    if not settings.estimate or options.plain:
        return solves
    solves += 3 * PILOT_ROUNDS * PILOT_PASSES * pilot_size(settings)[0]
    timed = settings.multiples or direct or options.phase or floor is not None
    return solves + (0 if timed else moveout_solves(problem))
