"""What the `Engine` asks of a back end, and a `Propagator` of the stepper that this makes.

A stepper is made for one shot: a medium, an equation, the points, and the steps of a solve. It
knows no clock, gain or imaging condition. Traces are ``(steps, points)``, and grids are padded.
Its results go into arrays that the caller owns.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from .._values import Model
from .draw import Draw
from .equations.equation import Equation
from .grid.buffers import Buffers
from .grid.layout import Layout
from .grid.medium import Medium
from .grid.points import Points

Fired = Callable[[], NDArray[Any]]
"""Returns the sources' traces. It is not called before the first solve."""


class Steps(NamedTuple):
    """A solve has so many `snapshots`, each followed by `stride` steps.

    The steps' dispersion makes no wave faster by more than the factor `speedup`.
    """

    snapshots: int
    stride: int
    speedup: float


class Shortcuts(NamedTuple):
    """How much of the grid a stepper may leave out. It is free to step all of it.

    Attributes
    ----------
    margin : float
        Cells ahead of a wavefront that must be stepped. If infinite, the whole grid must.
    lead : float
        Seconds by which a cell must be stepped sooner, and for longer, than that asks.
    """

    margin: float
    lead: float


class Storage(NamedTuple):
    """How a shot's background is kept: as snapshots, unless there is a `draw` of modes.

    Attributes
    ----------
    room : int
        The most numbers that snapshots and checkpoints may take.
    shot : int
        The shot whose frequencies are drawn.
    sources : numpy.ndarray
        Its sources (columns) at the times of the snapshots, whose spectrum they follow.
    """

    room: int
    draw: Draw | None
    shot: int
    sources: NDArray[Any]


class Stepper(Protocol):
    """The solves of a shot. Making one solves nothing, and it solves the background when needed."""

    @property
    def solves(self) -> int:
        """The solves begun. Recomputing a part of the background is not one."""

    @property
    def stored(self) -> int:
        """The numbers that it keeps of the background."""

    @property
    def recomputes(self) -> bool:
        """Whether it steps the background again to replay it."""

    @property
    def point_updates(self) -> int:
        """The cells stepped in one solve, summed over the steps."""

    def background(self, *, keep: bool = True) -> NDArray[Any]:
        """Return the receivers' traces, to be read only. Without `keep` no snapshot is stored."""

    def scatter(self, strengths: NDArray[Any], fired: NDArray[Any], traces: NDArray[Any]) -> None:
        """Write the `traces` of the field that the snapshots times `strengths` radiate.

        `strengths` has a grid for each of the equation's scatterers, and is overwritten. The
        sources add the traces `fired`, unless that has no columns.
        """

    def correlate(self, traces: NDArray[Any], images: NDArray[Any], heard: NDArray[Any]) -> None:
        """Apply the transpose of `scatter`: add to `images`, and write what the sources `heard`.

        Both sets of traces run from the last step to the first. Samples of `traces` that `scatter`
        leaves at zero are set to zero.
        """

    def energy(self, total: NDArray[Any]) -> None:
        """Add the squares of the first field at the snapshots' times to a grid."""


@runtime_checkable
class OffsetStepper(Stepper, Protocol):
    """A `Stepper` that can also make subsurface-offset gathers."""

    def correlate_apart(
        self,
        traces: NDArray[Any],
        columns: NDArray[np.bool_],
        lags: NDArray[np.intp],
        scratch: NDArray[Any],
    ) -> NDArray[Any]:
        """Return `correlate`'s images with the two fields moved `lags` cells apart each way in x.

        They are ``(scatterers, lags, columns, depth)``, for the marked `columns` of the grid.
        `scratch` is like the images, and is overwritten.
        """


L = TypeVar("L", bound=Layout)
M = TypeVar("M", bound=Medium)


class Backend(Protocol[L, M]):
    """Makes the steppers of an equation, and says beforehand what memory they take.

    It is handed back only the layouts and media that it made, so these may be of its own kinds.
    Making one is cheap. The engine drops it along with the `buffers`, and never pickles it.
    """

    def __init__(self, equation: Equation, buffers: Buffers) -> None:
        """The `buffers` give the precision."""

    def layout(self, *grid: Any) -> L:
        """Return the padded grid, given the arguments of `Layout`. It allocates nothing."""

    def medium(self, model: Model, layout: L, step: float, *, exact: bool) -> M:
        """Return a window of the model, which the next shots share if theirs is the same.

        The time `step` is stable. Unless the scheme must be `exact`, it may take a longer one.
        """

    def working_bytes(self, layout: L, steps: int, receivers: int, fields: int) -> int:
        """Return the memory, other than the store, that stepping so many `fields` at once takes."""

    def least_bytes(self, layout: L, draw: Draw | None, memory: int | None) -> int:
        """Return the smallest store that would do, or refuse a `draw` that it cannot keep."""

    def stepper(
        self,
        medium: M,
        shortcuts: Shortcuts,
        storage: Storage,
        points: tuple[Points, Points],
        steps: Steps,
        fired: Fired,
    ) -> Stepper:
        """Return the stepper of a shot, whose `points` are its sources and its receivers."""


@runtime_checkable
class Reentrant(Protocol):
    """A kind of `Backend` of which several may step at once, each on a thread of its own."""

    def abreast(self) -> int:
        """Return how many of them this rank has the threads for."""
