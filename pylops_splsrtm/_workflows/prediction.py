"""The records that a result gives for any survey."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from .._conditioning.line_source import LineSource
from .._conditioning.mutes import source_velocity
from .._operators import simulate
from .._operators.user_shots import shots_of
from .._parallel.slabs import runs_of_planes
from .._solvers.traces import delayed
from .._values import Model, Survey, Wavelet
from .._values.arguments import choice
from .._values.geometry import _check_pair, _receivers_inside
from .._values.spectra import unchecked_band
from .ghosts import with_ghosts_alone

# In m: sources or receivers this near to each other are at one place.
_SAME_PLACE = 1e-6


@dataclass(frozen=True, eq=False)
class Earth:
    """The background with the images and wavelets that were fitted, and how to model in it."""

    background: Model
    update: NDArray[Any]
    """What the background lacks: the `images`, less a sea floor that it was given."""
    images: NDArray[Any]
    """In s²/m², one for each component of `invert`, as the result gives them."""
    fitted: NDArray[Any]
    """As they go with `wavelets`: before the top mute, and before scale and phase were settled."""
    wavelets: Wavelet
    """One for all shots, or one for each imaged shot and then the common one."""
    sources: NDArray[np.float64]
    gains: NDArray[np.float64]
    """Of the imaged shots."""
    statics: tuple[NDArray[np.float64], NDArray[np.float64]] | None
    """The places of the stations, and their delays in samples."""
    dt: float
    invert: str
    imaging: str
    total: bool
    mute: tuple[float, float]
    """In s: how long after the first arrivals the mute's taper began, and its length."""
    bounds: tuple[float, float] | None
    """Of the velocity, if the run was relinearized."""
    line_source: tuple[float, float] | None
    """The centre and the period by which the data were corrected."""
    drop_outside: bool
    born_options: dict[str, Any]

    @property
    def bounces(self) -> bool:
        """Whether predictions hold the multiples of a free surface."""
        return self.bounds is not None and self.background.free_surface

    def model(self) -> Model:
        return self.background._perturbed(self.update, self.invert, self._bounds())

    def updated(self, name: str) -> NDArray[np.float32]:
        """One property of `model`, made a few planes at a time."""
        values, bounds = np.empty(self.background.shape, np.float32), self._bounds()
        for box in runs_of_planes(values.shape, 8):
            part = self.background._cut(box)._perturbed(self.update[:, *box], self.invert, bounds)
            values[box] = getattr(part, name)
        return values

    def relative_changes(self) -> dict[str, NDArray[Any]]:
        changes = np.empty(self.images.shape, self.images.dtype)
        for box in runs_of_planes(self.background.shape, 8):
            changes[:, *box] = -0.5 * self.background.vp[box] ** 2 * self.images[:, *box]
        if self.invert == "both":
            return {"velocity": changes[0], "density": changes[1], "impedance": changes.sum(axis=0)}
        return {"velocity" if self.invert == "slowness" else "impedance": changes[0]}

    def predict(self, survey: Survey, events: str = "all") -> NDArray[Any] | list[NDArray[Any]]:
        _check_pair(self.background, survey)
        if (
            choice("events", events, ("all", "primaries", "multiples")) != "all"
            and not self.bounces
        ):
            raise ValueError(
                f"events={events!r} needs a result that models multiples, and this one has only "
                "primaries. Run with multiples=True, on a model with a free surface."
            )
        if not np.isclose(survey.dt, self.dt, rtol=1e-6, atol=0):
            raise ValueError(
                f"The survey has dt = {survey.dt:g} s, and the wavelet {self.dt:g} s. Predict at "
                "the sampling of the data, and resample the records afterwards."
            )
        model = self.background
        if self.bounds is not None:
            model = model._perturbed(self.fitted, self.invert, self.bounds)
        with unchecked_band():
            records = [
                self._record(model, survey[[shot]], self._imaged_shot(survey, shot), events)
                for shot in range(len(survey))
            ]
        return np.array(records) if len({len(record) for record in records}) == 1 else records

    def _bounds(self) -> tuple[float, float]:
        vp = self.background.vp
        return self.bounds or (0.5 * float(vp.min()), 1.5 * float(vp.max()))

    def _imaged_shot(self, survey: Survey, shot: int) -> int | None:
        """The imaged shot at the place of this one, if there is any.

        Shots that were repeated at one place are paired in their order, and then over again.
        """
        imaged, earlier = (
            np.flatnonzero(np.abs(sources - survey.sources[shot]).max(axis=1) <= _SAME_PLACE)
            for sources in (self.sources, survey.sources[:shot])
        )
        return int(imaged[earlier.size % imaged.size]) if imaged.size else None

    def _record(self, model: Model, shot: Survey, imaged: int | None, events: str) -> NDArray[Any]:
        options, spread = self.born_options, shot.receivers[0]
        record = np.zeros((len(spread), shot.nt), options["dtype"])
        inside = _receivers_inside(model, shot, spread) | (not self.drop_outside)
        if not inside.any():
            return record
        shot, rows = shot._with(receivers=[spread[inside]]), self.wavelets.samples
        wavelet = Wavelet(rows[-1 if imaged is None else imaged % len(rows)], self.wavelets.start)
        if self.bounds is not None:
            traces = self._simulated(model, shot, wavelet, events)
        else:
            Op = shots_of(model, shot, wavelet, **options).operator(0, self.imaging, (0, 0))
            traces = Op.matvec(self.fitted[:, *Op.window].ravel()).reshape(-1, shot.nt)
            traces += Op.background() if self.total else 0
        if self.statics is not None and self.statics[1].any():
            distance, nearest = KDTree(self.statics[0]).query(shot.receivers[0])
            traces = delayed(traces, self.statics[1][nearest] * (distance <= _SAME_PLACE))
        traces = traces if imaged is None else float(self.gains[imaged]) * traces
        if self.line_source is not None:
            traces = LineSource(self.background, shot, *self.line_source).undo(traces, 0)
        record[inside] = traces
        return record

    def _simulated(self, model: Model, shot: Survey, wavelet: Wavelet, events: str) -> NDArray[Any]:
        names = "space_order", "dtype", "aperture", "backend"
        solver = {name: self.born_options[name] for name in names}

        def solve(model: Model, shot: Survey) -> NDArray[Any]:
            return np.asarray(simulate(model, shot, wavelet, **solver)[0])

        if events == "all" and self.total:
            return solve(model, shot)
        water = np.broadcast_to(source_velocity(model, shot, 0), model.shape)
        direct = solve(model._unchecked(vp=water, **dict.fromkeys(model._fields)), shot)
        if events == "all":
            return solve(model, shot) - direct
        primaries = with_ghosts_alone(solve, model, shot) - direct
        if events == "multiples":
            return solve(model, shot) - primaries
        return primaries if self.total else primaries - direct
