"""Choosing and preparing shots, what a job says, and what it leaves to judge it by."""

import os
import pickle
import signal

import numpy as np
import pytest
import segyio
from matplotlib.figure import Figure

import pylops_splsrtm as sp
from pylops_splsrtm._checkpoint.store import Checkpoint
from pylops_splsrtm._cli.inputs import load_inputs, load_model
from pylops_splsrtm._cli.job import read_job
from pylops_splsrtm._cli.plot import image_figure
from pylops_splsrtm._cli.words import reworded
from pylops_splsrtm._files import read_image, read_result

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

SURVEY = sp.Survey(
    [(x, 12.5) for x in range(1050, 1451, 100)],
    [(x, 10) for x in range(1000, 1481, 20)],
    dt=0.004,
    nt=126,
)
NUMBERS = [101, 102, 105, 106, 110]
WAVELET = sp.wavelets.ricker(15, 0.004)
MULTIPLES = ["model.free_surface=true", "imaging.multiples=true", "data.undo_gain.t_power=1"]


def sets(settings):
    return [word for setting in settings for word in ("--set", setting)]


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-4 * np.abs(expected).max())


def in_python(job, settings=()):
    inputs = load_inputs(read_job(job, settings))
    arguments = inputs.model, inputs.survey, inputs.data, inputs.wavelet
    return inputs, sp.splsrtm(*arguments, **inputs.options)


@pytest.fixture(scope="module")
def data(tmp_path_factory, job_text):
    path = tmp_path_factory.mktemp("daily") / "job.toml"
    path.write_text(job_text())
    return sp.simulate(load_model(read_job(path))[0], SURVEY, WAVELET)


@pytest.fixture
def job(tmp_path, job_text, data):
    sp.write_shots(tmp_path / "shots.sgy", SURVEY, data, shot_numbers=NUMBERS)
    (tmp_path / "job.toml").write_text(job_text())
    return tmp_path / "job.toml"


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        (["data.shots=[110, 102]"], [1, 4]),
        (["data.shots.first=102", "data.shots.every=2"], [1, 3]),
        (["data.shots={last=106}", "data.skip_shots=[102]"], [0, 2, 3]),
        (["model.origin=[1200, 0]", "conditioning.drop_outside=true"], [2, 3, 4]),
    ],
)
def test_chosen_shots_keep_their_weights_and_wavelets(job, data, settings, kept):
    np.save(job.with_name("weights.npy"), np.arange(5.0))
    np.save(job.with_name("q.npy"), np.outer(np.arange(1, 6), WAVELET))
    more = ["conditioning.weights=weights.npy", 'wavelet={kind="file", file="q.npy"}']
    inputs = pickle.loads(pickle.dumps(load_inputs(read_job(job, settings + more))))
    assert inputs.numbers == [NUMBERS[i] for i in kept]
    np.testing.assert_array_equal(inputs.survey.sources, SURVEY.sources[kept])
    np.testing.assert_array_equal(list(inputs.data), data[kept])
    assert list(inputs.options["conditioning"].weights) == kept
    assert_close(inputs.wavelet, np.outer(np.add(kept, 1), WAVELET))


def test_a_gain_is_undone_and_a_checkpoint_knows_it(job, data):
    gained = data * SURVEY.times**2 * 10 ** (6 * SURVEY.times / 20)
    sp.write_shots(job.with_name("shots.sgy"), SURVEY, gained, overwrite=True)
    undone, other = (
        load_inputs(read_job(job, [f"data.undo_gain={{t_power=2, db_per_second={db}}}"])).data
        for db in (6, 5)
    )
    assert_close(np.array(list(undone[1:]))[..., 1:], data[1:, :, 1:])
    assert len({undone._identity, other._identity, undone[1:]._identity}) == 3


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("data.shots=[103]", "data.shots names 103, which no shot has"),
        ("data.shots={first=200}", "The field records are 101 to 110"),
        ("data.skip_shots={}", "leaves no shot"),
        ("data.undo_gain.db_per_second=6000", "which no data bear"),
        ("output.predicted_shots=all", "this job models no multiples"),
        ("passes=2", "It belongs under [imaging]"),
        ("imaging.passes", "--set takes KEY=VALUE"),
        ("data.kind.x=1", "kind is not a table"),
        ("model.origin=[1200, 0]", "The source of field record 101,"),
        ("model.origin=[1200, 0]", "such shots, set conditioning.drop_outside = true."),
        ("model.origin=[1040, 0]", "Receiver 0 of field record 101,"),
        ("imaging.multiples=true", "Set model.free_surface = true,"),
    ],
)
def test_faults_are_told_in_the_jobs_words(command, job, setting, words):
    done = command("run", job, "--set", setting)
    assert done.status == 1 and words in done.err
    assert not job.with_name("out").exists()


