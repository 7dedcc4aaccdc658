"""The plot of common-image gathers."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._values.gathers import Gathers
from . import drawing

LABELS = {"surface_offset": "Offset", "subsurface_offset": "Subsurface half offset"}
# The gap between two gathers, in widths of one.
GAP = 0.08
# The most gathers that each get their ticks and their position.
LABELLED = 8


def gathers(
    gathers: Gathers, *, clip: float | None = None, ax: Axes | None = None, **kwargs: Any
) -> Axes:
    """Plot common-image gathers side by side, on one grey scale, each under its position.

    Parameters
    ----------
    gathers : Gathers
        Of any kind.
    clip : float, optional
        The amplitude at the ends of the scale. By default the 99th percentile of the magnitudes.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **kwargs
        Passed to :meth:`~matplotlib.axes.Axes.imshow`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(gathers, Gathers):
        raise ValueError(
            f"gathers is a {type(gathers).__name__}. Give what surface_gathers or "
            "subsurface_gathers returned."
        )
    ax, (count, traces, _) = drawing.axes(ax), gathers.values.shape
    metres, unit = drawing.unit_for(max(np.ptp(gathers.depths), np.abs(gathers.positions).max()))
    bottom, top = drawing.edges(gathers.depths / metres)[::-1]
    style = {"aspect": "auto", "interpolation": "catrom", **drawing.grey(gathers.values, clip)}
    lefts = (1 + GAP) * np.arange(count)
    for left, values in zip(lefts, gathers.values, strict=True):
        ax.imshow(values.T, **{"extent": (left, left + 1, bottom, top), **style, **kwargs})

    axis, label = gathers.axis, "Angle (degrees)"
    if gathers.kind != "angle":
        scale, name = drawing.unit_for(np.abs(axis).max())
        axis, label = axis / scale, f"{LABELS[gathers.kind]} ({name})"
    shown = slice(None, None, -(-count // LABELLED))
    # Ticks stay clear of a gather's sides, where they would run into the next one's.
    locator = MaxNLocator(max(3, 7 - count), steps=[1, 2, 3, 5, 10])
    ticks, clear = np.asarray(locator.tick_values(axis[0], axis[-1])), 0.44 if count > 1 else 0.5
    places = np.interp(ticks, axis, (np.arange(traces) + 0.5) / traces, left=-1, right=-1)
    ticks, places = (part[np.abs(places - 0.5) < clear] for part in (ticks, places))
    names = [f"{tick:g}" for tick in ticks.round(10) + 0] * len(lefts[shown])
    ax.set_xticks(np.add.outer(lefts[shown], places).ravel(), names, fontsize="small")
    ax.set(xlim=(0, lefts[-1] + 1), xlabel=label, ylabel=f"Depth ({unit})")

    above = ax.secondary_xaxis("top")
    where = [", ".join(f"{x / metres:.7g}" for x in row) for row in gathers.positions[shown]]
    above.set_xticks(lefts[shown] + 0.5, where)
    above.set_xlabel(f"{', '.join('xy'[: gathers.positions.shape[1]])} ({unit})")
    return ax
