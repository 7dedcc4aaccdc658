import numpy as np
import pytest
from numpy.lib import format as npy

from pylops_splsrtm._files import read_model

pytestmark = pytest.mark.filterwarnings("error")

VP = 1500 + 100.5 * np.arange(12) + 2.25 * np.arange(20)[:, None]


def test_numpy_files(tmp_path):
    np.save(tmp_path / "a.npy", VP.T / 1000)
    model = read_model(tmp_path / "a.npy", spacing=(10, 5), origin=(7, 0), axes="zx", units="km/s")
    np.testing.assert_allclose(model.vp, VP)
    assert (model.spacing, model.origin) == ((10, 5), (7, 0))
    np.savez(tmp_path / "a.npz", vp=VP, rho=VP / 2, spacing=[4, 2], origin=[1, 3])
    model = read_model(tmp_path / "a.npz", free_surface=True)
    assert (model.spacing, model.origin, model.free_surface) == ((4, 2), (1, 3), True)
    np.testing.assert_array_equal(read_model(tmp_path / "a.npz", key="rho").vp, VP / 2)
    np.savez(tmp_path / "b.npz", one=VP, two=VP)
    with pytest.raises(ValueError, match=r"\['one', 'two'\]. Set key"):
        read_model(tmp_path / "b.npz", spacing=1)


def test_pickles_and_absurd_sizes_are_refused(tmp_path):
    np.save(tmp_path / "a.npy", np.array([{}, {}]))
    with pytest.raises(ValueError, match="object values"):
        read_model(tmp_path / "a.npy", spacing=1)
    with (tmp_path / "b.npy").open("wb") as file:
        npy.write_array_header_1_0(file, dict(descr="<f4", fortran_order=False, shape=(10**6,) * 2))
    with pytest.raises(ValueError, match=r"b\.npy: .*limit"):
        read_model(tmp_path / "b.npy", spacing=1)


def test_raw_3d(tmp_path):
    vp = VP[:, None] + np.arange(5)[:, None]
    path = tmp_path / "vp.dat"
    vp.transpose(1, 2, 0).astype(">f4").tofile(path)
    model = read_model(path, spacing=10, shape=(5, 12, 20), axes="yzx", dtype=">f4")
    np.testing.assert_array_equal(model.vp, vp)
    with pytest.raises(ValueError, match='Set dtype = ">f4"'):
        read_model(path, spacing=10, shape=(5, 12, 20))
    with pytest.raises(ValueError, match="1,200 values"):
        read_model(path, spacing=10, shape=(5, 12, 21))


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (VP / 1000, 'units = "km/s"'),
        (VP * 4, 'units = "ft/s"'),
        (VP.T, 'axes = "zx"'),
        (np.where(VP[3, 4] == VP, np.nan, VP), r"vp\[3, 4\] = nan"),
    ],
)
def test_likely_slips_are_named(tmp_path, values, message):
    np.save(tmp_path / "a.npy", values)
    with pytest.raises(ValueError, match=rf"a\.npy: .*{message}"):
        read_model(tmp_path / "a.npy", spacing=10)


@pytest.mark.parametrize(("step", "count"), [(4, (49, 29)), (25, (9, 6))])
def test_resampling_keeps_the_extent_and_a_linear_slowness(tmp_path, step, count):
    def vp(x, z):
        return (4e-7 - 1e-9 * z - 1e-10 * x[:, None]) ** -0.5

    np.save(tmp_path / "a.npy", vp(10.0 * np.arange(20), 10.0 * np.arange(12)))
    model = read_model(tmp_path / "a.npy", spacing=10, resample=step)
    assert model.shape == count
    np.testing.assert_allclose(model.vp[2:-2, 2:-2], vp(*model.axes)[2:-2, 2:-2], rtol=1e-6)


def test_coarsening_averages_thin_layers(tmp_path):
    np.save(tmp_path / "a.npy", np.tile([2000.0, 3000.0], (30, 40)))
    model = read_model(tmp_path / "a.npy", spacing=1, resample=8)
    np.testing.assert_allclose(model.vp[:, 2:-2], np.mean([2000.0**-2, 3000.0**-2]) ** -0.5, 1e-3)


def test_foreign_segy_in_feet_and_reverse_order(tmp_path, write_traces):
    path = write_traces(
        tmp_path / "a.sgy", VP[::-1], cdpx=1000 + 75 * np.arange(20)[::-1],
        dt=25000, binary={"dt": 25000, "units": 2},
    )  # fmt: skip
    with pytest.warns(UserWarning, match="depth step of 7.62 m"):
        model = read_model(path)
    np.testing.assert_array_equal(model.vp, VP)
    np.testing.assert_allclose([model.spacing, model.origin], [(22.86, 7.62), (304.8, 0)])


def test_segy_whose_grid_is_in_doubt(tmp_path, write_traces):
    path = write_traces(tmp_path / "a.sgy", VP, cdpx=25 * np.arange(20), dt=10, binary={"dt": 10})
    with pytest.raises(ValueError, match="no clear depth step"):
        read_model(path)
    path = write_traces(tmp_path / "a.sgy", VP, cdpx=25 * np.r_[:10, 11:21])
    with pytest.raises(ValueError, match="not evenly spaced"):
        read_model(path)


def test_whole_metre_coordinates_give_the_true_spacing(tmp_path, write_traces):
    path = write_traces(tmp_path / "a.su", VP, cdpx=np.rint(12.5 * np.arange(20)).astype(int))
    with pytest.warns(UserWarning, match="depth step"):
        model = read_model(path)
    assert (model.spacing, model.origin) == ((12.5, 2), (0, 0))


def test_an_extent_cuts_and_holds_the_edge(tmp_path):
    np.save(tmp_path / "a.npy", VP)
    model = read_model(tmp_path / "a.npy", spacing=10, extent=[(-20, 50), (30, 60)])
    assert model.extent == ((-20, 50), (30, 60))
    np.testing.assert_allclose(model.vp, VP[[0, 0, 0, 1, 2, 3, 4, 5], 3:7])
    with pytest.raises(ValueError, match="misses the file's"):
        read_model(tmp_path / "a.npy", spacing=10, extent=[(500, 600), (0, 60)])
