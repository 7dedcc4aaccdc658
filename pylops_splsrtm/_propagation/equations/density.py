r"""Variable density: :math:`m \, p_{tt} = \rho \, \nabla \cdot (\nabla p / \rho) + q`.

With :math:`s = \rho^{-1/2}`, the field :math:`u = s p` obeys the constant-density equation with one
more term, :math:`m \, u_{tt} = \nabla^2 u - (\nabla^2 s / s) \, u + s q`. That holds on the grid
too, where two cells meet through the geometric mean of their buoyancies, so the equation keeps the
Laplacian's accuracy and absorbing layers, and nearly its speed.
"""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage, sparse

from ..._values import Model
from ..._values.rock import WATER_DENSITY
from ..grid.medium import Medium
from ..grid.points import Points
from ..grid.stencils import highest_wavenumber
from .acoustic import Acoustic, laplacian
from .equation import Cell


class Density(Acoustic):
    """Adds the term in the density's curvature."""

    scaled = True
    margins = (3, 3)

    def __init__(self, model: Model, *settings: Any) -> None:
        super().__init__(model, *settings)
        self.grids += 2

    @staticmethod
    def applies(model: Model) -> bool:
        return bool(np.ptp(model._fields.get("rho", 0.0)))

    def force(self, at: Cell) -> dict[str, Any]:
        forces = super().force(at)
        return forces | {"u": forces["u"] - at["potential"] * at["u"]}

    def coefficients(self, medium: Medium) -> dict[str, Any]:
        potential = self._potential(self.scale(medium), medium.model)
        return super().coefficients(medium) | {"potential": potential}

    def stiffness(self, model: Model) -> Any:
        largest = (highest_wavenumber(self.order, model.spacing) * min(model.spacing)) ** 2
        potential = np.maximum(self._potential(self._scale(model), model), 0)
        return super().stiffness(model) * np.sqrt(1 + potential / largest)

    def other_forces(self, model: Model) -> None:
        """The field jumps where the density does, so it holds short waves at any velocity."""

    def scale(self, medium: Medium) -> Any:
        return medium.pad(self._scale(medium.model))

    def gain(self, medium: Medium, points: Points, *, fired: bool) -> Any:
        return gain_at(points, medium, self.scale(medium), fired=fired)[0]

    def _potential(self, scale: NDArray[Any], model: Model) -> NDArray[Any]:
        return laplacian(scale, model.spacing, self.order, "nearest") / scale

    def _scale(self, model: Model) -> NDArray[np.float64]:
        """Return `s`, with any jump that the stencil cannot bear spread over lighter cells."""
        if model.rho is None:
            return np.ones(model.shape)
        rho, steepest = model.rho, 8 if self.order <= 8 else 4
        for _ in range(int(np.log(rho.max() / rho.min()) / np.log(steepest))):
            rho = np.maximum(rho, ndimage.maximum_filter(rho, 3) / steepest)
        return np.sqrt(WATER_DENSITY / rho)


def gain_at(points: Points, medium: Medium, scale: Any, *, fired: bool) -> tuple[Any, Any]:
    """Return each point's gain, and the derivative of its logarithm by that of each cell's density.

    The pressure is smooth where `u` and `s` jump, so a receiver records the ratio of the two. A
    source is the transpose of that, times the buoyancy at its place, which keeps reciprocity.
    """
    layout, count = medium.layout, points.count
    scale = np.broadcast_to(scale, layout.shape).reshape(-1)
    starts = points.first[:, None] + points.offsets
    cells = (starts[..., None] + np.arange(points.down.shape[1])).reshape(count, -1)
    weights = (
        (points.across[..., None] * points.down[:, None]).reshape(count, -1).astype(np.float64)
    )
    if layout.free_surface:
        # Near the surface it is the pressure over the depth that is smooth.
        weights *= cells % layout.shape[-1] - layout.axes[-1].start
    mean, shares = _mean(scale[cells], cells, weights, layout.size)
    if not fired:
        return 1 / mean, shares / 2

    corners = np.array(list(itertools.product((0, 1), repeat=layout.ndim)))
    nodes = np.floor(points.cells).astype(int)[:, None] + corners
    weights = np.prod(1 - np.abs(nodes - points.cells[:, None]), axis=-1)
    cells = (nodes + np.array([axis.start for axis in layout.axes])) @ layout.strides
    rho, rho_shares = _mean(scale[cells] ** -2, cells, weights, layout.size)
    return 1 / (mean * rho), shares / 2 - rho_shares


def _mean(values: Any, cells: Any, weights: Any, size: int) -> tuple[Any, Any]:
    """Return the weighted mean of each row of values, and each cell's share in it."""
    # A point on a free surface has no weights.
    weights = np.where(weights.any(axis=1, keepdims=True), weights, 1.0)
    terms = weights * values
    total, rows = terms.sum(axis=1), np.arange(0, cells.size + 1, cells.shape[1])
    shares = ((terms / total[:, None]).ravel(), cells.ravel(), rows)
    return total / weights.sum(axis=1), sparse.csr_array(shares, (len(cells), size))
