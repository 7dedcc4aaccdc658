"""Axes and units are believed where they are stated, and questioned where they are not."""

import numpy as np
import pytest
import scipy.io

import pylops_splsrtm as sp
from pylops_splsrtm._files.signatures import read_wavelet

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X, Z = 100 + 25.0 * np.arange(20), 10.0 * np.arange(12)
VP = 1500 + 100.5 * np.arange(12) + 2.25 * np.arange(20)[:, None]


def assert_read(model, x=X, z=Z):
    np.testing.assert_allclose(model.vp, VP, rtol=1e-6)
    np.testing.assert_allclose(np.concatenate(model.axes), np.r_[x, z], atol=1e-9)


@pytest.fixture
def npz(tmp_path):
    def save(name="a.npz", **arrays):
        np.savez(tmp_path / name, **arrays)
        return tmp_path / name

    return save


@pytest.fixture
def rsf(tmp_path):
    def save(header, values=VP, name="a"):
        values.astype("f4").tofile(tmp_path / f"{name}.bin")
        (tmp_path / f"{name}.rsf").write_text(f"{header} in={name}.bin")
        return tmp_path / f"{name}.rsf"

    return save


def functions(path, heading, rows):
    path.write_text(heading + "\n" + "".join(" ".join(map(str, row)) + "\n" for row in rows))
    return path


