"""Inversions with density, attenuation and anisotropy."""

import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import pylops_splsrtm as sp

pytestmark = pytest.mark.slow


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def line(positions):
    return [(x, 20.0) for x in positions]


def test_two_ranks_give_the_serial_image_and_resume_it(tmp_path, mpiexec):
    script = Path(__file__).with_name("earth_job.py")
    job, serial = SimpleNamespace(**runpy.run_path(script)), {}
    for name in job.EARTHS:
        np.save(tmp_path / f"{name}.npy", job.records(name))
        serial[name] = job.run(tmp_path, name, 2).image
        begun = job.run(tmp_path, name, 1, tmp_path / name).image
        assert error(begun, serial[name]) > 0.05
    saved = [(tmp_path / name).read_bytes() for name in job.EARTHS]
    done = mpiexec(2, script, tmp_path)
    assert done.returncode == 0, done.stderr
    for name, before in zip(job.EARTHS, saved, strict=True):
        assert (tmp_path / name).read_bytes() != before
        for image in np.load(tmp_path / f"{name} images.npy"):
            assert error(image, serial[name]) < 1e-3


@pytest.mark.parametrize(("name", "field"), [("density", "rho"), ("velocity", "vp")])
def test_a_bed_of_one_parameter_goes_to_its_own_image(name, field):
    model = sp.Model(np.full((161, 45), 2000.0), 20.0)
    x, z = model.axes
    bed = 0.05 * (1 - 2 * (square := ((z - 600) / 45) ** 2)) * np.exp(-square)
    change = np.outer(np.clip(np.minimum(x, x[-1] - x) / 300, 0, 1), bed)
    shots = np.arange(100.0, 3200.0, 150.0)
    spreads = [line(x[::2][np.abs(x[::2] - at) <= 1200]) for at in shots]
    survey = sp.Survey(line(shots), spreads, dt=0.008, nt=145)
    wavelet = sp.wavelets.ricker(10.0, survey.dt)
    data = sp.simulate(replace(model, **{field: 2000 * (1 + change)}), survey, wavelet)
    for seed in range(3):
        options = {"data_kind": "total", "invert": "both", "water_depth": 200.0, "seed": seed}
        images = sp.splsrtm(model, survey, data, wavelet, **options).images
        energy = {key: np.sum(images[key] ** 2) for key in ("density", "velocity")}
        assert energy[name] > 0.8 * sum(energy.values())
        assert sp.datasets.match(images["impedance"], change) > 0.9


def test_a_floor_above_the_backgrounds_is_fitted_and_left_out_of_the_image():
    depths = np.broadcast_to(20.0 * np.arange(30), (60, 30))
    model = sp.Model(np.full(depths.shape, 1600.0), 20.0, rho=np.where(depths < 200, 1000, 2000))
    earth = replace(model, rho=np.where(depths == 180, 1200, model.rho))
    survey = sp.Survey(line(range(100, 1100, 100)), line(range(0, 1200, 40)), dt=0.008, nt=100)
    wavelet = sp.wavelets.ricker(10.0, survey.dt)
    data, plain = (sp.simulate(each, survey, wavelet) for each in (earth, model))
    options = {"data_kind": "total", "invert": "impedance", "water_depth": 200.0, "passes": 2}
    found = sp.splsrtm(model, survey, data, wavelet, **options)
    assert not found.image[depths < 200].any()
    assert error(found.predict(survey[[4]])[0] - plain[4], data[4] - plain[4]) < 0.3
