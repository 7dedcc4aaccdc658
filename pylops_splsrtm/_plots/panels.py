"""The plots that each fill one pair of axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from .._values import Model, Survey
from .._values.arguments import positive
from . import drawing
from .drawing import Curves, Wavelets


def velocity(
    model: Model,
    *,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    colorbar: bool = True,
    ax: Axes | None = None,
    **kwargs: Any,
) -> Axes:
    """Plot a velocity model, or a slice of a 3D one.

    Parameters
    ----------
    model : Model
        The model.
    x, y, z : float, optional
        In 3D, the position in m of the slice: give one. By default it is the middle in y.
    colorbar : bool, optional
        Add a colour bar.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **kwargs
        Passed to :meth:`~matplotlib.axes.Axes.imshow`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax = drawing.section(model, model.vp, (x, y, z), ax, {"cmap": "viridis", **kwargs})
    return drawing.colorbar(ax, "Velocity (m/s)") if colorbar else ax


def image(
    model: Model,
    values: ArrayLike,
    *,
    x: float | None = None,
    y: float | None = None,
    z: float | None = None,
    clip: float | None = None,
    colorbar: bool = False,
    ax: Axes | None = None,
    **kwargs: Any,
) -> Axes:
    """Plot an image, or a slice of a 3D one, on a grey scale that is centred on zero.

    A rise in velocity is a negative squared-slowness perturbation, and is dark.

    Parameters
    ----------
    model : Model
        The grid that the image is on.
    values : array_like
        The image, in the model's shape or flat.
    x, y, z : float, optional
        In 3D, the position in m of the slice: give one. By default it is the middle in y.
    clip : float, optional
        The amplitude at the ends of the scale. By default the 99th percentile of the magnitudes.
    colorbar : bool, optional
        Add a colour bar, in s²/m².
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **kwargs
        Passed to :meth:`~matplotlib.axes.Axes.imshow`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    grid = drawing.on_grid(model, values)
    ax = drawing.section(model, grid, (x, y, z), ax, {**drawing.grey(grid, clip), **kwargs})
    return drawing.colorbar(ax, "Perturbation (s²/m²)") if colorbar else ax


def shot_record(
    survey: Survey,
    shot: int,
    record: ArrayLike,
    *,
    clip: float | None = None,
    ax: Axes | None = None,
    **kwargs: Any,
) -> Axes:
    """Plot a shot record against time and signed offset.

    Receivers that are not evenly spaced along a 2D line are plotted by their index.

    Parameters
    ----------
    survey : Survey
        The acquisition.
    shot : int
        The index of the shot in it.
    record : array_like
        Its traces, ``(nrec, nt)`` or flat.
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
    return drawing.record(survey, shot, record, clip, ax, kwargs)


