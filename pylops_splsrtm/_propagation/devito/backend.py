"""The Devito `Backend`: a shot's grid and medium, and the memory that it takes."""

import math
from functools import cached_property
from typing import Any

from ..._values import Model
from .. import toolchain
from ..budget import passing_bytes
from ..checkpointing import LEAST_CHECKPOINTS, LEAST_SNAPSHOTS
from ..draw import Draw
from ..equations.equation import Equation
from ..grid.buffers import Buffers
from ..grid.points import Points
from ..grid.stencils import WIDTH
from ..stepper import Fired, Shortcuts, Steps, Storage
from .cell import levels
from .layout import BoundMedium, HaloLayout
from .stepper import DevitoStepper
from .wavefield import checkpoint_size, snapshot_shape


class DevitoBackend:
    """Steps an equation with Devito's Operators. It takes no shortcuts in space."""

    def __init__(self, equation: Equation, buffers: Buffers) -> None:
        self._equation, self._buffers, self._itemsize = equation, buffers, buffers.dtype.itemsize

    def layout(self, *grid: Any) -> HaloLayout:
        return HaloLayout(*grid)

    def medium(self, model: Model, layout: HaloLayout, step: float, *, exact: bool) -> BoundMedium:
        return BoundMedium(model, self._equation, layout, step, self._buffers)

    def working_bytes(self, layout: HaloLayout, steps: int, receivers: int, fields: int) -> int:
        equation = self._equation
        stepped = sum(levels(equation).values()) * layout.size + steps * receivers
        grids = equation.grids + (len(equation.scatterers) if fields > 1 else 0)
        arrays = (fields * stepped + grids * layout.size) * self._itemsize
        # A pencil has an index along each axis, for each field and once more while it is found.
        taps = receivers * WIDTH ** (layout.ndim - 1) * (layout.ndim + 1) * (4 * fields + 8)
        return arrays + taps + passing_bytes(layout, steps, receivers, self._itemsize)

    def least_bytes(self, layout: HaloLayout, draw: Draw | None, memory: int | None) -> int:
        if draw is not None:
            raise ValueError(
                f"fourier_modes={draw.count} needs backend='native': the Devito back end keeps "
                "only snapshots. Change the back end, or drop fourier_modes and give memory, "
                "which it keeps to by checkpointing."
            )
        state = checkpoint_size(self._equation, layout)
        snapshot = math.prod(snapshot_shape(self._equation, layout))
        return (LEAST_CHECKPOINTS * state + LEAST_SNAPSHOTS * snapshot) * self._itemsize

    def stepper(
        self,
        medium: BoundMedium,
        shortcuts: Shortcuts,
        storage: Storage,
        points: tuple[Points, Points],
        steps: Steps,
        fired: Fired,
    ) -> DevitoStepper:
        return DevitoStepper(medium, points, steps, fired, storage.room, self._threads)

    @cached_property
    def _threads(self) -> int:
        return toolchain.threads()
