r"""The constant-density acoustic wave equation, :math:`m \, u_{tt} = \nabla^2 u + q`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._values import Model
from ..stepping.equation import Cell, Equation
from ..stepping.medium import Medium


class Acoustic(Equation):
    """The equation that all others add their terms to."""

    fields: tuple[str, ...] = ("u",)
    strengths: tuple[str, ...] = ("slowness",)

    def __init__(self, model: Model, order: int) -> None:
        self.ndim, self.order = model.ndim, order

    @staticmethod
    def applies(model: Model) -> bool:
        """Tell whether a model has the physics that this class adds."""
        return True

    def force(self, at: Cell) -> dict[str, Any]:
        return {"u": at.laplace(at["u"])}

    def inertia(self, at: Cell, field: str) -> Any:
        return 2 * at[field] - at.older(field)

    def snapshot(self, at: Cell, strength: str, field: str) -> Any:
        return at[field]

    def coefficients(self, medium: Medium) -> dict[str, Any]:
        return {"courant": medium.pad(np.square(medium.model.vp * (medium.step / medium.unit)))}

    def fastest(self, model: Model) -> NDArray[np.float64]:
        return model.vp

    def stiffness(self, model: Model) -> Any:
        return 1.0

    def flux(self, at: Cell) -> dict[str, Any]:
        return {}

    def remembered(self, at: Cell) -> dict[str, Any]:
        return {}
