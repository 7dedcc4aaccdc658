"""Which kind of file this is, by its first bytes or else its name."""

import codecs
import re
from pathlib import Path

_BYTE_ORDERS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SEG2 = rb"\x55\x3a\x01\x00|\x3a\x55\x00\x01"
_HDF5 = b"\x89HDF\r\n\x1a\n"
_MARKS = {
    b"\x93NUMPY": "numpy", b"PK\x03\x04": "numpy", b"MATLAB 5": "matlab", b"MATLAB 7": "matlab",
    _HDF5: "hdf5", b"CDF\x01": "netcdf", b"CDF\x02": "netcdf",
}  # fmt: skip
_SUFFIXES = {
    "segy": ".sgy .segy .su", "numpy": ".npy .npz", "text": ".txt .csv .tsv .xyz",
    "raw": ".bin .raw .rsf@", "matlab": ".mat", "hdf5": ".h5 .hdf5 .jld .jld2", "rsf": ".rsf",
    "netcdf": ".nc",
}  # fmt: skip
_NAMES = {
    "numpy": "a NumPy file", "matlab": "a MATLAB file", "hdf5": "an HDF5 file",
    "netcdf": "a NetCDF file", "rsf": "a Madagascar RSF header", "text": "text",
}  # fmt: skip
_UNPACK, _EXPORT = "Unpack it first.", "Export it as SEG-Y, NetCDF, NumPy or text."
# name: a pattern for its first bytes, its suffixes, and the remedy
_NOT_READ = {
    "a gzip archive": (rb"\x1f\x8b\x08", ".gz .tgz", _UNPACK),
    "a bzip2 archive": (rb"BZh[1-9]1AY", ".bz2", _UNPACK),
    "an xz archive": (rb"\xfd7zXZ", ".xz", _UNPACK),
    "a Zstandard archive": (rb"\x28\xb5\x2f\xfd", ".zst", _UNPACK),
    "a 7-Zip or RAR archive": (rb"7z\xbc\xaf|Rar!\x1a", ".7z .rar", _UNPACK),
    "a tar archive": (rb".{257}ustar", ".tar", _UNPACK),
    "a ZIP archive": (None, ".zip", _UNPACK),
    "a Git LFS pointer": (rb"version https://git-lfs", "", "Fetch the file with git lfs pull."),
    "a web page": (rb"\s*<(!DOCTYPE html|!doctype html|html)", "", "Download the file itself."),
    "a spreadsheet": (rb"\xd0\xcf\x11\xe0", ".xls .xlsx .ods", "Save it as CSV."),
    "a Python pickle or PyTorch file": (None, ".pkl .pickle .pt .pth", "Save it with numpy.save."),
    "a TIFF or GeoTIFF image": (rb"II\*\x00|MM\x00\*", ".tif .tiff", _EXPORT),
    "a picture": (rb"\x89PNG|\xff\xd8\xff[\xe0\xe1]|%PDF", ".png .jpg .jpeg .pdf", _EXPORT),
    "HDF4": (rb"\x0e\x03\x13\x01", ".h4 .hdf4", "Convert it with h4toh5."),
    "NetCDF in the CDF-5 layout": (rb"CDF\x05", "", "Convert it with nccopy -k nc4."),
    "Parquet or Arrow": (rb"PAR1|ARROW1", ".parquet .feather", "Save it as CSV."),
    "a VTK file": (rb"# vtk DataFile|.{0,99}<VTKFile", ".vtk .vti .vtu .vtr", _EXPORT),
    "a GOCAD object": (rb"GOCAD ", ".vo", _EXPORT),
    "a Surfer grid": (rb"DS(AA|BB|RB)", "", _EXPORT),
    "an Esri ASCII grid": (rb"(?i:ncols)\s+\d", "", _EXPORT),
    "a ZGY volume": (rb"VBS\x00", ".zgy", _EXPORT),
    "an OpenVDS volume": (rb"HueDataStoreFile", ".vds", _EXPORT),
    "a Zarr or MDIO store": (None, ".zarr .mdio", "Open it with xarray, and pass the array."),
    "a LAS well log": (rb"\s*~V", ".las", _EXPORT),
    "Octave's text format": (rb"# Created by Octave", "", "Save it with save -v7."),
    "SEG-2": (SEG2, ".sg2 .seg2", 'Only shots may be, with headers.format = "seg2".'),
    "SEG-D": (None, ".segd .sgd", "Convert it to SEG-Y."),
    "miniSEED or SAC": (rb"\d{6}[DRQM] ", ".mseed .miniseed .sac", "Convert it to SEG-Y."),
}


def format_of(path: Path, otherwise: str = "raw") -> str:
    """The name of a format that is read. One that is not is refused by its own name."""
    with path.open("rb") as file:
        start = file.read(4096)
    refuse_foreign(path, start)
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), None)
    if marked or any(start.startswith(_HDF5, at) for at in (512, 1024, 2048)):
        return marked or "hdf5"
    suffix = path.suffix.lower()
    if named := next((name for name, ends in _SUFFIXES.items() if suffix in ends.split()), None):
        return named
    text = decode(start)
    if re.search(r"(^|\s)(n1=\d|in=\S)", text):
        return "rsf"
    digits = sum(c in "0123456789.,;+-eE \t\n" for c in text)
    if digits > 0.6 * len(text) and "\0" not in text:
        return "text"
    return "segy" if _has_binary_header(start) else otherwise


def refuse_foreign(path: Path, start: bytes = b"") -> None:
    """Raise ValueError for a file, or a folder, in a well-known format that is not read."""
    for name, (mark, suffixes, remedy) in _NOT_READ.items():
        if (mark and re.match(mark, start, re.DOTALL)) or path.suffix.lower() in suffixes.split():
            raise ValueError(f"it is {name}, which is not read. {remedy}")


def refuse_other_than_traces(path: Path) -> None:
    """Raise ValueError for a file that is plainly in some other format than SEG-Y or SU."""
    if (format := format_of(path)) in _NAMES:
        raise ValueError(
            f"it is {_NAMES[format]}, not SEG-Y or SU. Load its records into an array, and "
            "describe them with a Survey."
        )


def decode(raw: bytes) -> str:
    """The text in some bytes, in the encoding that they show and with plain line ends."""
    encoding = next((name for mark, name in _BYTE_ORDERS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8":  # UTF-16 without a mark: Latin text has every second byte zero
        for first, name in enumerate(("utf-16-be", "utf-16-le")):
            if 4 * raw[first:512:2].count(0) > len(raw[:512]):
                encoding = name
    text = raw.decode(encoding, errors="replace").replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _has_binary_header(start: bytes) -> bool:
    """Whether a text header is followed by a sample format, in either byte order."""
    blanks = max(start.count(blank, 0, 3200) for blank in (b" ", b"\x40"))
    code = sorted(start[3224:3226])
    return blanks > 1000 and len(start) > 3600 and code[0] == 0 and 0 < code[1] <= 16
