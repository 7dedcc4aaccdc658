"""One SEG-Y or SU file: where its traces lie, and their headers and samples.

segyio takes the trace length from the binary header alone, reads header fields only at their
standard bytes and misreads IBM floats that are not normalized. So the layout is worked out
here, from everything that the file says, and the bytes are decoded with NumPy.
"""

import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import pairwise, product
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray
from segyio import BinField

from ..._values.survey import MAX_SAMPLES
from ..errors import FileError, Guesses, naming
from ..formats import refuse_other_than_traces
from ..watch import Version
from .headers import FIELDS, HEADER_BYTES, SAMPLE_TYPES, Headers, scaled

STAMP = "WRITTEN BY PYLOPS-SPLSRTM, FILE FORMAT"
FORMAT_VERSION = 1

_TEXT, _FILE_HEADER = 3200, 3600
_ORDERS = {"big": ">", "little": "<"}
_CHUNK = 2048  # trace headers decoded at a time

# Revision 2's first extended trace header: where it has a field as a float64, counted from 1.
_EXTENDED = {
    "receiver_elevation": 33, "receiver_depth": 41, "source_elevation": 49, "source_depth": 57,
    "source_water_depth": 81, "receiver_water_depth": 89,
    "source_x": 97, "source_y": 105, "receiver_x": 113, "receiver_y": 121,
    "cdp_x": 161, "cdp_y": 169,
}  # fmt: skip

TraceTable = dict[str, NDArray[np.float64]]


@dataclass(frozen=True, slots=True)
class TraceFile:
    """The layout of a file of equally long traces. It holds no open handle."""

    path: Path
    size: int
    order: str
    samples: int
    sample_format: int = 5
    start: int = 0  # bytes before the first trace
    trailer: int = 0  # bytes after the last
    header: int = HEADER_BYTES
    revision: int | None = None  # None for SU
    interval: float = 0.0  # the binary header's
    feet: bool = False
    stamped: bool = False  # written by this package, so its conventions are known
    exact_interval: float | None = None  # in s or m, from a stamped text header
    stacked: bool = False
    checksum: int = 0
    version: Version | None = None

    @property
    def stride(self) -> int:
        return self.header + self.samples * int(SAMPLE_TYPES[self.sample_format][1])

    @property
    def count(self) -> int:
        return (self.size - self.start - self.trailer) // self.stride

    def columns(self, headers: Headers) -> Iterator[tuple[int, TraceTable]]:
        """Yield the header fields, a chunk of traces at a time, with the chunk's first trace."""
        places = {name: headers._place(name) for name in FIELDS}
        record = np.dtype(
            {
                "names": list(places),
                "formats": [self.order + kind for _, kind in places.values()],
                "offsets": [byte - 1 for byte, _ in places.values()],
                "itemsize": min(self.header, 2 * HEADER_BYTES),
            }
        )
        stride, size = self.stride, min(self.header, 2 * HEADER_BYTES)
        with self._unchanged(), self.path.open("rb", buffering=0) as file:
            for first in range(0, self.count, _CHUNK):
                traces = range(first, min(first + _CHUNK, self.count))
                raw = b"".join([_read(file, self.start + k * stride, size) for k in traces])
                table = np.frombuffer(raw, record, len(traces))
                with np.errstate(invalid="ignore"):
                    chunk = {name: table[name].astype(np.float64) for name in places}
                if size > HEADER_BYTES:
                    _extend(chunk, raw, self.order, headers)
                yield first, chunk

    def text(self) -> str:
        """The text header in upper case, decoded as both EBCDIC and ASCII."""
        with self.path.open("rb") as file:
            return "" if self.revision is None else _text(_read(file, 0, _TEXT))

    def read(self, traces: NDArray[np.integer]) -> NDArray[np.float32]:
        """Read the samples of the given traces, counted from 0."""
        raw = np.empty((len(traces), self.stride), np.uint8)
        starts = np.r_[0, np.flatnonzero(np.diff(traces) != 1) + 1, len(traces)]
        with self._unchanged(), self.path.open("rb") as file:
            if os.fstat(file.fileno()).st_size != self.size or self._sum(file) != self.checksum:
                raise ValueError("the file has changed since it was scanned. Read it again.")
            for a, b in pairwise(starts):
                file.seek(self.start + int(traces[a]) * self.stride)
                file.readinto(raw[a:b].data)
        kind = SAMPLE_TYPES[self.sample_format]
        values = raw[:, self.header :].view(self.order + kind)
        with np.errstate(over="ignore", invalid="ignore"):
            if self.sample_format == 1:
                return _from_ibm(values.astype(np.uint32))
            if kind[0] == "f":
                return values.astype(np.float32)
            # Integer samples count units of 2**-weight.
            byte = FIELDS["weight"][0] - 1
            weight = raw[:, byte : byte + 2].view(self.order + "i2").astype(np.int32)
            return np.ldexp(values.astype(np.float32), -weight * ((weight > 0) & (weight < 64)))

    @contextmanager
    def _unchanged(self) -> Iterator[None]:
        with naming(self.path), self.version.reading(self.path) if self.version else nullcontext():
            yield

    def _sum(self, file: BinaryIO) -> int:
        """A checksum of the first and the last trace."""
        last = self.start + (self.count - 1) * self.stride
        return zlib.crc32(_read(file, self.start, self.stride) + _read(file, last, self.stride))


