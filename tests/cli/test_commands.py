import json
import os
import shutil
import signal
import warnings
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import segyio

import pylops_splsrtm as sp
from pylops_splsrtm._checkpoint.store import Checkpoint
from pylops_splsrtm._cli import main
from pylops_splsrtm._cli.folder import Folder
from pylops_splsrtm._cli.inputs import load_inputs, load_model
from pylops_splsrtm._cli.job import read_job
from pylops_splsrtm._files.output.lock import Lock

pytestmark = pytest.mark.slow

SURVEY = sp.Survey(
    [(x, 12.5) for x in range(1050, 1451, 100)],
    [(x, 10) for x in range(1000, 1481, 20)],
    dt=0.004,
    nt=126,
)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory, job_text):
    path = tmp_path_factory.mktemp("simulated") / "job.toml"
    path.write_text(job_text())
    assert main(["simulate", str(path), "--quiet"]) == 0
    return path


@pytest.fixture(scope="module")
def in_memory(simulated):
    """The sample job's data and result, with no file between them."""
    job = read_job(simulated)
    wavelet = sp.wavelets.ricker(15, 0.004)
    data = sp.simulate(load_model(job)[0], SURVEY, wavelet)
    result = sp.splsrtm(
        load_inputs(job).model, SURVEY, data, wavelet, data_kind="total", batch_size=2,
        water_depth=np.linspace(50, 70, 50), conditioning=sp.Conditioning(max_offset=400),
        sparsity=sp.Sparsity(threshold=0.05),
    )  # fmt: skip
    assert result.image.any()
    return data, result


@pytest.fixture
def job(tmp_path, simulated):
    shutil.copy(simulated.with_name("shots.sgy"), tmp_path)
    return Path(shutil.copy(simulated, tmp_path))


def image_in(folder):
    with segyio.open(folder / "image.sgy", ignore_geometry=True) as file:
        return file.trace.raw[:]


def assert_close(image, expected, tolerance=1e-5):
    assert np.linalg.norm(image / 1e-8 - expected / 1e-8) <= tolerance * np.linalg.norm(
        expected / 1e-8
    )


def assert_one_error(done, words):
    status, text = getattr(done, "status", None), getattr(done, "err", None)
    status, text = (done.returncode, done.stderr) if text is None else (status, text)
    assert status != 0
    assert text.count(words) == text.count("Error") == 1, text
    assert "Traceback" not in text


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_version_help_and_bad_arguments(command):
    assert command("--version").out == f"splsrtm {sp.__version__}\n"
    assert all(name in command().out for name in ("scan", "simulate", "run"))
    assert_one_error(command("run", "job.toml", "--dryrun"), "--dry-run")
    assert_one_error(command("run", "absent.toml"), "absent.toml: there is no such file")


def test_scan(command, job, monkeypatch):
    monkeypatch.chdir(job.parent)
    done = command("scan", "shots.sgy")
    assert done.status == 0
    for fact in ("2D, 125 traces", "25 a shot, fixed", "126 at 4 ms", "1050 to 1450 m", "12.5 m"):
        assert fact in done.out
    assert command("scan", job).out == done.out.replace("scan.png", "scan-2.png")
    assert Path("splsrtm-scan.png").read_bytes().startswith(b"\x89PNG")
    assert "320.04 to 441.96 m" in command("scan", "*.sgy", "--set", "headers.units=ft").out
    assert_one_error(command("scan", "shots.sgy", "--set", "ndims=2"), "Did you mean ndim")
    assert_one_error(command("scan", "shots.sgy", "--plot", "splsrtm-scan.png"), "exists already")


def test_a_warning_is_one_line_once(command, monkeypatch):
    def scan(*_):
        for _ in range(3):
            warnings.warn("two\nlines", stacklevel=1)

    monkeypatch.setattr("pylops_splsrtm._cli.scan.scan_files", scan)
    assert command("scan", "a.sgy").err == "Warning: two lines\n"


