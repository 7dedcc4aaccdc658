"""One suite for every back end. Each new equation, order or precision costs a compilation."""

import logging
import os
import pickle
import re
import shutil
import subprocess
import sys
import tracemalloc

import devito
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import pylops_splsrtm as sp
from pylops_splsrtm._propagation import toolchain
from pylops_splsrtm._propagation.devito import wavefield

pytestmark = pytest.mark.slow

DT = 0.004
WAVELET = sp.wavelets.ricker(15.0, DT)
# The shape of a model, its fields besides the velocity, and the options of `Born`.
KINDS = {
    "plain": ((47, 38), "", {}),
    "plain, float64": ((40, 34), "", {"dtype": "float64"}),
    "density and Q, float64": ((40, 34), "rho q", {"dtype": "float64", "invert": "both"}),
    "TTI": ((40, 34), "epsilon delta tilt", {"space_order": 4}),
    "density in 3D": ((14, 11, 12), "rho", {"space_order": 4, "invert": "impedance"}),
}
MEANS = {"rho": 2000.0, "q": 40.0, "epsilon": 0.2, "delta": 0.08, "tilt": 30.0}

on_each = pytest.mark.parametrize("backend", ["native", "devito"])
any_surface = pytest.mark.parametrize("free_surface", [False, True])
any_imaging = pytest.mark.parametrize("imaging", ["conventional", "isic"])


def smooth(shape, seed):
    values = gaussian_filter(np.random.default_rng(seed).standard_normal(shape), 2.0)
    return values / np.abs(values).max()


def setting(kind, free_surface=False):
    """Return a rough model, a survey with receivers in two corners, and the options."""
    shape, names, options = KINDS[kind]
    fields = {n: MEANS[n] * (1 + 0.3 * smooth(shape, k)) for k, n in enumerate(names.split(), 1)}
    spacing = (10.0, 12.0, 9.0)[-len(shape) :]
    model = sp.Model(2200 + 400 * smooth(shape, 0), spacing, free_surface=free_surface, **fields)
    size = spacing * np.subtract(shape, 1)
    corner = [*0 * size[1:], 3.0]
    spread = [corner, size, *np.random.default_rng(0).uniform(0.02, 1, (6, len(shape))) * size]
    return model, sp.Survey([0.3 * size], spread, dt=DT, nt=100 if len(shape) == 2 else 50), options


def born(kind, free_surface, **options):
    model, survey, more = setting(kind, free_surface)
    return sp.Born(model, survey, WAVELET, **more, **options)


def inverted(backend, **options):
    case = sp.datasets.layered(size="tiny")
    options |= {"water_depth": case.water_depth, "propagation": sp.Propagation(backend=backend)}
    data = case.total_data() if options.get("relinearize") else case.born_data()
    return sp.splsrtm(case.model, case.survey, data, case.wavelet, batch_size=2, **options)


@on_each
@any_surface
@any_imaging
@pytest.mark.parametrize("kind", KINDS)
def test_dot_product(kind, imaging, free_surface, backend):
    J, rng = born(kind, free_surface, imaging=imaging, backend=backend), np.random.default_rng(0)
    x, y = rng.standard_normal(J.shape[1]), rng.standard_normal(J.shape[0])
    data, image = (J @ x).astype(float), (J.H @ y).astype(float)
    tolerance = 1e-11 if J.dtype == np.float64 else 1e-4
    assert abs(data @ y - x @ image) < tolerance * np.linalg.norm(data)


@on_each
@any_surface
def test_taylor_remainder_is_second_order(free_surface, backend):
    model, survey, options = setting("plain, float64", free_surface)
    image = np.pad(0.05 * smooth((38, 32), 9), 1) * model.slowness2

    def record(step):
        vp = (model.slowness2 + step * image) ** -0.5
        moved = sp.Model(vp, model.spacing, free_surface=free_surface)
        return sp.simulate(moved, survey, WAVELET, backend=backend, **options)

    linear = sp.Born(model, survey, WAVELET, backend=backend, **options) @ image
    steps = 4.0 ** -np.arange(1, 5)
    remainders = [np.linalg.norm(record(h) - record(0) - h * linear) for h in steps]
    np.testing.assert_allclose(np.diff(np.log(remainders)) / np.diff(np.log(steps)), 2, atol=0.05)


@on_each
def test_records_match_the_greens_function(backend, green, misfit):
    model, source = sp.Model(np.full((70, 50), 2000.0), 10.0), (203.0, 17.0)
    survey = sp.Survey([source], [(690.0, 0.0), (411.0, 333.0), (0.0, 490.0)], dt=DT, nt=200)
    expected = green(source, survey.receivers[0], 2000.0, WAVELET, survey)
    assert misfit(sp.simulate(model, survey, WAVELET, backend=backend)[0], expected) < 0.01


