"""The frame of a model or a survey on the map: x runs along a line, and y to its left."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Two map points: where x is 0, and any point toward which x grows.
Line = tuple[tuple[float, float], tuple[float, float]]


def as_line(points: ArrayLike) -> Line:
    try:
        (x0, y0), (x1, y1) = np.asarray(points, dtype=np.float64).tolist()
    except (TypeError, ValueError):
        x0 = y0 = x1 = y1 = 0.0
    if not 0 < np.hypot(x1 - x0, y1 - y0) < 1e12:
        raise ValueError(
            f"line is {points!r}; it must be two different map points, ((x0, y0), (x1, y1))."
        )
    return (x0, y0), (x1, y1)


def _frame(line: Line) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    start, end = np.array(line)
    cos, sin = (end - start) / np.hypot(*(end - start))
    return start, np.array([[cos, sin], [-sin, cos]])


def to_local(line: Line, xy: NDArray) -> NDArray[np.float64]:
    start, axes = _frame(line)
    return (xy - start) @ axes.T


def to_map(line: Line | None, local: NDArray) -> NDArray[np.float64]:
    """Map coordinates of points given as (n, 2), or as (n, 1) on the line itself."""
    xy = np.pad(np.asarray(local, dtype=np.float64), ((0, 0), (0, 2 - local.shape[1])))
    if line is None:
        return xy
    start, axes = _frame(line)
    return xy @ axes + start


def fit_line(parts: list[NDArray], tolerance: float) -> Line:
    """The straight line nearest to the (n, 2) map points in `parts`.

    Points within `tolerance` of one y keep their x. Otherwise x is 0 at the western end (the
    southern one, on a line that runs north).
    """
    south, north = min(p[:, 1].min() for p in parts), max(p[:, 1].max() for p in parts)
    if north - south <= 2 * tolerance:
        y = float(south + north) / 2
        return (0.0, y), (1.0, y)
    centre = sum(p.sum(axis=0) for p in parts) / sum(len(p) for p in parts)
    direction = np.linalg.eigh(sum((p - centre).T @ (p - centre) for p in parts))[1][:, -1]
    direction *= np.sign(direction[0] if abs(direction[0]) > 1e-3 else direction[1])
    spans = np.array([(a.min(), a.max()) for p in parts for a in [(p - centre) @ direction]])
    return as_line(centre + np.outer([spans.min(), spans.max()], direction))


def heading(line: Line | None) -> float:
    """The direction of a frame's x, in degrees from the map's x toward its y."""
    (x0, y0), (x1, y1) = line or ((0, 0), (1, 0))
    return float(np.degrees(np.arctan2(y1 - y0, x1 - x0)))


def keeps_x(line: Line) -> bool:
    (x0, y0), (x1, y1) = line
    return x0 == 0 and x1 > 0 and y0 == y1


def describe(line: Line) -> str:
    (x0, y0), azimuth = line[0], (90 - heading(line)) % 360
    return f"x = 0 at ({x0:.2f}, {y0:.2f}), growing toward azimuth {azimuth:.2f}°"
