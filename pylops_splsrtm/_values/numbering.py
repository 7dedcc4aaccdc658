"""The CDP, inline and crossline numbers of a model's nodes, and the order of its traces."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

# Headers round coordinates, so a node that is meant to lie on a line may miss it by this much.
_ON_A_LINE = 0.02
_LARGEST = 2**31 - 1
# Numbers that name a trace only together.
_SETS = (("cdp",), ("inline", "crossline"))


@dataclass(frozen=True, eq=False)
class Numbering:
    """It goes by position in the model's frame, so it outlasts cutting and resampling."""

    axes: tuple[NDArray[np.float64], ...]
    """The file's nodes along x, and y."""
    numbers: Mapping[str, NDArray[np.float64]]
    """At those nodes. Only what tells the traces apart is here."""
    order: tuple[int, ...]
    """The horizontal axes, the slowest in the file first."""
    backward: tuple[int, ...]
    """The axes along which the file runs toward smaller coordinates."""
    source: str = "velocity"
    """The file that the numbers are from. The order is always the velocity's."""

    @classmethod
    def of(
        cls, axes: Sequence[NDArray[np.float64]], headers: Mapping[str, NDArray[Any]]
    ) -> "Numbering":
        """From header fields at the nodes. "trace" is the place in the file, if that matters."""
        if "trace" not in headers:
            return cls(tuple(axes), _usable(headers), (*range(len(axes)),), ())
        steps = np.array([np.median(np.diff(headers["trace"], axis=k)) for k in range(len(axes))])
        order, backward = np.argsort(-np.abs(steps), kind="stable"), np.flatnonzero(steps < 0)
        return cls(tuple(axes), _usable(headers), (*order.tolist(),), (*backward.tolist(),))

    def at(self, axes: Sequence[NDArray[np.float64]]) -> dict[str, NDArray[np.float64]]:
        """The numbers of another grid's nodes: those that are whole there, continued outward."""
        found = dict(self.numbers)
        for k, (own, nodes) in enumerate(zip(self.axes, axes, strict=True)):
            found = {n: make_interp_spline(own, v, k=1, axis=k)(nodes) for n, v in found.items()}
        return _usable(found)


def _usable(fields: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[np.float64]]:
    kept: dict[str, NDArray[np.float64]] = {}
    for names in (names for names in _SETS if fields.keys() >= set(names)):
        values = np.array([fields[name] for name in names], np.float64)
        whole = np.rint(values)
        if (np.abs(whole) <= _LARGEST).all() and np.abs(values - whole).max() <= _ON_A_LINE:
            pairs = whole[0] + 1j * whole[-1]
            if np.unique(pairs).size == pairs.size:
                kept |= dict(zip(names, whole, strict=True))
    return kept
