"""A user's operator in place of Born."""

import importlib.util
from pathlib import Path

import numpy as np
import pylops
import pyproximal
import pytest
import scipy.sparse

import pylops_splsrtm as sp
from pylops_splsrtm.datasets import match

MODEL = sp.Model(np.full((40, 30), 2000.0), spacing=10.0)
SURVEY = sp.Survey(
    [(x, 0.0) for x in np.linspace(0, 390, 10)],
    [(x, 0.0) for x in range(0, 400, 20)],
    dt=0.004,
    nt=120,
)
PULSE = sp.wavelets.zero_phase(sp.wavelets.ricker(25.0, SURVEY.dt), SURVEY.dt)
GUESS = sp.wavelets.flat((2.0, 8.0, 50.0, 65.0), SURVEY.dt)
REFLECTIVITY = np.zeros(MODEL.shape)
REFLECTIVITY[:, [12, 22]] = 0.1, -0.1


def rays(shot, wavelet, model=MODEL, velocity=2000.0):
    """Kirchhoff demigration along straight rays, as a sparse matrix."""
    cells = np.stack(np.meshgrid(*model.axes, indexing="ij"), -1).reshape(-1, 2)
    spread, early = shot.receivers[0], round(-wavelet.start / shot.dt)
    paths = np.hypot(*(cells - shot.sources[0]).T) + np.linalg.norm(cells - spread[:, None], axis=2)
    samples = np.rint(paths / velocity / shot.dt).astype(int)
    trace, cell = np.nonzero(samples < shot.nt)
    places = trace * shot.nt + samples[trace, cell], cell
    spikes = scipy.sparse.csr_array(
        (np.ones(cell.size), places), (len(spread) * shot.nt, len(cells))
    )
    lags = np.subtract.outer(np.arange(shot.nt), np.arange(shot.nt)) + early
    filters = np.append(wavelet.samples, 0)[
        np.where(lags < 0, -1, lags.clip(0, wavelet.samples.size))
    ]
    return pylops.FunctionOperator(
        lambda x: ((spikes @ x).reshape(-1, shot.nt) @ filters.T).ravel(),
        lambda y: spikes.T @ (y.reshape(-1, shot.nt) @ filters).ravel(),
        *spikes.shape,
    )


def modelled(survey, image=REFLECTIVITY):
    records = [rays(survey[[i]], PULSE) @ image.ravel() for i in range(len(survey))]
    return np.reshape(records, (len(survey), -1, survey.nt))


DATA = modelled(SURVEY)


def run(operator=rays, wavelet=PULSE, data=DATA, **options):
    return sp.splsrtm(MODEL, SURVEY, data, wavelet, operator=operator, water_depth=40, **options)


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.fixture(scope="module")
def own_job():
    spec = importlib.util.spec_from_file_location("own_job", Path(__file__).with_name("own_job.py"))
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@pytest.mark.slow
def test_born_in_a_wrapper_gives_the_usual_estimate(case, scattered, invert, own_job):
    arguments = scattered, case.initial_wavelet(45)
    usual = invert(*arguments, estimate_source=True)
    found = invert(*arguments, estimate_source=True, operator=own_job.wrapped_born)
    assert error(found.image, usual.image) < 1e-3
    assert error(found.wavelet, usual.wavelet) < 1e-3
    assert error(found.predict(case.survey[:1]), usual.predict(case.survey[:1])) < 1e-3


def test_the_sea_floor_is_a_reference_only_for_an_operator_that_reflects_as_born_does():
    z = 15.0 * np.arange(36)
    model = sp.Model(np.broadcast_to(np.where(z < 370, 1500.0, 1520.0), (40, 36)), spacing=15.0)
    spread = [(x, 15.0) for x in range(150, 451, 30)]
    survey = sp.Survey(spread[::2], spread, dt=0.006, nt=150)
    wavelet, image = sp.wavelets.ricker(12.0, survey.dt), np.zeros(model.shape)
    image[:, 25:] = -1e-7 * np.linspace(1, 0, 11)
    data = sp.Born(model, survey, wavelet) @ image

    def estimate(operator):
        options = {"estimation": sp.Estimation(sea_floor=367.5), "estimate_source": True}
        guess = sp.wavelets.flat((2.0, 5.0, 22.0, 28.0), survey.dt)
        return sp.splsrtm(model, survey, data, guess, operator=operator, **options)

    def born(shot, wavelet):
        return sp.Born(model, shot, wavelet)

    found, usual = estimate(born), estimate(None)
    assert found.determined == usual.determined == {"delay", "phase", "polarity"}
    assert error(found.wavelet, usual.wavelet) < 1e-3
    with pytest.warns(UserWarning, match="correlates with Born's at only"):
        found = estimate(lambda *both: born(*both) @ pylops.FirstDerivative(model.shape, axis=1))
    assert not found.determined


