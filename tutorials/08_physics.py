r"""
8. Attenuation and anisotropy
=============================

An inversion can only undo what its wave equation knows. Here we image under a gas chimney with and
without its Q, and a TTI model with and without its anisotropy. The records come from the package's
own equations: :doc:`/results` has figures for those of other solvers.

The gas chimney (``gas_chimney_vel.mat`` and ``gas_chimney_Q.mat``, from Xiong-Ma/FQ-RTM on GitHub)
and TTI Marmousi (the HDF5 files of ofmla/2d_forward_memory_profiling, in a folder ``marmousi_tti``)
are used if they are under the folder that ``SPLSRTM_DATA`` names. A built-in model stands in
otherwise.
"""

import os
from dataclasses import replace
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter

import pylops_splsrtm as sp

QUICK = os.environ.get("SPLSRTM_QUICK") == "1"
DATA = os.environ.get("SPLSRTM_DATA")
stand_in = sp.datasets.layered(size="tiny" if QUICK else "small").true_model


def found(name):
    return next(Path(DATA).rglob(name), None) if DATA and not QUICK else None


def compare(true, name, left_out):
    """Record a survey over the true model, and invert it with and without some of its fields."""
    h, (x, z) = true.spacing[0], true.axes
    smooth = gaussian_filter(true.slowness2, 6)
    rough = np.where(z < z[6], smooth, gaussian_filter(true.slowness2, 1))
    true, background = replace(true, vp=rough**-0.5), replace(true, vp=smooth**-0.5)

    frequency = true.vp.min() / (10 * h)
    dt, seconds = 1 / (8 * frequency), 2.4 * z[-1] * np.mean(1 / true.vp)
    sources = [(at, 2 * h) for at in np.linspace(x[0], x[-1], 18)[1:-1]]
    survey = sp.Survey(sources, [(at, 2 * h) for at in x[::2]], dt=dt, nt=round(seconds / dt))
    wavelet = sp.wavelets.ricker(frequency, dt)
    data = sp.simulate(true, survey, wavelet)

    images = {"Truth": rough - smooth}
    lacking = replace(background, **dict.fromkeys(left_out))
    for title, model in ((f"Without {name}", lacking), (f"With {name}", background)):
        result = sp.splsrtm(model, survey, data, wavelet, data_kind="total", water_depth=z[6])
        match = sp.datasets.match(result.image, images["Truth"])
        images[f"{title}: match {match:.2f}"] = result.image
    _, axs = plt.subplots(3, 1, figsize=(7, 9), sharex=True, layout="constrained")
    limit = np.quantile(np.abs(images["Truth"]), 0.99)
    for ax, (title, image) in zip(axs, images.items(), strict=True):
        sp.plotting.image(true, image, vmin=-limit, vmax=limit, ax=ax).set_title(title)
        ax.label_outer()


# %%
# Under a gas chimney
# -------------------
# Q is one more field of the model, and ``q_frequency`` says at which frequency ``vp`` holds. The
# three images share one grey scale. Without Q the waves that cross the gas arrive weaker
# and earlier or later than expected, so the beds under it fade or smear. With Q they come back.

if velocity := found("gas_chimney_vel.mat"):
    layout = {"spacing": 10.0, "axes": "zx"}
    gas = sp.read_model(velocity, q=found("gas_chimney_Q.mat"), q_frequency=15.0, **layout)
else:
    across, down = np.meshgrid(*(np.linspace(0, 1, n) for n in stand_in.shape), indexing="ij")
    chimney = np.exp(-(((across - 0.5) / 0.15) ** 2) - ((down - 0.35) / 0.2) ** 2)
    gas = replace(stand_in, q=1 / (0.01 + 0.06 * chimney))
compare(gas, "Q", ["q", "q_frequency"])

# %%
# Tilted anisotropy
# -----------------
# ``vp`` is now the speed along the symmetry axis, and waves at an angle to it are faster. An
# isotropic run puts each offset's reflection at another depth, so the beds blur or cancel. We
# smooth the anisotropy, which is never known as finely as the beds are.

if folder := found("marmousi_tti"):
    files = {"epsilon": "epsilon.h5", "delta": "delta.h5", "tilt": "theta.h5"}
    files = {field: folder / file for field, file in files.items()}
    tti = sp.read_model(folder / "vp.h5", units="km/s", **files)
else:
    rock = np.clip((stand_in.vp - 1550) / 500, 0, 1)
    tti = replace(stand_in, epsilon=0.2 * rock, delta=0.1 * rock, tilt=25)
tti = replace(tti, epsilon=gaussian_filter(tti.epsilon, 6), delta=gaussian_filter(tti.delta, 6))
compare(tti, "anisotropy", ["epsilon", "delta", "tilt"])
plt.show()
