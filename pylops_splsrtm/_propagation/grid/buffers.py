"""Aligned arrays that outlive a shot, so that the next one allocates nothing."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .stencils import LINE

# Addresses that are a multiple of this many bytes apart compete for one set of the first cache.
PAGE = 4096


class Buffers:
    """Flat arrays by name, each as large as the largest request so far.

    They begin at different lines of a page, so that a loop can read many side by side.
    """

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.dtype = dtype
        self._arrays: dict[str, NDArray[Any]] = {}

    def get(self, name: str, size: int, spare: int = 0) -> NDArray[Any]:
        """Return `size` numbers of any value. If the array must grow, it takes `spare` more."""
        if name not in self._arrays or self._arrays[name].size < size:
            self._arrays.pop(name, None)
            raw = np.empty(size + spare + PAGE // self.dtype.itemsize, self.dtype)
            skipped = (5 * LINE * len(self._arrays) - raw.ctypes.data) % PAGE // raw.itemsize
            self._arrays[name] = raw[skipped:][: size + spare]
        return self._arrays[name][:size]

    def zeros(self, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
        """Return an array of zeros."""
        array = self.get(name, math.prod(shape))
        array.fill(0)
        return array.reshape(shape)

    def traces(self, field: str, shape: tuple[int, int]) -> NDArray[Any]:
        """Return room for a field's traces, with some to spare for a shot that has more."""
        size = math.prod(shape)
        return self.get(f"{field} traces", size, size // 8).reshape(shape)
