"""The kernel cache, a missing compiler, and side effects on the process."""

import os
import platform
import shutil
import subprocess
import sys
from contextlib import ExitStack, nullcontext

import numpy as np
import pytest
from devito import Eq, Function, Grid, Operator, configuration, switchconfig

import pylops_splsrtm as sp
from pylops_splsrtm._propagation import toolchain
from pylops_splsrtm._propagation.devito.operators import cached_compiler
from pylops_splsrtm._propagation.native import compiler
from pylops_splsrtm._propagation.native.program import Program

CACHE = "devito.arch.compiler.Compiler.get_jit_dir"


def doubling(dtype):
    p = Program(dtype)
    nest, cell = p.loop((), 16, p.number("cells", np.int32))
    p.set(p.array("u")[cell], 2 * p.array("u")[cell], nest)
    return p.source()


def doubles(**arguments):
    u = np.ones(48, np.float32)
    library = compiler.compiled.__wrapped__(doubling, "float32")
    compiler.Call(library, u=u)(**(arguments or {"cells": 48}))
    return u.tolist() == [1] * 16 + [2] * 32


def operator_doubles():
    u = Function(name="u", grid=Grid((48,)), initializer=np.ones(50))
    with toolchain.floating_point_mode_kept():
        Operator(Eq(u, 2 * u), compiler=cached_compiler(configuration["compiler"].name))()
    return u.data.tolist() == [2] * 48


on_each = pytest.mark.parametrize("works", [doubles, operator_doubles], ids=["native", "devito"])


@pytest.fixture
def environment(monkeypatch):
    """``environment(CC=...)``: set variables, and have Devito read them until the test ends."""
    with ExitStack() as stack:

        def change(**variables):
            for name, value in variables.items():
                monkeypatch.setenv(name, value)
            stack.enter_context(switchconfig(compiler="custom"))

        yield change
        monkeypatch.undo()


@pytest.fixture
def cold(tmp_path, monkeypatch):
    """An empty cache folder."""
    monkeypatch.setattr(CACHE, lambda self: tmp_path)
    return tmp_path


def test_a_cached_kernel_needs_no_compiler_and_prints_nothing(cold, monkeypatch, capfd):
    assert doubles()
    monkeypatch.setenv("PATH", str(cold))
    assert doubles()
    assert capfd.readouterr() == ("", "")


def test_a_kernel_refuses_a_misspelt_or_missing_argument():
    with pytest.raises(TypeError, match="takes no cell"):
        doubles(cell=1)
    with pytest.raises(TypeError, match="needs cells"):
        doubles(u=np.ones(48, np.float32))


@on_each
@pytest.mark.parametrize("damage", ["emptied", "cut short", "overwritten"])
def test_a_damaged_library_is_built_again(damage, works, cold, monkeypatch):
    assert works()
    (library,) = cold.rglob(f"*{configuration['compiler'].so_ext}")
    sound = library.read_bytes()
    left = {"emptied": b"", "cut short": sound[:8192]}
    # In another folder, since this process has the first one loaded.
    (other := cold / "other").mkdir()
    (other / library.name).write_bytes(left.get(damage, sound[:4096].ljust(len(sound), b"\0")))
    monkeypatch.setattr(CACHE, lambda self: other)
    assert works()


@on_each
def test_a_cache_that_cannot_be_written_is_done_without(works, tmp_path, monkeypatch):
    # No folder can be made in a file, even by root.
    (file := tmp_path / "file").touch()
    monkeypatch.setattr(CACHE, lambda self: file)
    with pytest.warns(UserWarning, match="cannot be kept.*Set TMPDIR"):
        assert works()


@on_each
@pytest.mark.skipif(not shutil.which("g++"), reason="needs GCC with C++")
@pytest.mark.parametrize("cc", ["gcc -pthread", "env gcc", "g++"])
def test_cc_may_have_flags_or_a_wrapper_or_be_for_cxx(cc, works, cold, environment):
    environment(CC=cc)
    assert works()


@on_each
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are those of x86")
@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("-march=nocona -mtune=haswell -ftree-vectorize -O2 -pipe", ["-march=native", "-O3"]),
        ("-march=x86-64 -mtune=generic -O2", ["-march=native", "-O3"]),
        ("-march=sandybridge -O2", ["-march=sandybridge", "-O2"]),
    ],
)
def test_only_flags_for_portable_packages_give_way(flags, expected, works, cold, environment):
    (script := cold / "cc").write_text(f'#!/bin/sh\necho "$@" >> {cold}/log\nexec cc "$@"\n')
    script.chmod(0o755)
    environment(CC=str(script), CFLAGS=flags)
    assert works()
    asked = (cold / "log").read_text().splitlines()[-1].split()
    last = [[flag for flag in asked if flag.startswith(start)][-1] for start in ("-march", "-O")]
    assert last == expected


@pytest.mark.parametrize("name", ["no-such-compiler", "false"])
def test_a_missing_or_broken_compiler_says_what_to_install(name, cold, monkeypatch):
    monkeypatch.setattr(configuration["compiler"], "cc", name)
    with pytest.raises(toolchain.CompilerError, match="apt install build-essential"):
        doubles()
    assert not list(cold.iterdir())


@pytest.mark.slow
def test_processes_share_a_cold_cache_after_one_was_killed_compiling(tmp_path):
    # The first compiler kills the process that called it, with its output half written.
    (script := tmp_path / "cc").write_text(
        '#!/bin/sh\ncase "$*" in *" -o "*) if [ -n "$DIE" ]; then\n'
        '  while [ "$1" != -o ]; do shift; done; echo half > "$2"; kill -9 $PPID; exit 1\n'
        f'fi;; esac\nexec {configuration["compiler"].cc} "$@"\n'
    )
    script.chmod(0o755)
    env = os.environ | {"TMPDIR": str(tmp_path), "CC": str(script), "DEVITO_ARCH": "custom"}
    command = [sys.executable, __file__]
    assert subprocess.run(command, env=env | {"DIE": "1"}, timeout=120).returncode == -9
    processes = [subprocess.Popen(command, env=env) for _ in range(2)]
    assert [process.wait(120) for process in processes] == [0, 0]


def test_a_solve_leaves_denormal_numbers_and_the_environment_alone(line):
    before = dict(os.environ)
    sp.simulate(line.model, line.survey[[0]], line.wavelet)
    assert np.float32(1e-38) / np.float32(100) > 0
    assert dict(os.environ) == before


def test_devitos_plain_c_setting_turns_threads_off(monkeypatch):
    monkeypatch.setenv("DEVITO_LANGUAGE", "C")
    assert not toolchain.openmp_allowed()


@pytest.mark.skipif(not toolchain.openmp_allowed(), reason="the compiler has no OpenMP")
@pytest.mark.parametrize("able", [True, False])
def test_a_compiler_that_devito_does_not_know_is_tried_for_threads(able, tmp_path, monkeypatch):
    settings = configuration["compiler"]
    refusal = "" if able else 'case "$*" in *openmp*|*-mp*) exit 1;; esac\n'
    (script := tmp_path / "cc").write_text(f'#!/bin/sh\n{refusal}exec {settings.cc} "$@"\n')
    script.chmod(0o755)
    monkeypatch.setattr(settings, "cc", str(script))
    for name in ("cflags", "ldflags"):
        monkeypatch.setattr(settings, name, [f for f in getattr(settings, name) if "mp" not in f])
    with nullcontext() if able else pytest.warns(UserWarning, match="cannot build OpenMP"):
        assert toolchain.openmp_allowed() == able


if __name__ == "__main__":
    sys.exit(not doubles())
