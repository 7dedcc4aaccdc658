"""Gains and statics: what differs from shot to shot and from receiver to receiver."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from .._parallel import Team
from .._solvers.blocks import Block
from .._solvers.fit import State
from .._solvers.traces import delayed
from .._values import Survey
from .options import Conditioning

# The shots that a new one is compared with. As the image converges, all estimates drift alike.
_RECENT = 16
# A spread is cut into so many parts, whose disagreement is the error of the shot's estimate.
_PARTS = 6
# A gain is believed beyond so many standard errors, and beyond this logarithm. A direct wave
# measures it well. Reflections do so only as far as the image is right.
_DIRECT_WAVE, _REFLECTIONS = (2.0, 0.03), (3.0, 0.3)
# A static is believed beyond so many standard errors, and beyond this phase in radians.
_ERRORS, _LEAST_PHASE = 1.0, 0.1
_FEWEST_SHOTS, _ADJACENT = 3, 15
# Shots get statics only where this share of the stations has them, which shows a weathered layer.
_WEATHERED = 0.2
# The traces whose direct wave gives the shot's gain, and the likeness that shows a polarity.
_NEAR, _ALIKE = 24, 0.7
# A receiver's own gain is in doubt by this share of its trace's misfit. Adjacent receivers may
# share the second figure by chance.
_RECEIVER, _SHARED = 0.5, 0.15
# A direct wave's strength is left free where it has this many times the reflections' energy.
_DOMINANT = 2.0


def _beyond(value: Any, doubt: Any) -> Any:
    """Return 0 within the doubt, and nearly the value itself far outside it."""
    return value * np.maximum(1 - doubt**2 / np.maximum(value**2, 1e-300), 0)


def _median_with_error(values: NDArray[Any]) -> tuple[float, float]:
    """Return the median of the traces' values, and its error between the parts of a spread."""
    parts = np.array([np.median(part) for part in np.array_split(values, _PARTS)])
    middle = float(np.median(parts))
    return middle, float(1.5 * np.median(np.abs(parts - middle)) / np.sqrt(_PARTS - 2))


