"""Every position ends in one frame, which the model keeps."""

import pickle

import numpy as np
import pytest

import pylops_splsrtm as sp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CORNER = np.array([452_000.0, 6_710_000.0])
LINE = (tuple(CORNER), tuple(CORNER + np.array([800, 600])))
CUBE = 2000 + np.arange(14)[:, None, None] + 0.25 * np.arange(10)[:, None] + 40 * np.arange(12)


def on_the_map(x, y, degrees=None):
    turn = np.exp(1j * np.radians(degrees)) if degrees is not None else 0.8 + 0.6j
    point = complex(*CORNER) + turn * (x + 1j * np.asarray(y))
    return point.real, point.imag


def test_a_turned_cube_hands_on_its_frame(tmp_path):
    survey = sp.Survey([(80, 60, 20)], [(20, 20, 20), (200, 40, 20), (90, 160, 20)], dt=0.008, nt=9)
    sp.write_shots(tmp_path / "s.sgy", survey, np.ones((1, 3, 9)), line=LINE)
    sp.write_image(tmp_path / "vp.sgy", sp.Model(CUBE, 20.0), CUBE, line=LINE)
    with pytest.warns(UserWarning, match="turned on the map"):
        model = pickle.loads(
            pickle.dumps(sp.read_model(tmp_path / "vp.sgy", resample=20, rho=2000))
        )
    read, data = sp.read_shots(tmp_path / "s.sgy", line=model.line)
    np.testing.assert_allclose(read.receivers[0], survey.receivers[0], atol=0.02)
    with pytest.raises(ValueError, match=r"line=model\.line"):
        sp.reciprocal(*sp.read_shots(tmp_path / "s.sgy"), model)
    sp.write_image(tmp_path / "image.sgy", model, CUBE)
    back = sp.read_model(tmp_path / "image.sgy", line=LINE)
    assert back.origin == (0, 0, 0) and back.line == LINE and data.line == model.line
    with pytest.raises(ValueError, match=r"turned by 36\.9° from line"):
        sp.read_model(tmp_path / "vp.sgy", line=[(0, 0), (1, 0)])


def test_shots_in_a_frame_of_their_own_are_noticed(tmp_path):
    survey = sp.Survey([(80, 20)], [(60, 20), (200, 20)], dt=0.008, nt=9)
    sp.write_shots(tmp_path / "s.sgy", survey, np.ones((1, 2, 9)), line=LINE)
    with pytest.warns(UserWarning, match="projected on its axis"):
        shots = sp.read_shots(tmp_path / "s.sgy")
    with pytest.warns(UserWarning, match="up to 60 m away"):
        sp.reciprocal(*shots, sp.Model(CUBE[:, 0], 20.0, line=LINE))


@pytest.mark.parametrize("degrees", [0.2, -0.1, 1, 89.8, 37])
@pytest.mark.parametrize("scalar", [1, -100])
def test_a_grid_at_any_angle(tmp_path, write_traces, degrees, scalar):
    i, j = np.indices((400, 5)).reshape(2, -1)
    x, y = (np.rint(abs(scalar) * c).astype(int) for c in on_the_map(25 * i, 25 * j, degrees))
    vp = np.add.outer(2000 + 0.1 * i + 0.02 * j, [0, 300])
    path = write_traces(tmp_path / "a.sgy", vp, cdpx=x, cdpy=y, scalco=scalar, trid=25)
    with pytest.warns(UserWarning, match="turned on the map"):
        model = sp.read_model(path, spacing=(25, 25, 10))
    np.testing.assert_allclose(model.vp.reshape(-1, 2), vp, rtol=1e-6)
    (x0, y0), (x1, y1) = model.line
    assert np.degrees(np.arctan2(y1 - y0, x1 - x0)) == pytest.approx(degrees, abs=0.04)


@pytest.mark.parametrize("order", [("iline", "xline", "depth"), ("depth", "xline", "iline")])
def test_map_coordinates_beside_line_numbers(tmp_path, order):
    xr = pytest.importorskip("xarray")
    x, y = on_the_map(25.0 * np.arange(14)[:, None], 20.0 * np.arange(10))
    coordinates = {"iline": 1001 + np.arange(14), "xline": 7 + 2 * np.arange(10)}
    cube = xr.DataArray(CUBE, coordinates | {"depth": 10.0 * np.arange(12)}, name="data")
    cube = cube.assign_coords(cdp_x=(cube.dims[:2], x), cdp_y=(cube.dims[:2], y))
    cube.isel(xline=slice(None, None, -1)).transpose(*order).to_netcdf(
        tmp_path / "a.nc", engine="scipy"
    )
    for source, vp in ((tmp_path / "a.nc", CUBE), (cube.isel(xline=0), CUBE[:, 0])):
        model = sp.read_model(source, line=LINE)
        np.testing.assert_array_equal(model.vp, vp)
        assert model.spacing == (25, 20, 10)[:: 4 - vp.ndim] and not any(model.origin)


def test_eastings_and_northings_go_into_the_frame(tmp_path):
    axes = {"easting": CORNER[0] + 25 * np.arange(14), "northing": CORNER[1] + 20 * np.arange(10)}
    np.savez(tmp_path / "a.npz", vp=CUBE, z=10 * np.arange(12), **axes)
    model = sp.read_model(tmp_path / "a.npz", line=[CORNER, CORNER + np.array([0, 1])])
    np.testing.assert_array_equal(model.vp, CUBE.transpose(1, 0, 2)[:, ::-1])
    assert model.extent == ((0, 180), (-325, 0), (0, 110))


def test_a_table_without_y_is_along_the_given_line(tmp_path, line_file):
    rows = "".join(f"{s},{g}\n" for s in (10, 20, 30) for g in (40, 50, 60, 70))
    (tmp_path / "a.csv").write_text("sx,gx\n" + rows)
    survey, data = sp.read_shots(line_file(), geometry=tmp_path / "a.csv", line=LINE)
    assert survey.sources[:, 0].tolist() == [10, 20, 30] and data.line == LINE


@pytest.mark.parametrize("cables", [(950, 1050), (850, 950, 1050, 1150)])
def test_cables_side_by_side_are_3d_however_long(tmp_path, cables):
    spread = [(x, y, 10) for y in cables for x in range(1000, 8901, 100)]
    survey = sp.Survey([(9000, 1000, 6)], spread, dt=0.004, nt=3)
    sp.write_shots(tmp_path / "a.sgy", survey, np.ones((1, len(spread), 3)))
    with pytest.warns(UserWarning, match="read as 3D"):
        np.testing.assert_array_equal(sp.read_shots(tmp_path / "a.sgy")[0].receivers[0], spread)
    assert sp.read_shots(tmp_path / "a.sgy", ndim=2, line=[(0, 1000), (1, 1000)])[0].ndim == 2


def test_sail_lines_that_are_folded_onto_one_are_named(tmp_path):
    spreads = [[(x, y, 10) for x in range(1000, 8901, 25)] for y in (0, 200)]
    survey = sp.Survey([(9000, 0, 6), (9000, 200, 6)], spreads, dt=0.004, nt=3)
    sp.write_shots(tmp_path / "a.sgy", survey, np.ones((2, len(spreads[0]), 3)))
    with pytest.warns(UserWarning) as said:
        sp.read_shots(tmp_path / "a.sgy")
    assert "(ndim sets it)" in str(said[0].message)
