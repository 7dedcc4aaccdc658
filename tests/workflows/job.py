"""A small inversion for the tests to launch: ``job.py FOLDER [checkpoint]``."""

import os
import sys
import warnings
from pathlib import Path

import numpy as np

import pylops_splsrtm as sp

RUNS = {
    "reflections": {"batch_size": 2, "noise_std": "auto"},
    "single": {"batch_size": 1, "passes": 0.5},
    "each": {"batch_size": 5, "passes": 2, "estimation": sp.Estimation(per_shot=True)},
    "recorded": {
        "batch_size": 4,
        "passes": 3,
        "data_kind": "total",
        "imaging": "hybrid",
        "conditioning": sp.Conditioning(illumination=True),
    },
    "relinearized": {
        "batch_size": 2,
        "passes": 1.5,
        "data_kind": "total",
        "relinearize": True,
        "invert": "both",
        "simultaneous": 2,
    },
}


class Records:
    """Notes the shots that are read, and fails on the one that BROKEN_SHOT names."""

    def __init__(self, path):
        self.records, self.read = np.load(path), []

    def __len__(self):
        return len(self.records)

    def __getitem__(self, shot):
        if str(shot) == os.environ.get("BROKEN_SHOT"):
            raise OSError(f"the disk lost shot {shot}")
        self.read.append(shot)
        return self.records[shot]


def run(folder, name, **more):
    case, options = sp.datasets.layered(size="tiny"), RUNS[name] | more
    data = Records(Path(folder) / f"{options.get('data_kind', 'scattered')}.npy")
    options |= {"estimate_source": True, "water_depth": case.water_depth}
    return sp.splsrtm(case.model, case.survey, data, case.initial_wavelet(45), **options), data.read


def main(folder, checkpoint=None):
    from mpi4py import MPI

    warnings.filterwarnings("ignore", "A batch has")
    found = {}
    if checkpoint:
        found["image"] = run(folder, "reflections", checkpoint=checkpoint, passes=2)[0].image
    else:
        for name in RUNS:
            result, read = run(folder, name)
            found |= {name: result.image, f"{name} wavelet": result.wavelet, f"{name} read": read}
        case = sp.datasets.layered(size="tiny")
        data = np.load(Path(folder) / "scattered.npy")
        found["rtm"] = sp.rtm(case.model, case.survey[:2], data[:2], case.wavelet)
    np.savez(Path(folder) / f"rank{MPI.COMM_WORLD.rank}.npz", **found)


if __name__ == "__main__":
    main(*sys.argv[1:])
