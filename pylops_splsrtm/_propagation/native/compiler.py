"""Kernels as plain C functions: compiled once, cached safely, called cheaply."""

import contextlib
import ctypes
import hashlib
import inspect
import os
import platform
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from devito import __version__, configuration

from .program import FUNCTION

NO_COMPILER = (
    "No working C compiler was found{}, and the wave kernels are compiled on first use. Install "
    "one (Debian or Ubuntu: `apt install build-essential`; Fedora or Rocky: `dnf install gcc`; "
    "macOS: `xcode-select --install`; a cluster: `module load gcc`), or name yours in CC."
)
# How long an idle OpenMP thread spins before it sleeps. GNU's default of 300,000 makes programs
# that share their cores many times slower.
SPIN_COUNT = "3000"
# How compilers are asked for OpenMP, and a program that builds only if they obey.
OPENMP_FLAGS = ("-fopenmp", "-qopenmp", "-mp")
OPENMP_PROBE = "#include <omp.h>\nint threads(void) { return _OPENMP + omp_get_max_threads(); }\n"
# The modules that, with those of its builder and its equation, decide the text of a kernel.
GENERATORS = ("../grid/stencils", "cell", "itinerary", "loops", "program", "tiling", "vectors")

_LIBC = ctypes.CDLL(None)
_LIBM = _LIBC if hasattr(_LIBC, "fegetenv") else ctypes.CDLL("libm.so.6")


class CompilerError(RuntimeError):
    """A wave kernel could not be compiled."""


@contextlib.contextmanager
def _floating_point_mode_kept() -> Iterator[None]:
    """Undo, on leaving, the flushing of denormal numbers that loading a kernel may turn on."""
    saved = ctypes.create_string_buffer(256)
    _LIBM.fegetenv(saved)
    try:
        yield
    finally:
        _LIBM.fesetenv(saved)


def openmp_allowed() -> bool:
    """Tell whether the compiler has OpenMP, and the user has not asked for plain C."""
    return _openmp_wanted() and any(map(_is_openmp, _with_openmp(_command())))


@cache
def compiled(build: Callable[..., str], *options: Any) -> ctypes.CDLL:
    """Return the library whose source is ``build(*options)``, from Devito's cache folder.

    It is looked up by the Python code that would generate it, which spares each process the
    symbolic work. A library is built in a private folder and renamed into place. So
    there is no lock to wait on or to be left by a killed process, and no half-written file.
    """
    compiler = configuration["compiler"]
    command = _command()
    digest = hashlib.sha256(repr((options, command, __version__, _processor())).encode())
    equations = [kind for o in options for kind in type(o).__mro__ if _is_ours(kind)]
    authors = [Path(inspect.getfile(build)), *(Path(inspect.getfile(kind)) for kind in equations)]
    for origin in [*(Path(__file__).parent / f"{stem}.py" for stem in GENERATORS), *authors]:
        digest.update(origin.read_bytes())
    name = f"splsrtm-{build.__name__}-{digest.hexdigest()[:24]}"
    path = Path(compiler.get_jit_dir()) / f"{name}{compiler.so_ext}"
    with contextlib.suppress(OSError):
        return _load(path)
    if shutil.which(compiler.cc) is None:
        raise CompilerError(NO_COMPILER.format(f" (tried {compiler.cc!r})"))
    with tempfile.TemporaryDirectory(dir=path.parent, prefix="splsrtm-") as folder:
        code, built = Path(folder) / f"{name}.{compiler.src_ext}", Path(folder) / path.name
        code.write_text(build(*options))
        result = _build(_with_openmp(command) if _openmp_wanted() else command, code, built)
        if result.returncode or not built.is_file():
            asked, said = " ".join(result.args), result.stderr.strip()[-1000:]
            raise CompilerError(f"{NO_COMPILER.format('')} `{asked}` failed. {said}")
        with built.open("rb") as file:
            os.fsync(file.fileno())
        code.replace(path.with_name(code.name))
        built.replace(path)
    try:
        return _load(path)
    except OSError as error:
        raise CompilerError(
            f"The compiled kernel cannot be loaded ({error}). If programs may not run from that "
            "folder, set TMPDIR to one where they may."
        ) from None


class Call:
    """A kernel with its arguments converted, which can be changed one by one between calls.

    Arguments go by name. Arrays are contiguous. A name that the kernel lacks, or one still missing
    at a call, is refused.
    """

    def __init__(self, library: ctypes.CDLL, **arguments: Any) -> None:
        self._function = library[FUNCTION]
        self._slots: dict[str, Any] = {}
        self._arrays: dict[str, Any] = {}
        for parameter in (ctypes.c_char_p.in_dll(library, "signature").value or b"").split():
            name, kind = parameter.decode().split(":")
            slot = ctypes.c_void_p if kind == "array" else np.ctypeslib.as_ctypes_type(kind)
            self._slots[name] = slot()
        self._missing = set(self._slots)
        self.set(**arguments)

    def set(self, **arguments: Any) -> None:
        """Change some arguments."""
        if unknown := arguments.keys() - self._slots.keys():
            raise TypeError(f"The kernel takes no {', '.join(sorted(unknown))}.")
        self._missing -= arguments.keys()
        for name, value in arguments.items():
            if isinstance(value, np.ndarray):
                self._arrays[name] = value
                self._slots[name].value = value.ctypes.data
            else:
                self._slots[name].value = value

    def __call__(self, **arguments: Any) -> None:
        self.set(**arguments)
        if self._missing:
            raise TypeError(f"The kernel needs {', '.join(sorted(self._missing))}.")
        self._function(*self._slots.values())


def _command() -> tuple[str, ...]:
    compiler = configuration["compiler"]
    return (compiler.cc, *filter(None, [*compiler.cflags, *compiler.ldflags]))


def _build(command: Sequence[str], code: Path, library: Path) -> subprocess.CompletedProcess[str]:
    command = [*command, str(code), "-o", str(library), "-lm"]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def _openmp_wanted() -> bool:
    return "openmp" in os.environ.get("DEVITO_LANGUAGE", "openmp") + configuration["language"]


def _is_openmp(flag: str) -> bool:
    return flag.endswith("openmp") or flag in OPENMP_FLAGS


@cache
def _with_openmp(command: tuple[str, ...]) -> tuple[str, ...]:
    """Add the flag for OpenMP. Devito does so only for compilers that it knows by name."""
    if any(map(_is_openmp, command)) or shutil.which(command[0]) is None:
        return command
    with tempfile.TemporaryDirectory() as folder:
        (code := Path(folder) / "probe.c").write_text(OPENMP_PROBE)
        for flag in OPENMP_FLAGS:
            if not _build([*command, flag], code, code.with_suffix(".so")).returncode:
                return (*command, flag)
    warnings.warn(
        f"The compiler {command[0]!r} cannot build OpenMP code, so each rank steps on one thread. "
        "Name one that can in CC, or set DEVITO_LANGUAGE=C to accept that.",
        stacklevel=2,
    )
    return command


def _is_ours(kind: type) -> bool:
    return kind.__module__.split(".")[0] == __name__.split(".")[0]


def _load(path: Path) -> ctypes.CDLL:
    unset = not {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"} & os.environ.keys()
    if unset:
        os.environ["GOMP_SPINCOUNT"] = SPIN_COUNT
    try:
        with _floating_point_mode_kept():
            return ctypes.CDLL(str(path))
    finally:
        if unset:
            del os.environ["GOMP_SPINCOUNT"]


def _processor() -> str:
    """Describe the instruction set, since unlike nodes may share one cache folder."""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.machine()