@pytest.mark.filterwarnings("error")
def test_other_physics_is_inverted_in_its_own_units_and_predicts_with_it():
    data = DATA.copy()
    data[4, 7] *= -1
    found = run(data=data, passes=4)
    assert error(found.image[8:-8], REFLECTIVITY[8:-8]) < 0.5
    assert [tuple(each) for each in found.set_aside] == [(4, 7, "reversed")]
    other = sp.Survey([(111.0, 0.0)], [(50.0, 0.0), (250.0, 0.0)], dt=SURVEY.dt, nt=100)
    assert error(found.predict(other), modelled(other, found.image)) < 1e-4
    assert "scale" in found.determined


def test_the_wavelet_of_other_physics_is_estimated():
    found = run(
        wavelet=GUESS, estimate_source=True, estimation=sp.Estimation(phase="zero"), passes=3
    )
    true = PULSE.samples[round(-PULSE.start / SURVEY.dt) :]
    assert match(found.wavelet[:15], true[:15]) > 0.95
    assert match(found.image, REFLECTIVITY) > 0.7


@pytest.mark.filterwarnings("ignore:A new implementation of Kirchhoff")
def test_pylops_kirchhoff_takes_the_wavelets_of_an_estimate_with_no_reference():
    model, survey = sp.Model(MODEL.vp[:16, :16], spacing=10.0), SURVEY[:4]
    survey = sp.Survey(survey.sources, survey.receivers[0][:8], dt=survey.dt, nt=survey.nt)

    def kirchhoff(shot, wavelet):
        geometry = *model.axes[::-1], shot.times, shot.sources.T, shot.receivers[0].T
        zero = round(-wavelet.start / shot.dt)
        return pylops.waveeqprocessing.Kirchhoff(
            *geometry, 2000.0, wavelet.samples, zero, mode="analytic"
        )

    late = sp.Wavelet(sp.wavelets.ricker(25.0, survey.dt))
    data = np.concatenate([kirchhoff(survey[[i]], late) @ REFLECTIVITY[:16, :16] for i in range(4)])
    found = sp.splsrtm(model, survey, data, operator=kirchhoff, estimate_source=True, passes=3)
    assert match(found.predict(survey), data) > 0.9


def test_each_shot_gets_its_own_wavelet_and_the_record_that_is_kept():
    signs = (-1.0) ** np.arange(len(SURVEY))
    wavelets = sp.Wavelet(np.outer(signs, PULSE.samples), PULSE.start)
    short = sp.Conditioning(record_length=0.35)
    found = run(wavelet=wavelets, data=signs[:, None, None] * DATA, conditioning=short)
    assert error(found.image, run(conditioning=short).image) < 1e-3


def test_a_migration_is_the_adjoint():
    images = [rays(SURVEY[[i]], PULSE).H @ DATA[i].ravel() for i in range(len(SURVEY))]
    found = sp.rtm(MODEL, SURVEY, DATA, PULSE, operator=rays)
    assert error(found.ravel(), sum(images)) < 1e-5


def changed(forward=np.asarray, adjoint=np.asarray):
    def operator(shot, wavelet):
        A = rays(shot, wavelet)
        return pylops.FunctionOperator(
            lambda x: forward(A.matvec(x)), lambda y: A.rmatvec(adjoint(y)), *A.shape
        )

    return operator


def time_first(shot, wavelet):
    return pylops.Transpose((len(shot.receivers[0]), shot.nt), (1, 0)) @ rays(shot, wavelet)


