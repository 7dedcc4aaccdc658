"""A user's operator at the door: what it cannot serve, and whether it is sound."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._conditioning.mutes import source_cell, source_velocity
from .._operators.user_shots import shots_of
from .._values import Survey, Wavelet
from .._values.spectra import unchecked_band
from .._values.timing import centre_and_period
from .._wavelet.floor import Floor, step
from .._wavelet.reference import loudest
from .problem import Problem

NOTE = (
    "The physics is the given operator's, and the image is in its units. result.model and "
    "result.images hold only if those are s²/m²."
)
# Rounding in single precision stays far below this error of a dot test, and the iteration bears it.
_ADJOINT = 0.01
# The error by which a record may fail to follow its wavelet: room for tapers and resampling.
_FOLLOWS = 0.3
# The correlation with Born's reflection from which the two have one phase, to about 25 degrees.
_AS_BORN = 0.9
# In periods: how much of the floor's reflection is compared. And on how many near traces.
_ECHO, _NEAR_TRACES = 2.0, 5


def refuse_beside_operator(asked: dict[str, bool]) -> None:
    """Refuse the options that are `asked` for, which need more than a linear operator."""
    if any(asked.values()):
        names = ", ".join(name for name, on in asked.items() if on)
        raise ValueError(
            f"{names} cannot be used with operator=, which gives only a linear map from one image "
            "to one shot's scattered record. Leave out that option or the operator. A direct wave "
            "can be muted with Conditioning(mute_delay=...), or subtracted from the data."
        )


def examine(problem: Problem, estimate: bool) -> NDArray[np.float64]:
    """Test the middle shot's operator, and return a few numbers that tell it from others."""
    index, rng = len(problem.survey) // 2, np.random.default_rng(0)
    shot, wavelet = problem.survey[[index]], loudest(problem.wavelet)
    Op = shots_of(problem.model, problem.survey, wavelet, **problem.born_options)
    Op = Op.operator(index, "conventional", (0, 0))
    image = rng.standard_normal(Op.shape[1])
    record = Op.matvec(image).astype(float)
    if not (size := np.linalg.norm(record)):
        raise ValueError(
            f"The operator of shot {index} gives a record of zeros for a random image. Check that "
            "it takes positions in m and times in s."
        )
    # Its own record shows a wrong factor surely, and random traces show any other fault.
    noise = rng.standard_normal(record.size)
    for traces in (record / size, noise):
        forward, back = record @ traces, image @ Op.rmatvec(traces)
        if abs(forward - back) > _ADJOINT * size:
            raise ValueError(
                f"The operator of shot {index} fails the dot test: for an image x and a record y, "
                f"(Op x)·y is {forward:.4g} but x·(Op.H y) is {back:.4g}. Its rmatvec must be the "
                "transpose of its matvec, with every factor, mute and filter, and both must be "
                "linear. Check it with pylops.utils.dottest."
            )
    del Op
    if estimate or wavelet.start:
        _require_to_follow(problem, shot, wavelet, image, record.reshape(-1, shot.nt))
    return np.array([np.log(size), noise @ record / size])


def _require_to_follow(
    problem: Problem, shot: Survey, wavelet: Wavelet, image: NDArray[Any], record: NDArray[Any]
) -> None:
    """An estimate hands the operator other wavelets, which may begin before t = 0."""
    lead = max(round(centre_and_period(wavelet.samples, shot.dt)[1] / 2 / shot.dt), 1)
    other = Wavelet(2 * wavelet.samples, wavelet.start - lead * shot.dt)
    found = _record(problem, shot, other, image)[:, :-lead]
    expected = 2 * record[:, lead:]
    if np.linalg.norm(found - expected) > _FOLLOWS * np.linalg.norm(expected):
        raise ValueError(
            "The operator does not follow its wavelet: one that is twice as strong and starts "
            f"{lead} samples earlier does not give such a record. Build it from wavelet.samples as "
            "they are, with the first at the time wavelet.start, which is 0 or negative. The "
            "record must be (nrec, nt), with time last."
        )


def against_floor(problem: Problem, floor: Floor) -> str | None:
    """Say why the sea floor cannot be this operator's reference for the wavelet, if it cannot.

    The wavelet from its reflection suits only an operator that gives a step in the image the time
    and the phase that `Born` does.
    """
    model, index = problem.model, len(problem.survey) // 2
    shot, wavelet = problem.survey[[index]], loudest(problem.wavelet)
    near = np.sort(np.argsort(shot.offsets(0), kind="stable")[:_NEAR_TRACES])
    depth = floor.depth[source_cell(model, shot, 0)[:-1]]
    depth = np.nanmean(floor.depth) if np.isnan(depth) else depth
    centre, period = centre_and_period(wavelet.samples, shot.dt)
    path = np.hypot(shot.offsets(0)[near].max(), 2 * (depth - model.origin[-1]))
    end = wavelet.start + centre + path / source_velocity(model, shot, 0) + _ECHO * period
    nt = int(np.clip(end / shot.dt, 2, shot.nt))
    image = np.broadcast_to(step((model.axes[-1] - depth) / model.spacing[-1]), model.shape)
    theirs = _record(problem, shot, wavelet, image)[near, :nt].ravel()
    shot = shot._with(receivers=[shot.receivers[0][near]], nt=nt)
    ours = _record(problem, shot, wavelet, image, operator=None, fourier_modes=None).ravel()
    likeness = ours @ theirs / (np.linalg.norm(ours) * np.linalg.norm(theirs) + 1e-300)
    if likeness >= _AS_BORN:
        return None
    return (
        "The sea floor was not used as a reference for the wavelet: the operator's reflection from "
        f"a step in squared slowness correlates with Born's at only {likeness:.2f}."
    )


def _record(
    problem: Problem, shot: Survey, wavelet: Wavelet, image: NDArray[Any], **others: Any
) -> NDArray[np.float64]:
    with unchecked_band():
        shots = shots_of(problem.model, shot, wavelet, **problem.born_options | others)
    window = image.reshape(problem.model.shape)[shots.window(0)].astype(problem.dtype)
    record = shots.operator(0, "conventional", (0, 0)).matvec(window.ravel())
    return np.asarray(record, float).reshape(-1, shot.nt)
