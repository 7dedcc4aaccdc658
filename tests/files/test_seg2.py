"""SEG-2, from a writer that shares no code with ObsPy or the package, and from a recorder."""

import struct
import sys

import numpy as np
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._cli import main

pytest.importorskip("obspy")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SAMPLES = np.random.default_rng(0).integers(-999, 999, (3, 40))


def write(path, samples=SAMPLES, order="<", code=4, units="METERS", **keys):
    """Each key has one value, or a list with one for each trace. None leaves it out."""

    def strings(pairs):
        texts = [f"{key} {value}\0".encode() for key, value in pairs.items() if value is not None]
        block = b"".join(struct.pack(order + "H", len(text) + 2) + text for text in texts)
        return block + bytes(4 - len(block) % 4 + 4)

    keys = {
        "SAMPLE_INTERVAL": 0.0005,
        "SOURCE_LOCATION": 7,
        "RECEIVER_LOCATION": [10, 12.5, 15],
    } | keys
    count, traces = len(samples), []
    for k, trace in enumerate(samples):
        text = strings({key: v[k] if isinstance(v, list) else v for key, v in keys.items()})
        data = trace.astype(order + {1: "i2", 2: "i4", 4: "f4", 5: "f8"}[code]).tobytes()
        head = struct.pack(order + "HHIIB", 0x4422, 32 + len(text), len(data), len(trace), code)
        traces.append(head.ljust(32, b"\0") + text + data)
    head = struct.pack(order + "HHHH6B", 0x3A55, 1, 4 * count, count, 1, 0, 0, 1, 10, 0).ljust(
        32, b"\0"
    )
    text = strings(
        {"ACQUISITION_DATE": "2021-10-17", "ACQUISITION_TIME": "14:26:29", "UNITS": units}
    )
    pointers = 32 + 4 * count + len(text) + np.cumsum([0, *map(len, traces[:-1])])
    path.write_bytes(head + pointers.astype(order + "u4").tobytes() + text + b"".join(traces))
    return path


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 4, 5])
def test_samples_times_and_positions(tmp_path, order, code):
    places = {"SOURCE_LOCATION": "20 0 30", "RECEIVER_LOCATION": ["0 0 10", "50 0 10", "100 0 -10"]}
    path = write(
        tmp_path / "a.sg2", order=order, code=code, units="FEET", DELAY=-0.002,
        DESCALING_FACTOR=[0.5, 2, 4], **places,
    )  # fmt: skip
    survey, data = sp.read_shots(path)
    assert (survey.dt, survey.nt) == (0.0005, 36)
    np.testing.assert_allclose(survey.sources / 0.3048, [[20, -30]])
    np.testing.assert_allclose(survey.receivers[0] / 0.3048, [[0, -10], [50, -10], [100, 10]])
    np.testing.assert_array_equal(data[0], SAMPLES[:, 4:] * [[0.5], [2], [4]])


def test_a_folder_of_records_with_any_suffix(tmp_path):
    for k in (9, 10, 11):
        write(
            tmp_path / f"{k}.dat",
            k * SAMPLES,
            SOURCE_LOCATION=k,
            TRACE_TYPE=["SEISMIC_DATA", "DEAD", None],
        )
    (tmp_path / "notes.dat").write_text("windy")
    with pytest.warns(UserWarning, match="marked dead"):
        survey, data = sp.read_shots(tmp_path)
    assert survey.sources[:, 0].tolist() == data.shot_numbers == [9, 10, 11]
    np.testing.assert_array_equal(data[1], 10 * SAMPLES[::2])
    write(tmp_path / "10.dat", SAMPLES, SOURCE_LOCATION=10)
    with pytest.raises(ValueError, match="has changed"):
        data[1]


