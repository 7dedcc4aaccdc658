"""The sum of a receiver's weighted, delayed points to one trace, and its adjoint."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._values import PointArray
from .warp import Warp


class Channels:
    """A `Warp` from the traces of all points, receiver after receiver, to those of the receivers.

    Points with one delay are summed first, and ``warp(delay)`` then shifts their sum exactly.
    """

    def __init__(self, array: PointArray, warp: Callable[[float], Warp]) -> None:
        self._points, self._parts = len(array), []
        for delay in np.unique(array.delays):
            points, shift = np.flatnonzero(array.delays == delay), warp(float(delay))
            self._parts.append((points, array.weights[points].astype(shift.dtype), shift))

    def forward(self, traces: NDArray[Any], out: NDArray[Any]) -> None:
        """Write the receivers' traces to `out`."""
        by_receiver, part = traces.reshape(len(traces), -1, self._points), np.empty_like(out)
        out.fill(0)
        for points, weights, warp in self._parts:
            warp.forward(by_receiver[..., points] @ weights, part)
            out += part

    def adjoint(self, traces: NDArray[Any], out: NDArray[Any]) -> None:
        """Write the points' traces to `out`."""
        part = np.empty((len(out), traces.shape[1]), out.dtype)
        for points, weights, warp in self._parts:
            warp.adjoint(traces, part)
            for point, weight in zip(points, weights, strict=True):
                np.multiply(part, weight, out=out[:, point :: self._points])
