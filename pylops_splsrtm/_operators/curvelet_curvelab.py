"""CurveLab's curvelets, through curvelops."""

import math

import numpy as np
import pylops

from .curvelet import padded_shape


def padded_curvelops(shape: tuple[int, ...]) -> pylops.LinearOperator:
    """Return the transform of an image that is padded with zeros.

    It is periodic, and would otherwise wrap shallow reflectors to the bottom.
    """
    try:
        import curvelops
    except ImportError as error:
        raise ValueError(
            f'transform="curvelops" needs that package, which cannot be imported ({error}). Build '
            "it against CurveLab, or leave the transform out for the built-in curvelets."
        ) from error
    # As curvelops would choose, but with a directional scale on a small grid too.
    scales = max(math.ceil(math.log2(min(shape))) - 3, 2)
    # The margin is two samples of the coarsest scale, or more.
    grid = padded_shape(shape, scales + 1)
    C = (curvelops.FDCT2D if len(shape) == 2 else curvelops.FDCT3D)(grid, nbscales=scales)
    margins = [(0, padded - cells) for cells, padded in zip(shape, grid, strict=True)]
    inside = tuple(slice(0, cells) for cells in shape)
    # It works in double complex numbers alone.
    return pylops.FunctionOperator(
        lambda x: C.matvec(np.pad(x.reshape(shape).astype(complex), margins).ravel()),
        lambda c: C.rmatvec(c.astype(complex, copy=False)).reshape(grid)[inside].ravel(),
        int(C.shape[0]),
        math.prod(shape),
        dtype="complex128",
    )
