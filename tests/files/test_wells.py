"""Well logs as loggers and spreadsheets write them."""

import numpy as np
import pytest

import pylops_splsrtm as sp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MD = np.arange(100.0, 1101.0, 10.0)
VP, RHO = 2000 + MD, 2000 + 0.3 * MD
# A hole that turns from the vertical toward the north-east, on a circle of 2 km.
DIP = MD / 2000
TVD, SIDE = 2000 * np.sin(DIP), 2000 * (1 - np.cos(DIP)) / np.sqrt(2)
SONIC = {"DEPT.M": MD, "DT.US/F": 304800 / VP}
ANGLES = {"INCL.DEG": np.degrees(DIP), "AZIM.DEG": 45 + 0 * MD}


@pytest.fixture
def las(tmp_path):
    def write(curves, heading=("EKB.M 25",), shape="Vertical"):
        lines = ["~V", "VERS. 2.0 :", "WRAP. NO :", "~W", "NULL. -999.25 :", "WELL. A-1 :"]
        lines += [f"PROF. {shape} : well profile"]
        lines += [f"{item} :" for item in heading] + ["~C", *(f"{c} :" for c in curves), "~A"]
        lines += [" ".join(map(str, row)) for row in np.transpose([*curves.values()])]
        (tmp_path / "a.las").write_text("\n".join(lines) + "\n")
        return tmp_path / "a.las"

    return write


@pytest.fixture
def table(tmp_path):
    def write(columns, mark=","):
        rows = [[*columns], *np.transpose([*columns.values()]).tolist()]
        text = "\n".join(mark.join(map(str, row)) for row in rows).replace("nan", "")
        (tmp_path / "b.csv").write_text(text.replace(".", ",") if mark == ";" else text)
        return tmp_path / "b.csv"

    return write


def summary(well, log):
    logged = np.isfinite(log)
    return (*well.depth[logged][[0, -1]], np.median(log[logged]))


def test_f03_runs_upward_with_nulls_that_it_does_not_declare(data_file):
    with pytest.warns(UserWarning, match="what its depths are measured from"):
        well = sp.read_well(data_file("F03-02.las"), position=3000.0, deviation="vertical")
    assert summary(well, 304800 / well.vp) == pytest.approx((305, 2146, 139.5), abs=0.5)
    assert summary(well, well.rho / 10) == pytest.approx((1640, 2148, 226), abs=0.5)
    assert well.name == "F/3-2" and well.position.tolist() == [3000.0]


def test_p135_is_wrapped_has_a_shear_sonic_and_hangs_from_a_kelly_bushing(data_file):
    with pytest.warns(UserWarning, match="taken as vertical"):
        well = sp.read_well(data_file("P-135_out.LAS"), position=(10.0, 20.0))
    assert summary(well, 304800 / well.vp) == pytest.approx((259 - 123, 939 - 123, 61.3), abs=0.5)
    assert summary(well, well.rho / 10) == pytest.approx((213 - 123, 929 - 123, 257), abs=0.5)


@pytest.mark.parametrize(
    "curves",
    [
        SONIC | {"RHOB.G/C3": RHO / 1000, "DTS.US/F": 600000 / VP, "DRHO.G/C3": 0 * MD},
        {"DEPTH.F": MD / 0.3048, "DTCO.us/m": 1e6 / VP, "RHOZ.K/M3": RHO},
        {"DEPT.M": MD[::-1], "VP.KM/S": VP[::-1] / 1000, "DEN.g/cc": RHO[::-1] / 1000},
    ],
)
def test_units_and_direction_are_the_files(las, curves):
    well = sp.read_well(las(curves), 5.0)
    assert np.allclose([well.depth, well.vp, well.rho], [MD - 25, VP, RHO])


@pytest.mark.parametrize(
    ("heading", "height"),
    [
        (("LMF. DF", "EKB.M 31", "EDF.M 30"), 30),
        (("LMF. KB", "EKB.M -999.25", "APD.M 4", "EPD.M 100"), 104),
        (("PDAT. MSL", "APD.FT 100"), 30.48),
        (("LMF. MSL", "EKB.M 31"), 0),
    ],
)
def test_the_datum_is_the_files_unless_it_is_given(las, heading, height):
    assert np.allclose(sp.read_well(las(SONIC, heading), 0.0).depth, MD - height)
    assert np.allclose(sp.read_well(las(SONIC, heading), 0.0, elevation=7).depth, MD - 7)


def test_a_position_comes_from_the_heading_and_goes_into_a_frame(las):
    path = las(SONIC, ("EKB.M 0", "XCOORD.M 500030", "YCOORD.M 6000400"))
    assert sp.read_well(path).position.tolist() == [500030, 6000400]
    assert np.allclose(sp.read_well(path, line=[(5e5, 6e6), (5e5, 7e6)]).position, [400, -30])


@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_tables_have_gaps_and_their_depth_is_the_models(table, mark):
    rho, dt = np.where(MD > 500, RHO, np.nan), np.where(MD == 300, -999.25, 1e6 / VP)
    path = table({"Depth": MD, "GR": MD, "Sonic (µs/m)": dt, "density [g/cm3]": rho / 1000}, mark)
    well = sp.read_well(path, 5.0)
    expected = [MD, np.where(MD == 300, np.nan, VP), rho]
    assert np.allclose([well.depth, well.vp, well.rho], expected, equal_nan=True)


@pytest.mark.parametrize(
    "path",
    [
        ANGLES,
        {"TVD.M": TVD, "DX.M": SIDE, "DY.M": SIDE},
        {"TVDSS.M": 25 - TVD, "EW.FT": SIDE / 0.3048, "NS.FT": SIDE / 0.3048},
    ],
)
def test_a_deviated_well_is_followed(las, path):
    well = sp.read_well(las(SONIC | path), (1000.0, 50.0))
    assert np.allclose(well.depth, TVD - 25)
    assert np.allclose(well.position, np.column_stack([1000 + SIDE, 50 + SIDE]))


