"""Models in every format: the right values, or a message that names the cause."""

import gzip
import json
import struct
import sys
import warnings

import numpy as np
import pytest
import scipy.io

from pylops_splsrtm._files import read_model

pytestmark = pytest.mark.filterwarnings("error")

X, Y, Z = 100 + 25.0 * np.arange(20), 7 + 50.0 * np.arange(5), -30 + 10.0 * np.arange(12)
VP = 1500 + 100.5 * np.arange(12) + 2.25 * np.arange(20)[:, None]
VOLUME = VP[:, None] + np.arange(5)[:, None]
PLAIN = {"spacing": (25, 10), "origin": (100, -30)}


def assert_read(model, vp=VP):
    np.testing.assert_allclose(model.vp, vp, rtol=1e-6)
    for found, axis in zip(model.axes, (X, Z) if vp.ndim == 2 else (X, Y, Z), strict=True):
        np.testing.assert_allclose(found, axis, atol=1e-9)


@pytest.fixture
def h5py():
    return pytest.importorskip("h5py")


@pytest.mark.parametrize("zipped", [False, True])
@pytest.mark.parametrize(
    "content",
    [
        {"v": VP.T, "rho": VP.T / 2, "x": X, "depth": Z, "note": "text"},
        {"model": {"vel": VP, "dx": 25, "dz": 10, "ox": 100, "z0": -30}},
        {"anything": VP[::-1], "x": X[::-1], "z": Z, "X": np.add.outer(X, 0 * Z)},
        {"m": (VP / 1e3) ** -2, "d": [25, 10], "o": [100, -30], "n": VP.shape},
    ],
)
def test_matlab(tmp_path, content, zipped):
    scipy.io.savemat(tmp_path / "a.mat", content, do_compression=zipped)
    assert_read(read_model((tmp_path / "a.mat").rename(tmp_path / "a.dat")))