@pytest.mark.parametrize(
    ("python", "own"),
    [
        ('use data_kind="scattered".', 'use data.kind = "scattered".'),
        ("as Estimation(sea_floor=...) to", "as estimation.sea_floor to"),
        ("Conditioning(band=(5, 20)).", "conditioning.band = [5, 20]."),
        ("(set line_source=True)", "(set conditioning.line_source = true)"),
        ("of passes=1.5. It", "of imaging.passes = 1.5. It"),
        ("Shots 0 and 1 have", "Field records 7 and 9 have"),
        ("shot 1.sgy: /a/shot 1/b", None),
        ("in passes=2/a/seed=1: The line is 'a = 1, plain=True'.", None),
    ],
)
def test_rewording_leaves_the_users_own_text(python, own):
    assert reworded(python, [7, 9]) == (own or python)


def test_the_dry_run_misses_a_direct_wave(command, job, job_text, data):
    job.write_text(job_text('kind = "total"', ""))
    assert "no direct wave" not in command("run", job, "--dry-run").out
    direct = sp.simulate(sp.Model(np.full((50, 30), 1500.0), 10, (1000, 0)), SURVEY, WAVELET)
    sp.write_shots(job.with_name("shots.sgy"), SURVEY, data - direct, overwrite=True)
    said = command("run", job, "--dry-run", "--set", "model.free_surface=true").out
    assert 'set kind = "scattered" under [data]' in said
    assert "multiples = true" in said and "relinearize" not in said


def test_a_job_is_watched_then_read_and_given_an_rtm(command, job, monkeypatch):
    out, save = job.with_name("out"), Checkpoint.save

    def save_and_stop(self, *state):
        save(self, *state)
        os.kill(os.getpid(), signal.SIGTERM)

    with monkeypatch.context() as patch:
        patch.setattr(Checkpoint, "save", save_and_stop)
        assert command("run", job, "--set", "estimation.nu=1").status == 143
    inputs, first = in_python(job, ["imaging.passes=0.3"])
    assert len(first.history) == 1
    assert_close(read_image(out / "progress" / "image.sgy"), first.image)
    assert "progress" in command("plot", out, "--output", job.with_name("a.png")).out
    assert "exists already" in command("plot", out, "--output", job.with_name("a.png")).err

    (out / "multiples.sgy").write_text("another program's")
    assert command("run", job, *sets(["estimation.nu=1"])).status == 0
    assert command("run", job, *sets(["estimation.nu=1", "output.rtm=true"])).status == 0
    assert [path.name for path in (out / "progress").iterdir()] == ["run.log"]
    assert (out / "multiples.sgy").read_text() == "another program's"
    (out / "multiples.sgy").unlink()
    log = (out / "progress" / "run.log").read_text()
    for words in ("Iteration 1 of 3", "Stopped", "Iteration 3 of 3", "--set output.rtm=true"):
        assert log.count(words) == 1
    assert "Warning: Setting nu has no effect without imaging.estimate_source = true." in log

    stored, result = read_result(out), in_python(job)[1]
    assert_close(stored.image, result.image)
    assert_close(read_image(out / "image_velocity.sgy"), result.images["velocity"])
    assert (stored.shot_numbers, stored.determined) == (NUMBERS, result.determined)
    options = {name: inputs.options[name] for name in ("data_kind", "water_depth", "conditioning")}
    expected = sp.rtm(inputs.model, SURVEY, inputs.data, WAVELET, **options)
    assert_close(read_image(out / "rtm.sgy"), expected)
    units = {path.stem: read_image(path).unit for path in out.glob("*.sgy")}
    assert units == {
        "image": "s2/m2",
        "image_velocity": "1",
        "updated_vp": "m/s",
        "rtm": "arbitrary",
    }
    text = read_image(out / "image.sgy").text
    assert "WAVELET: scale, delay, phase, polarity" in text and "DATA FILE: shots.sgy" in text
    monkeypatch.setattr(Checkpoint, "save", save_and_stop)
    assert command("run", job, "--overwrite").status == 143
    assert not list(out.glob("rtm.*"))