def test_run_writes_the_in_memory_result(command, job, in_memory):
    assert command("run", job).status == 0
    out, result = job.with_name("out"), in_memory[1]
    assert_close(image_in(out), result.image)
    with np.load(out / "result.npz") as stored:
        np.testing.assert_array_equal(stored["image"], image_in(out))
        assert (stored["format"], stored["origin"].tolist()) == (1, [1000, 0])
    np.testing.assert_allclose(np.loadtxt(out / "wavelet.txt")[:, 1], result.wavelet, atol=1e-9)
    history = np.genfromtxt(out / "history.csv", delimiter=",", names=True)
    np.testing.assert_allclose(history["residual"], result.history.residual, 1e-4)
    record = json.loads((out / "run.json").read_text())
    assert (record["format"], record["iterations"]) == (1, 3)
    assert record["settings"]["conditioning"]["half_integration"] is True
    assert record["versions"]["numpy"] == np.__version__
    assert (out / "summary.png").stat().st_size > 10_000


def test_a_result_is_kept_continued_or_replaced_on_request(command, job, job_text):
    out = job.with_name("out")
    command("run", job)
    first = contents(out)
    assert_one_error(command("run", job), "earlier result")
    job.write_text(job_text("passes = 1", "passes = 2", "0.05", "0.2"))
    assert_one_error(command("run", job), "threshold was 0.05")
    job.write_text(job_text("[1000, 0]", "[0, 0]"))
    assert command("run", job, "--overwrite").status == 1
    assert contents(out) == first

    job.write_text(job_text("passes = 1", "passes = 2"))
    assert command("run", job).status == 0
    del first["checkpoint"]
    assert contents(out / "after_3_iterations") == first
    continued = image_in(out)
    assert command("run", job, "--overwrite").status == 0
    np.testing.assert_array_equal(image_in(out), continued)


def test_an_output_folder_of_format_1_is_known_and_matched(command, job, job_text):
    old = Path(shutil.copytree(Path(__file__).with_name("output_format_1"), job.with_name("old")))
    stored = contents(old)
    assert Folder(old, checkpoint=True)._finished() == 3
    assert_one_error(command("run", job, "--output", old), "earlier result")
    assert contents(old) == stored

    # The stored wavelet and the paper's algorithm give the stored image, and no key is lost.
    stored_wavelet = ('"ricker"\nfrequency = 15', '"file"\nfile = "old/wavelet.txt"')
    job.write_text(job_text(*stored_wavelet, "per_shot = false", "plain = true"))
    assert command("run", job).status == 0
    new = job.with_name("out")
    with np.load(old / "result.npz") as before, np.load(new / "result.npz") as after:
        assert set(before) <= set(after)
        assert sp.datasets.match(after["image"], before["image"]) > 0.99
    before, after = (json.loads((folder / "run.json").read_text()) for folder in (old, new))
    assert set(before) <= set(after)


def test_other_peoples_files_are_not_replaced(command, job):
    (job.parent / "image.sgy").write_text("mine")
    assert_one_error(command("run", job, "--output", job.parent), "earlier result (image.sgy)")
    assert_one_error(command("run", job, "--output", job / "below"), "not a folder")
    assert_one_error(command("simulate", job), "--overwrite")


def test_a_second_job_keeps_out_of_a_folder_in_use(command, job, monkeypatch):
    monkeypatch.setattr("pylops_splsrtm._cli.folder._PATIENCE", 0.2)
    out = job.with_name("out")
    out.mkdir()
    (out / "checkpoint").write_text("the first job's")
    first = Lock(out / ".lock", out)
    first.acquire()
    assert_one_error(command("run", job, "--overwrite"), "another job")
    first.release()
    assert contents(out) == {"checkpoint": b"the first job's"}


