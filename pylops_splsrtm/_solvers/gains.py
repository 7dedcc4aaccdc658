"""The strength of each shot, relative to the survey's."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._parallel import Team
from .blocks import Block
from .fit import State

# The shots that a new one is compared with. As the image converges, all estimates drift alike.
_RECENT = 16
# A gain is believed beyond so many of its traces' deviations, and beyond this logarithm. A direct
# wave measures it well. Reflections do so only as far as the image is right.
_DIRECT_WAVE, _REFLECTIONS = (1.0, 0.03), (3.0, 0.3)


class Gains:
    """A factor on each block's prediction, which stays 1 unless its traces agree on another.

    Attributes
    ----------
    values : numpy.ndarray
        The factor that each block was last given.
    """

    def __init__(self, blocks: int, nt: int) -> None:
        self.values, self._nt = np.ones(blocks), nt
        self._recent: list[float] = []
        self._batch: dict[int, tuple[float, float]] = {}

    def fit(self, block: Block, predicted: NDArray[Any]) -> float:
        """Return the block's factor, from the median ratio of its traces to their predictions."""
        weigh = block.weights.prefiltered if block.total else block.weights.forward
        p, d = (weigh(a).reshape(-1, self._nt).astype(float) for a in (predicted, block.data))
        power = np.einsum("ij,ij->i", p, p)
        live = (power > 0) & block.data.reshape(d.shape).any(axis=1)
        if np.count_nonzero(live) < 4:
            return 1.0
        ratios = np.einsum("ij,ij->i", p, d)[live] / power[live]
        low, ratio, high = np.quantile(ratios, (0.25, 0.5, 0.75))
        if low <= 0:
            return 1.0
        departure = np.log(ratio) - (np.median(self._recent) if len(self._recent) > 2 else 0.0)
        deviations, least = _DIRECT_WAVE if block.total else _REFLECTIONS
        doubt = max(deviations * np.log(high / low) / 1.35, least)
        gain = np.exp(departure - doubt**2 / departure) if abs(departure) > doubt else 1.0
        self._batch[block.index] = float(np.log(ratio)), float(gain)
        return float(gain)

    def update(self, team: Team) -> None:
        """Take in the batch of all ranks."""
        for index, (estimate, gain) in team.merged(self._batch).items():
            self._recent, self.values[index] = [*self._recent[1 - _RECENT :], estimate], gain
        self._batch = {}

    def state(self) -> State:
        return {"gains": self.values.copy(), "recent_gains": np.array(self._recent)}

    def restore(self, state: State) -> None:
        self.values, self._recent = state["gains"].copy(), state["recent_gains"].tolist()
