"""The kernel cache, a missing compiler, and side effects on the process."""

import os
import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import pytest
from devito import configuration

import pylops_splsrtm as sp
from pylops_splsrtm._propagation.native import compiler
from pylops_splsrtm._propagation.native.program import Program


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


@pytest.fixture
def cold(tmp_path, monkeypatch):
    """An empty cache folder."""
    monkeypatch.setattr(type(configuration["compiler"]), "get_jit_dir", lambda self: tmp_path)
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


def test_a_damaged_library_is_built_again(cold, monkeypatch):
    assert doubles()
    (library,) = cold.glob(f"*{configuration['compiler'].so_ext}")
    (other := cold / "other").mkdir()
    (other / library.name).write_bytes(b"\x7fELF")
    monkeypatch.setattr(type(configuration["compiler"]), "get_jit_dir", lambda self: other)
    assert doubles()


@pytest.mark.parametrize("name", ["no-such-compiler", "false"])
def test_a_missing_or_broken_compiler_says_what_to_install(name, cold, monkeypatch):
    monkeypatch.setattr(configuration["compiler"], "cc", name)
    with pytest.raises(compiler.CompilerError, match="apt install build-essential"):
        doubles()
    assert not list(cold.iterdir())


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
    assert not compiler.openmp_allowed()


@pytest.mark.skipif(not compiler.openmp_allowed(), reason="the compiler has no OpenMP")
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
        assert compiler.openmp_allowed() == able


if __name__ == "__main__":
    sys.exit(not doubles())
