"""Traveltimes from a point, as shortest paths on a coarse graph (Moser, 1991)."""

import itertools
import math
import operator
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .._values.model import Model
from .graph import Graph, neighbours

Array = NDArray[np.float64]

# By number of dimensions: the nodes that edges span along each axis. In 2D their slopes rise by
# about half from one to the next, so the gaps between directions are small however close the rows.
SPANS: dict[int, Sequence[tuple[int, ...]]] = {
    2: [(1, 0), (5, 1), (5, 2), (3, 2), (1, 1), (2, 3), (1, 2), (1, 3), (1, 5), (1, 9), (0, 1)],
    3: [s for s in itertools.product(range(4), repeat=3) if math.gcd(*s) == 1 and sum(s) <= 5],
}
# Likewise: the cells to a node, and the fewest and the most nodes.
CELLS_PER_NODE = {2: 32, 3: 120}
NODES = {2: (1500, 50_000), 3: (2000, 30_000)}


def mean_slowness(model: Model, source: Array, receivers: Array) -> Array:
    """Return the least time over the distance. Positions are in cells from the model's corner."""
    vp, spacing = model.vp, model.spacing
    nodes = _nodes(vp, spacing, source, receivers)
    slowness = 1 / _at(vp, nodes[:-1])
    anisotropy = (
        None if model.epsilon is None and model.delta is None else _Anisotropy(model, nodes)
    )
    axes = [step * positions for step, positions in zip(spacing, nodes, strict=True)]
    start, ends = source * spacing, receivers * spacing
    per_metre = _Mesh(slowness, spacing[-1], axes, anisotropy).mean_slowness(start, ends)
    if vp.ndim == 3:
        # Edges in 3D have few directions, so paths zigzag. What that costs is measured in the
        # layered mean of the medium, whose rays stay in a plane, and taken out.
        layers = slowness.mean(axis=(0, 1))
        zigzag = _Mesh(np.broadcast_to(layers, slowness.shape), spacing[-1], axes)
        offsets = np.linalg.norm((ends - start)[:, :-1], axis=1)
        rows = sampled(axes[-1], np.arange(3 * axes[-1].size - 2) / 3, 0)
        length = offsets.max() + spacing[0]
        line = np.linspace(0, length, 2 + min(math.ceil(rows.size * length / rows[-1]), 200))
        plane = _Mesh(np.tile(layers, (line.size, 1)), spacing[-1], [line, rows])
        in_plane = np.array([0, start[-1]]), np.column_stack([offsets, ends[:, -1]])
        per_metre *= plane.mean_slowness(*in_plane) / zigzag.mean_slowness(start, ends)
    return per_metre


class _Anisotropy:
    """How much a ray's direction changes its slowness, at the nodes.

    The change is exact for elliptical anisotropy, and otherwise along, near and across the axis.
    """

    def __init__(self, model: Model, nodes: Sequence[Array]) -> None:
        epsilon, delta, tilt, azimuth = (
            _at(np.broadcast_to(0.0 if field is None else field, model.shape), nodes)
            for field in (model.epsilon, model.delta, model.tilt, model.azimuth)
        )
        self._across, self._near = 1 / (1 + 2 * epsilon), 1 / (1 + 2 * delta)
        tilt, azimuth = np.radians(tilt), np.radians(azimuth)
        lean = [np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth)]
        self._axis = [*lean[: model.ndim - 1], np.cos(tilt)]

    def factor(self, nodes: tuple[slice, ...], ray: Sequence[Array]) -> Array:
        """Return the slowness along rays at some nodes, over that along the symmetry axis."""
        along = sum(side * axis[nodes] for side, axis in zip(ray, self._axis, strict=True))
        cos2 = along**2 / sum(side**2 for side in ray)
        sideways = cos2 * self._near[nodes] + (1 - cos2) * self._across[nodes]
        return np.asarray(np.sqrt(cos2 + (1 - cos2) * sideways))


