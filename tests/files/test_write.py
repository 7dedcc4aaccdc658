from pathlib import Path

import numpy as np
import pytest
import segyio

from pylops_splsrtm._files import read_model, read_shots, write_gathers, write_image, write_shots
from pylops_splsrtm._values import Gathers, LazyShots, Model, Survey

SURVEY = Survey(
    [(112.5, 6.25), (300, -2)],
    [[(0, 10), (12.5, 10.5), (25, -11)], [(500.125, 8), (512.5, 8)]],
    dt=0.002,
    nt=7,
)
DATA = [np.arange(21.0).reshape(3, 7), -np.arange(14.0).reshape(2, 7)]
LINE = ((450_000.0, 6_500_000.0), (450_003.0, 6_500_004.0))


def obspy_read(path):
    return pytest.importorskip("obspy").read(path)


def assert_same(result, survey, data, atol=0.0):
    assert (result[0].dt, result[0].nt) == (survey.dt, survey.nt)
    np.testing.assert_allclose(result[0].sources, survey.sources, atol=atol)
    for i in range(len(survey)):
        np.testing.assert_allclose(result[0].receivers[i], survey.receivers[i], atol=atol)
        np.testing.assert_array_equal(result[1][i], data[i])


@pytest.mark.filterwarnings("error::UserWarning")
def test_shots_in_three_readers(tmp_path):
    path = tmp_path / "shots.sgy"
    write_shots(path, SURVEY, DATA)
    assert_same(read_shots(path), SURVEY, DATA)
    with segyio.open(path, ignore_geometry=True) as file:
        assert file.samples.tolist() == list(range(0, 14, 2))
        assert file.attributes(9)[:].tolist() == [1, 1, 1, 2, 2]
        assert (file.attributes(81)[:] / -file.attributes(71)[:])[2:4].tolist() == [25, 500.125]
        np.testing.assert_array_equal(file.trace.raw[:], np.concatenate(DATA))
    trace = obspy_read(path)[1]
    header = trace.stats.segy.trace_header
    down = -header.scalar_to_be_applied_to_all_elevations_and_depths
    assert header.source_coordinate_x / -header.scalar_to_be_applied_to_all_coordinates == 112.5
    assert header.source_depth_below_surface / down == 6.25
    assert header.receiver_group_elevation / down == -10.5
    assert (trace.stats.delta, trace.data.tolist()) == (0.002, DATA[0][1].tolist())


def test_the_first_file_format_stays_readable():
    assert_same(read_shots(Path(__file__).with_name("shots_format_1.sgy")), SURVEY, DATA)


def test_shots_on_the_map_and_in_3d(tmp_path):
    write_shots(tmp_path / "a.sgy", SURVEY, DATA, line=LINE)
    assert_same(read_shots(tmp_path / "a.sgy", line=LINE), SURVEY, DATA, atol=0.01)
    survey = Survey([(5, 70, 2)], [(0, 0, 3), (90, 10, 3), (40, 95, 3)], dt=0.002, nt=7)
    write_shots(tmp_path / "b.sgy", survey, DATA[:1])
    assert_same(read_shots(tmp_path / "b.sgy"), survey, DATA)


@pytest.mark.filterwarnings("ignore:.*read as unsigned")
@pytest.mark.parametrize("dt", [2.5e-8, 1 / 3000, 0.04, 0.08])
def test_intervals_that_the_headers_cannot_hold(tmp_path, dt):
    survey = Survey(SURVEY.sources, SURVEY.receivers, dt=dt, nt=7)
    with pytest.warns(UserWarning, match="text header holds the exact value"):
        write_shots(tmp_path / "a.sgy", survey, DATA)
    assert_same(read_shots(tmp_path / "a.sgy"), survey, DATA)


def test_an_interval_changed_by_another_program_is_believed(tmp_path):
    write_shots(tmp_path / "a.sgy", SURVEY, DATA)
    with segyio.open(tmp_path / "a.sgy", "r+", ignore_geometry=True) as file:
        file.bin[3217], file.header = 4000, {117: 4000}
    assert read_shots(tmp_path / "a.sgy")[0].dt == 0.004


def test_positions_too_fine_for_the_headers_are_warned_of(tmp_path):
    survey = Survey([(0, 0.001)], [(k * 3.33e-4, 0.001) for k in (1, 2, 3)], dt=1e-6, nt=7)
    with pytest.warns(UserWarning, match="hold these positions only"):
        write_shots(tmp_path / "a.sgy", survey, DATA[:1])


