"""A velocity-stress solver on a staggered grid, which shares no code with the package.

The earth is a function of x and z, averaged over each cell, so a sea floor may lie anywhere. With
no shear velocity it is the acoustic equation with density. Each shot has its own window.
"""

import devito
import numpy as np
from other_solver import ORDER, staggered
from scipy import signal

SPONGE, SKY, APERTURE = 60, 110, 60
SAMPLES_IN_A_CELL = 8


def pressure_records(earth, survey, wavelet, *, spacing, depth, substeps, free_surface=False):
    """`earth(x, z)` gives vp, vs and rho. The records are of pressure, as the package's are."""
    top, dt = ORDER if free_surface else SKY, survey.dt / substeps
    places = [np.vstack(p)[:, 0] for p in zip(survey.sources, survey.receivers, strict=True)]
    span = int(max(map(np.ptp, places)) / spacing)
    shape = span + 2 * (SPONGE + APERTURE), top + int(depth / spacing) + SPONGE
    grid = devito.Grid(shape, tuple(spacing * (np.array(shape) - 1)), origin=(0.0, -spacing * top))
    (x, z), t = grid.dimensions, grid.stepping_dim
    medium = {
        name: devito.Function(name=name, grid=grid, space_order=ORDER)
        for name in ("bx", "bz", "modulus", "mu", "muxz", "speed2", "keep")
    }
    bx, bz, modulus, mu, muxz, speed2, keep = medium.values()
    fields = [
        devito.TimeFunction(name=name, grid=grid, space_order=ORDER)
        for name in ("vx", "vz", "pxx", "pzz", "pxz")
    ]
    vx, vz, pxx, pzz, pxz = fields

    def stepped(field, rate):
        return devito.Eq(field.forward, keep * (field - dt * rate))

    along, down = staggered(vx.forward, x, 0), staggered(vz.forward, z, 0)
    if earth(np.array(survey.sources[0, 0]), np.array(depth))[1]:
        shear = staggered(vx.forward, z, 1) + staggered(vz.forward, x, 1)
        equations = [
            stepped(vx, bx * (staggered(pxx, x, 1) + staggered(pxz, z, 0))),
            stepped(vz, bz * (staggered(pzz, z, 1) + staggered(pxz, x, 0))),
            stepped(pxx, modulus * (along + down) - 2 * mu * down),
            stepped(pzz, modulus * (along + down) - 2 * mu * along),
            stepped(pxz, muxz * shear),
        ]
        pressures = pxx, pzz
    else:
        equations = [
            stepped(vx, bx * staggered(pzz, x, 1)),
            stepped(vz, bz * staggered(pzz, z, 1)),
            stepped(pzz, modulus * (along + down)),
        ]
        pressures = (pzz,)

    steps, count = survey.nt * substeps, len(survey.receivers[0])
    source, receivers = (
        devito.SparseTimeFunction(name=name, grid=grid, npoint=n, nt=steps, interpolation="sinc")
        for name, n in (("source", 1), ("receivers", count))
    )
    padded = np.pad(wavelet, (0, survey.nt - len(wavelet)))
    source.data[:, 0] = np.cumsum(signal.resample(padded, steps)) * (dt / spacing) ** 2
    for p in pressures:
        equations += source.inject(p.forward, source * speed2)
    if free_surface:
        mirrored = [devito.Eq(vz[t + 1, x, top - k - 1], vz[t + 1, x, top + k]) for k in range(4)]
        equations[2:2] = mirrored
        for p in pressures:
            equations += [devito.Eq(p[t + 1, x, top], 0)]
            equations += [
                devito.Eq(p[t + 1, x, top - k], -p[t + 1, x, top + k]) for k in range(1, 5)
            ]

    inside = np.zeros((shape[0] - 2 * SPONGE, shape[1] - top - SPONGE))
    outside = np.pad(inside, ((SPONGE, SPONGE), (top, SPONGE)), "linear_ramp", end_values=1)
    if free_surface:
        outside[:, :top] = outside[:, top : top + 1]
    else:
        outside[:, :top] = np.maximum(outside[:, :top] ** 2, outside[:, top : top + 1])

    def averaged(left, dx, dz):
        """The means of density and of the two compliances, over the cells about some points."""
        within = (np.arange(SAMPLES_IN_A_CELL) + 0.5) / SAMPLES_IN_A_CELL - 0.5
        xs = left + spacing * (np.arange(shape[0]) + dx)[:, None, None]
        zs = spacing * (np.arange(shape[1])[:, None] - top + dz + within)
        vp, vs, rho = earth(*np.broadcast_arrays(xs, zs))
        return [a.mean(axis=-1) for a in (rho, 1 / (rho * vp**2), 1 / (rho * vs**2 + 1e-3))]

    records = np.empty((len(survey), count, survey.nt), np.float32)
    with devito.switchconfig(log_level="ERROR"):
        operator = devito.Operator(equations + receivers.interpolate(pzz), subs=grid.spacing_map)
        for shot, record in enumerate(records):
            left = places[shot].min() - spacing * (SPONGE + APERTURE)
            rho, compliance, shear_compliance = averaged(left, 0, 0)
            speed = (rho * compliance) ** -0.5
            values = (
                1 / averaged(left, 0.5, 0)[0],
                1 / averaged(left, 0, 0.5)[0],
                1 / compliance,
                1 / shear_compliance,
                1 / averaged(left, 0.5, 0.5)[2],
                speed**2,
                np.exp(-12 * speed * dt / (SPONGE * spacing) * outside**2),
            )
            for function, value in zip(medium.values(), values, strict=True):
                function.data_with_halo[:] = np.pad(value, ORDER, mode="edge")
            for field in fields:
                field.data_with_halo[:] = 0
            source.coordinates.data[:] = survey.sources[shot] - (left, 0)
            receivers.coordinates.data[:] = survey.receivers[shot] - (left, 0)
            operator(time_m=0, time_M=steps - 1)
            record[:] = receivers.data[::substeps].T
    return records
