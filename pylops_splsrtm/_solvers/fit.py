"""What a batch says of the current model."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from .._parallel import Team

MEMORY = 0.6
"""How much of a running mean is kept at each iteration."""

State = dict[str, NDArray[Any]]
"""What a part of the solver needs to go on later, as plain arrays."""


@dataclass(frozen=True)
class Fit:
    """The gradient of a batch's misfit, and the energies of its weighted traces."""

    gradient: NDArray[Any]
    misfit: float
    data: float
    noise: float
    team: Team
    """The ranks that shared the batch."""
    earlier: float
    """The `share` of the batch before."""
    batches: int
    """So many make a pass."""

    @property
    def empty(self) -> bool:
        """Whether the batch had nothing to fit, as one of dead shots has not."""
        return not (self.data or self.misfit)

    @property
    def share(self) -> float:
        """Of the data's energy above the noise, what this batch and those before find explained."""
        if (signal := self.data - self.noise) <= 0:
            return self.earlier
        explained = min(max(self.data - self.misfit, 0) / signal, 1)
        return MEMORY * self.earlier + (1 - MEMORY) * explained
