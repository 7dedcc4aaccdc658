"""Traces with map coordinates, as a regular line or grid in a frame."""

import itertools
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, QhullError

from ..._values.axes import Axis, Say
from ..._values.labelled import Grid
from ..._values.labels import METRES, in_si, stated_unit
from ..._values.line import Line, as_line, describe, fit_line, heading, keeps_x, to_local
from ..._values.vocabulary import meaning

_OFF_GRID = 0.25  # of a cell
_NO_GRID = "the traces' coordinates do not fill a regular grid."


@dataclass(frozen=True)
class Plan:
    """Which trace lies at each node, and the axes of the nodes in a frame."""

    traces: NDArray[np.intp]
    axes: list[Axis]
    line: Line | None
    turn: float = 0.0  # degrees from the x that the traces have by themselves to that of `line`


def plan_of(xy: NDArray, line: Line | None, say: Say, in_order: bool = False) -> Plan:
    """Sort traces at `xy` into a line or grid, in the frame `line` or else in one of their own.

    `in_order` says that they are known to be stored in the order of their own x and y.
    """
    if not (np.abs(xy) < 1e12).all():
        raise ValueError("the traces' coordinates are not all finite.")
    cell = float(np.median(np.hypot(*np.diff(xy, axis=0).T)))
    if not cell:
        raise ValueError("several traces share each position.")
    straight = fit_line([xy], _OFF_GRID * cell)
    along, aside = to_local(straight, xy).T
    if np.abs(aside).max() <= 0.45 * cell and np.diff(np.sort(along)).min() > 0.1 * cell:
        local = to_local(line or straight, xy)
        if np.abs(local[:, 1]).max() > max(2 * cell, 0.05 * np.ptp(local[:, 0])):
            raise ValueError(f"the traces lie up to {np.abs(local[:, 1]).max():g} m from the line.")
        plan = _sorted(local[:, :1], cell, line or straight)
        own: Line | None = as_line(xy[[0, -1]]) if in_order else straight
    else:
        try:
            plan = _own_plan(xy, cell) if line is None else _in(line, xy, cell)
        except ValueError:
            angle = (heading(_own_plan(xy, cell).line) - heading(line) + 45) % 90 - 45
            raise ValueError(
                f"its grid is turned by {angle:.3g}° from line. Leave line out, and read the shots "
                "in the model's frame, with line=model.line."
            ) from None
        own = _by_outline(xy) if in_order else plan.line
        if line is not None and not in_order:
            with suppress(ValueError):
                own = _own_plan(xy, cell).line
    if line is None and plan.line and not keeps_x(plan.line):
        say(
            f"the grid is turned on the map, with {describe(plan.line)}. The shots must use the "
            "same frame: model.line, or the line that is given for both."
        )
    return replace(plan, turn=quarter_turns(own, plan.line))


def quarter_turns(first: Line | None, second: Line | None) -> float:
    """The degrees from one frame's x to another's, to the nearest right angle."""
    return 90.0 * (round((heading(second) - heading(first)) / 90) % 4)


def in_frame(grid: Grid, line: Line | None, say: Say) -> Grid:
    """A labelled array whose traces have map coordinates, with those as its axes in a frame."""
    if grid.on_the_map:
        places = grid.on_the_map[0].places
        x, y = (
            c.points * in_si(stated_unit(c.attributes), METRES, c.label) for c in grid.on_the_map
        )
        x, y = (np.reshape(each, [grid.values.shape[k] for k in places]) for each in (x, y))
    else:
        named = {a.role: k for k, a in grid.axes.items() if meaning(a.name, ["on_the_map"])}
        places = tuple(k for role in "xy" if isinstance(k := named.get(role), int))
        stated = {k: a for k in places if (a := grid.axes[k]).step and a.even}
        if line is None or len(stated) < 2:
            return grid
        nodes = [
            in_si(a.unit, METRES, a.name) * _nodes(a, np.arange(grid.values.shape[k]))
            for k, a in stated.items()
        ]
        x, y = np.broadcast_arrays(nodes[0][:, None], nodes[1])
    plan = plan_of(np.column_stack([x.ravel(), y.ravel()]).astype(np.float64), line, say)
    index = np.unravel_index(np.argsort(plan.traces, axis=None), plan.traces.shape)
    axes = dict(grid.axes)
    for role, axis, node in zip("xy", plan.axes, index, strict=False):
        moves = [np.unique(np.diff(node.reshape(x.shape), axis=k)).tolist() for k in range(x.ndim)]
        along = [k for k, move in enumerate(moves) if move in ([1], [-1])]
        if len(along) != 1 or any(len(move) > 1 for move in moves):
            raise ValueError("its traces are not in the order of their coordinates.")
        step = (axis.step or 0.0) * moves[along[0]][0]
        axes[places[along[0]]] = Axis(role, float(_nodes(axis, node[0])), step, "m")
    return replace(grid, axes=axes, line=plan.line, turn=plan.turn)


