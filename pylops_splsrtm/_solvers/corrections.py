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
# A receiver's own gain is in doubt by this share of its trace's misfit, and is negative if the
# trace is this unlike its prediction.
_RECEIVER, _OPPOSED = 1.0, 0.7


def delayed(traces: NDArray[Any], samples: NDArray[np.float64]) -> NDArray[Any]:
    """Return each trace later by its number of `samples`. The opposite delay is the transpose."""
    if not samples.any():
        return traces
    rows = traces.reshape(len(samples), -1)
    size = fft.next_fast_len(rows.shape[1] + int(np.abs(samples).max()) + 32, real=True)
    spectrum = fft.rfft(rows, size)
    spectrum *= np.exp(-2j * np.pi * np.outer(samples, fft.rfftfreq(size))).astype(spectrum.dtype)
    return np.asarray(fft.irfft(spectrum, size)[:, : rows.shape[1]].reshape(traces.shape))


def gained(traces: NDArray[Any], gains: NDArray[np.float64]) -> NDArray[Any]:
    """Return each trace times its gain."""
    rows = traces.reshape(len(gains), -1) * gains[:, None].astype(traces.dtype)
    return rows.reshape(traces.shape)


def _beyond(value: Any, doubt: Any) -> Any:
    """Return 0 within the doubt, and nearly the value itself far outside it."""
    return value * np.maximum(1 - doubt**2 / np.maximum(value**2, 1e-300), 0)


def _log_with_error(ratios: NDArray[Any]) -> tuple[float, float]:
    """Return the logarithm of the traces' median ratio, and its error between parts of a spread."""
    parts = np.array([np.median(part) for part in np.array_split(ratios, _PARTS)])
    logs = np.log(np.maximum(parts, 1e-3 * np.median(ratios)))
    middle = float(np.median(logs))
    return middle, float(1.5 * np.median(np.abs(logs - middle)) / np.sqrt(_PARTS - 2))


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

    def fit(
        self, block: Block, predicted: NDArray[Any]
    ) -> tuple[NDArray[Any], NDArray[np.float64]]:
        """Return the gain of each trace, and its delay in samples."""
        shape = (-1, self._nt)
        statics = self._stations is not None and not block.total
        delays = np.zeros(block.data.size // self._nt)
        if statics and self._stations is not None:
            delays = self.station_statics[self._stations[block.index]]
        weigh = block.weights.prefiltered if block.total else block.weights.forward
        p, d = (weigh(a).reshape(shape) for a in (delayed(predicted, delays), block.data))
        live = (np.abs(p).max(axis=1) > 1e-6 * np.abs(p).max()) & block.data.reshape(shape).any(
            axis=1
        )
        if np.count_nonzero(live) < _PARTS or not d.any():
            return np.ones_like(delays), delays

        # The analytic correlation of each trace: its size is a gain, and its phase a delay.
        scales = float(np.abs(p).max()), float(np.abs(d).max())
        P, D = fft.rfft(p[live] / scales[0]), fft.rfft(d[live] / scales[1])
        cross = np.einsum("ij,ij->i", P, D.conj()).astype(complex)
        spectra = np.square(np.abs(P), dtype=float)
        power, data_power = spectra.sum(axis=1), np.square(np.abs(D), dtype=float).sum(axis=1)
        omega = 2 * np.pi * np.average(fft.rfftfreq(self._nt), weights=spectra.sum(axis=0))

        ratios = (cross.real if block.total else np.abs(cross)) / power * scales[1] / scales[0]
        amplitudes = np.sqrt(data_power / power) * scales[1] / scales[0]
        estimate, gain = self._gain(block.total, ratios, amplitudes)
        gains, likeness = np.full_like(delays, gain), cross / np.sqrt(power * data_power + 1e-300)
        if block.total and estimate is not None:
            # A direct wave also shows each receiver's strength and polarity.
            doubt = _RECEIVER * np.sqrt(np.maximum(np.maximum(likeness.real**2, 1e-6) ** -1 - 1, 0))
            own = np.exp(
                _beyond(
                    np.log(np.abs(ratios) + 1e-300) - estimate, np.maximum(doubt, _DIRECT_WAVE[1])
                )
            )
            gains[live] *= np.where(likeness.real < -_OPPOSED, -own, own)
        static, seen = 0.0, None
        if statics and self._stations is not None:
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
        return gains, delays + static

    def _gain(
        self, total: bool, low: NDArray[Any], high: NDArray[Any]
    ) -> tuple[float | None, float]:
        """Return the logarithm of a block's strength, and the gain that it calls for.

        A trace's ratio to its prediction is `low` by regression and `high` by amplitude. Where the
        image is incomplete the truth lies between them, so only what both say is believed.
        """
        if not self._fits_gains or np.median(low) <= 0:
            return None, 1.0
        enough = len(self._recent) >= _FEWEST_SHOTS
        usual = float(np.median(self._recent)) if enough else 0.0
        estimate, error = _log_with_error(low)
        if total:
            departure, doubt = estimate - usual, max(_DIRECT_WAVE[0] * error, _DIRECT_WAVE[1])
        else:
            departure = max(estimate - max(usual, 0), 0) if enough else 0.0
            if (weaker := _log_with_error(high))[0] < 0:
                departure, error = weaker
            doubt = max(_REFLECTIONS[0] * error, _REFLECTIONS[1])
        return estimate, float(np.exp(_beyond(departure, doubt)))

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
