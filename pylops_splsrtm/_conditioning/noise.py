"""The level of the noise in a shot record, as `noise_std="auto"` measures it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._operators import Spectral
from .._values import Survey
from .._values.spectra import ramp

# A noise level needs this many independent samples, for an error of 5 %.
_LEAST_FREEDOM = 200

Response = Callable[[NDArray[np.float64]], NDArray[np.float64]]


def noise_variance(
    record: NDArray[Any],
    survey: Survey,
    earliest: NDArray[np.float64],
    response: Response,
    period: float,
    top: float,
) -> float | None:
    """The variance of the white noise that would pass the `response` as this record's does.

    It is measured before the `earliest` time at which a wave can have arrived, which holds for
    noise of any colour. Where that time is too short or was muted, it is measured above the
    frequency `top`, which holds for white noise. None if neither can be done.
    """
    early = ramp((earliest[:, None] - survey.times) / period - 0.5)
    ends = ramp(np.minimum(survey.times, survey.times[::-1]) / period)

    def above_band(frequencies: NDArray[np.float64]) -> NDArray[np.float64]:
        return ramp(4 * (np.abs(frequencies) / top - 1.15))

    for window, passed_by in ((early, response), (1.0, above_band)):
        weights = window * ends * (record != 0)
        power = passed_by(np.linspace(0, 0.5 / survey.dt, 2049)) ** 2
        samples = np.square(weights).sum()
        if power.any() and samples * power.mean() ** 2 / np.mean(power**2) >= _LEAST_FREEDOM:
            spectral = Spectral(record.shape, survey.dt, passed_by, dtype="float64")
            passed = spectral.matvec((weights * record).ravel())
            return float(passed @ passed / (samples * power.mean()))
    return None
