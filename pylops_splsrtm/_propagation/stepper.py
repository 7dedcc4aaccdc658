"""What a `Propagator` asks of the code that steps its fields.

A stepper is made for one shot: a medium, an equation, the points, and the steps of a solve. It
knows no clock, gain or imaging condition. Traces are ``(steps, points)``, and grids are padded.
Its results go into arrays that the caller owns.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Fired = Callable[[], NDArray[Any]]
"""Returns the sources' traces. It is not called before the first solve."""


class Steps(NamedTuple):
    """A solve has so many `snapshots`, each followed by `stride` steps.

    The steps' dispersion makes no wave faster by more than the factor `speedup`.
    """

    snapshots: int
    stride: int
    speedup: float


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
