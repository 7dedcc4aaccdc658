"""
5. From SEG-Y to an image
=========================

A real job starts with shot files and a velocity file in map coordinates, and no wavelet. It ends
with an image that an interpreter can load. We go that way here, with a checkpoint in between.
"""

import os
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import pylops_splsrtm as sp

QUICK = os.environ.get("SPLSRTM_QUICK") == "1"

# %%
# Some files to read
# ------------------
# In place of field data we write a built-in case to a temporary folder, as a line that runs
# north-east on the map. With files of your own, start at the next section.

case = sp.datasets.layered(size="tiny" if QUICK else "small")
scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)

line = ((452_000.0, 6_710_000.0), (456_000.0, 6_713_000.0))
sp.write_shots(folder / "shots.sgy", case.survey, case.total_data(), line=line)
sp.write_image(folder / "velocity.sgy", case.model, case.model.vp, line=line)

# %%
# Read, and look
# --------------
# :func:`~pylops_splsrtm.read_shots` takes a file, a folder or a pattern. It scans the headers, and
# reads a shot's samples only when ``data[i]`` asks for them. ``line`` is two points on the map:
# x counts from the first toward the second. Left out, it is fitted to the positions. Either way,
# ``data.line`` puts the model in the same frame.

survey, data = sp.read_shots(folder / "shots.sgy", line=line)
model = sp.read_model(folder / "velocity.sgy", line=data.line)
print(survey, model, sep="\n")

shot = len(survey) // 3
fig, axs = plt.subplots(1, 3, figsize=(11, 3.2), width_ratios=[2.2, 1, 1], layout="constrained")
sp.plotting.velocity(model, ax=axs[0]).set_title("Velocity")
sp.plotting.geometry(survey, ax=axs[1])
sp.plotting.shot_record(survey, shot, data[shot], ax=axs[2]).set_title(f"Shot {shot}")

# %%
# Always plot the geometry. A wrong scalar or unit in the headers shows here at once, and
# :doc:`/files` has the option that corrects it.
#
# Image
# -----
# With no wavelet, the first guess is made from the spectrum of the data. The direct wave is still
# in the records, so they are ``"total"``. The image is held at zero above ``water_depth``.
#
# These shots were modelled in 2D. Field data come from a point source, and also need
# ``conditioning=sp.Conditioning(line_source=True)``, usually with a ``band`` that the grid can
# carry.

options = {
    "estimate_source": True,
    "data_kind": "total",
    "water_depth": case.water_depth,
    "checkpoint": folder / "checkpoint",
}
first = sp.splsrtm(model, survey, data, passes=1, **options)
print(*first.notes, sep="\n")

# %%
# Go on from the checkpoint
# -------------------------
# The checkpoint is saved after every iteration. The same call would resume a run that was killed,
# and with more ``passes`` it continues a finished one: this computes the second pass only.

result = sp.splsrtm(model, survey, data, passes=2, **options)
print(f"{len(first.history)} iterations, then {len(result.history) - len(first.history)} more")

fig, axs = plt.subplot_mosaic("aa;bc", figsize=(11, 7), height_ratios=[2, 1], layout="constrained")
sp.plotting.image(model, result.image, colorbar=True, ax=axs["a"]).set_title("Image")
thick = {"color": "0.75", "linewidth": 5}
sp.plotting.wavelets({"True": case.wavelet}, survey.dt, normalize=False, ax=axs["b"], **thick)
sp.plotting.wavelets({"Estimated": result.wavelet}, survey.dt, normalize=False, ax=axs["b"])
sp.plotting.convergence(result.history.residual, ax=axs["c"])

# %%
# Without a truth to compare with, the residual is the thing to watch. During the first pass each
# batch is new to the image, so a residual below 1 means that the image predicts shots that it has
# not seen.
#
# Write
# -----
# The image goes out as SEG-Y in depth, back in map coordinates.

sp.write_image(folder / "image.sgy", model, result.image, line=data.line)
print(*sorted(path.name for path in folder.iterdir()))
scratch.cleanup()
plt.show()

# %%
# ``splsrtm run`` does all of this from a job file, with no Python. :doc:`/jobs` describes it, and
# shows it on field data.

# sphinx_gallery_thumbnail_number = 2
