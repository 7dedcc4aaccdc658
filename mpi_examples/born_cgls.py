"""Least-squares RTM with MPIBorn and the cgls of pylops-mpi.

    mpiexec -n 2 python born_cgls.py

Each rank holds some of the shots and the whole image. The image is saved to born_cgls.png.
SPLSRTM_QUICK=1 chooses a tiny model.
"""

import os

import numpy as np
from mpi4py import MPI  # before PyLops, which would otherwise keep MPI from starting

# isort: split
import pylops_mpi

import pylops_splsrtm as sp

QUICK = os.environ.get("SPLSRTM_QUICK") == "1"
rank = MPI.COMM_WORLD.rank

case = sp.datasets.layered(size="tiny" if QUICK else "small")
model, survey = case.model, case.survey[::2]

# Every rank builds the operator from the whole survey, and keeps its own shots.
J = sp.MPIBorn(model, survey, case.wavelet)
for other, shots in enumerate(MPI.COMM_WORLD.gather(J.shots) or []):
    print(f"Rank {other} has {len(shots)} shots")

# The image is broadcast and the data are scattered. For records from files: J.scatter(data).
data = J @ J.broadcast(case.perturbation)

# A serial operator on the image is wrapped, and each rank applies it to its own copy.
P = sp.TopMute(model, case.water_depth, dtype=J.dtype) @ sp.DepthScaling(model, dtype=J.dtype)
Op = J @ pylops_mpi.MPILinearOperator(P)

# The tolerance of cgls is absolute, and means nothing in these units.
x, *_, cost = pylops_mpi.cgls(Op, data, x0=J.broadcast(), niter=5 if QUICK else 10, tol=0)

# Curvelets take out what is not coherent. A large image's patches are spread over the ranks.
C = sp.MPICurvelet(model.shape, partition=pylops_mpi.Partition.BROADCAST)
x = C.shrink(x, 0.01 * C.peak(x))[0]
image = P @ x.asarray().reshape(model.shape)

if rank == 0:
    print("Relative residual:", np.round(cost / cost[0], 2))
    print(f"Match with the true image: {sp.datasets.match(image, case.perturbation):.2f}")
    sp.plotting.image(model, image).figure.savefig("born_cgls.png", bbox_inches="tight")