def test_matlab_7_3_has_the_axes_that_matlab_shows(tmp_path, h5py):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["vp"], file["#refs#/a"], file["name"] = VP.T, VP, np.ones((3, 3), "u2")
        file["name"].attrs["MATLAB_class"] = np.bytes_("char")
    with (tmp_path / "a.mat").open("rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_read(read_model(tmp_path / "a.mat", **PLAIN))


def test_hdf5(tmp_path, h5py):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["a/speed"], file["b/other"] = VP / 1e3, VP
        file["a/speed"].attrs["units"] = "km/s"
        file["a"].attrs.update(PLAIN)
        file["b/metadata"] = json.dumps(PLAIN)
    with pytest.raises(ValueError, match=r"\['a/speed', 'b/other'\]. Set key .*20 x 12"):
        read_model(tmp_path / "a.h5")
    for key in ("speed", "/a/speed", "b.other"):
        assert_read(read_model(tmp_path / "a.h5", key=key))


def test_hdf5_without_its_library_names_the_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5py", None)
    (tmp_path / "a.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    with pytest.raises(ValueError, match=r"HDF5.*pylops-splsrtm\[hdf5\]"):
        read_model(tmp_path / "a.h5")


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf", "in memory"])
@pytest.mark.parametrize("order", ["zyx", "yzx", "xyz"])
def test_netcdf_and_xarray(tmp_path, engine, order):
    xr = pytest.importorskip("xarray")
    coordinates = {
        "x": ("x", X / 1e3, {"units": "km"}),
        "y": Y,
        "z": ("z", -Z / 0.3048, {"units": "feet", "positive": "up"}),
    }
    vp = xr.DataArray(VOLUME / 1e3, coordinates, attrs={"units": "km s-1"}).transpose(*order)
    source = xr.Dataset({"Vp": vp.expand_dims("survey"), "vs": vp / 2})
    if engine != "in memory":
        packed = {"dtype": "i2", "scale_factor": 25e-5, "add_offset": 2.0, "_FillValue": -32768}
        source.to_netcdf(tmp_path / "a.nc", engine=engine, encoding={"Vp": packed})
        source = tmp_path / "a.nc"
    assert_read(read_model(source), VOLUME)


def test_netcdf_fill_values_are_not_velocities(tmp_path):
    with scipy.io.netcdf_file(tmp_path / "a.nc", "w") as file:
        file.createDimension("x", 20), file.createDimension("z", 12)
        vp = file.createVariable("vp", "f", ("x", "z"))
        vp[:], vp._FillValue = VP, np.float32(VP[3, 4])
    with pytest.raises(ValueError, match=r"vp\[3, 4\] = nan"):
        read_model(tmp_path / "a.nc", spacing=10)


def test_rsf(tmp_path):
    path = tmp_path / "a.rsf"
    grid = 'n1=99\nsfput: n1=12 d1=0.01 o1=-0.03 unit1="km" n2=20 d2=25 o2=100 unit2=m\n'
    VP.astype(">f4").tofile(tmp_path / "a.rsf@")
    path.write_text(grid + 'data_format="xdr_float" in="a.rsf@"')
    assert_read(read_model(path))
    path.write_text(grid + 'data_format="xdr_float" in="/elsewhere/a.rsf@"')
    with pytest.warns(UserWarning, match="beside the header"):
        assert_read(read_model(path))
    header = grid + 'n3=5 d3=50 o3=7 data_format=native_double in="stdin"\n\x0c\x0c\x04'
    path.write_bytes(header.encode() + VOLUME.transpose(1, 0, 2).tobytes())
    assert_read(read_model(path), VOLUME)
    np.savetxt(tmp_path / "a.asc", VP.T / 1e3)
    path.write_text(
        "n1=20 d1=.025 o1=.1 label1=Distance n2=12 d2=.01 o2=-.03 label2=Depth unit=km/s "
        "data_format=ascii_float in=a.asc"
    )
    with pytest.warns(UserWarning, match="taken as km"):
        assert_read(read_model(path))


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ('n1=12 n2=20 in="touch ran |"', "a command, which is never run"),
        ('n1=12 n2=20 in="$(touch ran)"', "a command, which is never run"),
        ("n1=12 n2=21 in=a.bin", "252 values, and a.bin holds 240"),
        ("n1=12 n2=10 in=a.bin data_format=native_complex", "not real numbers"),
        ("n1=1000000 n2=1000000 in=a.bin", "limit"),
        ("n1=12 n2=20 in=gone", "no such file"),
        ("n1=12 n2=20 in=.", "not a regular file"),
    ],
)
def test_rsf_faults(tmp_path, monkeypatch, header, message):
    monkeypatch.chdir(tmp_path)
    VP.astype("f4").tofile("a.bin")
    (tmp_path / "a.rsf").write_text(header)
    with pytest.raises(ValueError, match=message):
        read_model("a.rsf", spacing=10)
    assert not (tmp_path / "ran").exists()


def test_absurd_sizes_are_refused_before_loading(tmp_path, h5py):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("vp", (10**6, 10**6), "f4", chunks=(10, 10))
    scipy.io.savemat(tmp_path / "a.mat", {"vp": VP})
    with scipy.io.netcdf_file(tmp_path / "a.nc", "w") as file:
        file.createDimension("x", 20), file.createDimension("z", 12)
        file.createVariable("vp", "f", ("x", "z"))[:] = VP
    for name, size in (("a.mat", "<i"), ("a.nc", ">i")):
        raw = (tmp_path / name).read_bytes()
        for n in VP.shape:
            raw = raw.replace(struct.pack(size, n), struct.pack(size, 10**6), 1)
        (tmp_path / name).write_bytes(raw)
    for name in ("a.h5", "a.mat", "a.nc"):
        with pytest.raises(ValueError, match=r"limit|not a whole NetCDF"):
            read_model(tmp_path / name, spacing=10)


@pytest.mark.parametrize("name", ["a.h5", "a.mat", "a.nc"])
@pytest.mark.parametrize("share", [0, 0.02, 0.1, 0.9])
def test_a_truncated_file_is_named(tmp_path, h5py, name, share):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["vp"] = VP
    scipy.io.savemat(tmp_path / "a.mat", {"vp": VP})
    with scipy.io.netcdf_file(tmp_path / "a.nc", "w") as file:
        file.createDimension("x", 20), file.createDimension("z", 12)
        file.createVariable("vp", "f", ("x", "z"))[:] = VP
    raw = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(raw[: int(share * len(raw))])
    with pytest.raises(ValueError, match=f"{name}: it is not a whole"):
        read_model(tmp_path / name, spacing=10)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.bin", gzip.compress(VP.tobytes()), "gzip archive"),
        ("a.dat", b"II*\0" + bytes(99), "GeoTIFF"),
        ("a.sgy", b"version https://git-lfs", "Git LFS pointer"),
        ("a.xlsx", b"PK\3\4", "spreadsheet"),
        ("a.pt", b"PK\3\4", "PyTorch"),
        ("a.grd", b"DSAA\n20 12\n", "Surfer"),
        ("a.zgy", b"VBS\0", "ZGY"),
    ],
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=f"{message}.*not read"):
        read_model(tmp_path / name, spacing=10)


