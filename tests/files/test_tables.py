"""No column or row of a geometry, picks or wavelet table is dropped, shifted or swapped."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pylops_splsrtm._files import read_model, read_shots
from pylops_splsrtm._files.shots.table import read_table
from pylops_splsrtm._files.signatures import read_wavelet
from pylops_splsrtm._files.tables.picks import horizon
from pylops_splsrtm._values import Model

pytestmark = pytest.mark.filterwarnings("error")
MODEL = Model(np.full((1801, 4), 2000.0), 1.0, origin=(-900.0, 0.0))

# For each column, its spellings with the factor from the SI value to the stored one.
GEOMETRY = {
    "shot": {"FFID": 1, "Shot No": 1, "FieldRecord": 1},
    "source_x": {"sx": 1, "SourceX": 1, "Source X (km)": 1e-3, "x_s": 1, "source_coordinate_x": 1},
    "source_z": {"sz": 1, "Source Depth [ft]": 1 / 0.3048, "src_z_m": 1, "ZS": 1},
    "receiver_x": {"GroupX": 1, "rec_x": 1, "Receiver Easting": 1, "xrcv": 1},
    "receiver_z": {"gz": 1, "Rec Depth (m)": 1, "receiver_z": 1},
    "passed over": {"Trace No": 1, "channel": 1, "offset": 1},
}
PICKS = {
    "x": {"x": 1, "X (km)": 1e-3, "Distance": 1, "CDP_X": 1},
    "z": {"depth": 1, "Water Depth (ft)": 1 / 0.3048, "elevation": -1, "Z_m": 1, "seafloor": 1},
}
WAVELET = {
    "t": {"time": 1, "Time (ms)": 1e3, "t": 1, "t_us": 1e6},
    "a": {"amp": 1, "Amplitude": 1, "wavelet": 1, "far field": 1},
}
NODES = PICKS | {"z": {"z": 1, "Depth (km)": 1e-3}, "v": {"vp": 1, "Velocity (km/s)": 1e-3}}


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.txt"


def write(path, draw, spellings, values):
    """Save columns in a drawn order, spelling, separator, decimal mark and encoding."""

    def any_of(*choices):
        return draw(st.sampled_from(choices))

    names = draw(st.permutations(list(spellings)))
    labels = [any_of(*spellings[name]) for name in names]
    columns = [values[n] * spellings[n][label] for n, label in zip(names, labels, strict=True)]
    gap = any_of(",", ", ", ";", "\t", "|", "   ", " ")
    mark = "." if "," in gap else any_of(".", ",")
    rows = [gap.join(f"{v:.9f}".replace(".", mark) for v in row) for row in np.transpose(columns)]
    heading = any_of("", "# ") + gap.join(labels)
    lines = [*any_of([], ["Ligne côtière 12", ""], ["# exported"]), heading, *rows]
    text = any_of("\n", "\r\n", "\r").join(lines)
    path.write_bytes(text.encode(any_of("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    return gap == " " and any(" " in label for label in labels)  # may be in doubt


@pytest.mark.slow
@settings(max_examples=300, derandomize=True, deadline=None)
@given(data=st.data(), kind=st.sampled_from(["geometry", "picks", "wavelet", "nodes"]))
def test_any_table_is_read_back_or_refused_by_its_line(path, data, kind):
    rng = np.random.default_rng(data.draw(st.integers(0, 99)))
    spellings = {"geometry": GEOMETRY, "picks": PICKS, "wavelet": WAVELET, "nodes": NODES}[kind]
    values = {name: rng.uniform(-900, 900, 6).round(2) for name in spellings}
    values["t"] = 0.004 * np.arange(-2, 4)
    if kind == "nodes":
        values = {"x": np.repeat([50, 75], 3), "z": np.tile([0, 10, 20], 2), "v": values["v"] + 3e3}
    doubtful = write(path, data.draw, spellings, values)
    try:
        if kind == "geometry":
            found = read_table(path)
        elif kind == "picks":
            found = {"floor": horizon("floor", path, MODEL, None)}
            order = np.argsort(values["x"])
            floor = np.interp(MODEL.axes[0], values["x"][order], values["z"][order])
            values = spellings = {"floor": floor}
        elif kind == "wavelet":
            wavelet = read_wavelet(path, 0.004)
            found = {"a": wavelet.samples, "t": wavelet.start + 0.004 * np.arange(6)}
        else:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*upside down")
                model = read_model(path)
            x, z = np.meshgrid(*model.axes, indexing="ij")
            found = {"x": x.ravel(), "z": z.ravel(), "v": model.vp.ravel()}
    except ValueError as error:
        assert doubtful and "column names" in str(error), path.read_bytes()
        return
    assert found.keys() == spellings.keys() - {"passed over"}
    for name, column in found.items():
        np.testing.assert_allclose(column, values[name], atol=1e-5, err_msg=str(path.read_bytes()))


@pytest.mark.parametrize(
    ("names", "row", "source", "receiver"),
    [
        ("sx,gx,sdepth,gelev", "1100,1200,8,-15", [1100, 8], [1200, 15]),
        ("selev,sdepth,gelev", "30,8,31", [100, -22], [400, -31]),
        ("Source Elevation", "30", [100, -25], [400, 8]),
        ("sx,gx,scalco,gelev,scalel", "11005,12005,-10,-15,10", [1100.5, 5], [1200.5, 150]),
        ("Trace No  sx  gx  offset", "1  1000  1200  200", [1000, 5], [1200, 8]),
        ("name,sx,gx\n-,km,ft\n---", "A1,1,1000", [1000, 5], [304.8, 8]),
        ("Trace #,Shot#,sx", "1,7,50", [50, 5], [400, 8]),
        ("source_z", "2,5", [100, 2.5], [400, 8]),
    ],
)
def test_geometry_headings(path, line_file, samples, names, row, source, receiver):
    path.write_text(f"{names}\n{row}\n")
    survey, _ = read_shots(line_file(data=samples[:1], fldr=1, sx=100, gx=400), geometry=path)
    np.testing.assert_allclose([survey.sources[0], survey.receivers[0][0]], [source, receiver])


def test_a_column_that_is_not_used_is_named(path):
    path.write_text("sx,gx,trace,Easting,depth\n1,2,3,4,5\n")
    with pytest.warns(UserWarning, match="columns 'Easting', 'depth' are not used"):
        read_table(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Trace No shot sx gx offset\n1 7 1000 1200 200\n", None),
        ("my count shot sx gx\n1 7 1000 1200\n", "line 2 has 4 cells for the 5 column names"),
        ("shot,sx,gx,offset\n7,1000,1200,200\n7,1225,225\n", "line 3 has 3 cells"),
        ("sx,gx\n?,?\n1,2\n", "line 2 has '\\?'"),
        ("sx,gx\nabc,def\n1,2\n", "line 2 has 'abc,def'"),
        ("sx (deg),gx\n1,2\n", "is in 'degrees'"),
    ],
)
def test_geometry_is_never_shifted(path, text, message):
    path.write_text(text)
    if message is None:
        assert read_table(path) == {"shot": 7, "source_x": 1000, "receiver_x": 1200}
    else:
        with pytest.raises(ValueError, match=message):
            read_table(path)


@pytest.mark.parametrize("first", ["0,?", "?,60", "0,n/a", "abc,60", "0,", "0,6O", "0,abc", "?,?"])
@pytest.mark.parametrize("heading", ["x,depth\n", "\n", "Sea floor, line 12\n"])
def test_a_bad_first_pick_is_not_dropped(path, heading, first):
    path.write_text(f"{heading}{first}\n200,60\n390,70\n")
    with pytest.raises(ValueError, match="line 2"):
        horizon("floor", path, MODEL, None)


def test_picks_that_are_something_else(path):
    for text, message in [
        ("x,twt\n0,1\n", "need x and depth"),
        ("x,y,z\n0,1,5\n9,2,5", "y varies"),
    ]:
        path.write_text(text)
        with pytest.raises(ValueError, match=message):
            horizon("floor", path, MODEL, None)
    path.write_text("Tiefe,Ort\n50,0\n")
    with pytest.warns(UserWarning, match="not understood"):
        horizon("floor", path, MODEL, None)


@pytest.mark.parametrize(
    "text",
    [
        "0,0000\n-0,5000\n1,2500\n0,2500\n",
        "0\n-0,5\n1,25\n0,25\n",
        "0 0\n0,004 -0,5\n0,008 1,25\n0,012 0,25\n",
        "0,0\n-0.5,0.004\n1.25,0.008\n0.25,0.012\n",
        ",amp\n0,0\n1,-0.5\n2,1.25\n3,0.25\n",
        "# time (s), then each wavelet\n0 0\n0.004 -0.5\n0.008 1.25\n0.012 0.25\n",
        "Line 12\n0 -0.5 1.25 0.25\n",
    ],
)
def test_one_wavelet_in_many_forms(path, text):
    path.write_text(text)
    assert read_wavelet(path, 0.004).samples.tolist() == [0, -0.5, 1.25, 0.25]


def test_doubtful_wavelets(path):
    times = np.delete(0.004 * np.arange(20), 7)
    for text, message in [
        ("1,5\n-2,25\n1,75\n", "one number or two"),
        ("".join(f"{t:.3f} 1\n" for t in times), "do not rise evenly, at line 8"),
        ("amp\n?\n0.5\n1\n", "line 2"),
    ]:
        path.write_text(text)
        with pytest.raises(ValueError, match=message):
            read_wavelet(path, 0.004)
    path.write_text("shot 2,shot 1\n0.5,1.5\n0.25,-1\n")
    assert read_wavelet(path, 0.004).samples.tolist() == [[1.5, -1], [0.5, 0.25]]
