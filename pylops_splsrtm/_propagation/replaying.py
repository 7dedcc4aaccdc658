"""What the back ends' steppers share: a background that is kept, and replayed beside a field."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Generic, TypeVar

from numpy.typing import NDArray

from .grid.medium import Medium
from .stepper import Fired, Steps

M = TypeVar("M", bound=Medium)


class Replaying(ABC, Generic[M]):
    """The solves of a `Stepper`, given its wavefields and a `store` such as `Snapshots`."""

    def __init__(self, medium: M, steps: Steps, fired: Fired, receivers: int, store: Any) -> None:
        self._medium, self._steps, self._fired, self._store = medium, steps, fired, store
        self._shape, self._solves = (steps.snapshots * steps.stride, receivers), 0
        self.stored, self.recomputes = store.size, store.recomputes

    @property
    def solves(self) -> int:
        return int(self._solves + self._store.solves)

    def background(self, *, keep: bool = True) -> NDArray[Any]:
        if keep:
            self._store.record(self._background)
        else:
            self._solves += 1
            self._background.reset()
            self._background.advance(self._steps.snapshots)
        return self._traces

    def scatter(self, strengths: NDArray[Any], fired: NDArray[Any], traces: NDArray[Any]) -> None:
        field = self._scattered(fired, traces, adjoint=False)
        for block in self._store.replay(self._background):
            field.scatter(block, strengths)

    def correlate(self, traces: NDArray[Any], images: NDArray[Any], heard: NDArray[Any]) -> None:
        field = self._scattered(traces, heard, adjoint=True)
        for block in self._store.replay(self._background, backward=True):
            field.correlate(block, images)

    @abstractmethod
    def _field(self, name: str, fired: NDArray[Any], heard: NDArray[Any], *, adjoint: bool) -> Any:
        """Return a wavefield at rest. An `adjoint` one is `fired` from the receivers."""

    def _scattered(self, fired: NDArray[Any], heard: NDArray[Any], *, adjoint: bool) -> Any:
        self._solves += 1
        return self._field("scattered", fired, heard, adjoint=adjoint)

    @cached_property
    def _traces(self) -> NDArray[Any]:
        return self._medium.buffers.traces("background", self._shape)

    @cached_property
    def _background(self) -> Any:
        return self._field("background", self._fired(), self._traces, adjoint=False)