def test_long_traces(tmp_path):
    survey = Survey([(0, 1)], [(5, 1), (9, 1)], dt=0.001, nt=70_000)
    data = np.random.default_rng(0).random((1, 2, 70_000), "f4")
    write_shots(tmp_path / "a.sgy", survey, data)
    assert_same(read_shots(tmp_path / "a.sgy"), survey, data)


def test_nothing_is_lost_by_a_failed_or_unasked_write(tmp_path):
    path = tmp_path / "a.sgy"
    path.write_text("earlier")
    with pytest.raises(ValueError, match="exists already"):
        write_shots(path, SURVEY, DATA)
    failing = LazyShots(2, lambda i: DATA[i] * [1, np.nan][i])
    with pytest.raises(ValueError, match="shot 1"):
        write_shots(path, SURVEY, failing, overwrite=True)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("a.sgy", "earlier")]
    with pytest.raises(ValueError, match="cannot be written"):
        write_shots(tmp_path / "absent" / "a.sgy", SURVEY, DATA)


def test_image_in_other_readers(tmp_path):
    model = Model(np.full((5, 4), 2000), 12.5, (100, 25))
    image = 1e-8 * np.arange(20, dtype="f4").reshape(5, 4)
    write_image(tmp_path / "a.sgy", model, image, line=LINE)
    x = model.axes[0]
    with segyio.open(tmp_path / "a.sgy") as file:
        assert file.samples.tolist() == [25, 37.5, 50, 62.5]
        np.testing.assert_array_equal(segyio.cube(file).squeeze(), image)
        scale = -file.header[0][71]
        np.testing.assert_allclose(file.attributes(181)[:] / scale, 450_000 + 0.6 * x, 0, 0.01)
        np.testing.assert_allclose(file.attributes(185)[:] / scale, 6_500_000 + 0.8 * x, 0, 0.01)
    stream = obspy_read(tmp_path / "a.sgy")
    assert stream[0].stats.delta == 0.0125
    np.testing.assert_array_equal([trace.data for trace in stream], image)


@pytest.mark.filterwarnings("ignore:Not every program")
@pytest.mark.parametrize("line", [None, LINE, ((0, 0), (-3, 1))])
@pytest.mark.parametrize(
    ("shape", "spacing", "origin"),
    [
        ((9, 6), (12.5, 12.5), (-50, -37.5)),
        ((9, 6), (100, 50), (0, 0)),
        ((5, 4, 6), (25, 12.5, 10 / 3), (100, 200, 0)),
        ((2, 7, 3), (10, 50, 5), (0, 0, 0)),
    ],
)
def test_a_written_model_is_read_back(tmp_path, shape, spacing, origin, line):
    model = Model(np.random.default_rng(0).integers(2000, 2100, shape), spacing, origin)
    write_image(tmp_path / "a.sgy", model, model.vp, line=line)
    back = read_model(tmp_path / "a.sgy", line=line)
    np.testing.assert_array_equal(back.vp, model.vp)
    np.testing.assert_allclose([back.spacing, back.origin], [spacing, origin], atol=0.005)
    assert len(obspy_read(tmp_path / "a.sgy")) == np.prod(shape[:-1])


def test_a_turned_volume_gives_its_own_frame(tmp_path):
    model = Model(np.random.default_rng(0).integers(2000, 2100, (5, 4, 3)), (25, 12.5, 10))
    write_image(tmp_path / "a.sgy", model, model.vp, line=LINE)
    with pytest.warns(UserWarning, match="turned on the map"):
        back = read_model(tmp_path / "a.sgy")
    np.testing.assert_array_equal(back.vp, model.vp)
    assert (back.spacing, back.origin) == (model.spacing, (0, 0, 0))


def test_gathers(tmp_path):
    values = np.random.default_rng(0).standard_normal((2, 3, 9)).astype("f4")
    gathers = Gathers(
        values=values, kind="subsurface_offset", positions=np.array([[100.0], [212.5]]),
        axis=np.array([-6.25, 0, 6.25]), depths=-25 + 6.25 * np.arange(9), solves=0,
    )  # fmt: skip
    write_gathers(tmp_path / "a.sgy", gathers, line=[(1000, 500), (1000, 600)])
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], values.reshape(6, 9))
        np.testing.assert_allclose(file.samples, gathers.depths)
        last = file.header[5][21, 25, 37, 233, 71, 181, 185]
        assert list(last.values()) == [2, 3, 6, 6250, -10, 10000, 7125]
        assert (file.bin[3213], file.bin[3229]) == (3, 2)
