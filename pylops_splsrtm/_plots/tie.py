"""The figure of a well tie."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from .._interpretation import Tie
from . import drawing

# How often each trace is drawn, and the width of its largest swing in trace spacings.
_REPEATS, _SWING = 4, 1.3


def tie(tie: Tie, *, figure: Figure | None = None) -> Figure:
    """Draw a well's logs, their synthetic, and the image along the well, against depth.

    The synthetic is drawn as the log gives it, and again over the image after its shift, rotation
    and scale. Peaks are filled, and are increases of impedance.

    Parameters
    ----------
    tie : Tie
        From :meth:`Result.tie <pylops_splsrtm.Result.tie>`.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if not isinstance(tie, Tie):
        raise ValueError(f"tie must be a Tie, not a {type(tie).__name__}. Give result.tie(well).")
    well, figure = tie.well, drawing.figure(figure, (10, 7))
    top, bottom = tie.depth[(tie.synthetic != 0) | (tie.image != 0)][[0, -1]]
    shown = (well.depth >= top) & (well.depth <= bottom)
    logs = {"Velocity (m/s)": well.vp[shown]}
    if well.rho is not None and np.isfinite(well.rho[shown]).any():
        logs["Density (kg/m³)"] = well.rho[shown]
    panels = figure.subplots(1, len(logs) + 3, sharey=True, width_ratios=[2] * len(logs) + [3] * 3)
    for ax, (label, values) in zip(panels, logs.items(), strict=False):
        ax.plot(values, well.depth[shown], color="C0", linewidth=0.7)
        ax.set_xlabel(label)
    synthetic, image, both = panels[-3:]
    _wiggles(synthetic, tie.depth, tie.synthetic, "C3", "Synthetic")
    _wiggles(image, tie.depth, tie.image, "black", "Image")
    peak = np.abs(tie.image).max()
    both.plot(tie.image / peak, tie.depth, color="black", label="Image")
    both.plot(tie.fitted / peak, tie.depth, color="C3", label="Synthetic, fitted")
    both.set_xlabel("Normalized reflectivity")
    both.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=8)
    margin = 0.03 * (bottom - top)
    panels[0].set(ylim=(bottom + margin, top - margin), ylabel="Depth (m)")
    for ax in panels:
        ax.grid(axis="y", alpha=0.3)
    figure.suptitle(
        f"Well {well._label}\nCorrelation {tie.correlation:.2f} (by chance {tie.chance:.2f}), "
        f"shift {tie.shift:+.3g} m, rotation {tie.rotation:+.0f}°, scale {tie.scale:.3g}",
        parse_math=False,
    )
    if tie.warnings:
        text = "\n".join(textwrap.fill(warning, 130) for warning in tie.warnings)
        figure.supxlabel(text, color="C3", fontsize="small", parse_math=False)
    return figure


def _wiggles(ax: Axes, depth: NDArray[Any], trace: NDArray[Any], colour: str, label: str) -> None:
    swing = _SWING * trace / np.abs(trace).max()
    for place in range(_REPEATS):
        ax.plot(place + swing, depth, color=colour, linewidth=0.7)
        ax.fill_betweenx(depth, place, place + np.maximum(swing, 0), color=colour, linewidth=0)
    ax.set(xlabel=label, xticks=[], xlim=(-_SWING, _REPEATS - 1 + _SWING))
