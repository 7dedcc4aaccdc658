r"""
12. Your own physics
====================

``operator=`` puts any linear modelling in the place of :class:`~pylops_splsrtm.Born`, and keeps the
rest: the batches, the editing and weights, the source estimate, the ranks and the checkpoints. It
is a function that gets one shot and a wavelet, and returns a PyLops operator from the flat image to
that shot's flat record. We write two.
"""

import functools
import os
import warnings

import devito
import matplotlib.pyplot as plt
import numpy as np
import pylops

import pylops_splsrtm as sp

plt.style.use("default")  # importing PyLops enlarges Matplotlib's fonts
QUICK = os.environ.get("SPLSRTM_QUICK") == "1"


def compare(model, images):
    """Draw images beside the first, which is the truth."""
    truth = next(iter(images.values()))
    _, axs = plt.subplots(1, len(images), figsize=(12, 2.9), sharey=True, layout="constrained")
    for ax, (name, image) in zip(axs, images.items(), strict=True):
        sp.plotting.image(model, image, clip=np.percentile(np.abs(image), 99.5), ax=ax)
        ax.set_title(name if image is truth else f"{name}: {sp.datasets.match(image, truth):.2f}")
        ax.label_outer()


# %%
# PyLops' Kirchhoff
# -----------------
# The function builds the operator from the wavelet that it is handed, because a source estimate
# hands it others than yours. Such a wavelet may begin before t = 0, and ``wavelet.start`` says
# when. The grid is small because this operator is slow without Numba.

model = sp.Model(np.full((45, 28) if QUICK else (81, 41), 2000.0), spacing=10.0)
x, z = model.axes
warnings.filterwarnings("ignore", "A new implementation of Kirchhoff")


def kirchhoff(shot, wavelet):
    zero = round(-wavelet.start / shot.dt)  # the sample at t = 0
    geometry = z, x, shot.times, shot.sources.T, shot.receivers[0].T
    return pylops.waveeqprocessing.Kirchhoff(
        *geometry, 2000.0, wavelet.samples, zero, mode="analytic"
    )


# %%
# Kirchhoff's image is a reflectivity. We model zero-phase data from three reflectors, add noise,
# and reverse a trace.

u, depth = x[:, None] / x[-1], z / z[-1]
levels = 0.35 + 0.1 * u, 0.62 - 0.1 * np.sin(np.pi * u), 0.8 + 0.08 * (u > 0.55)
reflectivity = sum(
    strength * np.exp(-(((depth - level) * z[-1] / 8) ** 2))
    for strength, level in zip((0.1, -0.08, 0.1), levels, strict=True)
)

sources = [(place, 0.0) for place in np.linspace(0, x[-1], 8 if QUICK else 16)]
spread = [(place, 0.0) for place in x[::2]]
survey = sp.Survey(sources, spread, dt=0.004, nt=110 if QUICK else 170)
pulse = sp.wavelets.zero_phase(sp.wavelets.ricker(25.0, survey.dt), survey.dt)
data = [kirchhoff(survey[[i]], pulse) @ reflectivity for i in range(len(survey))]
data = sp.datasets.add_noise(np.concatenate(data), 0.1)
data[3, 8] *= -1

# %%
# The run is given only a band, and is told that the data are zero-phase. It first puts
# the operator through a dot test, and checks that it follows the wavelet.

guess = sp.wavelets.flat((2.0, 8.0, 50.0, 65.0), survey.dt)
result = sp.splsrtm(
    model,
    survey,
    data,
    guess,
    operator=kirchhoff,
    estimate_source=True,
    estimation=sp.Estimation(phase="zero"),
    passes=3,
    water_depth=40.0,
)
print("Set aside:", *result.set_aside)

migrated = sp.rtm(model, survey, data, pulse, operator=kirchhoff, water_depth=40.0)
compare(model, {"Truth": reflectivity, "Migration": migrated, "Inversion": result.image})

_, ax = plt.subplots(figsize=(6, 2.6), layout="constrained")
for name, wavelet in {"True": pulse, "Estimated": result.full_wavelet}.items():
    times = wavelet.start + survey.dt * np.arange(wavelet.samples.size)
    ax.plot(times, wavelet.samples / wavelet.samples.max(), label=name)
ax.set(xlim=(-0.1, 0.1), xlabel="Time (s)", ylabel="Amplitude")
ax.legend()

