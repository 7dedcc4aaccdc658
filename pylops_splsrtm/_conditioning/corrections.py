"""Surface-consistent corrections: what differs from shot to shot and from receiver to receiver."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from .._parallel import Team
from .._solvers.blocks import Block
from .._solvers.fit import State
from .._solvers.traces import delayed
from .._values import Survey
from .options import Conditioning
from .traces import NEIGHBOURS, nearest, outward

NEAR_TRACES = 24
"""So many traces show the direct wave. Farther ones hold more of what overtakes it."""
# A gain is believed beyond this logarithm, which a grid's error in amplitude can reach.
_LEAST_GAIN = 0.03
# Adjacent receivers share up to this logarithm by chance. Any more is the wavefield's, and no gain.
_SHARED = 0.15
# A direct wave that is less like its prediction than this says nothing of a gain.
_ALIKE = 0.7
# A direct wave's strength is left free where it has this many times the reflections' energy.
_DOMINANT = 2.0
# A static is believed beyond this phase in radians, which costs a trace 1 % of its energy.
_LEAST_PHASE = 0.1
# The shots that it takes to show a static and its error.
_FEWEST_SHOTS = 3
# What so many adjacent traces share may as well be structure or moveout, and is left to the image.
_ADJACENT = 15
# Statics need stations that several shots share, and are not kept for more stations than this.
_MOST_STATIONS = 1_000_000


def _beyond(value: Any, doubt: Any) -> Any:
    """Return 0 within the doubt, and nearly the value itself far outside it."""
    return value * np.maximum(1 - doubt**2 / np.maximum(value**2, 1e-300), 0)


def _dots(a: NDArray[Any], b: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(np.einsum("ij,ij->i", a, b))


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


class Corrections:
    """Gains and delays on each shot's prediction, left at 1 and 0 unless the traces agree.

    A direct wave gives the gains, and shows that there are no statics. Without one, the
    reflections give the statics.

    Attributes
    ----------
    gains : numpy.ndarray
        What each shot was last given.
    places : numpy.ndarray
        Of the stations.
    """

    def __init__(self, survey: Survey, options: Conditioning) -> None:
        self._survey, self._options, self.gains = survey, options, np.ones(len(survey))
        found = _stations(survey) if options.statics else None
        self.places: NDArray[np.float64]
        self._stations: list[NDArray[np.intp]] | None
        self.places, self._stations = found or (np.zeros((0, survey.ndim)), None)
        # By station, over the shots: the sums of weight, of its square, of weighted delay and of
        # weighted squared delay; the count; and the least delay that counts.
        self._sums = np.zeros((6, len(self.places)))
        self._gains: dict[int, float] = {}
        self._delays: dict[int, tuple[Any, ...]] = {}

    @property
    def station_statics(self) -> NDArray[np.float64]:
        """The delay of each station in samples, where it passes the least by its standard error."""
        weight, squares, first, second, count, least = self._sums
        weight = np.maximum(weight, 1e-300)
        mean, share = first / weight, np.minimum(squares / weight / weight, 0.9)
        error = np.sqrt(np.maximum(second / weight - mean**2, 0) * share / (1 - share))
        return np.asarray(_beyond(mean, least + error) * (count >= _FEWEST_SHOTS))

    def fit(self, block: Block, predicted: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return the gain of each trace, and its delay in samples."""
        count = block.data.size // self._survey.nt
        gains, delays = np.ones(count), np.zeros(count)
        if block.direct is not None and self._options.shot_gains:
            pair = (block.direct * block.weights.prefiltered(a) for a in (predicted, block.data))
            p, d = (a.reshape(count, -1).astype(float) for a in pair)
            gains = self._trace_gains(block.index, p, d)
        elif block.direct is None and self._stations is not None:
            stations = self._stations[block.index]
            delays = self.station_statics[stations]
            pair = (block.weights.forward(a) for a in (delayed(predicted, delays), block.data))
            p, d = (a.reshape(count, -1).astype(float) for a in pair)
            self._delays[block.index] = self._measured(stations, delays, p, d)
        return gains, delays

    def _trace_gains(self, shot: int, p: NDArray[Any], d: NDArray[Any]) -> NDArray[np.float64]:
        """Each trace's gain, from its direct wave. The nearest traces' median is the shot's."""
        # Its crests hold least of the reflections that overlap it.
        crests = np.abs(p) / (np.abs(p).max(axis=1, keepdims=True) + 1e-300)
        p, d, gains = p * crests, d * crests, np.ones(len(p))
        pp, dd, places = _dots(p, p), _dots(d, d), self._survey.receivers[shot]
        live = outward(places, self._survey.offsets(shot), (pp > 1e-12 * pp.max()) & (dd > 0))
        likeness = _dots(p, d)[live] / np.sqrt(pp[live]) / np.sqrt(dd[live])
        if not live.size or np.median(likeness[:NEAR_TRACES]) < _ALIKE:
            self._gains[shot] = 1.0
            return gains
        # By amplitude, since a wrong water velocity would pass for a weakness in a regression.
        logs = np.log(dd[live] / pp[live]) / 2
        misfit = np.tan(np.arccos(np.clip(likeness, 0, 1)))
        doubt = np.maximum(misfit / 2, _LEAST_GAIN)
        common = _beyond(np.median(logs[:NEAR_TRACES]), np.median(doubt[:NEAR_TRACES]))
        shared = np.median(logs[nearest(places[live], NEIGHBOURS)], axis=1) - common
        gains[live] = np.exp(_beyond(logs - common - _beyond(shared, _SHARED), doubt))
        self._gains[shot] = float(np.exp(common))
        return self._gains[shot] * gains

    def _measured(
        self, stations: NDArray[Any], delays: NDArray[Any], p: NDArray[Any], d: NDArray[Any]
    ) -> tuple[Any, ...]:
        """Each station's delay against those around it, its weight, and the least that counts."""
        pp, dd = _dots(p, p), _dots(d, d)
        live = (pp > 1e-12 * pp.max()) & (dd > 0)
        if np.count_nonzero(live) <= NEIGHBOURS // 2:
            return ()
        # The analytic correlation of each trace: its size is a likeness, and its phase a delay.
        P, D, nt = fft.rfft(p[live]), fft.rfft(d[live]), p.shape[1]
        likeness = _dots(P, D.conj()) * (2 / nt) / np.sqrt(pp[live]) / np.sqrt(dd[live])
        omega = 2 * np.pi * np.average(fft.rfftfreq(nt), weights=np.square(np.abs(P)).sum(axis=0))
        votes = likeness * np.abs(likeness) * np.exp(1j * omega * delays[live])
        around = votes[nearest(self.places[stations[live]], _ADJACENT)].sum(axis=1)
        own = votes * np.exp(-1j * np.angle(around))
        weight = np.abs(own) * (own.real > 0)
        return stations[live], weight, np.angle(own) / omega, _LEAST_PHASE / omega

    def forgive(
        self, residual: NDArray[Any], data: NDArray[Any], direct: NDArray[Any]
    ) -> tuple[NDArray[Any], float, float]:
        """Discount what an error in each trace's strength leaves of its `direct` wave.

        That wave can be a hundred times the reflections. All traces are weighted. Returns the
        misfit's derivative in the residual, and the energies of residual and data that count.
        It is a weight of the misfit, and so goes with `balance`.
        """
        r, s, k = (a.reshape(-1, self._survey.nt).astype(float) for a in (residual, data, direct))
        kk, kr, ks, rr, ss = (_dots(*p) for p in ((k, k), (k, r), (k, s), (r, r), (s, s)))
        scattered = ss - ks**2 / np.maximum(kk, 1e-300)
        share = self._options.balance / np.maximum(kk + _DOMINANT * scattered, 1e-300)
        r -= k * (kr * share)[:, None]
        return (
            r.astype(residual.dtype).ravel(),
            np.sum(rr - kr**2 * share),
            np.sum(ss - ks**2 * share),
        )

    def update(self, team: Team) -> None:
        """Take in the batch of all ranks."""
        for shot, gain in team.merged(self._gains).items():
            self.gains[shot] = gain
        for stations, weight, delay, least in filter(None, team.merged(self._delays).values()):
            terms = weight, weight**2, weight * delay, weight * delay**2, weight > 0
            np.add.at(self._sums[:5].T, stations, np.transpose(terms))
            self._sums[5, stations] = least
        self._gains, self._delays = {}, {}

    def state(self) -> State:
        return {"gains": self.gains.copy(), "station_statics": self._sums.copy()}

    def restore(self, state: State) -> None:
        self.gains, self._sums = state["gains"].copy(), state["station_statics"].copy()


def corrections_for(survey: Survey, options: Conditioning) -> Corrections | None:
    wanted = options.shot_gains or options.statics or options.balance
    return Corrections(survey, options) if wanted else None
