r"""The imaging conditions, each as the strength of a Born source and its adjoint.

Both scatter the same snapshots of the background field :math:`u`. The conventional source is
:math:`\omega^2 \, \delta m \, u`, with :math:`\omega^2` applied to the record. The
inverse-scattering source is :math:`-\nabla^2 (v^2 \delta m / 4) \, u`, which is the same for a
wave that scatters straight back, and zero for one that goes straight on. Derivatives are in cells
and steps, which leaves both conditions short of the same factor, ``(unit / step) ** 2``.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .equations.acoustic import laplacian
from .experiment.warp import CHUNK
from .stepping.medium import Medium
from .stepping.stencils import BUFFER


class Conventional:
    """Born scattering by a change of squared slowness, and cross-correlation."""

    def __init__(self, medium: Medium) -> None:
        self.medium = medium

    def filter(self, traces: NDArray[Any]) -> None:
        """Apply the source's filter in time, which is symmetric, to ``(steps, nrec)`` traces."""
        zero = traces.dtype.type(0)
        for part in np.array_split(traces, -(-traces.size // CHUNK), axis=1):
            rise = np.diff(part, axis=0, prepend=zero, append=zero)
            np.subtract(rise[:-1], rise[1:], out=part)

    def forward(self, image: NDArray[Any], grids: NDArray[Any]) -> None:
        """Turn a window of the image into the source's strength, on a grid of zeros."""
        grids[0][self.medium.layout.model] = image

    def adjoint(self, grids: NDArray[Any]) -> NDArray[Any]:
        """Turn the correlation of the two fields into a window of the image."""
        return grids[0][self.medium.layout.model]


class InverseScattering(Conventional):
    """The condition that leaves out the low wavenumbers of waves travelling together."""

    def filter(self, traces: NDArray[Any]) -> None:
        traces *= -1 / 4

    def forward(self, image: NDArray[Any], grids: NDArray[Any]) -> None:
        grids[0][self.medium.layout.model] = image * self._courant()
        grids[0] = self._laplacian(grids[0])

    def adjoint(self, grids: NDArray[Any]) -> NDArray[Any]:
        return self._laplacian(grids[0])[self.medium.layout.model] * self._courant()

    def _courant(self) -> NDArray[Any]:
        return self.medium.courant[self.medium.layout.model]

    def _laplacian(self, grid: NDArray[Any]) -> NDArray[Any]:
        medium = self.medium
        # A product of two fields that are odd about a free surface is even about it.
        medium.layout.mirrored(grid)
        return laplacian(grid, medium.model.spacing, 2 * BUFFER, "constant")


CONDITIONS = {"conventional": Conventional, "isic": InverseScattering}
