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


def resampled(model: Model, spacing: ArrayLike) -> Model:
    """The model on a grid with the same origin and, to within a cell, the same extent."""
    steps = real_array("resample", spacing).astype(np.float64)
    lengths = np.ptp(model.extent, axis=1)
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
        nodes = [step * np.arange(count) for step, count in zip(steps, counts, strict=True)]
        return interpolated(values, model.spacing, nodes)

    return _changed(model, regrid, spacing=tuple(steps))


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
