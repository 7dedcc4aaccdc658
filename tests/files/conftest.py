"""A SEG-Y and SU writer that shares no code with the package, and can write wrong headers."""

import struct

import numpy as np
import pytest

TRACE = {
    "fldr": (9, "i"), "ep": (17, "i"), "trid": (29, "h"), "offset": (37, "i"), "gelev": (41, "i"),
    "selev": (45, "i"), "sdepth": (49, "i"), "scalel": (69, "h"), "scalco": (71, "h"),
    "sx": (73, "i"), "sy": (77, "i"), "gx": (81, "i"), "gy": (85, "i"), "counit": (89, "h"),
    "delrt": (109, "h"), "ns": (115, "H"), "dt": (117, "H"), "weight": (169, "h"),
    "cdpx": (181, "i"), "cdpy": (185, "i"), "scaltime": (215, "h"), "spare": (233, "f"),
    "tstat": (103, "h"), "iline": (189, "i"), "xline": (193, "i"), "unit": (203, "h"),
    "d1": (181, "f"), "f1": (185, "f"), "d2": (189, "f"), "f2": (193, "f"),
    "float_sx": (73, "f"), "float_gx": (81, "f"),
}  # fmt: skip
BINARY = {
    "dt": (3217, "H"), "ns": (3221, "H"), "format": (3225, "h"), "units": (3255, "h"),
    "ext_ns": (3269, "I"), "ext_dt": (3273, "d"), "revision": (3501, "B"), "texts": (3505, "h"),
    "extra": (3507, "i"), "trailers": (3529, "i"), "minor": (3502, "B"), "survey_type": (3509, "h"),
    "traces": (3513, "Q"), "sorting": (3229, "h"),
}  # fmt: skip
TYPES = {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8", 8: "i1"}


def write(path, samples, *, order=">", code=5, binary=None, after_header=b"", **fields):
    """Fields are one value or one for each trace. Format 1 takes the samples as raw words."""
    count, ns = np.shape(samples)
    fields = {"ns": ns, "dt": 2000, "sdepth": 5, "gelev": -8} | fields
    binary = {"ns": ns, "dt": 2000, "format": code, "revision": 1} | (binary or {})
    out = bytearray()
    if path.suffix != ".su":
        out += b"\x40" * 3200 + bytes(400)
        for name, value in binary.items():
            struct.pack_into(order + BINARY[name][1], out, BINARY[name][0] - 1, value)
        out += after_header
    columns = {name: np.broadcast_to(values, count).tolist() for name, values in fields.items()}
    for k in range(count):
        header = bytearray(240 * (1 + binary.get("extra", 0)))
        for name, values in columns.items():
            struct.pack_into(order + TRACE[name][1], header, TRACE[name][0] - 1, values[k])
        out += header + np.asarray(samples[k]).astype(order + TYPES[code]).tobytes()
    path.write_bytes(out + bytes(3200 * binary.get("trailers", 0)))
    return path


@pytest.fixture(scope="session")
def write_traces():
    return write


@pytest.fixture
def samples():
    return np.random.default_rng(0).standard_normal((12, 20)).astype("f4")


@pytest.fixture
def line_file(tmp_path, samples):
    """Writes three shots of four receivers; keywords replace fields."""

    def make(name="line.sgy", data=samples, **changes):
        fields = {
            "fldr": np.repeat([1, 2, 3], 4),
            "sx": np.repeat([100, 200, 300], 4),
            "gx": np.tile([400, 500, 600, 700], 3),
        }
        return write(tmp_path / name, data, **fields | changes)

    return make
