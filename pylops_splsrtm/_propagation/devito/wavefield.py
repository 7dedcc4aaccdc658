"""A wavefield in the course of a solve."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checkpointing import SnapshotBlock
from ..equations.equation import Equation
from ..grid.layout import Window
from ..grid.stencils import ALIGN
from ..stepper import Steps
from . import steps
from .cell import LAYER_STATES, levels
from .layout import BoundMedium, HaloLayout, cells, shape_of
from .operators import solver

# With fewer cells than this to a thread, waiting for each other costs the threads their gain.
CELLS_PER_THREAD = 40_000
# The most snapshots' numbers in one call. A GPU must hold them, and indexes them with 32 bits.
NUMBERS_PER_CALL = 2**29


def snapshot_shape(equation: Equation, layout: HaloLayout) -> tuple[int, ...]:
    """Return the shape of a snapshot: its parts, and the cells of each."""
    return (len(equation.snapshots), *shape_of(layout.stored))


def checkpoint_size(equation: Equation, layout: HaloLayout) -> int:
    """Return the numbers in a checkpoint, in whole lines, which keeps what follows it aligned."""
    size = sum(levels(equation)[name] * cells(box) for name, box in _kept(equation, layout))
    return -(-size // ALIGN) * ALIGN


def _kept(equation: Equation, layout: HaloLayout) -> Iterator[tuple[str, Window]]:
    """Yield the parts of the arrays that a step needs from the one before it."""
    whole = tuple(slice(0, size) for size in layout.shape)
    yield from ((name, whole) for name in (*equation.fields, *equation.memory))
    for a, pair in enumerate(layout.layers):
        for layer in pair:
            box = (*layout.live[:a], layer, *layout.live[a + 1 :])
            yield from ((f"{state}{a}", box) for state in LAYER_STATES)


def _pieces(block: SnapshotBlock) -> list[SnapshotBlock]:
    """Cut a block into those that one call can take."""
    start, stop, values = block
    size = values.size // max(stop - start, 1)
    count = max(NUMBERS_PER_CALL // max(size, 1), 1)
    return [
        SnapshotBlock(k, min(k + count, stop), values[(k - start) * size :][: count * size])
        for k in range(start, stop, count)
    ]


class Wavefield:
    """The state of a forward or adjoint solve, which moves from one snapshot's time to another.

    Parameters
    ----------
    name : str
        Wavefields of one name share their memory.
    points : dict
        The arguments of the points injected and sampled.

    Attributes
    ----------
    position : int
        The snapshot whose time a forward field is at.
    """

    def __init__(
        self,
        name: str,
        medium: BoundMedium,
        times: Steps,
        points: dict[str, Any],
        *,
        threads: int,
        adjoint: bool = False,
    ) -> None:
        layout, equation, buffers = medium.layout, medium.equation, medium.buffers
        self._medium, self._times = medium, times
        self._threads = max(1, min(threads, layout.size // CELLS_PER_THREAD))
        step = steps.adjoint if adjoint else steps.forward
        self._solver = solver(step, equation, buffers.dtype.name, self._threads > 1)
        self._actions = ("correlate",) if adjoint else ("save", "scatter")
        self._state = {
            array: buffers.get(f"{name} {array}", count * layout.size).reshape(-1, *layout.shape)
            for array, count in levels(equation).items()
        }
        self._arguments = medium.arguments | self._solver.limits(layout) | self._state | points
        self.reset()

    def reset(self) -> None:
        """Go to the start of the solve, at rest."""
        for array in self._state.values():
            array.fill(0)
        self.position = 0

    def advance(self, stop: int) -> None:
        """Step to the time of snapshot `stop`."""
        nothing = np.empty(0, self._medium.buffers.dtype)
        self._forward(SnapshotBlock(self.position, stop, nothing), None, None)

    def save(self, block: SnapshotBlock) -> None:
        """Step through a block, and write its snapshots."""
        self._forward(block, "save", None)

    def scatter(self, block: SnapshotBlock, strengths: NDArray[Any]) -> None:
        """Step through a block, with its snapshots times `strengths` as sources."""
        self._forward(block, "scatter", strengths)

    def correlate(self, block: SnapshotBlock, images: NDArray[Any]) -> None:
        """Step an adjoint field back through a block, and add their products to `images`."""
        for start, stop, values in reversed(_pieces(block)):
            span = self._backward(start, stop)
            self._run(span, "correlate", span[:: -self._times.stride], values, images)

    def retreat(self, snapshot: int) -> dict[str, NDArray[Any]]:
        """Step an adjoint field back past one snapshot, and return the fields that pair with it."""
        span = self._backward(snapshot, snapshot + 1)
        self._run(span, None, range(0), np.empty(0, self._medium.buffers.dtype), None)
        return {name: self._state[name][span[-1] % 2] for name in self._medium.equation.fields}

    def save_state(self, out: NDArray[Any]) -> None:
        """Pack the state into a checkpoint."""
        for part, packed in self._parts(out):
            packed[:] = part

    def load_state(self, position: int, checkpoint: NDArray[Any]) -> None:
        """Return to the time of a checkpoint."""
        self.position = position
        for part, packed in self._parts(checkpoint):
            part[:] = packed

    def _parts(self, packed: NDArray[Any]) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
        for name, box in _kept(self._medium.equation, self._medium.layout):
            part = self._state[name][:, *box]
            yield part, packed[: part.size].reshape(part.shape)
            packed = packed[part.size :]

    def _backward(self, start: int, stop: int) -> range:
        """Return the steps of an adjoint field that lie between two snapshots."""
        count, stride, _ = self._times
        return range((count - stop) * stride, (count - start) * stride)

    def _forward(
        self, block: SnapshotBlock, action: str | None, strengths: NDArray[Any] | None
    ) -> None:
        stride = self._times.stride
        for start, stop, values in _pieces(block):
            span = range(start * stride, stop * stride)
            self._run(span, action, span[::stride], values, strengths)
        self.position = block.stop

    def _run(
        self,
        span: range,
        action: str | None,
        due: range,
        snapshots: NDArray[Any],
        strengths: NDArray[Any] | None,
    ) -> None:
        """Take a `span` of steps, with an action on one snapshot at each of those `due`."""
        medium, dtype = self._medium, self._medium.buffers.dtype
        slots = {name: np.full(math.prod(self._times[:2]), -1, np.int32) for name in self._actions}
        if action:
            slots[action][due] = np.arange(len(due))
        # Arrays that go unused are not left empty, which GCC's OpenACC does not survive.
        shape = snapshot_shape(medium.equation, medium.layout)
        snapshots = snapshots.reshape(-1, *shape) if action else np.empty((1, *shape), dtype)
        strengths = np.empty((1, *medium.layout.shape), dtype) if strengths is None else strengths
        arguments = self._arguments | slots | {"snapshots": snapshots, "strengths": strengths}
        self._solver.run(span, self._threads, arguments)
