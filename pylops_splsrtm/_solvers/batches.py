"""Random batches of blocks, drawn without replacement."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .._values.arguments import integer, positive

# By default a pass has up to this many iterations: enough to converge, with few thresholdings.
_PER_PASS = 40


class Batches:
    """The batch of every iteration, as a function of the seed alone.

    A pass visits each block once. The blocks are cut into runs of neighbours and a batch takes
    one at random from each run, so that it spreads over the whole stack instead of clustering.
    Where ranks each have `held` so many blocks, the default batch takes as many runs from each.
    """

    def __init__(
        self, count: int, size: int | None, seed: int, held: Sequence[int] | None = None
    ) -> None:
        if size is None:
            holdings = [n for n in held or [count] if n]
            each = -(-count // (_PER_PASS * len(holdings)))
        else:
            holdings, each = [count], integer("batch_size", size, least=1)
        shares = np.split(np.arange(count), np.cumsum(holdings)[:-1])
        self._runs = [run for own in shares for run in np.array_split(own, min(each, own.size))]
        self.count, self.size = count, len(self._runs)
        self.seed = integer("seed", seed, least=0)
        self.per_pass = max(run.size for run in self._runs)

    def iterations(self, passes: float) -> int:
        return max(1, round(positive("passes", passes) * self.per_pass))

    def __getitem__(self, iteration: int) -> NDArray[np.int64]:
        done, turn = divmod(iteration, self.per_pass)
        rng = np.random.default_rng([self.seed, done])
        # Dealt round like cards, so that batch sizes differ by one at most.
        deck = np.concatenate([rng.permutation(run) for run in self._runs])
        return np.sort(deck[rng.permutation(self.per_pass)[turn] :: self.per_pass])
