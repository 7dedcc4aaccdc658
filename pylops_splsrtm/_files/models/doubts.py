"""What a velocity's values show of its axes: that it lies on its side, upside down, or in time."""

import numpy as np
from numpy.typing import NDArray

from ..._values.axes import Say
from ..._values.labelled import Upright, rise
from .stored import Stored

_DEEPEST = 700e3  # m: the base of the upper mantle


def question(grid: Upright, stored: Stored, say: Say) -> None:
    """Refuse a velocity that cannot be right as it is read, and warn of one that may not be."""
    coarse = grid.values.thinned()
    tame = bool((np.abs(coarse) < 1e30).all())
    if tame and stored.axes is None:
        _on_its_side(grid, coarse, say)
    if grid.in_time and not stored.time and stored.spacing is None:
        raise ValueError(
            'its vertical axis is time. Set time = "interval" or "rms", for the kind of velocity, '
            "to convert it to depth."
        )
    if grid.spacing and not stored.time:
        if grid.in_time or grid.spacing[-1] < 0.02 < grid.spacing[0] / 100:
            say(
                'its vertical axis looks like time, and is read as depth (time = "interval" or '
                '"rms" converts it).'
            )
        elif (depth := grid.spacing[-1] * (grid.values.shape[-1] - 1)) > _DEEPEST:
            say(f"it is {depth / 1e3:,.0f} km deep, so its step may be in mm (spacing sets it).")
    if tame and "+z" not in (stored.axes or ""):
        _upside_down(coarse, say)


def _on_its_side(grid: Upright, coarse: NDArray[np.float64], say: Say) -> None:
    """If no stored axis is named, see whether another behaves as depth does."""
    if any(isinstance(key, int) and axis.role for key, axis in grid.stored.axes.items()):
        return
    places = [each.place for each in grid.directions]
    names = "".join(("xz" if len(places) == 2 else "xyz")[k] for k in np.argsort(places))
    shape, first = grid.stored.values.shape, places.index(0)
    if names.endswith("z") and not grid.directions[first].reverse and _like_depth(coarse, first):
        raise ValueError(
            f"velocity rises along the first axis of this {shape} array, as it should with depth, "
            f'so it looks transposed. Set axes = "{names[::-1]}" if depth comes first, or axes = '
            f'"{names}" if it is right as it stands.'
        )
    for k, direction in enumerate(grid.directions[:-1]):
        for backward in (False, True):
            if _like_depth(np.flip(coarse, k) if backward else coarse, k):
                order = list(names)
                order[direction.place], order[places[-1]] = "z", names[direction.place]
                order[direction.place] = "-z" if backward != direction.reverse else "z"
                say(
                    f"velocity changes along axis {direction.place} of this {shape} array as it "
                    f'should with depth, so it looks transposed (axes = "{"".join(order)}" turns '
                    f'it, and "{names}" confirms it).'
                )


def _like_depth(coarse: NDArray[np.float64], axis: int) -> bool:
    """Whether an axis behaves as depth does, and the last does not."""
    side, top, bottom = coarse.take(0, axis), coarse[..., 0], coarse[..., -1]
    rises = rise(coarse, axis) > max(3 * abs(rise(coarse, -1)), 0.05 * coarse.mean())
    # Water along the whole of one side, and rock in most of what should be the top.
    water = np.ptp(side) == 0 and min(np.median(top), np.median(bottom)) > 1.1 * side.max()
    return bool((rises and side.std() < top.std()) or water)


def _upside_down(coarse: NDArray[np.float64], say: Say) -> None:
    third = max(coarse.shape[-1] // 3, 1)
    top, bottom = coarse[..., :third].mean(axis=-1), coarse[..., -third:].mean(axis=-1)
    water_below = np.ptp(coarse[..., -1]) == 0 and 1400 < coarse[..., -1].max() < 1560
    if np.mean(top > (1.02 if water_below else 1.15) * bottom) > 0.8:
        say(
            f"velocity falls with depth, from about {top.mean():.0f} to {bottom.mean():.0f} m/s, "
            'so it looks upside down (in axes, "-z" turns it over and "+z" confirms it).'
        )
