"""Marine data from a solver that shares no code with the package, on a grid twice as fine.

It is a plain Devito scheme with a sponge, density on a staggered grid, and attenuation by three
standard linear solids. Records are kept in build/other_solver, since a survey takes minutes.
"""

from functools import cache

import devito
import numpy as np
from cases import FOLDER
from scipy import fft, ndimage, signal

from pylops_splsrtm import datasets
from pylops_splsrtm._cases.locate import find_marmousi

SPACING, SUBSTEPS, SPONGE, ORDER = 12.5, 8, 56, 8
# The top sponge is far thicker, since the direct wave grazes it.
SKY = 180
Q_FREQUENCY = 10.0
NOISES = ("noisy", "spikes", "swell", "reversed", "gains")


@cache
def fine_marmousi():
    """The true velocity of `datasets.marmousi()`, before every second sample is dropped."""
    vp = np.fromfile(find_marmousi(download=True), "<f4").reshape(737, 240)[50:690].astype(float)
    slowness2 = np.pad(vp**-2, ((0, 0), (16, 0)), mode="edge")
    background, true = (ndimage.gaussian_filter(slowness2, width) for width in (8, 1))
    true[:, :17] = background[:, :17]
    return true**-0.5


def gardner(vp, wet):
    return np.where(wet, 1000.0, 310 * vp**0.25)


def relaxation(q):
    """Angular frequencies, strengths, and the unrelaxed modulus over that at Q_FREQUENCY."""
    omegas, fitted = 2 * np.pi * np.array([2.0, 9.0, 40.0]), 2 * np.pi * np.geomspace(2, 40, 30)
    shapes = omegas / (omegas + 1j * fitted[:, None])
    strengths = np.linalg.lstsq(-shapes.imag, np.ones(30))[0] / q[..., None]
    modulus = 1 - strengths @ (omegas / (omegas + 2j * np.pi * Q_FREQUENCY))
    return omegas, strengths, (modulus**-0.5).real ** 2


def staggered(f, d, ahead):
    """The derivative along `d`, half a cell ahead (1) or behind (0)."""
    weights = (1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168)
    at = {k: f.subs(d, d + (k + ahead) * d.spacing) for k in range(-4, 4)}
    return sum(w * (at[k] - at[-k - 1]) for k, w in enumerate(weights)) / d.spacing


