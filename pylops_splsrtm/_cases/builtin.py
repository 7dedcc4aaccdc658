"""Cases whose geology is drawn by formula, so that they need no file."""

from typing import Any, Literal

import numpy as np

from .. import wavelets
from .._values import Model, Survey
from .case import Array, Case, of_size
from .grids import WATER, resampled, split
from .surveys import fixed_spread, towed_streamer

# Beds from the top down: thickness in m, and velocity in percent over the compaction trend.
_BEDS = (
    (70, -1), (22, 4), (48, -2), (90, 1), (18, -5), (42, 2), (26, 6), (105, -2), (20, 7), (36, 1),
    (58, -5), (24, 3), (80, -1), (46, 7), (18, -4), (34, 3), (96, -3), (28, -9), (62, 4), (20, -3),
    (44, 9), (112, 0), (24, -8), (52, 2), (30, 11), (74, -4), (20, 8), (88, 1), (38, -9), (56, 6),
)  # fmt: skip


def _beds(level: Array) -> Array:
    """The relative velocity contrast at a stratigraphic depth in m. The column repeats."""
    thickness, contrast = np.transpose(_BEDS)
    bases = np.cumsum(thickness)
    return contrast[np.searchsorted(bases, level % bases[-1])] / 100


def _bump(x: Array, centre: float, width: float) -> Array:
    return np.exp(-(((x - centre) / width) ** 2))


def _basin(u: Array, z: Array, width: float, height: float, v: Any = 0.5) -> tuple[Array, Array]:
    """Velocity and sea floor of a folded and faulted margin.

    ``u`` and ``v`` run from 0 to 1 along and across the line, and ``z`` is the depth in m.
    """
    across, relief = v - 0.5, min(height, 0.5 * width)
    floor = height * (0.14 + 0.03 * (1 + np.tanh(5 * (u - 0.6))) + 0.02 * _bump(u, 0.3, 0.06))
    floor = floor + 0.03 * height * across
    unconformity = floor + height * (0.17 + 0.04 * np.sin(5 * u + 0.5))

    # The older beds: an anticline and a syncline on a regional dip, cut by two normal faults.
    crest = _bump(u, 0.3, 0.17) * _bump(v, 0.5, 0.45)
    level = z + relief * (0.17 * crest - 0.07 * _bump(u, 0.62, 0.12) + 0.1 * (u - 0.5 + across))
    plane = u + 0.2 * across
    level = level - 0.045 * height * (plane > 0.5 + 0.55 * z / width)
    level = level - 0.03 * height * (plane < 0.98 - 0.5 * z / width)
    older = _beds(level) + 0.03

    # A gas sand under the crest, with a flat base, and a channel fill in the syncline.
    contact = 0.52 * height
    older = np.where((level > contact + 0.08 * relief) & (z < contact) & (u < 0.5), -0.1, older)
    radius = ((u - 0.7 - 0.06 * np.sin(7 * across)) / 0.075) ** 2 + (
        (z / height - 0.45) / 0.03
    ) ** 2
    older = np.where(radius < 1, 0.19, older)

    drape = _beds((z - floor) * 0.19 * height / (unconformity - floor))
    trend = 1600 + 0.95 * (z - floor)
    velocity = trend * (1 + np.where(z < unconformity, drape, older))
    return np.where(z < floor, WATER, velocity), floor[..., 0]


def _grids(
    shape: tuple[int, ...], step: float, factors: tuple[int, ...]
) -> tuple[list[Array], list[Array], list[float]]:
    """A grid's axes, then the broadcastable coordinates and the spacings of a finer one."""
    lines = [
        np.linspace(0, step * (count - 1), (count - 1) * factor + 1)
        for count, factor in zip(shape, factors, strict=True)
    ]
    return (
        [step * np.arange(count, dtype=np.float64) for count in shape],
        list(np.meshgrid(*lines, indexing="ij", sparse=True)),
        [line[1] for line in lines],
    )


