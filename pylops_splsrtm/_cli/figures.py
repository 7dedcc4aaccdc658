"""The figures of `scan` and `run`. They need no display."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

from .. import _drawing, plotting
from .._files.output.atomic import replacing
from .._files.shots.records import Records
from .._quality_figure import SIZE
from .._values import Gathers, Model, Survey, Wavelet

if TYPE_CHECKING:
    from .._workflows import Result
    from .inputs import Inputs


# Importing Devito's examples, as PyLops does, changes Matplotlib's settings.
@style.context("default")
def save(figure: Figure, path: Path, *, overwrite: bool = True) -> None:
    with replacing(path, overwrite=overwrite) as partial:
        figure.savefig(partial, dpi=110, format=path.suffix[1:] or "png")


@style.context("default")
def survey_figure(survey: Survey, data: Records) -> Figure:
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    left, right = figure.subplots(1, 2)
    plotting.geometry(survey, ax=left)
    shot = len(survey) // 2
    try:
        plotting.shot_record(survey, shot, data[shot], ax=right)
        right.set_title(f"Shot {shot} (number {data.shot_numbers[shot]})")
    except ValueError as error:
        warnings.warn(str(error), stacklevel=1)
        right.set_axis_off()
    return figure


@style.context("default")
def result_figure(
    model: Model, dt: float, result: "Result", initial: Wavelet | None, invert: str
) -> Figure:
    """The image over the wavelets, their spectra and the residual; `initial` where estimated."""
    width, depth = np.ptp(model.extent, axis=1)[[0, -1]]
    height = float(np.clip(10 * depth / width, 2.5, 6))
    panels = {"Image": result.image}
    if invert == "both":
        panels = {
            f"Relative change of {name}": result.images[name] for name in ("velocity", "density")
        }
    sections = len(panels) * (height + 0.8)
    figure = Figure(figsize=(11, sections + 2.8), layout="constrained")
    above, below = figure.subfigures(2, height_ratios=[sections, 2.8], squeeze=False)[:, 0]
    scale = "" if "scale" in result.determined else ", on an arbitrary scale"
    for ax, (name, values) in zip(
        np.atleast_1d(above.subplots(len(panels))), panels.items(), strict=True
    ):
        plotting.image(model, values, ax=ax)
        _drawing.colorbar(ax, "Perturbation (s²/m²)" if name == "Image" else "Relative change")
        ax.set_title(f"{name} after {len(result.history)} iterations{scale}")
    wavelet: Any = result.full_wavelet
    curves = {"Given": wavelet} if initial is None else {"Initial": initial, "Estimated": wavelet}
    left, middle, right = below.subplots(1, 3)
    plotting.wavelets(curves, dt, ax=left)
    left.locator_params(axis="x", nbins=5)
    plotting.spectra(curves, dt, ax=middle)
    plotting.convergence(result.history.residual, ax=right)
    if np.isfinite(result.explained):
        right.set_title(f"{result.explained:.0%} of unseen shots explained", fontsize="medium")
    return figure


@style.context("default")
def quality_figure(inputs: "Inputs", result: "Result") -> Figure:
    return plotting.quality(
        result, inputs.survey, inputs.data,
        conditioning=inputs.options["conditioning"],
        figure=Figure(figsize=SIZE, layout="constrained"),
    )  # fmt: skip


@style.context("default")
def gathers_figure(gathers: Gathers) -> Figure:
    figure = Figure(figsize=(min(3 + 1.6 * len(gathers.positions), 16), 6), layout="constrained")
    plotting.gathers(gathers, ax=figure.subplots())
    return figure
