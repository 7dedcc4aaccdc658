"""
11. A raw land line
===================

Eighteen shots into 33 geophones, as they were recorded: clipped near the source, of unequal
strength, and full of first arrivals and ground roll. There is no wavelet and only a rough velocity.
Nor is there a truth, so we leave three shots out and see how well the image predicts them.

The records come with Mousa and Al-Shuhail's textbook on seismic processing (2011), and are looked
for under ``SPLSRTM_DATA``. Without them, a synthetic line stands in.
"""

import matplotlib.pyplot as plt
import numpy as np
from scipy import ndimage, signal

import pylops_splsrtm as sp

plt.style.use("default")  # importing PyLops enlarges Matplotlib's fonts

try:
    model, survey, data = sp.datasets.land_line()
    band, left_out, line_source = (15, 40), (3, 8, 14), True
except FileNotFoundError:
    case = sp.datasets.layered(size="tiny")
    model, survey, data = case.model, case.survey, sp.datasets.add_noise(case.born_data(), 1.0)
    band, left_out, line_source = (5, 14), (2, 6, 9), False
unseen = np.isin(np.arange(len(survey)), left_out)

# %%
# The inversion
# -------------
# We give the band, the depth above which nothing is imaged, and that a point source is being
# imaged in 2D. Trace editing, amplitude balancing and receiver statics are on by default, and
# were tuned partly on this line. Expect a warning: most of its energy is ground roll and noise,
# which no acoustic image explains.

result = sp.splsrtm(
    model,
    survey[~unseen],
    data[~unseen],
    estimate_source=True,
    water_depth=150,
    passes=2,
    conditioning=sp.Conditioning(band=band, line_source=line_source),
)
print(*result.notes, sep="\n")
print(f"{len(result.set_aside)} traces were edited, such as", *result.set_aside[:1])

# %%
# A shot that the image has not seen
# ----------------------------------
# For the eye, the image is balanced with depth, and both records are band-passed and gained. The
# reflections are predicted in time and in moveout. The prediction ends where the model does.


def gained(values, window):
    power = ndimage.uniform_filter1d(values.astype(float) ** 2, window)
    return values / np.sqrt(np.maximum(power, 1e-12 * power.max()))


shot = survey[[left_out[1]]]
sections = signal.butter(4, band, "bandpass", fs=1 / survey.dt, output="sos")
records = {"Recorded, and left out": data[left_out[1]], "Predicted": result.predict(shot)[0]}
after_first_arrivals = sp.DataMute(shot, 0, model=model, delay=0.15, taper=0.1).weights

fig, axs = plt.subplots(1, 3, figsize=(11, 5.5), width_ratios=(1.7, 1, 1), layout="constrained")
level = ndimage.gaussian_filter1d(result.image.std(axis=0), 15)
(left, right), (top, bottom) = np.array(model.extent) / 1000
style = {"cmap": "gray", "aspect": "auto", "interpolation": "hanning"}
image = result.image / (level + 0.02 * level.max())
axs[0].imshow(image.T, vmin=-3, vmax=3, extent=(left, right, bottom, top), **style)
axs[0].set(title="Image", xlabel="x (km)", ylabel="Depth (km)")
for ax, (name, record) in zip(axs[1:], records.items(), strict=True):
    traces = gained(signal.sosfiltfilt(sections, record), round(0.5 / survey.dt))
    extent = (-0.5, len(record) - 0.5, survey.times[-1], 0)
    ax.imshow((after_first_arrivals * traces).T, vmin=-3, vmax=3, extent=extent, **style)
    ax.set(title=name, xlabel="Channel", ylabel="Time (s)")
plt.show()