@pytest.mark.parametrize(
    ("operator", "words"),
    [
        (rays(SURVEY[:1], PULSE), "must be a function"),
        (lambda *both: None, "returned a NoneType"),
        (lambda *both: rays(*both).H, "return its adjoint"),
        (lambda *both: pylops.Identity(7), r"must have \(2400, 1200\)"),
        (time_first, "time must be the last axis"),
        (lambda *both: rays(*both) @ pylops.Transpose((30, 40), (1, 0)), "depth must be the last"),
        (lambda *both: rays(*both) @ pylops.Identity(1200, dtype=complex), "are real"),
        (changed(adjoint=lambda y: 1.05 * y), "dot test"),
        (changed(adjoint=lambda y: np.roll(y, 1)), "dot test"),
        (changed(forward=lambda y: y + 1), "dot test"),
        (changed(forward=lambda y: 0 * y), "record of zeros"),
        (changed(forward=lambda y: np.nan * y), "not finite"),
        (lambda shot, wavelet: rays(shot, PULSE), "does not follow its wavelet"),
        (lambda shot, w: rays(shot, sp.Wavelet(w.samples)), "does not follow its wavelet"),
    ],
)
def test_a_faulty_operator_is_told_what_is_wrong(operator, words):
    with pytest.raises(ValueError, match=words):
        run(operator, GUESS, estimate_source=True)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("data_kind", {"data_kind": "total"}),
        ("relinearize", {"relinearize": True}),
        ("multiples", {"multiples": True}),
        ("simultaneous", {"simultaneous": 2}),
        ("isic", {"imaging": "isic"}),
        ("hybrid", {"imaging": "hybrid"}),
        ("invert", {"invert": "both"}),
        ("illumination", {"conditioning": sp.Conditioning(illumination=True)}),
    ],
)
def test_what_an_operator_cannot_serve_is_refused_before_it_is_called(name, options):
    with pytest.raises(ValueError, match=f"{name}.* cannot be used with operator="):
        run(lambda *both: pytest.fail("It was called."), **options)


def test_gathers_at_the_surface_take_an_operator_and_those_below_it_refuse_one():
    arguments, options = (MODEL, SURVEY, DATA, PULSE), {"operator": rays, "positions": [200.0]}
    gathers = sp.surface_gathers(*arguments, offsets=[0.0, 200.0, 400.0], **options)
    assert error(gathers.values[0].sum(axis=0), sp.rtm(*arguments, operator=rays)[20]) < 1e-4
    with pytest.raises(ValueError, match="subsurface_gathers cannot be used with operator="):
        sp.subsurface_gathers(*arguments, **options)


def test_a_checkpoint_knows_operator_image_and_prox_but_forgives_rounding(tmp_path):
    def tv(sigma):
        return sp.Sparsity(prox=pyproximal.TV(MODEL.shape, sigma=sigma))

    same = {"initial": REFLECTIVITY * (np.arange(30) < 15), "sparsity": tv(1.0)}
    run(checkpoint=tmp_path / "run", passes=0.5, **same)
    for name, other in {
        "operator": {"operator": lambda *both: rays(*both, velocity=2100.0)},
        "initial": {"initial": None},
        "prox": {"sparsity": tv(2.0)},
    }.items():
        with pytest.raises(ValueError, match=f"{name} was"):
            run(checkpoint=tmp_path / "run", **same | other)
    found = run(lambda *both: 1.00001 * rays(*both), checkpoint=tmp_path / "run", **same)
    assert error(found.image, run(**same).image) < 1e-3


def test_a_run_begun_on_two_ranks_ends_as_the_serial_one(case, own_job, tmp_path, mpiexec):
    pulse = sp.wavelets.zero_phase(case.wavelet, case.survey.dt)
    data = sp.Born(case.model, case.survey, pulse) @ case.perturbation
    np.save(tmp_path / "data.npy", data)
    np.save(tmp_path / "initial.npy", case.perturbation * (case.model.axes[1] < 500))
    done = mpiexec(2, own_job.__file__, tmp_path)
    assert done.returncode == 0, done.stderr
    steps = []
    found = own_job.run(tmp_path, checkpoint=tmp_path / "checkpoint", callback=steps.append)
    serial = own_job.run(tmp_path)
    assert len(steps) == 3
    assert error(found.image, serial.image) < 1e-3
    assert error(found.wavelet, serial.wavelet) < 1e-3
