r"""
9. Multiples and a wrong velocity
=================================

Born modelling scatters once, in a background that it takes to be right. Recorded data hold
multiples, and no background is exact. Here we see what each does to the image, find the wrong
velocity in gathers, and recover from both with ``relinearize=True``.
"""

import os
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter

import pylops_splsrtm as sp

QUICK = os.environ.get("SPLSRTM_QUICK") == "1"

case = sp.datasets.layered(size="tiny" if QUICK else "small")
survey, wavelet, truth = case.survey, case.wavelet, case.perturbation
options = {"data_kind": "total", "water_depth": case.water_depth}


def compare(model, data):
    """Draw the truth, and the images of both iterations. Return the relinearized result."""
    axs = plt.subplots(3, 1, figsize=(7, 9), sharex=True, layout="constrained")[1]
    sp.plotting.image(model, truth, ax=axs[0]).set_title("Truth")
    for ax, name in zip(axs[1:], ["Linear", "Relinearized"], strict=True):
        result = sp.splsrtm(model, survey, data, wavelet, relinearize=name != "Linear", **options)
        match = sp.datasets.match(result.image, truth)
        title = f"{name}: match {match:.2f}, {result.solves} solves"
        sp.plotting.image(model, result.image, ax=ax).set_title(title)
    for ax in axs:
        ax.label_outer()
    return result


# %%
# Multiples
# ---------
# The sea surface sends every reflection down again. We record with it, and tell the model that it
# is there, which gives the modelled waves their ghosts.

model = replace(case.model, free_surface=True)
data = sp.simulate(replace(case.true_model, free_surface=True), survey, wavelet)

# %%
# A multiple has been scattered twice, so the linear iteration can only explain it by a reflector
# that is not there. The relinearized one models each batch in the background plus the image so far.
# Once the sea floor is in the image, its multiples are predicted and leave the residual. There is
# no scattered field to solve for, so a shot costs two wave solves in place of three.

compare(model, data)

# %%
# A wrong velocity
# ----------------
# Now the surface absorbs, and the background is 3 % too fast below the sea floor.

data = case.total_data()
below = case.model.axes[-1] >= case.water_depth[:, None]
fast = replace(case.model, vp=case.model.vp * np.where(below, 1.03, 1.0))
result = compare(fast, data)

# %%
# In the linear image the beds are too deep, and blurred where the offsets disagree on their depth.
# The relinearized image also changes the traveltimes, so it mends a part of that. Its pale tint is
# the lower velocity. The truth is drawn without it, so the match counts it as an error.
#
# Gathers
# -------
# Without the truth to compare with, gathers tell whether a velocity is right: a reflector must lie
# at one depth for all angles. ``result.model`` holds the reflectors as well as the corrected
# velocity. It would predict the reflections and leave little to migrate, so we smooth the update.

update = gaussian_filter(result.model.vp - fast.vp, 8) * below
models = {"Right": case.model, "3 % fast": fast, "Updated": replace(fast, vp=fast.vp + update)}
positions = np.quantile(case.model.axes[0], [0.3, 0.7])
options |= {"positions": positions, "imaging": "isic", "conditioning": sp.Conditioning()}

fig, axs = plt.subplots(1, 3, figsize=(11, 5), sharey=True, layout="constrained")
for ax, (name, model) in zip(axs, models.items(), strict=True):
    gathers = sp.subsurface_gathers(model, survey, data, wavelet, **options)
    sp.plotting.gathers(gathers.to_angle(np.arange(-50, 51, 2)), ax=ax).set_title(name)
    ax.label_outer()
plt.show()

# %%
# Reflectors bend down with angle where the velocity above them is too high, and the update has
# taken out most of the bend. :doc:`/gathers` says how to read the size of an error from it, and
# :doc:`/parameters` when to relinearize.
