"""Common-image gathers: the migrated image at a few positions, split by offset."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._parallel import Team
from .._propagation.subsurface import ColumnIndices
from .._system.machine import rank_memory, size_text
from .._values import Gathers, Model, Survey, WaveletLike
from .._values.arguments import integer, point_text, positive, real_array
from .._values.gathers import rising
from .._values.timing import centre_and_period
from .migration import Migration, rtm
from .own_physics import refuse_beside_operator

# The default reach of the subsurface offsets, in wavelengths at the gathers' median velocity.
WAVELENGTHS = 3
# The bytes that a sample of a gather takes while it is summed, copies included.
SAMPLE_BYTES = 48
# The columns along each axis that inverse scattering reads for one.
ISIC_COLUMNS = 9


def surface_gathers(
    model: Model,
    survey: Survey,
    data: Any,
    wavelet: WaveletLike,
    *,
    positions: ArrayLike,
    offsets: int | ArrayLike = 12,
    comm: Any = None,
    show: bool = False,
    **options: Any,
) -> Gathers:
    """Migrate each range of offsets apart, to see whether the velocity is right.

    Reflectors are flat across a gather if it is. They bend down with offset if the velocity above
    them is too high, and up if it is too low. A shot takes one wave solve, and one more for each of
    the `offsets` at which it has traces. Under ``mpiexec`` the call is collective.

    Parameters
    ----------
    model, survey, data, wavelet, comm, show
        As in :func:`rtm`.
    positions : array_like
        Where the gathers are, in m: values of x, or rows ``(x, y)`` in 3D. Each takes the nearest
        column of the model.
    offsets : int or array_like, optional
        The horizontal distances from source to receiver of a gather's traces, in m, or how many to
        spread evenly over those of the survey. A recorded trace is shared between the two on
        either side of it, and fades out over one more step beyond the first and the last. In 2D, a
        list with a negative value counts offsets with their sign, as the receiver's x less the
        source's.
    **options
        The other keywords of :func:`rtm`.

    Returns
    -------
    Gathers
        If the offsets span those of the survey, each gather sums to its column of :func:`rtm`.

    See Also
    --------
    subsurface_gathers : Two solves a shot, and sound where waves take several paths.
    """
    team = Team.of(comm)
    with team.guard(), team.threads():
        migration = Migration(model, survey, data, wavelet, team, **_as_for_rtm(options))
        imaged, columns = migration.problem.survey, _columns(model, positions)
        axis = _surface_axis(migration, offsets)
        _require_room(model, columns, axis.size, "offsets")
        nodes = np.concatenate([[2 * axis[0] - axis[1]], axis, [2 * axis[-1] - axis[-2]]])

        def migrated(shot: int, residual: NDArray[Any], seen: ColumnIndices) -> NDArray[np.float64]:
            signed = imaged.receivers[shot][:, 0] - imaged.sources[shot, 0]
            distances = signed if axis[0] < 0 else imaged.offsets(shot)
            shares = (np.interp(distances, nodes[k : k + 3], [0, 1, 0]) for k in range(axis.size))
            return np.stack([migration.image(shot, s[:, None] * residual)[seen] for s in shares], 1)

        return _stacked(migration, columns, "surface_offset", axis, migrated, show)


def subsurface_gathers(
    model: Model,
    survey: Survey,
    data: Any,
    wavelet: WaveletLike,
    *,
    positions: ArrayLike,
    max_offset: float | None = None,
    comm: Any = None,
    show: bool = False,
    **options: Any,
) -> Gathers:
    r"""Migrate with the two wavefields moved apart along x, to see whether the velocity is right.

    Reflectors focus at zero offset if it is. In 2D, :meth:`Gathers.to_angle` turns the result into
    angle gathers, across which they are then flat. A shot takes the two wave solves of :func:`rtm`.
    Under ``mpiexec`` the call is collective.

    Parameters
    ----------
    model, survey, data, wavelet, positions, comm, show, **options
        As in :func:`surface_gathers`.
    max_offset : float, optional
        The largest half offset :math:`h`, in m. The traces are a cell apart, from minus this to
        plus this. By default, three wavelengths.

    Returns
    -------
    Gathers
        The middle trace of each is its column of :func:`rtm`.

    Notes
    -----
    With the source's field :math:`u` and the back-propagated data :math:`p`, the gather at
    :math:`x` is the imaging condition applied to :math:`\sum_t u(x - h, z, t) \, p(x + h, z, t)`.
    """
    team = Team.of(comm)
    with team.guard(), team.threads():
        refuse_beside_operator({"subsurface_gathers": options.get("operator") is not None})
        migration = Migration(model, survey, data, wavelet, team, **_as_for_rtm(options))
        born, columns = migration.operators, _columns(model, positions)
        reach = _reach(migration, columns, max_offset)
        lags = np.arange(-reach, reach + 1)
        read = ISIC_COLUMNS ** len(columns) if migration.imaging == "isic" else 1
        _require_room(model, columns, read * lags.size, "max_offset")
        born.widen(reach)

        def migrated(shot: int, residual: NDArray[Any], seen: ColumnIndices) -> NDArray[np.float64]:
            return born.gathers(shot, migration.imaging, residual, seen, lags)

        axis = model.spacing[0] * lags
        return _stacked(migration, columns, "subsurface_offset", axis, migrated, show)


def _as_for_rtm(options: dict[str, Any]) -> dict[str, Any]:
    """Return options that are all keywords of `rtm`."""
    known = [name for name in rtm.__kwdefaults__ or () if name not in ("comm", "show")]
    if unknown := options.keys() - known:
        raise TypeError(
            f"Gathers take no keyword {min(unknown)!r}. Those of rtm are {', '.join(known)}."
        )
    return options


def _stacked(
    migration: Migration,
    columns: ColumnIndices,
    kind: Any,
    axis: NDArray[Any],
    migrated: Callable[[int, NDArray[Any], ColumnIndices], NDArray[np.float64]],
    show: bool,
) -> Gathers:
    """Sum the gathers of the shots that see any of the columns, each `migrated` in its window."""
    born, team = migration.operators, migration.problem.team
    model, cells = migration.problem.model, np.transpose(columns)
    positions = np.asarray(model.origin[:-1] + cells * model.spacing[:-1], np.float64)
    team.require_same({"positions": positions.tolist(), "offsets": (kind, axis.tolist())})

    def in_window(shot: int) -> tuple[NDArray[np.bool_], ColumnIndices]:
        low, high = np.transpose([(part.start, part.stop) for part in born.window(shot)[:-1]])
        inside = ((low <= cells) & (cells < high)).all(axis=1)
        return inside, tuple((cells[inside] - low).T)

    shots = [shot for shot in range(len(migration.problem.survey)) if in_window(shot)[0].any()]
    if not shots:
        raise ValueError(
            f"No shot reaches any of the positions, such as {point_text(positions[0])} m. Choose "
            "positions under the sources and receivers."
        )
    values = np.zeros((len(cells), axis.size, model.shape[-1]))
    for shot, residual in migration.residuals("gathers", show, shots):
        inside, seen = in_window(shot)
        values[inside, :, born.window(shot)[-1]] += migrated(shot, residual, seen)
    values = team.sum(values)
    for gather, cell in zip(values, cells, strict=True):
        gather *= migration.weights((*map(slice, cell, cell + 1), slice(None))).ravel()
    if (empty := ~values.any(axis=(1, 2))).any() and team.rank == 0:
        warnings.warn(
            f"{empty.sum()} of the gathers are all zero, the first at "
            f"{point_text(positions[empty][0])} m: no shot reaches there with data at their "
            "offsets. Choose positions under the survey, and offsets that it has, in m.",
            stacklevel=3,
        )
    return Gathers(
        values=values.astype(born.dtype),
        kind=kind,
        positions=positions,
        axis=axis.astype(np.float64),
        depths=model.axes[-1],
        solves=int(team.sum(migration.problem.solves)),
    )


def _columns(model: Model, positions: ArrayLike) -> ColumnIndices:
    """Return the indices of the model's columns that are nearest to some positions."""
    points, lateral = real_array("positions", positions), model.ndim - 1
    shape = points.shape
    points = points.reshape(-1, 1) if lateral == 1 and points.ndim < 2 else np.atleast_2d(points)
    if points.ndim != 2 or points.shape[1] != lateral or not points.size:
        wanted = "values of x" if lateral == 1 else "rows (x, y)"
        raise ValueError(
            f"positions has shape {shape}. In a {model.ndim}D model give one or more {wanted}, "
            "in m, with no depth."
        )
    cells = np.rint((points - model.origin[:-1]) / model.spacing[:-1])
    if not (inside := ((cells >= 0) & (cells < model.shape[:-1])).all(axis=1)).all():
        low, high = map(point_text, np.transpose(model.extent[:-1]))
        raise ValueError(
            f"positions holds {point_text(points[~inside][0])}, outside the model, which spans "
            f"{low} to {high} m. Give positions inside it, in m."
        )
    return tuple(cells.astype(np.intp).T)


