"""A wavelet with a time of its own, and the checks of any wavelet against a survey."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from .arguments import first_true, frozen, number, real_array
from .survey import MAX_SAMPLES, Survey

# In samples: a time this near to a sample is on it.
ON_A_SAMPLE = 1e-4


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Wavelet:
    """A source wavelet whose first sample need not be at t = 0.

    Every function that takes a wavelet as an array, from t = 0, takes one of these too. Use it for
    zero-phase data, such as correlated vibroseis, whose wavelet begins before the record does.

    Parameters
    ----------
    samples : array_like
        Sampled at the survey's ``dt``: ``(nw,)``, or ``(nshots, nw)`` for one per shot.
    start : float, optional
        Time of the first sample in s, on the records' clock. It may be negative, and may lie
        between two of the records' samples.

    Attributes
    ----------
    samples : numpy.ndarray
        Read-only and float64.
    start : float

    Notes
    -----
    Unless `start` is 0 it does not convert to an array, which would lose its time.

    Examples
    --------
    >>> Wavelet([-0.5, 1.0, -0.5], start=-0.004)
    <Wavelet of 3 samples from -0.004 s>
    """

    samples: NDArray[np.float64]
    start: float

    def __init__(self, samples: ArrayLike, start: float = 0.0) -> None:
        values = real_array("samples", samples)
        if values.ndim not in (1, 2) or values.size == 0:
            raise ValueError(
                f"samples has shape {values.shape}. It must be (nw,), or (nshots, nw) with a row "
                "for each shot."
            )
        _check_finite(np.atleast_2d(values))
        vars(self).update(samples=frozen(values), start=number("start", start))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        if self.start:
            raise ValueError(
                f"This Wavelet starts at {self.start:g} s, and an array would be read from t = 0. "
                "Use its .samples and .start."
            )
        return np.array(self.samples, dtype=dtype, copy=copy)

    def __repr__(self) -> str:
        size = " x ".join(map(str, self.samples.shape))
        return f"<Wavelet of {size} samples from {self.start:g} s>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, samples=frozen(state["samples"]))


WaveletLike: TypeAlias = ArrayLike | Wavelet


def wavelet_start(wavelet: WaveletLike, survey: Survey) -> float:
    """Return the time in s at which the rows of `as_wavelets` start: whole samples, at most 0."""
    return -_samples_before_zero(wavelet, survey) * survey.dt


def as_wavelets(wavelet: WaveletLike, survey: Survey) -> NDArray[np.float64]:
    """Return a float64 copy, ``(1 or nshots, nw)``, from `wavelet_start` to the records' end."""
    given = wavelet.samples if isinstance(wavelet, Wavelet) else real_array("wavelet", wavelet)
    rows = np.atleast_2d(given)
    if given.ndim not in (1, 2) or given.size == 0 or len(rows) not in (1, len(survey)):
        transposed = given.ndim == 2 and given.shape[1] in (1, len(survey))
        hint = " It looks transposed: pass wavelet.T." if transposed else ""
        raise ValueError(
            f"wavelet has shape {given.shape}. It must be (nw,) for all shots or "
            f"({len(survey)}, nw) with a row for each.{hint}"
        )
    _check_finite(rows)
    early = _samples_before_zero(wavelet, survey)
    if isinstance(wavelet, Wavelet):
        rows = delayed(rows, min(wavelet.start / survey.dt + early, survey.nt))
    else:
        _warn_if_cut(rows)
    end = early + survey.nt
    kept = np.array(rows[:, :end], dtype=np.float64, order="C")
    if not kept.any():
        raise ValueError(
            f"The wavelet is zero throughout the {survey.nt} samples of a record. Give one that "
            "starts near t = 0, such as wavelets.ricker(frequency, dt)."
        )
    if rows.shape[1] > end and np.abs(rows[:, end:]).max() > 0.1 * np.abs(kept).max():
        warnings.warn(
            f"The wavelet has {given.shape[-1]} samples and is still strong where the records end, "
            f"at sample {survey.nt}; the rest is ignored. Is it sampled at dt = {survey.dt:g} s?",
            stacklevel=3,
        )
    return kept


def delayed(rows: NDArray[Any], samples: ArrayLike) -> NDArray[np.float64]:
    """Return longer rows, later by `samples`: one or one for each, at least 0, not always whole."""
    shifts = np.reshape(samples, (-1, 1))
    latest = math.ceil(shifts.max() - ON_A_SAMPLE)
    if shifts.min() >= latest - ON_A_SAMPLE:
        return np.pad(rows, ((0, 0), (latest, 0)))
    length = rows.shape[1] + latest
    return shifted(np.pad(rows.astype(float), ((0, 0), (0, latest))), shifts, room=length)


def shifted(rows: NDArray[Any], samples: ArrayLike, room: int) -> NDArray[Any]:
    """Return rows of the same length, later by `samples`, after padding with `room` zeros."""
    size = fft.next_fast_len(rows.shape[1] + room, real=True)
    spectrum = fft.rfft(rows, size)
    # Powers of the lowest frequency's turn take a tenth of the time of so many exponentials.
    turn = np.vander(np.exp(-2j * np.pi * np.ravel(samples) / size), size // 2 + 1, increasing=True)
    turn = turn.astype(spectrum.dtype, copy=False)
    return np.asarray(fft.irfft(spectrum * turn, size)[:, : rows.shape[1]])


def from_zero(wavelet: Wavelet, dt: float, nt: int) -> NDArray[np.float64]:
    """Return at most `nt` samples from t = 0, of a wavelet that starts on a sample."""
    samples, early = wavelet.samples, round(-wavelet.start / dt)
    before = np.zeros((*samples.shape[:-1], max(-early, 0)))
    return np.concatenate([before, samples[..., max(early, 0) :]], axis=-1)[..., :nt]


def _samples_before_zero(wavelet: WaveletLike, survey: Survey) -> int:
    if not isinstance(wavelet, Wavelet) or wavelet.start >= 0:
        return 0
    early = -wavelet.start / survey.dt
    if early > min(wavelet.samples.shape[-1] + 4 * survey.nt, MAX_SAMPLES):
        raise ValueError(
            f"The wavelet starts at {wavelet.start:g} s, which is {early:,.0f} samples of "
            f"{survey.dt:g} s before the records do. Give start in seconds, not ms or samples."
        )
    return math.ceil(early - ON_A_SAMPLE)


def _check_finite(rows: NDArray[Any]) -> None:
    if not (finite := np.isfinite(rows)).all():
        row, sample = first_true(~finite)
        whose = f" of shot {row}" if len(rows) > 1 else ""
        raise ValueError(
            f"Sample {sample} of the wavelet{whose} is {rows[row, sample]}. Every sample must be "
            "finite."
        )


def _warn_if_cut(rows: NDArray[Any]) -> None:
    """A wavelet was cut if it starts high, with a jump unlike any later step. A spike does not."""
    values = rows.astype(np.float64)
    first, peak = np.abs(values[:, 0]), np.abs(values).max(axis=1)
    steepest = np.abs(np.diff(values, append=0.0)).max(axis=1)
    if (cut := (first > 0.3 * peak) & (first > 1.1 * steepest)).any():
        warnings.warn(
            f"The wavelet starts at {(first[cut] / peak[cut]).max():.0%} of its peak, so it seems "
            "to be cut at t = 0. If it begins earlier, as a zero-phase one does, give all of it as "
            "Wavelet(samples, start=...), with the negative time of its first sample.",
            stacklevel=4,
        )