@any_surface
@any_imaging
@pytest.mark.parametrize("kind", KINDS)
def test_the_back_ends_agree(kind, imaging, free_surface, misfit):
    native, other = (
        born(kind, free_surface, imaging=imaging, backend=name) for name in ("native", "devito")
    )
    image = 1e-8 * smooth(native.dims, 9)
    data = native @ image
    assert misfit(other.background(0), native.background(0)) < 1e-3
    assert misfit(other @ image, data) < 1e-3
    assert misfit(other.H @ data, native.H @ data) < 1e-3
    assert misfit(other.illumination(0), native.illumination(0)) < 1e-2


@any_surface
@pytest.mark.parametrize("kind", ["plain", "density in 3D"])
def test_they_agree_on_a_model_so_thin_that_its_layers_meet(kind, free_surface, misfit):
    shape, names, options = KINDS[kind]
    shape = (*shape[:-2], 2, 3)
    fields = {name: MEANS[name] * (1 + 0.3 * smooth(shape, 1)) for name in names.split()}
    model = sp.Model(np.full(shape, 2000.0), 10.0, free_surface=free_surface, **fields)
    survey = sp.Survey([[10.0] * len(shape)], [[4.0] * len(shape)], dt=DT, nt=50)
    native, other = (
        sp.Born(model, survey, WAVELET, backend=name, **options) for name in ("native", "devito")
    )
    data = native.background(0)
    assert misfit(other.background(0), data) < 1e-3
    assert misfit(other.H @ data[None], native.H @ data[None]) < 1e-3


@on_each
@pytest.mark.parametrize("kind", ["plain", "density and Q, float64", "TTI"])
def test_the_least_memory_gives_the_same_bits(kind, backend):
    with pytest.raises(ValueError, match="too little") as refusal:
        born(kind, True, backend=backend, memory=1000)
    least = int(re.search(r"would do is (\d+) bytes", str(refusal.value))[1])
    whole, small = (born(kind, True, backend=backend, memory=size) for size in (None, least))
    assert small._cost().recomputes
    image = 1e-8 * smooth(whole.dims, 9)
    data = whole @ image
    np.testing.assert_array_equal(small.H @ data, whole.H @ data)
    np.testing.assert_array_equal(small @ image, data)
    np.testing.assert_array_equal(small.background(0), whole.background(0))


@on_each
def test_measured_memory_stays_inside_the_budget(backend):
    model = sp.Model(np.full((200, 150), 1500.0), 10.0)
    inputs = (model, sp.Survey([(700.0, 20.0)], [(900.0, 20.0)], dt=DT, nt=1500), WAVELET)
    born("plain", False, backend=backend).H @ np.ones(800)
    memory = sp.Born(*inputs, backend=backend)._cost().stored_bytes // 5
    tracemalloc.start()
    try:
        sp.Born(*inputs, backend=backend, memory=memory).H @ np.ones(1500)
        assert memory / 4 < tracemalloc.get_traced_memory()[1] < memory
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("options", [{}, {"relinearize": True, "data_kind": "total"}])
def test_an_inversion_gives_one_image_on_both(options, misfit):
    native, other = (inverted(name, **options) for name in ("native", "devito"))
    assert misfit(other.image, native.image) < 0.01


@any_imaging
def test_subsurface_gathers_agree(imaging, line, misfit):
    model, survey, wavelet = line.model, line.survey[[1]], line.wavelet
    data = sp.Born(model, survey, wavelet) @ line.image
    options = {"positions": [20.0, 700.0], "max_offset": 100.0, "imaging": imaging}
    native, other = (
        sp.subsurface_gathers(
            model, survey, data, wavelet, propagation=sp.Propagation(backend=name), **options
        )
        for name in ("native", "devito")
    )
    assert misfit(other.values, native.values) < 0.01


@on_each
def test_two_ranks_give_the_image_of_one(backend, mpiexec, tmp_path, misfit):
    done = mpiexec(2, __file__, "ranks", backend, path := tmp_path / "image.npy")
    assert done.returncode == 0, done.stderr
    assert misfit(np.load(path), inverted(backend).image) < 1e-3


def test_one_pair_of_operators_serves_all_shots_and_models(line, monkeypatch):
    born("plain", False, backend="devito").H @ np.ones(800)
    monkeypatch.setattr(devito.Operator, "__new__", lambda *_, **__: pytest.fail("built again"))
    model = sp.Model(line.model.vp, (12.0, 7.0), free_surface=True)
    J = sp.Born(model, line.survey, line.wavelet, aperture=50.0, imaging="isic", backend="devito")
    assert (J.H @ (J @ line.image)).any()


