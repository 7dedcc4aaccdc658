"""Each field is the one asked for, and keeps its meaning on the way to the model."""

import numpy as np
import pytest

import pylops_splsrtm as sp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VP = 1800 + 100.5 * np.arange(12) + 2.25 * np.arange(20)[:, None]


@pytest.mark.parametrize("name", ["vs", "V_s", "vs_true", "shear_velocity", "qs"])
def test_another_field_never_stands_in(tmp_path, name):
    path = tmp_path / "a.npz"
    np.savez(path, vp=VP, **{name: VP / 1.8})
    for field in ("q", "rho"):
        with pytest.raises(ValueError, match=f"none is named as {field}. Set key"):
            sp.read_model(path, spacing=10, **{field: path})
    np.savez(path, **{name: VP})
    with pytest.raises(ValueError, match="none is named as vp"):
        sp.read_model(path, spacing=10)
    np.testing.assert_array_equal(sp.read_model(path, spacing=10, key=name).vp, VP)


def test_an_array_of_no_known_name_is_taken_with_a_warning(tmp_path):
    np.savez(tmp_path / "a.npz", vp=VP, b=VP / 2)
    with pytest.warns(UserWarning, match="no array is named as rho; using 'b'"):
        sp.read_model(tmp_path / "a.npz", spacing=10, rho=tmp_path / "a.npz")


