"""Trace editing: what a processor would mend or set aside before looking at a shot."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import linalg, ndimage, sparse
from scipy.sparse.csgraph import connected_components

from .traces import NEIGHBOURS, by_cell, masked_median, nearest, quantile

REASONS = ("dead", "noisy", "reversed", "clipped", "spikes", "rescaled")
"""Checkpoints hold places in this list, so add to its end. Only old ones hold "rescaled"."""

# The longest run of dead or reversed channels: one section of a streamer or a cable.
_SECTION = 12
# A spike is this many times the roughness of the samples within this reach, which white noise and
# waves of six samples a period are not.
_SPIKE, _REACH = 8.0, 7
# The slow tail of a wave in 2D lies about this share of its peak off zero, and is no bias.
_TAIL = 1e-3
# A saturated trace swings over at least so many of the recorder's steps.
_FINE = 50
# Levels that differ by this factor are not those of one wavefield at adjacent receivers.
_LOUD = 3.0
# What lies below this share of a shot's strong arrivals is too faint to be judged.
_FAINT = 0.02
# Adjacent traces say nothing of each other below the first likeness. Above the second they hold
# the same events, whatever their levels.
_ALIKE, _SAME = 0.25, 0.7


def recorded_part(record: NDArray[Any]) -> NDArray[np.bool_]:
    """Mark the samples between the zeros at either end, which were muted or not recorded."""
    live, samples = record != 0, np.arange(record.shape[1], dtype=np.int32)
    first, last = (ends.argmax(axis=1).astype(np.int32)[:, None] for ends in (live, live[:, ::-1]))
    return np.asarray((samples >= first) & (samples[::-1] >= last) & live.any(1, keepdims=True))


def recorded_length(record: NDArray[Any]) -> int:
    """The samples up to the zeros that pad all traces."""
    return int(np.flatnonzero(record.any(axis=0)).max(initial=-1)) + 1


def mended(
    record: NDArray[Any], recorded: NDArray[np.bool_], reach: int
) -> tuple[NDArray[Any], NDArray[np.bool_], dict[str, NDArray[np.bool_]]]:
    """Return a record without bias and spikes, its `clipped_part`, and the traces with either."""
    clipped = clipped_part(record, reach)
    traces, spiky = without_spikes(without_bias(record, recorded))
    return traces, clipped, {"clipped": np.asarray(clipped.any(axis=1)), "spikes": spiky}


def without_bias(record: NDArray[Any], recorded: NDArray[np.bool_]) -> NDArray[Any]:
    """Take off each trace's median, where it stands out from the swings and the trace starts on it.

    A trace that ends in the middle of its first arrival has such a median too, but starts at zero.
    """
    every = max(record.shape[1] // 100, 1)
    sample, used = record[:, ::every], recorded[:, ::every]
    bias = np.nan_to_num(masked_median(sample, used))[:, None]
    swing = masked_median(np.abs(sample - bias), used)[:, None]
    start = masked_median(sample, used & (np.cumsum(used, axis=1) <= 5))[:, None]
    peak, size = np.abs(record).max(axis=1, keepdims=True), np.abs(bias)
    # Next to the source a trace may start within the direct wave, and lie flat afterwards.
    flat = (size > _LOUD * swing) & recorded[:, :1]
    biased = (start * np.sign(bias) > size / _LOUD) | flat
    biased &= size > np.maximum(0.5 * swing, _TAIL * np.maximum(peak, peak.mean()))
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
    """Interpolate across samples that tower over the others. Also mark their traces.

    Samples that stand out from the running median are suspect. They are all interpolated at once,
    so that none hides another, and are spikes if that takes off far more than it leaves.
    """
    mended, spiky = record.copy(), np.zeros(len(record), bool)
    if (nt := recorded_length(record)) <= 2 * _REACH:
        return mended, spiky
    record, peaks = record[:, :nt], np.abs(record).max(axis=1)
    least = _FAINT * quantile(peaks[peaks > 0], 0.75)
    trace, sample = _suspects(record, least)
    if not trace.size:
        return mended, spiky
    sizes, doubt = _interpolated(record, trace, sample)
    found = np.abs(sizes) > np.maximum(_SPIKE * doubt, least)
    mended[trace[found], sample[found]] -= sizes[found]
    spiky[trace[found]] = True
    return mended, spiky


def _suspects(record: NDArray[Any], least: float) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The samples that are off the median of five by over `least`, and far more than is usual."""
    padded = np.pad(record, ((0, 0), (_REACH + 2, _REACH + 2)))
    a, b, middle, c, d = (padded[:, k : padded.shape[1] - 4 + k] for k in range(5))
    # The middle two of the four neighbours, between which the median lies. Far faster than a sort.
    one = np.maximum(np.minimum(a, b), np.minimum(c, d))
    other = np.minimum(np.maximum(a, b), np.maximum(c, d))
    excess = np.maximum(middle - np.maximum(one, other), np.minimum(one, other) - middle).clip(0)
    trace, sample = np.nonzero(excess[:, _REACH:-_REACH] > least)
    around = sliding_window_view(excess, 2 * _REACH + 1, axis=1)[trace, sample]
    # Up to four spikes may lie within reach of each other.
    rare = np.count_nonzero(_SPIKE / 2 * around >= around[:, _REACH, None], axis=1) <= 4
    return trace[rare], sample[rare]


