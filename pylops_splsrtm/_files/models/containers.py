"""The named arrays in NumPy, MATLAB, HDF5 and NetCDF files, listed without being loaded."""

import math
import struct
import tokenize
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ..._values.arguments import real_array
from ..._values.labelled import is_labelled
from ..._values.unread import Unread, Window
from .arrays import check_cells, on_disk, within_memory
from .matlab_tags import check_tags

_DAMAGED = (
    zipfile.BadZipFile, zlib.error, tokenize.TokenError, struct.error, ArithmeticError, EOFError,
    LookupError, NotImplementedError, RuntimeError, SyntaxError, TypeError,
)  # fmt: skip
_MATLAB_NUMBERS = ("double", "single", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64)))
_LONGEST_TEXT = 200


@dataclass
class Member:
    """One array of a file. `dims` names the members that hold its coordinates."""

    values: Unread
    kind: str = "f"  # as in a NumPy type
    attributes: Mapping[str, Any] = field(default_factory=dict)
    dims: tuple[str | None, ...] = ()
    inherited: Mapping[str, Any] = field(default_factory=dict)  # the attributes of its file
    alias: bool = False  # a link, to an array with another name or to none

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape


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
    with opened() as file:
        try:
            old = npy.read_magic(file) == (1, 0)
            header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, by_columns, dtype = header(file)
        except ValueError as error:
            raise ValueError(f"it is not a NumPy file ({error}).") from error
        start = file.tell()
    if dtype.itemsize > 2**16:
        raise ValueError(f"it claims values of {dtype.itemsize:,} bytes each, not real numbers.")
    values = on_disk(opened, start, dtype, shape[::-1] if by_columns else shape)
    return Member(_transposed(values) if by_columns else values, dtype.kind)


def _transposed(values: Unread) -> Unread:
    return values.turned(range(values.ndim)[::-1])


@contextmanager
def _matlab(path: Path) -> Iterator[Members]:
    from scipy.io import matlab

    with path.open("rb") as file:
        newest = file.read(516).endswith(b"\x89HDF")
    if newest:
        with _hdf5(path, "MATLAB 7.3") as members:
            yield {name: _as_in_matlab(m) for name, m in members.items() if "#" not in name}
        return

    @cache
    def load(name: str) -> Any:
        return matlab.loadmat(path, variable_names=[name], simplify_cells=True)[name]

    def part(name: str, shape: tuple[int, ...], window: Window) -> NDArray[Any]:
        check_cells(math.prod(shape))
        return np.reshape(load(name), shape)[window]

    with _whole("MATLAB", matlab.MatReadError, OSError, UnboundLocalError, MemoryError):
        check_tags(path)
        members = {}
        for name, shape, kind in matlab.whosmat(path):
            if (kind, shape) in (("struct", (1, 1)), ("char", (1,))):
                members |= _fields(name, load(name))
            elif kind in _MATLAB_NUMBERS:
                members[name] = Member(Unread(shape, partial(part, name, shape)))
        yield members


def _as_in_matlab(member: Member) -> Member:
    """An array as MATLAB shows it. HDF5 holds it transposed, and text as numbers."""
    kind = member.attributes.get("MATLAB_class", "double")
    if kind == "char" and math.prod(member.shape) <= _LONGEST_TEXT:
        return _held(np.array("".join(map(chr, member.values.part().ravel()))))
    return Member(_transposed(member.values), member.kind if kind in _MATLAB_NUMBERS else "O")


def _fields(name: str, value: Any) -> Members:
    if isinstance(value, dict):
        return {k: m for key, v in value.items() for k, m in _fields(f"{name}/{key}", v).items()}
    return {name: _held(np.asarray(None if isinstance(value, list) else value))}


def _held(array: NDArray[Any]) -> Member:
    return Member(Unread.of(array), array.dtype.kind)