def _case(name: str, survey: Survey, model: Model, true_model: Model, water: Array) -> Case:
    """With true and initial wavelets that stay above three cells a wavelength in water."""
    top = WATER / (3 * model.spacing[0])
    return Case(
        name=f"Built-in {name}",
        model=model,
        true_model=true_model,
        survey=survey,
        wavelet=wavelets.minimum_phase((0.16 * top, 0.56 * top), survey.dt, lowpass=0.72 * top),
        water_depth=water,
        initial_corners=(0.03 * top, 0.16 * top, 0.78 * top, top),
    )


def _margin(
    name: str, size: tuple[Any, ...], finer: tuple[int, ...], *, lowered: float, smoothing: float
) -> Case:
    """The basin under a fixed spread, `lowered` by a share of the depth; `smoothing` in cells."""
    shape, step, shots, receivers, dt, duration = size
    axes, (x, *across, z), spacing = _grids(shape, step, finer)
    deeper = lowered * z.max()
    velocity, floor = _basin(
        x / x.max(), z - deeper, x.max(), z.max() - deeper, *(y / y.max() for y in across)
    )
    models = split(velocity, spacing, floor + deeper, axes=axes, smoothing=smoothing * step)
    survey = fixed_spread(models[0], shots, receivers, depth=step, dt=dt, duration=duration)
    return _case(name, survey, *models)


def layered(*, size: Literal["small", "tiny"] = "small") -> Case:
    """The built-in 2D case: a folded and faulted margin under a fixed spread.

    Young sediments drape an unconformity under a sloping sea floor. Below it lie an anticline
    with a gas sand, two normal faults and a fast channel fill.

    Parameters
    ----------
    size : {"small", "tiny"}, optional
        ``"small"`` is 3.5 x 1.5 km at 12.5 m, with 48 shots and 140 receivers. ``"tiny"``, for
        tests, is 1.6 x 0.8 km at 20 m, with 12 shots and 40 receivers.

    Returns
    -------
    Case
    """
    sizes = {
        "small": ((280, 120), 12.5, (48,), (140,), 0.004, 2.0),
        "tiny": ((80, 40), 20.0, (12,), (40,), 0.008, 1.4),
    }
    return _margin("layered model", of_size(size, sizes), (4, 4), lowered=0, smoothing=3.5)


def streamer(*, size: Literal["small", "tiny"] = "small") -> Case:
    """The geology of :func:`layered` in deeper water, under a streamer towed toward larger x.

    Unlike in the other cases, the true model has Gardner's density and a grid twice as fine as
    the background's, and ``water_depth`` is the sea floor's true depth. Its records come from
    :meth:`Case.total_data`; it has no ``perturbation``, and so no Born data.

    Parameters
    ----------
    size : {"small", "tiny"}, optional
        ``"small"`` is 4.8 x 1.5 km at 8 m, with 96 shots and 72 channels to 1236 m. ``"tiny"``,
        for tests, is 2.0 x 0.9 km at 12.5 m, with 24 shots and 16 channels to 475 m.

    Returns
    -------
    Case
    """
    shape, step, shots, channels, dt, nt = of_size(
        size,
        {
            "small": ((600, 182), 8, 96, 72, 0.004, 440),
            "tiny": ((160, 76), 12.5, 24, 16, 0.004, 300),
        },
    )
    axes, (x, z), spacing = _grids(shape, step, (4, 4))
    offsets = 100 + 2 * step * np.arange(channels)
    # The line has a run-in, so that the geology starts where the streamer lights it.
    width = x.max() - offsets[-1] / 2
    velocity, floor = _basin(1 + (x - x.max()) / width, z, width, 1900)
    model = split(velocity, spacing, floor, axes=axes, smoothing=5 * step)[0]
    density = np.asarray(Model(velocity, spacing).with_gardner_density(floor).rho)
    halved = _grids(shape, step, (2, 2))[1]
    slowness2, rho = (
        resampled(m, spacing, [*map(np.ravel, halved)]) for m in (1 / velocity**2, density)
    )
    sources = np.column_stack([np.linspace(offsets[-1], x.max(), shots), np.full(shots, 10)])
    survey = Survey(sources, list(sources[:, None] - np.outer(offsets, (1, 0))), dt=dt, nt=nt)
    return _case(
        "streamer line", survey, model, Model(slowness2**-0.5, step / 2, rho=rho), floor[::4]
    )


