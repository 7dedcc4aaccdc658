"""Hastens the slow drift of a wavelet's constant phase, and says how far it has settled."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._solvers import EstimatedSource, LinearizedBregman
from .._solvers.fit import State
from ..wavelets import rotate
from .image_space import by_planes
from .phase import DRIFT_ERROR

# The further turn, as a multiple of the one that a fit has made, and its limit in degrees.
_GAIN, _MOST = 4.0, 15.0
# The first fits mend the wavelet's delay and spectrum, which would pass for a turn.
_FIRST_FITS = 3
# In degrees: the least error of a settled phase. It is DRIFT_ERROR with this share unexplained.
_LEAST_ERROR, _UNEXPLAINED = 4.0, 0.35


class PhaseDrift:
    """Turns the wavelet on, and the image back, in the direction that each fit has taken.

    Only the sea floor and the widest angles tell one constant phase from another, and the image
    takes up most of what they say. So each fit moves a degree or two, and a pass would end far
    from where the data lead. The joint turn hardly changes a prediction, and costs no solve.
    """

    def __init__(self, source: EstimatedSource) -> None:
        self._source, self._taps = source, source.taps
        self._turns: list[float] = []

    def follow(self, solver: LinearizedBregman, x: NDArray[Any]) -> NDArray[Any]:
        """Return the model to go on from, after an iteration that ended with `x`."""
        source = self._source
        if source.trusted and not source.frozen:
            degrees = source.turn_since(self._taps) if len(self._turns) >= _FIRST_FITS else 0.0
            further = float(np.clip(_GAIN * degrees, -_MOST, _MOST))
            self._turns.append(degrees + further)
            if further:
                source.turn(further)
                x = solver.recast(x, partial(_turned, degrees=-further))
        self._taps = source.taps
        return x

    def error(self, explained: float) -> float:
        """In degrees: from the span of the last quarter of the fits, and the share unexplained."""
        if len(self._turns) <= 2 * _FIRST_FITS or np.isnan(explained):
            return DRIFT_ERROR
        span = np.ptp(np.cumsum([0, *self._turns[-max(len(self._turns) // 4, _FIRST_FITS) :]]))
        misled = DRIFT_ERROR * np.sqrt((1 - explained) / _UNEXPLAINED)
        return float(np.clip(np.hypot(span, misled), _LEAST_ERROR, DRIFT_ERROR))

    def state(self) -> State:
        return {"turns": np.array(self._turns)}

    def restore(self, state: State) -> None:
        """Call it after the source's own."""
        self._turns, self._taps = state["turns"].tolist(), self._source.taps


def _turned(share: NDArray[Any], degrees: float) -> NDArray[Any]:
    return by_planes(lambda planes: rotate(planes, degrees), share.copy())
