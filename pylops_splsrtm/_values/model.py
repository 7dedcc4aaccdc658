"""The background model."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._system.machine import free_memory
from .arguments import PAST_THE_GUESS, first_true, flag, frozen, point_text, positive, real_array
from .axes import Direction
from .labelled import field_on, grid_of
from .line import Line, as_line
from .rock import FIELDS, WATER_DENSITY, as_field, check_fields, compact, gardner

MAX_CELLS = 20_000_000_000
# Plausible velocities in m/s: from below loose soil and air to above the upper mantle.
SLOWEST, FASTEST = 20.0, 9500.0
# The velocities in m/s that are taken for water, at the top of a model.
WATER = (1400.0, 1550.0)
_AIR = (320.0, 360.0)
# What an image can hold, for each choice of `invert`.
COMPONENTS = {"slowness": ("slowness",), "impedance": ("density",), "both": ("slowness", "density")}
# An image changes the density by at most this factor.
DENSITY_RANGE = 2.0


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model:
    """An earth model on a regular grid: P-wave velocity, and density, Q or anisotropy if given.

    Parameters
    ----------
    vp : array_like
        Velocity in m/s, of shape ``(nx, nz)`` or ``(nx, ny, nz)``. Depth is last and positive
        down. The values are copied. At most 2e10 cells. An ``xarray.DataArray`` brings its own
        axes and units.
    spacing : float or sequence of float
        Grid spacing in m: one number for all axes, or one for each. Needed unless `vp` has
        coordinates.
    origin : sequence of float, optional
        Position in m of the first cell. Zero by default.
    free_surface : bool, optional
        Make the top row of the grid a pressure-release surface. Otherwise the top absorbs, as
        the other sides do.
    check_units : bool, optional
        Refuse velocities outside 20 to 9500 m/s, which are usually km/s, ft/s or a null value, and
        other fields that look like g/cm³, per cent or radians. Pass False if they are right.
    rho : float or array_like, optional
        Density in kg/m³. Like each field below, it is one number or has the shape of `vp`. A
        constant density changes nothing.
    q : float or array_like, optional
        Quality factor, at least 5, and ``inf`` where nothing is absorbed.
    q_frequency : float, optional
        The frequency in Hz at which `vp` is the phase velocity. By default, the centre of the
        wavelet's band.
    epsilon, delta : float or array_like, optional
        Thomsen's parameters. `vp` is then the speed along the symmetry axis.
    tilt, azimuth : float or array_like, optional
        In degrees. The symmetry axis leans from +z toward +x by `tilt`, and in 3D turns from +x
        toward +y by `azimuth`.
    line : array_like, optional
        The grid's frame on the map: the point where x is 0, and one toward which x grows.

    Attributes
    ----------
    vp : numpy.ndarray
        The velocity, read-only and float64.
    rho, q, epsilon, delta, tilt, azimuth : numpy.ndarray or None
        Likewise, and of the same shape. One number takes no memory.
    q_frequency : float or None
    spacing, origin : tuple of float
        One value for each axis.
    line : tuple or None
        Pass it to `read_shots`, so that the shots share the frame. `write_image` takes it by
        default. None where the coordinates are the map's, or no map is known.

    Raises
    ------
    ValueError
        If a cell holds a value that no rock has, or the values look like another unit.

    Examples
    --------
    >>> Model(np.full((201, 101), 2000.0), spacing=10.0).extent
    ((0.0, 2000.0), (0.0, 1000.0))
    """

    vp: NDArray[np.float64]
    spacing: tuple[float, ...]
    origin: tuple[float, ...]
    free_surface: bool
    check_units: bool
    rho: NDArray[np.float64] | None
    q: NDArray[np.float64] | None
    q_frequency: float | None
    epsilon: NDArray[np.float64] | None
    delta: NDArray[np.float64] | None
    tilt: NDArray[np.float64] | None
    azimuth: NDArray[np.float64] | None
    line: Line | None = None
    # The `Numbering` of the SEG-Y file that it was read from, if any.
    _numbering = None

    def __init__(
        self,
        vp: ArrayLike,
        spacing: ArrayLike | None = None,
        origin: ArrayLike | None = None,
        *,
        free_surface: bool = False,
        check_units: bool = True,
        rho: ArrayLike | None = None,
        q: ArrayLike | None = None,
        q_frequency: float | None = None,
        epsilon: ArrayLike | None = None,
        delta: ArrayLike | None = None,
        tilt: ArrayLike | None = None,
        azimuth: ArrayLike | None = None,
        line: ArrayLike | None = None,
    ) -> None:
        directions: list[Direction] = []
        vp, spacing, origin = grid_of(vp, spacing, origin, directions)
        velocity = real_array("vp", vp)
        _check_size(velocity)
        steps = _per_axis("spacing", spacing, velocity.ndim)
        if min(steps) <= 0:
            raise ValueError(f"spacing must be positive, in m, not {point_text(steps)}.")
        vars(self).update(
            spacing=steps,
            origin=_per_axis("origin", 0.0 if origin is None else origin, velocity.ndim),
            free_surface=flag("free_surface", free_surface),
            check_units=flag("check_units", check_units),
            line=None if line is None else as_line(line),
        )
        self._check_cells(velocity)
        if q_frequency is not None:
            q_frequency = positive("q_frequency (in Hz)", q_frequency)
        vars(self).update(dict.fromkeys(FIELDS), vp=frozen(velocity), q_frequency=q_frequency)
        for name, value in zip(FIELDS, (rho, q, epsilon, delta, tilt, azimuth), strict=True):
            if value is not None:
                value = field_on(name, value, self.shape, self.spacing, self.origin, directions)
                vars(self)[name] = as_field(name, value, self.shape)
        check_fields(self._fields, self.ndim, self.check_units)

    @property
    def shape(self) -> tuple[int, ...]:
        """Number of cells along each axis."""
        return self.vp.shape

    @property
    def ndim(self) -> int:
        """Number of space dimensions, 2 or 3."""
        return self.vp.ndim

    @property
    def extent(self) -> tuple[tuple[float, float], ...]:
        """First and last coordinate along each axis, in m."""
        grid = zip(self.origin, self.spacing, self.shape, strict=True)
        return tuple((start, start + step * (n - 1)) for start, step, n in grid)

    @property
    def axes(self) -> tuple[NDArray[np.float64], ...]:
        """Coordinates of the cells along each axis, in m."""
        grid = zip(self.origin, self.spacing, self.shape, strict=True)
        return tuple(start + step * np.arange(n, dtype=np.float64) for start, step, n in grid)

    @property
    def slowness2(self) -> NDArray[np.float64]:
        """Squared slowness ``1 / vp**2`` in s²/m², as a new array."""
        return 1.0 / self.vp**2

    def with_gardner_density(self, water_depth: ArrayLike | None = None) -> "Model":
        """Return the model with the density ``310 * vp**0.25`` kg/m³, and 1000 in the water.

        Parameters
        ----------
        water_depth : float or array_like, optional
            The sea floor's z coordinate in m: one number, or one for each horizontal position.
            By default, water is what lies above the first cell outside 1400 to 1550 m/s.

        Returns
        -------
        Model
        """
        top = self.vp[..., 0]
        if ((top >= _AIR[0]) & (top <= _AIR[1])).mean() > 0.9:
            warnings.warn(
                f"The top of the model, at {np.median(top):g} m/s, looks like air. Gardner's rule "
                "gives it, and any water under it, the density of rock. If it is air, give rho.",
                stacklevel=2,
            )
        if water_depth is None:
            water = np.logical_and.accumulate((self.vp >= WATER[0]) & (self.vp <= WATER[1]), -1)
        else:
            floor = real_array("water_depth", water_depth)
            if floor.shape not in ((), self.shape[:-1]) or not np.isfinite(floor).all():
                raise ValueError(
                    f"water_depth has shape {floor.shape}, or is not finite. It must be one depth "
                    f"in m, or one for each horizontal position: shape {self.shape[:-1]}."
                )
            water = self.axes[-1] < floor[..., None] - 1e-6 * self.spacing[-1]
        return self._unchecked(rho=frozen(np.where(water, WATER_DENSITY, gardner(self.vp))))

    def __repr__(self) -> str:
        more = [*self._fields, *(["free surface"] if self.free_surface else [])]
        return (
            f"<Model {' x '.join(map(str, self.shape))}, spacing {point_text(self.spacing)} m, "
            f"origin {point_text(self.origin)} m, {self.vp.min():g} to {self.vp.max():g} m/s"
            f"{''.join(f', {name}' for name in more if name != 'q_frequency')}>"
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | self._fields

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(dict.fromkeys([*FIELDS, "q_frequency"]), **state)
        for name in ("vp", *FIELDS):
            values = state.get(name)
            shared = isinstance(values, np.ndarray) and not values.flags.writeable and values.ndim
            if values is not None and not shared:
                vars(self)[name] = as_field(name, values, self.shape)

    @property
    def _fields(self) -> dict[str, Any]:
        """What is set beside `vp`, by its argument's name: arrays, or numbers where constant."""
        given = {
            name: v for name in (*FIELDS, "q_frequency") if (v := vars(self)[name]) is not None
        }
        return {name: compact(np.asarray(values))[()] for name, values in given.items()}

    def _perturbed(self, image: NDArray[Any], invert: str, bounds: tuple[float, float]) -> "Model":
        """Return the model plus an image in s²/m², with the velocity held within `bounds`."""
        parts = dict(zip(COMPONENTS[invert], np.reshape(image, (-1, *self.shape)), strict=True))
        slowness2, (low, high), changes = self.slowness2, bounds, {}
        if "density" in parts:
            factor = np.clip(
                1 - parts["density"] / (2 * slowness2), 1 / DENSITY_RANGE, DENSITY_RANGE
            )
            changes["rho"] = factor * (WATER_DENSITY if self.rho is None else self.rho)
        if "slowness" in parts:
            slowness2 += parts["slowness"]
            velocity = np.maximum(slowness2, 0.25 / high**2, out=slowness2)
            changes["vp"] = np.clip(np.power(velocity, -0.5, out=velocity), low, high, out=velocity)
        for values in changes.values():
            values.flags.writeable = False
        return self._unchecked(**{name: values.view() for name, values in changes.items()})

    def _cut(self, window: tuple[slice, ...]) -> "Model":
        """Return a part of the model that shares its memory."""
        corner = [part.indices(n)[0] for part, n in zip(window, self.shape, strict=False)]
        corner += [0] * (self.ndim - len(corner))
        grids = {k: v[window] for k, v in vars(self).items() if isinstance(v, np.ndarray)}
        origin = np.add(self.origin, np.multiply(corner, self.spacing))
        return self._unchecked(origin=tuple(origin.tolist()), **grids)

    def _unchecked(self, **changes: Any) -> "Model":
        model = object.__new__(type(self))
        vars(model).update(vars(self), **changes)
        return model

    def _check_cells(self, vp: NDArray[Any]) -> None:
        def cells(bad: NDArray[np.bool_]) -> str:
            index = first_true(bad)
            position = np.add(self.origin, np.multiply(index, self.spacing))
            return (
                f"vp{list(index)} = {vp[index]:g}, at {point_text(position)} m "
                f"({np.count_nonzero(bad):,} of {vp.size:,} cells)"
            )

        low, high = float(vp.min()), float(vp.max())
        if not (low > 0 and np.isfinite(high)):
            raise ValueError(
                f"Velocities must be finite and positive, but {cells(~np.isfinite(vp) | (vp <= 0))}"
                ". Fill such cells from their neighbours."
            )
        if not self.check_units or SLOWEST <= low <= high <= FASTEST:
            return
        span = f"vp runs from {low:g} to {high:g}"
        if high < 0.02:
            fault = f"{span}, which looks like slowness or its square. Give velocity in m/s."
        elif high < SLOWEST:
            fault = f"{span}, which looks like km/s. Give m/s: multiply by 1000."
        elif low < SLOWEST:
            fault = (
                f"A velocity is near zero: {cells(vp < SLOWEST)}. Fill such cells from their "
                "neighbours."
            )
        elif low > 1000 and high * 0.3048 <= FASTEST:
            fault = (
                f"{span}, which looks like ft/s. Give m/s: multiply by 0.3048, and the spacing "
                "too if it is in feet."
            )
        else:
            fault = (
                f"A velocity is faster than any rock: {cells(vp > FASTEST)}. Give m/s (from ft/s, "
                "multiply by 0.3048), and fill null values from their neighbours."
            )
        raise ValueError(f"{fault} {PAST_THE_GUESS}")


def _check_size(vp: NDArray[Any]) -> None:
    if vp.ndim not in (2, 3) or min(vp.shape) < 2:
        raise ValueError(
            f"vp has shape {vp.shape}. It must be (nx, nz) or (nx, ny, nz), with at least 2 cells "
            "along each axis."
        )
    if vp.size > MAX_CELLS:
        raise ValueError(
            f"vp has shape {vp.shape}: {vp.size:,} cells, over the limit of {MAX_CELLS:,}. "
            "Use a coarser grid or a part of the model."
        )
    if vp.size > 10_000_000 and 8 * vp.size > (free := free_memory()):
        raise ValueError(
            f"vp has shape {vp.shape}, which takes {8e-9 * vp.size:.1f} GB, and {1e-9 * free:.1f} "
            "GB are free. Use a coarser grid or a part of the model."
        )


def _per_axis(name: str, value: Any, ndim: int) -> tuple[float, ...]:
    array = real_array(name, value)
    if array.shape not in ((), (ndim,)) or not np.isfinite(array).all():
        raise ValueError(
            f"{name} must be {ndim} finite numbers in m, one for each axis of vp, not {value!r}."
        )
    return tuple(float(v) for v in np.broadcast_to(array, ndim))
