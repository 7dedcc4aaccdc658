"""`read_model`: a model from files in any of the formats that are read."""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from .._values import Model
from .._values.arguments import point_text, real_array
from .._values.labelled import UNITS, Grid, same_nodes
from .depth import TimeToDepth
from .errors import Guesses, PathLike, naming
from .headers import Headers
from .line import Line, as_line
from .regrid import averaged, interpolated, resampled
from .stored import Format, Stored, Time, is_source, thinned

Units = Literal["m/s", "km/s", "ft/s", "kft/s", "s/m", "s/km", "s2/m2", "s2/km2"]
Field = ArrayLike | PathLike | Mapping[str, Any] | None

FIELDS = tuple(name for name in UNITS if name != "vp")


def read_model(
    path: PathLike,
    *,
    spacing: ArrayLike | None = None,
    origin: ArrayLike | None = None,
    units: Units | None = None,
    axes: str | None = None,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike = "<f4",
    key: str | None = None,
    format: Format | None = None,
    headers: Headers | None = None,
    time: Time | None = None,
    line: ArrayLike | None = None,
    resample: ArrayLike | None = None,
    extent: ArrayLike | None = None,
    rho: Field = None,
    q: Field = None,
    q_frequency: float | None = None,
    epsilon: Field = None,
    delta: Field = None,
    tilt: Field = None,
    azimuth: Field = None,
    free_surface: bool = False,
    check_units: bool = True,
) -> Model:
    """Read a model from SEG-Y, SU, NumPy, MATLAB, HDF5, NetCDF, RSF, raw binary or text.

    What the file says of its axes and units is used. The options replace that, or supply it.

    Parameters
    ----------
    path : path or xarray.DataArray or xarray.Dataset
        The velocity.
    spacing, origin : float or sequence of float, optional
        The file's grid in m, as ``(x, z)`` or ``(x, y, z)`` whatever `axes` is.
    units : str, optional
        The unit of the stored values: ``"m/s"``, which is the default where the file names none,
        ``"km/s"``, ``"ft/s"`` or ``"kft/s"``; for slowness or its square, ``"s/m"``, ``"s/km"``,
        ``"s2/m2"`` or ``"s2/km2"``.
    axes : str, optional
        The order of the stored axes, slowest first, such as ``"zx"`` for a text file with a line
        for each depth. A minus reverses an axis: ``"x-z"`` is stored from the bottom up. By
        default ``"xz"`` or ``"xyz"``, and a model that plainly lies on its side is refused.
    shape : sequence of int, optional
        The stored shape, slowest axis first. Raw binary needs it. With text or SEG-Y it folds the
        numbers as they come.
    dtype : str, optional
        The type of raw binary values: ``"<f4"`` is little-endian float32 and ``">f4"`` big-endian.
    key : str, optional
        The array or column to take. By default the one named as a velocity, or the only grid.
    format : {"segy", "numpy", "matlab", "hdf5", "netcdf", "rsf", "raw", "text"}, optional
        The kind of file, where neither its content nor its suffix tells. SU counts as ``"segy"``.
    headers : Headers, optional
        Corrections to SEG-Y or SU headers.
    time : {"interval", "rms"}, optional
        The vertical axis is two-way time, and the values are velocities of this kind. They are
        converted to depth. The last of `spacing` and of `origin` are then in s.
    line : array_like, optional
        The frame into which a SEG-Y model's map coordinates are brought, as in `read_shots`.
        Pass ``data.line``.
    resample : float or sequence of float, optional
        The spacing of the imaging grid, in m. The squared slowness is averaged or interpolated.
    extent : array_like, optional
        The first and last coordinate of the imaging grid along each axis, in m, to image a part of
        the model. Where it reaches beyond the file, the values at the edge are held.
    rho, q, epsilon, delta, tilt, azimuth : float, array_like, path or mapping, optional
        The other fields of `Model`. A mapping has ``file`` (by default the velocity's) and any of
        the options from `spacing` to `headers`, such as ``{"key": "den", "units": "g/cm3"}``. A
        file in the velocity's format has its layout by default. ``rho="gardner"`` takes the
        density from the velocity.
    q_frequency, free_surface, check_units : optional
        As in `Model`.

    Returns
    -------
    Model
        In SI units, with depth last.

    Raises
    ------
    ValueError
        If a file is damaged, or its grid, units or orientation are in doubt.
    """
    return read_model_and_line(**locals())[0]