# %%
# An operator in Devito
# ---------------------
# One Devito Operator solves
#
# .. math:: m \, \partial_t^2 u + \eta \, \partial_t u - \nabla^2 u = q,
#
# for a source :math:`q` that fills the grid, plus traces that are injected at some points. The
# damping :math:`\eta` absorbs in a margin. The equation is its own adjoint in reversed time, so the
# same Operator serves for all three solves. It keeps whole wavefields, which suits only small 2D
# models. Building it is slow, so that is done once for all shots.

case = sp.datasets.layered(size="tiny")
model, MARGIN = case.model, 20
shots = case.survey[::2] if QUICK else case.survey
survey = sp.Survey(shots.sources, shots.receivers, dt=0.003, nt=400)  # dt is the time step too
devito.configuration["log-level"] = "WARNING"

slowness2, spacing = np.pad(model.slowness2, MARGIN, "edge"), np.array(model.spacing)
grid = devito.Grid(
    shape=slowness2.shape,
    extent=tuple(spacing * np.subtract(slowness2.shape, 1)),
    origin=tuple(model.origin - MARGIN * spacing),
)
m, eta = devito.Function(name="m", grid=grid), devito.Function(name="eta", grid=grid)
m.data[:] = slowness2
eta.data[:] = (
    80 * slowness2 * np.pad(np.zeros(model.shape), MARGIN, "linear_ramp", end_values=1) ** 2
)
inside = (slice(None), slice(MARGIN, -MARGIN), slice(MARGIN, -MARGIN))


@functools.lru_cache(maxsize=1)
def solver(steps, count):
    u = devito.TimeFunction(name="u", grid=grid, time_order=2, space_order=8, save=steps)
    q = devito.TimeFunction(name="q", grid=grid, save=steps)
    sent, heard = (
        devito.SparseTimeFunction(name=name, grid=grid, npoint=count, nt=steps)
        for name in ("sent", "heard")
    )
    equation = m * u.dt2 + eta * u.dtc - u.laplace - q
    update = devito.Eq(u.forward, devito.solve(equation, u.forward))
    op = devito.Operator([sent.inject(q, expr=sent), update, heard.interpolate(u)])

    def solve(points, traces=0.0, volume=0.0):
        """Return the wavefield in the model, and its traces at the points. Time comes first."""
        u.data[:], q.data[:], sent.data[:] = 0, 0, traces
        q.data[inside] = volume
        sent.coordinates.data[:] = heard.coordinates.data[:] = points
        op.apply(dt=survey.dt)
        return np.array(u.data[inside]), np.array(heard.data)

    return solve


def born(shot, wavelet):
    spread, early = shot.receivers[0], 1 + round(-wavelet.start / shot.dt)
    steps = early + shot.nt + 1  # the first and the last are not stepped
    solve, record = solver(steps, len(spread)), slice(early, -1)

    fired = np.zeros((steps, len(spread)))  # a point source, at the first of the points
    fired[1 : 1 + wavelet.samples.size, 0] = wavelet.samples / spacing.prod()
    background = solve(shot.sources[0], traces=fired)[0]
    scattering = np.zeros_like(background)
    scattering[1:-1] = -np.diff(background, 2, axis=0) / shot.dt**2

    def forward(image):
        return solve(spread, volume=scattering * image.reshape(model.shape))[1][record].T.ravel()

    def adjoint(residual):
        traces = np.zeros((steps, len(spread)))
        traces[record] = residual.reshape(-1, shot.nt).T
        return np.sum(scattering * solve(spread, traces=traces[::-1])[0][::-1], axis=0).ravel()

    shape = len(spread) * shot.nt, model.vp.size
    return pylops.FunctionOperator(forward, adjoint, *shape, dtype="float32")


# %%
# The data come from the package's own solver, so the two share no code. The image is nearly that of
# the usual run, and in the same units.

wavelet = sp.wavelets.ricker(9.0, survey.dt)
data = sp.Born(model, survey, wavelet) @ case.perturbation
run = functools.partial(sp.splsrtm, model, survey, data, wavelet, water_depth=case.water_depth)
ours, usual = run(operator=born), run()
compare(model, {"Truth": case.perturbation, "Our operator": ours.image, "Born": usual.image})

difference = np.linalg.norm(ours.image - usual.image) / np.linalg.norm(usual.image)
print(f"The two images differ by {difference:.0%}.")
plt.show()