def test_units_in_column_names_are_read_and_a_density_is_not_lost_in_silence(table):
    well = sp.read_well(table({"z_ft": MD / 0.3048, "dt_us_ft": 304800 / VP, "rho_kg_m3": RHO}), 0)
    assert np.allclose([well.depth, well.vp, well.rho], [MD, VP, RHO])
    with pytest.warns(UserWarning, match="'Dichte' are not used"):
        sp.read_well(table({"z": MD, "vp": VP, "Dichte": RHO}), 0)


def test_a_given_elevation_moves_subsea_depths_whole(las):
    path = las(SONIC | {"TVDSS.M": TVD - 25, "DX.M": SIDE, "DY.M": SIDE})
    assert np.allclose(sp.read_well(path, 0.0, elevation=5).depth, TVD - 5, atol=0.1)


def test_a_survey_of_its_own_is_turned_into_the_lines_frame(las, table):
    survey = table({"MD": MD[::5], "Inc": np.degrees(DIP[::5]), "Azi": 45 + 0 * MD[::5]})
    well = sp.read_well(las(SONIC), 700.0, deviation=survey, line=[(0, 0), (1, 1)])
    expected = np.column_stack([700 + np.sqrt(2) * SIDE, 0 * MD])
    assert np.allclose(well.position, expected, atol=0.2)
    assert np.allclose(well.depth, TVD - 25, atol=0.2)


def test_a_table_may_give_the_path_in_the_models_coordinates(table):
    well = sp.read_well(table({"x": 900 + SIDE, "z": TVD, "vp": VP}))
    assert np.allclose([well.position[:, 0], well.depth], [900 + SIDE, TVD])


@pytest.mark.parametrize("path", [{"TVD.M": TVD}, {"DEVI.DEG": np.degrees(DIP)}])
def test_a_deviated_well_with_no_direction_is_refused_unless_told(las, path):
    with pytest.raises(ValueError, match="the well is deviated"):
        sp.read_well(las(SONIC | path), 5.0)
    well = sp.read_well(las(SONIC | path), 5.0, deviation="vertical")
    assert np.allclose(well.depth, TVD - 25) and well.position.tolist() == [5.0]


@pytest.mark.parametrize(
    ("curves", "message", "remedy"),
    [
        ({"DEPT.M": MD, "DT.": 304800 / VP}, "no unit for 'DT'", {"units": {"dt": "us/ft"}}),
        ({"DEPT.": MD, "VP.M/S": VP}, "no unit for 'DEPT'", {"units": {"DEPT": "m"}}),
        ({"DEPT.M": MD, "VP.M/S": VP / 1000}, "true unit", {"units": {"VP": "km/s"}}),
        (SONIC | {"DTCO.US/F": MD}, "Choose one", {"vp": "DT"}),
        ({"DEPT.M": MD, "DTS.US/F": MD, "S1.M/S": VP}, "DEPT, DTS, S1", {"vp": "S1"}),
    ],
)
def test_what_a_file_leaves_open_is_asked_for(las, curves, message, remedy):
    with pytest.raises(ValueError, match=f"a.las: .*{message}"):
        sp.read_well(las(curves), 5.0)
    assert np.allclose(sp.read_well(las(curves), 5.0, **remedy).vp, VP)


@pytest.mark.parametrize(
    ("curves", "heading", "message"),
    [
        ({"DEPT.M": MD, "VP.M/S": np.where(MD == 500, 3e4, VP)}, (), "1 values of vp"),
        (SONIC | {"DEPT.M": np.minimum(MD, 1080)}, (), "2 depths are repeated"),
        (SONIC | ANGLES | {"INCL.DEG": MD / 10}, (), "level or rises"),
        (SONIC, ("STOP.M 2000",), "cut short"),
    ],
)
def test_what_is_assumed_or_left_out_is_said(las, curves, heading, message):
    with pytest.warns(UserWarning, match=message):
        sp.read_well(las(curves, ("EKB.M 25", *heading)), 5.0)


@pytest.mark.parametrize("index", ["DEPT.M", "MD.M"])
@pytest.mark.parametrize("shape", ["", "Deviated"])
def test_a_hole_is_vertical_in_silence_only_if_someone_says_so(las, index, shape):
    curves = {index: MD, "VP.M/S": VP}
    with pytest.warns(UserWarning, match="taken as vertical"):
        sp.read_well(las(curves, shape=shape), 5.0)
    told = sp.read_well(las(curves, shape=shape), 5.0, deviation="vertical")
    shown = sp.read_well(las(curves | {"TVD.M": MD}, shape=shape), 5.0)
    assert np.allclose([told.depth, shown.depth, sp.read_well(las(curves), 5.0).depth], MD - 25)


def test_files_that_hold_no_well_are_refused(las, tmp_path):
    with pytest.raises(ValueError, match="Give position"):
        sp.read_well(las(SONIC))
    whole = las(SONIC).read_bytes()
    for content, message in [
        (whole[: whole.index(b"~A")], "holds no log"),
        (whole + b"1110.0", "cut short"),
        (whole.replace(b"DEPT.M", b"TIME.MS"), "is a depth"),
        (b"100 2000\n110 2100\n", "no line names its columns"),
        (b"depth vp rho\n100 2000 2100\n110 2100\n", "line 3 has 2 cells"),
        (bytes(range(256)), "neither LAS nor"),
    ]:
        (tmp_path / "bad").write_bytes(content)
        with pytest.raises(ValueError, match=message):
            sp.read_well(tmp_path / "bad", 5.0)
