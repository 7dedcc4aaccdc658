"""The choice of a constant phase and a polarity, from the reflectors and what the user knows."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..wavelets import rotate
from .phase import DRIFT_ERROR, Columns
from .problem import Problem

# The turns that a polarity fact chooses between, and the probability from which it has chosen.
_TURNS = np.arange(-180.0, 180.0, 2.0)
_CONFIDENT = 0.9
# Under this share of the floor's best likelihood, it contradicts the sharpest turn.
_LEAST_LIKELIHOOD = 0.4


class Settlement(NamedTuple):
    """The image is to be turned by `turn` degrees, the wavelet back, and both to take `sign`."""

    turn: float
    sign: float
    determined: frozenset[str]
    notes: tuple[str, str]
    doubt: str | None
    """A warning, where the data cannot give the polarity that was asked for."""


def settle(
    image: NDArray[Any],
    wavelet: NDArray[np.float64],
    problem: Problem,
    fact: str | None,
    drift: float = DRIFT_ERROR,
) -> Settlement:
    """Choose the constant phase and the polarity, from the reflectors and a user's `fact`.

    The reflectors give the phase but for 180 degrees, and often loosely. A turn of 90 degrees loses
    the polarity altogether, so a fact is weighed over all the turns that they allow. `drift` is the
    error, in degrees, of the phase that the image has.
    """
    columns = Columns.of(image, problem)
    turn, spread, reliable = columns.best_rotation(drift)
    error = np.radians(np.clip(3 * spread, 5, 1.5 * DRIFT_ERROR))
    odds = np.exp((np.cos(2 * np.radians(_TURNS - turn)) - 1) / (2 * error) ** 2)
    if fact in ("hard_floor", "soft_floor"):
        likelihood = columns.floor_likelihood(_TURNS)
        odds *= likelihood
        best = int(np.argmax([odds @ _agreement(each).clip(0) ** 8 for each in _TURNS]))
        sign, moved = (
            np.copysign(1.0, _agreement(turn)[best]),
            (_TURNS[best] - turn + 90) % 180 - 90,
        )
        turn += moved
        agreed = likelihood[best] >= _LEAST_LIKELIHOOD * likelihood.max()
        sure = agreed and _favours(odds, turn, sign)
        reliable = reliable and sure and abs(moved) <= DRIFT_ERROR
    else:
        turned = np.outer(_agreement(0), wavelet) - np.outer(_agreement(90), rotate(wavelet, 90))
        chosen = rotate(wavelet, -turn)
        sign = 1.0 if chosen.max() >= -chosen.min() else -1.0
        sure = _favours(odds * (turned.max(axis=1) >= -turned.min(axis=1)), turn, sign)
    if fact in ("soft_floor", "negative_peak"):
        sign = -sign

    determined, doubt = {"phase"} if reliable else set(), None
    phase = "is a best guess, since the reflectors do not settle it"
    if reliable:
        phase = "follows from the sharpness of the reflectors"
    if fact is None:
        polarity = "The polarity is a convention: the wavelet's largest swing is positive."
    elif not sure:
        polarity = doubt = (
            f"The polarity follows the given fact, {fact!r}, but the image may be reversed: the "
            "data leave the phase too loose for that fact to settle it. Check water_depth, run "
            'more passes, or give data with their direct wave and data_kind="total".'
        )
    elif reliable:
        polarity = f"The polarity follows from the given fact, {fact!r}."
        determined.add("polarity")
    else:
        polarity = f"The polarity leans on the given fact, {fact!r}, and is as sure as the phase."
    notes = f"The constant phase {phase} (parts of the image agree to ±{spread:.0f}°).", polarity
    return Settlement(float(turn), float(sign), frozenset(determined), notes, doubt)


def _favours(odds: NDArray[np.float64], turn: float, sign: float) -> bool:
    """Whether the true turn is very probably within 90 degrees of this one, with this sign."""
    return bool(odds @ (sign * _agreement(turn) > 0) >= _CONFIDENT * odds.sum())


def _agreement(degrees: float) -> NDArray[np.float64]:
    """The cosine of the angle between each of the turns and this one."""
    return np.cos(np.radians(_TURNS - degrees))
