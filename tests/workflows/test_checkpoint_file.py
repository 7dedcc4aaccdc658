"""The checkpoint file and the SIGTERM notice, on one process."""

import errno
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from pylops_splsrtm._checkpoint.interrupt import sigterm_deferred
from pylops_splsrtm._checkpoint.store import Checkpoint, claimed
from pylops_splsrtm._parallel import Team
from pylops_splsrtm._values.fingerprints import digest

IDENTITY = {"seed": "0", "note": 'two\nlines, "é"'}
STATE = {
    "image": np.arange(6, dtype=np.float32).reshape(2, 3).T,
    "dual": np.array([1 + 2j, np.nan]),
    "iteration": np.array(7, dtype=np.int64),
    "nothing/yet": np.zeros((0, 4)),
}
SHARES = {"spread": np.arange(12, dtype=np.float32).reshape(2, 3, 2)}


@pytest.fixture
def path(tmp_path):
    checkpoint(tmp_path / "run").save(STATE)
    return tmp_path / "run"


def checkpoint(path, identity=IDENTITY):
    return Checkpoint(path, identity, Team.serial())


def assert_holds_state(path):
    loaded = checkpoint(path).load()
    assert list(loaded) == list(STATE)
    for name, values in STATE.items():
        np.testing.assert_array_equal(loaded[name], values, strict=True)
        assert loaded[name].flags.writeable


def assert_refused(path, message, identity=IDENTITY):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        checkpoint(path, identity).load()
    assert path.read_bytes() == before


def test_round_trip(path):
    assert_holds_state(path)
    assert list(path.parent.iterdir()) == [path]


def test_the_kept_sample_of_format_1_still_reads(path):
    path.write_bytes((Path(__file__).parent / "format1.checkpoint").read_bytes())
    assert_holds_state(path)


def test_the_kept_sample_of_format_2_still_reads(path):
    path.write_bytes((Path(__file__).parent / "format2.checkpoint").read_bytes())
    loaded = checkpoint(path).load()
    assert list(loaded) == [*STATE, *SHARES]
    for name, values in (STATE | SHARES).items():
        np.testing.assert_array_equal(loaded[name], values, strict=True)
    assert list(checkpoint(path).load(shares=False)) == list(STATE)


@pytest.mark.parametrize("version", [1, 2])
def test_the_format_and_identity_are_told_before_they_are_compared(path, version):
    path.write_bytes((Path(__file__).parent / f"format{version}.checkpoint").read_bytes())
    store = checkpoint(path, {})
    assert (store.stored().format, store.stored().identity) == (version, IDENTITY)
    store.identity = IDENTITY
    assert store.load()["iteration"] == 7


def test_a_checkpoint_in_use_is_refused_and_then_released(path):
    with claimed(path, Team.serial()), pytest.raises(ValueError, match="another job"):
        claimed(path, Team.serial()).__enter__()
    with claimed(path, Team.serial()):
        assert_holds_state(path)
    assert list(path.parent.iterdir()) == [path]


def test_no_file_yet(tmp_path):
    with claimed(tmp_path / "new" / "run", Team.serial()) as store:
        assert store.load() is None
    assert list((tmp_path / "new").iterdir()) == []


def test_another_identity_is_refused_with_both_values(path):
    changed = {**IDENTITY, "seed": "1", "imaging": "isic"}
    assert_refused(path, "seed was 0 and is now 1; imaging was not set and is now isic", changed)


def test_every_cut_and_every_altered_byte_is_refused(path):
    checkpoint(path).save({"one": 1}, SHARES)
    whole = path.read_bytes()
    for i in range(len(whole)):
        for damaged in (whole[:i], whole[:i] + bytes([whole[i] ^ 1]) + whole[i + 1 :]):
            path.write_bytes(damaged)
            assert_refused(path, "damaged")


def test_foreign_and_newer_files_are_refused(path):
    path.write_bytes(path.read_bytes().replace(b"checkpoint 2", b"checkpoint 3"))
    assert_refused(path, "format 3.*Upgrade")
    path.write_text("my notes")
    assert_refused(path, "not a pylops-splsrtm checkpoint")


def test_a_failed_write_keeps_the_previous_one(path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(ValueError, match="pickle"):
        checkpoint(path).save({"object": np.array([{}])})
    store = checkpoint(path)
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space left.*intact"):
        store.save({"other": np.ones(3)})
    monkeypatch.undo()
    assert list(path.parent.iterdir()) == [path]
    assert_holds_state(path)


@pytest.mark.slow
def test_a_kill_while_writing_leaves_the_previous_one_and_no_litter(path):
    script = """
import os, signal, sys
from pylops_splsrtm._parallel import Team
from pylops_splsrtm._checkpoint.store import Checkpoint
store = Checkpoint(sys.argv[1], {}, Team.serial())
os.fsync = lambda descriptor: os.kill(os.getpid(), signal.SIGKILL)
store.save({"other": [1.0]})
"""
    assert subprocess.run([sys.executable, "-c", script, path]).returncode == -signal.SIGKILL
    assert len(list(path.parent.iterdir())) == 2
    with claimed(path, Team.serial()):
        assert_holds_state(path)
    assert list(path.parent.iterdir()) == [path]


def test_an_unusable_path_fails_at_once(path):
    with pytest.raises(ValueError, match="cannot be written"):
        claimed(path / "under a file", Team.serial()).__enter__()
    with pytest.raises(ValueError, match="folder"):
        claimed(path.parent, Team.serial()).__enter__()
    with pytest.raises(ValueError, match="path of a file"):
        claimed(True, Team.serial()).__enter__()


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "scratch")
    checkpoint(tmp_path / "link").save(STATE)
    assert (tmp_path / "link").is_symlink()
    assert_holds_state(tmp_path / "scratch")


def test_digest_sees_values_and_shape_but_not_layout():
    a = np.arange(6.0).reshape(2, 3)
    assert digest(a) == digest(np.asfortranarray(a)) == digest(a.astype(">f8"))
    others = [(a,), (a.ravel(),), (a + 1e-15,), (a[0], a[1]), (a[:0],), (1.0,), ("text",)]
    assert len({digest(*arrays) for arrays in others}) == len(others)


@pytest.fixture
def earlier_handler():
    calls = []
    previous = signal.signal(signal.SIGTERM, lambda *_: calls.append("called"))
    yield calls
    signal.signal(signal.SIGTERM, previous)


def test_sigterm_is_noted_and_the_handler_restored(earlier_handler):
    steps = []
    with pytest.raises(SystemExit, match="143"), sigterm_deferred(Team.serial()) as exit_if_asked:
        exit_if_asked()
        signal.raise_signal(signal.SIGTERM)
        steps.append("went on")
        exit_if_asked()
    assert steps == ["went on"]
    assert earlier_handler == []
    signal.raise_signal(signal.SIGTERM)
    assert earlier_handler == ["called"]


def test_a_signal_that_nobody_asked_about_is_passed_on(earlier_handler):
    with sigterm_deferred(Team.serial()):
        signal.raise_signal(signal.SIGTERM)
        assert earlier_handler == []
    assert earlier_handler == ["called"]


def test_interrupt_is_harmless_off_the_main_thread():
    def run():
        with sigterm_deferred(Team.serial()) as exit_if_asked:
            exit_if_asked()
        return "went on"

    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(run).result() == "went on"
