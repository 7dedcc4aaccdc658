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

J = sp.Born(model, survey, guess)
P = sp.TopMute(model, case.water_depth, taper=0) @ sp.DepthScaling(model)
step = sp.GuardedStep(momentum=0.3)
_, wavelet, residual = sp.linearized_bregman(
    J @ P,  # the shots stay apart, as the blocks
    case.born_data(),
    transform=sp.Curvelet(model.shape),
    weights=sp.DataWeights(model, survey, guess),
    step=step,
    design=sp.FilterDesign(wavelet=guess, dt=survey.dt),
    passes=2,
)

# These parts use no reference, so the wavelet's delay, constant phase, polarity and scale depend on
# the initial one. Tutorial 3 shows what pins them.
fig, axs = plt.subplots(1, 2, figsize=(11, 3), width_ratios=(2, 1), layout="constrained")
sp.plotting.image(model, P @ step.mean.reshape(model.shape), ax=axs[0])
axs[1].plot(residual)
axs[1].set(xlabel="Iteration", ylabel="Relative residual")
plt.show()
