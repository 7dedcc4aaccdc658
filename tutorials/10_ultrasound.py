"""
10. Ultrasound, with wide elements
==================================

Nothing in the package needs kilometres and hertz. Here an array of 32 elements, each 1 mm wide,
looks at two steel pins of 0.3 mm in water. Every element fires in turn, and all of them listen.

The recording is ``ArraySteelPins.mat``, from mh-skjelvareid/synaptus on GitHub. It is used if it is
under the folder that ``SPLSRTM_DATA`` names. A smaller, simulated one stands in otherwise.
"""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.io import loadmat
from scipy.signal import hilbert

import pylops_splsrtm as sp

QUICK = os.environ.get("SPLSRTM_QUICK") == "1"
DATA = os.environ.get("SPLSRTM_DATA")
recording = next(Path(DATA).rglob("ArraySteelPins.mat"), None) if DATA and not QUICK else None

# %%
# The probe
# ---------
# An element is more than two wavelengths wide, so it sends and hears mostly straight ahead. A point
# would send as much sideways. A :class:`~pylops_splsrtm.PointArray` of ten points stands for its
# face.

count, rows, nt = (32, 461, 3250) if recording else (10, 101, 900)
elements = [(1e-3 * i, 0.0) for i in range(count)]
face = sp.PointArray([(x, 0.0) for x in np.linspace(-4.5e-4, 4.5e-4, 10)])
survey = sp.Survey(elements, elements, dt=2e-8, nt=nt, source_array=face, receiver_array=face)
model = sp.Model(np.full((10 * count + 11, rows), 1480.0), spacing=1e-4, origin=(-1e-3, 0.0))

# %%
# The records
# -----------
# The recorder starts 40 µs after the pulse, so 2000 zeros put the first sample at t = 0. The bias
# of each channel is left in. The pulse is unknown but for its band and for the delay of its centre,
# which the data's authors give as about 0.7 µs. Echoes hardly tell that delay from depth, and there
# is no reference here, so the estimate's delay, phase and polarity are a best guess.

guess = sp.wavelets.flat((1e6, 2e6, 4e6, 5e6), survey.dt, delay=0.7e-6)
if recording:
    raw = np.stack(loadmat(recording)["data"][:, 0]).transpose(0, 2, 1)
    data = np.pad(raw, ((0, 0), (0, 0), (2000, 0)))[..., :nt]
else:
    pins = np.zeros(model.shape)
    pins[35, 80] = pins[80, 60] = -1e-7
    data = sp.Born(model, survey, sp.wavelets.rotate(guess, 60), space_order=16) @ pins

# %%
# Invert
# ------
# A wave travels some 200 wavelengths to a recorded pin and back. Over that path the default stencil
# would spread the pulse over millimetres, so we take one of a higher order. All shots share their
# receivers, which lets us fire several at a time.

result = sp.splsrtm(
    model,
    survey,
    data,
    guess,
    estimate_source=True,
    simultaneous=4 if recording else 2,
    propagation=sp.Propagation(space_order=16),
)
print(f"The image explains {result.explained:.0%} of shots that it had not yet seen.")

# %%
# The image swings once or twice within a pin, so we show its envelope.

envelope, (x, z) = np.abs(hilbert(result.image)), (1e3 * axis for axis in model.axes)
fig, (left, right) = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
shown = left.pcolormesh(x, z, envelope.T / envelope.max(), cmap="gray_r", vmax=0.5)
left.set(xlabel="x (mm)", ylabel="Depth (mm)", ylim=(z[-1], 0), aspect="equal", title="Envelope")
fig.colorbar(shown, ax=left)
for name, wavelet in (("Guess", guess), ("Estimate", result.wavelet)):
    right.plot(1e6 * survey.times[: wavelet.size], wavelet, label=name)
right.set(xlabel="Time (µs)", xlim=(0, 2.5), title="Pulse")
right.legend()
plt.show()