def _against_adjacent(
    phases: NDArray[Any], likeness: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return each trace's phase less that of the traces around it, and the weight of that.

    What adjacent traces share may as well be structure or moveout, and is left to the image.
    """
    votes = likeness * np.abs(likeness) * np.exp(1j * phases)
    around = ndimage.uniform_filter1d(votes, _ADJACENT, mode="constant")
    own = votes * np.exp(-1j * np.angle(around))
    return np.angle(own), np.abs(own) * (own.real > 0)


def _shared_phase(likeness: NDArray[Any]) -> float:
    """Return the phase that a shot's traces share, as far as the parts of its spread agree."""
    parts = np.array([part.sum() for part in np.array_split(likeness * np.abs(likeness), _PARTS)])
    if not (total := parts.sum()).real > 0:
        return 0.0
    error = float(np.linalg.norm((parts / total).imag))
    return float(_beyond(np.angle(total), max(2 * _ERRORS * error, _LEAST_PHASE)))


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
        a delay for each station and for each block.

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
        self._recent: list[Any] = []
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
        if not self._fits_gains and (self._stations is None or block.direct is not None):
            return gains, delays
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
            waits = block.direct.reshape(count, -1)[live].sum(axis=1)
            gain, own = self._from_direct_wave(likeness, amplitudes, waits)
            gains[live] = own
            self._batch[block.index] = None, gain, 0.0, None
            return gain * gains, delays

        # The analytic correlation of each trace: its size is a likeness, and its phase a delay.
        P, D = fft.rfft(p[live]), fft.rfft(d[live])
        likeness = np.einsum("ij,ij->i", P, D.conj()) * (2 / self._nt) / norms
        level = float(np.quantile(np.abs(block.data.reshape(count, -1)[live, ::3]), 0.75))
        estimate, gain = self._from_reflections(level, np.abs(likeness) * amplitudes, amplitudes)
        seen, static = None, 0.0
        if self._stations is not None:
            spectrum = np.square(np.abs(P)).sum(axis=0)
            omega = 2 * np.pi * np.average(fft.rfftfreq(self._nt), weights=spectrum)
            phases, votes = _against_adjacent(omega * delays[live], likeness)
            seen = self._stations[block.index][live], votes, phases / omega, _LEAST_PHASE / omega
            if np.mean(delays != 0) > _WEATHERED:
                static = _shared_phase(likeness) / omega
        self._batch[block.index] = estimate, gain, static, seen
        return gain * gains, delays + static

    def forgive(
        self, residual: NDArray[Any], data: NDArray[Any], direct: NDArray[Any]
    ) -> tuple[NDArray[Any], float, float]:
        """Discount what a slight error in each trace's strength leaves of its `direct` wave.

        That wave can be a hundred times the reflections. All traces are weighted. Returns the
        misfit's derivative in the residual, and the energies of residual and data that count.
        """
        r, s, k = (a.reshape(-1, self._nt).astype(float) for a in (residual, data, direct))
        kk, kr, ks, rr, ss = (
            np.einsum("ij,ij->i", *p) for p in ((k, k), (k, r), (k, s), (r, r), (s, s))
        )
        scattered = ss - ks**2 / np.maximum(kk, 1e-300)
        share = 1 / np.maximum(kk + _DOMINANT * scattered, 1e-300)
        r -= k * (kr * share)[:, None]
        return (
            r.astype(residual.dtype).ravel(),
            np.sum(rr - kr**2 * share),
            np.sum(ss - ks**2 * share),
        )

    def _from_direct_wave(
        self, likeness: NDArray[Any], amplitudes: NDArray[Any], waits: NDArray[Any]
    ) -> tuple[float, NDArray[Any] | float]:
        """Return a shot's gain, from the traces that wait least, and each receiver's on top."""
        near = np.argsort(waits, kind="stable")[:_NEAR]
        if np.median(likeness[near]) < _ALIKE:
            return 1.0, 1.0
        # By amplitude, since a wrong water velocity would pass for a weakness in a regression.
        logs = np.log(amplitudes)
        shot, error = _median_with_error(logs[near])
        # What adjacent traces share is a reflection that overlaps the direct wave, and no gain.
        usual = shot + _beyond(ndimage.median_filter(logs, 11, mode="mirror") - shot, _SHARED)
        doubt = _RECEIVER * np.sqrt(np.maximum(np.maximum(likeness**2, 1e-6) ** -1 - 1, 0))
        own = np.exp(_beyond(logs - usual, np.maximum(doubt, _DIRECT_WAVE[1])))
        least = max(_DIRECT_WAVE[0] * error, _DIRECT_WAVE[1], np.median(doubt[near]))
        gain = np.exp(_beyond(shot, least))
        # The receivers' gains make up for what the doubt takes off the shot's.
        own *= np.where(own != 1, np.exp(shot) / gain, 1)
        opposed = (likeness < -_ALIKE) & (ndimage.median_filter(likeness, 11, mode="mirror") > 0)
        return float(gain), np.where(opposed, -own, own)

    def _from_reflections(
        self, level: float, *ratios: NDArray[Any]
    ) -> tuple[NDArray[np.float64], float]:
        """Return the logarithms of a shot's strength, and the gain that they call for.

        The traces' `ratios` to their predictions are by regression and by amplitude. Where the
        image is incomplete the truth lies between them, so only what both say is believed. And as
        the image may be at fault, the record's own `level` has to depart the same way.
        """
        logs, errors = np.transpose([_median_with_error(np.log(r + 1e-300)) for r in ratios])
        logs = np.append(logs, np.log(level + 1e-300))
        if len(self._recent) < _FEWEST_SHOTS or not self._fits_gains:
            return logs, 1.0
        usual = np.median(self._recent, axis=0)
        stronger = max(logs[0] - max(usual[0], 0), 0)
        weaker = min(logs[1], np.max((logs - usual)[:2]), 0)
        departure, error = (weaker, errors[1]) if weaker else (stronger, errors[0])
        agreed = (logs[2] - usual[2]) * np.sign(departure) > abs(departure) / 3
        doubt = max(_REFLECTIONS[0] * error, _REFLECTIONS[1])
        return logs, float(np.exp(_beyond(departure, doubt))) if agreed else 1.0

    def update(self, team: Team) -> None:
        """Take in the batch of all ranks."""
        for index, (estimate, gain, static, seen) in team.merged(self._batch).items():
            self.gains[index], self.shot_statics[index] = gain, static
            if estimate is not None:
                self._recent = [*self._recent[1 - _RECENT :], estimate]
            if seen is not None:
                stations, weight, delay, least = seen
                terms = weight, weight**2, weight * delay, weight * delay**2, weight > 0
                np.add.at(self._sums[:5].T, stations, np.transpose(terms))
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


# Statics need stations that several shots share, and are not kept for more stations than this.
_MOST_STATIONS = 1_000_000


def _stations(survey: Survey) -> tuple[NDArray[np.float64], list[NDArray[np.intp]]] | None:
    """The distinct places of the receivers, and each shot's indices into them."""
    spreads = {id(spread): spread for spread in survey.receivers}
    sizes = [len(spread) for spread in spreads.values()]
    if sum(sizes) > 10 * _MOST_STATIONS:
        return None
    places, indices = np.unique(np.vstack([*spreads.values()]), axis=0, return_inverse=True)
    if len(places) > _MOST_STATIONS:
        return None
    of_spread = dict(zip(spreads, np.split(indices.ravel(), np.cumsum(sizes)[:-1]), strict=True))
    return places, [of_spread[id(spread)] for spread in survey.receivers]


class PlacedCorrections(Corrections):
    """Corrections that know where their stations are."""

    def __init__(self, survey: Survey, options: Conditioning) -> None:
        found = _stations(survey) if options.statics else None
        self.places: NDArray[np.float64]
        self.places, stations = found or (np.zeros((0, survey.ndim)), None)
        super().__init__(len(survey), survey.nt, gains=options.shot_gains, stations=stations)


def corrections_for(survey: Survey, options: Conditioning) -> PlacedCorrections | None:
    wanted = options.shot_gains or options.statics or options.balance
    return PlacedCorrections(survey, options) if wanted else None
