"""What the plot functions share: units, slices, scales and labels."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from .._values import Model, Survey, Wavelet, WaveletLike
from .._values.arguments import number, positive, real_array

# One curve, or several under their labels.
Curves = ArrayLike | Mapping[str, ArrayLike]
Wavelets = WaveletLike | Mapping[str, WaveletLike]


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # Chooses a back end, which callers with axes may not want.

    return plt.subplots(layout="constrained")[1]


def figure(given: Figure | None, size: tuple[float, float]) -> Figure:
    if given is not None:
        return given
    import matplotlib.pyplot as plt

    return plt.figure(figsize=size, layout="constrained")


def unit_for(span: float) -> tuple[float, str]:
    return (1000.0, "km") if span >= 1000 else (1.0, "m")


def unit_of(model: Model) -> tuple[float, str]:
    return unit_for(max(high - low for low, high in model.extent))


def edges(centres: NDArray[Any]) -> tuple[float, float]:
    half = 0.5 * (centres[-1] - centres[0]) / max(centres.size - 1, 1)
    return centres[0] - half, centres[-1] + half


def shaped(name: str, values: ArrayLike, shape: tuple[int, ...], whose: str) -> NDArray[Any]:
    array = real_array(name, values)
    if array.shape not in (shape, (np.prod(shape),)):
        remedy = "Transpose it" if array.shape == shape[::-1] else "Give it in that shape, or flat"
        raise ValueError(f"The {name} has shape {array.shape}, but {whose} is {shape}. {remedy}.")
    return array.reshape(shape)


def on_grid(model: Model, values: ArrayLike) -> NDArray[Any]:
    return shaped("image", values, model.shape, "the model's")


def grey(values: NDArray[Any], clip: float | None) -> dict[str, Any]:
    if clip is None:
        live = np.abs(values[np.isfinite(values) & (values != 0)])
        clip = float(np.percentile(live, 99)) if live.size else 1.0
    clip = positive("clip", clip)
    return {"cmap": "gray", "vmin": -clip, "vmax": clip}


def nearest(model: Model, axis: int, position: float | None) -> int:
    """The index of the node nearest a position, or of the middle one."""
    if position is None:
        return model.shape[axis] // 2
    name, (low, high) = "xyz"[axis], model.extent[axis]
    if not low <= number(name, position) <= high:
        raise ValueError(
            f"{name}={position:g} is outside the model, which spans {low:g} to {high:g} m. "
            "Give a position inside it, in m."
        )
    return int(np.abs(model.axes[axis] - position).argmin())


def section(
    model: Model,
    values: NDArray[Any],
    cut: Sequence[float | None],
    ax: Axes | None,
    style: dict[str, Any],
) -> Axes:
    given = [axis for axis, position in enumerate(cut) if position is not None]
    if len(given) > model.ndim - 2:
        raise ValueError(
            f"A slice at (x, y, z) = {tuple(cut)} cannot be taken from a {model.ndim}D model: "
            "give one of them in 3D, and none in 2D."
        )
    metres, unit = unit_of(model)
    lines, names = list(model.axes), [*"xy"[: model.ndim - 1], "Depth"]
    title = ""
    if model.ndim == 3:
        axis = given[0] if given else 1
        index = nearest(model, axis, cut[axis])
        values = values.take(index, axis)
        title = f"{names.pop(axis)} = {lines.pop(axis)[index] / metres:g} {unit}"
    ax = axes(ax)
    extent = (*edges(lines[0] / metres), *edges(lines[1] / metres)[::-1])
    ax.imshow(values.T, **{"extent": extent, "interpolation": "catrom", **style})
    ax.set(xlabel=f"{names[0]} ({unit})", ylabel=f"{names[1]} ({unit})")
    if names[1] == "y":
        ax.invert_yaxis()
    if title:
        ax.set_title(title)
    return ax


def record(
    survey: Survey,
    shot: int,
    values: ArrayLike,
    clip: float | None,
    ax: Axes | None,
    style: dict[str, Any],
) -> Axes:
    one = survey[[shot]]
    offsets = one.receivers[0][:, 0] - one.sources[0, 0]
    traces = shaped("record", values, (offsets.size, survey.nt), f"shot {shot}'s (nrec, nt)")
    steps = np.diff(offsets)
    if survey.ndim == 2 and steps.any() and np.allclose(steps, steps.mean(), rtol=0.1, atol=0):
        metres, unit = unit_for(np.ptp(offsets))
        across, label = edges(offsets / metres), f"Offset ({unit})"
    else:
        across, label = (-0.5, offsets.size - 0.5), "Receiver"
    ax = axes(ax)
    extent = (*across, *edges(survey.times)[::-1])
    ax.imshow(traces.T, **{"extent": extent, "aspect": "auto", **grey(traces, clip), **style})
    ax.set(xlabel=label, ylabel="Time (s)")
    return ax


def colorbar(ax: Axes, label: str) -> Axes:
    ax.figure.colorbar(ax.images[-1], cax=ax.inset_axes((1.02, 0, 0.025, 1)), label=label)
    return ax


def labelled(curves: Wavelets) -> list[tuple[str | None, Any]]:
    return list(curves.items()) if isinstance(curves, Mapping) else [(None, curves)]


def as_rows(curves: Wavelets, normalize: bool = False) -> list[tuple[str | None, NDArray[Any]]]:
    """Each label with its curves as rows, of unit mean energy if asked."""
    found = []
    for label, values in labelled(curves):
        values = values.samples if isinstance(values, Wavelet) else values
        rows = np.atleast_2d(real_array("curves", values)).astype(np.float64)
        if rows.ndim > 2 or rows.size == 0:
            raise ValueError(
                f"A curve has shape {np.shape(values)}: give its samples, or one row for each."
            )
        if normalize and rows.any():
            rows *= np.sqrt(len(rows)) / np.linalg.norm(rows)
        found.append((label, rows))
    return found


def draw_lines(
    ax: Axes, x: NDArray[Any], rows: NDArray[Any], label: str | None, style: dict[str, Any]
) -> None:
    """Draw the rows in one colour under one label."""
    if len(rows) > 1:
        style = {"linewidth": 0.6, "alpha": 0.6, **style}
    if label is not None:
        style = {"label": str(label).replace("$", r"\$"), **style}
    (first,) = ax.plot(x, rows[0], **style)
    for row in rows[1:]:
        ax.plot(x, row, **{**style, "label": None, "color": first.get_color()})


def trim(ax: Axes) -> Axes:
    """Limit the x axis to 0 and a little more than where some line is over 2 % of its peak."""
    ends = [0.0]
    for line in ax.lines:
        x, y = np.asarray(line.get_xydata()).T
        if y.any():
            strong = x[np.abs(y) >= 0.02 * np.abs(y).max()]
            ends += [
                max(1.2 * strong.min(initial=0), x[0]),
                min(1.2 * strong.max(initial=0), x[-1]),
            ]
    if any(ends):
        ax.set_xlim(min(ends), max(ends))
    return ax


def amplitude_label(normalize: bool) -> str:
    return "Normalized amplitude" if normalize else "Amplitude"


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(alpha=0.25)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small")
    return ax