def read_model_and_line(
    path: Any, *, line: ArrayLike | None = None, **options: Any
) -> tuple[Model, Line | None]:
    """As `read_model`, with the model's frame on the map if it has one."""
    resample, extent = options.pop("resample", None), options.pop("extent", None)
    others = {name: options.pop(name, None) for name in (*FIELDS, "q_frequency")}
    flags = {k: options.pop(k) for k in options.keys() & {"free_surface", "check_units"}}
    stored, guesses = Stored(file=path, **options), Guesses()
    frame = None if line is None else as_line(line)
    grid = stored.read("vp", frame, guesses)
    frame = grid.line or frame
    with naming(stored.name):
        model = _velocity(stored, grid, flags)
        _doubt(stored, grid, model, guesses)
        to_depth = None
        if stored.time:
            to_depth = TimeToDepth(
                model.vp, model.origin[-1], model.spacing[-1],
                rms=stored.time == "rms", coarsest=min(model.spacing[:-1]),
            )  # fmt: skip
            model = Model(
                to_depth.velocity(),
                (*model.spacing[:-1], to_depth.step),
                (*model.origin[:-1], 0.0),
                **flags,
            )
    model = with_fields(model, others, guesses, stored, replace(grid, line=frame), to_depth)
    if resample is not None or extent is not None:
        with naming(stored.name):
            model = resampled(model, resample, extent)
    guesses.warn(stacklevel=4)
    return model, frame


def with_fields(
    model: Model,
    given: Mapping[str, Any],
    guesses: Guesses,
    beside: Stored | None = None,
    vp: Grid | None = None,
    to_depth: TimeToDepth | None = None,
) -> Model:
    """The model with other fields. `beside` is where its velocity was, and `vp` as it was read."""
    vp, found = vp or Grid(model.vp), dict[str, Any]()
    for name, value in given.items():
        if isinstance(value, str) and (name, value) == ("rho", "gardner"):
            found[name] = model.with_gardner_density().rho
        elif is_source(value) or isinstance(value, Mapping):
            own, stored = _field(name, value, beside)
            grid = stored.read(name, vp.line, guesses)
            with naming(stored.name):
                found[name] = _on_the_grid(name, own, grid, model, vp, to_depth)
        elif value is not None:
            in_time = to_depth is not None and np.shape(value) == vp.values.shape
            found[name] = to_depth.other(real_array(name, value)) if to_depth and in_time else value
    return replace(model, **found) if found else model


def _velocity(stored: Stored, grid: Grid, flags: dict[str, Any]) -> Model:
    if grid.in_time and not stored.time and stored.spacing is None:
        raise ValueError(
            'its vertical axis is time. Set time = "interval" or "rms", for the kind of velocity, '
            "to convert it to depth."
        )
    spacing = grid.spacing if stored.spacing is None else stored.spacing
    if spacing is None:
        raise ValueError(
            f"the file does not give the spacing of its {grid.values.shape} grid. Set spacing, "
            f"in m{' and, for time, s' if stored.time else ''}."
        )
    origin = grid.origin if stored.origin is None else stored.origin
    try:
        return Model(grid.values, spacing, origin, **flags)
    except ValueError as error:
        unit = next((name for name in UNITS["vp"] if f"looks like {name}" in str(error)), None)
        if unit is None:
            raise
        said = grid.unit if grid.unit in UNITS["vp"] else "m/s"
        remedy = (
            f'They look like {unit}: set units = "{unit}".' if said == "m/s" else "Check units."
        )
        raise ValueError(
            f"as {said} its velocities run from {grid.values.min():g} to {grid.values.max():g} "
            f"m/s. {remedy} If they are right, set check_units to false."
        ) from None


