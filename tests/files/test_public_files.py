"""Files written by other people's programs."""

import warnings

import numpy as np
import pytest
import segyio

from pylops_splsrtm._files import read_model, read_shots
from pylops_splsrtm._values import Survey

pytestmark = pytest.mark.filterwarnings("ignore")


def one_spread(count):
    return Survey([(0, 5)], [(10 * k + 10, 5) for k in range(count)], dt=0.004, nt=2)


def obspy_samples(path, format="SEGY"):
    obspy = pytest.importorskip("obspy")
    return np.array([trace.data for trace in obspy.read(path, format=format)])


def test_viking(data_file):
    path = data_file("viking_small.segy")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        survey, data = read_shots(path)
    assert [("1500" in str(w.message), "degrees" in str(w.message)) for w in caught] == [
        (True, False),
        (False, True),
    ]
    assert (survey.dt, survey.nt, data.shot_numbers) == (0.004, 600, [3, 4, 5, 6])
    assert survey.sources.tolist() == [[x, 6] for x in (3237, 3262, 3287, 3312)]
    for i in range(4):
        assert survey.offsets(i).tolist() == list(range(3237, 261, -25))
        assert set(survey.receivers[i][:, 1]) == {10}
    # IBM floats by their definition, in Python's exact arithmetic.
    words = np.fromfile(path, ">u4", offset=3600).reshape(480, 660)[::7, 60:].tolist()
    exact = [
        [(-1) ** (w >> 31) * (w & 0xFFFFFF) * 16.0 ** ((w >> 24 & 127) - 70) for w in trace]
        for trace in words
    ]
    np.testing.assert_array_equal(np.concatenate(list(data))[::7], np.float32(exact))


def test_judi_stores_depth_as_elevation(data_file):
    path = data_file("unit_test_shot_records_2.segy")
    with pytest.warns(UserWarning, match="taken as depths"):
        survey, data = read_shots(path)
    assert survey.sources.tolist() == [[100, 20], [1100, 20]]
    assert survey.receivers[1][[0, -1]].tolist() == [[50, 50], [1150, 50]]
    assert (survey.dt, survey.nt) == (0.002, 501)
    with segyio.open(path, ignore_geometry=True) as file:
        np.testing.assert_array_equal(np.concatenate(list(data)), file.trace.raw[:])


def test_zero_interval_in_the_binary_header(data_file):
    with pytest.warns(UserWarning, match="0 in the binary header"):
        survey, data = read_shots(data_file("unit_test_shot_records_1.segy"))
    assert (len(survey), survey.dt, data[0].shape, data[0].any()) == (1, 0.002, (120, 501), False)


def test_su_with_a_delay_and_no_depths(data_file):
    path = data_file("shots_static_nmo_w.su")
    with pytest.warns(UserWarning, match="no source depth or receiver depth"):
        survey, data = read_shots(path)
    assert survey.sources.tolist() == [[x, 0] for x in range(0, 481, 20)]
    records = np.concatenate(list(data))
    assert (survey.dt, records.shape, records[:, :100].any()) == (0.001, (25 * 96, 351), False)
    with segyio.su.open(path, ignore_geometry=True) as file:
        np.testing.assert_array_equal(records[:, 100:], file.trace.raw[:])


def test_field_record_without_geometry(data_file):
    path = data_file("ozdata16.su")
    with pytest.raises(ValueError, match=r"ozdata16\.su: .*no geometry.*table"):
        read_shots(path)
    survey, data = read_shots(path, geometry=one_spread(48))
    assert (survey.dt, survey.nt) == (0.004, 1326)  # its delay is one sample
    np.testing.assert_array_equal(data[0][:, 1:], obspy_samples(path, "SU"))


def test_ragged_shots_without_geometry(data_file, tmp_path):
    path = data_file("shot-gather.sgy")
    with pytest.raises(ValueError, match="no geometry"):
        read_shots(path)
    table = tmp_path / "table.csv"
    table.write_text("source_x,receiver_x\n" + "".join(f"5,{k}\n" for k in range(61)))
    survey, data = read_shots(path, geometry=table)
    assert [len(record) for record in data] == [10, 12, 13, 26]
    assert survey.dt == 0.001