def test_a_fortran_record(tmp_path):
    marker = struct.pack("<i", 4 * VP.size)
    (tmp_path / "a.bin").write_bytes(marker + VP.astype("<f4").tobytes() + marker)
    assert_read(read_model(tmp_path / "a.bin", shape=VP.shape, **PLAIN))


def nodes(*axes_and_values):
    *axes, values = axes_and_values
    table = np.column_stack([c.ravel() for c in (*np.meshgrid(*axes, indexing="ij"), values)])
    return np.random.default_rng(0).permutation(table)


def test_tables_of_nodes(tmp_path):
    path = tmp_path / "a.txt"
    np.savetxt(path, nodes(X, Z, VP))
    assert_read(read_model(path))
    np.savetxt(path, nodes(Z, X, VP.T))
    with pytest.raises(ValueError, match='axes = "zx"'):
        read_model(path)
    assert_read(read_model(path, axes="zx"))
    table = nodes(X / 1e3, Y, -Z, VOLUME / 1e3)[:, [3, 3, 2, 0, 1]] * [0.5, 1, 1, 1, 1]
    np.savetxt(path, table, header="Vs (km/s)  Vp (km/s)  Elevation  X (km)  Y")
    assert_read(read_model(path), VOLUME)
    np.savetxt(path, nodes(X, Z, VP)[[0, *range(240)]])
    with pytest.raises(ValueError, match="2 rows have the coordinates"):
        read_model(path)


def test_vertical_functions_are_joined(tmp_path):
    path = tmp_path / "a.csv"
    picks = [(0, 0), (0, 4), (0, 11), (19, 0), (19, 11), (7, 0), (7, 9), (7, 11)]
    path.write_text("x,depth,v\n" + "".join(f"{X[i]},{Z[k]},{VP[i, k]}\n" for i, k in picks))
    with pytest.raises(ValueError, match="do not fill a regular grid"):
        read_model(path)
    with pytest.warns(UserWarning, match="joined linearly"):
        assert_read(read_model(path, spacing=(25, 10)))


@pytest.mark.parametrize("order", "<>")
def test_su_keeps_its_axes_in_floats(tmp_path, write_traces, order):
    def su(**fields):
        return write_traces(tmp_path / "a.su", VP, order=order, dt=4000, **fields)

    assert_read(read_model(su(trid=130, d1=10, f1=-30, d2=25, f2=100)))
    assert_read(read_model(su(d1=10, f1=-30, d2=1, gx=X.astype(int))))
    with pytest.warns(UserWarning, match="suggest time"):
        read_model(su(d1=0.004), spacing=10)


def test_the_first_depth_survives_missing_coordinates(tmp_path, write_traces):
    fields = {"delrt": -300, "scaltime": -10, "dt": 10000, "binary": {"dt": 10000}}
    path = write_traces(tmp_path / "a.sgy", VP, **fields)
    assert read_model(path, spacing=(25, 10)).origin == (0, -30)
    i, j = np.indices(VOLUME.shape[:2]).reshape(2, -1)[:, ::-1]
    path = write_traces(path, VOLUME[i, j], iline=2 * i + 100, xline=j + 7, **fields)
    with pytest.warns(UserWarning, match="inline number"):
        model = read_model(path, spacing=10)
    assert model.origin == (0, 0, -30) and np.array_equal(model.vp, VOLUME)
    assert read_model(path, spacing=10, shape=(20, 5, 12)).origin == (0, 0, -30)