@pytest.mark.parametrize("moved", [0, 1])
@pytest.mark.parametrize(
    ("heading", "row", "options"),
    [
        ("x z vp", lambda x, z, v: (x, z, v), {}),
        ("", lambda x, z, v: (z, x, v), {"axes": "zx"}),
        ("x z vp", lambda x, z, v: (x, -z, v), {"axes": "x-z"}),
        ("elevation x(km) cdp vp", lambda x, z, v: (-z, x / 1e3, x // 25, v), {}),
    ],
)
def test_velocity_functions_keep_their_places(tmp_path, heading, row, options, moved):
    picks = [(x, z + moved * (x == z == 0.4e3)) for x in (0, 400, 800) for z in (0, 400, 800, 1200)]
    path = functions(tmp_path / "a.txt", heading, [row(x, z, 1500 + z + x / 8) for x, z in picks])
    with pytest.warns(UserWarning, match="joined linearly"):
        model = sp.read_model(path, spacing=(25, 10), **options)
    assert model.extent == ((0, 800), (0, 1200))
    np.testing.assert_allclose(model.vp, 1500 + np.add.outer(model.axes[0] / 8, model.axes[1]))


@pytest.mark.parametrize(
    ("heading", "x", "t", "message"),
    [
        ("cdp t vrms", (100, 150, 200), (0, 1, 2), "'cdp' holds numbers from 100, not distances"),
        ("x t vrms", (0, 500, 1000), (0, 1000, 2000), "look like ms"),
        ("x t vrms", (0, 1, 2), (0, 1, 2), "If they are in km"),
    ],
)
def test_velocity_functions_that_are_in_no_usable_unit(tmp_path, heading, x, t, message):
    path = functions(tmp_path / "a.txt", heading, [(a, b, 2000) for a in x for b in t])
    with pytest.raises(ValueError, match=message):
        sp.read_model(path, time="rms", spacing=(12.5, 0.004))


def test_spacing_that_moves_stated_nodes_says_so(npz):
    with pytest.warns(UserWarning, match="along x step by 25.*set resample"):
        assert_read(sp.read_model(npz(vp=VP, x=X, z=Z), spacing=10), x=100 + 10 * np.arange(20))
    indices = npz(vp=VP, x=np.arange(1, 21), z=np.arange(1, 13))
    assert_read(sp.read_model(indices, spacing=(25, 10)), x=X - 100)
    with pytest.warns(UserWarning, match="or count the cells"):
        sp.read_model(indices)


@pytest.mark.parametrize("top", [0, 30, 110, -50])
def test_z_that_counts_upward_is_turned_by_the_advice(npz, top):
    path = npz(vp=VP, x=X, z=top - Z, rho=VP)
    with pytest.warns(UserWarning, match='upside down.*"-z"'):
        sp.read_model(path)
    model = sp.read_model(path, axes="x-z", rho=path)
    assert_read(model, z=Z - top)
    np.testing.assert_array_equal(model.rho, VP)


def test_a_minus_may_repeat_what_the_coordinates_say(npz):
    assert_read(sp.read_model(npz(vp=VP[:, ::-1], x=X, z=Z[::-1]), axes="x-z"))
    assert_read(sp.read_model(npz(vp=VP[:, ::-1], x=X, z=-Z[::-1]), axes="x-z"))
    with pytest.warns(UserWarning, match="top at z = 0"):
        assert_read(sp.read_model(npz(vp=VP[:, ::-1], x=X, z=Z), axes="x-z"))


def test_depth_first_and_bottom_up(npz):
    path, grid = npz(vp=VP.T[::-1]), {"spacing": (25, 10), "origin": (100, 0)}
    with pytest.warns(UserWarning, match='axes = "-zx" turns it'):
        sp.read_model(path, **grid)
    assert_read(sp.read_model(path, axes="-zx", **grid))


def test_a_list_of_steps_beside_an_array_with_depth_first(npz):
    with pytest.warns(UserWarning, match="spacing is taken in the order x, z"):
        assert_read(sp.read_model(npz(vp=VP.T, spacing=[25, 10], origin=[100, 0]), axes="zx"))


def test_a_coordinate_of_any_name_places_its_axis():
    xr = pytest.importorskip("xarray")
    array = xr.DataArray(VP, {"chainage": ("i", X), "depth": Z}, ("i", "depth"), "vp")
    for model in (sp.read_model(array), sp.read_model(array.to_dataset()), sp.Model(array)):
        assert_read(model)


def test_axes_in_bare_km(npz):
    small = {"x": X / 1e3, "z": Z / 1e3}
    with pytest.warns(UserWarning, match="step of 0.01 is taken as m. It may be km"):
        sp.read_model(npz(vp=VP, **small))
    # The origin has the unit that spacing shows the axes to have.
    assert_read(sp.read_model(npz(vp=VP, **small), spacing=(25, 10)))
    assert_read(sp.read_model(npz(vp=VP, **small), spacing=(0.025, 0.01)), **small)
    assert_read(sp.read_model(npz(vp=VP, x=X / 1e5, z=Z / 1e5)), X / 1e5, Z / 1e5)  # ultrasound


def test_fields_have_the_unit_of_the_velocitys_bare_axes(rsf):
    xr = pytest.importorskip("xarray")
    km, epsilon = "n1=12 d1=0.01 n2=20 d2=0.025 o2=0.1", VP / 2e4
    coarse = rsf("n1=2 d1=110 n2=2 d2=475 o2=100", epsilon[::19, ::11], "in_m")
    with pytest.warns(UserWarning, match="taken as km"):
        model = sp.read_model(
            rsf(km, VP / 1e3), units="km/s", epsilon=rsf(km, epsilon, "e"), delta=coarse
        )
    array = xr.DataArray(VP / 1e3, {"x": X / 1e3, "z": Z / 1e3}, attrs={"units": "km/s"})
    with pytest.warns(UserWarning, match="taken as km"):
        held = sp.Model(array, epsilon=array.drop_attrs() / 20)
    assert_read(model), assert_read(held)
    np.testing.assert_allclose([model.epsilon, model.delta, held.epsilon], [epsilon] * 3, 1e-6)


def test_numbers_of_lines_are_no_distances(rsf, tmp_path):
    xr = pytest.importorskip("xarray")
    numbered = xr.DataArray(VP, {"cdp": 1001 + np.arange(20), "depth": Z})
    for source in (numbered, rsf("n1=12 d1=10 n2=20 d2=1 o2=1001 label2=Inline")):
        with pytest.raises(ValueError, match=r"numbers from 1001, not distances. Set spacing"):
            sp.read_model(source)
        assert_read(sp.read_model(source, spacing=(25, 10)), x=X - 100)
    beside = numbered.assign_coords(cdp_x=("cdp", X))
    beside.to_netcdf(tmp_path / "a.nc", engine="scipy")
    for model in (sp.read_model(beside), sp.read_model(tmp_path / "a.nc"), sp.Model(beside)):
        assert_read(model)
    assert_read(sp.read_model(rsf("n1=12 d1=10 n2=20 d2=25 o2=100 label2=CMP unit2=m")))


def test_x0_may_be_a_sources(npz):
    path = npz(vp=VP, dx=25, dz=10, x0=250, z0=20)
    with pytest.warns(UserWarning, match="may be a source's"):
        sp.read_model(path)
    assert_read(sp.read_model(path, origin=(100, 0)))
    assert_read(sp.read_model(npz(vp=VP, dx=25, dz=10, x0=5e5, z0=0)), x=X - 100 + 5e5)


@pytest.mark.parametrize("spacing", [0, (25, 0), -10, np.nan, (1, 2, 3), ()])
def test_a_spacing_that_is_none(tmp_path, spacing):
    path = functions(
        tmp_path / "a.txt", "x z v", [(0, 0, 1500), (0, 9, 1600), (9, 0, 1500), (9, 8, 1600)]
    )
    with pytest.raises(ValueError, match="spacing must be 2 positive"):
        sp.read_model(path, spacing=spacing)


def test_a_section_headed_x_y_z(tmp_path):
    rows = [(x, z, VP[i, k]) for i, x in enumerate(X) for k, z in enumerate(Z)]
    with pytest.warns(UserWarning, match="column z is taken as the values"):
        assert_read(sp.read_model(functions(tmp_path / "a.txt", "x y z", rows)))
    with pytest.raises(ValueError, match=r"all coordinates. Name the column of values vp"):
        sp.read_model(functions(tmp_path / "a.txt", "x y depth", rows))
    heading = "# x z vp\n# km ft km/s"
    path = functions(tmp_path / "a.txt", heading, np.divide(rows, [1e3, 0.3048, 1e3]))
    assert_read(sp.read_model(path))


@pytest.mark.parametrize(
    "content",
    [
        {"vp": VP / 0.3048, "units": "ft/s", "spacing_m": [25, 10], "origin": [100, 0]},
        {"vp_ft_s": VP / 0.3048, "dx_km": 0.025, "dz_m": 10, "ox_m": 100},
        {"vp_ms": VP, "dx": 0.025, "dz": 0.01, "ox": 0.1, "units": "km"},
        {"v": VP / 1e3, "v_unit": "km/s", "x": X / 0.3048, "z": Z / 0.3048, "length_units": "feet"},
    ],
)
def test_units_beside_an_array_or_in_its_name(tmp_path, npz, content):
    scipy.io.savemat(tmp_path / "a.mat", content)
    for path in (tmp_path / "a.mat", npz(**content)):
        assert_read(sp.read_model(path))


def test_netcdfs_unsigned_integers(tmp_path):
    xr = pytest.importorskip("xarray")
    with scipy.io.netcdf_file(tmp_path / "a.nc", "w") as file:
        file.createDimension("x", 20), file.createDimension("z", 12)
        vp = file.createVariable("vp", "h", ("x", "z"))
        vp[:] = np.rint(40 * (VP - 1400)).astype("u2").view("i2")
        vp._Unsigned, vp.scale_factor, vp.add_offset = "true", np.float64(0.025), 1400.0
        assert vp[:].min() < 0
    with xr.open_dataset(tmp_path / "a.nc", engine="scipy", mask_and_scale=False) as packed:
        for source in (tmp_path / "a.nc", packed):
            assert_read(sp.read_model(source, spacing=(25, 10), origin=(100, 0)))


@pytest.mark.parametrize("form", ["data_format=ascii_float", "esize=0"])
@pytest.mark.parametrize("separator", [" ", ", "])
def test_rsf_in_ascii(tmp_path, form, separator):
    text = "\n".join(
        separator.join(map(str, row)) for row in np.split(VP.ravel(), range(7, 240, 7))
    )
    header = f'n1=12 d1=10 n2=20 d2=25 o2=100 {form} label="Velocity (m/s)" in='
    (tmp_path / "a.asc").write_text(text)
    for whole in (header + "a.asc", header + "stdin\n\n\x0c\x0c\x04" + text):
        (tmp_path / "a.rsf").write_text(whole)
        assert_read(sp.read_model(tmp_path / "a.rsf"))
    (tmp_path / "a.rsf").write_text(whole.replace("1500.0", "1500.O"))
    with pytest.raises(ValueError, match=r"line 1 has '1500\.O'"):
        sp.read_model(tmp_path / "a.rsf")


@pytest.mark.parametrize("kind", ["interval", "rms"])
def test_a_velocity_in_time_that_starts_before_zero(npz, kind):
    t = 0.004 * np.arange(-25, 200)
    v, rho = np.tile(np.where(t < 0, 0, 2000.0), (3, 1)), np.tile(2000 + 1e3 * t, (3, 1))
    path = npz(v=v, rho=rho, x=[0, 25, 50], t=t)
    with pytest.warns(UserWarning, match="before t = 0"):
        model = sp.read_model(path, time=kind, rho=path)
    assert model.extent[1] == pytest.approx((0, 796))
    np.testing.assert_allclose(model.vp, 2000)
    np.testing.assert_allclose(model.rho[1], 2000 + model.axes[1])


def pulse(t):
    return np.exp(-(((t - 0.04) / 0.016) ** 2))


def assert_pulse(wavelet, start=-0.02):
    times = start + 0.004 * np.arange(wavelet.samples.shape[-1])
    assert wavelet.start == pytest.approx(start) and len(times) == 40
    np.testing.assert_allclose(np.atleast_2d(wavelet.samples)[0], pulse(times), atol=2e-3)


T = 0.002 * np.arange(-10, 70)


@pytest.mark.parametrize(
    "content",
    [
        {"wavelet": pulse(T), "t": T, "dt": 0.002},
        {"w": pulse(T), "time_ms": 1e3 * T},
        {"anything": pulse(T), "dt": 2, "dt_units": "ms", "start": -0.02},
        {"src": np.column_stack([pulse(T)] * 3), "t": T},
        {"wavelet": pulse(T), "fs": 500, "ot": -0.02},
        {"table": np.column_stack([T, pulse(T)])},
    ],
)
def test_a_wavelet_keeps_the_times_beside_it(tmp_path, npz, content):
    scipy.io.savemat(tmp_path / "w.mat", content)
    for path in (tmp_path / "w.mat", npz(**content)):
        assert_pulse(read_wavelet(path, 0.004))


def test_wavelets_in_rsf_and_netcdf(tmp_path, rsf):
    xr = pytest.importorskip("xarray")
    assert_pulse(read_wavelet(rsf("n1=80 d1=0.002 o1=-0.02", pulse(T)), 0.004))
    two = rsf("n1=80 d1=2 o1=-20 unit1=ms n2=2 label2=Shot", np.array([pulse(T)] * 2))
    assert_pulse(read_wavelet(two, 0.004))
    array = xr.DataArray(pulse(T), {"time": ("time", 1e3 * T, {"units": "ms"})}, name="signature")
    array.to_netcdf(tmp_path / "w.nc", engine="scipy")
    assert_pulse(read_wavelet(tmp_path / "w.nc", 0.004))


def test_a_wavelet_whose_times_disagree(npz):
    path = npz(wavelet=pulse(T), t=T, dt=0.001)
    with pytest.raises(ValueError, match=r"0.001 s, and its times step by 0.002 s. Set dt"):
        read_wavelet(path, 0.004)
    assert_pulse(read_wavelet(path, 0.004, 0.002))


@pytest.mark.parametrize("mark", ["", "# "])
@pytest.mark.parametrize("units", ["-,ms,bar", "(no),(ms),(Pa)", ",ms,"])
def test_a_row_of_units_is_no_heading_and_no_wavelet(tmp_path, mark, units):
    rows = "".join(f"{k},{1e3 * t:g},{pulse(t)}\n" for k, t in enumerate(T))
    (tmp_path / "w.csv").write_text(f"{mark}Sample,Time,Amplitude\n{mark}{units}\n{rows}")
    wavelet = read_wavelet(tmp_path / "w.csv", 0.004)
    assert wavelet.samples.ndim == 1
    assert_pulse(wavelet)
