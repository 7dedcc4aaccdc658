"""What a job writes for an interpreter: ties, and reflectivity in depth and in two-way time."""

import math

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import plotting
from .._files import read_image
from .._interpretation import Tie, reflectivity
from .._interpretation.time import POLARITIES, two_way_times
from .._values import Model
from .figures import save
from .inputs import Inputs
from .job import Sections
from .plot import image_figure
from .quantities import Writer
from .ties import Ties, tie_lines
from .wells import figure_name

FILES = ("reflectivity_depth.sgy", "reflectivity_time.sgy", "reflectivity_time.png")
# A section in time has at least two samples, and no more than any program reads.
_MOST_SAMPLES = 2**16 - 1
# The text header has room for so many ties.
_TIES_IN_A_HEADER = 3
# A synthetic's largest swing, as a share of the section's width.
_SWING = 0.025


def sampling(table: Sections, inputs: Inputs) -> tuple[float, int]:
    """The interval and the length of the section in time. Refuse now what would fail at the end."""
    model, dt = inputs.model, table.dt or inputs.survey.dt
    longest = max(two_way_times(model, plane)[..., -1].max() for plane in model.vp)
    if not 1 <= longest / dt < _MOST_SAMPLES:
        raise ValueError(
            f"sections.dt is {dt:g} s, and the model is {longest:.3g} s deep in two-way time. Give "
            f"it in s, for 2 to {_MOST_SAMPLES:,} samples."
        )
    return dt, math.ceil(longest / dt - 1e-6) + 1


def size(table: Sections, inputs: Inputs) -> int:
    """About the bytes that are written."""
    *across, nz = inputs.model.shape
    return math.prod(across) * (4 * (nz + sampling(table, inputs)[1]) + 2 * 240)


def describe(table: Sections, inputs: Inputs) -> str:
    dt, nt = sampling(table, inputs)
    return (
        f"reflectivity in SEG {table.polarity} polarity, in depth and in time: {nt:,} samples at "
        f"{1e3 * dt:g} ms"
    )


@style.context("default")
def write_ties(writer: Writer, ties: Ties) -> None:
    for name, tie in ties.items():
        figure = plotting.tie(tie, figure=Figure(figsize=(10, 7), layout="constrained"))
        save(figure, writer.folder / figure_name(name))


@style.context("default")
def write_sections(writer: Writer, table: Sections, ties: Ties) -> None:
    inputs, model, polarity = writer.inputs, writer.inputs.model, table.polarity
    more = tie_lines(inputs, ties)
    if len(more) > _TIES_IN_A_HEADER:
        more[_TIES_IN_A_HEADER:] = [f"And {len(more) - _TIES_IN_A_HEADER} more ties."]
    datum = f"TIME: vertical, by the background velocity, from z = {min(model.origin[-1], 0):g} m"
    for name, dt in (
        ("reflectivity_depth", None),
        ("reflectivity_time", sampling(table, inputs)[0]),
    ):
        values = reflectivity(model, writer.result.image, polarity=polarity, dt=dt)
        notes = more if dt is None else [datum, *more]
        writer.section(name, values, dt=dt, polarity=POLARITIES[polarity], more=notes)
    figure = image_figure(read_image(writer.folder / FILES[1]), {}, 99.0)
    figure.suptitle(f"Reflectivity in SEG {polarity} polarity")
    for name, tie in ties.items() if model.ndim == 2 else ():
        _draw_synthetic(figure.axes[0], model, name, tie, 1 if polarity == "normal" else -1)
    save(figure, writer.folder / FILES[2])


def _draw_synthetic(ax: Axes, model: Model, name: str, tie: Tie, sign: int) -> None:
    """Along the well, with no shift and no rotation, so that a mistie shows."""
    logged = np.flatnonzero(tie.synthetic)
    depth, trace = (values[logged[0] : logged[-1] + 1] for values in (tie.depth, tie.synthetic))
    x = np.interp(depth, tie.well.depth, tie.well._path_in(model)[0][:, 0])
    columns = np.rint(np.interp(x, model.axes[0], np.arange(model.shape[0]))).astype(int)
    rows = two_way_times(model, model.vp[columns])
    times = [np.interp(z, model.axes[-1], row) for z, row in zip(depth, rows, strict=True)]
    swing = sign * _SWING * np.ptp(model.axes[0]) * trace / np.abs(trace).max()
    ax.autoscale(False)
    ax.plot(x + swing, times, color="C3", linewidth=1)
    ax.fill_betweenx(times, x, x + np.maximum(swing, 0), color="C3", linewidth=0)
    ax.text(x[0], times[0], name, color="C3", ha="center", va="bottom", parse_math=False)