def _interpolated(
    record: NDArray[Any], trace: NDArray[np.intp], sample: NDArray[np.intp]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """What to take off these samples to leave the smoothest traces, and the doubt in that."""
    # What cubic interpolation misses of each sample: little of a wave, and all of a spike.
    stencil, nt = np.array([1, -4, 6, -4, 1]) / 6, record.shape[1]
    rows, row = np.unique(trace, return_inverse=True)
    rough = ndimage.correlate1d(record[rows], stencil, output=float)[:, 2:-2]
    touched = sample[:, None] - np.arange(5)
    shares = stencil * ((touched >= 0) & (touched < nt - 4))
    at = row[:, None], touched.clip(0, nt - 5)
    # Samples share a miss only if they are within four of each other, so the equations are banded.
    overlap, place = linalg.hankel(np.append(stencil, 0))[:, :5], row * (nt + 5) + sample
    bands = np.zeros((min(5, place.size), place.size))
    for k, band in enumerate(bands):
        apart = np.minimum(place[k:] - place[: place.size - k], 5)
        band[: apart.size] = np.sum(shares[: apart.size] * overlap[apart], axis=1)
    sides = np.column_stack([np.sum(shares * rough[at], axis=1), np.ones(place.size)])
    sizes, doubt = linalg.solveh_banded(bands, sides, lower=True).T
    np.subtract.at(rough, at, shares * sizes[:, None])
    near = (at[1][:, 2, None] + np.arange(-_REACH, _REACH + 1)).clip(0, nt - 5)
    left = np.abs(rough[at[0], near]).max(axis=1)
    # Adjacent samples are interpolated less surely than a lone one, and a trace's ends far less.
    return sizes, left * (stencil @ stencil) * np.maximum(doubt, 1 / bands[0])


def against_neighbours(
    traces: NDArray[Any],
    low_end: NDArray[Any],
    positions: NDArray[np.float64],
    quiet: NDArray[np.float64],
    size: int,
) -> NDArray[np.bool_]:
    """Return three rows, which mark the traces that are dead, noisy and reversed.

    Their shapes are compared at the `low_end` of the band, where they are most alike, from the
    sample `quiet`, by which the first arrivals have passed. Levels are compared in cells of `size`
    samples.
    """
    (count, nt), found = traces.shape, np.zeros((3, len(traces)), bool)
    if count <= NEIGHBOURS // 2:
        return found
    section = nearest(positions, 2 * _SECTION + 1)
    near = section[:, :NEIGHBOURS]
    level = np.sqrt(by_cell(np.square(traces), size))
    usual, peak = quantile(level.T[:, near]).T, level.max(axis=1)
    floor = _FAINT * usual.max(axis=1).mean() + 1e-30

    shapes = low_end / np.repeat(level + floor, size, axis=1)[:, :nt]
    shapes *= np.arange(nt) >= quiet[:, None]
    # A trace that holds little beside the others is too short or too faint to be like any.
    norms = np.linalg.norm(shapes, axis=1, keepdims=True)
    shapes /= np.hypot(norms, norms.max() / _LOUD) + 1e-30
    likeness = np.abs(_likeness(shapes, near)).mean(axis=1)
    unlike = likeness < np.maximum(_SAME, 0.9 * quantile(likeness[near]))

    # The first arrivals are left out, as their strength changes quickly from trace to trace.
    cells = np.abs(quiet[:, None] / size - np.arange(level.shape[1]) - 1) > 1
    heard = cells & (np.maximum(level, usual) > floor)
    loud = (heard & (level > _LOUD * usual)).sum(axis=1) > np.maximum(heard.sum(axis=1) / 2, 2)
    # The recorder's own noise has no arrivals, and stays far below those of the neighbours.
    steady = peak < _LOUD * quantile(level)
    around = quantile(peak[section])
    found[0] = steady & (np.maximum(_LOUD * peak, floor) < around) & (likeness < _ALIKE)
    found[0] &= quiet < nt
    found[1] = unlike & loud & ~found[0]
    if (sound := ~found.any(axis=0)).sum() > NEIGHBOURS // 2:
        near = near if sound.all() else nearest(positions[sound], NEIGHBOURS)
        found[2, sound] = _reversed(shapes[sound], positions[sound], near)
    return found


def _likeness(shapes: NDArray[Any], near: NDArray[np.intp]) -> NDArray[Any]:
    """The correlation of each trace with its two nearest."""
    return np.column_stack([np.einsum("ij,ij->i", shapes, shapes[near[:, k]]) for k in (1, 2)])


def _reversed(
    shapes: NDArray[Any], positions: NDArray[np.float64], near: NDArray[np.intp]
) -> NDArray[np.bool_]:
    """Cut the spread where adjacent traces are opposed, and mark short runs beside longer ones."""
    # At the end of a spread the second nearest lies behind the first, and is not adjacent.
    first, second = positions[near[:, 1]] - positions, positions[near[:, 2]] - positions
    near[:, 2] = np.where((first * (second - first)).sum(axis=1) > 0, near[:, 1], near[:, 2])
    likeness = _likeness(shapes, near)
    expected = quantile(likeness[near].reshape(len(near), -1))[:, None]
    cut = np.ravel((expected > _ALIKE) & (likeness < -np.maximum(expected / 2, _ALIKE)))
    if not cut.any():
        return np.zeros(len(near), bool)
    pairs = np.array([np.arange(len(near)).repeat(2), near[:, 1:3].ravel()])
    links = sparse.coo_array((~cut[~cut], tuple(pairs[:, ~cut])), shape=(len(near),) * 2)
    run = connected_components(links, directed=False)[1]
    length, (one, other) = np.bincount(run), run[np.hstack([pairs[:, cut], pairs[::-1, cut]])]
    shorter = (length[one] < length[other]) & (length[one] <= _SECTION)
    # What is opposed to a reversed run is upright.
    return np.isin(run, one[shorter & ~np.isin(other, one[shorter])])