@pytest.mark.parametrize("name", ["Format1lsb", "Format1msb", "Format3msb", "Format5lsb"])
def test_sample_formats(data_file, name):
    _, data = read_shots(data_file(f"{name}.sgy"), geometry=one_spread(414))
    with segyio.open(data_file("Format3msb.sgy"), ignore_geometry=True) as file:
        np.testing.assert_array_equal(data[0][:, 1:], file.trace.raw[:])


def test_little_endian_su(data_file):
    path = data_file("small-lsb.su")
    _, data = read_shots(path, geometry=one_spread(25), dt=0.004)
    with segyio.su.open(path, ignore_geometry=True, endian="little") as file:
        np.testing.assert_array_equal(data[0], file.trace.raw[:])


def test_scaled_delay(data_file):
    survey, data = read_shots(data_file("delay-scalar.sgy"), geometry=one_spread(1))
    assert survey.nt == 250 + 251
    np.testing.assert_array_equal(data[0][0, 250:], np.arange(251))


def test_extended_text_headers(data_file):
    # Its one trace of one sample is found behind four text headers, and is too short for a survey.
    with pytest.raises(ValueError, match="records have 1 samples"):
        read_shots(data_file("multi-text.sgy"), geometry=one_spread(1))


def test_marmousi(data_file):
    path = data_file("marmvz.bin")
    model = read_model(path, shape=(737, 240), spacing=12.5)
    np.testing.assert_array_equal(model.vp.ravel(), np.fromfile(path, "<f4"))
    with pytest.raises(ValueError, match=r"with \(737, 240\) they do"):
        read_model(path, shape=(240, 737), spacing=12.5)


def test_sigsbee_is_in_feet(data_file):
    path = data_file("sigsbee.npz")
    with pytest.raises(ValueError, match='units = "ft/s"'):
        read_model(path, spacing=(22.86, 15.24))
    model = read_model(path, spacing=(22.86, 15.24), units="ft/s")
    assert model.shape == (1067, 601)
    assert model.vp[0, 0] == pytest.approx(4920 * 0.3048)


def test_salt_slice_lies_on_its_side(data_file):
    path = data_file("SEGmodel2Dsalt.dat")
    with pytest.raises(ValueError, match='axes = "zx"'):
        read_model(path, spacing=(53, 33))
    np.testing.assert_array_equal(
        read_model(path, spacing=(53, 33), axes="zx").vp.T, np.loadtxt(path)
    )


def test_segy_model_without_spacing(data_file):
    path = data_file("seismicmesh_testing.segy")
    with pytest.raises(ValueError, match="Set spacing"):
        read_model(path)
    np.testing.assert_allclose(
        read_model(path, spacing=10).vp[3], np.linspace(1500, 7000, 10), 1e-6
    )


def test_models_in_matlab_and_hdf5(data_file):
    pytest.importorskip("h5py")
    with pytest.raises(ValueError, match='axes = "zx"'):
        read_model(data_file("gas_chimney_vel.mat"), spacing=10)
    assert read_model(data_file("gas_chimney_vel.mat"), spacing=10, axes="zx").shape == (398, 201)
    model = read_model(data_file("approx_vp.h5"), units="km/s")
    assert (model.shape, model.spacing) == ((369, 188), (12.5, 12.5))
    assert model.vp.max() == pytest.approx(5390.2583)


def test_models_with_other_fields(data_file):
    pytest.importorskip("h5py")
    chimney = read_model(
        data_file("gas_chimney_vel.mat"), q=data_file("gas_chimney_Q.mat"), spacing=10, axes="zx"
    )
    assert (chimney.q.min(), chimney.q.max()) == (20, 120)
    eta = data_file("marmeta.bin")
    vti = read_model(data_file("marmvz.bin"), shape=(737, 240), spacing=12.5, epsilon=eta, delta=0)
    across = np.fromfile(data_file("marmvx.bin"), "<f4").reshape(737, 240)
    np.testing.assert_allclose(vti.vp * np.sqrt(1 + 2 * vti.epsilon), across, rtol=1e-3)
    names = {"epsilon": "epsilon.h5", "delta": "delta.h5", "tilt": "theta.h5"}
    fields = {name: data_file(file) for name, file in names.items()}
    tti = read_model(data_file("approx_vp.h5"), units="km/s", **fields)
    assert (round(tti.tilt.min()), round(tti.tilt.max())) == (-55, 37)
