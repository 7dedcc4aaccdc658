"""`read_model`: a model from files in any of the formats that are read."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ..._values import Model
from ..._values.labelled import Upright
from ..._values.labels import UNITS, plain_unit
from ..._values.line import Line, as_line, keeps_x
from ..._values.numbering import Numbering
from ..._values.unread import Window
from ..errors import Guesses, PathLike, naming
from ..shots.headers import Headers
from .depth import TimeToDepth, from_zero
from .doubts import question
from .fields import Velocity, with_fields
from .regrid import Resampling
from .stored import Format, Stored, Time

Units = Literal["m/s", "km/s", "ft/s", "kft/s", "s/m", "s/km", "s2/m2", "s2/km2"]
Field = ArrayLike | PathLike | Mapping[str, Any] | None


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
        The frame into which map coordinates are brought, as in `read_shots`. By default a line
        or a grid that is turned on the map has one of its own. Either becomes ``model.line``.
    resample : float or sequence of float, optional
        The spacing of the imaging grid, in m. The squared slowness is averaged or interpolated.
    extent : array_like, optional
        The first and last coordinate of the imaging grid along each axis, in m, to image a part of
        the model. Where it reaches beyond the file, the values at the edge are held. Only that
        part is read.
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
    others = {"rho": rho, "q": q, "epsilon": epsilon, "delta": delta, "tilt": tilt}
    others |= {"azimuth": azimuth, "q_frequency": q_frequency}
    stored = Stored(
        file=path, spacing=spacing, origin=origin, units=units, axes=axes, shape=shape,
        dtype=dtype, key=key, format=format, headers=headers, time=time,
    )  # fmt: skip
    frame, guesses = None if line is None else as_line(line), Guesses()
    regrid = None
    with stored.opened("vp", frame, guesses, whole=extent is None) as grid:
        question(grid, stored, partial(guesses.add, stored.name))
        whole, steps = grid.values.shape, _spacing(stored, grid)
        window = tuple(slice(0, n) for n in whole)
        if time:
            window = (*window[:-1], from_zero(grid.origin[-1], steps[-1], whole[-1]))
            if window[-1].start:
                guesses.add(
                    stored.name, "its samples before t = 0 lie above z = 0, and are left out."
                )
        elif resample is not None or extent is not None:
            regrid = Resampling(whole, steps, grid.origin, resample, extent)
            # Gardner's rule finds the water from the top.
            top = 0 if isinstance(rho, str) and rho == "gardner" else regrid.window[-1].start
            window = (*regrid.window[:-1], slice(top, regrid.window[-1].stop))
        flags: dict[str, Any] = {"free_surface": free_surface, "check_units": check_units}
        flags["line"] = frame or _own_frame(grid.stored.line)
        model, to_depth = _velocity(grid, window, flags), None
        if time:
            to_depth = TimeToDepth(
                model.vp, model.origin[-1], steps[-1], rms=time == "rms", coarsest=min(steps[:-1])
            )
            down = (*steps[:-1], to_depth.step), (*model.origin[:-1], 0.0)
            model = Model(to_depth.velocity(), *down, **flags)
    model = with_fields(model, others, guesses, Velocity(stored, grid, window, to_depth))
    with naming(stored.name):
        if time and (resample is not None or extent is not None):
            regrid = Resampling(model.shape, model.spacing, model.origin, resample, extent)
            window = tuple(slice(0, n) for n in model.shape)
        model = model if regrid is None else regrid.of(model, window)
    guesses.warn()
    return model._unchecked(_numbering=_numbering(grid))


def _numbering(grid: Upright) -> Numbering | None:
    """The line numbers and the order of the file's traces, on the model's axes."""
    *across, down = grid.directions
    if not grid.stored.headers or down.place != len(across):
        return None
    places = [each.place for each in across]
    backward = tuple(k for k, each in enumerate(across) if each.reverse)
    return Numbering.of(
        [
            each.start + (each.step or 0) * np.arange(each.count, dtype=np.float64)
            for each in across
        ],
        {k: np.flip(v.transpose(places), backward) for k, v in grid.stored.headers.items()},
    )


def _own_frame(line: Line | None) -> Line | None:
    """A line along the map's x axis is no frame."""
    return None if line is None or (keeps_x(line) and not line[0][1]) else line


def _spacing(stored: Stored, grid: Upright) -> tuple[float, ...]:
    if grid.spacing is None:
        raise ValueError(
            f"the file does not give the spacing of its {grid.values.shape} grid. Set spacing, "
            f"in m{' and, for time, s' if stored.time else ''}."
        )
    return grid.spacing


def _velocity(grid: Upright, window: Window, flags: dict[str, Any]) -> Model:
    values = grid.values.part(window)
    origin = [
        d.start + (d.step or 0) * w.start for d, w in zip(grid.directions, window, strict=True)
    ]
    try:
        return Model(values, grid.spacing, origin, **flags)
    except ValueError as error:
        unit = next((name for name in UNITS["vp"] if f"looks like {name}" in str(error)), None)
        if unit is None:
            raise
        said = plain_unit(grid.stored.unit) or "m/s"
        remedy = (
            f'They look like {unit}: set units = "{unit}".' if said == "m/s" else "Check units."
        )
        raise ValueError(
            f"as {said} its velocities run from {values.min():g} to {values.max():g} m/s. {remedy} "
            "If they are right, set check_units to false."
        ) from None
