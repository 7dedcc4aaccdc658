"""The acquisition: where the sources and receivers are, and how the records are sampled."""

import reprlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import PAST_THE_GUESS, flag, frozen, integer, positive
from .point_array import ONE_POINT, PointArray
from .points import MAX_RECEIVERS as MAX_RECEIVERS
from .points import checked_points, checked_spreads

MAX_SHOTS = 10_000_000
MAX_TRACES = 2**31 - 1
MAX_SAMPLES = 1_000_000
MAX_RECORD = 10_000_000_000


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Survey:
    """Source and receiver positions, and the sampling of the records.

    ``len(survey)`` is the number of shots, and ``survey[[3, 7]]`` or ``survey[::2]`` is the
    survey of those shots.

    Parameters
    ----------
    sources : array_like
        Positions in m, of shape ``(nshots, ndim)``: ``(x, z)`` or ``(x, y, z)``, with depth
        positive down. They need not lie on the model's grid.
    receivers : array_like or sequence of array_like
        One ``(nrec, ndim)`` array for all shots, or one for each shot. Sizes may differ.
    dt : float
        Sample interval of the records and wavelets, in s.
    nt : int
        Samples in a trace. The first is at t = 0.
    source_array, receiver_array : PointArray, optional
        The points that make up each source, or each receiver, about its position.
    blending : sequence of PointArray, optional
        For each record, the sources that fire in it, about its position in `sources`. It is
        easiest made by `blend`.
    check_units : bool, optional
        Refuse a `dt` of 0.1 s or more, which is usually in milliseconds.

    Attributes
    ----------
    sources : numpy.ndarray
        Read-only, ``(nshots, ndim)``.
    receivers : tuple of numpy.ndarray
        Item ``i`` is the read-only spread of shot ``i``. A fixed spread is stored once.

    Notes
    -----
    The limits are 1e7 shots, 1e7 receivers in a shot, 2,147,483,647 traces, 1e6 samples in a trace
    and 1e10 samples in a shot.

    Examples
    --------
    >>> spread = [(x, 10.0) for x in range(0, 2001, 25)]
    >>> Survey([(500.0, 10.0), (1500.0, 10.0)], spread, dt=0.004, nt=500)
    <Survey 2D, 2 shots, 81 receivers (fixed), 500 samples at 0.004 s>
    """

    sources: NDArray[np.float64]
    receivers: tuple[NDArray[np.float64], ...]
    dt: float
    nt: int
    check_units: bool
    source_array: PointArray | None = None
    receiver_array: PointArray | None = None
    blending: tuple[PointArray, ...] | None = None
    # How far in m the positions may be off sideways, because a file's headers rounded them.
    _rounding = 0.0
    # The frame on the map in which a file's positions were put, if any.
    _line = None

    def __init__(
        self,
        sources: ArrayLike,
        receivers: ArrayLike | Sequence[ArrayLike],
        *,
        dt: float,
        nt: int,
        source_array: PointArray | None = None,
        receiver_array: PointArray | None = None,
        blending: Sequence[PointArray] | None = None,
        check_units: bool = True,
    ) -> None:
        dt = positive("dt", dt)
        nt = integer("nt", nt, least=2, most=MAX_SAMPLES)
        if flag("check_units", check_units) and dt >= 0.1:
            unit, factor = ("microseconds", 1e-6) if dt >= 100 else ("milliseconds (ms)", 1e-3)
            raise ValueError(
                f"dt = {dt:g} looks like {unit}. Give seconds: dt={dt * factor:g}. {PAST_THE_GUESS}"
            )
        shots = checked_points("sources", sources, MAX_SHOTS, (2, 3))
        spreads = checked_spreads(receivers, *shots.shape)
        if (most := max(map(len, spreads))) * nt > MAX_RECORD:
            raise ValueError(
                f"A shot of {most:,} receivers and {nt:,} samples is over the limit of "
                f"{MAX_RECORD:,} samples. Shorten or resample the records, or split the spread."
            )
        if (traces := sum(map(len, spreads))) > MAX_TRACES:
            raise ValueError(
                f"The survey has {traces:,} traces, over the limit of {MAX_TRACES:,}. Split it, or "
                "give each shot only the receivers that recorded it."
            )
        vars(self).update(
            sources=shots, receivers=spreads, dt=dt, nt=nt, check_units=bool(check_units)
        )
        for name, array in (("source_array", source_array), ("receiver_array", receiver_array)):
            vars(self)[name] = None if array is None else self._checked(name, array)
        if blending is not None:
            if not isinstance(blending, Sequence) or len(blending) != len(shots):
                raise ValueError(
                    f"blending must be a list of {len(shots)} PointArrays, one for each record. "
                    "Survey.blend makes it."
                )
            vars(self)["blending"] = tuple(
                self._checked(f"blending[{i}]", group) for i, group in enumerate(blending)
            )

    @property
    def ndim(self) -> int:
        """Number of space dimensions, 2 or 3."""
        return self.sources.shape[1]

    @property
    def times(self) -> NDArray[np.float64]:
        """Times of the samples, in s."""
        return self.dt * np.arange(self.nt, dtype=np.float64)

    def offsets(self, shot: int) -> NDArray[np.float64]:
        """Return the horizontal distances in m from a shot's source to its receivers.

        In a blended record they are from the nearest of its sources.
        """
        spread = self.receivers[shot][:, :-1]
        sources = self._centres(shot)[:, :-1]
        return np.asarray(np.min([np.linalg.norm(spread - s, axis=1) for s in sources], axis=0))

    def blend(
        self,
        groups: Sequence[ArrayLike],
        delays: Sequence[ArrayLike],
        *,
        weights: Sequence[ArrayLike] | None = None,
        nt: int | None = None,
    ) -> "Survey":
        """Return the survey whose records each hold several of these shots.

        It is modelled and imaged like any other, at the cost of one shot for each record.

        Parameters
        ----------
        groups : sequence of array_like
            For each record, the shots that fire in it. They must have the same receivers.
        delays : sequence of array_like
            For each record, the firing times of those shots in s. One that fired before the record
            began has a negative time.
        weights : sequence of array_like, optional
            Likewise, their strengths. 1 by default.
        nt : int, optional
            Samples in a blended trace. This survey's by default.

        Returns
        -------
        Survey
            With a record for each group. Its `sources` are the first shot of each.

        Examples
        --------
        >>> survey = Survey([(x, 5.0) for x in (0, 100, 200, 300)], [(50, 5)], dt=0.004, nt=500)
        >>> survey.blend([[0, 2], [1, 3]], [[0.0, 0.31], [0.0, 0.18]], nt=600)
        <Survey 2D, 2 records of 4 blended shots, 1 receivers (fixed), 600 samples at 0.004 s>
        """
        try:
            strengths = [1.0] * len(groups) if weights is None else weights
            records = list(zip(groups, delays, strengths, strict=True))
        except (TypeError, ValueError):
            raise ValueError(
                "groups, delays and weights must each have one list for each record, as in "
                "blend([[0, 2], [1, 3]], [[0.0, 0.3], [0.0, 0.2]])."
            ) from None
        firsts, blending = [], []
        for record, (group, times, strength) in enumerate(records):
            try:
                shots = self._sharing_a_spread(group)
                offsets = self.sources[shots] - self.sources[shots[0]]
                fired = PointArray(offsets, strength, times)
                blending.append(fired._of([self._group(shot) for shot in shots]))
            except (IndexError, ValueError) as error:
                raise ValueError(f"In blended record {record}: {error}") from None
            firsts.append(shots[0])
        return self[firsts]._with(blending=blending, nt=self.nt if nt is None else nt)

    @property
    def _blended(self) -> bool:
        return self.blending is not None

    @cached_property
    def _first_traces(self) -> NDArray[np.int64]:
        """Index of each shot's first trace among all traces, and then their count."""
        return np.cumsum([0, *map(len, self.receivers)])

    def _with(self, **changes: Any) -> "Survey":
        """Return a checked copy, with other values of some of the constructor's arguments."""
        survey = Survey(**{f.name: getattr(self, f.name) for f in fields(self)} | changes)
        vars(survey).update(_rounding=self._rounding, _line=self._line)
        return survey

    def _fingerprint(self) -> list[NDArray[np.float64]]:
        """Return what, beside positions and sampling, tells it from others. Nothing if plain."""
        arrays = enumerate([self.source_array, self.receiver_array, *(self.blending or ())])
        return [
            np.column_stack([np.full(len(a), role), a.offsets, a.weights, a.delays])
            for role, a in arrays
            if a is not None
        ]

    def _sharing_a_spread(self, shots: ArrayLike) -> list[int]:
        """Return the numbers of some shots, which can fire together only into one spread."""
        chosen = select(shots, len(self))
        spread = self.receivers[chosen[0]]
        for shot in chosen:
            if self.receivers[shot] is not spread and not np.array_equal(
                self.receivers[shot], spread
            ):
                raise ValueError(
                    f"Shots {chosen[0]} and {shot} have different receivers, so they cannot fire "
                    "together. Group only shots that share one spread."
                )
        return chosen

    def _group(self, shot: int) -> PointArray:
        """Return the sources of a record, about its position."""
        return ONE_POINT[self.ndim] if self.blending is None else self.blending[shot]

    def _centres(self, shot: int) -> NDArray[np.float64]:
        """Return the position of each source of a record: one, unless it is blended."""
        return self.sources[shot] + self._group(shot).offsets

    def _apart(self, shot: int) -> list[tuple["Survey", float]]:
        """Return each source of a record as a survey of one shot, with its firing time."""
        record, delays = self[shot], self._group(shot).delays
        return [
            (record._with(sources=[centre], blending=None), float(delay))
            for centre, delay in zip(self._centres(shot), delays, strict=True)
        ]

    def _source_points(self, shot: int) -> tuple[NDArray[np.float64], ...]:
        """Return the positions, weights and delays of all the points that fire in a record."""
        points = self._group(shot)
        if self.source_array is not None:
            points = points._of([self.source_array] * len(points))
        return self.sources[shot] + points.offsets, points.weights, points.delays

    def _source_bounds(self) -> NDArray[np.float64]:
        """Return the corners of the box around each record's source points: (nshots, 2, ndim)."""
        bounds = self.sources[:, None] + (self.source_array or ONE_POINT[self.ndim])._bounds()
        if self.blending is not None:
            bounds += [group._bounds() for group in self.blending]
        return bounds

    @property
    def _channel(self) -> PointArray:
        """The points of one receiver."""
        return self.receiver_array or ONE_POINT[self.ndim]

    def _direct_times(self, shot: int, velocity: float) -> NDArray[np.float64]:
        """Return when a record's first wave reaches each receiver, at a constant velocity."""
        return self._earliest(shot, lambda source, receivers: 1 / velocity)

    def _earliest(self, shot: int, slowness: Callable[[Any, Any], Any]) -> NDArray[np.float64]:
        """Return the same, given the mean ``slowness(source, receivers)`` between points."""
        channel = self._channel
        receivers = channel._around(self.receivers[shot])
        times = np.full(len(receivers), np.inf)
        for source, weight, delay in zip(*self._source_points(shot), strict=True):
            if weight:
                distances = np.linalg.norm(receivers - source, axis=1)
                times = np.minimum(times, delay + distances * slowness(source, receivers))
        return np.asarray((times.reshape(-1, len(channel)) + channel.delays).min(axis=1))

    def _checked(self, name: str, array: Any) -> PointArray:
        if not isinstance(array, PointArray) or array.offsets.shape[1] != self.ndim:
            raise ValueError(
                f"{name} must be a PointArray whose offsets have {self.ndim} coordinates, as the "
                f"sources do, not {reprlib.repr(array)}."
            )
        if self.check_units and (delay := np.abs(array.delays).max()) > 10 * self.nt * self.dt:
            raise ValueError(
                f"{name} has a delay of {delay:g} s, and the records last {self.nt * self.dt:g} s. "
                f"Give delays in seconds, not ms or samples. {PAST_THE_GUESS}"
            )
        return array

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, shots: int | slice | ArrayLike) -> "Survey":
        chosen = select(shots, len(self))
        survey = object.__new__(Survey)
        vars(survey).update(
            {name: value for name, value in vars(self).items() if name != "_first_traces"},
            sources=frozen(self.sources[chosen]),
            receivers=tuple(self.receivers[i] for i in chosen),
            blending=self.blending and tuple(self.blending[i] for i in chosen),
        )
        return survey

    def __repr__(self) -> str:
        fewest, most = min(map(len, self.receivers)), max(map(len, self.receivers))
        fixed = all(spread is self.receivers[0] for spread in self.receivers)
        plural = "s" if len(self) > 1 else ""
        shots = f"{len(self)} shot{plural}"
        if self.blending is not None:
            shots = f"{len(self)} record{plural} of {sum(map(len, self.blending))} blended shots"
        arrays = {"source": self.source_array, "receiver": self.receiver_array}
        points = "".join(f", {len(a)} points a {name}" for name, a in arrays.items() if a)
        return (
            f"<Survey {self.ndim}D, {shots}, "
            f"{most if fewest == most else f'{fewest} to {most}'} receivers "
            f"({'fixed' if fixed else 'moving'}), {self.nt} samples at {self.dt:g} s{points}>"
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for array in (self.sources, *self.receivers):
            array.flags.writeable = False


def select(shots: int | slice | ArrayLike, count: int) -> list[int]:
    """Return the shot numbers that an integer, slice, list or mask picks out of `count`."""
    if isinstance(shots, slice):
        chosen = np.arange(*shots.indices(count))
    else:
        chosen = np.atleast_1d(shots)
        if chosen.dtype == bool and chosen.shape == (count,):
            chosen = np.flatnonzero(chosen)
    if chosen.size == 0:
        raise ValueError(f"The selection {shots!r} holds no shot. Choose at least one.")
    if chosen.ndim != 1 or chosen.dtype.kind not in "iu":
        raise ValueError(
            f"Choose shots by an integer, a slice, a list of integers or a mask of {count} "
            f"booleans, not {shots!r}."
        )
    if (outside := (chosen < -count) | (chosen >= count)).any():
        raise IndexError(f"There is no shot {chosen[outside][0]}: the shots are 0 to {count - 1}.")
    return [int(i) % count for i in chosen]
