"""Checks that a survey lies in a model."""

import itertools
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import PAST_THE_GUESS, point_text
from .lazy import LazyShots
from .line import to_local, to_map
from .model import Model
from .records import check_data, read_record
from .survey import Survey

# In cells. It covers the rounding of map coordinates, and of positions kept in float32.
EDGE_TOLERANCE = 1e-3
# The slowest wave crosses about one cell in a sample of a well-matched record.
MAX_CELLS_PER_SAMPLE = 100
MAX_CELLS_PER_RECORD = 10_000_000


def check_geometry(model: Model, survey: Survey) -> None:
    """Raise ValueError unless every point is in the model and the scales of the two agree."""
    check_shots(model, survey, range(len(survey)))
    if survey._line and (apart := _other_frame(model, survey)):
        warnings.warn(apart.strip(), stacklevel=2)
    _check_scales(model, survey)


def check_shots(model: Model, survey: Survey, shots: Sequence[int]) -> None:
    """Raise ValueError unless the sources, and the receivers of these shots, are in the model."""
    _check_pair(model, survey)
    _check_points(model, survey, survey.sources, None)
    checked = None
    for shot in shots:
        if (spread := survey.receivers[shot]) is not checked:
            _check_points(model, survey, spread, shot)
        checked = spread


def shots_inside(model: Model, survey: Survey) -> list[int]:
    """Return the shots that `drop_outside` keeps: those with a receiver in the model."""
    return [
        i
        for i, spread in enumerate(survey.receivers)
        if _receivers_inside(model, survey, spread).any()
    ]


def drop_outside(model: Model, survey: Survey, data: Any) -> tuple[Survey, Any]:
    """Return the survey and lazy data without the receivers that lie outside the model.

    A shot left with no receiver goes too. A source outside the model is still an error.
    """
    _check_pair(model, survey)
    check_data(data, survey)
    _check_points(model, survey, survey.sources, None)
    dropped = sum(
        np.count_nonzero(~_receivers_inside(model, survey, spread)) for spread in survey.receivers
    )
    if not dropped:
        return survey, data
    shots = shots_inside(model, survey)
    if not shots:
        _check_points(model, survey, survey.receivers[0], 0)
    emptied = len(survey) - len(shots)
    too = f", and with them {emptied} of {len(survey)} shots" if emptied else ""
    warnings.warn(
        f"Dropped {dropped:,} of {survey._first_traces[-1]:,} traces, whose receivers lie outside "
        f"the model{too}.",
        stacklevel=3,
    )

    def kept(rows: NDArray[Any], shot: int) -> NDArray[Any]:
        return rows[_receivers_inside(model, survey, survey.receivers[shot])]

    smaller = survey[shots]._with(
        receivers=LazyShots(len(shots), lambda i: kept(survey.receivers[shots[i]], shots[i]))
    )
    return smaller, LazyShots(
        len(shots), lambda i: kept(read_record(data, survey, shots[i]), shots[i])
    )


def _check_pair(model: Model, survey: Survey) -> None:
    if not isinstance(model, Model):
        raise ValueError(
            f"model must be a Model, not a {type(model).__name__}. Make one with "
            "Model(vp, spacing)."
        )
    if not isinstance(survey, Survey):
        raise ValueError(
            f"survey must be a Survey, not a {type(survey).__name__}. Make one with "
            "Survey(sources, receivers, dt=dt, nt=nt)."
        )
    if model.ndim != survey.ndim:
        raise ValueError(
            f"The model is {model.ndim}D and the survey {survey.ndim}D. Give positions as (x, z) "
            "for an (nx, nz) model, and as (x, y, z) for an (nx, ny, nz) one."
        )


def _inside(
    model: Model,
    points: NDArray[np.float64],
    lengths: ArrayLike | None = None,
    rounding: float = 0.0,
) -> NDArray[np.bool_]:
    spacing = np.array(model.spacing)
    size = spacing * np.subtract(model.shape, 1) if lengths is None else np.asarray(lengths)
    local, slack = points - model.origin, EDGE_TOLERANCE * spacing
    slack[:-1] = np.clip(rounding, slack[:-1], spacing[:-1] / 2)
    return np.asarray(((local >= -slack) & (local <= size + slack)).all(axis=-1))


def _receivers_inside(
    model: Model, survey: Survey, spread: NDArray[np.float64]
) -> NDArray[np.bool_]:
    corners = spread[:, None] + survey._channel._bounds()
    return np.asarray(_inside(model, corners, rounding=survey._rounding).all(axis=1))


