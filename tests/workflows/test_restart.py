import multiprocessing
import os
import shutil
import signal
import time
from pathlib import Path

import numpy as np
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._workflows import plan

pytestmark = pytest.mark.slow


class Stop(Exception):
    pass


def stop_now(result):
    raise Stop


def assert_same(found, expected):
    np.testing.assert_array_equal(found.image, expected.image)
    np.testing.assert_array_equal(found.wavelet, expected.wavelet)
    for name, values in vars(expected.history).items():
        np.testing.assert_array_equal(getattr(found.history, name), values)
    assert (found.notes, found.noise_std) == (expected.notes, expected.noise_std)


@pytest.mark.parametrize("name", ["reflections", "each", "recorded", "relinearized"])
def test_resumed_after_every_iteration(job, folder, name):
    expected = job.run(folder, name)[0]
    for _ in range(len(expected.history)):
        with pytest.raises(Stop):
            job.run(folder, name, checkpoint=folder / "state", callback=stop_now)
    assert_same(job.run(folder, name, checkpoint=folder / "state")[0], expected)


def test_passes_can_be_added_on_other_ranks(job, folder, mpiexec):
    job.run(folder, "reflections", checkpoint=folder / "state")
    done = mpiexec(2, job.__file__, folder, folder / "state")
    assert done.returncode == 0, done.stderr
    expected = job.run(folder, "reflections", passes=2)[0].image
    found = np.load(folder / "rank1.npz")["image"]
    assert np.linalg.norm(found - expected) < 1e-4 * np.linalg.norm(expected)
    with pytest.raises(ValueError, match="holds 12 iterations"):
        job.run(folder, "reflections", checkpoint=folder / "state")


