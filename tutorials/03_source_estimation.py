r"""
3. Imaging with an unknown wavelet
==================================

Least-squares migration needs the source wavelet, and in the field nobody knows it. Reflections
give its amplitude spectrum, but not its delay, phase, polarity or scale. The image can make up for
each of those: a later wavelet and a shallower image give nearly the same records.

A *reference* determines them. Here we image one streamer line four times: with the sea floor as the
reference, with data known to be zero-phase, with no reference, and with the direct wave.
"""

import os

import matplotlib.pyplot as plt
import numpy as np
from scipy.ndimage import gaussian_filter1d

import pylops_splsrtm as sp

QUICK = os.environ.get("SPLSRTM_QUICK") == "1"

# %%
# A processed line
# ----------------
# This is the line of ``splsrtm demo streamer``. Its records are modelled with density, on a grid
# twice as fine as the image's, with a minimum-phase wavelet. As a processor would, we mute the
# direct wave and change the scale. What is left to image with is a smooth velocity and the depth of
# the sea floor.

case = sp.datasets.streamer(size="tiny" if QUICK else "small")
model, floor, dt = case.model, case.water_depth, case.survey.dt
survey = case.survey if QUICK else case.survey[::2]
raw = sp.simulate(case.true_model, survey, case.wavelet)

(x, z), offsets = model.axes, survey.offsets(0)
under_midpoints = np.interp(survey.sources[:, :1] - offsets / 2, x, floor)
floor_times = np.hypot(offsets, 2 * under_midpoints) / 1500


def processed(records):
    """Mute to 0.1 s before the floor's reflection, and at least 0.1 s after the direct wave."""
    start = np.maximum(floor_times - 0.1, offsets / 1500 + 0.1)
    return 3000 * records * np.clip((survey.times - start[..., None]) / 0.04, 0, 1)


data, shot = processed(raw), len(survey) // 2

fig, axs = plt.subplots(1, 3, figsize=(11, 3.4), width_ratios=[3, 1, 1], layout="constrained")
sp.plotting.velocity(model, ax=axs[0]).set_title("The smooth velocity")
sp.plotting.shot_record(survey, shot, raw[shot], ax=axs[1]).set_title("As recorded")
sp.plotting.shot_record(survey, shot, data[shot], ax=axs[2]).set_title("Processed")

# %%
# We score an image by its *match*, the normalized correlation with the true impedance at short
# wavelengths, below the floor and where the streamer illuminates. No run is given a wavelet: the
# first guess comes from the spectrum of the data.


def short(values):
    return values - gaussian_filter1d(values, 3, axis=1, mode="nearest")


impedance = case.true_model.vp * case.true_model.rho
truth = short(-gaussian_filter1d(np.log(impedance), 1, axis=1)[::2, ::2])
lit = (z > floor[:, None] + 3 * model.spacing[1]) & (x > offsets[-1])[:, None]
mute = floor - 3 * model.spacing[1]


def image(title, records, true_wavelet, **options):
    """Invert, print what the run determined, and draw it beside the true wavelet."""
    result = sp.splsrtm(model, survey, records, estimate_source=True, water_depth=mute, **options)
    print("Determined:", sorted(result.determined), "\n" + "\n".join(result.notes))
    section = short(result.image * model.vp**2)
    _, axs = plt.subplots(1, 2, figsize=(11, 3), width_ratios=[2.4, 1], layout="constrained")
    sp.plotting.image(model, section, ax=axs[0])
    axs[0].set_title(f"{title}: match {sp.datasets.match(section[lit], truth[lit]):.2f}")
    style = {"normalize": "scale" not in result.determined, "ax": axs[1]}
    sp.plotting.wavelets({"True": true_wavelet}, dt, color="0.75", linewidth=5, **style)
    sp.plotting.wavelets({"Estimated": result.full_wavelet}, dt, **style)


# %%
# The sea floor
# -------------
# The floor is a step at a known depth, under water of a known velocity, so its reflection shows
# the wavelet itself. That settles the delay, the phase and the polarity, which then stay fixed.
# The floor is taken as hard, unless ``polarity="soft_floor"`` says otherwise.
#
# ``sea_floor`` is its true depth, whereas ``water_depth`` only mutes the image. An error of 1 m
# moves the wavelet by 1.3 ms, and the image with it. In a job file, ``sea_floor = "headers"``
# reads it from the SEG-Y. If the processor's mute took the reflection away, the run says so, and
# does not use it.

image("From the sea floor", data, case.wavelet, estimation=sp.Estimation(sea_floor=floor))

# %%
# Zero-phase data
# ---------------
# Processing often ends by making the wavelet zero-phase and centring it on t = 0. If you trust
# that it did, say so. This needs no floor, and the wavelet's peak is taken as positive unless
# ``polarity="negative_peak"``. Half of such a wavelet lies before t = 0, so we draw
# ``result.full_wavelet``, which is not cut there.

size = 4 * survey.nt
dephasing = np.exp(-1j * np.angle(np.fft.rfft(case.wavelet, size)))
dephased = processed(np.fft.irfft(np.fft.rfft(raw, size) * dephasing)[..., : survey.nt])
symmetric = sp.wavelets.zero_phase(case.wavelet, dt)

image("Zero-phase", dephased, symmetric, estimation=sp.Estimation(phase="zero"))

# %%
# No reference
# ------------
# Without ``sea_floor``, the floor is looked for where the model leaves the water, which can still
# give the phase and the polarity. To have no reference at all we mute its reflection too, as
# happens in shallow water. The run then makes a best guess from moveout and from the sharpness of
# the reflectors, and puts nothing in ``determined``. Its image may look as good as the others, and
# yet be shifted, rotated or reversed: by convention the wavelet's largest swing is made positive,
# and this source's is negative. The notes say what would settle it.

floorless = data * np.clip((survey.times - floor_times[..., None] - 0.15) / 0.04, 0, 1)

image("A best guess", floorless, case.wavelet)

# %%
# The direct wave
# ---------------
# The direct wave depends on the wavelet and not on the image. If it is still in the data, say so
# with ``data_kind="total"``. It settles the scale too, so here the wavelets are drawn in true
# amplitude. With the other references the scale is a convention, and the image's amplitudes are
# right only relative to each other.

image("From the direct wave", raw, case.wavelet, data_kind="total")
plt.show()

# sphinx_gallery_thumbnail_number = 2
