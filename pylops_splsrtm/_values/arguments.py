"""Conversions of plain arguments, with messages that name the argument and its value."""

import math
import operator
import reprlib
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

PAST_THE_GUESS = "If the value is right as it stands, pass check_units=False."


def number(name: str, value: Any, *, least: float | None = None) -> float:
    """Return `value` as a finite float, no smaller than `least`."""
    try:
        usable = real_array(name, value).ndim == 0 and not np.ma.is_masked(value)
    except ValueError:
        usable = False
    if not usable or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {reprlib.repr(value)}.")
    if least is not None and value < least:
        raise ValueError(f"{name} must be at least {least:g}, not {value:g}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """Return `value` as a finite float above zero."""
    result = number(name, value)
    if result <= 0:
        raise ValueError(f"{name} must be positive, not {result:g}.")
    return result


def integer(name: str, value: Any, *, least: int | None = None, most: int | None = None) -> int:
    """Return `value` as an int between `least` and `most`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise ValueError(f"{name} must be an integer, not {reprlib.repr(value)}.")
    result = operator.index(value)
    if least is not None and result < least:
        raise ValueError(f"{name} must be at least {least:,}, not {result:,}.")
    if most is not None and result > most:
        raise ValueError(f"{name} must be at most {most:,}, not {result:,}.")
    return result


def flag(name: str, value: Any) -> bool:
    """Return `value` as a bool; text such as "false" is refused."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {reprlib.repr(value)}.")
    return bool(value)


def choice(name: str, value: Any, allowed: tuple[str, ...]) -> str:
    """Return `value` if it is one of the `allowed` words."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")
    return value


def real_array(name: str, value: Any) -> NDArray[Any]:
    """Return `value` as an array of real numbers, without a copy where it is one.

    Masked entries become NaN, so that they are reported and not read as values.
    """
    if _has_units(value):
        raise ValueError(
            f"{name} carries a unit, which would be dropped: got {reprlib.repr(value)}. Convert "
            "it to SI units, and pass the bare numbers."
        )
    try:
        array = np.asarray(_unmasked(value))
    except (TypeError, ValueError, RuntimeError) as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "iuf":
        raise ValueError(
            f"{name} must hold real numbers, not {array.dtype} values: got {reprlib.repr(value)}."
        )
    return array


def _has_units(value: Any) -> bool:
    """Whether `value` is a quantity of Pint, Astropy or unyt."""
    return hasattr(type(value), "to") and any(hasattr(value, name) for name in ("unit", "units"))


def _unmasked(value: Any) -> Any:
    """`value` with NaN under its masks, those of the arrays in a list or an ObsPy stream too."""
    if hasattr(value, "stats") and hasattr(value, "data"):
        value = value.data
    elif isinstance(getattr(value, "traces", None), list):
        value = value.traces
    if isinstance(value, list | tuple):
        return [item if isinstance(item, int | float) else _unmasked(item) for item in value]
    array = np.asanyarray(value)
    return np.where(array.mask, np.nan, array.data) if np.ma.is_masked(array) else array


def real_dtype(dtype: DTypeLike) -> np.dtype[Any]:
    """Return `dtype` if it is float32 or float64."""
    try:
        if np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"dtype must be 'float32' or 'float64', not {dtype!r}.")


def frozen(array: NDArray[Any]) -> NDArray[np.float64]:
    """Return a float64 copy that cannot be made writeable again."""
    copy = np.array(array, dtype=np.float64, order="C")
    copy.flags.writeable = False
    return copy.view()


def first_true(mask: NDArray[np.bool_]) -> tuple[int, ...]:
    """Return the index of the first true entry."""
    return tuple(int(i) for i in np.unravel_index(np.argmax(mask), mask.shape))


def point_text(point: Iterable[float]) -> str:
    """Format coordinates with enough digits for map projections."""
    return "(" + ", ".join(f"{value:.10g}" for value in point) + ")"


def group(name: str, value: Any, kind: type) -> Any:
    """Return a group of options, or its defaults for None."""
    if value is not None and not isinstance(value, kind):
        raise ValueError(f"{name} must be a {kind.__name__}(...), not a {type(value).__name__}.")
    return kind() if value is None else value


def tidy(options: Any, check: Any, *names: str, **limits: Any) -> None:
    """Check the named fields that are set, and keep them as plain Python values."""
    for name in names:
        if (value := getattr(options, name)) is not None:
            object.__setattr__(options, name, check(name, value, **limits))