def test_killed_at_twenty_random_moments(job, folder):
    """The server that forks the runs has imported the package, so a start costs little."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["pylops_splsrtm._workflows"])
    options = {"checkpoint": folder / "state", "passes": 12}
    expected = job.run(folder, "reflections", passes=12)[0]
    source = f"import runpy; runpy.run_path({job.__file__!r})['run'](folder, name, **options)"
    names = {"folder": folder, "name": "reflections", "options": options}
    rng, killed = np.random.default_rng(0), 0

    def stamp():
        return options["checkpoint"].stat().st_mtime_ns if options["checkpoint"].exists() else 0

    for _ in range(20):
        before, process = stamp(), context.Process(target=exec, args=(source, names))
        process.start()
        while stamp() == before and process.is_alive():
            time.sleep(0.002)
        time.sleep(rng.uniform(0, 0.04))
        process.kill()
        process.join()
        assert process.exitcode in (0, -signal.SIGKILL)
        killed += process.exitcode != 0
    assert killed
    assert_same(job.run(folder, "reflections", **options)[0], expected)
    assert sorted(path.name for path in folder.iterdir()) == ["scattered.npy", "state", "total.npy"]


def test_sigterm_saves_and_exits(job, folder):
    def terminate(result):
        if len(result.history) == 3:
            os.kill(os.getpid(), signal.SIGTERM)

    with pytest.raises(SystemExit, match="143"):
        job.run(folder, "reflections", checkpoint=folder / "state", callback=terminate)
    seen = []
    job.run(folder, "reflections", checkpoint=folder / "state", callback=seen.append)
    assert len(seen[0].history) == 4


def test_other_inputs_are_refused(case, scattered, invert, tmp_path):
    path = tmp_path / "state"
    same = {"data": scattered, "wavelet": case.wavelet, "checkpoint": path, "passes": 0.25}
    invert(**same)
    saved = path.read_bytes()
    cost = plan(case.model, case.survey, water_depth=case.water_depth, **same | {"passes": 1})
    assert (cost.done, cost.solves) == (3, 27)
    touched = scattered.copy()
    touched[-1, 0, 0] += 1
    for cause, change in {
        "data": {"data": touched},
        "wavelet": {"wavelet": 2 * case.wavelet},
        "seed": {"seed": 1},
        "water_depth": {"water_depth": 10.0},
        "max_offset": {"conditioning": sp.Conditioning(max_offset=500)},
        "transform": {"sparsity": sp.Sparsity(transform=sp.Curvelet(case.model.shape, scales=2))},
    }.items():
        with pytest.raises(ValueError, match=f"other inputs or settings: {cause} was"):
            invert(**same | change)
    assert path.read_bytes() == saved


def released_run(checkpoint, passes):
    """The run behind run_format1.checkpoint. Its inputs are whole numbers, the same anywhere."""
    model = sp.Model(np.full((24, 16), 2000.0), spacing=(20.0, 20.0))
    receivers = [[40.0 * i, 20.0] for i in range(12)]
    survey = sp.Survey([[60.0 + 100 * i, 20.0] for i in range(4)], receivers, dt=0.01, nt=60)
    wavelet = np.array([0, -1, -3, -5, 0, 12, 20, 12, 0, -12, -13, -8, -2, 0.0])
    data = np.zeros((4, 12, 60))
    for shot in range(4):
        for trace, offset in enumerate(survey.offsets(shot)):
            first = round(np.hypot(offset, 400) / 20)
            data[shot, trace, first : first + 14] = wavelet
    options = {"estimate_source": True, "passes": passes, "batch_size": 2}
    return sp.splsrtm(model, survey, data, wavelet, checkpoint=checkpoint, **options)


def sample(name, folder):
    return shutil.copy(Path(__file__).with_name(name), folder)


@pytest.fixture(scope="module")
def released():
    """The images with which the release that wrote format 1 ended these runs."""
    return np.load(Path(__file__).with_name("format1_runs.npz"))


def test_a_checkpoint_of_format_1_resumes(tmp_path, released):
    found, expected = released_run(sample("run_format1.checkpoint", tmp_path), 4), released
    assert found.history.residual[-1] < 0.6
    # This wavelet's two largest swings are nearly equal, so the convention may take either sign.
    assert abs(sp.datasets.match(found.image, expected["reflections"])) > 0.98
    assert any("earlier release" in note for note in found.notes)


def test_a_run_of_format_1_keeps_its_settings_through_later_checkpoints(tmp_path, released):
    model = sp.Model(np.full((30, 20), 2000.0), spacing=(20.0, 20.0))
    sources, spread = [[60.0 + 90 * i, 20] for i in range(6)], [[40.0 * i, 20] for i in range(15)]
    arguments = model, sp.Survey(sources, spread, dt=0.008, nt=70), released["total_data"]
    options = {"estimate_source": True, "data_kind": "total", "water_depth": 100.0}
    options |= {"noise_std": 1.0, "checkpoint": sample("total_format1.checkpoint", tmp_path)}
    with pytest.raises(ValueError, match="relinearize was False"):
        sp.splsrtm(*arguments, passes=2, relinearize=True, **options)
    sp.splsrtm(*arguments, passes=1.5, **options)
    found, expected = sp.splsrtm(*arguments, passes=2, **options).image, released["total"]
    assert sp.datasets.match(found, expected) > 0.95


def test_a_checkpoint_of_format_2_resumes(tmp_path):
    found = released_run(sample("run_format2.checkpoint", tmp_path), 4).image
    expected = np.load(Path(__file__).with_name("format2_run.npy"))
    assert sp.datasets.match(found, expected) > 0.98


def test_a_changed_default_is_refused(case, scattered, invert, tmp_path, monkeypatch):
    options = {"checkpoint": tmp_path / "state", "passes": 0.1}
    invert(scattered, case.wavelet, **options)
    monkeypatch.setitem(sp.Conditioning.__init__.__kwdefaults__, "depth_scaling", False)
    with pytest.raises(ValueError, match="depth_scaling was True and is now False"):
        invert(scattered, case.wavelet, **options)
