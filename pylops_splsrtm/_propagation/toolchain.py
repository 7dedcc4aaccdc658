"""Source code to a loaded library, by Devito's compiler settings and through a safe cache."""

import contextlib
import ctypes
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from devito import __version__, configuration

from .._system import machine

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
# The oldest processors that conda's and distributions' packages must run on. Flags that name one
# were set for such packages, whereas a kernel runs where it is built.
PORTABLE = ("nocona", "core2", "x86-64", "x86-64-v2", "armv8-a", "power8")
# What lets a C++ compiler build C, and keep its names.
AS_C = (
    '#ifdef __cplusplus\n#undef restrict\n#define restrict __restrict\nextern "C" {\n#endif\n',
    "\n#ifdef __cplusplus\n}\n#endif\n",
)

_LIBC = ctypes.CDLL(None)
_LIBM = _LIBC if hasattr(_LIBC, "fegetenv") else ctypes.CDLL("libm.so.6")
# OpenMP's threads do not survive a fork, and a child that called on them would hang.
_FIRST_PROCESS = os.getpid()


class CompilerError(RuntimeError):
    """A wave kernel could not be compiled."""


@contextlib.contextmanager
def floating_point_mode_kept() -> Iterator[None]:
    """Undo, on leaving, the flushing of denormal numbers that a library may turn on."""
    saved = ctypes.create_string_buffer(256)
    _LIBM.fegetenv(saved)
    try:
        yield
    finally:
        _LIBM.fesetenv(saved)


def openmp_wanted() -> bool:
    """Tell whether the user has not asked for a language without OpenMP."""
    return "openmp" in os.environ.get("DEVITO_LANGUAGE", "openmp") + configuration["language"]


def openmp_allowed() -> bool:
    """Tell whether OpenMP is wanted, and the compiler has it."""
    return openmp_wanted() and any(
        map(_is_openmp, _with_openmp(_command(configuration["compiler"])))
    )


def threads() -> int:
    """Return the most threads on which this rank may step."""
    return machine.threads_per_rank() if openmp_allowed() else 1


def forked() -> bool:
    """Tell whether this process is a fork, which must step on one thread."""
    return os.getpid() != _FIRST_PROCESS


def as_c(source: str) -> str:
    """Return C source that means the same to a C++ compiler."""
    return source.join(AS_C)


def library(
    name: str,
    key: Any,
    source: Callable[[], str],
    compiler: Any,
    *,
    openmp: bool,
    flags: Sequence[str] = (),
) -> ctypes.CDLL:
    """Return the library of a `source`, which is built unless the cache has one for its `key`.

    A library is built in a private folder and renamed into place, so there is no lock to wait on or
    to be left by a killed process. Its name ends in its checksum, since loading a damaged one can
    crash the process.
    """
    command = (*_command(compiler), *flags)
    identity = repr((key, command, openmp, __version__, _processor()))
    stem = f"splsrtm-{name}-{_checksum(identity.encode())}"

    def build(folder: Path) -> Path:
        code = folder / f"{stem}.{compiler.src_ext}"
        code.write_text(source())
        return _compiled(_with_openmp(command) if openmp else command, code, compiler.so_ext)

    try:
        path = _cached(Path(compiler.get_jit_dir()), stem, compiler.so_ext, build)
    except OSError as error:
        warnings.warn(
            f"Kernels cannot be kept in Devito's cache folder ({error.strerror}), so each process "
            "builds its own. Set TMPDIR to a folder of your own that has room.",
            stacklevel=1,
        )
        with tempfile.TemporaryDirectory(prefix="splsrtm-") as folder:
            return _load(build(Path(folder)))
    return _load(path)


