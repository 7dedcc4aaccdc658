"""The records that a result gives for any survey."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._conditioning.line_source import LineSource
from .._operators import simulate
from .._operators.shots import BornShots
from .._parallel.slabs import runs_of_planes
from .._values import Model, Survey, Wavelet
from .._values.geometry import _check_pair, _receivers_inside
from .._values.spectra import unchecked_band
from .options import Propagation
from .surface import Surface


@dataclass(frozen=True, eq=False)
class Earth:
    """The background with the images and wavelets that were fitted, and how to model in it."""

    background: Model
    images: NDArray[Any]
    """In s²/m², one for each component of `invert`, as the result gives them."""
    fitted: NDArray[Any]
    """As they go with `wavelets`: before the top mute, and before scale and phase were settled."""
    wavelets: Wavelet
    """One for all shots, or one for each imaged shot and then the common one."""
    surface: Surface
    dt: float
    invert: str
    imaging: str
    total: bool
    bounds: tuple[float, float] | None
    """Of the velocity, if the run was relinearized."""
    line_source: tuple[float, float] | None
    """The centre and the period by which the data were corrected."""
    drop_outside: bool
    propagation: Propagation
    memory: int | None

    def model(self) -> Model:
        return self.background._perturbed(self.images, self.invert, self._bounds())

    def updated(self, name: str) -> NDArray[np.float32]:
        """One property of `model`, made a few planes at a time."""
        values, bounds = np.empty(self.background.shape, np.float32), self._bounds()
        for box in runs_of_planes(values.shape, 8):
            part = self.background._cut(box)._perturbed(self.images[:, *box], self.invert, bounds)
            values[box] = getattr(part, name)
        return values

    def relative_changes(self) -> dict[str, NDArray[Any]]:
        changes = np.empty(self.images.shape, self.images.dtype)
        for box in runs_of_planes(self.background.shape, 8):
            changes[:, *box] = -0.5 * self.background.vp[box] ** 2 * self.images[:, *box]
        if self.invert == "both":
            return {"velocity": changes[0], "density": changes[1], "impedance": changes.sum(axis=0)}
        return {"velocity" if self.invert == "slowness" else "impedance": changes[0]}

    def predict(self, survey: Survey) -> NDArray[Any] | list[NDArray[Any]]:
        _check_pair(self.background, survey)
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
                self._record(model, survey[[shot]], self.surface.imaged_shot(survey, shot))
                for shot in range(len(survey))
            ]
        return np.array(records) if len({len(record) for record in records}) == 1 else records

    def _bounds(self) -> tuple[float, float]:
        vp = self.background.vp
        return self.bounds or (0.5 * float(vp.min()), 1.5 * float(vp.max()))

    def _record(self, model: Model, shot: Survey, imaged: int | None) -> NDArray[Any]:
        options, spread = self.propagation, shot.receivers[0]
        record = np.zeros((len(spread), shot.nt), options.dtype)
        inside = _receivers_inside(model, shot, spread) | (not self.drop_outside)
        if not inside.any():
            return record
        shot, rows = shot._with(receivers=[spread[inside]]), self.wavelets.samples
        wavelet = Wavelet(rows[-1 if imaged is None else imaged % len(rows)], self.wavelets.start)
        solver: dict[str, Any] = {
            n: getattr(options, n) for n in ("space_order", "dtype", "aperture")
        }
        if self.bounds is not None:
            traces = simulate(model, shot, wavelet, **solver)[0]
        else:
            solver |= {"invert": self.invert, "memory": self.memory}
            shots = BornShots(model, shot, wavelet, fourier_modes=options.fourier_modes, **solver)
            Op = shots.operator(0, self.imaging, (0, 0))
            traces = Op.matvec(self.fitted[:, *Op.window].ravel()).reshape(-1, shot.nt)
            traces += Op.background() if self.total else 0
        traces = self.surface.applied(traces, shot, imaged)
        if self.line_source is not None:
            traces = LineSource(self.background, shot, *self.line_source).undo(traces, 0)
        record[inside] = traces
        return record
