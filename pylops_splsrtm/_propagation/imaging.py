r"""The image space: what each component of an image scatters, and the adjoint of that.

A Born source is a snapshot of the background field :math:`u` times a strength. A change of squared
slowness has the source :math:`\omega^2 \, \delta m \, u`. One of density, given as
:math:`x = -2 m \, \delta\rho / \rho`, has :math:`-\nabla^2 (v^2 x / 4) \, u`, which is the same for
a wave that scatters straight back, and zero for one that goes straight on. Inverse scattering gives
the slowness that source too. Derivatives are in cells and steps, which leaves every source short of
the same factor, ``(unit / step) ** 2``.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .equations.density import gain_at
from .equations.equation import Curvature, Equation
from .experiment.warp import CHUNK
from .grid.medium import Medium
from .grid.points import Points
from .grid.stencils import BUFFER

CONDITIONS = ("conventional", "isic")


class Imaging:
    """The Born sources of images ``(components, *window)``, under an imaging condition."""

    def __init__(
        self, medium: Medium, equation: Equation, condition: str, points: tuple[Points, Points]
    ) -> None:
        self.medium, self._points = medium, points
        self._equation, self._window = equation, medium.layout.model
        names = equation.strengths
        self.shape = (len(names), *medium.model.shape)
        self._slowness = 0 if "slowness" in names and condition == "conventional" else None
        self._curved = [k for k in range(len(names)) if k != self._slowness]
        self._order = self._equation.order if "density" in names else 2 * BUFFER
        # A density at a source or receiver also changes its gain.
        self.moves_gains = "density" in names

    def filter(self, traces: NDArray[Any]) -> None:
        r"""Apply to ``(steps, nrec)`` traces the :math:`\omega^2` that no snapshot holds."""
        if self._slowness is not None and not self._equation.accelerations:
            zero = traces.dtype.type(0)
            for part in np.array_split(traces, -(-traces.size // CHUNK), axis=1):
                rise = np.diff(part, axis=0, prepend=zero, append=zero)
                np.subtract(rise[:-1], rise[1:], out=part)

    def forward(self, image: NDArray[Any], strengths: NDArray[Any]) -> None:
        """Turn an image into the sources' strengths, on grids of zeros."""
        if self._slowness is not None:
            strengths[0][self._window] = image[0] * self._mass
        if self._curved:
            grid, scale = self._contrast(image[self._curved].sum(axis=0)), self._scale
            for k, (curvature, potential) in enumerate(self._curvatures, -len(self._curvatures)):
                strengths[k] = (curvature(grid * scale) / scale - grid * potential) / 2

    def adjoint(self, correlations: NDArray[Any]) -> NDArray[np.float64]:
        """Turn the correlations of the two fields into an image."""
        image = np.empty(self.shape)
        if self._slowness is not None:
            image[0] = correlations[0][self._window] * self._mass
        if self._curved:
            grids, scale = correlations[-len(self._curvatures) :], self._scale
            total = sum(
                curvature(grid / scale) * scale - grid * potential
                for grid, (curvature, potential) in zip(grids, self._curvatures, strict=True)
            )
            image[self._curved] = self._from_contrast(np.asarray(total)) / 2
        return image

    def gains(self, image: NDArray[Any]) -> list[NDArray[Any]]:
        """Return the relative change in the gain of each source, and of each receiver."""
        contrast = self._contrast(image[-1]).ravel()
        return [shares @ contrast for shares in self._shares]

    def add_gains(self, changes: list[NDArray[Any]], image: NDArray[Any]) -> None:
        """Add the adjoint of `gains` to an image."""
        grid = sum(shares.T @ part for shares, part in zip(self._shares, changes, strict=True))
        image[-1] += self._from_contrast(np.reshape(grid, self.medium.layout.shape))

    def _contrast(self, image: NDArray[Any]) -> NDArray[Any]:
        """Return the relative change of density, on the padded grid."""
        grid = np.zeros(self.medium.layout.shape, self.medium.buffers.dtype)
        grid[self._window] = image * self._per_image
        return self.medium.layout.mirrored(grid)

    def _from_contrast(self, grid: NDArray[Any]) -> NDArray[Any]:
        layout = self.medium.layout
        if layout.free_surface:
            top = layout.axes[-1].start
            grid[..., 2 * top : top : -1] += grid[..., :top]
        return grid[self._window] * self._per_image

    @cached_property
    def _per_image(self) -> NDArray[np.float64]:
        medium = self.medium
        values = np.square(medium.model.vp * (medium.step / medium.unit)) / -2
        if medium.layout.free_surface:
            values[..., 0] = 0
        return values

    @cached_property
    def _mass(self) -> Any:
        return self._equation.mass(self.medium) * (-1 if self._equation.accelerations else 1)

    @cached_property
    def _scale(self) -> Any:
        return self._equation.scale(self.medium)

    @cached_property
    def _curvatures(self) -> list[tuple[Curvature, Any]]:
        scale, operators = self._scale, self._equation.curvatures(self.medium, self._order)
        return [(f, f(scale) / scale if np.ndim(scale) else 0.0) for f in operators]

    @cached_property
    def _shares(self) -> list[Any]:
        ends = zip(self._points, (True, False), strict=True)
        return [gain_at(end, self.medium, self._scale, fired=fired)[1] for end, fired in ends]
