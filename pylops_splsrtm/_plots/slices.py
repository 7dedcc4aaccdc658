"""Three slices through a 3D image."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from .._values import Model
from .._values.arguments import integer
from . import drawing

_WIDTH = 13.0


def slices(
    model: Model,
    values: ArrayLike,
    *,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    inline: int | None = None,
    crossline: int | None = None,
    clip: float | None = None,
    figure: Figure | None = None,
    **kwargs: Any,
) -> Figure:
    """Draw two vertical slices and a depth slice through one point of a 3D image.

    They share a grey scale, and dashed lines show where they cross.

    Parameters
    ----------
    model : Model
        The grid that the image is on.
    values : array_like
        The image, in the model's shape or flat.
    x, y, z : float, optional
        The point in m. By default it is the middle.
    inline, crossline : int, optional
        In place of `x` and `y`: the line numbers that `write_image` gives this model's traces.
    clip : float, optional
        The amplitude at the ends of the scale. By default the 99th percentile of the magnitudes.
    figure : matplotlib.figure.Figure, optional
        An empty figure to draw in.
    **kwargs
        Passed to :meth:`~matplotlib.axes.Axes.imshow`.

    Returns
    -------
    matplotlib.figure.Figure
    """
    if model.ndim != 3:
        raise ValueError("A 2D model has no slices. Draw its image with plotting.image.")
    grid, point, lines = drawing.on_grid(model, values), [x, y, z], _line_numbers(model)
    for axis, (name, numbers) in enumerate(lines):
        if (wanted := {"inline": inline, "crossline": crossline}[name]) is None:
            continue
        if point[axis] is not None:
            raise ValueError(f"{name} and {'xy'[axis]} both place the same slice. Give one.")
        if integer(name, wanted) not in numbers:
            raise ValueError(
                f"The model has no {name} {wanted}. They run from {numbers[0]} to {numbers[-1]} "
                f"in steps of {abs(numbers[1] - numbers[0])}."
            )
        point[axis] = model.axes[axis][numbers == wanted][0]
    cell = [drawing.nearest(model, axis, position) for axis, position in enumerate(point)]
    at = np.array([nodes[index] for nodes, index in zip(model.axes, cell, strict=True)])
    sections = [grid.take(index, axis) for axis, index in enumerate(cell)]
    style = drawing.grey(np.concatenate([section.ravel() for section in sections]), clip) | kwargs

    # The sections are about true to scale, within limits that keep every panel readable.
    across, along, deep = np.multiply(model.shape, model.spacing)
    widths = [along, across, across * min(deep / along, 1)]
    height = np.clip(_WIDTH * deep / sum(widths) + 1.0, 3.5, 7.0)
    figure = drawing.figure(figure, (_WIDTH, height))
    panels = figure.subplots(1, 3, width_ratios=np.maximum(widths, 0.4 * max(widths)))
    metres = drawing.unit_of(model)[0]
    for axis, ax in enumerate(panels):
        cut = [at[axis] if k == axis else None for k in range(3)]
        drawing.section(model, grid, cut, ax, style if axis == 2 else {"aspect": "auto"} | style)
        for draw, place in zip((ax.axvline, ax.axhline), np.delete(at, axis), strict=True):
            draw(place / metres, color="C1", linewidth=0.7, linestyle="--")
        if axis < 2:
            name, numbers = lines[axis]
            ax.set_title(f"{name.capitalize()} {numbers[cell[axis]]}, {ax.get_title()}")
    figure.colorbar(panels[2].images[0], ax=panels, label="Perturbation (s²/m²)", pad=0.02)
    return figure


def _line_numbers(model: Model) -> list[tuple[str, NDArray[np.int64]]]:
    """The kind of line that lies at each x and at each y, and their numbers."""
    numbering = getattr(model, "_numbering", None)
    found = {} if numbering is None else numbering.at(model.axes[:2])
    for names in (("inline", "crossline"), ("crossline", "inline")):
        if found.keys() >= set(names):
            by_x, by_y = (found[name].astype(np.int64) for name in names)
            if (by_x == by_x[:, :1]).all() and (by_y == by_y[0]).all():
                return [(names[0], by_x[:, 0]), (names[1], by_y[0])]
    return [("inline", np.arange(model.shape[0]) + 1), ("crossline", np.arange(model.shape[1]) + 1)]
