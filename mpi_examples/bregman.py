"""The paper's Algorithm 2, from MPIBorn, MPICurvelet and linearized_bregman alone.

    mpiexec -n 2 python bregman.py

The image and the wavelet are found together, from a first guess that has the wrong spectrum and
delay. They are saved to bregman.png. SPLSRTM_QUICK=1 chooses a tiny model.
"""

import os

import matplotlib.pyplot as plt
import numpy as np

import pylops_splsrtm as sp

QUICK = os.environ.get("SPLSRTM_QUICK") == "1"

case = sp.datasets.layered(size="tiny" if QUICK else "small")
model, survey = case.model, case.survey

# Each rank models its own shots. What read_shots returns would serve as the data too.
true_J = sp.MPIBorn(model, survey, case.wavelet)
data = true_J @ true_J.broadcast(case.perturbation)

# The operator fires the guess, and the solver fits the filter that turns it into the wavelet.
guess = case.initial_wavelet(0)
J = sp.MPIBorn(model, survey, guess)
P = sp.TopMute(model, case.water_depth, dtype=J.dtype) @ sp.DepthScaling(model, dtype=J.dtype)

# By default a batch has a shot from every rank.
x, wavelet, _ = sp.linearized_bregman(
    J @ P,
    data,
    transform=sp.MPICurvelet(model.shape),
    design=sp.FilterDesign(wavelet=guess, dt=survey.dt),
    passes=3,
    show=True,
)
image = P @ x.reshape(model.shape)

if J.rank == 0:
    # Reflections do not give scale or polarity. For the comparison we take the truth's polarity.
    sign = np.sign(sp.datasets.match(wavelet, case.wavelet))
    image, wavelet = sign * image, sign * wavelet
    print(f"Match of the image: {sp.datasets.match(image, case.perturbation):.2f}")
    print(f"Match of the wavelet: {sp.datasets.match(wavelet, case.wavelet):.2f}")

    plt.style.use("default")  # importing PyLops enlarges Matplotlib's fonts
    fig, axs = plt.subplots(1, 2, figsize=(11, 3), width_ratios=(2, 1), layout="constrained")
    sp.plotting.image(model, image, ax=axs[0])
    sp.plotting.wavelets(
        {"Guess": guess, "Estimate": wavelet, "Truth": case.wavelet}, survey.dt, ax=axs[1]
    )
    fig.savefig("bregman.png")
