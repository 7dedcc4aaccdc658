r"""
1. Born modelling, RTM and least-squares RTM
============================================

:class:`~pylops_splsrtm.Born` is a PyLops operator. It takes a perturbation
:math:`\delta\mathbf{m}` of the squared slowness to the waves that it scatters,

.. math:: \mathbf{d} = \mathbf{J}\,\delta\mathbf{m},

and its adjoint is reverse time migration (RTM). Here we model data with it, migrate them, and
invert them with one of PyLops' own solvers.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
import pylops

import pylops_splsrtm as sp

plt.style.use("default")  # importing PyLops enlarges Matplotlib's fonts
QUICK = os.environ.get("SPLSRTM_QUICK") == "1"

# %%
# Model, survey and wavelet
# -------------------------
# Units are SI throughout, and depth is the last axis. We borrow the velocities of a built-in
# case: a smooth background to image with, and the perturbation that we hope to find.

case = sp.datasets.layered(size="tiny" if QUICK else "small")
model = sp.Model(case.model.vp, spacing=case.model.spacing)
truth = case.perturbation

fig, axs = plt.subplots(1, 2, figsize=(11, 2.6), layout="constrained")
sp.plotting.velocity(model, ax=axs[0]).set_title("Background")
sp.plotting.image(model, truth, colorbar=True, ax=axs[1]).set_title("Perturbation")

# %%
# A survey is the ``(x, z)`` of the sources and the receivers, which need not lie on the grid, and
# the sampling of the records. The package chooses the time step of the finite differences.

width = model.extent[0][1]
nshots, nrec, frequency = (6, 40, 8.0) if QUICK else (20, 140, 14.0)
sources = [(x, 15.0) for x in np.linspace(0.03 * width, 0.97 * width, nshots)]
receivers = [(x, 15.0) for x in np.linspace(0, width, nrec)]
survey = sp.Survey(sources, receivers, dt=case.survey.dt, nt=case.survey.nt)
wavelet = sp.wavelets.ricker(frequency, survey.dt)

# %%
# The operator
# ------------
# ``J`` maps an array of the model's shape to ``(nshots, nrec, nt)``, and ``J[i]`` is the operator
# of one shot. The dot test confirms that the adjoint is exact, to single precision.

J = sp.Born(model, survey, wavelet)
print(J.dims, "->", J.dimsd)

rng = np.random.default_rng(0)
shot = nshots // 2
u = rng.standard_normal(model.shape).astype(J.dtype)
Ju = J[shot] @ u
print(f"<J u, J u> = {np.vdot(Ju, Ju):.5e}, <u, J.H J u> = {np.vdot(u, J[shot].H @ Ju):.5e}")

# %%
# Born data hold the primary reflections only. :func:`~pylops_splsrtm.simulate` solves the full
# wave equation in the true model, which adds the direct wave and the internal multiples.

data = J @ truth
recorded = sp.simulate(case.true_model, survey[[shot]], wavelet)[0]

fig, axs = plt.subplots(1, 2, figsize=(11, 4), sharey=True, layout="constrained")
clip = np.percentile(np.abs(data[shot]), 99)
sp.plotting.shot_record(survey, shot, data[shot], clip=clip, ax=axs[0]).set_title("Born")
sp.plotting.shot_record(survey, shot, recorded, clip=clip, ax=axs[1]).set_title("Nonlinear")

# %%
# Migration
# ---------
# The plain adjoint is dominated by the strongest events, the wide-angle reflections from the
# sea floor. Given a :class:`~pylops_splsrtm.Conditioning`, :func:`~pylops_splsrtm.rtm` mutes those
# and balances depths and frequencies, as one would in practice.

M = sp.TopMute(model, case.water_depth, dtype=J.dtype)
adjoint = M @ (J.H @ data)
migrated = sp.rtm(
    model, survey, data, wavelet, water_depth=case.water_depth, conditioning=sp.Conditioning()
)

fig, axs = plt.subplots(1, 2, figsize=(11, 2.9), sharey=True, layout="constrained")
sp.plotting.image(model, adjoint, ax=axs[0]).set_title("J.H @ data, with the water muted")
sp.plotting.image(model, migrated, ax=axs[1]).set(title="Conditioned RTM", ylabel="")

# %%
# Least squares
# -------------
# RTM puts the reflectors in their places, but it blurs them with the wavelet, and their strength
# follows the illumination. Least-squares RTM undoes both, by solving
#
# .. math::
#     \min_\mathbf{x} \|\mathbf{W} (\mathbf{J} \mathbf{P} \mathbf{x} - \mathbf{d})\|_2^2,
#     \qquad \delta\mathbf{m} = \mathbf{P} \mathbf{x}.
#
# The preconditioners save iterations. :math:`\mathbf{P}` mutes the water and strengthens the deep
# image, and :math:`\mathbf{W}` balances the spectrum. We set ``tol=0`` because the tolerance of
# ``cgls`` is absolute, and means nothing in these units.

P = M @ sp.DepthScaling(model, dtype=J.dtype)
W = sp.HalfIntegration(J.dimsd, survey.dt, dtype=J.dtype)

niter = 4 if QUICK else 10
x = pylops.optimization.basic.cgls(W @ J @ P, (W @ data).ravel(), niter=niter, tol=0)[0]
least_squares = P @ x.reshape(model.shape)

# %%
# Each of those iterations went through all the shots. :func:`~pylops_splsrtm.splsrtm` updates
# the image after every few shots instead, and removes the artefacts of so small a batch by
# keeping only the large curvelet coefficients. We give it two passes through the data.

result = sp.splsrtm(model, survey, data, wavelet, water_depth=case.water_depth, passes=2)

images = {
    "Truth": truth,
    "RTM": migrated,
    f"CGLS, {niter} passes": least_squares,
    "SPLS-RTM, 2 passes": result.image,
}
clip = np.percentile(np.abs(truth), 99)
fig, axs = plt.subplots(2, 2, figsize=(11, 5.4), sharex=True, sharey=True, layout="constrained")
for ax, (name, image) in zip(axs.flat, images.items(), strict=True):
    sp.plotting.image(model, image, clip=None if name == "RTM" else clip, ax=ax)
    ax.set_title(name if image is truth else f"{name}: match {sp.datasets.match(image, truth):.2f}")
    ax.label_outer()

# %%
# The match is the normalized correlation with the truth. RTM has a grey scale of its own, since
# an adjoint has arbitrary units. The two inversions are in s²/m², and a column of each can be laid
# over the truth. Nothing was scaled to fit.

del images["RTM"]
fig, ax = plt.subplots(figsize=(11, 3), layout="constrained")
sp.plotting.depth_traces(model, images, x=0.3 * width, ax=ax)
plt.show()

# sphinx_gallery_thumbnail_number = 4
