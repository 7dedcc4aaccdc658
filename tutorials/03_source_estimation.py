r"""
3. Marmousi with an unknown wavelet
===================================

Least-squares migration needs the source wavelet, and in the field nobody knows it. Here we image
with the true wavelet, with a wrong one and with an estimated one, add noise, and ask what the
data can and cannot say about the source.

Marmousi is the Institut Français du Pétrole's model. It is used if ``marmvz.bin`` is under the
folder that ``SPLSRTM_DATA`` names, and a built-in model stands in otherwise. That one is a harder
test, since its thin beds say little about the wavelet's phase.
"""

import os
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pylops_splsrtm as sp

QUICK = os.environ.get("SPLSRTM_QUICK") == "1"
folder = os.environ.get("SPLSRTM_DATA")

if not QUICK and folder and any(Path(folder).expanduser().rglob("marmvz.bin")):
    case = sp.datasets.marmousi()
else:
    case = sp.datasets.layered(size="tiny" if QUICK else "small")
    print(f"{case.name}, in place of Marmousi")

model, survey, truth = case.model, case.survey, case.perturbation
reflections = case.born_data()

# %%
# The first guess
# ---------------
# The estimate is a filtered copy of an initial wavelet, and a filter cannot make frequencies that
# are not there. So the guess is flat over a wider band than the source's. Its shape is wrong, and
# its main swing has the wrong sign.

guess = case.initial_wavelet(phase=45.0)

# The top of that band is more than Marmousi's grid carries, but the data hold little there.
warnings.simplefilter("ignore", sp.DispersionWarning)

fig, axs = plt.subplots(1, 2, figsize=(11, 3), layout="constrained")
sp.plotting.wavelets({"True": case.wavelet, "Guess": guess}, survey.dt, ax=axs[0])
sp.plotting.spectra({"True": case.wavelet, "Guess": guess}, survey.dt, ax=axs[1])

# %%
# Known, wrong and estimated
# --------------------------
# Each run is one pass through the data. The wrong wavelet turns hard reflectors into soft ones and
# gives them false side lobes, though the image still looks like geology. The match, a signed
# correlation with the truth, shows the fault. On Marmousi, estimation mends it at no extra wave
# solve, given one fact to which we will return: the velocity rises at the sea floor.


def invert(data, wavelet, **options):
    return sp.splsrtm(model, survey, data, wavelet, water_depth=case.water_depth, **options)


def show(result, title, ax):
    sp.plotting.image(model, result.image, ax=ax)
    ax.set_title(f"{title}: match {sp.datasets.match(result.image, truth):.2f}")


known = invert(reflections, case.wavelet)
wrong = invert(reflections, guess)
hard_floor = sp.Estimation(polarity="hard_floor")
estimated = invert(reflections, guess, estimate_source=True, estimation=hard_floor)

fig, axs = plt.subplots(2, 2, figsize=(11, 5.2), sharex=True, sharey=True, layout="constrained")
sp.plotting.image(model, truth, ax=axs[0, 0]).set_title(case.name)
show(known, "True wavelet", axs[0, 1])
show(wrong, "Wrong wavelet", axs[1, 0])
show(estimated, "Estimated wavelet", axs[1, 1])
for ax in axs.flat:
    ax.label_outer()

# %%
# What reflections leave open
# ---------------------------
# Without that fact the data are fitted just as well, and the sign of the image is luck. Every
# result says what was determined, and what is only a convention.

unaided = invert(reflections, guess, estimate_source=True)

for name, result in {"With the fact": estimated, "Without": unaided}.items():
    turned = {a: sp.wavelets.rotate(result.wavelet, -a) for a in range(-180, 180)}
    fits = {a: sp.datasets.match(wavelet, case.wavelet) for a, wavelet in turned.items()}
    angle = max(fits, key=fits.get)
    print(f"{name}: the wavelet is {angle} degrees off, and but for that matches {fits[angle]:.2f}")
    print(f"  Determined: {sorted(result.determined)}", *result.notes, sep="\n  ")

# %%
# Reflections are, in effect, the wavelet convolved with the image. Whatever one of them gains,
# the other can lose:
#
# Scale
#     Twice the wavelet and half the image give the same data. The scale is a convention, so
#     amplitudes are right only relative to each other.
# Constant phase
#     A rotated wavelet and an image that is rotated back give nearly the same data. Only the sea
#     floor and the widest angles tell them apart, and the iterations follow those. The package
#     weighs that phase against the one that makes the reflectors sharpest, which assumes a blocky
#     earth. Where much of the data is unexplained, both can be tens of degrees off. ``determined``
#     lists the phase if the parts of the image agree on it, which does not prove it right.
# Polarity
#     Only a fact settles the sign: a hard or a soft sea floor, or the sign of the wavelet's
#     largest swing. It is no better than the phase.
#
# Noise
# -----
# Now we add noise with twice the energy of the data. With ``noise_std="auto"`` its level is
# measured, and the data are fitted no closer than that.

noisy_data = sp.datasets.add_noise(reflections, 2.0)
noisy = invert(noisy_data, guess, estimate_source=True, estimation=hard_floor, noise_std="auto")
print(f"Noise: {noisy.noise_std:.2e} measured, {np.std(noisy_data - reflections):.2e} added")

shot = len(survey) // 2
fig, axs = plt.subplots(1, 2, figsize=(11, 3.4), width_ratios=[1, 2.2], layout="constrained")
sp.plotting.shot_record(survey, shot, noisy_data[shot], ax=axs[0]).set_title("A noisy record")
show(noisy, "Estimated wavelet, 200 % noise", axs[1])

# %%
# The direct wave settles all three
# ---------------------------------
# The direct wave depends on the wavelet and not on the image. If it is still in the data, say so
# with ``data_kind="total"``. These data come from the full wave equation, so they also hold
# multiples and delays that Born modelling cannot explain, and the image matches less well.

total = invert(case.total_data(), guess, estimate_source=True, data_kind="total")
print("Determined:", sorted(total.determined))
print(*total.notes, sep="\n")

fig, axs = plt.subplot_mosaic("ab;cc", figsize=(11, 7), height_ratios=[2, 3], layout="constrained")
thick = {"color": "0.75", "linewidth": 5}
sp.plotting.wavelets({"True": case.wavelet}, survey.dt, ax=axs["a"], **thick)
curves = {"With the fact": estimated.wavelet, "Without": unaided.wavelet, "Noise": noisy.wavelet}
sp.plotting.wavelets(curves, survey.dt, ax=axs["a"]).set_title("From reflections, normalized")
sp.plotting.wavelets({"True": case.wavelet}, survey.dt, normalize=False, ax=axs["b"], **thick)
sp.plotting.wavelets({"Estimated": total.wavelet}, survey.dt, normalize=False, ax=axs["b"])
axs["b"].set_title("From the direct wave, in true amplitude")
sp.plotting.image(model, total.image, colorbar=True, ax=axs["c"])
axs["c"].set_title(f"Data as recorded: match {sp.datasets.match(total.image, truth):.2f}")
plt.show()

# sphinx_gallery_thumbnail_number = 2