def test_segy_units(tmp_path, write_traces):
    fields = {"cdpx": X.astype(int), "delrt": -30, "trid": 25, "dt": 10}
    path = write_traces(tmp_path / "a.sgy", VP, binary={"dt": 10, "revision": 2}, **fields)
    with pytest.warns(UserWarning, match="depth step of 10 m"):
        assert_read(read_model(path))
    with pytest.raises(ValueError, match="seconds of arc"):
        read_model(write_traces(path, VP, counit=2, **fields))
    with pytest.warns(UserWarning, match="in feet, so its velocities may be"):
        read_model(write_traces(path, VP / 0.3048, binary={"units": 2}, **fields), spacing=10)


def test_upside_down(tmp_path):
    np.save(tmp_path / "a.npy", VP[:, ::-1])
    with pytest.warns(UserWarning, match="upside down"):
        read_model(tmp_path / "a.npy", spacing=10)
    assert_read(read_model(tmp_path / "a.npy", axes="x-z", **PLAIN))
    assert_read(read_model(tmp_path / "a.npy", axes="x+z", **PLAIN), VP[:, ::-1])


@pytest.mark.parametrize("kind", ["interval", "rms"])
@pytest.mark.parametrize("first", [0, 8])
def test_time_to_depth_of_a_linear_gradient(tmp_path, write_traces, kind, first):
    """With v = v0 + k z, the interval velocity is v0 exp(k t / 2) at the two-way time t."""
    k, v0 = 0.6, np.array([[1500.0], [1600], [1700]])
    t = 1e-9 + first / 1e3 + 0.004 * np.arange(500)
    v = v0 * (np.exp(k * t / 2) if kind == "interval" else np.sqrt(np.expm1(k * t) / (k * t)))
    fields = {"cdpx": [0, 25, 50], "delrt": first, "dt": 4000, "binary": {"dt": 4000}}
    np.savez(tmp_path / "a.npz", v=v.T, x=[0, 25, 50], twt_ms=1e3 * t)
    for path in (write_traces(tmp_path / "a.sgy", v, **fields), tmp_path / "a.npz"):
        model = read_model(path, time=kind)
        z = model.axes[-1]
        assert z[0] == 0 and z[-1] == pytest.approx(1700 * np.expm1(k * t[-1] / 2) / k, abs=4)
        within = (z > 10) & (z < 2000)
        np.testing.assert_allclose(model.vp[:, within], v0 + k * z[within], rtol=5e-4)
    with pytest.raises(ValueError, match='Set time = "interval" or "rms"'):
        read_model(tmp_path / "a.npz")
    with pytest.warns(UserWarning, match="if it is 4 ms"):
        read_model(tmp_path / "a.sgy")


def test_an_impossible_rms_velocity_is_located(tmp_path):
    np.save(tmp_path / "a.npy", [[2000, 2000, 2000, 2000], [2000, 2100, 2200, 1700]])
    with pytest.raises(ValueError, match=r"trace \[1\] .* 2200 to 1700 m/s at 0.2 s"):
        read_model(tmp_path / "a.npy", spacing=(25, 0.1), time="rms")


def test_other_fields_from_any_format(tmp_path, write_traces):
    rho, tilt, epsilon = 1 + VP / 3e3, (VP - 2e3) / 1e3, np.maximum(VP - 2e3, 0) / 4e3
    scipy.io.savemat(tmp_path / "a.mat", {"v": VP.T, "dens": rho.T, "b": 10 / VP.T})
    np.save(tmp_path / "tilt.npy", tilt)
    write_traces(tmp_path / "epsilon.su", epsilon, trid=130, d1=10, f1=-30, d2=25, f2=100)
    model = read_model(
        tmp_path / "a.mat", axes="zx", **PLAIN,
        rho={"key": "dens", "units": "g/cm3"}, q={"key": "b", "units": "1/Q"}, q_frequency=20,
        epsilon=tmp_path / "epsilon.su", delta=0.05,
        tilt={"file": tmp_path / "tilt.npy", "units": "radians"},
    )  # fmt: skip
    assert_read(model)
    expected = (1e3 * rho, VP / 10, epsilon, 0.05 + 0 * VP, np.degrees(tilt))
    found = (model.rho, model.q, model.epsilon, model.delta, model.tilt)
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    for options, message in [
        ({"rho": tmp_path / "a.mat"}, "g/cm"),
        ({"rho": {"key": "dens", "units": "km/s"}}, "for rho it must be one of kg/m3, g/cm3"),
        ({"rho": {"file": tmp_path / "tilt.npy", "axes": "zx"}}, "looks transposed"),
        ({"rho": {"fle": "a"}}, "the keys are file"),
        ({"q": {"units": "1/Q"}}, "needs a file, or the key"),
    ]:
        with pytest.raises(ValueError, match=message):
            read_model(tmp_path / "a.mat", axes="zx", **PLAIN, **options)


