"""What the references need of a survey and its data."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._conditioning.options import Conditioning
from .._operators.shots import BornShots, Box
from .._parallel import Team
from .._values import Model, Survey, Wavelet


class Records(Protocol):
    """A checked problem. Its `wavelet` was given, or else `guessed` from the data."""

    model: Model
    survey: Survey
    team: Team
    conditioning: Conditioning
    dtype: np.dtype[Any]
    total: bool
    water_depth: NDArray[np.float64]
    wavelet: Wavelet
    guessed: bool

    @property
    def heard(self) -> Wavelet:
        """A wavelet with the data's band, whatever the guess. Collective."""

    def recorded(self, shot: int) -> NDArray[Any]:
        """Read a record."""

    def live_shots(self, count: int, among: Any = None) -> list[int]:
        """About `count` shots that hold data, evenly spread. Collective."""

    def below_floor(self, box: Box) -> NDArray[np.bool_]:
        """The cells of a box that are imaged."""

    def firing(self, wavelet: Wavelet, bounds: Any = None, **earth: Any) -> BornShots:
        """The shots' operators with a wavelet, or those of another ``model`` and ``survey``."""
