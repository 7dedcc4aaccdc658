"""Smoothing a model, and moving it to another grid. Velocity averages as squared slowness."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter

from ..._values import Model
from ..._values.arguments import real_array
from ..._values.unread import Window
from .arrays import check_cells

_POWERS = {"vp": -2, "q": -1}
_TURNS = {"tilt": 180, "azimuth": 360}  # degrees after which the axis is the same
_AS_FIRST_RELEASED = ContextVar("as first released", default=False)
_STEADY = 0.9  # the length of the mean of unit vectors that are 50° apart


class Resampling:
    """The move of a grid to one that covers `extent`, to within a cell. Its edges are held.

    Attributes
    ----------
    window : tuple of slice
        The cells of the first grid that the second depends on.
    """

    def __init__(
        self,
        shape: Sequence[int],
        spacing: Sequence[float],
        origin: Sequence[float],
        resample: ArrayLike | None,
        extent: ArrayLike | None,
    ) -> None:
        ndim, own = (
            len(shape),
            np.column_stack([origin, np.add(origin, np.multiply(spacing, np.subtract(shape, 1)))]),
        )
        steps = real_array("resample", spacing if resample is None else resample).astype(np.float64)
        self._box = own if extent is None else _box(own, extent)
        lengths = np.ptp(self._box, axis=1)
        if (
            steps.shape not in ((), (ndim,))
            or not ((steps > 1e-9 * lengths) & (steps <= lengths)).all()
        ):
            raise ValueError(
                f"resample is {resample!r}; it must be a spacing in m, or {ndim} of them, within "
                f"the model's size of {lengths.tolist()} m."
            )
        self._steps = np.broadcast_to(steps, ndim)
        # Round up, so that what was inside the model stays inside.
        counts = [math.ceil(n - 1e-6) + 1 for n in lengths / steps]
        check_cells(math.prod(counts))
        # Average over a new cell: a Gaussian with the variance that the wider box adds.
        self._widths = np.sqrt(np.maximum((self._steps / spacing) ** 2 - 1, 0) / 12)
        grid = zip(self._box[:, 0] - origin, self._steps, counts, strict=True)
        self._nodes = [start + step * np.arange(count) for start, step, count in grid]
        self.window = window_around(self._nodes, spacing, shape, 4 * self._widths + 3)
        self._growth = np.divide(counts, shape)

    def of(self, part: Model, window: Window) -> Model:
        """The new model, from a `window` of the first grid that holds this one's."""

        def regrid(values: NDArray) -> NDArray:
            values = gaussian_filter(values, self._widths, mode="nearest")
            return interpolated(values, part.spacing, self._nodes, window, self._growth)

        return _changed(part, regrid, spacing=tuple(self._steps), origin=tuple(self._box[:, 0]))


def _box(own: NDArray[np.float64], extent: ArrayLike) -> NDArray[np.float64]:
    box = real_array("extent", extent).astype(np.float64)
    if box.shape != own.shape or not (np.abs(box) < 1e12).all() or (np.diff(box) <= 0).any():
        raise ValueError(
            f"extent is {extent!r}; it must be a rising (first, last) in m for each of the model's "
            f"{len(own)} axes."
        )
    if (box[:, 0] > own[:, 1]).any() or (box[:, 1] < own[:, 0]).any():
        raise ValueError(
            f"extent is {box.tolist()}, and misses the file's {own.tolist()} m. Check its origin."
        )
    return box


@contextmanager
def rounded_as_first_released(wanted: bool) -> Iterator[None]:
    """Average velocities to the last bit as the release whose checkpoints know only that bit."""
    token = _AS_FIRST_RELEASED.set(wanted)
    try:
        yield
    finally:
        _AS_FIRST_RELEASED.reset(token)


def smoothed(model: Model, length: float) -> Model:
    """The model under a Gaussian whose standard deviation is `length` metres."""
    widths = np.minimum(length / np.array(model.spacing), model.shape)
    return _changed(model, lambda values: gaussian_filter(values, widths, mode="nearest"))


def window_around(
    nodes: Sequence[NDArray],
    spacing: Sequence[float],
    shape: Sequence[int],
    margins: Iterable[float],
) -> Window:
    """The cells within `margins` of nodes that count from the first cell."""
    return tuple(
        slice(int(np.clip(new[0] / d - more, 0, n - 2)), int(np.clip(new[-1] / d + more + 1, 2, n)))
        for new, d, n, more in zip(nodes, spacing, shape, margins, strict=True)
    )


def interpolated(
    values: NDArray,
    spacing: Sequence[float],
    nodes: Sequence[NDArray],
    window: Window,
    growth: NDArray,
) -> NDArray:
    """A `window` of a grid at other nodes, which count from its first cell. The edges are held.

    `growth` is that of each axis, between the whole grids. Those that shrink come first.
    """
    for axis in np.argsort(growth):
        own = spacing[axis] * np.arange(window[axis].start, window[axis].stop)
        values = make_interp_spline(own, values, k=1, axis=axis)(
            np.clip(nodes[axis], *own[[0, -1]])
        )
    return values


def averaged(name: str, values: NDArray, average: Callable[[NDArray], NDArray]) -> NDArray:
    """Apply a weighted mean to a field, in the form in which that field averages."""
    values = np.asarray(values, np.float64)
    if name in _TURNS:
        turn = 2 * np.pi / _TURNS[name]
        return np.arctan2(average(np.sin(turn * values)), average(np.cos(turn * values))) / turn
    power = _POWERS.get(name, 1)
    with np.errstate(divide="ignore"):
        if name == "vp" and _AS_FIRST_RELEASED.get():
            return average(1 / values**2) ** -0.5
        return average(values**power) ** (1 / power)


def common_axis(
    tilt: NDArray, azimuth: NDArray, average: Callable[[NDArray], NDArray]
) -> dict[str, NDArray]:
    """The weighted mean of symmetry axes in 3D.

    The angles average apart where the azimuth is steady. Where it swings, as it does over a crest,
    the mean is the direction nearest to all the axes.
    """
    means = {
        "tilt": averaged("tilt", tilt, average),
        "azimuth": averaged("azimuth", azimuth, average),
    }
    down, around = np.radians(tilt), np.radians(azimuth)
    swings = np.hypot(average(np.sin(around)), average(np.cos(around))) < _STEADY
    if swings.any():
        axis = [np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)]
        spread = np.array([[average(one * other)[swings] for one in axis] for other in axis])
        x, y, z = np.linalg.eigh(spread.T)[1][..., -1].T
        means["tilt"][swings] = np.degrees(np.arctan2(np.hypot(x, y), np.abs(z)))
        means["azimuth"][swings] = np.degrees(np.arctan2(y, x)) - 180 * (z < 0)
    return means


def _changed(model: Model, average: Callable[[NDArray], NDArray], **grid: Any) -> Model:
    fields: dict[str, Any] = {"vp": model.vp, **model._fields}
    means: dict[str, Any] = {}
    if model.tilt is not None and np.ndim(fields.get("azimuth", 0)):
        means = common_axis(model.tilt, fields["azimuth"], average)
        if not np.ndim(fields["tilt"]) and np.allclose(means["tilt"], fields["tilt"]):
            del means["tilt"]
    fields |= {
        k: averaged(k, v, average) for k, v in fields.items() if np.ndim(v) and k not in means
    }
    # The units were checked. Means of small whole angles would look like radians.
    changed = replace(model, **fields | means, **grid, check_units=False)
    return changed._unchecked(check_units=model.check_units, _numbering=model._numbering)
