"""A well's logs, and its place in a model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import PAST_THE_GUESS, flag, frozen, point_text, real_array
from .fingerprints import digest
from .geometry import EDGE_TOLERANCE
from .line import Line, as_line, to_local, to_map
from .model import FASTEST, Model
from .rock import LIGHTEST

# What a log can read. The slowest is below the speed of sound in air, and above a sonic in µs/ft.
PLAUSIBLE = {"vp": (250.0, FASTEST, "m/s"), "rho": (LIGHTEST, 8000.0, "kg/m³")}


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Well:
    """The velocity and the density that were logged in a well.

    Parameters
    ----------
    position : float or array_like
        x, or (x, y), in m. For a deviated well, a row for each depth: ``(n, 1)`` or ``(n, 2)``.
        If the model has a `line`, (x, y) may be on the map: it is always taken so in 2D, and in 3D
        where it would otherwise lie outside the model.
    depth : array_like
        The model's z in m of each sample: true vertical depth, not length along the hole. It may
        run up or down, in uneven steps.
    vp : array_like
        P-wave velocity in m/s. NaN marks a gap.
    rho : float or array_like, optional
        Density in kg/m³. Where it is NaN or not given, a tie follows Gardner's rule.
    name : str, optional
        For messages and figures.
    line : array_like, optional
        The frame on the map that `position` is given in, as a Model's.
    check_units : bool, optional
        Refuse velocities and densities that look like another unit, or like a null value.

    Attributes
    ----------
    depth, vp : numpy.ndarray
        Read-only and float64, from the top down.
    rho : numpy.ndarray or None
    position : numpy.ndarray
        Of shape (1,) or (2,), or with a row for each depth if the well is deviated.

    Examples
    --------
    >>> Well(3000.0, [500.0, 510.0, 520.0], [2100.0, 2250.0, 2200.0])
    <Well at x = 3000 m, 500 to 520 m deep, 2100 to 2250 m/s>
    """

    position: NDArray[np.float64]
    depth: NDArray[np.float64]
    vp: NDArray[np.float64]
    rho: NDArray[np.float64] | None
    name: str
    line: Line | None
    check_units: bool

    def __init__(
        self,
        position: ArrayLike,
        depth: ArrayLike,
        vp: ArrayLike,
        rho: ArrayLike | None = None,
        *,
        name: str = "",
        line: ArrayLike | None = None,
        check_units: bool = True,
    ) -> None:
        z = real_array("depth", depth).astype(np.float64)
        downward = _downward(z)
        velocity = _log("vp", vp, z)
        if np.isfinite(velocity).sum() < 2:
            raise ValueError("vp has under two values that are not NaN. Give a log with more.")
        density = None if rho is None else _log("rho", rho, z)
        if flag("check_units", check_units):
            _check_units(z, velocity, density)
        path = _path(position, z.size)
        vars(self).update(
            position=frozen(path[downward] if path.ndim == 2 else path),
            depth=frozen(z[downward]),
            vp=frozen(velocity[downward]),
            rho=None if density is None or np.isnan(density).all() else frozen(density[downward]),
            name=str(name),
            line=None if line is None else as_line(line),
            check_units=bool(check_units),
        )

    def __repr__(self) -> str:
        logged = self.depth[np.isfinite(self.vp)]
        more = ", density" * (self.rho is not None) + ", deviated" * (self.position.ndim == 2)
        return (
            f"<Well {self._label}, {logged[0]:g} to {logged[-1]:g} m deep, "
            f"{np.nanmin(self.vp):.0f} to {np.nanmax(self.vp):.0f} m/s{more}>"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(
            {k: frozen(v) if isinstance(v, np.ndarray) else v for k, v in state.items()}
        )

    @property
    def _label(self) -> str:
        """What follows "the well" in a message."""
        top = np.atleast_2d(self.position)[0].round(3)
        place = f"at x = {top[0]:.10g} m" if top.size == 1 else f"at {point_text(top)} m"
        return f"{self.name!r} {place}" if self.name else place

    def _fingerprint(self) -> str:
        """What tells this well from others. Its name does not."""
        # NaN has many bit patterns.
        logs = (np.nan_to_num(log) for log in (self.vp, self.rho) if log is not None)
        return digest(self.position, self.depth, np.array(self.line or ()), *logs)

    def _path_in(self, model: Model) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Return the model's x or (x, y) at each depth, and the distance in m from a 2D line.

        Raise ValueError unless some of the log lies in the model.
        """
        path = np.broadcast_to(self.position, (self.depth.size, self.position.shape[-1]))
        if path.shape[1] < model.ndim - 1:
            raise ValueError(f"The well {self._label} has only an x. In a 3D model, give (x, y).")
        if model.line is not None and self.line is not None:
            path = to_local(model.line, to_map(self.line, path))
        elif model.line is not None and path.shape[1] == 2:
            on_the_map = model.ndim == 2 or not over(model, path).any()
            path = to_local(model.line, path) if on_the_map else path
        path, aside = path[:, : model.ndim - 1], np.abs(path[:, model.ndim - 1 :]).sum(axis=1)
        logged, (top, bottom) = np.isfinite(self.vp), model.extent[-1]
        if not (logged & over(model, path)).any():
            extent = zip("xy", model.extent[:-1], strict=False)
            spans = ", ".join(
                f"{name} = {low:.10g} to {high:.10g} m" for name, (low, high) in extent
            )
            own = "as the model's x alone" if model.ndim == 2 else "in the model's coordinates"
            raise ValueError(
                f"The well {self._label} lies outside the model, which spans {spans}. Give its "
                f"position {own}, or as (x, y) on the map if the model has a line."
            )
        if not (logged & over(model, path) & (self.depth >= top) & (self.depth <= bottom)).any():
            raise ValueError(
                f"The well {self._label} is logged from z = {self.depth[logged][0]:g} to "
                f"{self.depth[logged][-1]:g} m, and the model runs from {top:g} to {bottom:g} m. "
                "Give depths in m, positive down from the model's datum."
            )
        return path, aside


