r"""
2. Linearized Bregman and the filter
====================================

The solver behind :func:`~pylops_splsrtm.splsrtm` knows nothing of waves. It finds a sparse
:math:`\mathbf{x}`, and if need be a short filter :math:`\mathbf{w}`, from blocks of data

.. math:: \mathbf{b}_i = \mathbf{w} * \mathbf{A}_i \mathbf{x},

looking at a few blocks at a time. We try it on the stylized problem of Yang, Fang, Witte and
Herrmann, in which the :math:`\mathbf{A}_i` are parts of a random matrix of low rank.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
import pylops

import pylops_splsrtm as sp

plt.style.use("default")  # importing PyLops enlarges Matplotlib's fonts
QUICK = os.environ.get("SPLSRTM_QUICK") == "1"

case = sp.datasets.stylized(size="tiny" if QUICK else "paper")
nblocks, nt = case.data.shape
print(f"{nblocks} blocks of {nt} x {case.spikes.size}, and {np.count_nonzero(case.spikes)} spikes")


def plot_spikes(x, title, ax):
    """Draw an estimate over the true spikes, both at unit norm."""
    where = np.flatnonzero(case.spikes)
    ax.plot(x / np.linalg.norm(x), linewidth=1, label="Estimate")
    ax.plot(where, case.spikes[where] / np.linalg.norm(case.spikes), "k.", label="Truth")
    ax.set(title=f"{title}: match {sp.datasets.match(x, case.spikes):.3f}", xlabel="Index")
    ax.legend(loc="lower right")


# %%
# A known filter
# --------------
# The operator has a large null space, so least squares finds a vector that fits the data and
# looks nothing like the spikes. Linearized Bregman solves
#
# .. math::
#     \min_\mathbf{x} \lambda \|\mathbf{x}\|_1 + \tfrac{1}{2} \|\mathbf{x}\|_2^2
#     \quad \text{subject to} \quad
#     \|\mathbf{w} * \mathbf{A} \mathbf{x} - \mathbf{b}\|_2 \le \sigma
#
# by taking gradient steps on a second vector, of which :math:`\mathbf{x}` is the soft-thresholded
# copy. The blocks of a ``pylops.VStack`` are what it draws its batches from. So few spikes call
# for a threshold far above the default, which suits images, and with it for the ``"exact"`` step.

Op = case.filtered_operator
options = {"passes": 5, "batch_size": nblocks // 10, "threshold": 30, "step": "exact"}

smallest = pylops.optimization.basic.cgls(Op, case.data.ravel(), niter=20, tol=0)[0]
sparse = sp.linearized_bregman(Op, case.data, **options)[0]

fig, axs = plt.subplots(1, 2, figsize=(11, 3.2), sharey=True, layout="constrained")
plot_spikes(smallest, "CGLS, 20 passes", axs[0])
plot_spikes(sparse, "Linearized Bregman, 5 passes", axs[1])

# %%
# A known model
# -------------
# If the spikes are known and the filter is not, the problem is a small linear one.
# :func:`~pylops_splsrtm.estimate_filter` solves it, with a penalty on energy that comes after
# ``t0``. :class:`~pylops_splsrtm.FilterDesign` holds that choice.

design = sp.FilterDesign(dt=case.dt, t0=0.12)
_, _, wavelet = sp.estimate_filter(case.operator, case.data, case.spikes, design)
print(f"Wavelet match: {sp.datasets.match(wavelet, case.wavelet):.4f}")

# %%
# Neither known
# -------------
# Given a ``design``, the solver fits the filter anew to each batch, from the prediction that it
# needs for the gradient anyway. We add noise with a tenth of the data's energy, give its norm as
# ``sigma``, and run with and without the penalty.
#
# No data can tell :math:`(\mathbf{w}, \mathbf{x})` from :math:`(c\,\mathbf{w}, \mathbf{x} / c)`.
# So the plots are normalized, and we choose the sign that makes the wavelet's peak positive.

noisy = sp.datasets.add_noise(case.data, 0.1)
sigma = np.linalg.norm(noisy - case.data)
designs = {"No penalty": sp.FilterDesign(dt=case.dt, t0=0.12, weight=0), "Penalty": design}

fig, axs = plt.subplots(2, 2, figsize=(11, 6), sharex="col", sharey="col", layout="constrained")
for (left, right), (name, choice) in zip(axs, designs.items(), strict=True):
    x, wavelet, _ = sp.linearized_bregman(
        case.operator, noisy, design=choice, sigma=sigma, **options
    )
    sign = np.sign(wavelet[np.abs(wavelet).argmax()])
    plot_spikes(sign * x, name, left)
    sp.plotting.wavelets(sign * wavelet, case.dt, ax=right)
    sp.plotting.wavelets(case.wavelet, case.dt, ax=right, color="k", linestyle=":")
    right.set_title(f"Wavelet: match {sp.datasets.match(sign * wavelet, case.wavelet):.3f}")
    right.set_xlim(0, nt * case.dt)

# %%
# As ``ista`` is called
# ---------------------
# ``x0``, ``niter``, ``SOp``, ``tol`` and the callbacks of PyLops are all accepted.
# Here a run stops once a tenth of the data's norm is left, and a second goes on from its model.

stop = pylops.optimization.callback.CostToDataCallback(0.1)
rough, _, residual = sp.linearized_bregman(Op, case.data, callbacks=[stop], **options)
better = sp.linearized_bregman(Op, case.data, x0=rough, **options)[0]
print(f"After {len(residual)} iterations: match {sp.datasets.match(rough, case.spikes):.4f}")
print(f"Going on from there: match {sp.datasets.match(better, case.spikes):.4f}")

# %%
# One step at a time
# ------------------
# Like the solvers of PyLops, this one is also a class with ``setup``, ``step``, ``run`` and
# ``finalize``. Stepping it ourselves, we can follow the error. The residual is that of each
# iteration's own batch. Both pause whenever a small spike has yet to cross the threshold.

solver = sp.LinearizedBregman(Op)
x = solver.setup(case.data, **options)
error = []
for _ in range(solver.niter):
    x = solver.step(x)
    error.append(np.linalg.norm(x - case.spikes) / np.linalg.norm(case.spikes))
solver.finalize()

fig, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
sp.plotting.convergence(
    {"Residual": solver.residual, "Error": error}, ylabel="Relative norm", ax=ax
)
plt.show()

# sphinx_gallery_thumbnail_number = 2
