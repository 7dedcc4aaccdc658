"""The named arrays in NumPy, MATLAB, HDF5 and NetCDF files, listed without being loaded."""

import math
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from .arrays import check_cells
from .matlab_tags import check_tags

_DAMAGED = (
    zipfile.BadZipFile, zlib.error, tokenize.TokenError, struct.error, ArithmeticError, EOFError,
    LookupError, MemoryError, NotImplementedError, RuntimeError, SyntaxError, TypeError,
)  # fmt: skip
_MATLAB_NUMBERS = ("double", "single", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)))


@dataclass
class Member:
    """One array of a file. `dims` names the members that hold its coordinates."""

    shape: tuple[int, ...]
    read: Callable[[], Any]
    kind: str = "f"  # as in a NumPy type
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dims: tuple[str | None, ...] = ()
    inherited: Mapping[str, Any] = field(default_factory=dict)  # the attributes of its file

    def load(self) -> NDArray[Any]:
        check_cells(math.prod(self.shape))
        return np.asarray(self.read())


Members = dict[str, Member]


@contextmanager
def _whole(name: str, *errors: type[Exception]) -> Iterator[None]:
    faults: tuple[type[Exception], ...] = (*_DAMAGED, *errors)
    try:
        yield
    except faults as error:
        raise ValueError(f"it is not a whole {name} file ({error}).") from error


@contextmanager
def _numpy(path: Path) -> Iterator[Members]:
    with _whole("NumPy"):
        with path.open("rb") as file:
            zipped = file.read(2) == b"PK"
        if not zipped:
            yield {"array": _npy(partial(path.open, "rb"))}
            return
        with zipfile.ZipFile(path) as archive:
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            if not names:
                raise ValueError("it is a ZIP archive with no NumPy array in it. Unpack it first.")
            yield {name[:-4]: _npy(partial(archive.open, name)) for name in names}


def _npy(opened: Callable[[], IO[Any]]) -> Member:
    def read() -> NDArray[Any]:
        with opened() as file:
            return npy.read_array(file, allow_pickle=False)

    with opened() as file:
        try:
            old = npy.read_magic(file) == (1, 0)
            header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, _, dtype = header(file)
        except ValueError as error:
            raise ValueError(f"it is not a NumPy file ({error}).") from error
    if dtype.itemsize > 2**16:
        raise ValueError(f"it claims values of {dtype.itemsize:,} bytes each, not real numbers.")
    return Member(shape, read, dtype.kind)


@contextmanager
def _matlab(path: Path) -> Iterator[Members]:
    from scipy.io import matlab

    with path.open("rb") as file:
        newest = file.read(516).endswith(b"\x89HDF")
    if newest:
        with _hdf5(path, "MATLAB 7.3") as members:
            yield {name: _by_columns(m) for name, m in members.items() if "#" not in name}
        return

    def load(name: str) -> Any:
        return matlab.loadmat(path, variable_names=[name], simplify_cells=True)[name]

    with _whole("MATLAB", matlab.MatReadError, OSError, UnboundLocalError):
        check_tags(path)
        members = {}
        for name, shape, kind in matlab.whosmat(path):
            if kind == "struct" and shape == (1, 1):
                members |= _fields(name, load(name))
            elif kind in _MATLAB_NUMBERS:
                members[name] = Member(shape, partial(load, name))
        yield members


def _by_columns(member: Member) -> Member:
    """An array as MATLAB shows it, which HDF5 holds transposed."""
    numeric = member.attributes.get("MATLAB_class", "double") in _MATLAB_NUMBERS
    return Member(member.shape[::-1], lambda: member.load().T, member.kind if numeric else "O")


def _fields(name: str, value: Any) -> Members:
    if isinstance(value, dict):
        return {k: m for key, v in value.items() for k, m in _fields(f"{name}/{key}", v).items()}
    array = np.asarray(None if isinstance(value, list) else value)
    return {name: Member(array.shape, lambda: array, array.dtype.kind)}


@contextmanager
def _hdf5(path: Path, kind: str = "HDF5 or NetCDF-4") -> Iterator[Members]:
    try:
        import h5py
    except ImportError:
        raise ValueError(
            f'it is {kind}, which needs h5py: pip install "pylops-splsrtm[hdf5]".'
        ) from None
    members: Members = {}

    def visit(name: str, node: Any) -> None:
        if isinstance(node, h5py.Dataset) and node.shape is not None:
            attributes = dict(_attributes(node.attrs))
            above = {k: v for group in (file, node.parent) for k, v in _attributes(group.attrs)}
            dims = tuple(d[0].name[1:] if len(d) else d.label or None for d in node.dims)
            hollow = "not a netCDF variable" in str(attributes.get("NAME"))
            kind = "V" if hollow or node.dtype.itemsize > 2**16 else node.dtype.kind
            members[name] = Member(node.shape, lambda: node[()], kind, attributes, dims, above)

    with _whole(kind, OSError), h5py.File(path, "r", locking=False) as file:
        file.visititems(visit)
        yield members


@contextmanager
def _netcdf(path: Path) -> Iterator[Members]:
    """The classic layouts, which are mapped and so not loaded. NetCDF-4 is HDF5."""
    from scipy.io import netcdf_file

    with path.open("rb") as raw:
        if raw.read(3) != b"CDF":
            with _hdf5(path) as members:
                yield members
            return

    def read(name: str) -> NDArray[Any]:
        return np.array(file.variables[name].data)

    with _whole("NetCDF"), path.open("rb") as raw:
        with _whole("NetCDF", ValueError):
            file = netcdf_file(raw, mmap=True)
        with file:
            yield {
                name: Member(
                    v.shape,
                    partial(read, name),
                    v.data.dtype.kind,
                    dict(_attributes(v._attributes)),
                    v.dimensions,
                    dict(_attributes(file._attributes)),
                )
                for name, v in file.variables.items()
            }


def _attributes(stored: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    for name in stored:
        if not name.endswith("_LIST"):  # HDF5's own links between arrays
            value = stored[name]
            yield name, value.decode(errors="replace") if isinstance(value, bytes) else value


OPENERS: dict[str, Callable[[Path], AbstractContextManager[Members]]] = {
    "numpy": _numpy, "matlab": _matlab, "hdf5": _hdf5, "netcdf": _netcdf,
}  # fmt: skip
