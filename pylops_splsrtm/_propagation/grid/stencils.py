"""Finite-difference weights for a spacing of 1, and the sizes that are compiled into kernels."""

import math
from collections.abc import Sequence
from functools import cache

# Bytes in a line of the cache.
LINE = 64
# The grid's depth is a multiple of this: a cache line of float32, and a whole number of vectors.
ALIGN = 16
# Cells that the sinc taps of a source or receiver reach to either side, and their number.
BUFFER = 4
WIDTH = 2 * BUFFER
# The share of the stability limit that a step may take.
SAFETY = 0.995


@cache
def second_derivative(order: int) -> tuple[float, ...]:
    """Return the centred weights at distances 0, 1, ..., order / 2."""
    half = order // 2
    sides = [
        2 * (-1) ** (k + 1) * math.comb(order, half - k) / (k * k * math.comb(order, half))
        for k in range(1, half + 1)
    ]
    return (-2 * sum(sides), *sides)


def first_derivative(order: int) -> tuple[float, ...]:
    """Return the centred weights at distances 1, 2, ..., order / 2."""
    return tuple(k * weight / 2 for k, weight in enumerate(second_derivative(order)))[1:]


def staggered_derivative(order: int) -> tuple[float, ...]:
    """Return the absorbing layer's first-derivative weights, at distances 1/2, 3/2, ...

    Applied twice, they must not exceed the second derivative of this order at any wavenumber, or
    the layer is unstable.
    """
    return (9 / 8, -1 / 24) if order >= 6 else (1.0,)


def highest_wavenumber(order: int, spacing: Sequence[float]) -> float:
    """Return the root of the largest eigenvalue of minus the discrete Laplacian, in rad/m."""
    centre, *sides = second_derivative(order)
    return math.sqrt((2 * sum(map(abs, sides)) - centre) * sum(h**-2 for h in spacing))


def round_up(value: float, steps: int) -> float:
    """Round up to one of `steps` levels an octave, none of them near a round number.

    Settings that follow from a rounded velocity stay fixed under a small change of the model, so
    the records are a smooth function of it.
    """
    return float(2 ** ((math.ceil(steps * math.log2(value) - 0.37) + 0.37) / steps))
