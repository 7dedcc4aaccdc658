"""Trace editing: what a processor would mend or set aside before looking at a shot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial import KDTree

from .traces import by_cell, masked_median

REASONS = ("dead", "noisy", "reversed", "clipped", "spikes", "rescaled")
"""Checkpoints hold places in this list, so add to its end."""

_NEIGHBOURS = 10
# A spike is this many times any swing of the samples around it.
_SPIKE = 4.0
_CUBIC = np.array([-1, 4, 4, -1]) / 6
# A saturated trace swings over at least so many of the recorder's steps.
_FINE = 50
# A trace's level over its neighbours', from which it is rescaled, or set aside if unlike them.
_UNEQUAL, _LOUD = 1.5, 3.0
# The likeness of adjacent traces below which they say nothing of each other's polarity.
_ALIKE = 0.25


def recorded_part(record: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark the samples from the first that is not zero: the others were muted or not recorded."""
    return np.logical_or.accumulate(record != 0, axis=1)


def without_bias(record: NDArray[Any], recorded: NDArray[np.bool_]) -> NDArray[Any]:
    """Take off each trace's median, where it stands out from the swings and the trace starts on it.

    A trace that ends in the middle of its first arrival has such a median too, but starts at zero.
    """
    every = max(record.shape[1] // 100, 1)
    sample, used = record[:, ::every], recorded[:, ::every]
    bias = np.nan_to_num(masked_median(sample, used, 1))[:, None]
    swing = masked_median(np.abs(sample - bias), used, 1)[:, None]
    start = masked_median(sample, used & (np.cumsum(used, axis=1) <= 5), 1)[:, None]
    biased = (np.abs(bias) > 0.5 * swing) & (start * np.sign(bias) > 0.3 * np.abs(bias))
    # Next to the source a trace may start within the direct wave, and lie flat afterwards.
    peak = np.abs(record).max(axis=1, keepdims=True)
    biased |= (np.abs(bias) > np.maximum(3 * swing, 1e-3 * peak)) & recorded[:, :1]
    return record - bias * biased * recorded if biased.any() else record


def clipped_part(record: NDArray[Any], reach: int) -> NDArray[np.bool_]:
    """Mark the samples within `reach` of those at which the recorder was saturated."""
    high, low = record.max(axis=1, keepdims=True), record.min(axis=1, keepdims=True)
    peak = 0.5 * np.maximum(high, -low)
    rail = ((record == high) & (high > peak)) | ((record == low) & (-low > peak))
    flat = rail[:, 1:] & (record[:, 1:] == record[:, :-1])
    # Two equal samples may just straddle the crest of a symmetric wave.
    rail[(rail.sum(axis=1) < 3) | ~flat.any(axis=1)] = False
    for trace in np.flatnonzero(rail.any(axis=1)):
        # Weak traces of whole numbers have equal crests by chance.
        steps = np.abs(np.diff(record[trace]))
        rail[trace] &= peak[trace] > _FINE * steps[steps > 0].min(initial=np.inf)
    return ndimage.maximum_filter1d(rail, 2 * reach + 1, axis=1) if rail.any() else rail


def without_spikes(record: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """Interpolate across lone samples that tower over the others. Also mark their traces."""
    padded = np.pad(record, ((0, 0), (8, 8)), mode="reflect", reflect_type="odd")
    bend = np.abs(np.diff(padded, 2, axis=1))
    middle = bend[:, 7:-7]
    trace, sample = np.nonzero(middle > _SPIKE * np.maximum(bend[:, 5:-9], bend[:, 9:-5]))
    around = bend[trace[:, None], sample[:, None] + np.r_[0:6, 9:15]].max(axis=1)
    size = middle[trace, sample]
    found = (size > _SPIKE * around) & (size > _SPIKE * np.median(np.abs(record).mean(axis=1)))
    trace, sample = trace[found], sample[found]
    mended = record.copy()
    mended[trace, sample] = padded[trace[:, None], sample[:, None] + [6, 7, 9, 10]] @ _CUBIC
    return mended, np.isin(np.arange(len(record)), trace)


def against_neighbours(
    traces: NDArray[Any],
    low_end: NDArray[Any],
    positions: NDArray[np.float64],
    offsets: NDArray[np.float64],
    quiet: NDArray[np.float64],
    size: int,
) -> tuple[NDArray[np.bool_], NDArray[np.bool_], NDArray[np.float64]]:
    """Return which live traces are noisy, which reversed, and the receivers' strengths.

    Their shapes are compared at the `low_end` of the band, where they are most alike. Levels are
    compared in cells of `size` samples, but for those just before the sample `quiet`, by which the
    first arrivals have passed.
    """
    count = len(traces)
    if count <= _NEIGHBOURS // 2:
        return np.zeros(count, bool), np.zeros(count, bool), np.ones(count)
    distance, near = KDTree(positions).query(positions, min(_NEIGHBOURS + 1, count))
    level = np.sqrt(by_cell(np.square(traces), size))
    usual = np.sort(level[near], axis=1)[:, near.shape[1] // 2]
    floor = 0.02 * np.quantile(usual, 0.9) + 1e-30

    balanced = low_end / np.repeat(level + floor, size, axis=1)[:, : traces.shape[1]]
    balanced *= np.arange(traces.shape[1]) >= np.minimum(quiet, traces.shape[1] / 2)[:, None]
    balanced /= np.linalg.norm(balanced, axis=1, keepdims=True) + 1e-30
    left, right = balanced[near[:, 1]], balanced[near[:, 2]]
    likeness = np.einsum("ij,ij->i", balanced, left + right) / 2
    sides_agree = np.einsum("ij,ij->i", left, right) > 0
    expected = np.median(likeness[near], axis=1)

    # The first arrivals are left out, as their strength changes quickly from trace to trace.
    wait = quiet[:, None] / size - np.arange(level.shape[1])
    heard, ratios = np.maximum(level, usual) > floor, level / (usual + 1e-30)
    ratio = _median_ratio(ratios, heard, wait <= 0, 4)
    loudness = _median_ratio(ratios, heard, np.abs(wait - 1) > 1, 3)

    reverse = sides_agree & (expected > _ALIKE) & (likeness < -np.maximum(expected / 2, _ALIKE))
    noisy = ~reverse & (loudness > _LOUD) & (likeness < np.maximum(0.9 * expected, 0.7))
    # The earth changes levels smoothly along a spread, but for a cusp next to the source.
    departure = np.log(ratio + 1e-30)
    abrupt = np.abs(departure - departure[near[:, 1:3]].mean(axis=1)) > 0.7 * np.abs(departure)
    apart = np.log(ratios + 1e-30) * np.sign(departure)[:, None] > np.log(_UNEQUAL) / 2
    steady = (apart & heard & (wait <= 0)).sum(axis=1) >= 0.8 * (heard & (wait <= 0)).sum(axis=1)
    unequal = (
        (np.abs(departure) > np.log(_UNEQUAL)) & abrupt & steady & (offsets > 2 * distance[:, 2])
    )
    return noisy, reverse, np.where(unequal & ~noisy & ~reverse, ratio, 1.0)


def _median_ratio(
    ratios: NDArray[Any], heard: NDArray[np.bool_], cells: NDArray[np.bool_], least: int
) -> NDArray[np.float64]:
    """Over each trace's `cells`, or NaN where too few of them are `heard`."""
    used = heard & cells
    enough = used.sum(axis=1) >= np.maximum(cells.sum(axis=1) / 2, least)
    return np.where(enough, masked_median(ratios, used, 1).astype(float), np.nan)
