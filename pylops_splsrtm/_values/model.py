"""The background velocity model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import PAST_THE_GUESS, first_true, flag, frozen, point_text, real_array
from .machine import free_memory

MAX_CELLS = 20_000_000_000
# Plausible velocities in m/s: from below loose soil and air to above the upper mantle.
SLOWEST, FASTEST = 20.0, 9500.0


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model:
    """A P-wave velocity model on a regular grid.

    Parameters
    ----------
    vp : array_like
        Velocity in m/s, of shape ``(nx, nz)`` or ``(nx, ny, nz)``. Depth is last and positive
        down. The values are copied. At most 2e10 cells.
    spacing : float or sequence of float
        Grid spacing in m: one number for all axes, or one for each.
    origin : sequence of float, optional
        Position in m of the first cell. Zero by default.
    free_surface : bool, optional
        Make the top row of the grid a pressure-release surface. Otherwise the top absorbs, as
        the other sides do.
    check_units : bool, optional
        Refuse velocities outside 20 to 9500 m/s, which are usually km/s, ft/s or a null value.
        Pass False for a medium that is really that slow or fast.

    Attributes
    ----------
    vp : numpy.ndarray
        The velocity, read-only and float64.
    spacing, origin : tuple of float
        One value for each axis.

    Raises
    ------
    ValueError
        If a cell is not finite and positive, or the values look like another unit.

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

    def __init__(
        self,
        vp: ArrayLike,
        spacing: ArrayLike,
        origin: ArrayLike | None = None,
        *,
        free_surface: bool = False,
        check_units: bool = True,
    ) -> None:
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
        )
        self._check_cells(velocity)
        vars(self)["vp"] = frozen(velocity)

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

    def __repr__(self) -> str:
        return (
            f"<Model {' x '.join(map(str, self.shape))}, spacing {point_text(self.spacing)} m, "
            f"origin {point_text(self.origin)} m, {self.vp.min():g} to {self.vp.max():g} m/s"
            f"{', free surface' if self.free_surface else ''}>"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, vp=frozen(state["vp"]))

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


def _per_axis(name: str, value: ArrayLike, ndim: int) -> tuple[float, ...]:
    array = real_array(name, value)
    if array.shape not in ((), (ndim,)) or not np.isfinite(array).all():
        raise ValueError(
            f"{name} must be {ndim} finite numbers in m, one for each axis of vp, not {value!r}."
        )
    return tuple(float(v) for v in np.broadcast_to(array, ndim))
