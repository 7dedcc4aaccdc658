"""
14. From processed shots to a tied section
==========================================

A contractor delivers shots with the sea floor muted away, in no known unit and with no wavelet.
Nothing in them tells the image's depth, phase, polarity or scale. A well does. Here a job file
takes such shots and two LAS files to a section in two-way time, and needs no Python.
"""

import os
import tempfile
from importlib.metadata import entry_points
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pylops_splsrtm as sp

QUICK = os.environ.get("SPLSRTM_QUICK") == "1"

# %%
# The delivery
# ------------
# In place of field data we model a streamer line, with density and on a finer grid than the
# image's. Then we mute it down to below the floor's reflection, and scale it by a negative number.
# With files of your own, start at the next section.

case = sp.datasets.streamer(size="tiny" if QUICK else "small")
model, survey, earth = case.model, case.survey, case.true_model
scratch = tempfile.TemporaryDirectory()
folder = Path(scratch.name)

offsets = survey.offsets(0)
floor = np.interp(survey.sources[:, :1] - offsets / 2, model.axes[0], case.water_depth)
late = survey.times - np.hypot(offsets, 2 * floor)[..., None] / 1500
shots = -3e4 * case.total_data() * np.sin(np.pi / 2 * np.clip((late - 0.1) / 0.06, 0, 1)) ** 2

east, north = 452_000.0, 6_710_000.0
line = ((east, north), (east + 4000, north + 3000))
sp.write_shots(folder / "shots.sgy", survey, shots, line=line)
sp.write_image(folder / "velocity.sgy", model, model.vp, line=line)

# %%
# The two logs are cut from the true earth, and written as a logger would: slowness in µs/ft, depths
# below a kelly bushing 25 m above the sea, and the position on the map.

for name, share in (("A-1", 0.5), ("B-2", 0.7)):
    column = round(share * earth.shape[0])
    x, z = earth.axes[0][column], earth.axes[1]
    logs = np.column_stack([z + 25, 304_800 / earth.vp[column], earth.rho[column] / 1000])
    heading = f"""\
~Version
VERS.  2.0 :
WRAP.  NO  :
~Well
WELL.    {name} :
NULL.    -999.25 :
EKB.M    25 : kelly bushing
XCOORD.M {east + 0.8 * x:.1f} :
YCOORD.M {north + 0.6 * x:.1f} :
~Curve
DEPT.M    :
DT.US/F   :
RHOB.G/C3 :
~ASCII"""
    logged = z > np.interp(x, model.axes[0], case.water_depth) + 20
    np.savetxt(folder / f"{name}.las", logs[logged], "%.4f", header=heading, comments="")

# %%
# The job
# -------
# One well is the wavelet's reference. The other is only tied, so it tests the result. Neither file
# says that its hole is vertical, so the job does; a deviated well names its survey there.

(folder / "job.toml").write_text(f"""\
version = 1

[data]
files = "shots.sgy"
kind = "scattered"      # the direct wave is gone

[model]
file = "velocity.sgy"

[imaging]
estimate_source = true
passes = {1 if QUICK else 2}
water_depth = {np.min(case.water_depth):.0f}

[wells.A-1]
file = "A-1.las"
deviation = "vertical"
reference = true

[wells.B-2]
file = "B-2.las"
deviation = "vertical"

[sections]
polarity = "normal"     # SEG: a harder bed is a peak
dt = 0.004

[output]
folder = "result"
""")


def splsrtm(*options):
    """``splsrtm run job.toml``, as a shell would start it, but in this process."""
    command = entry_points(group="console_scripts")["splsrtm"].load()
    assert command(["run", str(folder / "job.toml"), *options]) == 0


# %%
# Check it first, with ``splsrtm run job.toml --dry-run``. Look at where each well lies in the
# model, and at its depths, to catch a wrong datum or position before the job is queued.

splsrtm("--dry-run", "--quiet")

# %%
# Run
# ---
# The notes say what the well settled, and the last lines give both ties.

splsrtm("--quiet")

# %%
# The ties
# --------
# The wavelet was fitted to well A-1, so that tie is good by design. Judge the image by the blind
# well, B-2, and compare each correlation with what an unrelated log would reach by chance.


def show(name):
    picture = plt.imread(folder / "result" / name)
    figure = plt.figure(figsize=(picture.shape[1] / 110, picture.shape[0] / 110))
    figure.add_axes((0, 0, 1, 1), frameon=False, xticks=[], yticks=[]).imshow(picture)


show("tie_B-2.png")

# %%
# The section
# -----------
# ``reflectivity_time.sgy`` is the file to load. Its figure has each log's synthetic along its well,
# with no shift and no rotation: filled peaks should lie on white events. The beds just under the
# floor went with the mute, so trust nothing there.

show("reflectivity_time.png")

# %%
# Its text header tells whoever gets the file what it holds, and how far to trust it.

print(sp.read_image(folder / "result" / "reflectivity_time.sgy").text)
scratch.cleanup()
plt.show()

# %%
# Another polarity, sample interval or blind well needs no new inversion: change the job and run it
# again. :doc:`/jobs` has the keys, and :doc:`/wells` says how a tie is made.

# sphinx_gallery_thumbnail_number = 2
