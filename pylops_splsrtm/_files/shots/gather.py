"""From traces to shots: grouping by source, and the choice between a 2D line and 3D."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..._values import LazyShots
from ..._values.axes import Say
from ..._values.line import Line, describe, fit_line, keeps_x, to_local
from ..errors import Guesses
from .scan import Sources, Traces

# Distances from the line, as shares of the longest offset. At 2 % that offset is 0.1 % too short.
_ON_THE_LINE, _NEAR_THE_LINE, _FEATHERED = 1e-3, 0.02, 0.15

# How far one source's position may wander: as a share of the receivers' spacing, and in m.
_JITTER, _LARGEST_JITTER = 0.1, 2.5

Members = slice | NDArray[np.intp]


def group(traces: Traces, guesses: Guesses) -> tuple[NDArray[np.float64], list[Members]]:
    """Gather the traces that share a shot number and a source position.

    Returns each shot's number and position, and its traces as places in `traces`. Shots come in
    the order of their first file, then of their number, then of their first trace.
    """
    keys, label, path = traces.sources, traces.source, traces.files[0].path
    if len(keys) == len(label) > 1 and len(np.unique(keys[:, 1:], axis=0)) < len(keys):
        guesses.add(
            path,
            "no two traces of a source share a shot number, so the numbers are ignored "
            "(headers.fields can name another byte for shot).",
        )
        merged = Sources()
        label = merged.label(keys * [0, 1, 1, 1])[label]
        keys = merged.rows()
    keys, label = _steadied(keys, label, traces, guesses)
    ends = np.cumsum([file.count for file in traces.files])
    shots: list[tuple[int, float, int, int, Members]] = []
    for k, members in enumerate(_members(label)):
        file = np.searchsorted(ends, traces.index[members], side="right")
        parts = [members]
        # One shot may be spread over files. If its receivers come again, it was fired again.
        if file[0] != file[-1] and len(np.unique(traces.receivers[members], axis=0)) < len(file):
            parts = list(np.split(np.r_[members], np.flatnonzero(np.diff(file)) + 1))
        for part in parts:
            first = int(traces.index[part][0])
            shots.append((int(np.searchsorted(ends, first, "right")), keys[k, 0], first, k, part))
    shots.sort(key=lambda shot: shot[:3])
    numbers = {shot[:2] for shot in shots}
    numbered = len({shot[1] for shot in shots}) > 1
    single = sum(np.r_[shot[4]].size == 1 for shot in shots) if len(numbers) < len(shots) else 0
    if len(numbers) < len(shots) and (numbered or 2 * single > len(shots)):
        guesses.add(
            path,
            "traces with one shot number have different source positions; each position is "
            "taken as a shot (a geometry table can set them).",
        )
    return keys[[shot[3] for shot in shots]], [shot[4] for shot in shots]


def _steadied(
    keys: NDArray[np.float64], label: NDArray[np.int32], traces: Traces, guesses: Guesses
) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """Join sources with one number that differ by a small part of the receivers' spacing."""
    steps = np.linalg.norm(np.diff(traces.receivers[:10_000], axis=0), axis=1)
    if len(np.unique(keys[:, 0])) == len(keys) or not steps.any():
        return keys, label
    reach = min(_JITTER * float(np.median(steps[steps > 0])), _LARGEST_JITTER)
    near = np.unique(keys[:, 0], return_inverse=True)[1]
    for values in keys[:, 1:].T:
        order = np.lexsort((values, near))
        apart = (np.diff(near[order]) != 0) | (np.diff(values[order]) > reach)
        near[order] = np.r_[0, np.cumsum(apart)]
    if near.max() + 1 == len(keys):
        return keys, label
    keys, largest = keys.copy(), 0.0
    for members in _members(near[label].astype(np.int32)):
        rows = label[members]
        scatter = np.ptp(keys[rows, 1:], axis=0).max()
        # Shots that follow each other closely are recorded by the same receivers again.
        spread = traces.receivers[members]
        again = _repeats(spread).max() > _repeats(np.column_stack([spread, rows])).max()
        if 0 < scatter <= 2 * reach and not again:
            keys[rows, 1:], largest = keys[rows, 1:].mean(axis=0), max(largest, scatter)
    if largest:
        guesses.add(
            traces.files[0].path,
            f"a shot's source position varies by up to {largest:.3g} m among its traces; using "
            "the mean (a geometry table sets it).",
        )
    merged = Sources()
    label = merged.label(keys)[label]
    return merged.rows(), label


