"""Smoothing a model, and moving it to another grid. Velocity averages as squared slowness."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import make_interp_spline
from scipy.ndimage import gaussian_filter

from .._values import Model
from .._values.arguments import real_array
from .arrays import check_cells

_POWERS = {"vp": -2, "q": -1}
_TURNS = {"tilt": 180, "azimuth": 360}  # degrees after which the axis is the same


def resampled(model: Model, spacing: ArrayLike | None, extent: ArrayLike | None = None) -> Model:
    """The model on a grid that covers `extent`, to within a cell. Beyond it, its edges are held."""
    steps = real_array("resample", model.spacing if spacing is None else spacing).astype(np.float64)
    box = np.array(model.extent) if extent is None else _box(model, extent)
    lengths = np.ptp(box, axis=1)
    if (
        steps.shape not in ((), (model.ndim,))
        or not ((steps > 1e-9 * lengths) & (steps <= lengths)).all()
    ):
        raise ValueError(
            f"resample is {spacing!r}; it must be a spacing in m, or {model.ndim} of them, within "
            f"the model's size of {lengths.tolist()} m."
        )
    steps = np.broadcast_to(steps, model.ndim)
    # Round up, so that what was inside the model stays inside.
    counts = [math.ceil(n - 1e-6) + 1 for n in lengths / steps]
    check_cells(math.prod(counts))
    # Average over a new cell: a Gaussian with the variance that the wider box adds.
    widths = np.sqrt(np.maximum((steps / model.spacing) ** 2 - 1, 0) / 12)

    def regrid(values: NDArray) -> NDArray:
        values = gaussian_filter(values, widths, mode="nearest")
        grid = zip(box[:, 0] - model.origin, steps, counts, strict=True)
        nodes = [start + step * np.arange(count) for start, step, count in grid]
        return interpolated(values, model.spacing, nodes)

    return _changed(model, regrid, spacing=tuple(steps), origin=tuple(box[:, 0]))


def _box(model: Model, extent: ArrayLike) -> NDArray[np.float64]:
    box, own = real_array("extent", extent).astype(np.float64), np.array(model.extent)
    if box.shape != own.shape or not (np.abs(box) < 1e12).all() or (np.diff(box) <= 0).any():
        raise ValueError(
            f"extent is {extent!r}; it must be a rising (first, last) in m for each of the model's "
            f"{model.ndim} axes."
        )
    if (box[:, 0] > own[:, 1]).any() or (box[:, 1] < own[:, 0]).any():
        raise ValueError(
            f"extent is {box.tolist()}, and misses the file's {own.tolist()} m. Check its origin."
        )
    return box


def smoothed(model: Model, length: float) -> Model:
    """The model under a Gaussian whose standard deviation is `length` metres."""
    widths = np.minimum(length / np.array(model.spacing), model.shape)
    return _changed(model, lambda values: gaussian_filter(values, widths, mode="nearest"))


def interpolated(values: NDArray, spacing: Sequence[float], nodes: Sequence[NDArray]) -> NDArray:
    """Values at other nodes, which count from the first cell. The edges are held."""
    growth = np.divide([len(new) for new in nodes], values.shape)
    for axis in np.argsort(growth):  # shrink before growing
        own = spacing[axis] * np.arange(values.shape[axis])
        values = make_interp_spline(own, values, k=1, axis=axis)(np.clip(nodes[axis], 0, own[-1]))
    return values


def averaged(name: str, values: NDArray, average: Callable[[NDArray], NDArray]) -> NDArray:
    """Apply a weighted mean to a field, in the form in which that field averages."""
    values = np.asarray(values, np.float64)
    if name in _TURNS:
        turn = 2 * np.pi / _TURNS[name]
        return np.arctan2(average(np.sin(turn * values)), average(np.cos(turn * values))) / turn
    power = _POWERS.get(name, 1)
    with np.errstate(divide="ignore"):
        return average(values**power) ** (1 / power)


def _changed(model: Model, average: Callable[[NDArray], NDArray], **grid: Any) -> Model:
    fields: dict[str, Any] = {"vp": model.vp, **model._fields}
    fields |= {name: averaged(name, v, average) for name, v in fields.items() if np.ndim(v)}
    return replace(model, **fields, **grid)
