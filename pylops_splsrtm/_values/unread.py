"""An array of which only the part that is asked for is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Window = tuple[slice, ...]


@dataclass(frozen=True)
class Unread:
    """`read` takes a slice for each axis, with its start, its stop and a positive step."""

    shape: tuple[int, ...]
    read: Callable[[Window], NDArray[Any]]

    @classmethod
    def of(cls, array: NDArray[Any]) -> "Unread":
        return cls(array.shape, lambda window: np.asarray(array[window]))

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def part(self, window: Window = ()) -> NDArray[Any]:
        """The values in a window; by default, all."""
        parts = zip((*window, *[slice(None)] * self.ndim), self.shape, strict=False)
        return self.read(tuple(slice(*part.indices(n)) for part, n in parts))

    def thinned(self) -> NDArray[np.float64]:
        """Enough values to tell how they trend."""
        most = 256 if self.ndim == 2 else 64
        coarse = self.part(tuple(slice(None, None, -(-n // most)) for n in self.shape))
        with np.errstate(invalid="ignore"):
            return coarse.astype(np.float64)

    def then(self, change: Callable[[NDArray[Any]], NDArray[Any]]) -> "Unread":
        """With a change that acts on each value alone."""
        return Unread(self.shape, lambda window: change(self.read(window)))

    def turned(self, order: Sequence[int], reverse: Sequence[int] = ()) -> "Unread":
        """With the axes `order`, and those of the result in `reverse` reversed.

        Axes that are left out must have one cell.
        """
        dropped = [k for k in range(self.ndim) if k not in order]

        def read(window: Window) -> NDArray[Any]:
            stored = [slice(0, 1, 1)] * self.ndim
            for k, (place, part) in enumerate(zip(order, window, strict=True)):
                n = self.shape[place]
                cells = range(n)[::-1][part][::-1] if k in reverse else range(n)[part]
                stored[place] = slice(cells.start, min(cells.stop, n), cells.step)
            values = self.read(tuple(stored)).transpose([*order, *dropped])
            return np.flip(values.reshape(values.shape[: len(order)]), tuple(reverse))

        return Unread(tuple(self.shape[place] for place in order), read)
