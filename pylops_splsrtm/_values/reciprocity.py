"""The exchange of sources and receivers, which turns many shots into a few receivers' gathers."""

import hashlib
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .geometry import check_geometry
from .lazy import LazyShots
from .model import Model
from .point_array import PointArray
from .records import check_data, read_record
from .survey import Survey

# In cells. Anelliptic rock this near to a source is modelled otherwise than the rest.
_NEAR = 4


def reciprocal(survey: Survey, data: Any, model: Model | None = None) -> tuple[Survey, Any]:
    r"""Exchange sources and receivers, so that each receiver's gather becomes a shot.

    The cost of imaging goes with the number of shots. Where receivers are few, as sea-floor nodes
    are, this gives the same traces for far fewer wave solves.

    Parameters
    ----------
    survey : Survey
        Not blended. Receivers at the same position in several shots are taken for one.
    data : sequence of array_like
        The records of `survey`. All shots must have had the same wavelet.
    model : Model, optional
        Needed if it has a density that differs between the sources and the receivers. A warning
        says where its anisotropy keeps the exchange from being exact.

    Returns
    -------
    survey : Survey
        With a source at each receiver, in the order in which they first appear. Its receivers are
        the shots that it recorded, in their order. The two arrays change places too.
    data : sequence of numpy.ndarray
        The gathers. Each is read when it is asked for; from files, only its own traces are.

    Notes
    -----
    The pressure at :math:`r` from a source at :math:`s` obeys
    :math:`\rho(s) \, p(r; s) = \rho(r) \, p(s; r)`, so each trace is multiplied by
    :math:`\rho(s) / \rho(r)`.

    Examples
    --------
    >>> shots = [(x, 10.0) for x in range(0, 3000, 10)]
    >>> survey = Survey(shots, [(500.0, 400.0), (2500.0, 420.0)], dt=0.004, nt=50)
    >>> reciprocal(survey, np.zeros((300, 2, 50)))[0]
    <Survey 2D, 2 shots, 300 receivers (fixed), 50 samples at 0.004 s>
    """
    if not isinstance(survey, Survey):
        raise ValueError(
            f"survey must be a Survey, not a {type(survey).__name__}. The call is "
            "reciprocal(survey, data, model)."
        )
    if survey._blended:
        raise ValueError(
            "A blended trace holds several sources, so it has no reciprocal. Image it as it is."
        )
    check_data(data, survey)
    kind = _FileGathers if hasattr(type(data), "_identity") else _Gathers
    gathers = kind(survey, data, model)
    exchanged = survey._with(
        sources=gathers.stations,
        receivers=LazyShots(len(gathers), lambda i: survey.sources[gathers.traces(i)[0]]),
        source_array=survey.receiver_array,
        receiver_array=survey.source_array,
    )
    return exchanged, gathers


def reciprocal_shots(survey: Survey) -> int | None:
    """Return the number of shots that `reciprocal` would leave, or None if it saves none."""
    seen: set[bytes] = set()
    for spread in {id(spread): spread for spread in survey.receivers}.values():
        # Adding zero makes -0.0 the same position as 0.0.
        seen.update(point.tobytes() for point in spread + 0.0)
        if survey._blended or len(seen) >= len(survey):
            return None
    return len(seen)


