"""Which tiles are stepped when: those that the wave can have reached, and can still leave in time.

Time is cut into segments, and each tile is active in one run of them. Outside it the tile holds
zeros. That is a projection, the same for the forward and the adjoint solve, so the two stay exact
transposes.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checkpointing import SnapshotBlock
from ..equations.equation import Equation
from .tilelist import TileList
from .tiling import TILE, Tiling

# The most segments in a solve and the fewest steps in one, by number of dimensions.
SEGMENTS = {2: 72, 3: 32}
SHORTEST = {2: 24, 3: 12}
# The filter states of a cell in an absorbing layer.
LAYER_STATES = ("psi", "zeta")

Reach = tuple[NDArray[np.int64], NDArray[np.float64]]
"""The tiles that each of some points touches, and each tile's least traveltime to one, in steps."""


def states(equation: Equation) -> dict[str, dict[str, int]]:
    """Return the arrays that are stepped on each list of tiles, and how many levels each has."""
    own = dict.fromkeys(equation.fields, 2) | dict.fromkeys(equation.memory + equation.fluxes, 1)
    layers = {f"layer{a}": {f"{s}{a}": 1 for s in LAYER_STATES} for a in range(equation.ndim)}
    return {"tiles": own} | layers


def state_size(equation: Equation, cells: Any, layer_cells: Any) -> Any:
    """Return the numbers in the state of so many cells, and so many more in the layers."""
    return equation.levels * cells + len(LAYER_STATES) * layer_cells


@dataclass(frozen=True)
class Schedule:
    """The active tiles of a shot.

    Attributes
    ----------
    snapshots, stride : int
        There is a snapshot before every `stride` steps.
    length : int
        Snapshots in a segment.
    silent : numpy.ndarray
        For each receiver, the steps before any wave can reach it.
    listed : callable
        Makes the list of any other `Table`.
    """

    equation: Equation
    snapshots: int
    stride: int
    length: int
    tiles: TileList
    stored: TileList
    surface: TileList
    layers: tuple[TileList, ...]
    silent: NDArray[np.int64]
    listed: Callable[..., TileList]

    @classmethod
    def between(
        cls,
        layout: Tiling,
        equation: Equation,
        snapshots: int,
        stride: int,
        sources: Reach,
        receivers: Reach,
    ) -> "Schedule":
        """Make it for a wave from the sources to the receivers."""
        most, shortest = SEGMENTS[layout.ndim], SHORTEST[layout.ndim]
        length = max(-(-snapshots // most), -(-shortest // stride))
        steps, count = length * stride, -(-snapshots // length)
        (fired, earliest), (touched, remaining) = sources, receivers
        first, last = np.floor(earliest / steps), np.ceil((snapshots * stride - remaining) / steps)
        enter, leave = (np.clip(when, 0, count).astype(np.uint8) for when in (first, last))

        # Whatever is injected must land in active tiles.
        enter[fired], leave[fired] = 0, count
        heard = enter[touched].min(axis=1)
        np.minimum.at(enter, touched.ravel(), np.repeat(heard, touched.shape[1]))
        leave[touched] = count

        listed = partial(TileList, enter=enter, leave=leave, segments=count)
        tiles, stored, surface = map(listed, layout.tables)
        layers = tuple(listed(layer.table) for layer in layout.layers)
        silent = heard.astype(np.int64) * steps
        return cls(
            equation, snapshots, stride, length, tiles, stored, surface, layers, silent, listed
        )

    def mute(self, traces: NDArray[Any]) -> None:
        """Zero each receiver's ``(steps, nrec)`` samples from before its tiles are active."""
        for step in np.unique(self.silent[self.silent > 0]):
            traces[:step, self.silent == step] = 0

    def by_segment(self, block: SnapshotBlock) -> Iterator[tuple[int, range, NDArray[Any]]]:
        """Yield a block's part in each segment. Within one, snapshots are equal in size."""
        (start, stop, values), length = block, self.length
        offsets = self.offsets - self.offsets[start]
        for segment in range(start // length, -(-stop // length)):
            span = range(max(start, segment * length), min(stop, (segment + 1) * length))
            yield segment, span, values[offsets[span.start] : offsets[span.stop]]

    @cached_property
    def work(self) -> NDArray[np.int64]:
        """For each segment, the tiles before each strip and in all, the layers' included."""
        return np.sum([tiles.before for tiles in (self.tiles, *self.layers)], axis=0)

    @property
    def steps(self) -> NDArray[np.int64]:
        """The steps in each segment."""
        return self.stride * np.bincount(np.arange(self.snapshots) // self.length)

    @property
    def parts(self) -> int:
        """The parts of a snapshot, which is ``(tiles, parts, TILE)``."""
        return len(self.equation.snapshots)

    @cached_property
    def snapshot_sizes(self) -> NDArray[np.int64]:
        """The numbers in each snapshot."""
        return self.parts * self._cells(self.stored)

    @cached_property
    def offsets(self) -> NDArray[np.int64]:
        """The numbers in all snapshots before each, and then their total."""
        return np.concatenate([[0], np.cumsum(self.snapshot_sizes)])

    @cached_property
    def state_sizes(self) -> NDArray[np.int64]:
        """The numbers in a checkpoint taken at each snapshot."""
        return state_size(
            self.equation, self._cells(self.tiles), sum(map(self._cells, self.layers))
        )

    @property
    def point_updates(self) -> int:
        """The cells stepped in one solve, summed over the steps."""
        return int(self._cells(self.tiles).sum()) * self.stride

    def _cells(self, tiles: TileList) -> NDArray[np.int64]:
        return TILE * tiles.counts[np.arange(self.snapshots) // self.length]