def _check_points(
    model: Model, survey: Survey, points: NDArray[np.float64], shot: int | None
) -> None:
    """Check the sources (`shot` is None) or the receivers of one shot, arrays included."""
    corners = (
        survey._source_bounds() if shot is None else points[:, None] + survey._channel._bounds()
    )

    def first(bad: NDArray[np.bool_]) -> str:
        i = int(np.argmax(bad))
        who = f"The source of shot {i}" if shot is None else f"Receiver {i} of shot {shot}"
        group = "sources" if shot is None else "receivers of that shot"
        where = point_text(points[i])
        if (corners[i] != points[i]).any():
            where += f" with points from {point_text(corners[i, 0])} to {point_text(corners[i, 1])}"
        return f"{who}, at {where} m ({bad.sum()} of {len(bad)} {group}),"

    if (outside := ~_inside(model, corners, rounding=survey._rounding).all(axis=1)).any():
        names = "xz" if model.ndim == 2 else "xyz"
        extent = ", ".join(
            f"{name} = {low:.10g} to {high:.10g} m"
            for name, (low, high) in zip(names, model.extent, strict=True)
        )
        advice = " Check the model's origin and spacing, or extend the model."
        if shot is not None:
            advice += " To image without such receivers, set drop_outside."
        raise ValueError(
            f"{first(np.asarray(outside))} lies outside the model, whose extent is {extent}."
            f"{_likely_cause(model, survey)}{advice}"
        )
    top, step = model.origin[-1], model.spacing[-1]
    if model.free_surface and (on_top := corners[:, 0, -1] <= top + EDGE_TOLERANCE * step).any():
        raise ValueError(
            f"{first(on_top)} lies on the free surface at z = {top:g} m. The pressure is zero "
            "there, so it would send or record nothing. Give its true depth below the surface, "
            "or set free_surface=False."
        )


def _other_frame(model: Model, survey: Survey) -> str:
    """Say so if a file's shots and the model were put in different frames on the map."""
    if model.line is None or model.line == survey._line or not survey._rounding:
        return ""
    own = survey.sources[:, :-1]
    shift = np.abs(to_local(model.line, to_map(survey._line, own))[:, : model.ndim - 1] - own).max()
    if shift <= max(model.spacing[:-1]) / 2:
        return ""
    return (
        f" The shots are not in the model's frame on the map, in which they lie up to {shift:.6g} "
        "m away. Read them with line=model.line."
    )


def _likely_cause(model: Model, survey: Survey) -> str:
    """Name a common slip if undoing it brings the whole survey inside."""
    spreads: Sequence[NDArray[np.float64]] = [
        survey.sources,
        *{id(spread): spread for spread in survey.receivers}.values(),
    ]
    low = np.min([points.min(axis=0) for points in spreads], axis=0)
    high = np.max([points.max(axis=0) for points in spreads], axis=0)
    corners = np.array([low, high])
    cells, spacing = np.subtract(model.shape, 1), np.array(model.spacing)
    if _inside(model, corners).all():
        return ""
    if apart := _other_frame(model, survey):
        return apart
    if _inside(model, corners * ([1] * (model.ndim - 1) + [-1])).all():
        return " The depths look like elevations: depth is positive down."
    for order in list(itertools.permutations(range(model.ndim)))[:0:-1]:
        turned = cells[list(order)]
        if any(
            _inside(model, corners, turned * steps).all()
            for steps in (spacing, spacing[list(order)])
        ):
            return (
                f" The survey would fit if the model were transposed: vp has shape {model.shape}, "
                f"and depth must be its last axis. Try vp.transpose{order}."
            )
    if _inside(model, corners[:, ::-1]).all():
        return " The survey would fit with its coordinates reversed: depth must come last."
    if spacing.max() < 0.2 and _inside(model, corners, 1000 * cells * spacing).all():
        return f" The spacing {point_text(spacing)} may be in km: give it in m."
    return ""


def _check_scales(model: Model, survey: Survey) -> None:
    per_sample = survey.dt * model.vp.min() / max(model.spacing)
    if model.check_units and survey.check_units and per_sample > MAX_CELLS_PER_SAMPLE:
        raise ValueError(
            f"With dt = {survey.dt:g} s and a spacing of {point_text(model.spacing)} m, the "
            f"slowest wave crosses {per_sample:.0f} cells in one sample. Is dt in ms, or the "
            f"spacing in km? Give s and m. {PAST_THE_GUESS}"
        )
    per_record = survey.nt * survey.dt * model.vp.max() / min(model.spacing)
    if per_record > MAX_CELLS_PER_RECORD:
        raise ValueError(
            f"The fastest wave crosses {per_record:.3g} cells in a record of "
            f"{survey.nt * survey.dt:g} s, over the limit of {MAX_CELLS_PER_RECORD:,}. Check the "
            "units of dt, spacing and vp, or shorten the records."
        )