def _nodes(axis: Axis, index: NDArray) -> NDArray[np.float64]:
    return (axis.start or 0.0) + (axis.step or 0.0) * index


def _own_plan(xy: NDArray, cell: float) -> Plan:
    """The grid on the map's axes, or else on its own."""
    steps = np.hypot(*np.diff(xy, axis=0).T)
    row = xy[: 1 + int(np.argmax(np.r_[steps, np.inf] > 1.3 * steps[0]))]
    turned = np.abs(row[-1] - row[0]).min() > _OFF_GRID * cell
    try:
        return _in(_with_y(row[0], row[-1] - row[0]) if turned else None, xy, cell)
    except ValueError:  # one row may be too short to show the angle
        return _in(_by_outline(xy), xy, cell)


def _in(line: Line | None, xy: NDArray, cell: float) -> Plan:
    return _sorted(xy if line is None else to_local(line, xy), cell, line)


def _by_outline(xy: NDArray) -> Line:
    """The frame of the least rectangle around the traces, with y nearest to the way they run."""
    try:
        outline = (xy - xy[0])[ConvexHull(xy - xy[0]).vertices] @ [1, 1j]
    except QhullError:
        raise ValueError(_NO_GRID) from None
    sides = np.diff(outline, append=outline[0])
    turned = outline * (np.abs(sides) / sides)[:, None]
    side = sides[np.argmin(np.ptp(turned.real, axis=1) * np.ptp(turned.imag, axis=1))]
    east, north = side.real, side.imag
    ways = np.array([[east, north], [-north, east], [-east, -north], [north, -east]])
    return _with_y(xy[0], ways[np.argmax(ways @ (xy[1] - xy[0]))])


def _with_y(start: NDArray, y: NDArray) -> Line:
    """The frame whose y, which is to the left of x, runs this way."""
    return as_line([start, start + np.array([y[1], -y[0]])])


def _sorted(local: NDArray, cell: float, line: Line | None) -> Plan:
    index, steps, starts = zip(*(_regular(axis, cell) for axis in local.T), strict=True)
    shape = tuple(int(i.max()) + 1 for i in index)
    place = np.ravel_multi_index(index, shape)
    if not np.prod(shape) == len(np.unique(place)) == len(local):
        raise ValueError(_NO_GRID)
    axes = [Axis(None, start, step, "m") for start, step in zip(starts, steps, strict=True)]
    return Plan(np.argsort(place).reshape(shape), axes, line)


def _regular(x: NDArray, cell: float) -> tuple[NDArray, float, float]:
    """Each coordinate's node on an even axis, and that axis's step and start."""
    order = np.argsort(x)
    gaps = np.diff(x[order])
    index = np.empty(len(x), np.intp)
    index[order] = np.r_[0, np.cumsum(gaps > 0.3 * gaps.max())]
    if not index.any():
        raise ValueError(_NO_GRID)
    step, start = np.polyfit(index, x - x.min(), 1) + np.array([0, x.min()])
    scatter = np.abs(start + step * index - x).max()
    if scatter > _OFF_GRID * min(step, 2 * cell):
        raise ValueError("the traces' coordinates are not evenly spaced.")
    # Headers round coordinates. Prefer the roundest numbers that fit them as well.
    for digits in itertools.product(range(12), repeat=2):
        near = round(step, digits[0]), round(start, digits[1])
        if np.abs(near[1] + near[0] * index - x).max() <= 2 * scatter + 1e-9 * step:
            return index, float(near[0]), float(near[1])
    return index, float(step), float(start)
