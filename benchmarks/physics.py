"""Density, attenuation and anisotropy: what they cost.

Usage: OMP_NUM_THREADS=1 python benchmarks/physics.py [speed] [peers]
"""

from dataclasses import replace

import cases
import devito
import numpy as np
from cases import physics
from contenders import ORDER, SPONGE_CELLS, best_of, inputs
from examples.seismic.self_adjoint import SaIsoAcousticWaveSolver, setup_w_over_q
from examples.seismic.tti import AnisotropicWaveSolver
from examples.seismic.viscoacoustic import ViscoacousticWaveSolver
from report import chosen, table

import pylops_splsrtm as sp
from examples import seismic

devito.configuration["log-level"] = "ERROR"


def package_run(case, fields):
    """Born and adjoint, each with its own background solve, as the examples have."""
    (model, survey, wavelet), image = inputs(case, shots=2), case.image()
    J = sp.Born(replace(model, **fields), survey, wavelet)
    return lambda: J[1].H @ (J[0] @ image)


def in_turns(repeats, runs):
    """Return each run's best time. The first turn compiles."""
    turns = [{name: best_of(1, run)[0] for name, run in runs.items()} for _ in range(repeats)]
    return {name: min(turn[name] for turn in turns) for name in runs}


def example_model(vp, h, sponge, fields):
    """A model of Devito's examples, in km/s, g/cm3 and radians."""
    given = {name: fields[name] for name in ("epsilon", "delta") if name in fields}
    if "tilt" in fields:
        given["theta"] = np.radians(fields["tilt"])
    if "q" in fields:
        given |= {"qp": fields["q"], "b": np.ones(vp.shape), "bcs": "mask"}
    if "rho" in fields:

        def sponge_of_q(damp, cells):
            setup_w_over_q(damp, 2 * np.pi * 0.015, 0.1, 1e4, cells, sigma=0)

        given |= {"b": 1e3 / fields["rho"], "bcs": sponge_of_q}
    given = {"bcs": "damp"} | given
    return seismic.Model((0, 0), (h, h), vp.shape, ORDER, vp / 1e3, sponge, **given)


def example_run(case, name, fields):
    model = example_model(case.vp, case.h, SPONGE_CELLS[2], fields)
    source = {"src_type": "Ricker", "f0": case.frequency / 1e3}
    image = devito.Function(
        name="dm", grid=model.grid, space_order=ORDER if name == "density" else 0
    )
    image.data[:] = np.pad(1e6 * case.image(), model.nbl)
    kinds = {"density": SaIsoAcousticWaveSolver, "Q": ViscoacousticWaveSolver}
    geometry = seismic.AcquisitionGeometry(
        model, case.receivers, case.source, 0, 1e3 * case.seconds, **source
    )
    solver = kinds.get(name, AnisotropicWaveSolver)(model, geometry, space_order=ORDER)

    def run():
        data = solver.jacobian(image)[0]
        solver.jacobian_adjoint(data, *solver.forward(save=True)[1 : 3 if name == "TTI" else 2])

    return run


def speed():
    case = cases.speed()
    times = in_turns(6, {name: package_run(case, f) for name, f in physics(case.vp).items()})
    rows = [(name, f"{t:.2f}", f"{t / times['plain']:.1f}") for name, t in times.items()]
    table("Born and adjoint of the speed case", ["equation", "s", "over plain"], rows)


def peers():
    """The examples store every step: 4 GB for one field, and 8 GB for TTI."""
    case, rows = cases.speed(), []
    for name in ("density", "Q", "TTI"):
        fields = physics(case.vp)[name]
        runs = {"ours": package_run(case, fields), "theirs": example_run(case, name, fields)}
        ours, theirs = in_turns(2, runs).values()
        rows.append((name, f"{ours:.1f}", f"{theirs:.1f}", f"{theirs / ours:.1f}"))
    table("Beside Devito's examples", ["equation", "package, s", "example, s", "ratio"], rows)


if __name__ == "__main__":
    for section in chosen([speed, peers], __doc__)[0]:
        section()