@pytest.mark.parametrize(
    ("table", "options", "depths"),
    [
        ("3 30.5\n1 10\n2 21\n", {}, [0, 0, 0]),
        ("1 10 0 4\n2 21 0 5\n3 30.5 0 6\n", {"headers": sp.Headers(elevation="up")}, [-4, -5, -6]),
        ("Notes,Elevation,X,Station\nok,4,10,1\n,5,21,2\nwet,6,30.5,3\n", {}, [-4, -5, -6]),
        ("station x elev depth\n1 10 4 1\n2 21 5 1\n3 30.5 6 2\n", {}, [-3, -4, -4]),
    ],
)
def test_tables_of_stations(tmp_path, table, options, depths):
    (tmp_path / "a.geo").write_text(table)
    path = write(tmp_path / "a.seg2", SOURCE_STATION_NUMBER=2, RECEIVER_STATION_NUMBER=[3, 2, 1])
    tables = dict.fromkeys(("source_stations", "receiver_stations"), tmp_path / "a.geo")
    survey, _ = sp.read_shots(path, **tables, **options)
    assert survey.sources.tolist() == [[21, depths[1]]]
    assert survey.receivers[0][::-1].T.tolist() == [[10, 21, 30.5], depths]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("1 10 0 4\n2 21 0 5\n3 30 0 6\n", "heights or depths"),
        ("1 10 4\n2 21 5\n3 30 6\n", "no known heading"),
        ("1 10\n2 21\n", r"station 3, and a\.geo has no row"),
        ("1 10\n2 21\n2 22\n3 30\n", "station 2 has 2 rows"),
    ],
)
def test_doubtful_tables_of_stations(tmp_path, table, message):
    (tmp_path / "a.geo").write_text(table)
    path = write(tmp_path / "a.seg2", RECEIVER_STATION_NUMBER=[1, 2, 3])
    with pytest.raises(ValueError, match=message):
        sp.read_shots(path, receiver_stations=tmp_path / "a.geo")


def test_stations_of_segy(tmp_path, line_file):
    (tmp_path / "a.geo").write_text("7 70\n8 85\n9 95\n")
    path = line_file(ep=np.repeat([7, 8, 9], 4))
    with pytest.warns(UserWarning, match="taken from byte 17"):
        survey, _ = sp.read_shots(path, source_stations=tmp_path / "a.geo")
    assert survey.sources.tolist() == [[70, 5], [85, 5], [95, 5]]


@pytest.mark.parametrize("keep", [0, 10, 60, 300, -1, -8])
def test_a_truncated_record(tmp_path, keep):
    path = write(tmp_path / "a.seg2")
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(ValueError, match=r"a\.seg2: .*truncated"):
        sp.read_shots(path)


def test_without_obspy_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "obspy", None)
    with pytest.raises(ValueError, match=r"pylops-splsrtm\[seg2\]"):
        sp.read_shots(write(tmp_path / "a.seg2"))


def test_scan_and_a_job_file(tmp_path, capsys):
    write(tmp_path / "1.seg2", SOURCE_STATION_NUMBER=1, RECEIVER_STATION_NUMBER=[1, 2, 3])
    (tmp_path / "a.geo").write_text("1 10\n2 21\n3 30.5\n")
    (tmp_path / "job.toml").write_text(
        '[data]\nfiles = "."\nsource_stations = "a.geo"\nreceiver_stations = "a.geo"\n'
        "[model]\nprofile = [[0, 500]]\nshape = [40, 20]\nspacing = 1\n"
    )
    plot = ["--plot", str(tmp_path / "a.png"), "--overwrite"]
    for files, span in (("job.toml", "10 to 30.5 m"), ("1.seg2", "10 to 15 m")):
        assert main(["scan", str(tmp_path / files), *plot]) == 0
        assert span in capsys.readouterr().out


def test_two_recorded_shots(data_file):
    folder = data_file("Rec_00010.seg2").parent
    with pytest.warns(UserWarning) as said:
        sp.read_shots(folder)
    said = " ".join(str(each.message) for each in said)
    assert "headers.delay = -0.2" in said and "give source_stations" in said
    survey, data = sp.read_shots(
        folder, source_stations=folder / "shots.geo", receiver_stations=folder / "receivers.geo",
        headers=sp.Headers(delay=-0.2),
    )  # fmt: skip
    assert (survey.dt, survey.nt, data.shot_numbers) == (0.00025, 4096 - 800, [1, 10])
    assert survey.sources.tolist() == [[0, 0], [15.98, 0]]
    for shot, name in enumerate(("Rec_00001.seg2", "Rec_00010.seg2")):
        x = np.loadtxt(folder / "receivers.geo")[:60, 1]
        assert survey.receivers[shot].T.tolist() == [x.tolist(), [0] * 60]
        raw = (folder / name).read_bytes()
        starts = [
            p + struct.unpack_from("<H", raw, p + 2)[0] for p in struct.unpack_from("<60I", raw, 32)
        ]
        np.testing.assert_array_equal(
            data[shot], [np.frombuffer(raw, "<f4", 4096, p)[800:] for p in starts]
        )
        # The first break is earliest at the source, and comes there within milliseconds.
        breaks = np.argmax(
            np.abs(data[shot]) > 0.1 * np.abs(data[shot]).max(axis=1)[:, None], axis=1
        )
        nearest = survey.offsets(shot).argmin()
        assert breaks[nearest] == breaks.min() < 0.005 / survey.dt
