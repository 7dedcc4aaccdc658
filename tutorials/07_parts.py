"""
7. The inversion from its parts
===============================

:func:`~pylops_splsrtm.splsrtm` hands an operator, a transform, weights, a step rule and a filter to
one solver. Built by hand, any of them can be changed.
"""

import os

import matplotlib.pyplot as plt

import pylops_splsrtm as sp

plt.style.use("default")  # importing PyLops enlarges Matplotlib's fonts
case = sp.datasets.layered(size="tiny" if os.environ.get("SPLSRTM_QUICK") == "1" else "small")
model, survey, guess = case.model, case.survey, case.initial_wavelet(45)

data, weights = case.born_data(), sp.DataWeights(model, survey, guess)
design = weights.design(data, water_depth=case.water_depth)  # finds the starting wavelet
J = sp.Born(model, survey, design.wavelet)
P = weights.preconditioner(case.water_depth)  # or sp.TopMute(...) @ sp.DepthScaling(...)
step = sp.GuardedStep(momentum=0.3)
_, wavelet, residual = sp.linearized_bregman(
    J @ P,  # the shots stay apart, as the blocks
    data,
    transform=sp.Curvelet(model.shape),
    weights=weights,
    step=step,
    design=design,
    passes=2,
)

# This is the default method without its last step. With no reference, splsrtm would also rotate the
# image's phase to make it sharpest, and set the scale and the polarity by convention.
fig, axs = plt.subplots(1, 2, figsize=(11, 3), width_ratios=(2, 1), layout="constrained")
sp.plotting.image(model, P @ step.mean.reshape(model.shape), ax=axs[0])
axs[1].plot(residual)
axs[1].set(xlabel="Iteration", ylabel="Relative residual")
plt.show()
