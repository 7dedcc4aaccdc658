"""The taps of sources or receivers, in the order in which the kernels meet them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..grid.points import Points
from ..grid.stencils import WIDTH
from .tiling import TILE, Tiling


class Taps:
    """Some points among the tiles and strips of a grid."""

    def __init__(self, points: Points, layout: Tiling) -> None:
        self._points, self._layout = points, layout

    def tiles(self) -> NDArray[np.int64]:
        """Return the tiles that each point touches, a row for each point."""
        starts = self._points.first[:, None] + self._points.offsets
        return np.hstack([starts, starts + WIDTH - 1]) // TILE

    def at(self, name: str, traces: NDArray[Any], silent: Any = 0) -> dict[str, Any]:
        """Return a kernel's arguments for these points, ``in`` or ``out``, and their traces.

        The traces of points that are sampled are cleared, and stay so for their `silent` steps.
        """
        points, count = self._points, traces.shape[1]
        values = {"traces": traces, "count": count, "down": points.down}
        if name == "out":
            traces.fill(0)
            order, strips = self._by_strip(points.first[:count])
            values |= {"first": points.first, "offsets": points.offsets, "across": points.across}
            values |= {"points": order, "strips": strips, "pencils": points.offsets.size}
            values["silent"] = np.full(points.count, silent, np.int64)
        else:
            starts = (points.first[:count, None] + points.offsets).ravel()
            order, strips = self._by_strip(starts)
            values |= {"starts": starts[order], "points": order // points.offsets.size}
            values |= {"across": points.across.ravel()[order], "strips": strips}
        return {f"{name}_{key}": value for key, value in values.items()}

    def _by_strip(self, cells: NDArray[np.int64]) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
        """Return the order of some cells by strip, and how many come before each strip."""
        strips = self._layout.strip_of(cells // TILE)
        order = np.argsort(strips, kind="stable")
        limits = np.searchsorted(strips[order], np.arange(self._layout.strips + 1))
        return order, limits.astype(np.int32)