def over(model: Model, path: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Mark the horizontal positions that lie within the model's sides."""
    low, high = np.transpose(model.extent[:-1])
    slack = EDGE_TOLERANCE * np.array(model.spacing[:-1])
    return np.asarray(((path >= low - slack) & (path <= high + slack)).all(axis=1))


def _downward(depth: NDArray[np.float64]) -> slice:
    if depth.ndim != 1 or depth.size < 2 or not np.isfinite(depth).all():
        raise ValueError(
            f"depth has shape {depth.shape}, or is not finite. It must be two or more depths in m. "
            "Mark a gap with NaN in vp."
        )
    step = 1 if depth[-1] > depth[0] else -1
    if (back := step * np.diff(depth) <= 0).any():
        i = int(np.argmax(back))
        raise ValueError(
            f"depth[{i + 1}] is {depth[i + 1]:g} m, after {depth[i]:g} m. Depths must run one way, "
            "with none repeated. Sort the samples, or cut the log where the well turns level."
        )
    return slice(None, None, step)


def _log(name: str, value: ArrayLike, depth: NDArray[np.float64]) -> NDArray[np.float64]:
    values = real_array(name, value).astype(np.float64)
    if values.shape not in ((), depth.shape):
        raise ValueError(
            f"{name} has shape {values.shape}, and depth {depth.shape}. Give a value for each "
            "depth, with NaN in the gaps."
        )
    values = np.broadcast_to(values, depth.shape)
    if (bad := np.isinf(values) | (values <= 0)).any():
        raise ValueError(
            f"{name} is {values[bad][0]:g} at {depth[bad][0]:g} m ({bad.sum():,} of {bad.size:,} "
            "samples). It must be positive and finite. Mark gaps with NaN."
        )
    return values


def _check_units(depth: NDArray[Any], vp: NDArray[Any], rho: NDArray[Any] | None) -> None:
    for name, values, advice in (
        ("vp", vp, "1000 * km/s, 0.3048 * ft/s, or 304800 / (µs/ft)"),
        ("rho", rho, "1000 * g/cm³"),
    ):
        low, high, unit = PLAUSIBLE[name]
        if values is not None and (bad := (values < low) | (values > high)).any():
            raise ValueError(
                f"{name} is {values[bad][0]:g} at {depth[bad][0]:g} m, outside {low:g} to "
                f"{high:g} ({bad.sum():,} of {bad.size:,} samples). Give {unit}: {advice}. Mark "
                f"bad readings with NaN. {PAST_THE_GUESS}"
            )


def _path(position: ArrayLike, count: int) -> NDArray[np.float64]:
    path = np.atleast_1d(real_array("position", position)).astype(np.float64)
    if count > 2 and path.shape == (count,):
        path = path[:, None]
    if path.shape not in ((1,), (2,), (count, 1), (count, 2)) or not np.isfinite(path).all():
        raise ValueError(
            f"position has shape {path.shape}, or is not finite. It must be x or (x, y) in m, or "
            f"for a deviated well a row for each depth: shape ({count}, 1) or ({count}, 2)."
        )
    return path[0] if path.ndim == 2 and (path == path[0]).all() else path