@on_each
def test_a_solve_is_silent_keeps_denormal_numbers_and_can_be_pickled(backend, caplog):
    J = born("plain", False, backend=backend)
    with caplog.at_level(logging.INFO):
        image = J.H @ np.ones(800)
    assert not caplog.records
    assert np.float32(1e-38) / np.float32(100) > 0
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(J)).H @ np.ones(800), image)


def test_fourier_modes_are_refused_with_the_remedy():
    with pytest.raises(ValueError, match=r"fourier_modes=6 needs backend='native'.*give memory"):
        born("plain", False, backend="devito", fourier_modes=6)


def gradient(backend, kind="plain"):
    J = born(kind, True, backend=backend)
    return J.H @ (J @ (1e-8 * smooth(J.dims, 9)))


def calls_of_operators(monkeypatch):
    """Return a list that gains the arguments of each call from now on."""
    calls, apply = [], devito.Operator.apply

    def counted(operator, **arguments):
        calls.append(arguments)
        return apply(operator, **arguments)

    monkeypatch.setattr(devito.Operator, "apply", counted)
    return calls


@pytest.mark.skipif(not toolchain.openmp_allowed(), reason="the compiler has no OpenMP")
def test_threads_give_the_serial_gradient(misfit, monkeypatch):
    serial, calls = gradient("devito"), calls_of_operators(monkeypatch)
    monkeypatch.setattr(wavefield, "CELLS_PER_THREAD", 1000)
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert misfit(gradient("devito"), serial) < 1e-4
    assert {call["nthreads"] for call in calls} == {2}


def test_snapshots_that_go_to_a_call_in_pieces_give_the_same_gradient(monkeypatch, misfit):
    whole, calls = gradient("devito"), calls_of_operators(monkeypatch)
    monkeypatch.setattr(wavefield, "NUMBERS_PER_CALL", 20_000)
    assert misfit(gradient("devito"), whole) < 1e-6
    assert len(calls) > 12
    assert max(call["snapshots"].size for call in calls) <= 20_000


def offloaded_gradient(folder, language, kind="plain", **more):
    """Return the warnings, sources and result of a gradient under GCC's settings for a GPU."""
    settings = {"DEVITO_PLATFORM": "nvidiaX", "DEVITO_LANGUAGE": language, "DEVITO_ARCH": "gcc"}
    command = [sys.executable, __file__, "gradient", "devito", path := folder / "image.npy", kind]
    variables = os.environ | settings | {"TMPDIR": str(folder)} | more
    done = subprocess.run(command, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    sources = [source.read_text() for source in folder.rglob("splsrtm-devito-*.c*")]
    return done.stderr, sources, np.load(path)


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs GCC, which runs offload code on the CPU")
def test_devitos_settings_give_offload_code_with_the_same_gradient(tmp_path, misfit):
    _, sources, image = offloaded_gradient(tmp_path, "openmp")
    assert len(sources) == 2
    for source in sources:
        assert source.count("for (int time") == 1
        assert source.count("omp target teams distribute parallel for") > 10
        assert "omp parallel" not in source
    assert misfit(image, gradient("native")) < 1e-3


@pytest.mark.skipif(not shutil.which("g++"), reason="needs GCC, which runs offload code on the CPU")
@pytest.mark.parametrize(("language", "pragma"), [("openacc", "acc"), ("openmp", "omp target")])
def test_code_for_a_gpu_that_finds_none_runs_and_says_so(language, pragma, tmp_path, misfit):
    # Its snapshots are finished after the step, in a loop that Devito could leave on the CPU.
    kind = "density and Q, float64"
    said, sources, image = offloaded_gradient(tmp_path, language, kind, CUDA_VISIBLE_DEVICES="")
    assert "set to run on a GPU, but none was found" in said
    for source in sources:
        lines = source.splitlines()
        nests = [k for k, line in enumerate(lines) if line.lstrip().startswith("for (int x ")]
        assert len(nests) > 10
        assert all(f"#pragma {pragma} " in lines[k - 1] for k in nests)
    assert misfit(image, gradient("native", kind)) < 1e-3


if __name__ == "__main__":
    task, backend, path, *kind = sys.argv[1:]
    if task == "gradient":
        np.save(path, gradient(backend, *kind))
    else:
        from mpi4py import MPI

        result = inverted(backend, comm=MPI.COMM_WORLD)
        if MPI.COMM_WORLD.rank == 1:
            np.save(path, result.image)
