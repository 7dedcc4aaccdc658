"""From velocity against two-way time to velocity against depth, along vertical rays."""

import math

import numpy as np
from numpy.typing import NDArray

from ..._values.arguments import first_true
from .arrays import check_cells

_LATEST = 60.0  # s: the two-way time to the base of the thickest crust is less


def check_times(last: float) -> None:
    if last > _LATEST:
        raise ValueError(
            f"its times run to {last:g} s, so they look like ms. Say so in the file, as in t (ms), "
            "or give the last of spacing and of origin in s."
        )


def from_zero(first: float, dt: float, count: int) -> slice:
    """The samples from t = 0 on. Earlier ones lie above the datum."""
    check_times(first + dt * (count - 1))
    early = max(math.ceil(-first / dt - 1e-6), 0)
    if early > count - 2:
        raise ValueError(
            f"its times start at {first:g} s and step by {dt:g} s, so that it ends before t = 0. "
            "With time set, the last of spacing and of origin are two-way times in s."
        )
    return slice(early, count)


class TimeToDepth:
    """The map from a grid in two-way time to one in depth, with z = 0 at t = 0.

    Parameters
    ----------
    velocity : numpy.ndarray
        In m/s, at the times ``first + dt * k`` along the last axis. The first and the last
        interval velocity are held above and below.
    rms : bool
        The velocity is the root mean square from t = 0, which Dix's formula undoes.
    coarsest : float
        The depth step is what the slowest rock covers in `dt`, or this if that is less.
    """

    def __init__(
        self, velocity: NDArray, first: float, dt: float, *, rms: bool, coarsest: float
    ) -> None:
        if dt > 0.5:
            raise ValueError(
                f"its times step by {dt:g} s. With time set, the last of spacing is a two-way "
                "time in s. For sparse picks, give a finer one."
            )
        first = max(first, 0.0)
        self._times = first + dt * np.arange(velocity.shape[-1])
        if rms:
            within = _dix(velocity, self._times)
        else:
            within = (velocity[..., 1:] + velocity[..., :-1]) / 2
        top = velocity[..., :1] * first / 2
        self._depths = np.cumsum(np.concatenate([top, within * dt / 2], axis=-1), axis=-1)
        self._speeds = velocity[..., 0], within[..., -1]
        self.step = float(f"{min(within.min() * dt / 2, coarsest):.2g}")
        count = math.ceil(self._depths.max() / self.step - 1e-6) + 1
        check_cells(count * self._depths[..., 0].size)
        self._nodes = self.step * np.arange(max(count, 2))

    def velocity(self) -> NDArray[np.float64]:
        """The velocity in depth. Each cell takes as long to cross as it did in time."""
        edges = np.append(self._nodes, self._nodes[-1] + self.step) - self.step / 2
        result = np.empty((*self._depths.shape[:-1], len(self._nodes)))
        for trace in np.ndindex(result.shape[:-1]):
            depths = self._depths[trace]
            above, below = np.minimum(edges - depths[0], 0), np.maximum(edges - depths[-1], 0)
            beyond = above / self._speeds[0][trace] + below / self._speeds[1][trace]
            one_way = np.interp(edges, depths, self._times) / 2 + beyond
            result[trace] = self.step / np.diff(one_way)
        return result

    def other(self, values: NDArray) -> NDArray[np.float64]:
        """Another field, given at the same times, in depth."""
        result = np.empty((*values.shape[:-1], len(self._nodes)))
        for trace in np.ndindex(result.shape[:-1]):
            result[trace] = np.interp(self._nodes, self._depths[trace], values[trace])
        return result


def _dix(rms: NDArray, times: NDArray) -> NDArray[np.float64]:
    squares = np.diff(rms**2 * times) / np.diff(times)
    if (squares <= 0).any():
        *trace, k = first_true(squares <= 0)
        raise ValueError(
            f"on trace {trace} the rms velocity falls from {rms[(*trace, k)]:g} to "
            f"{rms[(*trace, k + 1)]:g} m/s at {times[k]:g} s, faster than any interval velocity "
            'allows. Smooth or pick it again, or set time = "interval" if it is no rms velocity.'
        )
    return np.sqrt(squares)
