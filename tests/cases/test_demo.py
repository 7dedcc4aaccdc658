"""The demos, at tiny sizes: what they print and write, alone and on two ranks."""

import contextlib
import dataclasses
import io
import json
import shutil
import tomllib

import matplotlib.image
import numpy as np
import pytest
from scipy import ndimage

from pylops_splsrtm import datasets, read_shots, wavelets
from pylops_splsrtm._cases import experiments, streamer
from pylops_splsrtm._cases.session import Session
from pylops_splsrtm._cli import main
from pylops_splsrtm._parallel import Team

pytestmark = pytest.mark.slow

ESTIMATED = "SPLS-RTM, source estimated"


def demo(folder, *arguments):
    """Run the command, and return what it printed."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main(["--traceback", "demo", *arguments, "--output", str(folder)]) == 0
    return out.getvalue()


def row(report, label):
    """The cells of the report's row for a run."""
    (line,) = (line for line in report.splitlines() if line.startswith(label + "  "))
    return line.removeprefix(label).split()


def few(case, shots):
    return dataclasses.replace(case, survey=case.survey[shots])


def assert_drawn(path):
    assert matplotlib.image.imread(path)[..., :3].std() > 0.05


@pytest.fixture(scope="module")
def layered(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    return folder, demo(folder, "--size", "tiny")


def test_the_printed_matches_are_those_of_the_files(layered):
    folder, report = layered
    case = datasets.layered(size="tiny")
    image = datasets.match(np.load(folder / "image.npy"), case.perturbation)
    wavelet = datasets.match(np.load(folder / "wavelet.npy"), case.wavelet)
    cells = row(report, ESTIMATED)
    assert (cells[0], cells[2]) == (f"{image:.3f}", f"{wavelet:.3f}")
    assert int(cells[3]) >= 3 * len(case.survey) - 1
    assert wavelet > 0.98
    assert image > 0.5 > float(row(report, "SPLS-RTM, initial wavelet kept")[0])
    assert (folder / "summary.txt").read_text(encoding="utf-8") == report
    assert_drawn(folder / "figure.png")


def test_two_ranks_give_the_serial_image_and_speak_once(layered, mpiexec, tmp_path):
    script = "import sys; from pylops_splsrtm._cli import main; sys.exit(main())"
    done = mpiexec(2, "-c", script, "demo", "--size", "tiny", "--estimated-only", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(ESTIMATED) == done.stdout.count("on 2 ranks") == 1
    assert "RTM, true wavelet" not in done.stdout
    serial, parallel = (
        np.load(folder / "image.npy") for folder in (layered[0], tmp_path / "splsrtm-demo-tiny")
    )
    assert np.linalg.norm(parallel - serial) < 1e-3 * np.linalg.norm(serial)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("streamer")
    return folder, demo(folder, "streamer", "--size", "tiny")


def stored(folder, name):
    with np.load(folder / "result" / "result.npz") as arrays:
        return arrays[name]


def test_the_streamer_line_is_delivered_processed_and_with_no_wavelet(line):
    folder, _ = line
    job = tomllib.loads((folder / "job.toml").read_text(encoding="utf-8"))
    assert "wavelet" not in job
    assert job["estimation"] == {"sea_floor": "headers"}
    survey, data = read_shots(folder / "shots.sgy")
    direct = survey.times < survey.offsets(0)[:, None] / 1500 + 0.1
    assert all(np.any(record) and not np.any(record[direct]) for record in data)


def test_the_sea_floor_pins_the_streamer_lines_wavelet(line):
    folder, report = line
    record = json.loads((folder / "result" / "run.json").read_text(encoding="utf-8"))
    assert record["determined"] == ["delay", "phase", "polarity"]
    found, true = stored(folder, "wavelet"), datasets.streamer(size="tiny").wavelet
    fits = {a: datasets.match(wavelets.rotate(found, a), true) for a in range(-180, 180, 5)}
    assert abs(max(fits, key=fits.get)) <= 15
    assert datasets.match(found, true) > 0.95
    assert row(report, "The estimated wavelet")[1] == f"{datasets.match(found, true):.3f}:"


def test_the_streamer_lines_image_beats_rtm_with_a_picked_wavelet(line):
    folder, report = line
    case = datasets.streamer(size="tiny")
    truth, lit = streamer.true_section(case)
    section = stored(folder, "image") * case.model.vp**2
    section -= ndimage.gaussian_filter1d(section, 3, mode="nearest")
    fit = datasets.match(section[lit], truth[lit])
    assert float(row(report, "SPLS-RTM, no wavelet given")[1]) == pytest.approx(fit, abs=1e-3)
    assert fit > 0.4
    assert fit > float(row(report, "RTM, Ricker wavelet timed to the sea floor")[1]) > 0
    assert_drawn(folder / "figure.png")


def test_a_copy_of_the_streamer_job_gives_the_same_image(line, tmp_path):
    for name in streamer.FILES:
        shutil.copy(line[0] / name, tmp_path)
    assert main(["run", str(tmp_path / "job.toml"), "--quiet"]) == 0
    np.testing.assert_array_equal(stored(tmp_path, "image"), stored(line[0], "image"))


def test_the_streamer_line_on_two_ranks(line, mpiexec, tmp_path):
    arguments = "demo", "streamer", "--size", "tiny", "--estimated-only"
    done = mpiexec(2, "-m", "pylops_splsrtm", *arguments, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("no wavelet given") == done.stdout.count("on 2 ranks") == 1
    assert "Ricker" not in done.stdout
    folder = tmp_path / "splsrtm-demo-streamer-tiny"
    serial, parallel = (stored(each, "image") for each in (line[0], folder))
    assert np.linalg.norm(parallel - serial) < 1e-3 * np.linalg.norm(serial)
    assert_drawn(folder / "figure.png")


def test_a_users_job_file_is_kept(tmp_path, capsys):
    (tmp_path / "job.toml").write_text("mine")
    assert main(["demo", "streamer", "--size", "tiny", "--output", str(tmp_path)]) == 1
    assert "job.toml" in capsys.readouterr().err
    demo(tmp_path, "stylized", "--size", "tiny", "--estimated-only", "--overwrite")
    assert (tmp_path / "job.toml").read_text() == "mine"


def test_stylized_and_an_earlier_result(tmp_path, capsys):
    (tmp_path / "figure.png").write_text("earlier")
    (tmp_path / "notes.txt").write_text("mine")
    assert main(["demo", "stylized", "--size", "tiny", "--output", str(tmp_path)]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert (tmp_path / "figure.png").read_text() == "earlier"

    report = demo(tmp_path, "stylized", "--size", "tiny", "--overwrite")
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert_drawn(tmp_path / "figure.png")
    spikes = datasets.match(np.load(tmp_path / "spikes.npy"), datasets.stylized(size="tiny").spikes)
    assert row(report, "No noise: estimated, with penalty")[0] == f"{abs(spikes):.4f}*"
    assert abs(spikes) > 0.9
    with_penalty, without = (
        float(row(report, f"10 % noise: estimated, {how} penalty")[1].rstrip("*"))
        for how in ("with", "no")
    )
    assert with_penalty > without


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--size", "paper"], "--size small or tiny"),
        (["--phase", "nan"], "--phase"),
        (["marmoosi"], "marmousi"),
        (["sigsbee", "--size", "paper"], "SPLSRTM_DATA"),
        (["--output", "file/below"], "not a folder"),
    ],
)
def test_refusals_write_nothing(arguments, message, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SPLSRTM_DATA", raising=False)
    (tmp_path / "file").touch()
    assert main(["demo", *arguments]) != 0
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["file"]


def test_3d(tmp_path, monkeypatch):
    case = few(datasets.layered3d(size="tiny"), [0, 3])
    monkeypatch.setattr(datasets, "layered3d", lambda size: case)
    demo(tmp_path, "3d", "--size", "tiny", "--estimated-only")
    assert datasets.match(np.load(tmp_path / "wavelet.npy"), case.wavelet) > 0.95
    assert np.load(tmp_path / "image.npy").shape == case.model.shape
    assert_drawn(tmp_path / "figure.png")


def test_the_built_in_salt_stands_in_for_an_absent_sigsbee(tmp_path, monkeypatch):
    tiny = few(datasets.salt(size="tiny"), [2, 5, 7])
    monkeypatch.delenv("SPLSRTM_DATA", raising=False)
    monkeypatch.setattr(datasets, "salt", lambda size: tiny)
    report = demo(tmp_path, "sigsbee")
    assert "stands in" in report
    assert float(row(report, "Source estimated, hybrid")[2]) > 0.95
    assert "Energy above the salt" in report
    assert_drawn(tmp_path / "traces.png")
    assert_drawn(tmp_path / "detail.png")


def test_the_share_of_long_wavelengths_above_the_salt():
    case = datasets.salt()
    z = case.model.axes[1]
    short, long = (np.ones(case.model.shape) * np.sin(2 * np.pi * z / size) for size in (80, 900))
    assert experiments.low_share(case, short, 300.0) < 0.05
    assert experiments.low_share(case, long, 300.0) > 0.9
    assert experiments.low_share(case, short + 1e3 * long * (z > 2000), 300.0) < 0.05


def test_the_noise_experiment_says_what_is_up_to_polarity_and_resumes(tmp_path):
    case = few(datasets.layered(size="tiny"), [2, 6, 9])

    def run(estimated_only):
        session = Session(
            Team.serial(), tmp_path, phase=45.0, estimated_only=estimated_only, resumable=True
        )
        session.refuse_earlier()
        session.open(overwrite=False)
        with contextlib.redirect_stdout(io.StringIO()) as out:
            experiments.noise(session, case)
        return out.getvalue(), np.load(tmp_path / "image.npy")

    report, image = run(estimated_only=False)
    assert not row(report, "SPLS-RTM, true wavelet")[0].endswith("*")
    assert row(report, ESTIMATED)[0] == f"{abs(datasets.match(image, case.perturbation)):.3f}*"
    assert row(report, "Source estimated, 200 % noise")[:3] != row(report, ESTIMATED)[:3]

    # The session was never closed, as when it is killed. The next takes up its data and state.
    again, resumed = run(estimated_only=True)
    assert "Modelling the data" not in again
    np.testing.assert_array_equal(resumed, image)