class _Gathers(LazyShots[NDArray[Any]]):
    """The traces of each station, a position that one receiver or more had."""

    def __init__(self, survey: Survey, data: Any, model: Model | None) -> None:
        self._survey, self._data = survey, data
        # A spread is indexed once, however many shots it recorded.
        users: dict[int, list[int]] = {}
        for shot, spread in enumerate(survey.receivers):
            users.setdefault(id(spread), []).append(shot)
        self._users = [np.array(shots) for shots in users.values()]
        spreads = [survey.receivers[shots[0]] for shots in self._users]
        self._firsts = np.cumsum([0, *map(len, spreads)])
        points = np.concatenate(spreads)
        _, first, which = np.unique(points, axis=0, return_index=True, return_inverse=True)
        appearance = first[which.ravel()]
        self._members = np.split(
            np.argsort(appearance, kind="stable"),
            np.cumsum(np.unique(appearance, return_counts=True)[1])[:-1],
        )
        self.stations = points[np.sort(first)]
        if model is not None:
            check_geometry(model, survey)
            _doubt_the_rock(model, np.concatenate([survey.sources, self.stations]))
        self._at_shots = _density(model, survey.sources, survey.source_array)
        self._at_stations = _density(model, self.stations, survey.receiver_array)
        super().__init__(len(first), self._read)

    def traces(self, station: int) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """Return the shots that a station recorded, and its row in each."""
        members = self._members[station]
        spreads = np.searchsorted(self._firsts, members, side="right") - 1
        users = [self._users[spread] for spread in spreads]
        shots = np.concatenate(users)
        rows = np.repeat(members - self._firsts[spreads], [len(each) for each in users])
        order = np.argsort(shots, kind="stable")
        return shots[order], rows[order]

    def _read(self, station: int) -> NDArray[Any]:
        shots, rows = self.traces(station)
        traces = self._only(shots, rows)
        # Whole records are checked as they are read, and name the shot that is at fault.
        if (
            traces is None
            or traces.shape[1:] != (self._survey.nt,)
            or not np.isfinite(traces).all()
        ):
            records = (read_record(self._data, self._survey, int(shot)) for shot in shots)
            traces = np.array(
                [record[row].copy() for record, row in zip(records, rows, strict=True)]
            )
        scale = self._at_shots[shots, None] / self._at_stations[station]
        return np.asarray(traces * scale.astype(np.result_type(traces, np.float32)))

    def _only(self, shots: NDArray[np.int64], rows: NDArray[np.int64]) -> NDArray[Any] | None:
        """Read some traces without the rest of their records, where the data allow that."""
        data = self._data
        if hasattr(data, "_traces"):
            return np.asarray(data._traces(shots, rows))
        if type(data) in (np.ndarray, np.memmap) and data.ndim == 3 and data.dtype.kind == "f":
            return np.asarray(data[shots, rows])
        return None


class _FileGathers(_Gathers):
    """Gathers of data that have a digest of their content, for a checkpoint to know them by."""

    @cached_property
    def _identity(self) -> str:
        scales = np.append(self._at_shots, self._at_stations)
        return hashlib.sha256(self._data._identity.encode() + scales.tobytes()).hexdigest()


def _doubt_the_rock(model: Model, points: NDArray[np.float64]) -> None:
    if model.epsilon is None and model.delta is None:
        return
    epsilon, delta = (
        np.broadcast_to(0.0, model.shape) if v is None else v for v in (model.epsilon, model.delta)
    )
    cells = np.unique(((points - model.origin) / model.spacing).astype(int), axis=0)
    boxes = (tuple(slice(max(k - _NEAR, 0), k + _NEAR + 1) for k in cell) for cell in cells)
    if (excess := max(np.abs(epsilon[box] - delta[box]).max() for box in boxes)) > 1e-3:
        warnings.warn(
            f"Sources or receivers lie within {_NEAR} cells of rock whose epsilon and delta differ "
            f"by {excess:.2g}. Modelled records are not reciprocal there, and the exchange can "
            "ruin the image. Image the survey as it is, or make delta equal epsilon around them.",
            stacklevel=4,
        )


def _density(
    model: Model | None, positions: NDArray[np.float64], array: PointArray | None
) -> NDArray[np.float64]:
    """The density at some sources or receivers, which must not change within one's array."""
    rho = getattr(model, "rho", None)
    if model is None or rho is None or not np.ndim(rho):
        return np.ones(len(positions))
    points = positions if array is None else array._around(positions)
    cells = ((points - model.origin) / model.spacing).T
    values = ndimage.map_coordinates(rho, cells, order=1, mode="nearest", output=np.float64)
    values = values.reshape(len(positions), -1)
    if (change := (np.ptp(values, axis=1) / values.min(axis=1)).max()) > 0.01:
        raise ValueError(
            f"The density changes by {change:.0%} within one array, so no scale makes its traces "
            "reciprocal. Image the survey as it is, or without the array."
        )
    return np.asarray(values.mean(axis=1))
