"""The turn and the sign that reflections leave to be chosen."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..wavelets import rotate
from .phase import Columns
from .problem import Problem

# On a scale of 1, the least evidence for a polarity that counts as determined.
_LEAST_EVIDENCE = 0.05


def settle(
    image: NDArray[Any], wavelet: NDArray[np.float64], problem: Problem, fact: str | None
) -> tuple[float, float, set[str], tuple[str, ...], str | None]:
    """Return the image's turn and sign, what they determine, the reasons, and any doubt."""
    columns = Columns.of(image, problem)
    turn, spread, reliable = columns.best_rotation()
    wavelet = rotate(wavelet, -turn)
    if fact in ("hard_floor", "soft_floor"):
        evidence = columns.floor_hardness(turn)
    else:
        evidence = (wavelet.max() + wavelet.min()) / np.ptp(wavelet)
    sign = -1.0 if (evidence < 0) != (fact in ("soft_floor", "negative_peak")) else 1.0
    determined, doubt = {"phase"} if reliable else set(), None
    phase = (
        "The constant phase follows from the sharpness of the reflectors"
        if reliable
        else "The constant phase is a best guess, since the reflectors do not settle it"
    ) + f" (parts of the image agree to ±{spread:.0f}°)."
    if fact is None:
        polarity = "The polarity is a convention: the wavelet's largest swing is positive."
    elif abs(evidence) >= _LEAST_EVIDENCE and determined:
        polarity = f"The polarity follows from the given fact, {fact!r}."
        determined.add("polarity")
    else:
        polarity = f"The polarity leans on the given fact, {fact!r}, but the evidence is weak."
    return turn, sign, determined, (phase, polarity), doubt
