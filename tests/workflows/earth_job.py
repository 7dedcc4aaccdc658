"""Small inversions in rock with more physics, for the tests to launch: ``earth_job.py FOLDER``."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import pylops_splsrtm as sp

DEPTHS = np.broadcast_to(20.0 * np.arange(30), (48, 30))
ROCK = DEPTHS >= 160
EARTHS = {
    "dense": {"rho": np.where(ROCK, 2000.0, 1000.0), "q": np.where(ROCK, 40.0, np.inf)},
    "tilted": {"epsilon": 0.2 * ROCK, "delta": 0.1 * ROCK, "tilt": 25.0},
}
SOURCES, RECEIVERS = ([(x, 20.0) for x in np.linspace(80, 860, count)] for count in (6, 20))
SURVEY = sp.Survey(SOURCES, RECEIVERS, dt=0.008, nt=90)
WAVELET = sp.wavelets.ricker(12.0, SURVEY.dt)


def background(name):
    return sp.Model(
        1800 + DEPTHS / 2, 20.0, q_frequency=12.0 if name == "dense" else None, **EARTHS[name]
    )


def records(name):
    model = background(name)
    return sp.simulate(replace(model, vp=model.vp * (1 + 0.05 * (DEPTHS == 320))), SURVEY, WAVELET)


def run(folder, name, passes, checkpoint=None):
    options = {"invert": "both" if name == "dense" else "slowness", "data_kind": "total"}
    options |= {"water_depth": 160.0, "batch_size": 2, "passes": passes, "checkpoint": checkpoint}
    data = np.load(folder / f"{name}.npy")
    return sp.splsrtm(background(name), SURVEY, data, WAVELET, **options)


def main(folder):
    """Run each earth from the start, and on from the checkpoint that the folder has for it."""
    from mpi4py import MPI

    for name in EARTHS:
        fresh, resumed = (run(folder, name, 2, path) for path in (None, folder / name))
        if MPI.COMM_WORLD.rank == 1:
            np.save(folder / f"{name} images.npy", [fresh.image, resumed.image])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
