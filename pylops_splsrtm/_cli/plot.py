"""`splsrtm plot`: draw a section or a cube that a job wrote."""

from pathlib import Path

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

from .._files import read_image
from .._files.errors import FileError
from .._files.output.read import StoredImage
from .._plots import drawing
from .figures import new_name, save
from .folder import PROGRESS

_NUMBERS = {"inline": "Inline", "crossline": "Crossline", "cdp": "CDP"}


def plot_file(
    path: Path, cut: dict[str, float], clip: float, output: Path | None, overwrite: bool
) -> None:
    """`cut` holds the options that place the slices, by their names."""
    if not 0 < clip <= 100:
        raise ValueError(f"--clip is {clip:g}; it must be a percentile, above 0 and at most 100.")
    if path.is_dir():
        found = [each for each in (path / PROGRESS, path) if (each / "image.sgy").is_file()]
        if not found:
            raise FileError(path, "it holds no image yet. Name a job's output folder, or a file.")
        path = found[0] / "image.sgy"
    figure = image_figure(read_image(path), cut, clip)
    output = output or new_name("splsrtm-plot", overwrite)
    save(figure, output, overwrite=overwrite)
    print(f"Wrote {output}, from {path}")


@style.context("default")
def image_figure(image: StoredImage, cut: dict[str, float], clip: float) -> Figure:
    """A section, or the three slices of a cube through one point."""
    values, ndim = image.values, len(image.shape)
    if cut and ndim == 2:
        raise ValueError(f"--{next(iter(cut))} chooses a slice of a cube, and this is a section.")
    names = [*(f"{name} (m)" for name in "xy"[: ndim - 1])]
    names.append("Two-way time (s)" if image.in_time else "Depth (m)")
    lines = [_lines_along(image, axis) for axis in range(ndim - 1)]
    point = _point(image, lines, cut)
    views = {(0, 1): values}
    if ndim == 3:
        views = {(0, 2): values[:, point[1]], (1, 2): values[point[0]]}
        views[0, 1] = values[..., point[2]]
    shown = np.concatenate([each.ravel() for each in views.values()])
    if values.min() > 0:  # a velocity or a density
        low, high = np.percentile(shown, [(100 - clip) / 2, (100 + clip) / 2])
        colours = {"cmap": "viridis", "vmin": low, "vmax": high}
    else:
        live = np.abs(shown[shown != 0])
        colours = drawing.grey(shown, float(np.percentile(live, clip)) if live.size else None)
    figure = Figure(figsize=(11, 5.5) if ndim == 2 else (15, 5), layout="constrained")
    panels = figure.subplots(1, len(views), squeeze=False)[0]
    for ax, ((across, down), view) in zip(panels, views.items(), strict=True):
        extent = (*drawing.edges(image.axes[across]), *drawing.edges(image.axes[down])[::-1])
        drawn = ax.imshow(view.T, extent=extent, aspect="auto", interpolation="catrom", **colours)
        ax.set(xlabel=names[across], ylabel=names[down])
        ax.locator_params(axis="x", nbins=12 // len(views))
        if down < ndim - 1:
            ax.invert_yaxis()
        if (numbered := lines[across]) is not None:
            top, ticks = ax.secondary_xaxis("top"), slice(None, None, -(-len(view) // 6))
            top.set_xticks(image.axes[across][ticks], map(str, numbered[1][ticks]))
            top.set_xlabel(_NUMBERS[numbered[0]])
        for axis in set(range(ndim)) - {across, down}:
            name, unit = names[axis].removesuffix(")").split(" (")
            title = f"{name} = {image.axes[axis][point[axis]]:.8g} {unit}"
            if axis < 2 and (numbered := lines[axis]) is not None:
                title = f"{_NUMBERS[numbered[0]]} {numbered[1][point[axis]]}, {title}"
            ax.set_title(title)
    bar = figure.colorbar(drawn, ax=panels, fraction=0.03, pad=0.02)
    bar.set_label("" if image.unit == "1" else image.unit, parse_math=False)
    figure.suptitle(image.quantity[:1].upper() + image.quantity[1:], parse_math=False)
    return figure


def _lines_along(image: StoredImage, axis: int) -> tuple[str, np.ndarray] | None:
    """The kind of number that changes along a horizontal axis alone, and its values."""
    for name in ("cdp",) if len(image.shape) == 2 else ("inline", "crossline"):
        rows = np.moveaxis(image.numbers[name], axis, 0).reshape(image.shape[axis], -1)
        if np.ptp(rows) and not np.ptp(rows, axis=1).any():
            return name, rows[:, 0]
    return None


def _point(
    image: StoredImage, lines: list[tuple[str, np.ndarray] | None], cut: dict[str, float]
) -> list[int]:
    """The indices that the options choose, and the middle where there is none."""
    scales = {name: (k, image.axes[k]) for k, name in enumerate("xyz"[: len(image.shape)])}
    scales |= {found[0]: (k, found[1]) for k, found in enumerate(lines) if found}
    point = [n // 2 for n in image.shape]
    setters: dict[int, str] = {}
    for name, value in cut.items():
        if name not in scales:
            raise ValueError(f"The cube's {name}s do not follow its grid. Give --x and --y.")
        axis, scale = scales[name]
        if not scale.min() <= value <= scale.max():
            raise ValueError(
                f"--{name} is {value:.10g}, and the cube has {scale.min():.10g} to "
                f"{scale.max():.10g}. Give a value in that range."
            )
        if axis in setters:
            raise ValueError(f"--{setters[axis]} and --{name} choose the same slice. Give one.")
        point[axis], setters[axis] = int(np.abs(scale - value).argmin()), name
    return point
