"""Gains and statics: what differs from shot to shot and from receiver to receiver."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._parallel import Team
from .blocks import Block
from .fit import State

# The shots that a new one is compared with. As the image converges, all estimates drift alike.
_RECENT = 16
# A spread is cut into so many parts, whose disagreement is the error of the shot's estimate.
_PARTS = 6
# A gain is believed beyond so many standard errors, and beyond this logarithm. A direct wave
# measures it well. Reflections do so only as far as the image is right.
_DIRECT_WAVE, _REFLECTIONS = (2.0, 0.03), (3.0, 0.3)
# A static is believed beyond so many standard errors, and beyond this phase in radians.
_ERRORS, _LEAST_PHASE = 1.0, 0.1
_FEWEST_SHOTS = 3


def delayed(traces: NDArray[Any], samples: NDArray[np.float64]) -> NDArray[Any]:
    """Return each trace later by its number of `samples`. The opposite delay is the transpose."""
    if not samples.any():
        return traces
    rows = traces.reshape(len(samples), -1)
    size = fft.next_fast_len(rows.shape[1] + int(np.abs(samples).max()) + 32, real=True)
    spectrum = fft.rfft(rows, size)
    spectrum *= np.exp(-2j * np.pi * np.outer(samples, fft.rfftfreq(size))).astype(spectrum.dtype)
    return np.asarray(fft.irfft(spectrum, size)[:, : rows.shape[1]].reshape(traces.shape))


def _beyond(value: Any, doubt: Any) -> Any:
    """Return 0 within the doubt, and nearly the value itself far outside it."""
    return value * np.maximum(1 - doubt**2 / np.maximum(value**2, 1e-300), 0)


class Corrections:
    """A gain and delays on each block's prediction, left at 1 and 0 unless the traces agree.

    Parameters
    ----------
    blocks, nt : int
        The number of blocks, and the samples in a trace.
    gains : bool
        Whether to fit a gain for each block.
    stations : sequence of numpy.ndarray, optional
        For each block, the station of each trace. With them, statics are fitted to reflections:
        a delay for each block and for each station.

    Attributes
    ----------
    gains, shot_statics : numpy.ndarray
        What each block was last given. Delays are in samples.
    """

    def __init__(
        self, blocks: int, nt: int, *, gains: bool, stations: Sequence[NDArray[Any]] | None = None
    ) -> None:
        self.gains, self.shot_statics = np.ones(blocks), np.zeros(blocks)
        self._nt, self._fits_gains, self._stations = nt, gains, stations
        count = 0 if stations is None else 1 + max(int(each.max()) for each in stations)
        # By station, over the shots: the sums of weight, of its square, of weighted delay and of
        # weighted squared delay; the count; and the least delay that counts.
        self._sums = np.zeros((6, count))
        self._recent: list[float] = []
        self._batch: dict[int, tuple[Any, ...]] = {}

    @property
    def station_statics(self) -> NDArray[np.float64]:
        """The delay of each station, in samples."""
        weight, squares, first, second, count, least = self._sums
        weight = np.maximum(weight, 1e-300)
        mean, share = first / weight, np.minimum(squares / weight / weight, 0.9)
        error = np.sqrt(np.maximum(second / weight - mean**2, 0) * share / (1 - share))
        doubt = np.maximum(_ERRORS * error, least)
        return np.asarray(_beyond(mean, doubt) * (count >= _FEWEST_SHOTS))

    def fit(self, block: Block, predicted: NDArray[Any]) -> tuple[float, NDArray[np.float64]]:
        """Return the block's gain, and the delay of each trace in samples."""
        shape = (-1, self._nt)
        statics = self._stations is not None and not block.total
        delays = np.zeros(block.data.size // self._nt)
        if statics and self._stations is not None:
            delays = self.station_statics[self._stations[block.index]]
        weigh = block.weights.prefiltered if block.total else block.weights.forward
        p, d = (weigh(a).reshape(shape) for a in (delayed(predicted, delays), block.data))
        live = p.any(axis=1) & block.data.reshape(shape).any(axis=1)
        if np.count_nonzero(live) < _PARTS or not d.any():
            return 1.0, delays

        # The analytic correlation of each trace: its size is a gain, and its phase a delay.
        scales = float(np.abs(p).max()), float(np.abs(d).max())
        P, D = fft.rfft(p[live] / scales[0]), fft.rfft(d[live] / scales[1])
        cross = np.einsum("ij,ij->i", P, D.conj()).astype(complex)
        spectra = np.square(np.abs(P), dtype=float)
        power, data_power = spectra.sum(axis=1), np.square(np.abs(D), dtype=float).sum(axis=1)
        omega = 2 * np.pi * np.average(fft.rfftfreq(self._nt), weights=spectra.sum(axis=0))

        estimate, gain = self._gain(block, cross, power, np.log(scales[1] / scales[0]))
        static, seen = 0.0, None
        if statics and self._stations is not None:
            likeness = cross / np.sqrt(power * data_power + 1e-300)
            votes = likeness * np.abs(likeness)
            phase = float(np.angle(votes.sum()))
            parts = np.array([part.sum() for part in np.array_split(votes, _PARTS)])
            error = np.linalg.norm((parts * np.exp(-1j * phase)).imag) / abs(parts.sum())
            if abs(phase) < np.pi / 2:
                static = float(_beyond(phase, max(2 * _ERRORS * error, _LEAST_PHASE)) / omega)
                turned = np.angle(votes * np.exp(-1j * phase))
                weights = np.abs(votes) * (np.abs(turned) < np.pi / 2)
                stations = self._stations[block.index][live]
                seen = stations, weights, delays[live] + turned / omega, _LEAST_PHASE / omega
        self._batch[block.index] = estimate, gain, static, seen
        return gain, delays + static

    def _gain(
        self, block: Block, cross: NDArray[Any], power: NDArray[Any], scale: float
    ) -> tuple[float | None, float]:
        """Return the logarithm of the block's strength, and the gain that it calls for."""
        ratios = cross.real / power if block.total else np.abs(cross) / power
        parts = np.array([np.median(part) for part in np.array_split(ratios, _PARTS)])
        if not self._fits_gains or np.median(parts) <= 0:
            return None, 1.0
        logs = np.log(np.maximum(parts, 1e-3 * np.median(parts))) + scale
        estimate = float(np.median(logs))
        error = 1.5 * np.median(np.abs(logs - estimate)) / np.sqrt(_PARTS - 2)
        errors, least = _DIRECT_WAVE if block.total else _REFLECTIONS
        if len(self._recent) < _FEWEST_SHOTS and not block.total:
            return estimate, 1.0
        usual = np.median(self._recent) if len(self._recent) >= _FEWEST_SHOTS else 0.0
        return estimate, float(np.exp(_beyond(estimate - usual, max(errors * error, least))))

    def update(self, team: Team) -> None:
        """Take in the batch of all ranks."""
        for index, (estimate, gain, static, seen) in team.merged(self._batch).items():
            self.gains[index], self.shot_statics[index] = gain, static
            if estimate is not None:
                self._recent = [*self._recent[1 - _RECENT :], estimate]
            if seen is not None:
                stations, weight, delay, least = seen
                terms = weight, weight**2, weight * delay, weight * delay**2, weight > 0
                np.add.at(self._sums[:5], (slice(None), stations), terms)
                self._sums[5, stations] = least
        self._batch = {}

    def state(self) -> State:
        return {
            "gains": self.gains.copy(),
            "shot_statics": self.shot_statics.copy(),
            "station_statics": self._sums.copy(),
            "recent_gains": np.array(self._recent),
        }

    def restore(self, state: State) -> None:
        self.gains, self.shot_statics = state["gains"].copy(), state["shot_statics"].copy()
        self._sums, self._recent = state["station_statics"].copy(), state["recent_gains"].tolist()
