"""The acquisition: where the sources and receivers are, and how the records are sampled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arguments import (
    PAST_THE_GUESS,
    first_true,
    flag,
    frozen,
    integer,
    point_text,
    positive,
    real_array,
)

MAX_SHOTS = 10_000_000
MAX_RECEIVERS = 10_000_000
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

    def __init__(
        self,
        sources: ArrayLike,
        receivers: ArrayLike | Sequence[ArrayLike],
        *,
        dt: float,
        nt: int,
        check_units: bool = True,
    ) -> None:
        dt = positive("dt", dt)
        nt = integer("nt", nt, least=2, most=MAX_SAMPLES)
        if flag("check_units", check_units) and dt >= 0.1:
            unit, factor = ("microseconds", 1e-6) if dt >= 100 else ("milliseconds (ms)", 1e-3)
            raise ValueError(
                f"dt = {dt:g} looks like {unit}. Give seconds: dt={dt * factor:g}. {PAST_THE_GUESS}"
            )
        shots = _points("sources", sources, MAX_SHOTS, (2, 3))
        spreads = _spreads(receivers, *shots.shape)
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

    @property
    def ndim(self) -> int:
        """Number of space dimensions, 2 or 3."""
        return self.sources.shape[1]

    @property
    def times(self) -> NDArray[np.float64]:
        """Times of the samples, in s."""
        return self.dt * np.arange(self.nt, dtype=np.float64)

    def offsets(self, shot: int) -> NDArray[np.float64]:
        """Return the horizontal distances in m from a shot's source to its receivers."""
        return np.linalg.norm(self.receivers[shot][:, :-1] - self.sources[shot, :-1], axis=1)

    @cached_property
    def _first_traces(self) -> NDArray[np.int64]:
        """Index of each shot's first trace among all traces, and then their count."""
        return np.cumsum([0, *map(len, self.receivers)])

    def __len__(self) -> int:
        return len(self.sources)

    def __getitem__(self, shots: int | slice | ArrayLike) -> "Survey":
        chosen = select(shots, len(self))
        survey = object.__new__(Survey)
        vars(survey).update(
            sources=frozen(self.sources[chosen]),
            receivers=tuple(self.receivers[i] for i in chosen),
            dt=self.dt,
            nt=self.nt,
            check_units=self.check_units,
        )
        return survey

    def __repr__(self) -> str:
        fewest, most = min(map(len, self.receivers)), max(map(len, self.receivers))
        fixed = all(spread is self.receivers[0] for spread in self.receivers)
        return (
            f"<Survey {self.ndim}D, {len(self)} shot{'s' if len(self) > 1 else ''}, "
            f"{most if fewest == most else f'{fewest} to {most}'} receivers "
            f"({'fixed' if fixed else 'moving'}), {self.nt} samples at {self.dt:g} s>"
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


def _points(name: str, value: Any, limit: int, ndims: tuple[int, ...]) -> NDArray[np.float64]:
    points = real_array(name, value)
    if points.ndim != 2 or points.shape[1] not in ndims or len(points) == 0:
        hint = ""
        if points.ndim == 2 and len(points) in ndims:
            hint = " It looks transposed: pass its transpose (.T)."
        elif points.ndim == 1 and len(points) in ndims:
            hint = f" For a single point, pass [{point_text(points)}]."
        rows = " or ".join({2: "(x, z)", 3: "(x, y, z)"}[n] for n in ndims)
        raise ValueError(
            f"The shape of {name} is {points.shape}. It must have one row {rows} for each point, "
            f"and at least one point.{hint}"
        )
    if len(points) > limit:
        raise ValueError(
            f"There are {len(points):,} {name}, over the limit of {limit:,}. Split the survey."
        )
    if not (finite := np.isfinite(points)).all():
        row = first_true(~finite)[0]
        raise ValueError(
            f"Row {row} of {name} is {point_text(points[row])}. Give it a finite position in m, "
            "or remove it."
        )
    return frozen(points)


def _spreads(receivers: Any, nshots: int, ndim: int) -> tuple[NDArray[np.float64], ...]:
    if isinstance(receivers, Mapping) and set(receivers) != set(range(nshots)):
        raise ValueError(
            f"receivers is a {type(receivers).__name__} whose keys are not 0 to {nshots - 1}. Give "
            "a list of the spreads, in the order of the sources."
        )
    try:
        per_shot = np.ndim(receivers[0]) >= 2
    except (TypeError, ValueError, LookupError):
        per_shot = False
    if not per_shot:
        return (_points("receivers", receivers, MAX_RECEIVERS, (ndim,)),) * nshots
    if len(receivers) != nshots:
        raise ValueError(
            f"There are {nshots} sources and {len(receivers)} receiver spreads. Give one spread "
            f"for each shot, or one (nrec, {ndim}) array for all."
        )
    spreads: list[NDArray[np.float64]] = []
    for shot in range(nshots):
        spread = _points(f"receivers of shot {shot}", receivers[shot], MAX_RECEIVERS, (ndim,))
        spreads.append(spreads[-1] if spreads and np.array_equal(spread, spreads[-1]) else spread)
    return tuple(spreads)
