"""Other people's locks, files that change or are open elsewhere, and limits on memory."""

import fcntl
import os
import pickle
import subprocess
import sys
import time
import tracemalloc

import numpy as np
import pytest
import scipy.io

import pylops_splsrtm as sp
from pylops_splsrtm._files.output.lock import Lock
from pylops_splsrtm._files.signatures import read_wavelet

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

VP = 1500 + 10.5 * np.arange(12) + 2.25 * np.arange(20)[:, None]


def peak_of(function):
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("small", [True, False])
@pytest.mark.parametrize("in_place", [True, False])
def test_a_change_in_the_middle_of_a_file_is_seen(line_file, samples, monkeypatch, small, in_place):
    monkeypatch.setattr("pylops_splsrtm._files.watch.SMALL", 2**20 * small)
    os.utime(path := line_file(), (1e9, 1e9))
    data = pickle.loads(pickle.dumps(sp.read_shots(path)[1]))
    path.chmod(0o600)
    if small:
        os.utime(path)
    np.testing.assert_array_equal(data[1], samples[4:8])
    samples[5] += 1
    line_file() if in_place else line_file("new.sgy").replace(path)
    with pytest.raises(ValueError, match=r"line\.sgy: the file has changed"):
        data[1]


def test_another_node_may_have_its_own_copy(line_file, samples, monkeypatch):
    monkeypatch.setattr("pylops_splsrtm._files.watch.SMALL", 0)
    _, data = sp.read_shots(path := line_file())
    os.utime(path, (1e9, 1e9))
    monkeypatch.setattr("socket.gethostname", lambda: "another")
    np.testing.assert_array_equal(data[1], samples[4:8])
    os.utime(path, (2e9, 2e9))
    with pytest.raises(ValueError, match="has changed"):
        data[1]


@pytest.mark.parametrize("how", [{"mode": "r"}, {"mode": "r+"}, {"locking": "best-effort"}])
def test_hdf5_that_is_open_already(tmp_path, how):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["vp"] = VP
    with h5py.File(tmp_path / "a.h5", **how) as file:
        np.testing.assert_array_equal(sp.read_model(tmp_path / "a.h5", spacing=10).vp, VP)
        assert file["vp"][0, 0] == 1500


def holder(path, how):
    """A process that holds a lock on a file until it is killed."""
    script = f"import fcntl, sys; f = open(sys.argv[1], 'w'); fcntl.{how}(f, fcntl.LOCK_EX)"
    script += "; print(flush=True); input()"
    pipe = subprocess.PIPE
    process = subprocess.Popen([sys.executable, "-c", script, path], stdin=pipe, stdout=pipe)
    process.stdout.readline()
    return process


@pytest.mark.parametrize("how", ["lockf", "flock"])
@pytest.mark.parametrize("writable", [True, False])
def test_a_colleagues_lock_holds_for_as_long_as_their_job(tmp_path, monkeypatch, how, writable):
    path, real_open = tmp_path / ".lock", os.open

    def as_another_user(name, flags, *mode):
        if flags & os.O_RDWR and not flags & os.O_EXCL and not writable:
            raise PermissionError
        return real_open(name, flags, *mode)

    monkeypatch.setattr(os, "open", as_another_user)
    lock = Lock(path, tmp_path)
    with holder(path, how) as process:
        with pytest.raises(ValueError, match="another job"):
            lock.acquire()
        process.kill()
    lock.acquire()
    assert str(os.getpid()) in path.read_text()
    assert writable or path.stat().st_mode & 0o666 == 0o666
    lock.release()


def test_the_lock_holds_where_flock_is_local_to_a_node(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)
    lock = Lock(tmp_path / ".lock", tmp_path)
    lock.acquire()
    with pytest.raises(ValueError, match="another job"):
        Lock(tmp_path / ".lock", tmp_path).acquire()
    script = "import fcntl, sys; fcntl.lockf(open(sys.argv[1], 'a'), fcntl.LOCK_EX | fcntl.LOCK_NB)"
    other = subprocess.run([sys.executable, "-c", script, tmp_path / ".lock"], capture_output=True)
    assert b"BlockingIOError" in other.stderr or b"PermissionError" in other.stderr
    lock.release()