class _Mesh:
    """Nodes at the crossings of `axes`, in m, joined by straight edges to those around them.

    `slowness` has a column for each lateral node, sampled every `dz`. An edge has the mean slowness
    of the box that it spans, so a layer thinner than the rows still delays a wave in full.
    """

    def __init__(
        self,
        slowness: Array,
        dz: float,
        axes: Sequence[Array],
        anisotropy: _Anisotropy | None = None,
    ) -> None:
        self._axes, rows = axes, axes[-1] / dz
        self._slowness = sampled(slowness, rows, -1)
        depths = dz * np.arange(slowness.shape[-1], dtype=np.float64)
        vertical = sampled(_integral(slowness, depths, -1), rows, -1)
        shape, ndim = self._slowness.shape, len(axes)
        spans = [span for span in SPANS[ndim] if all(map(operator.lt, span, shape))]
        moves = [(span, move) for span in spans for move in _directions(span)]
        by_span = {span: self._costs(span, vertical) for span in spans}
        # A move off the graph costs infinity, whichever node it names.
        costs = np.full((len(moves), *shape), np.inf)
        for cost, (span, move) in zip(costs, moves, strict=True):
            tails = _leaving(move)
            cost[tails] = by_span[span]
            if anisotropy is not None:
                ray = [np.sign(m) * side for m, side in zip(move, self._sides(span), strict=True)]
                heads = _leaving([-m for m in move])
                cost[tails] *= (anisotropy.factor(tails, ray) + anisotropy.factor(heads, ray)) / 2
        ends = neighbours(shape, np.array([move for _, move in moves]))
        self._graph = Graph(ends, np.moveaxis(costs, 0, -1))

    def mean_slowness(self, source: Array, receivers: Array) -> Array:
        """Return time over distance from the node at `source`. Unlike time, it is smooth there."""
        node = tuple(np.abs(axis - x).argmin() for axis, x in zip(self._axes, source, strict=True))
        shape = self._slowness.shape
        times = self._graph.times(np.ravel_multi_index(node, shape))
        squares = [(axis - axis[i]) ** 2 for axis, i in zip(self._axes, node, strict=True)]
        distances = np.sqrt(sum(np.ix_(*squares)))
        times[node], distances[node] = self._slowness[node], 1
        places = [
            np.interp(x, axis, np.arange(axis.size))
            for axis, x in zip(self._axes, receivers.T, strict=True)
        ]
        return np.asarray(
            ndimage.map_coordinates(times / distances, places, order=1, mode="nearest")
        )

    def _sides(self, span: tuple[int, ...]) -> list[Array]:
        """The lengths of the sides of all the boxes of `span` nodes, ready to broadcast."""
        return [
            _along(_change(positions, n, 0) if n else np.zeros(1), axis, len(span))
            for axis, (positions, n) in enumerate(zip(self._axes, span, strict=True))
        ]

    def _costs(self, span: tuple[int, ...], vertical: Array) -> Array:
        """The times along the diagonals of all the boxes of `span` nodes."""
        sides = self._sides(span)
        mean = _change(vertical, span[-1], -1) / sides[-1] if span[-1] else self._slowness
        for axis, n in enumerate(span[:-1]):
            if n:
                mean = _change(_integral(mean, self._axes[axis], axis), n, axis) / sides[axis]
        return np.asarray(mean * np.sqrt(sum(side**2 for side in sides)))


def _nodes(vp: Array, spacing: Sequence[float], source: Array, receivers: Array) -> list[Array]:
    """Choose the nodes along each axis, in cells. The source is one.

    Half are spread evenly and half go where the slowness changes, so a sharp contrast has a node
    on each side. They crowd at the source, where the front is curved, and thin out beyond the
    receivers.
    """
    budget = np.clip(vp.size / CELLS_PER_NODE[vp.ndim], *NODES[vp.ndim])
    lengths = np.multiply(vp.shape, spacing)
    counts = np.ceil(lengths * (budget / lengths.prod()) ** (1 / vp.ndim)).clip(8).astype(int)
    points = np.vstack([source, receivers])
    nodes = []
    for axis, (count, low, high) in enumerate(
        zip(counts, points.min(0), points.max(0), strict=True)
    ):
        lines = [slice(None, None, 1 + n // 32) for n in vp.shape]
        lines[axis] = slice(None)
        slowness = np.moveaxis(1 / vp[tuple(lines)], axis, 0).reshape(vp.shape[axis], -1)
        change = np.abs(np.diff(slowness, axis=0)).mean(axis=1)
        cells = np.arange(vp.shape[axis])
        beyond = np.maximum(low - cells[1:], cells[:-1] - high).clip(0)
        density = 1 + change / (change.mean() + 0.1 * slowness.mean() / cells.size)
        density += 0.7 * cells.size / (4 + np.abs(cells[1:] - 0.5 - source[axis])) ** 2
        share = np.append(0, np.cumsum(density / (1 + 3 * beyond / cells.size)))
        chosen = np.rint(np.interp(np.linspace(0, share[-1], count), share, cells))
        nodes.append(np.union1d(chosen[np.abs(chosen - source[axis]) > 1e-6], source[axis]))
    return nodes


@cache
def _directions(span: tuple[int, ...]) -> list[tuple[int, ...]]:
    return list(itertools.product(*(sorted({n, -n}) for n in span)))


def _leaving(move: Sequence[int]) -> tuple[slice, ...]:
    """The nodes from which a move stays on the graph."""
    return tuple(slice(-m, None) if m <= 0 else slice(-m) for m in move)


def _at(values: Array, nodes: Sequence[Array]) -> Array:
    """Interpolate along the first axes, one for each of `nodes`."""
    for axis, cells in enumerate(nodes):
        values = sampled(values, cells, axis)
    return values


def sampled(values: Array, cells: Array, axis: int) -> Array:
    """Interpolate linearly along an axis."""
    before = (slice(None),) * (axis % values.ndim)
    first = np.minimum(cells.astype(int), values.shape[axis] - 2)
    below, above = (values[(*before, cell)] for cell in (first, first + 1))
    return np.asarray(below + _along(cells - first, axis, values.ndim) * (above - below))


def _integral(values: Array, positions: Array, axis: int) -> Array:
    """The running integral along an axis, by the trapezoidal rule."""
    later, earlier = _shifted(1, axis, values.ndim)
    halves = _along((positions[1:] - positions[:-1]) / 2, axis, values.ndim)
    result = np.zeros(values.shape)
    ((values[later] + values[earlier]) * halves).cumsum(axis, out=result[later])
    return result


def _change(values: Array, n: int, axis: int) -> Array:
    later, earlier = _shifted(n, axis, values.ndim)
    return np.asarray(values[later] - values[earlier])


def _shifted(n: int, axis: int, ndim: int) -> tuple[Any, Any]:
    before = (slice(None),) * (axis % ndim)
    return (*before, slice(n, None)), (*before, slice(-n))


def _along(vector: Array, axis: int, ndim: int) -> Array:
    return vector.reshape(-1, *[1] * (ndim - 1 - axis % ndim))
