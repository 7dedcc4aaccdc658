"""A job that an earlier release left half done is finished by this one."""

import hashlib
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import pylops_splsrtm as sp

pytestmark = pytest.mark.slow

SAMPLES = Path(__file__).with_name("released")
HALF = 6


def as_written_here(release):
    """A sample checkpoint, with the mark that its release gives the job's model on this processor.

    That mark is of every bit, and powers and exponentials round differently with AVX-512.
    """
    table = tomllib.loads((SAMPLES / "job.toml").read_text())["model"]
    vp = np.tile(np.interp(10.0 * np.arange(41), *np.transpose(table["profile"])), (61, 1))
    slowness2 = 1.0 / vp**2 if release == "first" else vp**-2
    vp = gaussian_filter(slowness2, 4.0, mode="nearest") ** -0.5
    grid = np.array([10.0, 10.0, 0.0, 0.0])
    mark = hashlib.sha256(b"<f8(61, 41)" + vp.tobytes() + b"<f8(4,)" + grid.tobytes()).hexdigest()
    body = (SAMPLES / release / "checkpoint").read_bytes()[:-32]
    body = re.sub(rb'"model": "\w{16}"', b'"model": "%s"' % mark[:16].encode(), body, count=1)
    return body + hashlib.sha256(body).digest()


@pytest.fixture(params=["first", "second"])
def release(request, tmp_path):
    """The job and that release's checkpoint in `tmp_path`, and how the release itself finished."""
    (tmp_path / "splsrtm-job").mkdir()
    (tmp_path / "splsrtm-job/checkpoint").write_bytes(as_written_here(request.param))
    for name in ("job.toml", "shots.sgy"):
        shutil.copy(SAMPLES / name, tmp_path)
    return np.load(SAMPLES / request.param / "finished.npz")


def edit(job, old, new):
    text = job.read_text()
    assert old in text
    job.write_text(text.replace(old, new))


def test_it_finishes_with_its_history_and_goes_on(release, command, tmp_path):
    done = command("run", tmp_path / "job.toml")
    assert done.status == 0, done.err
    assert "begun by an earlier release" in done.out
    result = dict(np.load(tmp_path / "splsrtm-job/result.npz"))
    assert sp.datasets.match(result["image"], release["image"]) >= 0.95
    assert np.linalg.norm(result["image"]) == pytest.approx(np.linalg.norm(release["image"]), 0.2)
    for name in ("residual", "step"):
        np.testing.assert_array_equal(result[f"history_{name}"][:HALF], release[name][:HALF])
    residual = result["history_residual"]
    assert len(residual) == 2 * HALF and residual[HALF] < 0.6  # A new image would start at 1.

    edit(tmp_path / "job.toml", "passes = 2", "passes = 2.5")
    done = command("run", tmp_path / "job.toml")
    assert done.status == 0, done.err
    longer = np.load(tmp_path / "splsrtm-job/result.npz")["history_residual"]
    np.testing.assert_array_equal(longer[:-3], residual)


def test_it_is_refused_for_another_background(release, command, tmp_path):
    checkpoint = tmp_path / "splsrtm-job/checkpoint"
    before = checkpoint.read_bytes()
    edit(tmp_path / "job.toml", "smooth = 40.0", "smooth = 41.0")
    done = command("run", tmp_path / "job.toml")
    assert done.status == 1 and "checkpoint" in done.err and "model" in done.err
    assert checkpoint.read_bytes() == before


def test_a_model_may_differ_in_its_last_bit_but_not_by_a_thousandth(tmp_path):
    case, path = sp.datasets.layered(size="tiny"), tmp_path / "checkpoint"
    survey, data, vp = case.survey[:4], case.born_data()[:4], case.model.vp

    def run(velocity, **options):
        model = sp.Model(velocity, case.model.spacing)
        return sp.splsrtm(model, survey, data, case.wavelet, **options)

    half = run(vp, passes=0.5, checkpoint=path)
    with pytest.raises(ValueError, match="model"):
        run(1.001 * vp, checkpoint=path)
    either_way = np.random.default_rng(0).choice([0, 1e4], vp.shape).astype(vp.dtype)
    steps = []
    resumed = run(np.nextafter(vp, either_way), checkpoint=path, callback=steps.append)
    assert len(steps) == len(half.history) == 2
    assert sp.datasets.match(resumed.image, run(vp).image) > 0.9999
