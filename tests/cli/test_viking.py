"""The field-data example, from its job file."""

import json
from pathlib import Path

import numpy as np
import pytest
import segyio
from scipy.signal import hilbert


@pytest.mark.slow
def test_the_residual_falls_and_the_sea_floor_is_where_its_arrival_says(
    command, data_file, tmp_path
):
    with segyio.open(data_file("viking_small.segy"), ignore_geometry=True) as file:
        nearest = np.abs(file.trace[119])  # 262 m from a source at 6 m, and at 10 m depth
    nearest[:100] = 0  # the direct wave
    arrival = 0.004 * np.argmax(nearest > 0.1 * nearest.max())
    # Where that arrival lies in the job's velocity, along straight rays.
    slowness = 1 / np.fromfile(data_file("viking_vintz.bin"), "<f4", 640)
    depths, mean = 6.25 * np.arange(640), np.cumsum(slowness) / np.arange(1, 641)
    floor = depths[np.argmax(mean * np.hypot(2 * depths - 6 - 10, 262) >= arrival)]

    done = command("run", Path(__file__).parents[2] / "examples/viking.toml", "--output", tmp_path)
    assert done.status == 0, done.err
    with segyio.open(tmp_path / "image.sgy") as file:
        lit = np.abs(file.attributes(segyio.TraceField.CDP_X)[:] - 3050) <= 100
        envelope = np.abs(hilbert(file.trace.raw[:][lit])).mean(axis=0)
        imaged = file.samples[np.argmax(envelope > 0.5 * envelope.max())]
    assert abs(imaged - floor) <= 25  # a third of a wavelength at 20 Hz
    residual = np.genfromtxt(tmp_path / "history.csv", delimiter=",", names=True)["residual"]
    assert residual[-2:].max() < 0.6 * residual[0]
    explained = json.loads((tmp_path / "run.json").read_text())["explained"]
    assert explained > 0.2 and f"explained: {explained:.2f}" in done.out
    # The image is never thrown away, and the last pass predicts most of every shot.
    assert residual[1:].max() < 0.95 and residual[2] < 0.7
    by_shot = np.load(tmp_path / "result.npz")["explained_by_shot"]
    assert by_shot.min() > 0.6
