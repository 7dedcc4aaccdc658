"""Aligned arrays that outlive a shot, so that the next one allocates nothing."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

ALIGNMENT = 64


class Buffers:
    """Flat arrays by name, each as large as the largest request so far."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self.dtype = dtype
        self._arrays: dict[str, NDArray[Any]] = {}

    def get(self, name: str, size: int, spare: int = 0) -> NDArray[Any]:
        """Return `size` numbers of any value. If the array must grow, it takes `spare` more."""
        if name not in self._arrays or self._arrays[name].size < size:
            self._arrays.pop(name, None)
            raw = np.empty(size + spare + ALIGNMENT, self.dtype)
            self._arrays[name] = raw[-raw.ctypes.data % ALIGNMENT // raw.itemsize :][: size + spare]
        return self._arrays[name][:size]

    def zeros(self, name: str, shape: tuple[int, ...]) -> NDArray[Any]:
        """Return an array of zeros."""
        array = self.get(name, math.prod(shape))
        array.fill(0)
        return array.reshape(shape)
