"""The mute of first arrivals and offsets in shot records."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .._traveltimes import first_arrivals
from .._values import Model, Survey
from .._values.arguments import integer, number, positive
from .._values.geometry import check_shots
from .._values.model import SLOWEST
from .._values.spectra import ramp
from .base import Weighting
from .shaped import data_dims


class DataMute(Weighting):
    r"""Remove the first arrivals and unwanted offsets from one shot record, or from all.

    Parameters
    ----------
    survey : Survey
        Gives the positions and the sampling.
    shot : int, optional
        Which shot of the survey. By default all of them, shaped as `Born` gives them.
    velocity : float, optional
        Speed in m/s of the arrival to remove, along a straight line.
    model : Model, optional
        In place of `velocity`: remove the first arrival through this model, be it the direct, a
        diving or a head wave.
    delay : float, optional
        Time in s that is muted after that arrival: about the length of the wavelet.
    taper : float, optional
        Time in s over which the weight then rises to 1. Ten samples by default.
    min_offset, max_offset : float, optional
        Traces at a smaller or a larger horizontal distance from the source, in m, are zeroed.
    dtype : str, optional
        ``"float32"`` or ``"float64"``. A result has the precision of its input.

    Attributes
    ----------
    weights : numpy.ndarray
        The weight of every sample: ``(nrec, nt)`` for one shot.

    Notes
    -----
    The operator is diagonal. A trace is zero until `delay` after the arrival, and rises from there
    as a half cosine. With neither a velocity nor a model, the mute ends at `delay` on every trace.
    With no delay either, only offsets are muted.
    """

    def __init__(
        self,
        survey: Survey,
        shot: int | None = None,
        *,
        velocity: float | None = None,
        model: Model | None = None,
        delay: float = 0.0,
        taper: float | None = None,
        min_offset: float | None = None,
        max_offset: float | None = None,
        dtype: DTypeLike = "float64",
    ) -> None:
        if shot is not None:
            shot = integer("shot", shot, least=-len(survey), most=len(survey) - 1)
        delay = number("delay", delay)
        taper = 10 * survey.dt if taper is None else number("taper", taper, least=0)
        near = 0.0 if min_offset is None else number("min_offset", min_offset, least=0)
        far = np.inf if max_offset is None else number("max_offset", max_offset, least=near)

        def record(shot: int) -> NDArray[np.float64]:
            offsets = survey.offsets(shot)[:, None]
            weights = ((offsets >= near) & (offsets <= far)).astype(np.float64)
            if velocity is not None or model is not None or delay > 0:
                late = survey.times - delay - _arrivals(survey, shot, velocity, model)[:, None]
                weights = weights * (ramp(late / taper) if taper > 0 else late >= 0)
            return np.broadcast_to(weights, (len(offsets), survey.nt))

        if shot is None:
            weights = np.concatenate([record(each) for each in range(len(survey))])
            weights = weights.reshape(data_dims(survey))
        else:
            weights = record(shot)
        super().__init__(weights, weights.shape, dtype, "M")


def _arrivals(
    survey: Survey, shot: int, velocity: float | None, model: Model | None
) -> NDArray[np.float64]:
    if model is not None:
        if velocity is not None:
            raise ValueError("Give the mute a velocity or a model, not both.")
        check_shots(model, survey, [shot])
        return first_arrivals(model, survey, shot)
    if velocity is None:
        return np.zeros(1)
    if positive("velocity", velocity) < SLOWEST and survey.check_units:
        raise ValueError(
            f"The mute velocity {velocity:g} looks like km/s. Give m/s. If it is right as it "
            "stands, make the Survey with check_units=False."
        )
    return survey._direct_times(shot, velocity)
