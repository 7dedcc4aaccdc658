"""An image and a well's log side by side, as reflectivity in even steps of two-way time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.ndimage
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline, PchipInterpolator

from .._values import Model, Well
from .._values.model import WATER
from .._values.rock import gardner
from .._values.well import over
from .time import impedance_change, two_way_times

# Samples in a cell of the median velocity. They are also the steps of the search for a shift.
_SAMPLES_A_CELL = 4
# In kg/m³: brine is lighter than this, and any sediment heavier.
_DENSEST_WATER = 1100.0


@dataclass(frozen=True)
class Borehole:
    """What lies along a well's path, from the top of the model to its bottom."""

    dt: float
    edges: NDArray[np.float64]
    """The depths between the samples, and at both ends."""
    log: NDArray[np.float64]
    """The log's reflection coefficient in each sample."""
    logged: NDArray[np.bool_]
    """The samples that have both a log and an image."""
    impedance: CubicSpline
    """The image's dZ / Z by depth, from the top mute down."""
    aside: float
    """How far in m the log strays from a 2D model's line."""

    @classmethod
    def of(
        cls, model: Model, image: NDArray[Any], well: Well, floor_rows: NDArray[np.intp] | None
    ) -> "Borehole":
        path, aside = well._path_in(model)
        z = model.axes[-1]
        cells = [
            (np.interp(z, well.depth, along) - start) / step
            for along, start, step in zip(path.T, model.origin, model.spacing, strict=False)
        ]
        vp, trace = (_sampled(grid, [*cells, np.arange(z.size)]) for grid in (model.vp, image))
        if floor_rows is None:
            first = int(np.argmax(trace != 0))
        else:
            first = int(np.sum(np.arange(z.size) < _sampled(floor_rows, cells)))
        first = min(first, z.size - 2)
        times = two_way_times(model, vp)
        dt = float(np.median(np.diff(times))) / _SAMPLES_A_CELL
        edges = np.interp(np.arange(times[0], times[-1], dt), times, z)
        values = np.where(over(model, path), _log_impedance(well), np.nan)
        log, logged = _blocked(well.depth, values, edges)
        return cls(
            dt,
            edges,
            log,
            logged & (edges[:-1] >= z[first]),
            CubicSpline(z[first:], impedance_change(vp, trace)[first:], bc_type="natural"),
            float(aside[np.isfinite(well.vp)].max()),
        )

    @property
    def depth(self) -> NDArray[np.float64]:
        return (self.edges[:-1] + self.edges[1:]) / 2

    def image(self, edges: NDArray[np.float64]) -> NDArray[np.float64]:
        """The image's reflection coefficients between depths. The mute's edge is no reflector."""
        return 0.5 * np.diff(self.impedance(np.clip(edges, *self.impedance.x[[0, -1]])))


def _sampled(grid: NDArray[Any], cells: list[NDArray[Any]]) -> NDArray[np.float64]:
    return scipy.ndimage.map_coordinates(grid, cells, np.float64, order=1, mode="nearest")


def _log_impedance(well: Well) -> NDArray[np.float64]:
    """The impedance's logarithm, with NaN in gaps and in water.

    The sea floor is left out since it would outweigh all the beds, and is often muted in the data.
    """
    rho = np.full(well.vp.shape, np.nan) if well.rho is None else well.rho
    watery = (well.vp >= WATER[0]) & (well.vp <= WATER[1]) & ~(rho > _DENSEST_WATER)
    water = np.logical_and.accumulate(watery | np.isnan(well.vp))
    vp = np.where(water, np.nan, well.vp)
    # Gardner's rule is bent to meet the density log, whose ends would otherwise reflect.
    departure = np.log(rho / gardner(vp))
    known = np.isfinite(departure)
    bend = np.interp(well.depth, well.depth[known], departure[known]) if known.any() else 0.0
    return np.asarray(np.log(vp * gardner(vp)) + bend)


def _blocked(
    depth: NDArray[np.float64], values: NDArray[np.float64], edges: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return the reflection coefficients between `edges`, and which of them were logged."""
    known, centres = np.isfinite(values), (edges[:-1] + edges[1:]) / 2
    if known.sum() < 2:
        return np.zeros(centres.size), np.zeros(centres.size, bool)
    logged = np.interp(centres, depth, known, left=0, right=0) > 0.5
    depth, values = depth[known], values[known] - values[known][0]
    # Means over a sample's length, since beds far thinner than that would alias.
    bounds = np.concatenate([[2 * edges[0] - centres[0]], centres, [2 * edges[-1] - centres[-1]]])
    integral = PchipInterpolator(depth, values).antiderivative()(np.clip(bounds, *depth[[0, -1]]))
    integral += values[-1] * np.maximum(bounds - depth[-1], 0)
    return 0.5 * np.diff(np.diff(integral) / np.diff(bounds)), logged
