r"""The constant-density acoustic wave equation, :math:`m \, u_{tt} = \nabla^2 u + q`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d

from ..._values import Model
from ..grid.medium import Medium
from ..grid.stencils import second_derivative
from .equation import Cell, Curvature, Equation


class Acoustic(Equation):
    """The equation that all others add their terms to."""

    fields: tuple[str, ...] = ("u",)
    # Whether the first field differs from the pressure, by `scale`.
    scaled = False

    def __init__(
        self,
        model: Model,
        order: int,
        components: tuple[str, ...],
        wavelets: NDArray[Any],
        dt: float,
    ) -> None:
        self.ndim, self.order, self.strengths = model.ndim, order, components
        # Alone, the slowness scatters the field itself, and the records are differentiated instead.
        self.accelerations = components[:-1]

    @staticmethod
    def applies(model: Model) -> bool:
        """Tell whether a model has the physics that this class adds."""
        return True

    def force(self, at: Cell) -> dict[str, Any]:
        return {"u": at.laplace(at["u"])}

    def inertia(self, at: Cell, field: str) -> Any:
        return 2 * at[field] - at.older(field)

    def snapshot(self, at: Cell, strength: str, field: str) -> Any:
        return -self.inertia(at, field) if strength in self.accelerations else at[field]

    def coefficients(self, medium: Medium) -> dict[str, Any]:
        return {"courant": medium.pad(np.square(medium.model.vp * (medium.step / medium.unit)))}

    def curvatures(self, medium: Medium, order: int) -> list[Curvature]:
        return [lambda grid: laplacian(grid, medium.model.spacing, order, "constant")]

    def fastest(self, model: Model) -> NDArray[np.float64]:
        return model.vp

    def other_forces(self, model: Model) -> NDArray[np.float64] | None:
        return np.zeros(1)


def laplacian(
    grid: NDArray[Any], spacing: tuple[float, ...], order: int, mode: str
) -> NDArray[Any]:
    """Return `Cell.laplace` of a grid, continued by a `mode` of SciPy's filters."""
    half = second_derivative(order)
    weights, total = np.array(half[:0:-1] + half), np.zeros_like(grid)
    for axis, h in enumerate(spacing):
        total += correlate1d(grid, weights * (min(spacing) / h) ** 2, axis, mode=mode)
    return total
