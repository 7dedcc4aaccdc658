"""Images keep the numbering of the velocity's file, and come back as they were written."""

import itertools
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import segyio

import pylops_splsrtm as sp
from pylops_splsrtm._files import read_image, read_result

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FIRST_FOLDER = Path(__file__).parents[1] / "cli" / "output_format_1"


def contractors_file(path, xy, numbers):
    """A velocity that differs from trace to trace, with header fields by their bytes."""
    spec = segyio.spec()
    spec.format, spec.samples, spec.tracecount = 5, 20.0 * np.arange(6), len(xy)
    with segyio.create(path, spec) as file:
        for k, (x, y) in enumerate(np.rint(100 * np.asarray(xy)).astype(int)):
            fields = {byte: int(values[k]) for byte, values in numbers.items()}
            file.header[k] = {181: x, 185: y, 71: -100, 115: 6, 117: 20000} | fields
            file.trace[k] = np.linspace(2000 + k, 2500 + k, 6, dtype="f4")


def columns(path, *places):
    with segyio.open(path, ignore_geometry=True) as file:
        scalar = file.header[0][71]
        scale = -1 / scalar if scalar < 0 else scalar
        fields = [
            file.attributes(byte)[:] * (scale if byte in (181, 185) else 1) for byte in places
        ]
        return np.array(fields), file.trace.raw[:]


@pytest.mark.parametrize(
    ("degrees", "hand", "by_crossline"), [*itertools.product([0, 37, 180], [1, -1], [False, True])]
)
def test_a_cube_overlays_its_velocity(tmp_path, degrees, hand, by_crossline):
    j, i = np.indices((5, 7)).transpose((0, 2, 1) if by_crossline else (0, 1, 2)).reshape(2, -1)
    places = 452e3 + 6710e3j + 25 * (i + hand * 1j * j) * np.exp(1j * np.radians(degrees))
    numbers = {189: 1010 - j, 193: 2001 + 2 * i, 21: 500 + 7 * j + i}
    contractors_file(tmp_path / "vp.sgy", np.column_stack([places.real, places.imag]), numbers)
    model = sp.read_model(tmp_path / "vp.sgy")
    sp.write_image(tmp_path / "out.sgy", model, model.vp)
    given, made = (columns(tmp_path / n, 21, 189, 193, 181, 185) for n in ("vp.sgy", "out.sgy"))
    np.testing.assert_allclose(made[0], given[0], rtol=0, atol=0.1)
    np.testing.assert_array_equal(made[1], given[1])
    image = read_image(tmp_path / "out.sgy")
    np.testing.assert_array_equal(image, model.vp)
    np.testing.assert_allclose(image.spacing + image.origin, model.spacing + model.origin, atol=0.1)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, 900 + 4 * np.arange(9)),
        ({"resample": 12.5}, 900 + np.arange(33)),
        ({"extent": [(1100, 1500), (0, 100)]}, 892 + 4 * np.arange(9)),
        ({"resample": 20}, 1 + np.arange(21)),
    ],
)
def test_a_line_keeps_its_cdps_where_the_grid_lies_on_them(tmp_path, options, expected):
    xy = [(1400 - 50 * k, 0) for k in range(9)]
    contractors_file(tmp_path / "vp.sgy", xy, {21: 900 + 4 * np.arange(9)})
    model = sp.read_model(tmp_path / "vp.sgy", **options)
    sp.write_image(tmp_path / "out.sgy", model, model.vp)
    (cdp, x), _ = columns(tmp_path / "out.sgy", 21, 181)
    np.testing.assert_array_equal(cdp, expected)
    np.testing.assert_allclose(x, model.axes[0][::-1])
    assert ("COUNT FROM 1" in read_image(tmp_path / "out.sgy").text) == (expected[0] == 1)


@pytest.mark.parametrize("line", [None, ((452e3, 6710e3), (451e3, 6709.5e3))])
@pytest.mark.parametrize("shape", [(6, 5), (6, 4, 5)])
@pytest.mark.parametrize("dt", [None, 0.002])
def test_an_image_comes_back_on_its_grid(tmp_path, line, shape, dt):
    model = sp.Model(np.full(shape, 2000.0), 12.5, [100, 50, 30][-len(shape) :], line=line)
    values = np.random.default_rng(0).standard_normal((*shape[:-1], 9 if dt else 5)).astype("f4")
    text = "QUANTITY: réflectivité\nUNIT: 1\nSAMPLE INTERVAL 7.0 M \n" + "long 北\x1b " * 900
    sp.write_image(tmp_path / "a.sgy", model, values, dt=dt, description=text)
    image = read_image(tmp_path / "a.sgy")
    np.testing.assert_array_equal(image.values, values)
    down = (0, dt) if dt else (30, 12.5)
    np.testing.assert_allclose(image.origin, (*model.origin[:-1], down[0]), atol=0.02)
    np.testing.assert_allclose(image.spacing, (*model.spacing[:-1], down[1]), rtol=1e-3)
    assert (image.line, image.in_time) == (model.line, bool(dt))
    assert (image.quantity, image.unit) == ("reflectivite", "1")
    with segyio.open(tmp_path / "a.sgy", ignore_geometry=True) as file:
        assert bytes(file.text[0])[-80:].startswith(b"C40 END TEXTUAL HEADER")
        assert segyio.tools.dt(file) == (2000 if dt else 12500)


def test_what_is_no_image_is_refused(tmp_path):
    contractors_file(tmp_path / "vp.sgy", [(0, 0), (25, 0)], {})
    for path in (tmp_path / "vp.sgy", Path(__file__).with_name("shots_format_1.sgy")):
        with pytest.raises(ValueError, match="not that of an image"):
            read_image(path)


def test_a_folder_of_the_first_release_is_read(tmp_path):
    folder = Path(shutil.copytree(FIRST_FOLDER, tmp_path / "old"))
    result = read_result(folder)
    with np.load(folder / "result.npz") as stored:
        np.testing.assert_array_equal(result.image, stored["image"])
        np.testing.assert_array_equal(result.full_wavelet.samples, stored["wavelet"])
    assert (len(result.history), result.origin, result.solves) == (3, (1000, 0), 17)
    assert result.determined == {"phase", "polarity", "scale"} and np.isnan(result.explained)
    (folder / "result.npz").write_bytes((folder / "result.npz").read_bytes()[:500])
    with pytest.raises(ValueError, match="damaged"):
        read_result(folder)
    (folder / "run.json").write_text(json.dumps({"format": 2}))
    with pytest.raises(ValueError, match="upgrade"):
        read_result(folder)
    with pytest.raises(ValueError, match="not the folder of a finished job"):
        read_result(tmp_path)
