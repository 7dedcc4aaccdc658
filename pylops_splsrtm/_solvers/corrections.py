"""Gains and statics: what differs from shot to shot and from receiver to receiver."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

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
_FEWEST_SHOTS, _ADJACENT = 3, 9
# The traces whose direct wave gives the shot's gain, and the likeness that shows a polarity.
_NEAR, _ALIKE = 24, 0.7
# A receiver's own gain is in doubt by this share of its trace's misfit. Adjacent receivers may
# share the second figure by chance.
_RECEIVER, _SHARED = 0.5, 0.15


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


def _median_with_error(values: NDArray[Any]) -> tuple[float, float]:
    """Return the median of the traces' values, and its error between the parts of a spread."""
    parts = np.array([np.median(part) for part in np.array_split(values, _PARTS)])
    middle = float(np.median(parts))
    return middle, float(1.5 * np.median(np.abs(parts - middle)) / np.sqrt(_PARTS - 2))


def _against_adjacent(phases: NDArray[Any], likeness: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return each trace's phase less that of the traces around it, and the weight of that.

    What adjacent traces share may as well be structure or moveout, and is left to the image.
    """
    votes = likeness * np.abs(likeness) * np.exp(1j * phases)
    around = ndimage.uniform_filter1d(votes, _ADJACENT, mode="constant")
    own = votes * np.exp(-1j * np.angle(around))
    return np.angle(own), np.abs(own) * (own.real > 0)


class Corrections:
    """A gain and delays on each block's prediction, left at 1 and 0 unless the traces agree.

    Parameters
    ----------
    blocks, nt : int
        The number of blocks, and the samples in a trace.
    gains : bool
        Whether to fit a gain for each block.
    stations : sequence of numpy.ndarray, optional
        For each block, the station of each trace. With them, a static is fitted to each station's
        reflections.

    Attributes
    ----------
    gains : numpy.ndarray
        What each block was last given.
    """

    def __init__(
        self, blocks: int, nt: int, *, gains: bool, stations: Sequence[NDArray[Any]] | None = None
    ) -> None:
        self.gains = np.ones(blocks)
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

    def fit(self, block: Block, predicted: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the gain of each trace, and its delay in samples."""
        weights, count = block.weights, block.data.size // self._nt
        gains, delays = np.ones(count), np.zeros(count)
        if block.direct is not None:
            pair = [block.direct * weights.prefiltered(a) for a in (predicted, block.data)]
        else:
            if self._stations is not None:
                delays = self.station_statics[self._stations[block.index]]
            pair = [weights.forward(a) for a in (delayed(predicted, delays), block.data)]
        p, d = (traces.reshape(count, -1).astype(float) for traces in pair)
        power, data_power = np.einsum("ij,ij->i", p, p), np.einsum("ij,ij->i", d, d)
        live = (power > 1e-12 * power.max()) & (data_power > 0)
        if np.count_nonzero(live) < _PARTS:
            return gains, delays

        amplitudes = np.sqrt(data_power[live] / power[live])
        norms = np.sqrt(power[live]) * np.sqrt(data_power[live])
        if block.direct is not None:
            likeness = np.einsum("ij,ij->i", p, d)[live] / norms
            gain, own = self._from_direct_wave(likeness, amplitudes, power[live])
            gains[live] = own
            self._batch[block.index] = None, gain, None
            return gain * gains, delays

        # The analytic correlation of each trace: its size is a likeness, and its phase a delay.
        P, D = fft.rfft(p[live]), fft.rfft(d[live])
        likeness = np.einsum("ij,ij->i", P, D.conj()) * (2 / self._nt) / norms
        estimate, gain = self._from_reflections(np.abs(likeness) * amplitudes, amplitudes)
        seen = None
        if self._stations is not None:
            spectrum = np.square(np.abs(P)).sum(axis=0)
            omega = 2 * np.pi * np.average(fft.rfftfreq(self._nt), weights=spectrum)
            phases, votes = _against_adjacent(omega * delays[live], likeness)
            seen = self._stations[block.index][live], votes, phases / omega, _LEAST_PHASE / omega
        self._batch[block.index] = estimate, gain, seen
        return gain * gains, delays

    def _from_direct_wave(
        self, likeness: NDArray[Any], amplitudes: NDArray[Any], power: NDArray[Any]
    ) -> tuple[float, NDArray[Any] | float]:
        """Return a shot's gain, from its strongest traces, and each receiver's on top of it."""
        near = np.argsort(power)[-_NEAR:]
        if not self._fits_gains or np.median(likeness[near]) < _ALIKE:
            return 1.0, 1.0
        logs = np.log(np.abs(likeness) * amplitudes + 1e-300)
        shot, error = _median_with_error(logs[near])
        # What adjacent traces share is a reflection that overlaps the direct wave, and no gain.
        usual = shot + _beyond(ndimage.median_filter(logs, _ADJACENT, mode="mirror") - shot, _SHARED)
        doubt = _RECEIVER * np.sqrt(np.maximum(np.maximum(likeness**2, 1e-6) ** -1 - 1, 0))
        own = np.exp(_beyond(logs - usual, np.maximum(doubt, _DIRECT_WAVE[1])))
        gain = np.exp(_beyond(shot, max(_DIRECT_WAVE[0] * error, _DIRECT_WAVE[1])))
        # The receivers' gains make up for what the doubt takes off the shot's.
        own *= np.where(own != 1, np.exp(shot) / gain, 1)
        return float(gain), np.where(likeness < -_ALIKE, -own, own)

    def _from_reflections(self, low: NDArray[Any], high: NDArray[Any]) -> tuple[float, float]:
        """Return the logarithm of a shot's strength, and the gain that it calls for.

        A trace's ratio to its prediction is `low` by regression and `high` by amplitude. Where the
        image is incomplete the truth lies between them, so only what both say is believed.
        """
        (estimate, error), departure = _median_with_error(np.log(low + 1e-300)), 0.0
        if len(self._recent) >= _FEWEST_SHOTS:
            departure = max(estimate - max(float(np.median(self._recent)), 0), 0)
        if (weaker := _median_with_error(np.log(high)))[0] < 0:
            departure, error = weaker
        doubt = max(_REFLECTIONS[0] * error, _REFLECTIONS[1])
        return estimate, float(np.exp(_beyond(departure, doubt))) if self._fits_gains else 1.0

    def update(self, team: Team) -> None:
        """Take in the batch of all ranks."""
        for index, (estimate, gain, seen) in team.merged(self._batch).items():
            self.gains[index] = gain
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
            "station_statics": self._sums.copy(),
            "recent_gains": np.array(self._recent),
        }

    def restore(self, state: State) -> None:
        self.gains = state["gains"].copy()
        self._sums, self._recent = state["station_statics"].copy(), state["recent_gains"].tolist()