def _extend(columns: TraceTable, raw: bytes, order: str, headers: Headers) -> None:
    """Replace positions with the extended header's, where it has them. These have no scalar."""
    extended = np.frombuffer(raw, np.uint8).reshape(-1, 2, HEADER_BYTES)[:, 1]
    named = (extended[:, -8:] == np.frombuffer(b"SEG00001", np.uint8)).all(axis=1)
    named |= (extended[:, -8:] == np.frombuffer("SEG00001".encode("cp037"), np.uint8)).all(axis=1)
    floats = np.where(named[:, None], np.ascontiguousarray(extended).view(order + "f8"), 0)
    for name, byte in _EXTENDED.items():
        key = "coordinate_scalar" if name[-2:] in ("_x", "_y") else "elevation_scalar"
        scalar = columns[key] if getattr(headers, key) is None else getattr(headers, key)
        values = scaled(floats[:, byte // 8], -scalar)
        if name == "receiver_depth":
            columns["receiver_elevation"] -= values
        elif name not in headers.fields:
            columns[name] = np.where(values != 0, values, columns[name])


def open_traces(path: Path, headers: Headers, guesses: Guesses, small: bool = False) -> TraceFile:
    """Find the layout of a SEG-Y or SU file, reading a few headers only unless it is `small`."""
    if headers.format == "seg2":
        raise FileError(path, "SEG-2 is read for shots only. Set headers.format to segy or su.")
    readers = {"segy": _as_segy, "su": _as_su}
    kinds = ["su", "segy"] if path.suffix.lower() == ".su" else ["segy", "su"]
    errors = []
    with naming(path), path.open("rb", buffering=0) as file:
        size, version = os.fstat(file.fileno()).st_size, Version.of(path, small)
        for kind in [headers.format] if headers.format else kinds:
            try:
                layout = readers[kind](file, path, size, headers, guesses)
            except ValueError as error:
                errors.append(error)
                continue
            # The other kind of file must earn its reading with more than a size that fits.
            if not errors or layout.revision is not None or layout.count > 1:
                return replace(layout, checksum=layout._sum(file), version=version)
        if not headers.format:
            refuse_other_than_traces(path)
        raise errors[0]


def _as_segy(
    file: BinaryIO, path: Path, size: int, headers: Headers, guesses: Guesses
) -> TraceFile:
    if size <= _FILE_HEADER + HEADER_BYTES:
        raise ValueError(f"{size} bytes hold no SEG-Y trace; the file is empty or truncated.")
    orders = [_ORDERS[headers.byte_order]] if headers.byte_order else [">", "<"]
    codes = {order: int(_number(file, 0, BinField.Format, order + "u2")) for order in orders}
    orders = [o for o in orders if codes[o] in SAMPLE_TYPES] or orders
    order, code = orders[0], headers.sample_format or codes[orders[0]]
    if _read(file, 3296, 4) in (b"\2\1\4\3", b"\3\4\1\2"):
        raise ValueError("its bytes are swapped in pairs (byte 3297), which is not read.")
    if code not in SAMPLE_TYPES:
        raise ValueError(
            f"the sample format code is {min(codes.values())}, not one of {tuple(SAMPLE_TYPES)}. "
            "If this is SEG-Y, set headers.sample_format (and headers.byte_order if little)."
        )

    def binary(byte: int, kind: str) -> float:
        return _number(file, 0, byte, order + kind)

    revision = int(max(binary(3501, "u1"), binary(3502, "u1") == 1))
    version, exact = _stamp(_read(file, 0, _TEXT))
    base = TraceFile(
        path.absolute(), size, order, 0, code,
        revision=revision if revision <= 2 else 0,
        interval=binary(BinField.Interval, "u2"),
        feet=binary(BinField.MeasurementSystem, "i2") == 2,
        stamped=version is not None,
        exact_interval=exact,
        stacked=binary(BinField.SortingCode, "i2") == 4,
    )  # fmt: skip
    claimed = int(binary(BinField.Samples, "u2"))
    extended = _extended_text(file, int(binary(BinField.ExtendedHeaders, "i2")))
    starts = [_FILE_HEADER + _TEXT * extended]
    extras, promised = {0}, 0
    if revision == 2:
        claimed = int(binary(BinField.ExtSamples, "u4")) or claimed
        interval = binary(3273, "f8")
        # The count has four bytes in revision 2.0 and two in 2.1. It is a maximum.
        extras |= {int(binary(3507, "u2")), int(binary(3507, "u2" if binary(3502, "u1") else "u4"))}
        promised = int(binary(3513, "u8"))
        starts = [int(binary(3521, "u8")) or starts[0]]
        base = replace(
            base,
            interval=interval if 1e-9 < interval < 1e9 else base.interval,
            trailer=_TEXT * max(int(binary(3529, "i4")), 0),
        )
    elif extended and not base.revision:
        starts.append(_FILE_HEADER)  # before revision 1 that field could hold anything

    in_trace = 0
    starts = [start for start in starts if start + HEADER_BYTES < size]
    for start, extra in product(starts, sorted(extras, reverse=True)):
        in_trace = int(_number(file, start, FIELDS["samples"][0], order + "u2"))
        lengths = {headers.samples} if headers.samples else {claimed, in_trace}
        layouts = [
            replace(base, start=start, samples=n, header=HEADER_BYTES * (1 + extra))
            for n in lengths
        ]
        fitting = [layout for layout in layouts if _fits(file, layout, bool(headers.samples))]
        if len(fitting) > 1:  # a multiple of the true length also lands on headers
            fitting = [min(fitting, key=lambda layout: layout.samples)]
        if fitting:
            samples = fitting[0].samples
            if len(lengths) > 1 and in_trace and samples < 2**16:
                guesses.add(
                    path,
                    f"the binary header says {claimed} samples a trace and the trace headers "
                    f"{in_trace}; using {samples}, which fits the file (headers.samples sets it).",
                )
            if fitting[0].count < promised:
                guesses.add(
                    path,
                    f"it holds {fitting[0].count:,} traces and its binary header promises "
                    f"{promised:,} (byte 3513). It may be truncated.",
                )
            return fitting[0]
    raise ValueError(
        _misfit(size, headers, f"binary header: {claimed}, trace header: {in_trace}")
        + (f" It claims {extended} extended text headers." if extended else "")
    )


def _as_su(file: BinaryIO, path: Path, size: int, headers: Headers, guesses: Guesses) -> TraceFile:
    if size <= HEADER_BYTES:
        raise ValueError(f"{size} bytes hold no SU trace; the file is empty or truncated.")
    layouts = [
        TraceFile(
            path.absolute(), size, order,
            headers.samples or int(_number(file, 0, FIELDS["samples"][0], order + "u2")),
            headers.sample_format or 5,
        )
        for order in ([_ORDERS[headers.byte_order]] if headers.byte_order else "<>")
    ]  # fmt: skip
    fitting = [layout for layout in layouts if _fits(file, layout, bool(headers.samples))]
    if not fitting:
        said = " or, in the other byte order, ".join(str(layout.samples) for layout in layouts)
        raise ValueError(_misfit(size, headers, f"trace header: {said}"))
    return min(fitting, key=lambda layout: _strangeness(file, layout))


def _fits(file: BinaryIO, layout: TraceFile, trusted: bool) -> bool:
    """Whether traces of this length fill the file, with a header where each should begin."""
    body = layout.size - layout.start - layout.trailer
    if not 0 < layout.samples <= MAX_SAMPLES or body <= 0 or body % layout.stride:
        return False
    probes = {0, min(1, layout.count - 1), layout.count // 2, layout.count - 1}
    said = [
        _number(file, layout.start + k * layout.stride, FIELDS["samples"][0], layout.order + "u2")
        for k in sorted(probes)
    ]
    return trusted or len(set(said)) == 1


def _misfit(size: int, headers: Headers, said: str) -> str:
    said = f"headers.samples: {headers.samples}" if headers.samples else said
    return (
        f"its {size:,} bytes are not a whole number of traces of the stated length (samples in "
        f"the {said}; at most {MAX_SAMPLES:,}). The file is truncated or damaged, its traces "
        "differ in length, or its headers are wrong: then set headers.samples."
    )


def _strangeness(file: BinaryIO, layout: TraceFile) -> float:
    """How unlikely the first trace is: the wrong byte order gives huge integers and wild floats."""
    raw = _read(file, 0, layout.stride)
    integers = np.frombuffer(raw, layout.order + "i4", 7).astype(np.float64)
    words = np.frombuffer(raw, layout.order + "u4", (len(raw) - HEADER_BYTES) // 4, HEADER_BYTES)
    exponents = ((words[words != 0] >> 23) & 0xFF).astype(np.float64)
    spread = np.abs(np.diff(exponents)).mean() if exponents.size > 1 else 0.0
    return float(np.log2(1 + np.abs(integers)).sum() + spread)


def _extended_text(file: BinaryIO, count: int) -> int:
    """The number of extended text headers; -1 in the file means "until the closing stanza"."""
    if count == -1:
        for k in range(1000):
            if "ENDTEXT" in _text(_read(file, _FILE_HEADER + k * _TEXT, _TEXT)):
                return k + 1
    return max(count, 0)


def _stamp(raw: bytes) -> tuple[int | None, float | None]:
    """The format version and the exact sample interval, if this package wrote the file."""
    text = _text(raw)
    stamp = re.search(rf"{STAMP} ([0-9]+)", text)
    if stamp is None:
        return None, None
    if int(stamp[1]) > FORMAT_VERSION:
        raise ValueError(f"it has file format {stamp[1]}; upgrade pylops-splsrtm to read it.")
    interval = re.search(r"SAMPLE INTERVAL ([0-9]+\.[0-9]+(E[-+][0-9]+)?) ", text)
    return int(stamp[1]), float(interval[1]) if interval else None


def _text(raw: bytes) -> str:
    return (raw.decode("cp037") + raw.decode("latin-1")).upper()


def _read(file: BinaryIO, position: int, count: int) -> bytes:
    return os.pread(file.fileno(), count, position)


def _number(file: BinaryIO, start: int, byte: int, kind: str) -> float:
    return np.frombuffer(_read(file, start + byte - 1, int(kind[2])), kind, 1)[0].item()


def _from_ibm(bits: NDArray[np.uint32]) -> NDArray[np.float32]:
    """Decode IBM floats by their definition, which holds whether or not they are normalized."""
    exponent = ((bits >> 24) & 0x7F).astype(np.int32)
    values = np.ldexp((bits & 0xFFFFFF).astype(np.float32), 4 * (exponent - 64) - 24)
    return np.negative(values, out=values, where=bits >= 2**31)