def _surface_axis(migration: Migration, offsets: Any) -> NDArray[np.float64]:
    """Return the offsets of a gather's traces."""
    survey, conditioning = migration.problem.survey, migration.problem.conditioning
    if survey._blended:
        raise ValueError(
            "The survey is blended, so a trace has an offset from each of several sources. Use "
            "subsurface_gathers."
        )
    if real_array("offsets", offsets).ndim:
        axis = rising("offsets", offsets)
        if axis.size < 2 or (survey.ndim == 3 and axis[0] < 0):
            raise ValueError(
                f"offsets has {axis.size} values from {axis[0]:g} m. Give two or more, and in 3D, "
                "where they are distances, none below zero."
            )
        return axis
    count = integer("offsets (a count, or a list in m)", offsets, least=2, most=10_000)
    ends = [(each.min(), each.max()) for each in map(survey.offsets, range(len(survey)))]
    low = max(np.min(ends), conditioning.min_offset or 0)
    high = min(np.max(ends), conditioning.max_offset or np.inf)
    if high - low < 1e-3 * migration.problem.model.spacing[0]:
        raise ValueError(
            f"All traces in use have the offset {low:g} m, so there are no offsets to compare. "
            "Gathers need a range of them."
        )
    return np.linspace(low, high, count)


def _reach(migration: Migration, columns: ColumnIndices, max_offset: float | None) -> int:
    """Return the largest subsurface half offset, in cells."""
    problem = migration.problem
    model = problem.model
    step, widest = model.spacing[0], max((model.shape[0] - 1) // 2, 1)
    if max_offset is None:
        period = centre_and_period(problem.wavelet.samples, problem.survey.dt)[1]
        cells = WAVELENGTHS * period * np.median(model.vp[columns]) / step
        return int(np.clip(round(cells), 1, widest))
    reach = round(positive("max_offset", max_offset) / step)
    if not 1 <= reach <= widest:
        raise ValueError(
            f"max_offset={max_offset:g} is not between one cell and half the model's width. Give "
            f"{step:g} to {widest * step:g} m."
        )
    return reach


def _require_room(model: Model, columns: ColumnIndices, traces: int, option: str) -> None:
    size, free = SAMPLE_BYTES * columns[0].size * traces * model.shape[-1], rank_memory()
    if size > free / 3:
        raise ValueError(
            f"Gathers at {columns[0].size:,} positions take {size_text(size)} on each rank, over a "
            f"third of the {size_text(free)} free. Give fewer positions, or reduce {option}."
        )
