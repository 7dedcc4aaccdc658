"""The random choice of the Fourier modes that stand for a background wavefield."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

GOLDEN = (math.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Draw:
    """Which modes are kept, and what they serve.

    Attributes
    ----------
    count : int
        The frequencies of a shot.
    paired : bool
        Whether Born modelling scatters the modes, which makes it the transpose of migration.
        Otherwise it scatters the field itself, as that is stepped.
    """

    count: int
    seed: int = 0
    use: int = 0
    paired: bool = True

    def quantiles(self, shot: int) -> NDArray[np.float64]:
        """Return a shot's frequencies, as probabilities.

        Neighbouring shots have much the same echoes, so theirs are set far apart in phase.
        """
        shift = np.random.default_rng([self.seed, self.use]).random() + GOLDEN * shot
        return (np.arange(self.count) + shift % 1) / self.count
