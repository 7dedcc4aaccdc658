"""What the references need of a survey and its data."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._conditioning.options import Conditioning
from .._conditioning.weights import Edited, ShotWeights
from .._operators.shots import BornShots, Box
from .._parallel import Team
from .._values import Model, Survey, Wavelet

# The shots in which the references of reflections are looked for.
SAMPLED_SHOTS = 6


class Records(Protocol):
    """A checked problem. Its `wavelet` was given, or `guessed` or `replaced` from the data."""

    model: Model
    survey: Survey
    team: Team
    conditioning: Conditioning
    dtype: np.dtype[Any]
    total: bool
    water_depth: NDArray[np.float64]
    wavelet: Wavelet
    guessed: bool
    replaced: bool
    heard: Wavelet | None
    """One with the data's band, where a guess was tried against them."""

    def recorded(self, shot: int) -> NDArray[Any]:
        """Read a record."""

    def live_shots(self, count: int, among: Any = None) -> list[int]:
        """About `count` shots that hold data, evenly spread. Collective."""

    def below_floor(self, box: Box) -> NDArray[np.bool_]:
        """The cells of a box that are imaged."""

    def firing(self, wavelet: Wavelet, bounds: Any = None, **earth: Any) -> BornShots:
        """The shots' operators with a wavelet, or those of another ``model`` and ``survey``."""


def edited_shots(
    problem: Records, weights: ShotWeights, count: int = SAMPLED_SHOTS
) -> dict[int, Edited]:
    """This rank's share of about `count` live shots. Collective."""
    return {
        shot: weights.edit(shot, np.asarray(problem.recorded(shot), problem.dtype))
        for shot in problem.team.deal(problem.live_shots(count))
    }
