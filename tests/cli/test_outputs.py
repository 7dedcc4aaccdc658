"""What a job writes beside its image, against the same calls in Python."""

import json
import pickle
import shutil

import numpy as np
import pytest
import segyio
from matplotlib.figure import Figure

import pylops_splsrtm as sp
from pylops_splsrtm._cli import main
from pylops_splsrtm._cli.inputs import load_inputs
from pylops_splsrtm._cli.job import read_job

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

ZERO_PHASE = ("frequency = 15", "frequency = 15\nzero_phase = true")
GATHERS = (
    '[gathers]\nkind = "subsurface_offset"\npositions = [1200, 1300]\nmax_offset = 50\n[output]'
)


@pytest.fixture(scope="module")
def finished(tmp_path_factory, job_text):
    """A job with a zero-phase wavelet and a dead trace, and its result from Python."""
    folder = tmp_path_factory.mktemp("outputs")
    job, shots = folder / "job.toml", folder / "shots.sgy"
    job.write_text(job_text(*ZERO_PHASE, "passes = 1", 'invert = "both"'))
    assert main(["simulate", str(job), "--quiet"]) == 0
    with segyio.open(shots, "r+", ignore_geometry=True) as file:
        file.trace[57] = np.zeros(126, "f4")
    assert main(["--traceback", "run", str(job), "--quiet"]) == 0
    inputs = load_inputs(read_job(job))
    result = sp.splsrtm(inputs.model, inputs.survey, inputs.data, inputs.wavelet, **inputs.options)
    return job, inputs, result


def traces(path):
    with segyio.open(path, ignore_geometry=True) as file:
        return file.trace.raw[:]


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4 * np.abs(expected).max())


def test_images_model_fit_and_edits_are_written(finished):
    job, _, result = finished
    out = job.with_name("out")
    with np.load(out / "result.npz") as stored:
        for name in ("velocity", "density", "impedance"):
            assert_close(traces(out / f"image_{name}.sgy"), result.images[name])
            assert_close(stored[f"image_{name}"], result.images[name])
        assert stored["wavelet_start"] == result.full_wavelet.start < 0
    assert_close(sp.read_model(out / "updated_vp.sgy").vp, result.model.vp)
    assert_close(traces(out / "updated_rho.sgy"), result.model.rho)
    times, samples = np.loadtxt(out / "wavelet.txt").T
    assert times[np.argmax(samples)] == 0 and times[0] == pytest.approx(-times[-1])
    assert "2,3,7,dead" in (out / "set_aside.csv").read_text().split()
    table = np.genfromtxt(out / "explained.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["explained"], result.explained_by_shot, atol=1e-4)
    record = json.loads((out / "run.json").read_text())
    assert record["explained"] == pytest.approx(result.explained, abs=1e-4)
    assert record["set_aside"]["dead"] == 1
    assert (out / "quality.png").stat().st_size > 10_000


def test_gathers_can_be_added_to_a_finished_job(finished, command, tmp_path):
    job, inputs, _ = finished
    text, out = job.read_text(), shutil.copytree(job.with_name("out"), tmp_path / "out")
    other = job.with_name("gathers.toml")
    other.write_text(text.replace("[output]", GATHERS.replace("1300", "9000")))
    assert "outside the model" in command("run", other, "--dry-run").err
    other.write_text(text.replace("[output]", GATHERS))
    done = command("run", other, "--output", out)
    assert done.status == 0, done.err
    options = {name: inputs.options[name] for name in ("data_kind", "water_depth", "conditioning")}
    expected = sp.subsurface_gathers(
        inputs.model, inputs.survey, inputs.data, inputs.wavelet,
        positions=[1200, 1300], max_offset=50, **options,
    )  # fmt: skip
    assert_close(traces(out / "gathers.sgy"), expected.values.reshape(-1, 30))
    assert_close(traces(out / "angle_gathers.sgy"), expected.to_angle().values.reshape(-1, 30))
    assert "earlier result" in command("run", other, "--output", out).err


def test_the_quality_figure_shows_a_shot_and_its_prediction(finished):
    _, inputs, result = finished
    figure = sp.plotting.quality(result, inputs.survey, inputs.data, shot=1, figure=Figure())
    recorded, predicted, difference = (ax.images[0].get_array().T for ax in figure.axes[:3])
    assert_close(difference, recorded - predicted)
    assert_close(predicted * inputs.data[1], recorded * result.predict(inputs.survey[[1]])[0])
    np.testing.assert_array_equal(
        figure.axes[-1].lines[0].get_ydata(), np.maximum(result.explained_by_shot, -1)
    )
    with pytest.raises(ValueError, match="survey and the data that were imaged"):
        sp.plotting.quality(result, inputs.survey[:2], inputs.data[:2])


def test_the_labelled_result_is_a_model_again(finished, tmp_path):
    pytest.importorskip("xarray")
    _, inputs, result = finished
    labelled = result.to_xarray()
    assert labelled.image.sel(x=1200, z=150) == result.image[20, 15]
    assert labelled.wavelet.idxmax() == pytest.approx(0, abs=1e-9)
    labelled.to_netcdf(tmp_path / "result.nc")
    for model in (sp.read_model(tmp_path / "result.nc"), sp.Model(labelled.vp)):
        assert model.extent == inputs.model.extent
        np.testing.assert_array_equal(model.vp, result.model.vp)


def test_weights_from_a_table_an_array_or_records(finished, job_text):
    job, inputs, _ = finished

    def weights(name):
        path = job.with_name("weights.toml")
        path.write_text(job_text("max_offset = 400", f'weights = "{name}"'))
        given = pickle.loads(
            pickle.dumps(load_inputs(read_job(path)).options["conditioning"].weights)
        )
        return np.array([np.ones((126, 25)) * np.transpose(item) for item in given]).swapaxes(1, 2)

    expected = np.ones((5, 25, 126))
    expected[1, 4], expected[4, 0] = 0, 0.5
    table = job.with_name("w.csv")
    table.write_text("weight,trace,FFID\n0,4,2\n0.5,0,5\n")
    np.save(job.with_name("w.npy"), expected[..., 0])
    sp.write_shots(job.with_name("w.sgy"), inputs.survey, expected)
    for name in ("w.csv", "w.npy", "w.sgy"):
        np.testing.assert_array_equal(weights(name), expected)
    table.write_text("index,weight\n3,0\n")
    assert weights("w.csv").mean(axis=(1, 2)).tolist() == [1, 1, 1, 0, 1]
    for text, message in [
        ("shot,weight\n9,0", "line 2 names 9"),
        ("shot,trce,weight\n1,1,0", "trce"),
    ]:
        table.write_text(text)
        with pytest.raises(ValueError, match=message):
            weights("w.csv")


def test_a_relinearized_job_of_simultaneous_shots(finished, command, job_text, tmp_path):
    job = finished[0].with_name("other.toml")
    keys = "relinearize = true\nvelocity_bounds = [1400, 2100]\nsimultaneous = 2"
    store = ("space_order = 8", "fourier_modes = 8")
    job.write_text(job_text(*ZERO_PHASE, *store, "passes = 1", keys, "max_offset = 400", ""))
    done = command("run", job, "--output", tmp_path)
    assert "relinearized, 2 shots fired together" in done.out and "8 Fourier modes" in done.out
    updated = traces(tmp_path / "updated_vp.sgy")
    assert 1400 <= updated.min() < updated.max() <= 2100
    job.write_text(job_text("smooth = 30", "free_surface = true"))
    assert "relinearize = true" in command("run", job, "--dry-run", "--output", tmp_path / "a").out
