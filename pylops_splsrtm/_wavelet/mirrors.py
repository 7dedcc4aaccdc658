"""The sea floor's reflections in water, as the waves of mirrored sources."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from .._conditioning.line_source import CORNER
from .._conditioning.mutes import source_cell
from .._operators.halfintegration import half_integration
from .._values import Model, Survey
from .floor import Floor
from .reference import Pulse

# The model's velocity counts as water's while it is within this share of that at the source.
_WET = 0.03


class Mirrors:
    """The floor's plane under the midpoint of each trace, in a survey of one `shot`."""

    def __init__(self, model: Model, floor: Floor, shot: Survey) -> None:
        self._model, self._shot = model, shot
        self._source, self._spread = shot.sources[0], shot.receivers[0]
        self._surface = model.origin[-1] if model.free_surface else 0.0

        def depth(places: NDArray[np.float64]) -> Any:
            cells = (places - model.origin[:-1]) / model.spacing[:-1]
            return ndimage.map_coordinates(floor.depth, cells.T, order=1, mode="nearest")

        middle = (self._source + self._spread)[:, :-1] / 2
        self._points = np.column_stack([middle, depth(middle)])
        width = (self._points[:, -1:] - self._source[-1]) / 2
        steps = np.eye(model.ndim - 1)[:, None] * width / 2
        normals = np.column_stack([*(depth(middle + s) - depth(middle - s) for s in steps), -width])
        self._normals = normals / (np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300)

    def paths(self) -> NDArray[np.float64]:
        """The lengths of each trace's primary and of its first multiple.

        With its ghost, a source or a receiver acts as if it lay in the surface.
        """
        start, ends = ((at + self._in_surface(at)) / 2 for at in (self._source, self._spread))
        primary = self._in_floor(start)
        return np.asarray(
            np.linalg.norm([primary, self._in_floor(self._in_surface(primary))] - ends, axis=-1)
        )

    def reflection(self, pulse: Pulse) -> NDArray[np.float64]:
        """The traces of a hard floor's primary, with the arrays and any ghosts, in any units."""
        model, shot, wavelet = self._model, self._shot, pulse.short
        size = fft.next_fast_len(2 * (shot.nt + wavelet.samples.size), real=True)
        f, (*column, row) = fft.rfftfreq(size, shot.dt), source_cell(model, shot, 0)
        vp = model.vp[*column][row:]
        wet = (np.abs(vp / vp[0] - 1) < _WET) & (model.axes[-1][row:] < self._points[:, -1].max())
        slowness = np.mean(1 / vp[wet]) if wet.any() else 1 / vp[0]

        def wave(start: NDArray[Any], ends: NDArray[Any], delay: float) -> NDArray[Any]:
            paths = np.linalg.norm(self._in_floor(start) - ends, axis=1, keepdims=True)
            turns = np.exp(-2j * np.pi * f * (delay + slowness * paths))
            return np.asarray(turns / paths ** ((model.ndim - 1) / 2))

        # The arrays are small beside the path, so each is a factor of its own.
        channel = self._spread + shot._channel.offsets[:, None]
        fired = self._with_ghosts(*shot._source_points(0))
        heard = self._with_ghosts(channel, shot._channel.weights, shot._channel.delays)
        spectra = sum(weight * wave(at, self._spread, delay) for at, weight, delay in fired)
        spectra *= sum(weight * wave(self._source, at, delay) for at, weight, delay in heard)
        spectra /= wave(self._source, self._spread, -wavelet.start)
        spectra *= half_integration(f, CORNER / pulse.period) if model.ndim == 2 else 1
        return np.asarray(fft.irfft(spectra * fft.rfft(wavelet.samples, size), size)[:, : shot.nt])

    def _with_ghosts(self, *array: NDArray[Any]) -> Iterator[tuple[Any, float, float]]:
        for place, weight, delay in zip(*array, strict=True):
            yield place, weight, delay
            if self._model.free_surface:
                yield self._in_surface(place), -weight, delay

    def _in_floor(self, places: NDArray[Any]) -> NDArray[np.float64]:
        heights = np.sum((places - self._points) * self._normals, axis=1, keepdims=True)
        return np.asarray(places - 2 * heights * self._normals)

    def _in_surface(self, places: NDArray[Any]) -> NDArray[np.float64]:
        return np.concatenate([places[..., :-1], 2 * self._surface - places[..., -1:]], axis=-1)