def test_links_in_hdf5_are_followed(tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file["data"] = VP
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["vs"], file["vp"] = VP / 1.8, h5py.ExternalLink("b.h5", "/data")
        file["loop"], file["again"] = h5py.SoftLink("/"), h5py.SoftLink("/vs")
    np.testing.assert_array_equal(sp.read_model(tmp_path / "a.h5", spacing=10).vp, VP)
    (tmp_path / "b.h5").unlink()
    with pytest.raises(ValueError, match=r"'vp' is a link to 'b\.h5'"):
        sp.read_model(tmp_path / "a.h5", spacing=10)


@pytest.mark.parametrize("name", ["data", "values", "attrs", "dims"])
def test_a_datasets_variable_may_have_any_name(name):
    xr = pytest.importorskip("xarray")
    dataset = xr.Dataset({name: (("x", "z"), VP)}, attrs={"dx": 25, "dz": 10})
    for key in (None, name):
        model = sp.read_model(dataset, key=key)
        assert model.spacing == (25, 10) and np.array_equal(model.vp, VP)


def test_lossless_water_on_any_grid(tmp_path):
    np.save(tmp_path / "vp.npy", np.full((21, 21), 2000))
    np.save(tmp_path / "q.npy", np.tile([np.inf, np.inf, 50], (3, 1)))
    q = {"file": tmp_path / "q.npy", "spacing": 100}
    model = sp.read_model(tmp_path / "vp.npy", spacing=10, q=q)
    np.testing.assert_allclose(model.q[7, [0, 10, 15, 20]], [np.inf, np.inf, 100, 50])
    in_time = np.tile(np.where(np.arange(21) < 10, np.inf, 50), (21, 1))
    model = sp.read_model(tmp_path / "vp.npy", spacing=(5, 0.01), time="interval", q=in_time)
    np.testing.assert_allclose(model.q[3, [0, 18, 19, 20]], [np.inf, np.inf, 100, 50])


def test_tilt_follows_a_mirrored_line(tmp_path):
    grid = sp.Model(VP, 10.0)
    sp.write_image(tmp_path / "vp.sgy", grid, VP)
    sp.write_image(tmp_path / "tilt.sgy", grid, VP / 100)
    options = {"line": [(190, 0), (0, 0)], "epsilon": 0.1}
    with pytest.warns(UserWarning, match="tilt changes sign"):
        model = sp.read_model(tmp_path / "vp.sgy", tilt=tmp_path / "tilt.sgy", **options)
    np.testing.assert_allclose(model.tilt, -VP[::-1] / 100, rtol=1e-6)
    assert (sp.read_model(tmp_path / "vp.sgy", tilt=20, **options).tilt == 20).all()
    # What is written in a frame comes back in it unchanged.
    for name in ("vp", "tilt"):
        sp.write_image(tmp_path / f"{name}.sgy", model, getattr(model, name), overwrite=True)
    again = sp.read_model(tmp_path / "vp.sgy", tilt=tmp_path / "tilt.sgy", **options)
    np.testing.assert_array_equal(again.tilt, model.tilt)
    np.save(tmp_path / "rho.npy", VP)
    with pytest.warns(UserWarning, match="has no coordinates"):
        sp.read_model(tmp_path / "vp.sgy", line=[(0, 0), (1, 0)], rho=tmp_path / "rho.npy")


@pytest.mark.parametrize("toward", [(0, 1), (-1, 0), (0, -1)])
def test_the_axis_of_a_turned_cube_points_the_same_way_on_the_map(tmp_path, toward):
    grid = sp.Model(np.full((5, 4, 3), 2000.0), 10.0)
    for name, value in {"vp": 2000, "tilt": 30, "azimuth": 20}.items():
        sp.write_image(tmp_path / f"{name}.sgy", grid, np.full(grid.shape, value))
    angles = {name: tmp_path / f"{name}.sgy" for name in ("tilt", "azimuth")}
    with pytest.warns(UserWarning, match="taken off its azimuth"):
        model = sp.read_model(tmp_path / "vp.sgy", line=[(0, 0), toward], epsilon=0.1, **angles)
    on_the_map = np.exp(1j * np.radians(model.azimuth)) * complex(*toward)
    np.testing.assert_allclose(np.angle(on_the_map, deg=True), 20)
    assert (model.tilt == 30).all()


def test_axes_that_lean_apart_average_to_the_vertical(tmp_path):
    np.save(tmp_path / "vp.npy", np.full((4, 2, 2), 2000))
    azimuth = np.broadcast_to(np.array([180, 180, 0, 0])[:, None, None], (4, 2, 2))
    model = sp.read_model(
        tmp_path / "vp.npy", spacing=10, epsilon=0.1, tilt=30, azimuth=azimuth, resample=(5, 10, 10)
    )
    np.testing.assert_allclose(model.tilt[:, 0, 0], [30, 30, 30, 0, 30, 30, 30], atol=1e-6)


def test_small_angles_stay_degrees(tmp_path):
    np.savez(tmp_path / "a.npz", vp=VP, tilt_deg=VP / 1e3)
    options = {"spacing": 10, "epsilon": 0.1, "resample": 4}
    stated = sp.read_model(tmp_path / "a.npz", tilt=tmp_path / "a.npz", **options)
    whole = sp.read_model(tmp_path / "a.npz", tilt=VP // 1e3, **options)
    assert (stated.tilt[0, 0], whole.tilt[0, 0]) == pytest.approx((1.8, 1)) and whole.check_units
    with pytest.raises(ValueError, match="radians"):
        sp.read_model(tmp_path / "a.npz", tilt=VP / 1e3, **options)


def test_gardners_rule_knows_water_only_from_the_top(tmp_path):
    vp = np.tile([1500.0] * 3 + [1700] * 9 + [1520] * 8, (5, 1))
    np.save(tmp_path / "a.npy", vp)
    options = {"spacing": 10, "axes": "x+z", "rho": "gardner"}
    deep = sp.read_model(tmp_path / "a.npy", extent=[(0, 40), (170, 190)], **options)
    np.testing.assert_allclose(deep.rho, 310 * 1520**0.25)
    with pytest.warns(UserWarning, match="looks like air"):
        sp.Model(np.c_[np.full(5, 340), vp], 10).with_gardner_density()


def test_reciprocity_over_anelliptic_rock_is_doubted():
    rock = np.tile(np.arange(30) >= 15, (20, 1))
    model = sp.Model(np.full(rock.shape, 2000), 10, epsilon=0.2 * rock, delta=0.1 * rock)

    def exchange(depth):
        survey = sp.Survey([(20, 10), (90, 10)], [(50, depth)], dt=0.004, nt=5)
        return sp.reciprocal(survey, np.ones((2, 1, 5)), model)[0]

    assert exchange(60).sources.tolist() == [[50, 60]]
    with pytest.warns(UserWarning, match="not reciprocal there"):
        exchange(145)