def test_fields_follow_the_velocity_to_its_grid(tmp_path):
    def density(x, z):
        return 2000 + 0.1 * x[:, None] + z

    np.savez(tmp_path / "a.npz", vp=VP, **PLAIN)
    coarse = {"x": np.linspace(0, 600, 4), "z": np.linspace(-50, 100, 3)}
    np.savez(tmp_path / "rho.npz", rho=density(**coarse), **coarse)
    tilt = np.where(np.indices(VP.shape)[0] % 2, 89.0, -89.0)
    model = read_model(
        tmp_path / "a.npz", rho=tmp_path / "rho.npz", q=50, epsilon=0.1, tilt=tilt, resample=12.5
    )
    np.testing.assert_allclose(model.rho[:, 1:-2], density(*model.axes)[:, 1:-2])
    assert (model.q == 50).all() and np.abs(model.tilt).min() > 88
    with pytest.raises(ValueError, match="does not cover"):
        read_model(tmp_path / "a.npz", rho={"file": tmp_path / "rho.npz", "origin": (900, 0)})
    with pytest.raises(ValueError, match="Set key"):
        read_model(tmp_path / "a.npz", rho=tmp_path / "a.npz")

    t = 0.01 * np.arange(50)
    np.savez(tmp_path / "t.npz", v=np.full((3, 50), 2000), rho=np.tile(2000 + 1e3 * t, (3, 1)))
    model = read_model(tmp_path / "t.npz", spacing=(25, 0.01), time="interval", rho={"key": "rho"})
    np.testing.assert_allclose(model.rho[1], 2000 + model.axes[1])


def test_what_only_looks_like_a_grid_s_description(tmp_path):
    np.savez(tmp_path / "a.npz", vp=VP, t=0.004 * np.arange(12), **PLAIN)
    assert_read(read_model(tmp_path / "a.npz"))
    np.savetxt(tmp_path / "a.txt", VP, header="velocity, x by z")
    assert_read(read_model(tmp_path / "a.txt", **PLAIN))
    np.savez(tmp_path / "a.npz", vp=VP, spacing=10, origin=[1, 2, 3])
    with pytest.raises(ValueError, match=r"origin is \[1, 2, 3\], and its grid has 2 axes"):
        read_model(tmp_path / "a.npz")
    np.savez(tmp_path / "a.npz", vp=VP, x=X**2, z=Z)
    with pytest.raises(ValueError, match="along x are not evenly spaced"):
        read_model(tmp_path / "a.npz")
    with pytest.warns(UserWarning, match="not evenly spaced; using spacing"):
        assert_read(read_model(tmp_path / "a.npz", **PLAIN))


@pytest.mark.parametrize("name", ["a.mat", "a.npz", "a.rsf"])
def test_damaged_bytes_give_a_model_or_a_message(tmp_path, name):
    warnings.simplefilter("ignore", UserWarning)
    small, rng = VP[:3, :3], np.random.default_rng(0)
    scipy.io.savemat(tmp_path / "a.mat", {"vp": small, "x": X[:3], "about": {"a": 1, "b": "text"}})
    np.savez(tmp_path / "a.npz", vp=small, x=X[:3])
    header = b"n1=3 n2=3 d2=25 label1=Depth data_format=native_double\n\x0c\x0c\x04"
    (tmp_path / "a.rsf").write_bytes(header + small.tobytes())
    whole = np.frombuffer((tmp_path / name).read_bytes(), np.uint8)
    for _ in range(150):
        raw = whole.copy()
        raw[rng.integers(len(raw), size=2)] = rng.choice([0, 1, 9, 14, 45, 57, 128, 255], 2)
        (tmp_path / name).write_bytes(raw.tobytes())
        try:
            assert read_model(tmp_path / name, spacing=10).shape == (3, 3)
        except ValueError as error:
            assert f"{name}: " in str(error)