@contextmanager
def _hdf5(path: Path, kind: str = "HDF5 or NetCDF-4") -> Iterator[Members]:
    try:
        import h5py
    except ImportError:
        raise ValueError(
            f'it is {kind}, which needs h5py: pip install "pylops-splsrtm[hdf5]".'
        ) from None
    members: Members = {}
    seen: set[Any] = set()

    def visit(group: Any, folder: str) -> None:
        seen.add(group.id)
        # A group is listed under its own name, and not that of a link to it.
        for leaf in sorted(group, key=lambda k: type(group.get(k, getlink=True)) is h5py.SoftLink):
            name, link = folder + leaf, group.get(leaf, getlink=True)
            node = None if _leads_to_a_device(path, link) else group.get(leaf)
            if node is None:
                members[name] = _lost(name, getattr(link, "filename", getattr(link, "path", "")))
            elif isinstance(node, h5py.Group) and node.id not in seen:
                visit(node, f"{name}/")
            elif isinstance(node, h5py.Dataset) and node.shape is not None:
                alias = isinstance(link, h5py.SoftLink) or node.id in seen
                members[name] = _dataset(node, file, group, alias)
                seen.update(() if alias else [node.id])

    with _whole(kind, OSError, MemoryError), _opened(h5py, path) as file:
        visit(file, "")
        yield members


def _opened(h5py: Any, path: Path) -> Any:
    """Without a lock, which some file systems refuse; or as this process has it open already."""
    for locking in (False, None, True):
        with suppress(OSError):
            return h5py.File(path, "r", locking=locking)
    return h5py.File(path, "r", locking="best-effort")


def _dataset(node: Any, file: Any, group: Any, alias: bool) -> Member:
    attributes, above = _attributes(node.attrs), _attributes(file.attrs) | _attributes(group.attrs)
    dims = tuple(d[0].name[1:] if len(d) else d.label or None for d in node.dims)
    hollow = "not a netCDF variable" in str(attributes.get("NAME"))
    kind = "V" if hollow or node.dtype.itemsize > 2**16 else node.dtype.kind
    if (node.dtype.metadata or {}).get("vlen") in (str, bytes):
        kind = "S"
    return Member(within_memory(node.shape, node.__getitem__), kind, attributes, dims, above, alias)


def _leads_to_a_device(path: Path, link: Any) -> bool:
    """Opening a pipe or a device could wait for ever."""
    target = path.parent / getattr(link, "filename", path.name)
    return target.exists() and not target.is_file()


def _lost(name: str, target: str) -> Member:
    """What a broken link stands for may be the grid that is wanted."""

    def refuse(_: Window) -> NDArray[Any]:
        raise ValueError(
            f"its array {name!r} is a link to {target[:200]!r}, which cannot be opened. Copy that "
            "beside it, or set key."
        )

    return Member(Unread((99, 99), refuse), alias=True)


@contextmanager
def _netcdf(path: Path) -> Iterator[Members]:
    """The classic layouts, which are mapped and so not loaded. NetCDF-4 is HDF5."""
    from scipy.io import netcdf_file

    with path.open("rb") as raw:
        if raw.read(3) != b"CDF":
            with _hdf5(path) as members:
                yield members
            return

    def read(name: str, window: Window) -> NDArray[Any]:
        return np.array(file.variables[name].data[window])

    with _whole("NetCDF", MemoryError), path.open("rb") as raw:
        with _whole("NetCDF", ValueError):
            file = netcdf_file(raw, mmap=True)
        with file:
            yield {
                name: Member(
                    within_memory(v.shape, partial(read, name)),
                    v.data.dtype.kind,
                    _attributes(v._attributes),
                    v.dimensions,
                    _attributes(file._attributes),
                )
                for name, v in file.variables.items()
            }


def members_of(held: Any) -> Members:
    """The arrays of an xarray.Dataset, or a DataArray and its coordinates."""

    def member(name: str, array: Any) -> Member:
        def read(window: Window) -> NDArray[Any]:
            part = array[window].data
            return real_array(name, part) if array.dtype.kind in "iuf" else np.asarray(part)

        dims, above = tuple(map(str, array.dims)), {} if is_labelled(held) else held.attrs
        attributes = {**array.attrs, "coordinates": " ".join(map(str, array.coords))}
        return Member(within_memory(array.shape, read), array.dtype.kind, attributes, dims, above)

    arrays = (
        {**held.coords, "array": held}
        if is_labelled(held)
        else {k: held[k] for k in held.variables}
    )
    return {str(name): member(str(name), array) for name, array in arrays.items()}


def _attributes(stored: Mapping[str, Any]) -> dict[str, Any]:
    values = {k: stored[k] for k in stored if not k.endswith("_LIST")}  # HDF5's own links
    return {k: v.decode(errors="replace") if isinstance(v, bytes) else v for k, v in values.items()}


OPENERS: dict[str, Callable[[Path], AbstractContextManager[Members]]] = {
    "numpy": _numpy, "matlab": _matlab, "hdf5": _hdf5, "netcdf": _netcdf,
}  # fmt: skip