def test_two_ranks_write_primaries_and_multiples(mpiexec, command, job):
    model = load_model(read_job(job, MULTIPLES))[0]
    gained = sp.simulate(model, SURVEY, WAVELET) * SURVEY.times
    sp.write_shots(job.with_name("shots.sgy"), SURVEY, gained, shot_numbers=NUMBERS, overwrite=True)
    said = command("run", job, "--dry-run", *sets(MULTIPLES)).out
    assert "surface multiples fitted" in said and "of 3 shots" in said and "Advice" not in said
    chosen = [*MULTIPLES, "output.predicted_shots=[102, 106, 110]"]
    done = mpiexec(2, "-m", "pylops_splsrtm", "run", job, *sets(chosen))
    assert done.returncode == 0, done.stderr
    inputs, result = in_python(job, MULTIPLES)
    for events in ("primaries", "multiples"):
        survey, records = sp.read_shots(job.with_name("out") / f"{events}.sgy")
        assert records.shot_numbers == [102, 106, 110]
        expected = result.predict(survey, events=events) * np.maximum(SURVEY.times, SURVEY.dt)
        np.testing.assert_allclose(list(records), expected, atol=1e-2 * np.abs(expected).max())
    figure = sp.plotting.quality(result, SURVEY, inputs.data, figure=Figure())
    _, predicted, _, primaries, multiples = (ax.images[0].get_array() for ax in figure.axes[:5])
    assert multiples.any() and figure.axes[4].get_title() == "Predicted multiples"
    assert_close(primaries + multiples, predicted)
    assert command("run", job, *sets([*MULTIPLES, "output.predicted_shots=all"])).status == 0
    with segyio.open(job.with_name("out") / "multiples.sgy", ignore_geometry=True) as file:
        assert file.tracecount == 125


def test_the_quality_figure_leaves_out_what_was_muted(job, data):
    inputs, result = in_python(job)
    muted = data.copy()
    muted[2, :10, :90] = 0
    weights = np.ones((5, 25))
    weights[2, 20] = 0
    options = {"shot": 2, "conditioning": sp.Conditioning(weights=weights), "figure": Figure()}
    figure = sp.plotting.quality(result, SURVEY, muted, **options)
    direct = (
        SURVEY.times < (SURVEY.offsets(2) / 1500 + WAVELET.argmax() * SURVEY.dt)[:, None] - 0.02
    )
    for ax in figure.axes[:3]:
        shown = ax.images[0].get_array().T
        assert not shown[:10, :90].any() and not shown[20].any() and not shown[direct].any()
        assert shown[10:20, 80:].all()
    figure = sp.plotting.quality(result, SURVEY, inputs.data, shot=2, figure=Figure())
    assert figure.subfigs[0].get_suptitle().startswith("Field record 105")


def test_slices_of_a_cube_are_chosen_by_position_or_line(tmp_path):
    values = np.random.default_rng(0).standard_normal((6, 5, 4)).astype("f4")
    sp.write_image(tmp_path / "a.sgy", sp.Model(np.full(values.shape, 2e3), 10), values)
    image = read_image(tmp_path / "a.sgy")
    panels = image_figure(image, {"inline": 2, "y": 39, "z": 10}, 99).axes[:3]
    for ax, expected in zip(panels, (values[:, 4], values[1], values[..., 1]), strict=True):
        np.testing.assert_array_equal(ax.images[0].get_array().T, expected)
    assert panels[1].get_title() == "Inline 2, x = 10 m"
    for cut, words in [({"inline": 9}, "has 1 to 6"), ({"x": 0, "inline": 1}, "same slice")]:
        with pytest.raises(ValueError, match=words):
            image_figure(image, cut, 99)
