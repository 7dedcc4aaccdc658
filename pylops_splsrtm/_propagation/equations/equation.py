r"""What stepping asks of a wave equation, and the symbols in which the equation answers.

With :math:`C` the array ``courant``, each field takes the leapfrog step

.. math:: u^{n+1} = \text{inertia} + C \, (\text{force} + \text{source}).

The forces must be symmetric in space, and all else local to a cell. The same step is then its own
adjoint, and only the absorbing layers, which stepping adds to the first field, are transposed.
Lengths are in units of the smallest spacing, and times in steps.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..._values import Model
from ..grid.medium import Medium
from ..grid.points import Points

Slower = Callable[[NDArray[np.float64]], NDArray[Any]]
"""For a unit vector, the factor by which a wave along it is slower than each cell's fastest."""

Curvature = Callable[[NDArray[Any]], NDArray[Any]]
"""A symmetric operator of the second order in space, on a padded grid."""


class Cell(Protocol):
    """The cell that a step is at. ``at["name"]`` is the symbol for an array's value there.

    For a field that is the current time level. The derivatives take any expression of such values.
    """

    def __getitem__(self, name: str) -> Any: ...

    def older(self, field: str) -> Any:
        """Return a field one step ago."""

    def number(self, name: str) -> Any:
        """Return a coefficient that is the same in all cells."""

    def let(self, value: Any) -> Any:
        """Return a variable that holds a value, so that it is computed once."""

    def laplace(self, f: Any) -> Any:
        """Return the Laplacian."""

    def difference(self, f: Any, axis: int, order: int) -> Any:
        """Return the centred first derivative per cell of an axis, divided by its first weight."""


class Equation(ABC):
    """A wave equation for one model and band. It holds no grid.

    Attributes
    ----------
    fields : tuple of str
        The arrays with two time levels. Sources and receivers act on the first.
    memory : tuple of str
        The arrays with one time level, which a cell updates from its own values.
    fluxes : tuple of str
        The arrays that each step computes first, so that the forces can differentiate them. Above
        a free surface a flux continues evenly, and a field with the opposite sign.
    strengths : tuple of str
        The Born sources, one for each component of the image. Each has a snapshot of every field.
    accelerations : tuple of str
        The `strengths` whose snapshot also takes the field's next value.
    local : tuple of str
        Coefficient grids that only their own cell reads. They are stored as one, which is faster.
        Where all of them are zero, so must the fluxes be.
    couplings : tuple of str
        The `local` grids through which the other fields meet the first. A back end may leave those
        fields out where all of these are zero.
    grids : int
        How many of its coefficients are grids, for the memory budget.
    margins : tuple of int
        The undamped cells that it needs before the absorbing layer at the top, and elsewhere.
    longest_step : float
        The limit that its local terms set to the time step, in s.
    """

    ndim: int
    order: int
    fields: tuple[str, ...]
    memory: tuple[str, ...] = ()
    fluxes: tuple[str, ...] = ()
    strengths: tuple[str, ...]
    accelerations: tuple[str, ...] = ()
    local: tuple[str, ...] = ()
    couplings: tuple[str, ...] = ()
    grids = 1
    margins = (0, 0)
    longest_step = np.inf

    @abstractmethod
    def force(self, at: Cell) -> dict[str, Any]:
        """Return the terms in space, for each field."""

    @abstractmethod
    def inertia(self, at: Cell, field: str) -> Any:
        """Return a field's next value if no force acts. Only this may read `Cell.older`."""

    @abstractmethod
    def snapshot(self, at: Cell, strength: str, field: str) -> Any:
        """Return what a Born source multiplies to act on a field."""

    @abstractmethod
    def coefficients(self, medium: Medium) -> dict[str, Any]:
        """Return ``courant`` and the step's other coefficients: padded grids, or numbers.

        The `local` ones go to `Medium.keep` instead, which can take a few planes at a time.
        """

    @abstractmethod
    def fastest(self, model: Model) -> NDArray[np.float64]:
        """Return an upper bound on the group speed in each cell."""

    @abstractmethod
    def curvatures(self, medium: Medium, order: int) -> list[Curvature]:
        """Return the forces at constant density, one for each scatterer of the last strength."""

    def scatters(self, strength: str, field: str) -> dict[str, str]:
        """Return the fields that a snapshot acts on, each with the grid that multiplies it."""
        return {field: strength}

    def around(self, model: Model, sources: NDArray[np.float64]) -> Model:
        """Return the window in which to solve for some sources, given in cells from its corner."""
        return model

    def slower(self, model: Model) -> Slower | None:
        """Return a closer bound than `fastest` for each direction, if the speed depends on that."""
        return None

    def mass(self, medium: Medium) -> Any:
        """Return ``(vp * step / unit) ** 2`` over ``courant``, in the window."""
        return 1.0

    def stiffness(self, model: Model) -> Any:
        """Return the factor by which each cell shortens the stable step of its velocity."""
        return 1.0

    def other_forces(self, model: Model) -> NDArray[np.float64] | None:
        """Return the centred weights that bound, along each axis, the forces beside the Laplacian.

        None, the default, means that the Laplacian must keep its usual weights.
        """
        return None

    def scale(self, medium: Medium) -> Any:
        """Return the first field over the pressure: a padded grid, or a number."""
        return 1.0

    def gain(self, medium: Medium, points: Points, *, fired: bool) -> Any:
        """Return what multiplies the trace of each source, if `fired`, or of each receiver."""
        return 1.0

    def flux(self, at: Cell) -> dict[str, Any]:
        """Return the value of each flux, and then of any `memory` that only the fluxes read."""
        return {}

    def remembered(self, at: Cell, field: str) -> dict[str, Any]:
        """Return the next value of each array of `memory` that belongs to a field."""
        return {}

    @property
    def levels(self) -> int:
        """The grids that make up the state."""
        return 2 * len(self.fields) + len(self.memory)

    @property
    def streams(self) -> int:
        """About how many grids a step reads."""
        return self.levels + len(self.fluxes) + len(self.local) + 1

    @property
    def snapshots(self) -> list[tuple[str, str]]:
        """The strength and the field of each part of a snapshot."""
        return [(strength, field) for strength in self.strengths for field in self.fields]

    @property
    def scatterers(self) -> list[str]:
        """The grids of all Born sources."""
        return list({grid: 0 for part in self.snapshots for grid in self.scatters(*part).values()})

    def __repr__(self) -> str:
        """Name all that decides the text of its kernels."""
        arrays = (self.fields, self.memory, self.fluxes, self.strengths, self.accelerations)
        return f"{type(self).__name__}{(self.ndim, self.order, *arrays)}"

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(repr(self))
