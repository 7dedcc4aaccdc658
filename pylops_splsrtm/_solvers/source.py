"""The source's part in an iteration: known, or a filter that is fitted from batch to batch."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._parallel import Team
from .._values.timing import offset
from .._values.wavelet import shifted
from ..wavelets import rotate
from .blocks import Block
from .design import FilterProblem, NormalEquations
from .fit import State
from .space import energy
from .traces import delayed, gained

# A fit that explains less of the data's energy than this is no better than a guess.
_LEAST_EXPLAINED = 0.01
# The first fit to trust explains this many times what its free parameters would by chance.
_OVER_CHANCE = 10
# In periods. A fit that would move a tethered wavelet farther has skipped a cycle.
_LONGEST_MOVE = 0.35


class KnownSource:
    """The operator's own wavelet, as in the paper's Algorithm 1."""

    trusted = True
    """Whether the wavelet is good enough to build a model on."""
    frozen = False
    """Whether it stays as it is."""

    @property
    def wavelet(self) -> NDArray[np.float64] | None:
        """The estimated wavelet common to all blocks."""
        return None

    @property
    def whole(self) -> NDArray[np.float64] | None:
        """The same with what lies before t = 0."""
        return None

    def compare(self, block: Block, predicted: NDArray[Any]) -> tuple[NDArray[Any], float, float]:
        """Return the adjoint source of a prediction, and the energies of residual and data.

        The background's own record does not count as data to explain.
        """
        (forward, adjoint), corrector = self._filter(block), block.weights.corrector
        filtered, gains, delays = forward(predicted), np.ones(1), np.zeros(1)
        if predicted.any():
            if corrector is not None:
                gains, delays = corrector.fit(block, filtered)
            if self._observe(block, delayed(predicted, delays), gains):
                forward, adjoint = self._filter(block)
                filtered = forward(predicted)
        known = np.zeros_like(filtered)
        if block.background is not None:
            known = gained(forward(block.background), gains)
        filtered = gained(delayed(filtered, delays), gains)
        if block.witness is not None and predicted.any():
            block.witness(filtered - known, block.data - known)
        residual = block.weights.forward(filtered - block.data)
        data = block.weights.forward(block.data - known)
        if corrector is None or block.background is None:
            misfit, total = energy(residual), energy(data)
        else:
            direct = block.weights.forward(known)
            residual, misfit, total = corrector.forgive(residual, data, direct)
        back = adjoint(delayed(gained(block.weights.adjoint(residual), gains), -delays))
        return back, misfit, total

    def update(self, team: Team, samples: int) -> bool:
        """Take in the batch of all ranks. True if the model should start again from zero."""
        return False

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        """Go on from a `state`."""

    def _filter(self, block: Block) -> tuple[Any, Any]:
        """The convolution with a block's filter, and its transpose."""
        return np.asarray, np.asarray

    def _observe(self, block: Block, predicted: NDArray[Any], gains: NDArray[Any]) -> bool:
        """Note what a prediction says of the source. True if the block's filter has changed."""
        return False


