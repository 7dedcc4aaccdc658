r"""
4. Salt and the hybrid run
==========================

A background with sharp salt reflects waves itself. Source and receiver wavefields then travel
together above the salt, and their correlation covers the image with a smooth haze. Here we remove
it with the inverse-scattering imaging condition, and estimate the wavelet in the same run.

Sigsbee2A is the SMAART Joint Venture's model. It is used if ``sigsbee.npz`` is under the folder
that ``SPLSRTM_DATA`` names (see :func:`~pylops_splsrtm.datasets.sigsbee`), and a built-in model
stands in otherwise.
"""

import os

import matplotlib.pyplot as plt

import pylops_splsrtm as sp

QUICK = os.environ.get("SPLSRTM_QUICK") == "1"

try:
    case = sp.datasets.salt(size="tiny") if QUICK else sp.datasets.sigsbee()
except FileNotFoundError:
    case = sp.datasets.salt()
if case.name != "Sigsbee2A":
    print(f"{case.name}, in place of Sigsbee2A")

# %%
# The survey
# ----------
# A streamer is towed behind the source, so each shot has its own receivers. The boat sails outward
# from the middle, which keeps them inside the model. The data are as recorded: direct wave, salt
# reflections and all. The background has the water and the salt, and smooth sediments.

model, survey, truth = case.model, case.survey, case.perturbation
data = case.total_data()

shot = 3 * len(survey) // 4
fig, axs = plt.subplots(1, 3, figsize=(11, 3.3), width_ratios=[2.2, 1, 1], layout="constrained")
sp.plotting.velocity(model, ax=axs[0]).set_title("Background")
sp.plotting.geometry(survey, ax=axs[1])
sp.plotting.shot_record(survey, shot, data[shot], ax=axs[2]).set_title(f"Shot {shot}")

# %%
# Two imaging conditions
# ----------------------
# We first migrate every fifth shot with the true wavelet, so that any fault is the imaging
# condition's. The sea floor slopes, so ``water_depth`` is an array with a depth for each column.
#
# The conventional condition produces the haze. Inverse scattering, ``imaging="isic"``, weighs
# scattering at the angle :math:`\theta` by :math:`\cos^2\theta`. That keeps reflections and drops
# waves that go straight on, so the beds above the salt come out.

options = {"data_kind": "total", "water_depth": case.water_depth}
balance = sp.Conditioning()
every = 1 if QUICK else 5
few = (survey[::every], data[::every])

fig, axs = plt.subplots(1, 2, figsize=(11, 3.8), sharey=True, layout="constrained")
for ax, imaging in zip(axs, ["conventional", "isic"], strict=True):
    image = sp.rtm(model, *few, case.wavelet, imaging=imaging, conditioning=balance, **options)
    sp.plotting.image(model, image, ax=ax).set_title(f"RTM, {imaging}")
    ax.label_outer()

# %%
# The hybrid run
# --------------
# Now we invert all the shots, with the wavelet unknown. Inverse scattering has true amplitudes at
# small angles only, which would bias a wavelet that was fitted through it. So ``imaging="hybrid"``
# estimates the wavelet during five conventional iterations, fixes it, and starts the image again
# with inverse scattering.

guess = case.initial_wavelet(phase=45.0)
hybrid = sp.splsrtm(model, survey, data, guess, estimate_source=True, imaging="hybrid", **options)
print(*hybrid.notes, sep="\n")

images = {"Truth": truth, "Hybrid SPLS-RTM, estimated wavelet": hybrid.image}
fig, axs = plt.subplots(2, 1, figsize=(8, 8), sharex=True, layout="constrained")
for ax, (name, image) in zip(axs, images.items(), strict=True):
    sp.plotting.image(model, image, ax=ax).set_title(name)
    ax.contour(*(x / 1000 for x in model.axes), model.vp.T, [4200], colors="C1", linewidths=0.6)
    ax.label_outer()

# %%
# The line is the edge of the salt. It belongs to the background, so an event along it is not a
# bed, and amplitudes there should not be read. Little energy comes back from under the salt:
# the table in :doc:`/start` says how to bring more of it out.
#
# The data hold the direct wave, so the wavelet comes with its amplitude and its sign.

fig, ax = plt.subplots(figsize=(7, 3.2), layout="constrained")
thick = {"color": "0.75", "linewidth": 5}
sp.plotting.wavelets({"True": case.wavelet}, survey.dt, normalize=False, ax=ax, **thick)
curves = {"Guess": guess, "Estimated": hybrid.wavelet}
sp.plotting.wavelets(curves, survey.dt, normalize=False, ax=ax)
plt.show()

# sphinx_gallery_thumbnail_number = 3
