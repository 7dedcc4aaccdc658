"""The checks of a model's density, attenuation and anisotropy."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arguments import PAST_THE_GUESS, first_true, frozen, real_array

FIELDS = ("rho", "q", "epsilon", "delta", "tilt", "azimuth")
# Plausible densities in kg/m3: from fresh snow to above any metal.
LIGHTEST, DENSEST = 30.0, 25_000.0
WATER_DENSITY = 1000.0
LOWEST_Q = 5.0
# Under this, epsilon or delta leaves a wave less than half its speed.
LOWEST_THOMSEN = -0.375


def compact(values: NDArray[Any]) -> NDArray[Any]:
    """Return a broadcast number as that number, and any other array as it is."""
    return values if any(values.strides) or not values.size else np.array(values.flat[0])


def as_field(name: str, value: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Return a read-only copy of the model's shape. A single number takes no memory."""
    values = compact(real_array(name, value))
    if values.shape not in ((), shape):
        hint = f" It looks transposed: pass {name}.T." if values.shape == shape[::-1] else ""
        raise ValueError(
            f"{name} has shape {values.shape}. It must be one number, or have the shape of vp, "
            f"{shape}.{hint}"
        )
    return frozen(values) if values.ndim else np.broadcast_to(float(values), shape)


def check_fields(fields: dict[str, Any], ndim: int, check_units: bool) -> None:
    """Refuse values that no rock has, those that would have no effect, and likely wrong units."""
    fields = {name: np.asarray(values) for name, values in fields.items()}
    for name, values in fields.items():
        if name != "q":
            _require(name, values, np.isfinite(values), "It must be finite.")
    for name, needs in (("q_frequency", ["q"]), ("tilt", ["epsilon", "delta"])):
        if np.any(fields.get(name, 0)) and not fields.keys() & set(needs):
            raise ValueError(f"{name} has no effect without {' or '.join(needs)}. Give that too.")
    if np.any(fields.get("azimuth", 0)) and (ndim == 2 or "tilt" not in fields):
        raise ValueError(
            "azimuth turns a tilted axis in 3D. Leave it out of a model that is 2D or has no tilt."
        )
    if "rho" in fields:
        _require("rho", fields["rho"], fields["rho"] > 0, "It must be positive, in kg/m3.")
    if "q" in fields:
        _check_q(fields["q"])
    if check_units:
        for name in FIELDS:
            if name in fields and (fault := _wrong_unit(name, fields[name])):
                span = f"{name} runs from {fields[name].min():g} to {fields[name].max():g}"
                raise ValueError(f"{span}, {fault} {PAST_THE_GUESS}")
    epsilon, delta = (fields.get(name, np.zeros(())) for name in ("epsilon", "delta"))
    for name, values in (("epsilon", epsilon), ("delta", delta)):
        _require(name, values, values >= LOWEST_THOMSEN, f"It must be at least {LOWEST_THOMSEN}.")
    allowed = delta < 2 * epsilon + 0.5
    rule = "It must be under 2 epsilon + 0.5, or a shear wave would outrun the P wave."
    _require("delta", np.broadcast_to(delta, allowed.shape), allowed, rule)


def _check_q(q: NDArray[Any]) -> None:
    if q.min() >= 0 and 0 < q.max() <= 1:
        raise ValueError(
            f"q runs from {q.min():g} to {q.max():g}, which looks like 1/Q. Give the quality "
            "factor Q itself, with inf where nothing is absorbed."
        )
    rule = f"It must be at least {LOWEST_Q:g}, or inf where nothing is absorbed."
    _require("q", q, q >= LOWEST_Q, rule)


def _wrong_unit(name: str, values: NDArray[Any]) -> str | None:
    low, high = values.min(), values.max()
    largest = max(high, -low)
    if name == "rho" and high < LIGHTEST:
        return "which looks like g/cm³. Give kg/m³: multiply by 1000."
    if name == "rho" and not LIGHTEST <= low <= high <= DENSEST:
        return f"outside {LIGHTEST:g} to {DENSEST:,g} kg/m³. Look for null values, or mixed units."
    if name in ("epsilon", "delta") and largest > 1:
        return "which looks like per cent. Give a fraction: divide by 100."
    if name in ("tilt", "azimuth") and largest > 360:
        return "which is more than a full turn. Give degrees, and fill any null values."
    turn = {"tilt": np.pi, "azimuth": 2 * np.pi}.get(name, 0)
    if 0 < largest <= 1.001 * turn and (values % 1).any():
        return "which looks like radians. Give degrees: numpy.degrees converts."
    return None


def _require(name: str, values: NDArray[Any], good: NDArray[np.bool_], rule: str) -> None:
    if not good.all():
        index = first_true(~good)
        count = f" ({np.count_nonzero(~good):,} of {good.size:,} cells)" if index else ""
        raise ValueError(f"{name}{list(index) or ''} is {values[index]:g}{count}. {rule}")


def gardner(vp: Any) -> Any:
    """Return the density in kg/m³ that sediments of a velocity in m/s usually have."""
    return 310 * vp**0.25