def model_shots(vp, survey, wavelet, *, rho=None, q=None, free_surface=False, spacing=SPACING):
    top, dt = ORDER if free_surface else SKY, survey.dt / SUBSTEPS
    widths = ((SPONGE, SPONGE), (top, SPONGE))
    shape = np.add(vp.shape, np.sum(widths, axis=1))
    grid = devito.Grid(
        tuple(shape), tuple(spacing * (shape - 1)), origin=(-spacing * SPONGE, -spacing * top)
    )
    (x, z), t = grid.dimensions, grid.stepping_dim

    def field(name, values, padded=False):
        function = devito.Function(name=name, grid=grid, space_order=ORDER)
        values = values if padded else np.pad(values, widths, mode="edge")
        function.data_with_halo[:] = np.pad(values, ORDER, mode="edge")
        return function

    depth = np.pad(np.zeros(vp.shape), widths, mode="linear_ramp", end_values=1)
    if free_surface:
        depth[:, :top] = depth[:, top : top + 1]
    rate = 18 * np.pad(vp, widths, mode="edge") / (SPONGE * spacing) * depth**2
    if not free_surface:
        rate[:, :top] *= depth[:, :top] ** 2
    damping = field("damping", rate * dt / 2, padded=True)
    p = devito.TimeFunction(name="p", grid=grid, time_order=2, space_order=ORDER)
    fields, equations, stiffness = [p], [], p.laplace
    if rho is not None:
        flows = []
        for axis, d in enumerate((x, z)):
            flow = devito.Function(name=f"flow{axis}", grid=grid, space_order=ORDER)
            buoyancy = field(f"b{axis}", 1 / ndimage.uniform_filter1d(rho, 2, axis, origin=-1))
            equations.append(devito.Eq(flow, buoyancy * staggered(p, d, 1)))
            flows.append(staggered(flow, d, 0))
        stiffness = field("rho", rho) * sum(flows)
    unrelaxed, relaxed = 1.0, []
    if q is not None:
        omegas, strengths, unrelaxed = relaxation(q)
        total = devito.Function(name="total", grid=grid)
        equations.append(devito.Eq(total, stiffness))
        stiffness = total
        for k, half in enumerate(omegas * dt / 2):
            memory = devito.Function(name=f"memory{k}", grid=grid)
            change = half * (field(f"y{k}", strengths[..., k]) * total - memory) / (1 + half)
            stiffness = stiffness - (memory + change)
            relaxed.append(devito.Eq(memory, memory + 2 * change, implicit_dims=grid.time_dim))
            fields.append(memory)
    modulus = field("modulus", unrelaxed * (vp * dt) ** 2)
    later = (2 * p - (1 - damping) * p.backward + modulus * stiffness) / (1 + damping)
    equations += [devito.Eq(p.forward, later), *relaxed]

    steps, count = survey.nt * SUBSTEPS, len(survey.receivers[0])
    source, receivers = (
        devito.SparseTimeFunction(
            name=name, grid=grid, npoint=n, nt=steps, interpolation="sinc", r=4
        )
        for name, n in (("source", 1), ("receivers", count))
    )
    padded = np.pad(wavelet, (0, survey.nt - len(wavelet)))
    source.data[:, 0] = signal.resample(padded, steps)
    equations += source.inject(p.forward, source * modulus / spacing**2)
    if free_surface:
        equations += [devito.Eq(p[t + 1, x, top], 0)]
        equations += [
            devito.Eq(p[t + 1, x, top - k], -p[t + 1, x, top + k]) for k in range(1, ORDER + 1)
        ]
    with devito.switchconfig(log_level="ERROR"):
        operator = devito.Operator(equations + receivers.interpolate(p), subs=grid.spacing_map)
        records = np.empty((len(survey), count, survey.nt), np.float32)
        for shot, record in enumerate(records):
            for function in fields:
                function.data[:] = 0
            source.coordinates.data[:] = survey.sources[shot]
            receivers.coordinates.data[:] = survey.receivers[shot]
            operator(time_m=0, time_M=steps - 1)
            record[:] = receivers.data[::SUBSTEPS].T
    return records


def marmousi_records(*, density=False, q=None, free_surface=False):
    """The small Marmousi's survey, with Gardner's density or a constant Q below the water."""
    path = FOLDER / f"marmousi-{int(density)}-{q or 0:g}-{int(free_surface)}.npy"
    if not path.exists():
        case, vp = datasets.marmousi(), fine_marmousi()
        wet = np.broadcast_to(SPACING * np.arange(vp.shape[1]) < case.water_depth - 1, vp.shape)
        earth = {
            "rho": gardner(vp, wet) if density else None,
            "q": np.where(wet, np.inf, q) if q else None,
            "free_surface": free_surface,
        }
        FOLDER.mkdir(parents=True, exist_ok=True)
        np.save(path, model_shots(vp, case.survey, case.wavelet, **earth))
    return np.load(path)


def soiled(data, reflections, dt, kinds, seed=0):
    """Marine records with some kinds of noise, scaled by the rms of their `reflections`."""
    rng, data, rms = np.random.default_rng(seed), data.astype(float), reflections.std()
    channels = data.shape[1]
    if "gains" in kinds:
        data *= 1 + 0.3 * rng.uniform(-1, 1, (channels, 1))
    if "reversed" in kinds:
        data[:, rng.choice(channels, round(0.03 * channels), replace=False)] *= -1
    if "noisy" in kinds:
        bad = rng.random((*data.shape[:2], 1)) < 0.02
        data += 30 * rms * bad * rng.standard_normal(data.shape)
    if "spikes" in kinds:
        data += 300 * rms * (rng.random(data.shape) < 2e-4) * rng.choice([-1, 1], data.shape)
    if "swell" in kinds:
        nt = data.shape[-1]
        spectrum = fft.rfft(rng.standard_normal((*data.shape[:2], 4 * nt)))
        swell = fft.irfft(spectrum * (fft.rfftfreq(4 * nt, dt) < 2))[..., :nt]
        data += 10 * rms * swell / swell.std()
    return data.astype(np.float32)
