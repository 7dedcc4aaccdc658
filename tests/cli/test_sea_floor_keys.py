"""The sea floor and the phase under [estimation], and water depths in trace headers."""

import numpy as np
import pytest
import segyio

import pylops_splsrtm as sp
from pylops_splsrtm._cli.inputs import load_inputs
from pylops_splsrtm._cli.job import read_job

X = 1000 + 10 * np.arange(50)
SLOPE = [(1000, 50.0), (1490, 74.5)]
SURVEY = sp.Survey([(1050, 5), (1490, 5)], [(x, 9) for x in range(1000, 1481, 20)], dt=0.004, nt=99)
HEADERS = 'sea_floor = "headers"'


@pytest.fixture
def job(tmp_path, job_text):
    def make(keys, *changes, survey=SURVEY, **options):
        data = np.ones((len(survey), len(survey.receivers[0]), survey.nt))
        sp.write_shots(tmp_path / "shots.sgy", survey, data, overwrite=True, **options)
        (tmp_path / "job.toml").write_text(job_text("per_shot = false", keys, *changes))
        return tmp_path / "job.toml"

    return make


def estimation(path):
    return load_inputs(read_job(path)).options["estimation"]


def test_the_sea_floor_is_a_number_or_picks(job, tmp_path):
    found = estimation(job('sea_floor = 61\nphase = "zero"'))
    assert (found.sea_floor, found.phase) == (61, "zero")
    (tmp_path / "floor.csv").write_text("x (km);water depth\n1,49;74,5\n1;50\n")
    for given in ('"floor.csv"', "[[1000, 50], [1490, 74.5]]"):
        np.testing.assert_allclose(estimation(job(f"sea_floor = {given}")).sea_floor, X / 20)
    with pytest.raises(ValueError, match="picks of sea_floor lie at x = 1 to 2 m"):
        estimation(job("sea_floor = [[1, 50], [2, 60]]"))


def test_water_depths_are_written_where_the_standard_has_them(job, tmp_path):
    job("", water_depth=SLOPE)
    with segyio.open(tmp_path / "shots.sgy", ignore_geometry=True) as file:
        scalar, source, receiver = (file.attributes(byte)[:] for byte in (69, 61, 65))
    np.testing.assert_allclose(source / -scalar, np.repeat([52.5, 74.5], 25))
    np.testing.assert_allclose(receiver / -scalar, np.tile(np.arange(50, 75), 2))
    for wrong in (-1, np.nan, [1, 2], [(1, 2, 3)]):
        with pytest.raises(ValueError, match="water_depth is"):
            job("", water_depth=wrong)


def test_the_headers_give_the_floor_in_the_models_frame(job):
    line = [[5e5, 6e6], [5e5 + 3, 6e6 + 4]]
    path = job(HEADERS, 'kind = "total"', f"line = {line}", water_depth=SLOPE, line=line)
    np.testing.assert_allclose(estimation(path).sea_floor, X / 20, atol=0.01)


def test_the_headers_floor_takes_their_unit(job):
    path = job(
        HEADERS,
        '"m"',
        '"ft"',
        "spacing = 10",
        "spacing = 30",
        "[1000, 0]",
        "[0, 0]",
        water_depth=200,
    )
    np.testing.assert_allclose(estimation(path).sea_floor, np.full(50, 60.96))


def test_the_headers_give_a_floor_in_3d(job):
    spread = [(x, y, 9) for x in (0, 20, 40) for y in (0, 30)]
    path = job(
        HEADERS, "[50, 30]", "[5, 4, 30]", "[1000, 0]", "[0, 0, 0]",
        "[[1000, 50], [1490, 70]]", "0",
        survey=sp.Survey([(10, 10, 5)], spread, dt=0.004, nt=99),
        water_depth=[(x, y, 50 + x / 10 + y / 5) for x, y, _ in spread],
    )  # fmt: skip
    plane = 50.0 + np.add.outer(np.arange(5), 2 * np.arange(4))
    np.testing.assert_allclose(estimation(path).sea_floor, plane)


def test_empty_headers_are_refused(job, command):
    done = command("run", job(HEADERS), "--dry-run")
    assert done.status == 1
    assert "shots.sgy" in done.err and "hold no water depth" in done.err
