"""Arrays, blending, reciprocity and wavelets that begin before t = 0, from a job file."""

import numpy as np
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._cli.inputs import load_inputs, load_model, load_wavelet
from pylops_splsrtm._cli.job import read_job
from pylops_splsrtm._files.tables.firing import blended
from pylops_splsrtm._values import PointArray

FILES = 'files = "shots.sgy"'
RICKER = 'kind = "ricker"\nfrequency = 15'
SPREAD = [(x, 10) for x in range(1000, 1481, 20)]


def test_blended_arrays_are_simulated_and_read_back(command, tmp_path, job_text):
    (tmp_path / "firing.csv").write_text(
        "Time (ms),FFID,sx\n0,1,1050\n0,2,1450\n52,1,1300\n31,2,1200"
    )
    keys = """
        blending = "firing.csv"
        source_array = { offsets = [[-5, 0], [5, 0]], delays = [0, 0.004] }
        receiver_array = { offsets = [[0, 0], [3, 2]], weights = [1, -1] }"""
    job = tmp_path / "job.toml"
    klauder = 'kind = "klauder"\nband = [6, 25]\nduration = 2'
    job.write_text(job_text(FILES, FILES + keys, "count = 5", "count = 2", RICKER, klauder))
    assert command("simulate", job).status == 0
    survey = sp.Survey(
        [(x, 12.5) for x in (1050, 1300, 1450, 1200)], SPREAD, dt=0.004, nt=126,
        source_array=PointArray([[-5, 0], [5, 0]], delays=[0, 0.004]),
        receiver_array=PointArray([[0, 0], [3, 2]], [1, -1]),
    ).blend([[0, 1], [2, 3]], [[0, 0.052], [0, 0.031]])  # fmt: skip
    wavelet = sp.wavelets.klauder((6, 25), 2, 0.004)
    expected = sp.simulate(load_model(read_job(job))[0], survey, wavelet)
    inputs = load_inputs(read_job(job))
    np.testing.assert_allclose(list(inputs.data), expected, atol=1e-5 * np.abs(expected).max())
    for found, part in zip(inputs.survey._fingerprint(), survey._fingerprint(), strict=True):
        np.testing.assert_allclose(found, part)
    assert inputs.facts["Blending"] == "2 sources a record"


def test_a_firing_table_is_on_the_map_and_lists_every_record(tmp_path):
    path, survey = tmp_path / "a.csv", sp.Survey([(0, 5), (9, 5)], SPREAD, dt=0.004, nt=9)
    path.write_text("record,x,y,depth,delay,weight\n8,103,204,6,0,1\n7,106,208,7,0.01,-2\n")
    positions, weights, _ = blended(survey, path, [7, 8], ((100, 200), (103, 204)))._source_points(
        0
    )
    np.testing.assert_allclose([*positions[0], *weights], [10, 7, -2])
    for text, message in [
        ("record,x,time\n7,0,0\n", "record 8 is not in this table"),
        ("record,x\n7,0\n8,0\n", "lacks a column for t"),
        ("record,x,time,wieght\n7,0,0,1\n8,0,0,1\n", "'wieght' is not known"),
    ]:
        path.write_text(text)
        with pytest.raises(ValueError, match=message):
            blended(survey, path, [7, 8], None)


def test_reciprocity_is_suggested_and_applied(command, tmp_path, job_text):
    survey = sp.Survey(SPREAD, [(1100, 60), (1300, 62)], dt=0.004, nt=100)
    data = np.random.default_rng(0).standard_normal((25, 2, 100)).astype("f4")
    sp.write_shots(tmp_path / "shots.sgy", survey, data)
    job = tmp_path / "job.toml"
    job.write_text(job_text('"total"', '"scattered"'))
    assert "reciprocal = true under [data] takes 8%" in command("run", job, "--dry-run").out
    job.write_text(job_text(FILES, FILES + "\nreciprocal = true"))
    inputs = load_inputs(read_job(job))
    assert inputs.survey.sources.tolist() == [[1100, 60], [1300, 62]]
    np.testing.assert_array_equal(inputs.data[1], data[:, 1])


def test_wavelets_that_begin_early(tmp_path, job_text):
    def wavelet(table):
        (tmp_path / "job.toml").write_text(job_text(RICKER, table))
        return load_wavelet(read_job(tmp_path / "job.toml").wavelet, 0.004)

    centred = wavelet(RICKER + "\nzero_phase = true")
    times = centred.start + 0.004 * np.arange(len(centred.samples))
    a = (np.pi * 15 * times) ** 2
    np.testing.assert_allclose(centred.samples, (1 - 2 * a) * np.exp(-a), atol=5e-3)
    np.savetxt(tmp_path / "w.txt", np.c_[times, centred.samples])
    np.save(tmp_path / "w.npy", centred.samples)
    for file in ('"w.txt"', f'"w.npy"\nstart = {centred.start}'):
        read = wavelet(f'kind = "file"\nfile = {file}')
        assert read.start == pytest.approx(centred.start)
        np.testing.assert_allclose(read.samples, centred.samples)
    np.testing.assert_array_equal(
        wavelet('kind = "sweep"\nband = [5, 40]\nduration = 2'),
        sp.wavelets.sweep((5, 40), 2, 0.004),
    )
    ax = sp.plotting.wavelets({"zero phase": centred}, 0.004)
    np.testing.assert_allclose(ax.lines[0].get_xdata(), times)
    assert ax.get_xlim()[0] == pytest.approx(-ax.get_xlim()[1])