def test_what_would_lose_the_image_is_found_first(command, job, job_text, monkeypatch):
    out = job.with_name("out")
    out.symlink_to(job / "below")
    assert_one_error(command("run", job, "--dry-run"), "a link leads to")
    out.unlink()
    (out / "result.npz").mkdir(parents=True)
    assert_one_error(command("run", job, "--overwrite"), "result.npz in it is not a regular file")
    (out / "result.npz").rmdir()
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=10_000))
        assert_one_error(command("run", job), "is free there")
    np.savetxt(out / "wavelet.txt", sp.wavelets.ricker(15, 0.004))
    job.write_text(job_text('"ricker"\nfrequency = 15', '"file"\nfile = "out/wavelet.txt"'))
    assert_one_error(command("run", job, "--overwrite"), "which this job reads")


def test_a_purged_folder_and_names_that_are_not_utf_8(command, job, job_text, in_memory):
    home = job.with_name(os.fsdecode(b"l\xednea"))
    home.mkdir()
    job.with_name("shots.sgy").rename(home / "shots.sgy")
    (home / "job.toml").write_text(job_text("checkpoint = true", "checkpoint = false"))
    (home / "out").symlink_to(home / "scratch" / "purged")
    assert command("scan", home / "shots.sgy", "--plot", home / "scan.png").status == 0
    assert command("run", home / "job.toml").status == 0
    assert_close(image_in((home / "out").resolve().rename(job.with_name("a"))), in_memory[1].image)


def test_the_same_command_resumes_after_sigterm(command, job, in_memory, monkeypatch, capsys):
    save, saves = Checkpoint.save, []

    def save_and_stop(self, *state):
        save(self, *state)
        saves.append(1)
        if len(saves) == 1:
            os.kill(os.getpid(), signal.SIGTERM)

    monkeypatch.setattr(Checkpoint, "save", save_and_stop)
    done = command("run", job)
    assert done.status == 143 and "same command resumes" in done.err
    assert list(contents(job.with_name("out"))) == ["checkpoint"]
    assert command("run", job).status == 0
    assert len(saves) == 3
    assert_close(image_in(job.with_name("out")), in_memory[1].image)


def test_dry_run_writes_nothing_and_reads_every_trace(command, job, in_memory):
    done = command("run", job, "--dry-run", "--ranks", 2)
    assert done.status == 0 and not job.with_name("out").exists()
    facts = dict(line.split("  ", 1) for line in done.out.splitlines() if "  " in line)
    assert 0 <= int(facts["Wave solves"]) - in_memory[1].solves <= 3
    assert "MB" in facts["Memory per rank"] and facts["Estimated time"].endswith("2 ranks")
    with segyio.open(job.with_name("shots.sgy"), "r+", ignore_geometry=True) as file:
        file.trace[110] = np.full(126, np.nan, "f4")
    assert_one_error(command("run", job, "--dry-run", "--quiet"), "shot 4 (number 5), trace 10")


def test_simulate_towed_and_from_a_table(command, tmp_path, job_text):
    path = tmp_path / "job.toml"
    streamer = "[-50, 10], last = [-10, 10], count = 3 }\ntowed = true"
    path.write_text(job_text("[1000, 10], last = [1480, 10], count = 25 }", streamer))
    assert command("simulate", path).status == 0
    survey, data = sp.read_shots(tmp_path / "shots.sgy")
    assert survey.receivers[3].tolist() == [[1300, 10], [1320, 10], [1340, 10]]
    expected = data[3][1:]
    (tmp_path / "table.csv").write_text(
        "sx,sz,gx,gz\n1100,5,1200,5\n1350,12.5,1320,10\n1350,12.5,1340,10"
    )
    path.write_text(job_text("sources =", 'geometry = "table.csv"\n#', "receivers =", "#"))
    assert command("simulate", path, "--overwrite").status == 0
    assert_close(sp.read_shots(tmp_path / "shots.sgy")[1][1], expected, 1e-3)


