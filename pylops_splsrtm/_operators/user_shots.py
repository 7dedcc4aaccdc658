"""Shots whose physics a user gives, as a function from a shot and a wavelet to an operator."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pylops import LinearOperator

from .._system.threads import one_by_one
from .._values import Model, Survey, Wavelet, WaveletLike, as_wavelets, wavelet_start
from .._values.arguments import real_dtype
from .shots import BornShots, Box, Draw

Physics = Callable[[Survey, Wavelet], LinearOperator]
# The share of a wavelet's energy that may go, for it to fit in a record.
_FAINT = 1e-3


def shots_of(
    model: Model,
    survey: Survey,
    wavelet: WaveletLike,
    operator: Physics | None = None,
    **options: Any,
) -> Any:
    """Return the shots of a user's `operator`, or else those of `Born`."""
    if operator is None:
        return BornShots(model, survey, wavelet, **options)
    return UserShots(operator, model, survey, wavelet, **options)


class UserShots:
    """`ShotOperators` on the whole model. Of the options of `Born`, only `dtype` has an effect.

    A shot's operator is built at its first product and dropped at the next shot's, since it may
    hold a wavefield or tables of travel times.
    """

    invert, side_by_side = "slowness", staticmethod(one_by_one)

    def __init__(
        self, physics: Physics, model: Model, survey: Survey, wavelet: WaveletLike, **options: Any
    ) -> None:
        if not callable(physics) or hasattr(physics, "matvec"):
            raise ValueError(
                f"operator must be a function, not a {type(physics).__name__}. It is called as "
                "operator(shot, wavelet), and returns that shot's PyLops operator."
            )
        self._physics, self._options = physics, options
        self.shape, self.survey = model.shape, survey
        self._rows, self._start = as_wavelets(wavelet, survey), wavelet_start(wavelet, survey)
        self._held: dict[int, LinearOperator] = {}
        self.dtype = np.dtype(real_dtype(options.get("dtype", "float32")))
        self.solves = 0
        """The products so far, whatever each takes."""

    def window(self, shot: int) -> Box:
        return tuple(slice(0, cells) for cells in self.shape)

    def operator(self, shot: int, imaging: str, draw: Draw) -> "UserShot":
        return UserShot(self, shot)

    def fingerprint(self) -> dict[str, Any]:
        named = {name: value for name, value in self._options.items() if name != "memory"}
        return named | {"invert": self.invert, "dtype": self.dtype.name}

    def release(self) -> None:
        self._held = {}

    def built(self, shot: int) -> LinearOperator:
        """The user's operator of a shot, with its shapes checked."""
        if shot not in self._held:
            self.release()
            wavelet = Wavelet(self._rows[shot % len(self._rows)], self._start)
            Op = self._physics(self.survey[[shot]], _within_a_record(wavelet, self.survey))
            _check(Op, shot, self.shape, (len(self.survey.receivers[shot]), self.survey.nt))
            self._held[shot] = Op
        return self._held[shot]


class UserShot(LinearOperator):
    """One of `UserShots`, shaped as the workflows expect it."""

    def __init__(self, shots: UserShots, shot: int) -> None:
        self._shots, self._shot, self.window = shots, shot, shots.window(shot)
        record = len(shots.survey.receivers[shot]), shots.survey.nt
        super().__init__(dtype=shots.dtype, dims=shots.shape, dimsd=record)

    def _matvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return self._product("matvec", x, self.shape[0])

    def _rmatvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return self._product("rmatvec", x, self.shape[1])

    def _product(self, method: str, x: NDArray[Any], size: int) -> NDArray[Any]:
        Op = self._shots.built(self._shot)
        self._shots.solves += 1
        # Copies both ways: an operator may write to its input, and use its output again.
        y = np.asarray(getattr(Op, method)(np.array(x, np.result_type(Op.dtype, np.float32))))
        if y.size != size or np.iscomplexobj(y) or not np.isfinite(y).all():
            raise ValueError(
                f"The {method} of the operator of shot {self._shot} must give {size} real and "
                f"finite values. It gave {y.size} of type {y.dtype}, of which "
                f"{np.count_nonzero(~np.isfinite(y))} are not finite. If it steps waves, check "
                "that its time step is stable."
            )
        return y.astype(self.dtype).ravel()


def _within_a_record(wavelet: Wavelet, survey: Survey) -> Wavelet:
    """Cut faint ends, and keep t = 0: PyLops' convolutions fail on a filter longer than a trace."""
    samples, nt, early = wavelet.samples, survey.nt, round(-wavelet.start / survey.dt)
    samples = np.pad(samples, (0, max(early + 1 - samples.size, 0)))
    if samples.size > nt:
        energy = np.append(0, np.cumsum(samples**2))
        firsts = np.arange(max(early + 1 - nt, 0), min(early, samples.size - nt) + 1)
        kept = energy[firsts + nt] - energy[firsts]
        if kept.max() >= (1 - _FAINT) * energy[-1]:
            first = int(firsts[kept.argmax()])
            samples, early = samples[first : first + nt], early - first
    return Wavelet(samples, -early * survey.dt)


def _check(Op: Any, shot: int, image: tuple[int, ...], record: tuple[int, ...]) -> None:
    if not all(hasattr(Op, name) for name in ("matvec", "rmatvec", "shape", "dtype")):
        raise ValueError(
            f"operator(shot, wavelet) returned a {type(Op).__name__} for shot {shot}. Return a "
            "PyLops operator: pylops.FunctionOperator makes one of two functions, and "
            "pylops.MatrixMult of a matrix."
        )
    if tuple(Op.shape) != (needed := (math.prod(record), math.prod(image))):
        swapped = tuple(Op.shape) == needed[::-1]
        raise ValueError(
            f"The operator of shot {shot} has shape {tuple(map(int, Op.shape))}. It must have "
            f"{needed}, from an image of {image} to a record of {record}. "
            + (
                "It seems to migrate: return its adjoint, .H."
                if swapped
                else "Build it for the model's grid, and for the receivers and nt of its shot."
            )
        )
    for name, shape, last in (("dims", image, "depth"), ("dimsd", record, "time")):
        axes = tuple(int(n) for n in getattr(Op, name, ()) if n > 1)
        if len(axes) > 1 and axes[-1] != shape[-1]:
            raise ValueError(
                f"The operator of shot {shot} has {name}={axes}, but {last} must be the last axis, "
                f"as in {shape}. Put a pylops.Transpose on that side of it."
            )
    if np.dtype(Op.dtype).kind == "c":
        raise ValueError(
            f"The operator of shot {shot} is {np.dtype(Op.dtype)}, but images and records are "
            "real. Take the real part of its products, and give it a real dtype."
        )
