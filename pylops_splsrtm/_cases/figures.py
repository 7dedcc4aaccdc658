"""The figures of the demos."""

from collections.abc import Mapping, Sequence
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from .. import plotting
from .._plots.summary import Summary
from .._values import Model, Wavelet
from .case import Array, Case
from .grids import SALT
from .trials import Trial

WIDTH = 12.0  # in inches

# Colours that stay apart for colour-blind readers. A role looks the same in every panel.
TRUTH: dict[str, Any] = {"color": "0.72", "linewidth": 4.0}
STYLES: dict[str, dict[str, Any]] = {
    "known": {"color": "black", "linewidth": 1.2},
    "initial": {"color": "#0072B2", "linewidth": 1.2, "linestyle": "--"},
    "estimated": {"color": "#D55E00", "linewidth": 1.6},
    "conventional": {"color": "#009E73", "linewidth": 1.1},
    "second": {"color": "#009E73", "linewidth": 1.1},
    "third": {"color": "#CC79A7", "linewidth": 1.1},
}


def title(ax: Axes, left: str, right: str = "") -> None:
    ax.set_title("")
    ax.set_title(left, loc="left", fontsize=11, fontweight="bold")
    ax.set_title(right, loc="right", fontsize=11)


def comparison(case: Case, initial: Array, trials: Mapping[str, Trial]) -> Figure:
    """The truth and each image, above the wavelets, their spectra and the convergence.

    The keys of `trials` are those of `STYLES`, or any other for a run without curves.
    """
    (left, right), *_, (top, bottom) = case.model.extent
    rows = len(trials) // 2 + 1
    height = rows * (0.46 * WIDTH * (bottom - top) / (right - left) + 0.4) + 0.45
    summary = Summary(WIDTH, (height, 3.0), histories=2)
    panels = summary.images.subplots(rows, 2, squeeze=False)
    for ax, trial in zip(panels.flat, [None, *trials.values()], strict=False):
        draw_image(case, trial, ax)
        title(ax, *((trial.label, trial.score) if trial else ("True perturbation",)))
        ax.label_outer()
    if len(trials) % 2 == 0:
        spare = plotting.velocity(case.model, ax=panels[-1, -1], colorbar=False)
        title(spare, "Background", f"{case.model.vp.min():.0f} to {case.model.vp.max():.0f} m/s")
        spare.label_outer()
    _curves(case, initial, trials, summary)
    return summary.figure


def slices(case: Case, initial: Array, trials: Mapping[str, Trial]) -> Figure:
    """The same for a 3D case, with a column of three slices for each image."""
    x, y, z = (high - low for low, high in case.model.extent)
    cuts = ({"y": 0.5 * y}, {"x": 0.3 * x}, {"z": 0.57 * z})
    heights = [z / x, z / y, y / x]
    columns = len(trials) + 1
    summary = Summary(WIDTH, (0.88 * WIDTH / columns * sum(heights) + 2.6, 3.0), histories=2)
    panels = summary.images.subplots(3, columns, height_ratios=heights)
    for column, trial in zip(panels.T, [None, *trials.values()], strict=True):
        for ax, cut in zip(column, cuts, strict=True):
            draw_image(case, trial, ax, **cut)
            ax.set_title(ax.get_title(), fontsize=10)
            if trial is not None:
                ax.set_ylabel("")
        column[0].annotate(
            f"{trial.label}\n{trial.score}" if trial else "True perturbation\n",
            (0.5, 1),
            (0, 24),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="center",
            fontsize=11,
            fontweight="bold",
        )
    _curves(case, initial, trials, summary)
    return summary.figure


def line(
    case: Case,
    truth: Array,
    lit: np.ndarray,
    images: Mapping[str, tuple[Array, float]],
    guess: Wavelet,
    estimate: tuple[Wavelet, float],
) -> Figure:
    """The lit part of a line's impedance and of its images, and the wavelets, with matches."""
    figure = Figure((WIDTH, WIDTH / 2), layout="constrained")
    *panels, last = (figure.add_subplot(2, 2, k + 1) for k in range(len(images) + 2))
    sections = {"True impedance, in the image's band": (truth, None), **images}
    for ax, (label, (values, fit)) in zip(panels, sections.items(), strict=True):
        plotting.image(case.model, values, clip=np.percentile(np.abs(values[lit]), 99), ax=ax)
        ax.set(xlim=case.model.axes[0][lit.any(axis=1)][[0, -1]] / 1000, aspect="auto")
        title(ax, label, "" if fit is None else f"match {fit:.2f}")
    for name, wavelet, style in (
        ("True", case.wavelet, TRUTH),
        ("Ricker", guess, STYLES["initial"]),
        ("Estimated", estimate[0], STYLES["estimated"]),
    ):
        plotting.wavelets({name: wavelet}, case.survey.dt, ax=last, **style)
    title(last, "Source wavelet", f"match {estimate[1]:.2f}")
    return figure


