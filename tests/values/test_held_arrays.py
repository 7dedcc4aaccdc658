"""Arrays as users hold them: masked, in lists and dicts, or labelled."""

import numpy as np
import pytest

from pylops_splsrtm import Survey
from pylops_splsrtm._values import check_data, read_record
from pylops_splsrtm._values.arguments import number, real_array
from pylops_splsrtm._values.labelled import field_on, grid_of
from pylops_splsrtm._values.labels import name_and_unit, plain_unit

SURVEY = Survey([(0, 1), (5, 1)], [(x, 1) for x in range(4)], dt=0.004, nt=4)
RECORDS = np.arange(32).reshape(2, 4, 4)
VP = 1500 + np.add.outer(np.arange(5.0), 100 * np.arange(3.0))


def stream(record):
    obspy = pytest.importorskip("obspy")
    return obspy.Stream([obspy.Trace(trace) for trace in record])


@pytest.mark.parametrize("hold", [list, tuple, stream, lambda r: [list(trace) for trace in r]])
def test_a_mask_is_seen_wherever_it_is(hold):
    assert np.array_equal(read_record([None, hold(RECORDS[1])], SURVEY, 1), RECORDS[1])
    gappy = np.ma.masked_equal(RECORDS[1], 25)
    with pytest.raises(ValueError, match="shot 1, trace 2, sample 1"):
        read_record([None, hold(gappy)], SURVEY, 1)


def test_masked_numbers_and_quantities_are_refused():
    class Quantity(np.ndarray):
        unit, to = "km/s", None

    with pytest.raises(ValueError, match="finite number"):
        number("dt", np.ma.masked_array(0.004, mask=True))
    with pytest.raises(ValueError, match="vp carries a unit"):
        real_array("vp", VP.view(Quantity))


def test_keyed_records_must_count_from_zero():
    check_data({1: RECORDS[1], 0: RECORDS[0]}, SURVEY)
    for keys in ([101, 102], [1, 2], ["a", "b"]):
        with pytest.raises(ValueError, match="order of the survey's shots"):
            check_data(dict(zip(keys, RECORDS, strict=True)), SURVEY)


def test_labelled_records_must_have_time_last():
    xr = pytest.importorskip("xarray")
    data = xr.DataArray(RECORDS, dims=("shot", "receiver", "time"))
    assert np.array_equal(read_record(data, SURVEY, 1), RECORDS[1])
    with pytest.raises(ValueError, match="time must be last"):
        check_data(data.transpose("shot", "time", "receiver"), SURVEY)


def test_a_dataarray_gives_its_grid():
    xr = pytest.importorskip("xarray")
    x = ("x", 1 + 0.025 * np.arange(5), {"units": "kilometers"})
    up = xr.DataArray(
        VP.T[::-1] / 1e3, {"elevation": [-30, -20, -10], "x": x}, attrs={"units": "km s-1"}
    )
    values, spacing, origin = grid_of(up, None, None)
    np.testing.assert_allclose(values, VP)
    assert (spacing, origin) == ((25, 10), (1000, 10))
    rho = up.assign_attrs(units="g/cc")
    np.testing.assert_allclose(field_on("rho", rho, VP.shape, spacing, origin), VP)
    with pytest.raises(ValueError, match="interp_like"):
        field_on("rho", rho, VP.shape, spacing, (0, 0))
    for wrong, message in [
        (up.assign_coords(elevation=[0, 1, 5]), "not evenly spaced"),
        (up.rename(elevation="twt"), "axis is time"),
        (up.rename(x="lon"), "degrees"),
        (up.drop_vars("x"), "Give spacing"),
    ]:
        with pytest.raises(ValueError, match=message):
            grid_of(wrong, None, None)


def test_spellings():
    assert {plain_unit(u) for u in ("m s-1", "M/sec", "metres per second", "m.s^-1")} == {"m/s"}
    assert {plain_unit(u) for u in ("kg m-3", "kg/m^3", "kg/m³")} == {"kg/m3"}
    labels = ("Source X (ft)", "source_x_ft", "SOURCE-X [feet]", "source x in ft", "Source.X/ft")
    assert {name_and_unit(label) for label in labels} == {("sourcex", "ft")}
    assert name_and_unit("x_s") == ("xs", "")
