"""The penalized least-squares problem of the filter."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from .._operators import TraceFilter
from .._values import Wavelet, WaveletLike
from .._values.arguments import integer, number, positive
from .._values.timing import centre_and_period
from .._values.wavelet import from_zero

_MOST_LAGS = 8192
_TAP_PENALTY = 1e-3
# Keeps the equations solvable with no penalty at all.
_RIDGE = 1e-9


@dataclass(frozen=True, kw_only=True, eq=False)
class FilterDesign:
    r"""The lags and the penalty of a filter that turns an initial wavelet into the true one.

    Parameters
    ----------
    wavelet : array_like or Wavelet, optional
        The initial wavelet :math:`q_0` that the operator was built with. By default a spike, so
        that the filter is itself the wavelet.
    dt : float, optional
        The sampling interval, which is the unit of `t0` and of 1 / `alpha`.
    nt : int, optional
        Samples in a trace. By default the last axis of the blocks' ``dimsd``.
    lags : (int, int), optional
        The filter's first and last lag in samples, first <= 0 <= last. By default they let the
        wavelet move back to t = 0 and on to just past `t0`.
    nu : float, optional
        The penalty on the wavelet's energy at any time; 0.05 by default.
    alpha : float, optional
        How fast the penalty grows after `t0`. By default by 2 in each period of `wavelet`, or in
        each fifth of `t0` for a spike.
    t0 : float, optional
        The time by which the wavelet should have ended. By default five periods after the
        centre of `wavelet`, or a quarter of the trace for a spike.
    weight : float, optional
        The strength of the whole penalty; 0 turns it off.
    carry : float, optional
        In :class:`LinearizedBregman`, how much the earlier batches count in each fit, from 0 (the
        paper's algorithm) to 1.
    zero_phase : bool, optional
        Keep the filter symmetric, so that it changes the wavelet's amplitude spectrum alone. Use
        it where `wavelet` already has the true delay and phase. The lags reach as far as the
        shorter side of `lags`.
    tethered : bool, optional
        In :class:`LinearizedBregman`, build on `wavelet` from the start, and leave it only as far
        as the data are explained. The model then never starts again.

    Notes
    -----
    For predicted traces :math:`p` and observed traces :math:`y`, the filter minimizes

    .. math::
        \|w * p - y\|^2 + \mu \|p\|^2 \left(
        \frac{\|r \odot (w * q_0)\|^2}{\|q_0\|^2} + 10^{-3} \|w\|^2 \right), \qquad
        r(t) = \nu + \log(1 + e^{\alpha (t - t_0)})

    where :math:`\mu` is `weight`. The norms make the penalty independent of the data's
    amplitude: where :math:`\mu r^2 = 1` it counts as much as the data. The last term keeps the
    filter from raising frequencies that the initial wavelet hardly has.
    """

    wavelet: WaveletLike = (1.0,)
    dt: float = 1.0
    nt: int | None = None
    lags: tuple[int, int] | None = None
    nu: float | None = None
    alpha: float | None = None
    t0: float | None = None
    weight: float = 1.0
    carry: float = 0.7
    zero_phase: bool = False
    tethered: bool = False

    def __post_init__(self) -> None:
        wavelet = _as_wavelet(self.wavelet)[0]
        if wavelet.ndim != 1 or not np.isfinite(wavelet).all() or not wavelet.any():
            raise ValueError(
                f"the initial wavelet, of shape {wavelet.shape}, must be one finite trace that "
                "is not all zero"
            )
        positive("dt", self.dt)
        number("weight", self.weight, least=0)
        if number("carry", self.carry, least=0) > 1:
            raise ValueError(f"carry must be from 0 to 1, not {self.carry:g}.")
        for name in ("nu", "alpha", "t0"):
            if getattr(self, name) is not None:
                number(name, getattr(self, name), least=0)
        if self.nt is not None:
            integer("nt", self.nt, least=1)
        if self.lags is not None and not self.lags[0] <= 0 <= self.lags[1]:
            raise ValueError(f"lags={self.lags} must be (first, last) with first <= 0 <= last")


def lags_for(back: float, on: float, period: float, dt: float) -> tuple[int, int]:
    """The first and last lag that let a wavelet move so far `back` and `on`, and change shape."""
    spans = (max(back, 0) + 3 * period, max(on, 0) + 2 * period)
    first, last = (int(np.ceil(span / dt)) for span in spans)
    return -first, last


def _as_wavelet(wavelet: WaveletLike) -> tuple[NDArray[np.float64], float]:
    if isinstance(wavelet, Wavelet):
        return wavelet.samples, wavelet.start
    return np.asarray(wavelet, dtype=np.float64), 0.0


@dataclass(frozen=True)
class NormalEquations:
    """The misfit ``w @ gram @ w - 2 w @ rhs + energy`` of a filter ``w``, summed over traces."""

    gram: NDArray[np.float64]
    rhs: NDArray[np.float64]
    energy: float

    @classmethod
    def zeros(cls, size: int) -> "NormalEquations":
        return cls(np.zeros((size, size)), np.zeros(size), 0.0)

    @classmethod
    def unpack(cls, packed: NDArray[np.float64]) -> "NormalEquations":
        return cls(packed[:-1, :-1], packed[-1, :-1], float(packed[-1, -1]))

    def pack(self) -> NDArray[np.float64]:
        """One array, to sum over ranks or to store."""
        return np.block([[self.gram, self.rhs[:, None]], [self.rhs, self.energy]])

    def __add__(self, other: "NormalEquations") -> "NormalEquations":
        return NormalEquations(
            self.gram + other.gram, self.rhs + other.rhs, self.energy + other.energy
        )

    def __mul__(self, factor: float) -> "NormalEquations":
        return NormalEquations(factor * self.gram, factor * self.rhs, factor * self.energy)

    def misfit(self, taps: NDArray[np.float64]) -> float:
        return max(float(taps @ (self.gram @ taps - 2 * self.rhs)) + self.energy, 0.0)

    def explained(self, taps: NDArray[np.float64]) -> float:
        """The share of the data's energy that the filtered prediction accounts for."""
        return 1 - self.misfit(taps) / self.energy if self.energy > 0 else 0.0


class FilterProblem:
    """A `FilterDesign` with its defaults worked out, for traces of `nt` samples."""

    def __init__(self, design: FilterDesign, nt: int) -> None:
        self.design, self.nt, self.dt, self.weight = design, nt, design.dt, design.weight
        self.initial, self.start = _as_wavelet(design.wavelet)
        if self.initial.size == 1:
            self.centre, self.period = 0.0, (design.t0 or nt * self.dt / 4) / 5
        else:
            self.centre, self.period = centre_and_period(self.initial, self.dt)
            self.centre += self.start
        self.t0 = self.centre + 5 * self.period if design.t0 is None else design.t0
        alpha = 2 / self.period if design.alpha is None else design.alpha
        nu = 0.05 if design.nu is None else design.nu
        first, last = design.lags or self._default_lags()
        if design.zero_phase:
            first, last = -min(-first, last), min(-first, last)
        self.lags = np.arange(int(first), int(last) + 1)
        if self.lags.size > _MOST_LAGS:
            raise ValueError(
                f"a filter of {self.lags.size} lags is past the limit of {_MOST_LAGS}: "
                "lower t0, or resample the data to a larger dt"
            )
        self.spike = (self.lags == 0).astype(np.float64)
        convolution = scipy.linalg.convolution_matrix(self.initial, self.lags.size)
        times = (np.arange(len(convolution)) + first) * self.dt + self.start
        weighted = (nu + np.logaddexp(0, alpha * (times - self.t0)))[:, None] * convolution
        self._penalty = weighted.T @ weighted / (self.initial @ self.initial)
        self._penalty[np.diag_indices(self.lags.size)] += _TAP_PENALTY

    def _default_lags(self) -> tuple[int, int]:
        if self.initial.size == 1:
            return 0, self.nt - 1
        first, last = lags_for(self.centre, self.t0 - self.centre, self.period, self.dt)
        return max(first, 1 - self.nt), min(last, self.nt - 1)

    def traces(self, values: NDArray[Any]) -> NDArray[Any]:
        if values.size % self.nt:
            raise ValueError(
                f"a block of {values.size} samples is not whole traces of nt={self.nt}: "
                "set nt in FilterDesign"
            )
        return values.reshape(values.size // self.nt, self.nt)

    def operator(self, taps: NDArray[np.float64], like: NDArray[Any]) -> TraceFilter:
        """The filter as an operator on traces shaped `like` these."""
        return TraceFilter(self.traces(like).shape, taps, offset=-self.lags[0], dtype=like.dtype)

    def wavelet(self, taps: NDArray[np.float64]) -> NDArray[np.float64]:
        """The filtered wavelet, from t = 0."""
        return from_zero(self.whole_wavelet(taps), self.dt, self.nt)

    def whole_wavelet(self, taps: NDArray[np.float64]) -> Wavelet:
        """The filtered wavelet, with what lies before t = 0."""
        return Wavelet(np.convolve(taps, self.initial), self.start + self.lags[0] * self.dt)

    def equations(
        self, predicted: NDArray[Any], observed: NDArray[Any], mute: NDArray[Any] | None = None
    ) -> NormalEquations:
        """The exact normal equations of ``mute * (filter * predicted - observed)``.

        A mute and the record's ends spoil the Toeplitz form. But along a diagonal the Gram matrix
        changes only by the few samples at which the mute does, so its first row is enough.
        """
        predicted, observed = (self.traces(a).astype(np.float64) for a in (predicted, observed))
        weight = (
            np.ones_like(observed) if mute is None else np.square(self.traces(mute), dtype=float)
        )
        lags, nt, energy = self.lags, self.nt, float(np.vdot(weight * observed, observed))
        if lags.size == 1:
            gram, rhs = (np.vdot(weight * predicted, other) for other in (predicted, observed))
            return NormalEquations(np.array([[gram]]), np.array([rhs]), energy)
        n = scipy.fft.next_fast_len(nt + int(np.abs(lags).max()) + 1, real=True)
        # Indices below zero wrap round into the padding, which is all zero.
        padded = np.pad(predicted, ((0, 0), (0, n - nt)))
        spectrum = scipy.fft.rfft(padded)

        def correlate(other: NDArray[np.float64]) -> NDArray[np.float64]:
            cross = (spectrum.conj() * scipy.fft.rfft(weight * other, n)).sum(axis=0)
            return np.asarray(scipy.fft.irfft(cross, n)[lags])

        change = np.diff(weight, prepend=0, append=0)
        around = np.pad(predicted[:, ::-1], ((0, 0), (-lags[0], lags[-1])))
        windows = sliding_window_view(around, lags.size - 1, axis=1)
        gram = np.zeros((lags.size, lags.size))
        for sign in (1, -1):
            trace, sample = np.nonzero(sign * change > 0)
            edge = windows[trace, nt - sample]
            edge *= np.sqrt(sign * change[trace, sample])[:, None]
            gram[1:, 1:] += sign * (edge.T @ edge)
        gram[0] = gram[:, 0] = correlate(padded[:, -lags[0] : nt - lags[0]])
        for row in range(1, lags.size):
            gram[row, 1:] += gram[row - 1, :-1]
        return NormalEquations(gram, correlate(observed), energy)

    def freedom(self, equations: NormalEquations) -> float:
        """How many numbers the penalty leaves the fit free to choose."""
        return float(np.trace(self._solve(equations, equations.gram)))

    def solve(self, equations: NormalEquations, *, any_phase: bool = False) -> NDArray[np.float64]:
        """The penalized filter, which is zero where nothing was predicted."""
        return self._solve(equations, equations.rhs, self.design.zero_phase and not any_phase)

    def _solve(
        self, equations: NormalEquations, rhs: NDArray[np.float64], symmetric: bool = False
    ) -> NDArray[np.float64]:
        power = equations.gram[-self.lags[0], -self.lags[0]]
        if not power > 0:
            return np.zeros_like(rhs)
        matrix = equations.gram / power + self.weight * self._penalty
        matrix[np.diag_indices_from(matrix)] += _RIDGE
        if symmetric:
            matrix, rhs = matrix + matrix[::-1, ::-1], rhs + rhs[::-1]
        return np.asarray(np.linalg.solve(matrix, rhs / power), dtype=np.float64)
