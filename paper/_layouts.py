"""Figures with their panels as the paper has them."""

from string import ascii_lowercase

from matplotlib.figure import Figure

from pylops_splsrtm._cases import figures


def wavelets(case, initial, runs):
    """(a) The true, the initial and the estimated wavelets, and (b) their amplitude spectra."""
    figure = Figure((figures.WIDTH, 4.0), layout="constrained")
    figures.draw_wavelets(case, initial, runs, *figure.subplots(1, 2))
    return _lettered(figure, "Wavelets", "Amplitude spectra")


def convergence(runs):
    """(a) The relative residual of each batch, and (b) the relative error of the image."""
    figure = Figure((figures.WIDTH, 4.0), layout="constrained")
    figures.draw_histories(runs, *figure.subplots(1, 2))
    return _lettered(figure, "Data residual", "Image error")


def images(case, runs, *, columns):
    """The images of a list of runs, in rows of so many `columns`."""
    (left, right), (top, bottom) = case.model.extent
    columns = min(columns, len(runs))
    rows = -(-len(runs) // columns)
    height = 0.93 * figures.WIDTH / columns * (bottom - top) / (right - left) + 0.8
    figure = Figure((figures.WIDTH, rows * height), layout="constrained")
    for k, run in enumerate(runs):
        ax = figure.add_subplot(rows, columns, k + 1)
        figures.draw_image(case, run, ax)
        figures.title(ax, f"({ascii_lowercase[k]}) {run.label}", run.score)
    return figure


def _lettered(figure, *names):
    for letter, ax, name in zip(ascii_lowercase, figure.axes, names, strict=False):
        figures.title(ax, f"({letter}) {name}")
    figures.legend_below(figure, figure.axes[0].get_legend_handles_labels()[0])
    return figure
