r"""
6. Composing with PyLops and PyProximal
=======================================

The operator, the transform and the solver are separate, and each can be swapped for one from
elsewhere. We replace them in turn. This needs ``pip install pyproximal PyWavelets``.
:doc:`/own_physics` has the rules.
"""

import os
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pylops
import pyproximal

import pylops_splsrtm as sp

plt.style.use("default")  # importing PyLops enlarges Matplotlib's fonts
QUICK = os.environ.get("SPLSRTM_QUICK") == "1"

case = sp.datasets.layered(size="tiny" if QUICK else "small")
model, survey, truth = case.model, case.survey[::3], case.perturbation
J = sp.Born(model, survey, case.wavelet)
data = J @ truth


def show(image, title, ax):
    sp.plotting.image(model, image, clip=np.percentile(np.abs(truth), 99), ax=ax)
    ax.set_title(f"{title}: match {sp.datasets.match(image, truth):.2f}")
    ax.label_outer()


# %%
# Another transform
# -----------------
# Any PyLops operator from the image to real or complex coefficients can stand in for the
# curvelets. An orthogonal one or a tight frame serves best, since its adjoint undoes it. Here is
# PyLops' wavelet transform.

transforms = {
    "Curvelets": sp.Curvelet(model.shape),
    "Wavelets": pylops.signalprocessing.DWT2D(model.shape, wavelet="db4", level=3),
}
fig, axs = plt.subplots(1, 2, figsize=(11, 2.9), sharey=True, layout="constrained")
for ax, (name, transform) in zip(axs, transforms.items(), strict=True):
    result = sp.splsrtm(
        model,
        survey,
        data,
        case.wavelet,
        passes=2,
        water_depth=case.water_depth,
        sparsity=sp.Sparsity(transform=transform),
    )
    show(result.image, name, ax)

# %%
# Another solver
# --------------
# PyProximal brings constraints. Suppose that the velocity is known to be within 20 % of the
# background, and equal to it in the water. Those are bounds on each cell of the image:
#
# .. math::
#     \min_\mathbf{x} \tfrac{1}{2} \|\mathbf{W} (\mathbf{J} \mathbf{D} \mathbf{x} -
#     \mathbf{d})\|_2^2 \quad \text{subject to} \quad
#     \mathbf{l} \le \mathbf{D} \mathbf{x} \le \mathbf{u},
#
# with the preconditioners of the first tutorial. We solve it with FISTA, whose step must stay
# under one over the largest eigenvalue. A few power iterations give that from below, so we leave
# a margin.

D = sp.DepthScaling(model, dtype=J.dtype)
W = sp.HalfIntegration(J.dimsd, survey.dt, dtype=J.dtype)
Op = W @ J @ D

rock = model.axes[1] > np.reshape(case.water_depth, (-1, 1))
reach = (rock * model.slowness2 / (D @ np.ones(model.shape))).ravel()
bounds = pyproximal.Box(lower=(1.2**-2 - 1) * reach, upper=(0.8**-2 - 1) * reach)
misfit = pyproximal.L2(Op=Op, b=(W @ data).ravel())

v = np.random.default_rng(0).standard_normal(Op.shape[1]) * rock.ravel()
for _ in range(4):
    v = rock.ravel() * (Op.H @ (Op @ (v / np.linalg.norm(v))))

niter = 4 if QUICK else 12
x = pyproximal.optimization.primal.ProximalGradient(
    misfit,
    bounds,
    x0=np.zeros(Op.shape[1]),
    tau=0.7 / np.linalg.norm(v),
    niter=niter,
    acceleration="fista",
)

fig, ax = plt.subplots(figsize=(7, 3.4), layout="constrained")
show(D @ x.reshape(model.shape), f"FISTA with bounds, {niter} passes", ax)

# %%
# Another operator
# ----------------
# :func:`~pylops_splsrtm.linearized_bregman` takes any list of operators. We give it PyLops'
# Kirchhoff demigration, one for each shot, and look for a few point diffractors. They are sparse
# as they are, so there is no transform. The grid is small because this operator is slow without
# Numba.

grid = sp.Model(np.full((41, 25), 2000.0), spacing=10.0)
points = np.zeros(grid.shape)
points[[8, 14, 20, 23, 32], [8, 18, 12, 12, 16]] = [1.0, -1.0, 1.0, 1.0, -0.8]

dt = 0.004
t = dt * np.arange(130)
wavelet, _, centre = pylops.utils.wavelets.ricker(t[:17], f0=25.0)
sources = np.array([np.linspace(20, 380, 6), np.zeros(6)])
receivers = np.array([np.linspace(0, 400, 11), np.zeros(11)])
with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # a notice about traveltime tables
    blocks = [
        pylops.waveeqprocessing.Kirchhoff(
            *grid.axes[::-1], t, source, receivers, 2000.0, wavelet, centre, mode="analytic"
        )
        for source in np.hsplit(sources, 6)
    ]
K = pylops.VStack(blocks)
traces = K @ points.ravel()

passes = 3 if QUICK else 15
sparse = sp.linearized_bregman(K, traces, passes=passes, threshold=5, step="exact")[0]

images = {"Truth": points, "Kirchhoff migration": K.H @ traces, "Linearized Bregman": sparse}
fig, axs = plt.subplots(1, 3, figsize=(11, 2.8), sharey=True, layout="constrained")
for ax, (name, image) in zip(axs, images.items(), strict=True):
    sp.plotting.image(grid, image, clip=np.abs(image).max(), interpolation="none", ax=ax)
    ax.set_title(name)
    ax.label_outer()
plt.show()