def geometry(survey: Survey, *, ax: Axes | None = None) -> Axes:
    """Plot sources and receivers: by shot for a 2D line, and as a map in 3D.

    Of a large survey, every source is drawn but only the spreads of 200 evenly chosen shots.

    Parameters
    ----------
    survey : Survey
        The acquisition.
    ax : matplotlib.axes.Axes, optional
        Where to draw.

    Returns
    -------
    matplotlib.axes.Axes
    """
    shots = np.unique(np.linspace(0, len(survey) - 1, 200).round().astype(int))
    spreads = [survey.receivers[i] for i in shots]
    receivers = np.concatenate(spreads)
    metres, unit = drawing.unit_for(np.ptp(np.append(receivers[:, 0], survey.sources[:, 0])))
    sources, receivers = survey.sources / metres, receivers / metres
    ax = drawing.axes(ax)
    if survey.ndim == 2:
        sources[:, 1] = np.arange(len(survey))
        receivers[:, 1] = np.repeat(shots, [len(spread) for spread in spreads])
        ax.set_ylabel("Shot")
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    else:
        ax.set(ylabel=f"y ({unit})", aspect="equal")
    points = np.unique(receivers[:, :2], axis=0).T
    ax.plot(*points, ".", color="C0", markersize=2, label="Receivers", rasterized=True)
    ax.plot(*sources[:, :2].T, "*", color="C3", markersize=6, label="Sources")
    ax.set_xlabel(f"x ({unit})")
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def wavelets(
    curves: Wavelets, dt: float, *, normalize: bool = True, ax: Axes | None = None, **kwargs: Any
) -> Axes:
    """Plot wavelets against time, for as long as any of them lasts.

    Parameters
    ----------
    curves : array_like, Wavelet or mapping
        A wavelet, one per shot as ``(nshots, nw)``, or a mapping from labels to either. An array
        starts at t = 0.
    dt : float
        The sample interval in s.
    normalize : bool, optional
        Give each the same energy, to compare shapes. Signs are kept.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **kwargs
        Passed to :meth:`~matplotlib.axes.Axes.plot`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    dt = positive("dt", dt)
    ax = drawing.axes(ax)
    starts = {label: getattr(curve, "start", 0.0) for label, curve in drawing.labelled(curves)}
    for label, rows in drawing.as_rows(curves, normalize):
        drawing.draw_lines(ax, starts[label] + dt * np.arange(rows.shape[1]), rows, label, kwargs)
    return drawing.finish(drawing.trim(ax), "Time (s)", drawing.amplitude_label(normalize))


def spectra(
    curves: Wavelets, dt: float, *, normalize: bool = True, ax: Axes | None = None, **kwargs: Any
) -> Axes:
    """Plot the amplitude spectra of wavelets, over the band that any of them fills.

    Parameters
    ----------
    curves : array_like, Wavelet or mapping
        A wavelet, one per shot as ``(nshots, nw)``, or a mapping from labels to either.
    dt : float
        The sample interval in s.
    normalize : bool, optional
        Give each the same energy, to compare shapes.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **kwargs
        Passed to :meth:`~matplotlib.axes.Axes.plot`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    dt = positive("dt", dt)
    ax = drawing.axes(ax)
    for label, rows in drawing.as_rows(curves, normalize):
        size = max(1024, 2 * rows.shape[1])
        drawing.draw_lines(
            ax, np.fft.rfftfreq(size, dt), np.abs(np.fft.rfft(rows, size)), label, kwargs
        )
    return drawing.finish(drawing.trim(ax), "Frequency (Hz)", drawing.amplitude_label(normalize))


def convergence(
    curves: Curves, *, ylabel: str = "Relative residual", ax: Axes | None = None, **kwargs: Any
) -> Axes:
    """Plot a value against the iteration, counted from 1.

    Parameters
    ----------
    curves : array_like or mapping
        One value an iteration, such as ``result.history.residual``, or a mapping from labels to
        such arrays.
    ylabel : str, optional
        What the value is.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **kwargs
        Passed to :meth:`~matplotlib.axes.Axes.plot`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    ax = drawing.axes(ax)
    for label, rows in drawing.as_rows(curves):
        drawing.draw_lines(ax, np.arange(1, rows.shape[1] + 1), rows, label, kwargs)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_ylim(min(0.0, ax.dataLim.y0), None, auto=None)
    return drawing.finish(ax, "Iteration", ylabel)


def depth_traces(
    model: Model,
    images: Curves,
    x: float,
    y: float | None = None,
    *,
    ax: Axes | None = None,
    **kwargs: Any,
) -> Axes:
    """Plot the column of one or more images that is nearest a position, against depth.

    Parameters
    ----------
    model : Model
        The grid that the images are on.
    images : array_like or mapping
        An image, or a mapping from labels to images.
    x, y : float
        The position in m. ``y`` is for 3D, where it is the middle by default.
    ax : matplotlib.axes.Axes, optional
        Where to draw.
    **kwargs
        Passed to :meth:`~matplotlib.axes.Axes.plot`.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if model.ndim == 2 and y is not None:
        raise ValueError(f"y={y} was given, but a 2D model has no y axis: leave it out.")
    column = tuple(
        drawing.nearest(model, axis, at) for axis, at in enumerate((x, y)[: model.ndim - 1])
    )
    metres, unit = drawing.unit_of(model)
    ax = drawing.axes(ax)
    for label, values in drawing.labelled(images):
        drawing.draw_lines(
            ax,
            model.axes[-1] / metres,
            drawing.on_grid(model, values)[column][None],
            label,
            kwargs,
        )
    ax.margins(x=0)
    return drawing.finish(ax, f"Depth ({unit})", "Perturbation (s²/m²)")
