r"""
9. Multiples and a wrong velocity
=================================

Born modelling scatters once, in a background that it takes to be right. Recorded data hold
multiples, and no background is exact. Here we see what each does to the image. ``multiples=True``
turns the first into signal, and ``relinearize=True`` corrects a part of the second.
"""

import os
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter

import pylops_splsrtm as sp

QUICK = os.environ.get("SPLSRTM_QUICK") == "1"
SIZE = "tiny" if QUICK else "small"

# %%
# Multiples
# ---------
# The sea surface sends every reflection down again. We record a streamer line under it, in an earth
# with density, and mute the direct wave as a processor would. The model is told that the surface is
# there. It has a smooth velocity, and no density.

line = sp.datasets.streamer(size=SIZE)
survey, floor = line.survey[:: 1 if QUICK else 2], line.water_depth
records = sp.simulate(replace(line.true_model, free_surface=True), survey, line.wavelet)
data = records * sp.DataMute(survey, 0, velocity=1500.0, delay=0.15).weights
model, top = replace(line.model, free_surface=True), floor - 25.0

# %%
# A multiple has been scattered twice, so RTM and the linear iteration can only explain it by a
# reflector that is not there. ``multiples=True`` compares the sea floor's first multiple with its
# primary. That gives the floor's strength, and so the wavelet's scale. Each batch is then modelled
# in the background plus the floor and the image so far, with all its bounces.

options = {
    "estimate_source": True,
    "estimation": sp.Estimation(sea_floor=floor),
    "water_depth": top,
    "passes": 2,
}
linear = sp.splsrtm(model, survey, data, **options)
result = sp.splsrtm(model, survey, data, multiples=True, **options)
print(*result.notes, sep="\n")

migrated = sp.rtm(
    model, survey, data, line.wavelet, water_depth=top, conditioning=sp.Conditioning()
)
images = {"RTM, true wavelet": migrated, "Linear": linear.image, "multiples=True": result.image}
x, z = model.axes
axs = plt.subplots(3, 1, figsize=(8, 9), sharex=True, layout="constrained")[1]
for ax, (name, image) in zip(axs, images.items(), strict=True):
    reflectors = np.gradient(image * model.vp**2, axis=1)
    clip = np.quantile(abs(reflectors[:, z > 1.2 * floor.max()]), 0.995)
    sp.plotting.image(model, reflectors, clip=clip, ax=ax).set_title(name)
    ax.label_outer()

# %%
# In the first two images the floor's multiple cuts across the beds, at a little over twice its
# depth, and the later bounces break up those below. In the third the beds are whole, and the faults
# show. The result also predicts primaries and multiples apart.

shot = len(survey) // 2
panels = {"Recorded": data[shot]}
for events in ("primaries", "multiples"):
    panels[f"Predicted {events}"] = result.predict(survey[shot], events=events)[0]
axs = plt.subplots(1, 3, figsize=(10, 6), sharey=True, layout="constrained")[1]
for ax, (name, record) in zip(axs, panels.items(), strict=True):
    clip = abs(data[shot]).max() / 10
    sp.plotting.shot_record(survey, shot, record, clip=clip, ax=ax).set_title(name)
    ax.label_outer()

# %%
# A wrong velocity
# ----------------
# Now the surface absorbs, the records are raw, and the background is 3 % too fast below the sea
# floor. Their direct wave gives the scale, so ``relinearize=True`` is all that it takes to model
# each batch in the background plus the image. A shot then costs two wave solves in place of three.

case = sp.datasets.layered(size=SIZE)
survey, wavelet, truth, data = case.survey, case.wavelet, case.perturbation, case.total_data()
options = {"data_kind": "total", "water_depth": case.water_depth}
below = case.model.axes[-1] >= case.water_depth[:, None]
fast = replace(case.model, vp=case.model.vp * np.where(below, 1.03, 1.0))

axs = plt.subplots(3, 1, figsize=(7, 9), sharex=True, layout="constrained")[1]
sp.plotting.image(fast, truth, ax=axs[0]).set_title("Truth")
for ax, name in zip(axs[1:], ["Linear", "Relinearized"], strict=True):
    result = sp.splsrtm(fast, survey, data, wavelet, relinearize=name != "Linear", **options)
    title = f"{name}: match {sp.datasets.match(result.image, truth):.2f}, {result.solves} solves"
    sp.plotting.image(fast, result.image, ax=ax).set_title(title)
for ax in axs:
    ax.label_outer()

# %%
# In the linear image the beds are too deep, and blurred where the offsets disagree on their depth.
# The relinearized image also changes the traveltimes, so it corrects a part of that. Its pale tint
# is that drop in velocity. The truth is drawn without it, so the match counts it as an error.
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
# :doc:`/multiples` when to relinearize.
