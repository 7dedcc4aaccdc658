r"""
13. Curvelets, wavelets or total variation
==========================================

Which prior suits an image is best found by trying. :class:`~pylops_splsrtm.Sparsity` takes another
transform, or a PyProximal operator in the place of the soft threshold, and the rest of the run
stays as it is. This needs ``pip install pyproximal PyWavelets``.
"""

import functools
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
model, survey, truth = case.model, case.survey[:: 1 if QUICK else 3], case.perturbation
data = sp.datasets.add_noise(sp.Born(model, survey, case.wavelet) @ truth, 0.5)
warnings.filterwarnings("ignore", "The image explains")  # little, as no image explains noise
run = functools.partial(sp.splsrtm, model, survey, data, case.wavelet, water_depth=case.water_depth)


def show(images, columns):
    rows, clip = len(images) // columns, np.percentile(np.abs(truth), 99)
    _, axs = plt.subplots(rows, columns, figsize=(11, 2.9 * rows), layout="constrained")
    for ax, (name, image) in zip(axs.flat, images.items(), strict=True):
        sp.plotting.image(model, image, clip=clip, ax=ax)
        match = sp.datasets.match(image, truth)
        ax.set_title(name if image is truth else f"{name}: match {match:.2f}")
        ax.label_outer()


# %%
# Three priors at one cost
# ------------------------
# The noise has half the energy of the reflections. Each run is one pass through the same batches,
# and so takes the same wave solves. A threshold acts differently on each prior, so we try several.
# We keep the run that best predicts the shots that it has not yet fitted, a test that needs no true
# image.

priors = {
    "Curvelets": {},
    "Wavelets": {"transform": pylops.signalprocessing.DWT2D(model.shape, wavelet="db4", level=3)},
    "Total variation": {"prox": pyproximal.TV(model.shape, niter=50)},
}
thresholds = (0.03, 0.2) if QUICK else (0.01, 0.03, 0.1, 0.3)

best = {}
print(f"{'':16}threshold  solves  explained  match")
for name, prior in priors.items():
    results = [run(sparsity=sp.Sparsity(threshold=each, **prior)) for each in thresholds]
    best[name] = max(results, key=lambda result: result.explained).image
    for threshold, result in zip(thresholds, results, strict=True):
        match = sp.datasets.match(result.image, truth)
        print(f"{name:16}{threshold:9}{result.solves:8}{result.explained:11.1%}{match:7.2f}")

show({"Truth": truth} | best, columns=2)

# %%
# Curvelets follow dipping beds, and random noise has little in common with them. Wavelets favour
# the grid's two axes, and total variation favours flat patches with sharp edges, which suits a
# blocky body better than thin beds.
#
# Going on from an image
# ----------------------
# ``initial=`` starts from any image on the model's grid, and scales it to the data if it needs
# that. The threshold then acts on the change. Here a pass begins with a migration.

migrated = sp.rtm(
    model, survey, data, case.wavelet, water_depth=case.water_depth, conditioning=sp.Conditioning()
)
result = run(initial=migrated)
print(*result.notes, sep="\n")

scale = np.std(truth) / np.std(migrated)  # only to draw it
show({"Migration": scale * migrated, "One pass from it": result.image}, columns=2)
plt.show()
