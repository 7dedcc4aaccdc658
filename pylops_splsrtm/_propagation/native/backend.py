"""The native `Backend`: which layout, medium, store and threads a shot gets."""

from functools import cached_property, partial
from typing import Any

from ..._system.threads import abreast
from ..._values import Model
from ..checkpointing import Snapshots
from ..draw import Draw
from ..equations.equation import Equation
from ..grid.buffers import Buffers
from ..grid.points import Points
from ..stepper import Fired, Shortcuts, Steps, Storage
from ..toolchain import forked, threads
from . import footprint
from .medium import TiledMedium
from .schedule import Schedule
from .stepper import NativeStepper
from .stores.modes import Modes, modes_bytes
from .stores.store import Store
from .tiling import Tiling
from .zones import Zones


class NativeBackend:
    """Steps an equation with the package's own kernels, on tiles."""

    def __init__(self, equation: Equation, buffers: Buffers) -> None:
        self._equation, self._buffers, self._itemsize = equation, buffers, buffers.dtype.itemsize

    def layout(self, *grid: Any) -> Tiling:
        return Tiling(*grid, cell_bytes=self._equation.streams * self._itemsize)

    def medium(self, model: Model, layout: Tiling, step: float, *, exact: bool) -> TiledMedium:
        equation = self._equation
        zones = Zones.none(layout, step) if exact else Zones.fitted(model, equation, layout, step)
        return TiledMedium(model, equation, layout, zones, self._buffers)

    def working_bytes(self, layout: Tiling, steps: int, receivers: int, fields: int) -> int:
        sizes = (steps, receivers, self._itemsize, fields)
        return footprint.working_bytes(self._equation, layout, *sizes)

    def least_bytes(self, layout: Tiling, draw: Draw | None, memory: int | None) -> int:
        if draw is None:
            return footprint.least_bytes(self._equation, layout, self._itemsize)
        return modes_bytes(draw.count, self._equation, layout, self._itemsize, memory)

    def stepper(
        self,
        medium: TiledMedium,
        shortcuts: Shortcuts,
        storage: Storage,
        points: tuple[Points, Points],
        steps: Steps,
        fired: Fired,
    ) -> NativeStepper:
        store, team = partial(self._store, storage), self._threads // abreast()
        return NativeStepper(medium, points, steps, fired, shortcuts, store, team)

    def abreast(self) -> int:
        return 1 if forked() else self._threads

    @cached_property
    def _threads(self) -> int:
        return threads()

    def _store(self, storage: Storage, schedule: Schedule) -> Store:
        if storage.draw is None:
            return Snapshots(schedule, storage.room, self._buffers)
        return Modes(schedule, storage.draw, storage.shot, storage.sources, self._buffers)