def one_component(
    members: list[Members], traces: Traces, component: int | None, guesses: Guesses
) -> list[Members]:
    """Keep the chosen trace at each position of each shot; with no choice, warn of repeats."""
    path, kept = traces.files[0].path, []
    for shot in members:
        repeats = _repeats(traces.receivers[shot])
        if component is None:
            if repeats.any():
                guesses.add(
                    path,
                    f"up to {repeats.max() + 1} traces of a shot share a receiver position, and "
                    "all are imaged as pressure. If they are components, choose one with "
                    "headers.component; if the coordinates are rounded, give a geometry table.",
                )
                break
        elif repeats.max() + 1 < component:
            raise ValueError(
                f"headers.component is {component}, and a shot has at most {repeats.max() + 1} "
                "traces at a receiver position."
            )
        else:
            kept.append(np.r_[shot][repeats == component - 1])
    return members if component is None else list(kept)


def _repeats(points: NDArray[np.float64]) -> NDArray[np.intp]:
    """For each point, how many equal ones came before it."""
    order, count = np.lexsort(points.T), np.arange(len(points))
    new = np.r_[True, np.diff(points[order], axis=0).any(axis=1)]
    repeats = np.empty(len(points), np.intp)
    repeats[order] = count - np.maximum.accumulate(count * new)
    return repeats


def _members(label: NDArray[np.int32]) -> list[Members]:
    """Where each label is: as slices, which take no memory, if the traces are sorted."""
    if (label[1:] >= label[:-1]).all():
        bounds = np.searchsorted(label, np.arange(label[-1] + 2, dtype=label.dtype)).tolist()
        return [slice(a, b) for a, b in pairwise(bounds)]
    return list(np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1]))


def place(
    sources: NDArray[np.float64],
    receivers: list[NDArray[np.float64]],
    ndim: int | None,
    line: Line | None,
    along: bool,
    say: Say,
) -> tuple[NDArray[np.float64], LazyShots[NDArray[np.float64]], Line | None]:
    """Bring (x, y, z) map positions to the survey's frame, and drop y on a 2D line.

    With `along`, points whose y is 0 are in the frame already, unless `line` runs through them.
    Returns the sources, the spreads and the frame.
    """
    parts = [sources[:, :2], *(spread[:, :2] for spread in receivers)]
    frame = applied = line
    if ndim != 3:
        reach = max(np.hypot(*(p - s).T).max() for s, p in zip(parts[0], parts[1:], strict=True))
        frame = applied = line or fit_line(parts, _ON_THE_LINE * reach)
        aside = max(np.abs(to_local(frame, part)[:, 1]).max() for part in parts)
        straight = aside <= _NEAR_THE_LINE * reach + 1e-6
        off = f"points lie up to {aside:.3g} m from a straight line"
        cables, gap = _spread_shape(frame, parts[1:] if aside > _ON_THE_LINE * reach else [])
        if along and not straight and not any(part[:, 1].any() for part in parts):
            ndim, applied = 2, None
        elif ndim is None and (cables or not straight):
            if aside <= _FEATHERED * reach:
                say(f"{off}, so the survey is read as 3D (ndim = 2 projects it).")
            ndim, frame, applied = 3, line, line
        else:
            if not straight:
                say(f"{off}; projecting them on it shortens their offsets.")
            elif ndim is None and aside > gap:
                say(f"{off}, more than the receivers' spacing, and are put on it (ndim sets it).")
            if line is None and not keeps_x(frame):
                say(
                    f"the line is projected on its axis, with {describe(frame)}. The model must "
                    "use the same x (line sets it)."
                )
            ndim = 2
    if frame == ((0.0, 0.0), (1.0, 0.0)):
        frame = applied = None

    def local(xyz: NDArray[np.float64]) -> NDArray[np.float64]:
        xy = xyz[:, :2] if applied is None else to_local(applied, xyz[:, :2])
        return np.column_stack([xy[:, : 1 if ndim == 2 else 2], xyz[:, 2]])

    return local(sources), LazyShots(len(receivers), lambda i: local(receivers[i])), frame


def _spread_shape(line: Line, spreads: list[NDArray[np.float64]]) -> tuple[bool, float]:
    """Whether receivers lie side by side, as several cables do; and their spacing."""
    some = (to_local(line, spread) for spread in spreads[:: 1 + len(spreads) // 20])
    moves = [np.diff(xy[np.argsort(xy[:, 0])], axis=0) for xy in some]
    steps = np.abs(np.concatenate([np.zeros((0, 2)), *moves]))
    if not len(steps := steps[steps.any(axis=1)]):
        return False, np.inf
    beside = steps[:, 1] > np.maximum(steps[:, 0], _LARGEST_JITTER)
    return bool(beside.mean() > 0.25), float(np.median(np.hypot(*steps.T)))