@pytest.mark.parametrize("name", ["a.npy", "f.npy", "a.bin", "a.rsf", "a.h5", "a.nc", "a.sgy"])
def test_only_the_extent_is_read(tmp_path, name):
    x, z = 10.0 * np.arange(4000), 10.0 * np.arange(1000)
    vp = (1500 + np.add.outer(x / 100, z / 4)).astype("f4")
    path, options = tmp_path / name, {"spacing": 10}
    if name == "a.h5":
        with pytest.importorskip("h5py").File(path, "w") as file:
            file["vp"] = vp
    elif name == "a.nc":
        with scipy.io.netcdf_file(path, "w") as file:
            file.createDimension("z", 1000), file.createDimension("x", 4000)
            file.createVariable("vp", "f", ("z", "x"))[:] = vp.T
    elif name == "a.sgy":
        sp.write_image(path, sp.Model(vp, 10), vp)
    elif path.suffix == ".npy":
        np.save(path, np.asfortranarray(vp) if name == "f.npy" else vp)
    else:
        vp[::-1].tofile(tmp_path / "a.bin")
        (tmp_path / "a.rsf").write_text("n1=1000 d1=10 n2=4000 d2=-10 o2=39990 in=a.bin")
        options |= {"shape": vp.shape, "axes": "-xz"} if name == "a.bin" else {}
    extent = [(5005, 5605), (3000, 3400)]
    model, peak = peak_of(
        lambda: sp.read_model(
            path, extent=extent, rho=path if name in ("a.bin", "a.sgy") else None, **options
        )
    )
    assert model.extent == tuple(extent) and peak < vp.nbytes / 2
    expected = 1500 + np.add.outer(model.axes[0] / 100, model.axes[1] / 4)
    np.testing.assert_allclose(
        [model.vp, model.vp if model.rho is None else model.rho], [expected] * 2, rtol=1e-6
    )


def test_a_part_has_the_values_that_it_has_in_the_whole(tmp_path):
    vp = np.random.default_rng(0).uniform(2000, 2200, (60, 30, 40))
    np.save(tmp_path / "a.npy", vp[::-1].transpose(2, 0, 1))
    options = {"spacing": 10, "axes": "z-xy", "resample": 30, "q": vp / 40}
    whole = sp.read_model(tmp_path / "a.npy", **options)
    part = sp.read_model(tmp_path / "a.npy", extent=[(240, 330), (0, 90), (300, 390)], **options)
    np.testing.assert_array_equal(
        [part.vp, part.q], np.array([whole.vp, whole.q])[:, 8:12, :4, 10:]
    )


@pytest.fixture(scope="module")
def nodes(tmp_path_factory):
    x, z = 4.0 * np.indices((500, 300)).reshape(2, -1)
    path = tmp_path_factory.mktemp("text") / "a.xyz"
    np.savetxt(path, np.c_[x, z, 1500 + z], "%g", header="x z vp")
    return path


def test_a_text_model_is_read_nearly_as_fast_as_by_numpy(nodes):
    def seconds(function):
        begun = time.process_time()
        function(nodes)
        return time.process_time() - begun

    assert min(seconds(sp.read_model) for _ in range(3)) < 10 * seconds(np.loadtxt)


def test_a_text_model_takes_no_more_memory_than_is_checked(nodes, monkeypatch):
    model, peak = peak_of(lambda: sp.read_model(nodes))
    np.testing.assert_array_equal(model.vp[7], 1500 + 4 * np.arange(300))
    monkeypatch.setattr("pylops_splsrtm._files.errors.free_memory", lambda: peak // 2)
    with pytest.raises(ValueError, match=r"a\.xyz: .*B is free"):
        sp.read_model(nodes)


def test_a_wavelet_has_a_limit_of_size(tmp_path):
    for shape in [(2 * 10**6,), (10**6, 1000)]:
        with (tmp_path / "w.npy").open("wb") as file:
            header = {"descr": "<f4", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(file, header)
        with pytest.raises(ValueError, match=r"w\.npy: .*more than the limit"):
            read_wavelet(tmp_path / "w.npy", 0.004)
    np.save(tmp_path / "w.npy", np.ones(10**5))
    with pytest.raises(ValueError, match="more than the limit"):
        read_wavelet(tmp_path / "w.npy", 0.001, 0.016)


def test_velocity_functions_with_the_inverse_of_numpy_2_0_0(tmp_path, monkeypatch):
    """That release gives the inverse of unique rows as a column."""
    unique = np.unique

    def as_released(array, **options):
        found = unique(array, **options)
        by_rows = options.get("return_inverse") and options.get("axis") == 0
        return (found[0], found[1].reshape(-1, 1)) if by_rows else found

    monkeypatch.setattr(np, "unique", as_released)
    (tmp_path / "a.txt").write_text("x z v\n0 0 1500\n0 20 1700\n50 0 1500\n50 30 1800\n")
    with pytest.warns(UserWarning, match="joined linearly"):
        model = sp.read_model(tmp_path / "a.txt", spacing=(25, 10))
    np.testing.assert_allclose(model.vp[1], [1500, 1600, 1700, 1750])
