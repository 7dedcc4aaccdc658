"""What the standard's tables, and the habits of modelling programs, say about shots."""

import struct

import numpy as np
import pytest

from pylops_splsrtm._files import Headers, read_shots

pytestmark = pytest.mark.filterwarnings("error")

SX, GX = np.repeat([100, 200, 300], 4), np.tile([400, 500, 600, 700], 3)


def assert_places(survey, source_z=5, receiver_z=8):
    np.testing.assert_allclose(survey.sources, [(x, source_z) for x in SX[::4]])
    np.testing.assert_allclose(survey.receivers, [[(x, receiver_z) for x in GX[:4]]] * 3)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("minor", [0, 1])
def test_a_survey_type_is_no_count_of_headers(line_file, order, minor):
    binary = {"revision": 2, "minor": minor, "survey_type": 2}
    assert_places(read_shots(line_file(order=order, binary=binary))[0])


def test_extended_trace_headers_hold_the_exact_positions(line_file):
    path = line_file(binary={"revision": 2, "extra": 1}, scalco=10, sx=SX // 10, gx=1, gelev=-3)
    raw = bytearray(path.read_bytes())
    for k, start in enumerate(range(3600 + 240, len(raw), 480 + 80)):
        struct.pack_into(">d", raw, start + 40, 5.25)
        struct.pack_into(">d", raw, start + 112, GX[k])
        raw[start + 232 : start + 240] = b"SEG00001"
    path.write_bytes(raw)
    assert_places(read_shots(path)[0], receiver_z=8.25)


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        (dict(trid=12), "geophone's"),
        (dict(trid=43, name="a.su"), "geophone's"),
        (dict(trid=25), "unknown code 25"),
        (dict(unit=6), "in m/s"),
        (dict(tstat=12), "statics"),
        (dict(binary={"revision": 2, "traces": 16}), "12 traces .* promises 16"),
        (dict(sx=SX * 1000, gx=GX * 1000, scalco=-3, offset=(GX - SX) * 1000), "power of ten"),
        (dict(sy=5, gy=8), "repeat the depths"),
        (dict(sdepth=-5), "taken as elevations"),
        (dict(sx=100 * SX + [-2, 1, 0, 1] * 3, gx=100 * GX, scalco=-100), "0.03 m among its"),
        (dict(sx=SX + np.tile([-1, 1], 6), fldr=0), "2 m among its traces"),
    ],
)
def test_a_habit_is_read_right_with_a_warning(line_file, samples, changes, warning):
    with pytest.warns(UserWarning, match=warning):
        survey, data = read_shots(line_file(**changes))
    assert_places(survey)
    np.testing.assert_array_equal(list(data), samples.reshape(3, 4, -1))


@pytest.mark.parametrize(
    ("changes", "message", "remedy"),
    [
        (dict(trid=25, binary={"revision": 2}), "depth-domain", dict(trace_codes=[25])),
        (dict(trid=130, name="a.su"), "depth-domain", dict(trace_codes=[130])),
        (dict(trid=111, name="a.su"), "Fourier", dict(trace_codes=[111])),
        (dict(trid=[1, 12] * 6), "several kinds", dict(trace_codes=[1, 12])),
        (
            dict(float_sx=SX, float_gx=GX),
            "plausible as a float",
            dict(fields={"source_x": (73, "f4"), "receiver_x": (81, "f4")}),
        ),
    ],
)
def test_what_cannot_be_pressure_in_place_is_refused(line_file, changes, message, remedy):
    with pytest.raises(ValueError, match=message):
        read_shots(line_file(**changes))
    assert_places(read_shots(line_file(**changes), headers=Headers(**remedy))[0])


def test_depths_in_the_y_fields(line_file):
    path = line_file(sy=5, gy=8, sdepth=0, gelev=0)
    with pytest.warns(UserWarning, match="projected"), pytest.warns(match=r"headers\.y"):
        read_shots(path)
    assert_places(read_shots(path, headers=Headers(y="depth"))[0])
    assert_places(read_shots(path, headers=Headers(y="elevation"))[0], -5, -8)


def test_a_hole_as_deep_as_its_surface_is_low(line_file):
    survey, _ = read_shots(line_file(selev=np.repeat([-4, -5, -6], 4)))
    assert survey.sources[:, 1].tolist() == [9, 10, 11]


def test_close_shots_are_not_taken_for_jitter(line_file):
    survey, _ = read_shots(line_file(fldr=0, sx=np.repeat([100, 101, 102], 4)))
    assert survey.sources[:, 0].tolist() == [100, 101, 102]


def test_a_file_for_each_shot_whose_source_wanders_far(line_file, samples):
    paths = [line_file(f"{n}.sgy", fldr=n, sx=SX + n) for n in (1, 2)]
    with pytest.warns(UserWarning, match="one shot number have different source positions"):
        read_shots(paths)


@pytest.mark.parametrize(("gx", "second"), [([4, 4, 5, 5], [5, 7]), ([4, 5, 4, 5], [6, 7])])
def test_unmarked_components(line_file, samples, gx, second):
    path = line_file(gx=100 * np.tile(gx, 3))
    with pytest.warns(UserWarning, match="2 traces of a shot share a receiver position"):
        read_shots(path)
    survey, data = read_shots(path, headers=Headers(component=2))
    assert survey.receivers[1][:, 0].tolist() == [400, 500]
    np.testing.assert_array_equal(data[1], samples[second])
    with pytest.raises(ValueError, match="at most 2"):
        read_shots(path, headers=Headers(component=3))


def test_a_table_with_x_alone(tmp_path, line_file):
    table = tmp_path / "x.txt"
    np.savetxt(table, np.c_[SX, GX] + 1, header="sx gx")
    with pytest.warns(UserWarning, match="y is the headers'"):
        survey, _ = read_shots(line_file(sy=40, gy=[-200, 200] * 6), geometry=table)
    assert (survey.sources[0].tolist(), survey.receivers[0][1, 1]) == ([101, 40, 5], 200)
    np.savetxt(table, np.c_[SX, GX], header="sx gx")
    turned = line_file(sx=SX * 3 // 5, sy=SX * 4 // 5, gx=GX * 3 // 5, gy=GX * 4 // 5)
    with pytest.warns(UserWarning, match="distance along the line"):
        assert_places(read_shots(turned, geometry=table)[0])


def test_other_formats_are_refused_by_name(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((50, 50)))
    (tmp_path / "1001.dat").write_bytes(b"\x55\x3a\x01\x00" + bytes(5000))
    for name, message in (("a.npy", "a NumPy file, not SEG-Y"), ("1001.dat", "SEG-2")):
        with pytest.raises(ValueError, match=message):
            read_shots(tmp_path / name)
