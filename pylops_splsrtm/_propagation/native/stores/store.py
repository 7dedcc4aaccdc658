"""What Born modelling and migration ask of a store."""

from collections.abc import Iterator
from typing import Protocol

from ...checkpointing import SnapshotBlock
from ..wavefield import Wavefield


class Store(Protocol):
    """Keeps a background wavefield. Making one allocates nothing and solves nothing.

    Attributes
    ----------
    size : int
        The numbers that it holds.
    recomputes : bool
        Whether a replay steps the field again.
    solves : int
        The solves begun. Recomputing a part is not one.
    """

    size: int
    recomputes: bool
    solves: int

    def record(self, field: Wavefield) -> None:
        """Run the field to the end, unless that has been done. Its traces are then complete."""

    def replay(
        self, field: Wavefield, *, backward: bool = False, exact: bool = False
    ) -> Iterator[SnapshotBlock]:
        """Yield all snapshots in blocks, each valid until the next. It records them if need be.

        A store may give estimates of them, unless a forward replay is to be `exact`.
        """