def _doubt(stored: Stored, grid: Grid, model: Model, guesses: Guesses) -> None:
    """Warn of a model that looks as if it were in time, or upside down."""
    if not stored.time and (grid.in_time or model.spacing[-1] < 0.02 < model.spacing[0] / 100):
        guesses.add(
            stored.name,
            'its vertical axis looks like time, and is read as depth (time = "interval" or "rms" '
            "converts it).",
        )
    coarse = thinned(model.vp)
    third = max(coarse.shape[-1] // 3, 1)
    top, bottom = coarse[..., :third].mean(axis=-1), coarse[..., -third:].mean(axis=-1)
    water_below = np.ptp(coarse[..., -1]) == 0 and 1400 < coarse[..., -1].max() < 1560
    falls = np.mean(top > (1.02 if water_below else 1.15) * bottom) > 0.8
    if falls and "+z" not in (stored.axes or ""):
        guesses.add(
            stored.name,
            f"velocity falls with depth, from about {top.mean():.0f} to {bottom.mean():.0f} m/s, "
            'so it looks upside down (in axes, "-z" turns it over and "+z" confirms it).',
        )


def _field(name: str, value: Any, beside: Stored | None) -> tuple[Stored, Stored]:
    """A field's file: as the user describes it, and with the velocity's layout if that applies."""
    said = {"file": value} if is_source(value) else dict(value)
    known = [option.name for option in fields(Stored) if option.name != "time"]
    if unknown := said.keys() - set(known):
        raise ValueError(f"{name} has the key {unknown.pop()!r}; the keys are {', '.join(known)}.")
    if "file" not in said and (beside is None or "key" not in said):
        raise ValueError(f"{name} needs a file, or the key of an array in the velocity's file.")
    if beside is None:
        return Stored(**said), Stored(**said)
    own = Stored(**{"file": beside.file, "time": beside.time, **said})
    if own.name.suffix != beside.name.suffix and own.kind() != beside.kind():
        return own, own
    return own, replace(beside, **{"units": None, "key": None, **said})


def _on_the_grid(
    name: str, stored: Stored, grid: Grid, model: Model, vp: Grid, to_depth: TimeToDepth | None
) -> NDArray[Any]:
    """A field's values at the model's nodes."""
    spacing = grid.spacing if stored.spacing is None else stored.spacing
    origin = grid.origin if stored.origin is None else stored.origin
    values, shape = grid.values, vp.values.shape
    if values.ndim != model.ndim:
        raise ValueError(f"{name} has shape {values.shape}, and the velocity {shape}.")
    if values.shape == shape:
        own = spacing is not None and np.broadcast_arrays(spacing, origin, shape)[:2]
        as_stored = grid.spacing and vp.spacing and stored.spacing is None
        if (
            not own
            or to_depth
            or same_nodes(shape, own, (model.spacing, model.origin))
            or (as_stored and same_nodes(shape, own, (vp.spacing, vp.origin)))
        ):
            return to_depth.other(values) if to_depth else values
    if spacing is None or to_depth:
        turned = " It looks transposed: set its axes." if values.shape == shape[::-1] else ""
        raise ValueError(
            f"{name} has shape {values.shape}, and the velocity {shape}.{turned} For a field on a "
            "grid of its own, in depth, give its spacing and origin."
        )
    own_grid = Model(np.ones(values.shape), spacing, origin, check_units=False)
    low, high = (np.subtract(own_grid.extent, model.extent) * [1, -1]).T
    if (np.maximum(low, high) > np.maximum(own_grid.spacing, model.spacing)).any():
        raise ValueError(
            f"{name} spans {', '.join(map(point_text, own_grid.extent))} m, which does not cover "
            f"the velocity's {', '.join(map(point_text, model.extent))} m. Check its shape, axes, "
            "spacing and origin."
        )
    if not np.isfinite(values).all():
        raise ValueError(f"{name} holds values that are not finite. Fill them from neighbours.")
    nodes = [axis - start for axis, start in zip(model.axes, own_grid.origin, strict=True)]
    return averaged(name, values, lambda v: interpolated(v, own_grid.spacing, nodes))
