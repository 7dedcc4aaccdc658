"""One view of the many ways to stack operators and their data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
import pylops
from numpy.typing import NDArray

from .._parallel import Team
from .._system.threads import Map, one_by_one
from .fit import Fit, State


class Corrector(Protocol):
    """Fits to each block what differs from shot to shot and from receiver to receiver."""

    def fit(self, block: "Block", predicted: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the gain of each predicted trace, and its delay in samples."""

    def forgive(
        self, residual: NDArray[Any], data: NDArray[Any], direct: NDArray[Any]
    ) -> tuple[NDArray[Any], float, float]:
        """Return what counts of a residual beside a direct wave, its energy and the data's."""


@dataclass(frozen=True)
class Weights:
    """``balance * shaping @ (mute * prefilter @ values)`` on flat traces. Any may be left out.

    The two filters run along the traces, and the other two scale each sample.
    """

    prefilter: pylops.LinearOperator | None = None
    mute: NDArray[Any] | None = None
    shaping: pylops.LinearOperator | None = None
    balance: NDArray[Any] | None = None
    coarse: NDArray[Any] | None = None
    """The balance in a few steps of time, with which a filter's equations stay cheap."""
    corrector: Corrector | None = None

    def forward(self, values: NDArray[Any]) -> NDArray[Any]:
        muted = _times(self.mute, self.prefiltered(values))
        return _times(self.balance, muted if self.shaping is None else self.shaping.matvec(muted))

    def adjoint(self, values: NDArray[Any]) -> NDArray[Any]:
        values = _times(self.balance, values)
        values = _times(self.mute, values if self.shaping is None else self.shaping.rmatvec(values))
        return values if self.prefilter is None else self.prefilter.rmatvec(values)

    def prefiltered(self, values: NDArray[Any]) -> NDArray[Any]:
        return values if self.prefilter is None else self.prefilter.matvec(values)

    def filtered(self, values: NDArray[Any]) -> NDArray[Any]:
        """The values through both filters, without the weights of the samples."""
        values = self.prefiltered(values)
        return values if self.shaping is None else self.shaping.matvec(values)

    @property
    def stepwise(self) -> NDArray[Any] | None:
        """The weights of the samples, with the coarse balance."""
        return self.coarse if self.mute is None else _times(self.coarse, self.mute)


def _times(factor: NDArray[Any] | None, values: NDArray[Any]) -> NDArray[Any]:
    return values if factor is None else factor * values


@dataclass(frozen=True)
class Block:
    """One block of the system ``weights @ (filter * (background + Op @ x) - data) = 0``."""

    index: int
    Op: pylops.LinearOperator
    data: NDArray[Any]
    weights: Weights = field(default_factory=Weights)
    noise: float = 0.0
    """Expected energy of the weighted noise."""
    background: NDArray[Any] | None = None
    direct: NDArray[Any] | None = None
    """Where data and prediction hold a direct wave: from 1 in the samples that it rules, to 0."""
    whole: NDArray[np.bool_] | None = None
    """The traces that editing has left whole."""
    witness: Callable[[NDArray[Any], NDArray[Any]], None] | None = None
    """Is shown the prediction and the data, unweighted, less the background's own record."""

    def predict(self, x: NDArray[Any]) -> tuple["Block", NDArray[Any]]:
        """The block as it is at `x`, and its data before any filter. A zero `x` costs nothing."""
        return self, self.Op.matvec(x.ravel()) if x.any() else np.zeros_like(self.data)

    def adjoint(self, values: NDArray[Any]) -> NDArray[np.float64]:
        """The operator's adjoint, worked at unit amplitude, where float32 is safe."""
        peak = np.abs(values).max(initial=0)
        if peak == 0:
            return np.zeros(self.Op.shape[1])
        return np.asarray(np.float64(peak) * self.Op.rmatvec(values / peak))


class Weigher:
    """Gives each block its weights, from its data. These are none, or a user's function's."""

    def __init__(self, function: Callable[[int, NDArray[Any]], Any] | None = None) -> None:
        self._function = function

    def weigh(self, index: int, data: NDArray[Any]) -> tuple[NDArray[Any], Weights, float]:
        """Return a block's data as they are fitted, their weights, and the noise's energy."""
        found = None if self._function is None else self._function(index, data)
        if found is None or isinstance(found, pylops.LinearOperator):
            return data, Weights(shaping=found), 0.0
        return data, Weights(mute=np.broadcast_to(found, data.shape).ravel()), 0.0

    def update(self, fit: Fit, wavelet: NDArray[np.float64] | None, passes: float) -> None:
        """Follow the iterations, after so many `passes`."""

    def state(self) -> State:
        """Return what the next weights depend on."""
        return {}

    def restore(self, state: State) -> None:
        """Go on from a `state`."""


class Blocks(ABC):
    """A stack of blocks, and the ranks that share the work on it."""

    trace_lengths: Sequence[int] = ()
    """Those that the blocks have, for a filter whose design names none."""
    held: Sequence[int] | None = None
    """How many of them each rank holds, in order, where a block is tied to its rank."""
    right: pylops.LinearOperator | None = None
    """Takes the model to what the blocks act on. All ranks apply it at once."""
    side_by_side: Map = staticmethod(one_by_one)
    """Runs the work on several blocks: on threads, if their operators allow it."""

    def __init__(self, rows: Sequence[int], columns: int, dtype: Any, team: Team) -> None:
        self.rows = np.asarray(rows, dtype=np.int64)
        self.shape = (int(self.rows.sum()), columns)
        self.dtype = np.result_type(dtype, np.float32)
        self.team = team
        self.iteration = 0
        """The one that the solver is at, for blocks that change from one to the next."""

    def __len__(self) -> int:
        return len(self.rows)

    @abstractmethod
    def share(self, batch: NDArray[np.int64]) -> list[int]:
        """The blocks of a batch that this rank works on."""

    def box(self, index: int) -> Any:
        """The part of the model that a block acts on; None for all of it."""
        return None

    @abstractmethod
    def __getitem__(self, index: int) -> Block:
        """A block with its data, which is read only now."""
