"""The curvelet transform as a tight frame on any shape."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy import fft

from .._values.arguments import integer, real_dtype
from .base import as_dims, precision, unmasked
from .curvelet_frame import Frame, cached_frame
from .shaped import Shaped

# By number of axes. In 3D each scale has far more windows.
DEFAULT_SCALES_LIMIT = {2: 6, 3: 4}


class Curvelet(Shaped):
    r"""The curvelet transform of a real 2D or 3D image of any shape.

    ``C @ image`` gives a vector of complex coefficients, and ``C.H @ coefficients`` a real image.

    Parameters
    ----------
    dims : tuple of int
        Shape of the image.
    scales : int, optional
        Number of scales, the coarsest included. By default it follows the shortest axis: 4 for 64
        cells, 5 for 128, and at most 6 in 2D and 4 in 3D.
    dtype : str, optional
        Precision: ``"float32"`` or ``"float64"``, or their complex forms. The operator's own
        ``dtype`` is the complex one. A result has the precision of its input.

    Attributes
    ----------
    scales : int
        The number of scales in use.

    Notes
    -----
    The frame is the uniform discrete curvelet transform of Nguyen and Chauris (2010), with the
    windows of the ``curvelets`` package and the number of directions doubling at every second
    scale. The image is padded with zeros to a size that the transform can decimate, and by enough
    to keep opposite edges apart, since the transform is periodic. The frame is tight,

    .. math:: \mathbf{C}^H \mathbf{C} = \mathbf{I}, \qquad \|\mathbf{C} x\| = \|x\|,

    with about 2 coefficients for each padded cell in 2D and 4 in 3D. The operator is linear over
    the real numbers (``clinear`` is False), and ignores the imaginary part of an image. To
    sparsify, shrink the magnitudes of the coefficients.

    Examples
    --------
    >>> C = Curvelet((301, 101))
    >>> image = np.random.default_rng(0).standard_normal(C.dims)
    >>> np.allclose((C.H @ (C @ image)).reshape(C.dims), image)
    True
    """

    _takes_records = False

    def __init__(
        self, dims: Sequence[int], *, scales: int | None = None, dtype: DTypeLike = "float64"
    ) -> None:
        shape = image_dims(dims)
        most = max(max(shape).bit_length(), 4)
        scales = default_scales(shape) if scales is None else scales
        self.scales = integer(f"scales, for an image of shape {shape},", scales, least=2, most=most)
        real = real_precision(dtype)
        self._grid = padded_shape(shape, self.scales)
        self._frames: dict[np.dtype[Any], Frame] = {}
        frame = self._frame(real)
        super().__init__(
            dtype=frame.complex, dims=shape, dimsd=(frame.size,), clinear=False, name="C"
        )

    def _matvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return self._frame(precision(x, self.dtype)).analyse(unmasked(x).real.reshape(self.dims))

    def _rmatvec(self, x: NDArray[Any]) -> NDArray[Any]:
        return (
            self._frame(precision(x, self.dtype)).synthesise(unmasked(x).ravel(), self.dims).ravel()
        )

    def _frame(self, dtype: DTypeLike) -> Frame:
        real = np.dtype(dtype)
        if real not in self._frames:
            self._frames[real] = cached_frame(self._grid, self.scales, real)
        return self._frames[real]


def image_dims(dims: Sequence[int]) -> tuple[int, ...]:
    """Return the checked shape of an image."""
    shape = as_dims(dims)
    if len(shape) not in (2, 3):
        raise ValueError(f"dims must be the shape of a 2D or 3D image, not {shape}.")
    return shape


def real_precision(dtype: DTypeLike) -> np.dtype[Any]:
    """Return float32 or float64, given that or its complex form."""
    if dtype in ("complex64", "complex128", np.complex64, np.complex128, complex):
        dtype = np.finfo(np.dtype(dtype)).dtype
    return np.dtype(real_dtype(dtype))


def default_scales(shape: tuple[int, ...]) -> int:
    """Return the number of scales that suits the shortest axis."""
    return min(max(round(math.log2(min(shape))) - 2, 2), DEFAULT_SCALES_LIMIT[len(shape)])


def coarsest_step(scales: int) -> int:
    """Return the largest decimation, in cells. Every other one divides it."""
    return int(max(2 ** (scales - 1), 4))


def padded_shape(shape: tuple[int, ...], scales: int) -> tuple[int, ...]:
    """Return a fast size that every decimation divides, with a margin of a coarsest sample."""
    unit = coarsest_step(scales)
    return tuple(unit * fft.next_fast_len(math.ceil(n / unit) + 1) for n in shape)
