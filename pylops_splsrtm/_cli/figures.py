"""The figures of `scan` and `run`. They need no display."""

import itertools
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

from .. import plotting
from .._files.output.atomic import replacing
from .._files.shots.records import Records
from .._plots import drawing
from .._plots.quality import SIZE
from .._plots.summary import Summary
from .._values import Gathers, Model, Survey, Wavelet

if TYPE_CHECKING:
    from .._workflows import Conditioning, Result


def new_name(stem: str, overwrite: bool) -> Path:
    """A name in the working folder that no earlier figure has, unless that may be replaced."""
    endings = itertools.chain([""], (f"-{k}" for k in itertools.count(2)))
    names = (Path(f"{stem}{ending}.png") for ending in endings)
    return next(name for name in names if overwrite or not name.exists())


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
        right.set_title(f"Field record {data.shot_numbers[shot]}")
    except ValueError as error:
        warnings.warn(str(error), stacklevel=1)
        right.set_axis_off()
    return figure


def _height(model: Model) -> float:
    """In inches: that of a section across the page, with its labels."""
    width, depth = np.ptp(model.extent, axis=1)[[0, -1]]
    return float(np.clip(10 * depth / width, 2.5, 6)) + 0.8


@style.context("default")
def sections_figure(model: Model, panels: dict[str, Any]) -> Figure:
    """Images above one another under their titles, each on its own scale."""
    figure = Figure(figsize=(11, len(panels) * _height(model)), layout="constrained")
    axes = figure.subplots(len(panels), squeeze=False)[:, 0]
    for ax, (title, values) in zip(axes, panels.items(), strict=True):
        cut = plotting.image(model, values, ax=ax).get_title()
        ax.set_title(f"{title}, at {cut}" if cut else title)
    return figure


@style.context("default")
def result_figure(
    model: Model, dt: float, result: "Result", initial: Wavelet | None, invert: str
) -> Figure:
    """The image over the wavelets, their spectra and the residual; `initial` where estimated."""
    panels = {"Image": result.image}
    if invert == "both":
        panels = {
            f"Relative change of {name}": result.images[name] for name in ("velocity", "density")
        }
    summary = Summary(11, (len(panels) * _height(model), 2.8))
    scale = "" if "scale" in result.determined else ", on an arbitrary scale"
    for ax, (name, values) in zip(
        np.atleast_1d(summary.images.subplots(len(panels))), panels.items(), strict=True
    ):
        plotting.image(model, values, ax=ax)
        drawing.colorbar(ax, "Perturbation (s²/m²)" if name == "Image" else "Relative change")
        ax.set_title(f"{name} after {len(result.history)} iterations{scale}")
    wavelet: Any = result.full_wavelet
    curves = {"Given": wavelet} if initial is None else {"Initial": initial, "Estimated": wavelet}
    summary.add_wavelets(curves, dt)
    summary.pulses.locator_params(axis="x", nbins=5)
    right = plotting.convergence(result.history.residual, ax=summary.histories[0])
    if np.isfinite(result.explained):
        right.set_title(f"{result.explained:.0%} of unseen shots explained", fontsize="medium")
    return summary.figure


@style.context("default")
def quality_figure(
    result: "Result", survey: Survey, data: Any, conditioning: "Conditioning"
) -> Figure:
    figure = Figure(figsize=SIZE, layout="constrained")
    return plotting.quality(result, survey, data, conditioning=conditioning, figure=figure)


@style.context("default")
def gathers_figure(gathers: Gathers) -> Figure:
    figure = Figure(figsize=(min(3 + 1.6 * len(gathers.positions), 16), 6), layout="constrained")
    plotting.gathers(gathers, ax=figure.subplots())
    return figure