def _cached(folder: Path, stem: str, suffix: str, build: Callable[[Path], Path]) -> Path:
    """Return a sound library from the cache, into which it is built if there is none."""

    def sound() -> Path | None:
        for path in folder.glob(f"{stem}-*{suffix}"):
            with contextlib.suppress(OSError):
                if path.stem == f"{stem}-{_checksum(path.read_bytes())}":
                    return path
        return None

    if path := sound():
        return path
    with tempfile.TemporaryDirectory(dir=folder, prefix="splsrtm-") as private:
        built = build(Path(private))
        # Of ranks that start together, the first to finish serves the others.
        if path := sound():
            return path
        path = built.replace(folder / f"{stem}-{_checksum(built.read_bytes())}{suffix}")
        for code in Path(private).glob(f"{stem}.*"):
            code.replace(folder / code.name)
    return path


def _checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:24]


def _command(compiler: Any) -> tuple[str, ...]:
    """Return the compiler and its flags. CC may hold a wrapper, or flags of its own."""
    program = [compiler.cc] if Path(compiler.cc).is_file() else shlex.split(compiler.cc)
    flags = _for_this_processor([*filter(None, [*compiler.cflags, *compiler.ldflags])])
    for flag, values in (
        ("-D", compiler.defines),
        ("-I", compiler.include_dirs),
        ("-L", compiler.library_dirs),
    ):
        flags += [f"{flag}{value}" for value in values]
    return (*(program or ["cc"]), *flags)


def _for_this_processor(flags: list[str]) -> list[str]:
    """Take out a `PORTABLE` target, and the tuning and level of optimization that come with it."""
    portable = {f"-m{kind}={name}" for kind in ("arch", "cpu") for name in PORTABLE}
    if portable.isdisjoint(flags):
        return flags
    return [f for f in flags if f not in {*portable, "-O2"} and not f.startswith("-mtune=")]


def _compiled(command: Sequence[str], code: Path, suffix: str) -> Path:
    if shutil.which(command[0]) is None:
        raise CompilerError(NO_COMPILER.format(f" (tried {command[0]!r})"))
    result = _run(command, code, built := code.with_suffix(suffix))
    if result.returncode or not built.is_file():
        asked, said = " ".join(result.args), result.stderr.strip()[-1000:]
        raise CompilerError(f"{NO_COMPILER.format('')} `{asked}` failed. {said}")
    return built


def _run(command: Sequence[str], code: Path, built: Path) -> subprocess.CompletedProcess[str]:
    command = [*command, str(code), "-o", str(built), "-lm"]
    try:
        return subprocess.run(command, capture_output=True, text=True, check=False)
    except OSError as error:
        raise CompilerError(NO_COMPILER.format(f" ({error})")) from None


def _is_openmp(flag: str) -> bool:
    return flag.endswith("openmp") or flag.partition("=")[0] in OPENMP_FLAGS


@cache
def _with_openmp(command: tuple[str, ...]) -> tuple[str, ...]:
    """Add the flag for OpenMP. Devito does so only for compilers that it knows by name."""
    if any(map(_is_openmp, command)) or shutil.which(command[0]) is None:
        return command
    with tempfile.TemporaryDirectory() as folder:
        (code := Path(folder) / "probe.c").write_text(OPENMP_PROBE)
        for flag in OPENMP_FLAGS:
            if not _run([*command, flag], code, code.with_suffix(".so")).returncode:
                return (*command, flag)
    warnings.warn(
        f"The compiler {command[0]!r} cannot build OpenMP code, so each rank steps on one thread. "
        "Name one that can in CC, or set DEVITO_LANGUAGE=C to accept that.",
        stacklevel=2,
    )
    return command


def _load(path: Path) -> ctypes.CDLL:
    unset = not {"GOMP_SPINCOUNT", "OMP_WAIT_POLICY"} & os.environ.keys()
    if unset:
        os.environ["GOMP_SPINCOUNT"] = SPIN_COUNT
    try:
        with floating_point_mode_kept():
            return ctypes.CDLL(str(path))
    except OSError as error:
        raise CompilerError(
            f"The compiled kernel cannot be loaded ({error}). If programs may not run from that "
            "folder, set TMPDIR to one where they may."
        ) from None
    finally:
        if unset:
            del os.environ["GOMP_SPINCOUNT"]


def _processor() -> str:
    """Describe the instruction set, since unlike nodes may share one cache folder."""
    with contextlib.suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")
    return platform.machine()
