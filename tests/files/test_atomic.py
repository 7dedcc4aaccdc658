"""Files are whole or as they were, and a lock ends with its process."""

import errno
import fcntl
import subprocess
import sys

import pytest

from pylops_splsrtm._files.output.atomic import atomic, prove_writable, replacing
from pylops_splsrtm._files.output.lock import Lock


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("name", ["a.npz", "checkpoint", "[x].+.sgy", "é" * 120 + ".sgy"])
def test_a_failed_write_leaves_the_old_file(tmp_path, name):
    path = tmp_path / name
    path.write_text("old")
    path.chmod(0o640)
    with pytest.raises(OSError, match="full"), atomic(path) as partial:
        partial.write_text("half")
        raise OSError(errno.ENOSPC, "full")
    assert (path.read_text(), names(tmp_path)) == ("old", [name])
    with replacing(path) as partial:
        partial.write_text("new")
    assert (path.read_text(), names(tmp_path)) == ("new", [name])
    assert path.stat().st_mode & 0o777 == 0o640


def test_only_its_own_leftovers_are_removed(tmp_path):
    others = [".run.0123abcd.partial", ".run.0123abcd.partial.txt", "run.0123abcd.partial.npz"]
    for name in [".run.0123abcd.partial.npz", ".run.npz.0123abcd.partial", *others]:
        (tmp_path / name).touch()
    prove_writable(tmp_path / "run.npz")
    assert names(tmp_path) == others


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to(tmp_path / "scratch" / "file")
    prove_writable(tmp_path / "link")
    with atomic(tmp_path / "link") as partial:
        partial.write_text("new")
    assert (tmp_path / "link").is_symlink()
    assert (tmp_path / "scratch" / "file").read_text() == "new"


def test_a_lock_stops_a_second_job_until_the_first_is_killed(tmp_path):
    script = (
        "import pathlib, sys; from pylops_splsrtm._files.output.lock import Lock\n"
        "Lock(pathlib.Path(sys.argv[1]), None).acquire(); print(flush=True); input()"
    )
    lock, pipe = Lock(tmp_path / ".lock", tmp_path), subprocess.PIPE
    command = [sys.executable, "-c", script, tmp_path / ".lock"]
    with subprocess.Popen(command, stdin=pipe, stdout=pipe) as holder:
        holder.stdout.readline()
        with pytest.raises(ValueError, match=rf"another job \(process {holder.pid} on"):
            lock.acquire()
        holder.kill()
    lock.acquire()
    lock.release()
    assert names(tmp_path) == []


def test_a_file_system_without_locks_gives_a_warning(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", refuse)
    lock = Lock(tmp_path / ".lock", tmp_path)
    with pytest.warns(UserWarning, match="cannot be locked"):
        lock.acquire()
    lock.release()