def test_a_model_on_the_map_gives_the_shots_their_frame(command, tmp_path, job_text, simulated):
    line = ((450_000, 6_500_000), (450_003, 6_499_996))
    model = load_model(read_job(simulated))[0]
    sp.write_image(tmp_path / "vp.sgy", model, model.vp, line=line)
    sp.write_shots(
        tmp_path / "shots.sgy", *sp.read_shots(simulated.with_name("shots.sgy")), line=line
    )
    grid = ("shape =", "#", "spacing =", "#", "origin =", "#", "[[1000, 50], [1490, 70]]", "60")
    (tmp_path / "job.toml").write_text(job_text("profile =", 'file = "vp.sgy"\n#', *grid))
    assert "50 to 450 m" in command("run", tmp_path / "job.toml").out
    with (
        segyio.open(tmp_path / "vp.sgy") as given,
        segyio.open(tmp_path / "out" / "image.sgy") as made,
    ):
        for byte in (181, 185):
            places = [f.attributes(byte)[:] / abs(f.header[0][71]) for f in (given, made)]
            np.testing.assert_allclose(*places, rtol=0, atol=0.02)


def test_simulate_then_run_on_two_ranks(mpiexec, tmp_path, job_text, in_memory):
    path = tmp_path / "job.toml"
    path.write_text(job_text())
    for name in ("simulate", "run"):
        done = mpiexec(2, "-m", "pylops_splsrtm", name, path)
        assert done.returncode == 0, done.stderr
        assert done.stdout.count("Wrote") == 1
    assert_close(np.array(list(sp.read_shots(tmp_path / "shots.sgy")[1])), in_memory[0], 1e-6)
    assert_close(image_in(tmp_path / "out"), in_memory[1].image, 1e-4)


def test_errors_on_two_ranks_are_said_once(mpiexec, job, job_text):
    assert_one_error(mpiexec(2, "-m", "pylops_splsrtm", "rum"), "No such command")
    assert_one_error(
        mpiexec(2, "-m", "pylops_splsrtm", "scan", job.with_name("a.su")), "no such file"
    )
    with segyio.open(job.with_name("shots.sgy"), "r+", ignore_geometry=True) as file:
        file.trace[30] = np.full(126, np.nan, "f4")
    done = mpiexec(2, "-m", "pylops_splsrtm", "run", job, "--dry-run", "--quiet")
    assert_one_error(done, "shots.sgy: shot 1")


def test_a_3d_job(command, tmp_path):
    (tmp_path / "cube.toml").write_text(
        """
        data.files = "shots.sgy"
        wavelet = { kind = "ricker", frequency = 8 }
        imaging.water_depth = [[0, 0, 40], [260, 0, 66], [0, 220, 40], [260, 220, 66]]
        conditioning.mute_first_arrivals = false
        [model]
        profile = [[120, 1500], [140, 2000]]
        shape = [14, 12, 12]
        spacing = 20
        smooth = 40
        [simulate]
        dt = 0.008
        duration = 0.5
        sources = { first = [80, 100, 20], last = [180, 120, 20], count = 2 }
        receivers = { first = [0, 0, 20], last = [240, 200, 20], count = [4, 3] }
        """
    )
    assert command("simulate", tmp_path / "cube.toml").status == 0
    inputs = load_inputs(read_job(tmp_path / "cube.toml"))
    assert inputs.survey.receivers[1][[1, 3]].tolist() == [[0, 100, 20], [80, 0, 20]]
    np.testing.assert_allclose(inputs.options["water_depth"][:, 5], np.linspace(40, 66, 14))
    assert command("run", tmp_path / "cube.toml").status == 0
    cube = segyio.cube(tmp_path / "splsrtm-cube" / "image.sgy")
    with np.load(tmp_path / "splsrtm-cube" / "result.npz") as stored:
        assert cube.any() and np.array_equal(cube, stored["image"])
