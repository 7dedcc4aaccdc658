"""Density, attenuation and anisotropy: what they do for the image.

    python benchmarks/earth.py [SECTION ...]

Marmousi is looked for under SPLSRTM_DATA. The other solvers' records take some minutes the first
time.
"""

import itertools
from dataclasses import replace

import cases
import numpy as np
import other_solver
from contenders import ORDER
from examples.seismic.acoustic import AcousticWaveSolver
from examples.seismic.tti import AnisotropicWaveSolver
from physics import example_model
from report import chosen, table
from scipy import ndimage, signal

import pylops_splsrtm as sp
from examples import seismic

# The part of the small Marmousi that has anisotropic records, in its cells.
CROP = (slice(110, 238), slice(0, 88))
SEEDS = 6


def cropped_marmousi():
    """3.2 x 2.2 km of the small Marmousi, under 16 shots, and its smooth anisotropy."""
    case = sp.datasets.marmousi()
    model, true = (sp.Model(m.vp[CROP], m.spacing) for m in (case.model, case.true_model))
    sources, receivers = (cases.spread(x, 25.0) for x in (np.arange(100, 3200, 200), model.axes[0]))
    survey = sp.Survey(sources, receivers[::2], dt=case.survey.dt, nt=280)
    fields = cases.physics(model.vp)["TTI"]
    for name in ("epsilon", "delta"):
        fields[name] = fields[name] * np.clip((model.axes[1] - case.water_depth) / 150, 0, 1)
    return replace(case, model=model, true_model=true, survey=survey), fields


def tti_records(case, fields):
    """Records from Devito's TTI example, or its acoustic one, on a grid twice as fine."""
    path = other_solver.FOLDER / f"cropped-{'tti' if fields else 'plain'}.npy"
    if path.exists():
        return np.load(path)
    sky, h, survey = 60, other_solver.SPACING, case.survey
    vp = other_solver.fine_marmousi()[tuple(slice(2 * s.start, 2 * s.stop) for s in CROP)]
    cells = np.indices(vp.shape) / 2
    fine = {
        k: ndimage.map_coordinates(v, cells, order=1, mode="nearest") for k, v in fields.items()
    }
    vp, *padded = (np.pad(v, ((0, 0), (sky, 0)), "edge") for v in (vp, *fine.values()))
    model = example_model(vp, h, 50, dict(zip(fine, padded, strict=True)))
    substeps, down = other_solver.SUBSTEPS, np.array([0, sky * h])
    step = 1e3 * survey.dt / substeps
    points = (survey.receivers[0] + down, survey.sources[0] + down)
    geometry = seismic.AcquisitionGeometry(
        model, *points, 0, step * survey.nt * substeps, src_type=None
    )
    geometry.resample(step)
    kind = AnisotropicWaveSolver if fields else AcousticWaveSolver
    solver, source, records = kind(model, geometry, space_order=ORDER), geometry.src, []
    wavelet = np.pad(case.wavelet, (0, survey.nt - len(case.wavelet)))
    source.data[: survey.nt * substeps, 0] = signal.resample(wavelet, survey.nt * substeps)
    for position in survey.sources:
        source.coordinates.data[:] = position + down
        record = solver.forward(src=source, dt=step)[0]
        records.append(np.array(record.data[::substeps][: survey.nt].T))
    path.parent.mkdir(parents=True, exist_ok=True)
    np.save(path, records)
    return np.array(records)


def match(case, data, fields, truth=None, invert="slowness"):
    """One pass on total data, with the wavelet unknown."""
    options = {"estimate_source": True, "data_kind": "total", "water_depth": case.water_depth}
    model, guess = replace(case.model, **fields), case.initial_wavelet(phase=45.0)
    image = sp.splsrtm(model, case.survey, data, guess, invert=invert, **options).image
    return f"{sp.datasets.match(image, case.perturbation if truth is None else truth):.3f}"


def marmousi():
    case, records = sp.datasets.marmousi(), other_solver.marmousi_records
    wet = np.broadcast_to(case.model.axes[1] < case.water_depth - 1, case.model.shape)
    rho, true_rho = (other_solver.gardner(m.vp, wet) for m in (case.model, case.true_model))
    impedance = (
        -2 * case.model.slowness2 * (true_rho * case.true_model.vp / (rho * case.model.vp) - 1)
    )
    q = {"q": np.where(wet, np.inf, 50.0), "q_frequency": other_solver.Q_FREQUENCY}
    plain, dense, absorbed = match(case, records(), {}), records(density=True), records(q=50)
    without = match(case, dense, {}, impedance)
    rows = [
        (f"density, {invert}", plain, match(case, dense, {"rho": rho}, impedance, invert), without)
        for invert in ("both", "impedance", "slowness")
    ]
    rows.append(("Q = 50", plain, *(match(case, absorbed, fields) for fields in (q, {}))))
    rows.append(anisotropic_matches())
    table("Marmousi from other solvers", ["data", "plain data", "with", "without"], rows)


def anisotropic_matches():
    case, fields = cropped_marmousi()
    plain, data = match(case, tti_records(case, {}), {}), tti_records(case, fields)
    return ("TTI, cropped", plain, *(match(case, data, f) for f in (fields, {})))


def separation():
    """Thin beds 600 m down, one of density and one of velocity, under offsets up to 1200 m."""
    model = sp.Model(np.full((161, 45), 2000.0), 20.0)
    x, z = model.axes
    bed = 0.05 * (1 - 2 * (square := ((z - 600) / 45) ** 2)) * np.exp(-square)
    change = 1 + np.outer(np.clip(np.minimum(x, x[-1] - x) / 300, 0, 1), bed)
    sources = cases.spread(np.arange(100.0, 3200.0, 150.0), 20.0)
    spreads = [cases.spread(x[::2][np.abs(x[::2] - at) <= 1200], 20.0) for at, _ in sources]
    survey = sp.Survey(sources, spreads, dt=0.008, nt=145)
    wavelet, rows = sp.wavelets.ricker(10.0, survey.dt), []
    for name, fields in (("density", {"rho": 2000 * change}), ("velocity", {"vp": 2000 * change})):
        data, shares = sp.simulate(replace(model, **fields), survey, wavelet), []
        for passes, seed in itertools.product((1, 3), range(SEEDS)):
            options = {"data_kind": "total", "invert": "both", "passes": passes, "seed": seed}
            images = sp.splsrtm(model, survey, data, wavelet, water_depth=200.0, **options).images
            energy = {key: np.sum(images[key] ** 2) for key in ("density", "velocity")}
            shares.append(energy[name] / sum(energy.values()))
        by_passes = np.reshape(shares, (-1, SEEDS))
        rows.append((name, *(f"{s[0]:.2f} ({s.min():.2f} to {s.max():.2f})" for s in by_passes)))
    table("The share of a bed's energy in its own image", ["bed", "1 pass", "3 passes"], rows)


if __name__ == "__main__":
    for section in chosen([marmousi, separation], __doc__)[0]:
        section()