def layered3d(*, size: Literal["small", "tiny"] = "small") -> Case:
    """The built-in 3D case: the geology of :func:`layered`, with a dome and oblique faults.

    Parameters
    ----------
    size : {"small", "tiny"}, optional
        ``"small"`` is 1.3 x 1.0 x 1.0 km at 20 m, with 7 x 4 shots and 22 x 16 fixed receivers.
        ``"tiny"``, for tests, is 0.7 x 0.6 x 0.6 km at 25 m, with 2 x 2 shots and 10 x 8
        receivers.

    Returns
    -------
    Case
    """
    sizes = {
        "small": ((64, 48, 48), 20.0, (7, 4), (22, 16), 0.008, 1.28),
        "tiny": ((28, 24, 24), 25.0, (2, 2), (10, 8), 0.01, 0.9),
    }
    # Deeper water than in 2D, so that the few shots' footprints have merged at the sea floor.
    return _margin("3D model", of_size(size, sizes), (2, 2, 3), lowered=0.22, smoothing=3)


def salt(*, size: Literal["small", "tiny"] = "small") -> Case:
    """The built-in salt case: a salt body in faulted sediments, under a towed streamer.

    The background holds the water and the sharp salt, as in :func:`sigsbee`, for which this
    stands in. A row of point diffractors runs beside and below the salt.

    Parameters
    ----------
    size : {"small", "tiny"}, optional
        ``"small"`` is 7.2 x 3.0 km at 20 m, with 60 shots and a 2.4 km streamer. ``"tiny"``, for
        tests, is 2.4 x 1.2 km at 25 m, with 10 shots and a 1 km streamer.

    Returns
    -------
    Case
    """
    shape, step, shots, channels, dt, duration = of_size(
        size,
        {
            "small": ((360, 150), 20.0, 60, 120, 0.008, 3.6),
            "tiny": ((96, 48), 25.0, 10, 40, 0.01, 1.8),
        },
    )
    axes, (x, z), spacing = _grids(shape, step, (4, 4))
    width, height = x.max(), z.max()
    u, w = x / width, z / height

    floor = height * (0.2 - 0.04 * np.tanh(4 * (u - 0.4)))
    level = z + height * (0.12 * _bump(u, 0.62, 0.2) * np.sqrt(w) - 0.08 * u * w)
    growth = np.clip((z - floor) / (0.2 * height), 0, 1)
    level = level - 0.03 * height * growth * (u > 0.08 + 0.6 * z / width)
    level = level - 0.025 * height * growth * (u < 0.44 - 0.5 * z / width)
    velocity = (1580 + 0.62 * (z - floor)) * (1 + 0.7 * _beds((level - floor) / 1.6))
    for centre in np.linspace(0.1, 0.9, 9):
        velocity = velocity + 450 * (np.hypot(x - centre * width, z - 0.8 * height) < 1.3 * step)
    lens = np.sqrt(np.maximum(1 - ((u - 0.66) / 0.27) ** 2, 0)) ** 1.5
    top = 0.47 - lens * (0.1 + 0.045 * _bump(u, 0.6, 0.06) + 0.012 * np.sin(38 * u))
    body = (w > top) & (w < 0.47 + lens * (0.11 + 0.2 * (u - 0.66)))
    velocity = np.where(z < floor, WATER, np.where(body, 4500.0, velocity))

    model, true_model, water = split(
        velocity, spacing, floor[:, 0], axes=axes, smoothing=3.5 * step, salt=body
    )
    offsets = step * np.arange(3, channels + 3)
    survey = towed_streamer(model, shots, offsets, depth=15.0, dt=dt, duration=duration)
    return _case("salt model", survey, model, true_model, water)
