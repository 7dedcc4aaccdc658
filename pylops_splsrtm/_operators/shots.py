"""All that a workflow sees of its shots' physics."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pylops import LinearOperator

from .._propagation import Cost
from .._propagation.subsurface import ColumnIndices
from .._system.threads import Map
from .._values import Model, Survey, WaveletLike
from .born import Born

Box = tuple[slice, ...]
Draw = tuple[int, int]
"""A run's seed and its iteration, from which an operator takes any random choices."""


class ShotOperators(Protocol):
    """The least that gives an image. Options that need more of `BornShots` refuse a user's."""

    side_by_side: Map
    """Runs work that applies one shot's operator over several shots, on threads if that is safe."""

    def window(self, shot: int) -> Box:
        """The part of the model that a shot sees."""

    def operator(self, shot: int, imaging: str, draw: Draw) -> LinearOperator:
        """From the image in that window to the shot's record."""

    def fingerprint(self) -> dict[str, Any]:
        """What tells this physics from another, beside the model, the survey and the wavelet."""


class InWindow(LinearOperator):
    """The Born operator of one record, on the `window` of the model that it sees."""

    def __init__(self, born: Born) -> None:
        self._born, self.window = born, born._window(0)
        cells = [part.stop - part.start for part in self.window]
        dims = (*born.dims[: -len(cells)], *cells)
        super().__init__(dtype=born.dtype, dims=dims, dimsd=born.dimsd[1:])

    def background(self) -> NDArray[Any]:
        """The record in the background, from the solve that a product needs anyway."""
        return self._born.background(0)

    def perturb(self, image: NDArray[Any]) -> None:
        """Move the background to the model plus an image. The shots must be `relinearized`."""
        self._born._perturb(0, image.reshape(self.dims))

    def _matvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return self._born._scatter(0, x.reshape(self.dims)).ravel()

    def _rmatvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return self._born._migrate(0, x.reshape(self.dimsd)).ravel()


class BornShots:
    """The shots of `Born`, whose arguments it takes. With `bounds`, they can be perturbed."""

    def __init__(
        self,
        model: Model,
        survey: Survey,
        wavelet: WaveletLike,
        bounds: tuple[float, float] | None = None,
        **options: Any,
    ) -> None:
        born, self._options = Born(model, survey, wavelet, **options), options
        self._born = born if bounds is None else born._relinearized(bounds)
        self._draw: Draw | None = None
        self.side_by_side: Map = self._born._engine.side_by_side
        self.dtype, self.invert = np.dtype(born.dtype), born.invert

    def window(self, shot: int) -> Box:
        return self._born._window(shot)

    def operator(self, shot: int, imaging: str, draw: Draw) -> InWindow:
        return InWindow(self._drawn(draw)[shot]._with_imaging(imaging))

    def fingerprint(self) -> dict[str, Any]:
        named = {name: value for name, value in self._options.items() if name != "memory"}
        return named | {"invert": self.invert, "dtype": self.dtype.name}

    @property
    def solves(self) -> int:
        """The wave solves so far."""
        return self._born._solves

    def background(self, shot: int) -> NDArray[Any]:
        """A shot's record in the background."""
        return self._born.background(shot)

    def encoded(self, shots: ArrayLike, signs: ArrayLike, imaging: str, draw: Draw) -> InWindow:
        """The operator of several shots that are fired at once."""
        return InWindow(self._drawn(draw)._encoded(shots, signs)._with_imaging(imaging))

    def illumination(self, shot: int) -> NDArray[np.float64]:
        """The energy of a shot's background field, in its window."""
        return self._born._illumination(shot)

    def widen(self, lag: int) -> None:
        """Make the solves serve `gathers`, for half offsets of up to `lag` cells."""
        self._born._widen(lag)

    def gathers(
        self,
        shot: int,
        imaging: str,
        record: NDArray[Any],
        columns: ColumnIndices,
        lags: NDArray[np.intp],
    ) -> NDArray[np.float64]:
        """Columns of a shot's window, ``(columns, lags, nz)``, at subsurface offsets."""
        return self._born._with_imaging(imaging)._extend(shot, record, columns, lags)

    def cost(self, draw: Draw) -> Cost:
        """Estimate memory and work, without a solve."""
        return self._drawn(draw)._cost()

    def release(self) -> None:
        """Free the wavefields."""
        self._born._release()

    def _drawn(self, draw: Draw) -> Born:
        if draw != self._draw:
            self._draw = draw
            self._born._redraw(*draw)
        return self._born