class EstimatedSource(KnownSource):
    """The filter of Algorithm 2, fitted anew after each batch.

    Parameters
    ----------
    problem : FilterProblem
        The lags and the penalty.
    carry : float, optional
        In place of the design's.
    blocks : int
        If positive, each of this many blocks has its own filter, pulled toward the common one.
    """

    pull = 4.0
    """What a block's own filter leaves pulls it to the common one: so strongly, by energy."""

    def __init__(
        self,
        problem: FilterProblem,
        *,
        carry: float | None = None,
        blocks: int = 0,
    ) -> None:
        self.problem, self.carry = problem, problem.design.carry if carry is None else carry
        self.taps, self.place = problem.spike, np.zeros(2)
        self.departures: NDArray[np.float64] = np.zeros((blocks, problem.lags.size))
        self.trusted = problem.design.tethered
        self._running = self._batch = NormalEquations.zeros(problem.lags.size)
        self._fitted: dict[int, NDArray[np.float64]] = {}

    @property
    def wavelet(self) -> NDArray[np.float64]:
        return self.problem.wavelet(self.taps)

    @property
    def whole(self) -> NDArray[np.float64]:
        return self.problem.whole_wavelet(self.taps).samples

    def update(self, team: Team, samples: int) -> bool:
        if len(self.departures):
            for index, departure in team.merged(self._fitted).items():
                self.departures[index] = departure
        local, self._batch, self._fitted = self._batch, self._batch * 0, {}
        if self.frozen:
            return False
        batch = NormalEquations.unpack(team.sum(local.pack()))
        if not batch.gram.any():
            return False
        equations = self._running * self.carry + batch
        taps = self.problem.solve(equations)
        explained = equations.explained(taps)
        if self.problem.design.tethered and taps.any():
            taps = self._tethered(taps, equations.gram, max(explained, 0))
        if self.trusted:
            if explained >= _LEAST_EXPLAINED:
                self.taps, self._running = taps, equations
            return False
        # Even a fit that is mostly chance leans toward the truth, and the next update builds on it.
        self.taps = taps if taps.any() else self.taps
        chance = self.problem.freedom(equations) / samples
        self.trusted = bool(explained >= np.clip(_OVER_CHANCE * chance, _LEAST_EXPLAINED, 0.5))
        if self.trusted:
            self._running = equations
        return self.trusted

    def _offset(self, taps: NDArray[np.float64], other: NDArray[np.float64]) -> tuple[float, float]:
        """The delay in samples and the rotation in degrees from the `other` filter's wavelet."""
        whole = self.problem.whole_wavelet
        delay, degrees = offset(whole(taps), whole(other), self.problem.dt)
        return delay / self.problem.dt, degrees

    def _without_low_boost(self, taps: NDArray[np.float64]) -> NDArray[np.float64]:
        """Cap the filter's gain below its wavelet's peak frequency at the gain that it has there.

        The image gains its long wavelengths last, and a fit makes up for them in the wavelet.
        """
        wavelet = self.problem.whole_wavelet(taps).samples
        size = 4 * max(wavelet.size, taps.size)
        peak, response = np.abs(np.fft.rfft(wavelet, size)).argmax(), np.fft.rfft(taps, size)
        response[:peak] /= np.maximum(np.abs(response[:peak] / response[peak]), 1)
        return np.fft.irfft(response, size)[: taps.size]

    def _tethered(
        self, fitted: NDArray[np.float64], gram: NDArray[np.float64], share: float
    ) -> NDArray[np.float64]:
        """Believe a fit by the `share` of the data that it explains.

        A fit to a poor prediction is small, and notched wherever the prediction fails. A good one
        still tilts the spectrum, to make up for amplitudes that vary with angle as Born's do not.
        So the rest of the filter is the last one, drawn back toward the operator's wavelet. That
        of a reference is kept whole.
        """

        def size(taps: NDArray[np.float64]) -> float:
            return float(np.sqrt(taps @ gram @ taps))

        def toward(old: NDArray[Any], new: NDArray[Any], part: float) -> NDArray[np.float64]:
            return np.asarray((1 - part) * old / size(old) + part * new / size(new))

        rest = self.problem.spike
        if not self.problem.design.zero_phase:
            fitted = self._without_low_boost(fitted)
            move = np.array(self._offset(fitted, self.taps))
            if abs(move[0]) * self.problem.dt > _LONGEST_MOVE * self.problem.period:
                return self.taps
            taken = share * move
            self.place, fitted = self.place + taken, _moved(fitted, *(taken - move))
            rest = toward(_moved(self.taps, *taken), _moved(rest, *self.place), share**2)
        taps = toward(rest, fitted, share)
        return np.asarray(
            taps / size(taps) * size(self.taps) ** (1 - share) * size(fitted) ** share
        )

    def state(self) -> State:
        return {
            "taps": self.taps,
            "departures": self.departures.copy(),
            "normal_equations": self._running.pack(),
            "place": self.place,
            "trusted": np.array(self.trusted),
        }

    def restore(self, state: State) -> None:
        self.taps, self.departures = state["taps"], state["departures"].copy()
        self._running = NormalEquations.unpack(state["normal_equations"])
        self.trusted, self.place = bool(state["trusted"]), state["place"]

    def _filter(self, block: Block) -> tuple[Any, Any]:
        taps = self.taps
        if len(self.departures):
            taps = taps + self._fitted.get(block.index, self.departures[block.index])
        convolution = self.problem.operator(taps, block.data)
        return convolution.matvec, convolution.rmatvec

    def _observe(self, block: Block, predicted: NDArray[Any], gains: NDArray[Any]) -> bool:
        if self.frozen and not len(self.departures):
            return False
        equations = self._equations(block, predicted, gains)
        self._batch += equations
        if not (len(self.departures) and self.trusted):
            return False
        explained = equations.gram @ self.taps
        own = self.problem.solve(replace(equations, rhs=equations.rhs - explained), any_phase=True)
        # Where the image is still faint or wrong, a block's own fit would make up for that.
        signal, noise = float(self.taps @ explained), self.pull * equations.misfit(self.taps + own)
        self._fitted[block.index] = own * (signal / (signal + noise) if noise else 1)
        return True

    def _equations(
        self, block: Block, predicted: NDArray[Any], gains: NDArray[Any]
    ) -> NormalEquations:
        """A block's misfit as a function of the filter, with which its own filters commute."""
        weights = block.weights
        shaped, data = map(weights.filtered, (gained(predicted, gains), block.data))
        return self.problem.equations(shaped, data, mute=weights.stepwise)


def _moved(taps: NDArray[np.float64], samples: float, degrees: float) -> NDArray[np.float64]:
    return np.asarray(rotate(shifted(taps[None], samples, taps.size)[0], degrees))