def detail(case: Case, trial: Trial) -> Figure:
    """The sediments to the left of the salt, where the faults and the diffractors are."""
    x, z = case.model.axes
    across = x <= x[(case.model.vp > SALT).any(axis=1)][0] + 0.15 * np.ptp(x)
    down = z >= 1.2 * np.max(case.water_depth)
    window = np.ix_(across, down)
    part = Model(case.model.vp[window], case.model.spacing, (x[0], z[down][0]))
    height = 0.9 * WIDTH * np.ptp(z[down]) / np.ptp(x[across]) + 0.5
    figure = Figure((WIDTH, 2 * height), layout="constrained")
    images = {"True perturbation": case.perturbation, trial.label: trial.image}
    for ax, (label, values) in zip(figure.subplots(2), images.items(), strict=True):
        title(plotting.image(part, values[window], ax=ax), label)
        ax.label_outer()
    return figure


def traces(case: Case, trials: Mapping[str, Trial], positions: Sequence[float]) -> Figure:
    """Depth traces of the truth, and of the images with the true and the estimated wavelet."""
    figure = Figure((WIDTH, 3.6), layout="constrained")
    panels = figure.subplots(1, len(positions), squeeze=False)[0]
    for letter, ax, x in zip(ascii_lowercase, panels, positions, strict=False):
        plotting.depth_traces(case.model, {"True": case.perturbation}, x, ax=ax, **TRUTH)
        for role in ("known", "estimated"):
            if trial := trials.get(role):
                image = {trial.label: trial.image}
                plotting.depth_traces(case.model, image, x, ax=ax, **STYLES[role])
        ax.set_xlim(left=0.8 * np.min(case.water_depth) / 1000)
        title(ax, "", f"({letter}) x = {x / 1000:g} km")
    legend_below(figure, panels[0].get_legend_handles_labels()[0])
    return figure


def draw_image(case: Case, trial: Trial | None, ax: Axes, **cut: Any) -> None:
    """Draw an image on the truth's grey scale, or on its own if its amplitude means nothing."""
    truth = case.perturbation
    values = truth if trial is None else trial.image
    scale = values if trial is not None and not trial.true_amplitude else truth
    clip = float(np.percentile(np.abs(scale[truth != 0]), 98)) or None
    plotting.image(case.model, values, clip=clip, ax=ax, **cut)


def draw_wavelets(
    case: Case, initial: Array, trials: Mapping[str, Trial], pulse: Axes, spectrum: Axes
) -> None:
    """Draw the true, the initial and the estimated wavelets, in time and in frequency."""
    curves = [
        ("True wavelet", case.wavelet, TRUTH),
        ("Initial wavelet", initial, STYLES["initial"]),
    ]
    for role in ("estimated", "second", "third"):
        if (trial := trials.get(role)) and trial.wavelet is not None:
            curves.append((trial.label, trial.wavelet, STYLES[role]))
    for label, wavelet, style in curves:
        plotting.wavelets({label: wavelet}, case.survey.dt, ax=pulse, **style)
        plotting.spectra({label: wavelet}, case.survey.dt, ax=spectrum, **style)
    # The penalty holds the estimate to about this long, and the true wavelet has ended by then.
    pulse.set_xlim(0, min(pulse.get_xlim()[1], 11 / case.initial_corners[2]))
    spectrum.set(xlim=(0, 1.15 * case.initial_corners[3]), ylim=(0, None))


def draw_histories(trials: Mapping[str, Trial], residual: Axes, error: Axes) -> None:
    """Draw the residual of the data and the error of the image, by iteration."""
    for role, trial in trials.items():
        if trial.residuals is not None and trial.errors is not None:
            plotting.convergence({trial.label: trial.residuals}, ax=residual, **STYLES[role])
            plotting.convergence(
                {trial.label: trial.errors}, ylabel="Relative error", ax=error, **STYLES[role]
            )
    for ax in (residual, error):
        ax.set_ylim(0, 1.05 * max(1.0, ax.dataLim.y1))


def legend_below(figure: Figure | SubFigure, handles: Sequence[Any]) -> None:
    """Replace the legends of a figure's panels with one under them all."""
    for ax in figure.axes:
        if (legend := ax.get_legend()) is not None:
            legend.remove()
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)


def _curves(case: Case, initial: Array, trials: Mapping[str, Trial], summary: Summary) -> None:
    pulse, spectrum, (residual, error) = summary.pulses, summary.spectra, summary.histories
    draw_wavelets(case, initial, trials, pulse, spectrum)
    draw_histories(trials, residual, error)
    for ax, name in zip(
        (pulse, spectrum, residual, error),
        ("Wavelets", "Spectra", "Data residual", "Image error"),
        strict=True,
    ):
        title(ax, name)
    handles = pulse.get_legend_handles_labels()[0][: 1 if "initial" in trials else 2]
    legend_below(summary.curves, handles + error.get_legend_handles_labels()[0])
