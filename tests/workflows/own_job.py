"""A run with a user's operator, image and prox, for the tests to launch: ``own_job.py FOLDER``."""

import sys
from pathlib import Path

import numpy as np
import pylops
import pyproximal

import pylops_splsrtm as sp

case = sp.datasets.layered(size="tiny")


def wrapped_born(shot, wavelet):
    J = sp.Born(case.model, shot, wavelet)
    return pylops.FunctionOperator(J.matvec, J.rmatvec, *J.shape, dtype=J.dtype)


def run(folder, **more):
    options = {
        "operator": wrapped_born,
        "initial": np.load(Path(folder) / "initial.npy"),
        "sparsity": sp.Sparsity(prox=pyproximal.TV(case.model.shape)),
        "estimation": sp.Estimation(phase="zero"),
        "estimate_source": True,
        "water_depth": case.water_depth,
        "batch_size": 2,
    }
    data = np.load(Path(folder) / "data.npy")
    return sp.splsrtm(case.model, case.survey, data, case.initial_wavelet(), **options | more)


if __name__ == "__main__":
    run(sys.argv[1], checkpoint=Path(sys.argv[1]) / "checkpoint", passes=0.5)
