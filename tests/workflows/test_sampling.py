"""Finely sampled records, which a run brings to the band's rate.

At one velocity, a flat contrast of density echoes as a mirrored source does. So the records are
exact at any sampling, and owe nothing to the package's solver or to its filter.
"""

from functools import cache

import numpy as np
import pytest
from scipy import special

import pylops_splsrtm as sp
from pylops_splsrtm._conditioning.rate import coarser_traces
from pylops_splsrtm._workflows import inversion, plan, problem
from pylops_splsrtm.datasets import match

FINE, COARSE, SPEED, LENGTH = 0.001, 0.004, 2000.0, 0.8
MODEL = sp.Model(np.full((70, 60), SPEED), 10.0)
SHOTS, STATIONS = np.linspace(125, 565, 6), np.arange(100.0, 581, 20)
TOPS, STEPS = np.array([203, 281, 337, 428, 490]), np.array([0.1, -0.07, 0.12, -0.1, 0.08])


@cache
def survey(dt):
    places = ([(x, 10.0) for x in along] for along in (SHOTS, STATIONS))
    return sp.Survey(*places, dt=dt, nt=round(LENGTH / dt))


def wavelet(dt):
    phase = (np.pi * 15 * (np.arange(0, 0.2, dt) - 0.1)) ** 2
    return (1 - 2 * phase) * np.exp(-phase)


@cache
def exact(dt, direct):
    size = 4 * survey(dt).nt
    f, offsets = np.fft.rfftfreq(size, dt), np.abs(STATIONS - SHOTS[:, None])[..., None]
    band, spectra = (f > 0) & (f < 70), np.zeros((*offsets.shape[:2], f.size), complex)
    for top, strength in [*zip(TOPS, STEPS / 2, strict=True), (10, direct)]:
        phase = 2 * np.pi * f[band] / SPEED * np.hypot(offsets, 2 * (top - 10))
        spectra[..., band] += -0.25j * strength * special.hankel2(0, phase)
    return np.fft.irfft(spectra * np.fft.rfft(wavelet(dt), size))[..., : survey(dt).nt]


def records(dt, direct=False):
    return exact(dt, direct).astype(np.float32)


def invert(dt, data=None, **options):
    options = {"wavelet": wavelet(dt), "water_depth": 120.0} | options
    return sp.splsrtm(MODEL, survey(dt), records(dt) if data is None else data, **options)


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.fixture(scope="module")
def clean():
    return invert(FINE)


def test_the_filter_keeps_the_band_folds_nothing_into_it_and_leaves_noise_white():
    times = FINE * np.arange(2001)
    kept, folded = (np.cos(2 * np.pi * np.c_[f] * times + 1) for f in ([3, 40, 70], [180, 240]))
    assert np.abs(coarser_traces(kept, 4) - kept[:, ::4])[:, 8:-8].max() < 2e-3
    assert np.abs(coarser_traces(folded, 4))[:, 8:-8].max() < 2e-3
    noise = coarser_traces(np.random.default_rng(0).standard_normal((400, 2001)), 4)[:, 8:-8]
    power = np.mean(np.abs(np.fft.rfft(noise, norm="ortho")) ** 2, axis=0)
    assert [part.mean() for part in np.array_split(power, 8)] == pytest.approx([0.25] * 8, rel=0.05)


def test_the_image_is_that_of_coarse_records_and_the_rest_is_on_the_users_sampling(clean):
    coarse = invert(COARSE)
    assert error(clean.image, coarse.image) < 0.02
    np.testing.assert_array_equal(clean.wavelet, wavelet(FINE))
    assert error(clean.predict(survey(FINE))[..., ::4], coarse.predict(survey(COARSE))) < 0.02


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "per_shot"), [("scattered", False), ("total", False), ("total", True)]
)
def test_an_estimate_is_that_of_coarse_records(kind, per_shot):
    options = {"data_kind": kind, "estimation": sp.Estimation(per_shot=per_shot)}
    fine, coarse = (
        invert(dt, records(dt, kind == "total"), wavelet=None, estimate_source=True, **options)
        for dt in (FINE, COARSE)
    )
    assert match(fine.image, coarse.image) > 0.98
    assert fine.determined == coarse.determined
    assert error(fine.wavelet[..., :200:4], coarse.wavelet[..., :50]) < 0.1
    assert fine.history.wavelet.shape == (6, fine.wavelet.shape[-1])
    whole, expected = (
        result.full_wavelet.samples[..., round((-0.02 - result.full_wavelet.start) / dt) :]
        for result, dt in ((fine, FINE), (coarse, COARSE))
    )
    assert error(whole[..., :200:4], expected[..., :50]) < 0.1
    if kind == "total":
        assert error(np.atleast_2d(fine.wavelet)[0, :200], wavelet(FINE)) < 0.05


def test_wavelets_of_each_shot_may_start_between_the_samples_that_are_kept(clean):
    signs = np.array([1, -1, 1, 1, -1, -1], np.float32)[:, None]
    given = sp.Wavelet(signs * np.pad(wavelet(FINE), (7, 0)), start=-7 * FINE)
    result = invert(FINE, signs[..., None] * records(FINE), wavelet=given)
    assert error(result.image, clean.image) < 0.01
    np.testing.assert_array_equal(result.full_wavelet.samples, given.samples)


def test_damage_is_found_before_the_filter_smears_it(clean):
    data = records(FINE)
    peak = np.abs(data).max()
    data[1, 5, 401] += 50 * peak
    data[2, 7] = 0
    data[3, 9] = data[3, 9].clip(-0.3 * peak, 0.3 * peak)
    data[4, 11] += 5 * peak
    data += 3 * peak * np.sin(2 * np.pi * 230 * survey(FINE).times) * (np.arange(25) == 2)[:, None]
    result = invert(FINE, data)
    assert {(1, 5, "spikes"), (2, 7, "dead"), (3, 9, "clipped")} <= set(result.set_aside)
    assert match(result.image, clean.image) > 0.99


def test_a_processors_mute_the_users_weights_and_a_shorter_record_act_as_on_coarse_records():
    def image(dt):
        times, data = survey(dt).times, records(dt)
        burst = (times > 0.4499) & (times < 0.4699)
        data[:, ::3, burst] += 20 * np.abs(data).max() * np.hanning(burst.sum())
        weights = np.ones(data.shape)
        weights[:, ::3, (times > 0.44) & (times < 0.48)] = 0
        options = sp.Conditioning(weights=weights, record_length=0.7, filter_noise=False)
        return invert(dt, data * (times > 0.3299), conditioning=options).image

    assert match(image(FINE), image(COARSE)) > 0.98


def test_noise_is_that_of_the_recorded_samples():
    level = 2 * float(records(FINE).std())
    data = records(FINE) + np.random.default_rng(1).normal(0, level, records(FINE).shape)
    measured, given = (invert(FINE, data, noise_std=std) for std in ("auto", level))
    assert measured.noise_std == pytest.approx(level, rel=0.05)
    assert given.noise_std == level
    assert error(given.image, measured.image) < 0.05


def test_a_weighted_migration_sums_over_the_recorded_samples():
    fine, coarse = (
        sp.rtm(MODEL, survey(dt), records(dt), wavelet(dt), conditioning=sp.Conditioning())
        for dt in (FINE, COARSE)
    )
    assert error(fine, 4 * coarse) < 0.02


def test_statics_are_predicted_on_the_users_sampling():
    def late(dt):
        data = records(dt)
        data[:, 12] = np.roll(data[:, 12], round(0.008 / dt), axis=-1)
        return invert(dt, data, passes=2).predict(survey(dt))[3, 12]

    fine, coarse = late(FINE), late(COARSE)
    assert error(fine[::4], coarse) < 0.05
    assert match(fine, np.roll(records(FINE)[3, 12], 8)) > match(fine, records(FINE)[3, 12])


@pytest.mark.slow
def test_a_well_pins_the_wavelet_as_on_coarse_records():
    depths = np.arange(150.0, 580.0)
    density = 2200 * np.exp((depths[:, None] > TOPS) @ STEPS)
    well = sp.Estimation(well=sp.Well(340.0, depths, np.full(depths.size, SPEED), density))
    options = {"estimate_source": True, "estimation": well}
    fine, coarse = (
        invert(dt, wavelet=sp.wavelets.rotate(wavelet(dt), 70), **options) for dt in (FINE, COARSE)
    )
    assert "The wavelet was pinned to the well." in fine.notes
    assert match(fine.image, coarse.image) > 0.98
    assert match(fine.wavelet[:200], wavelet(FINE)) > 0.9


def test_a_users_operator_gets_the_users_sampling():
    seen = set()

    def operator(shot, source):
        seen.add(shot.dt)
        return sp.Born(MODEL, shot, source)

    invert(FINE, operator=operator, passes=0.2)
    assert seen == {FINE}


def test_a_run_resumes_at_the_sampling_with_which_it_began(tmp_path, monkeypatch, clean):
    invert(FINE, passes=0.5, checkpoint=tmp_path / "now")
    np.testing.assert_array_equal(invert(FINE, checkpoint=tmp_path / "now").image, clean.image)

    # Earlier releases worked at the user's sampling, and their checkpoints do not name it.
    def unnamed(*args, identity=inversion.identity, **options):
        return {k: v for k, v in identity(*args, **options).items() if k != "coarsening"}

    with monkeypatch.context() as patched:
        patched.setattr(problem, "coarsening_for", lambda *_: 1)
        patched.setattr(inversion, "identity", unnamed)
        invert(FINE, passes=0.5, checkpoint=tmp_path / "then")
        whole = invert(FINE)
    resumed = invert(FINE, checkpoint=tmp_path / "then")
    np.testing.assert_array_equal(resumed.image, whole.image)
    assert not np.array_equal(clean.image, whole.image)


def test_a_guess_of_too_low_a_band_does_not_set_the_sampling(tmp_path):
    options = {"estimate_source": True, "estimation": sp.Estimation(sea_floor=float(TOPS[0]))}
    unguided = invert(FINE, wavelet=None, **options)
    options |= {"wavelet": sp.wavelets.ricker(4.0, FINE), "checkpoint": tmp_path / "run"}
    invert(FINE, passes=0.5, **options)
    assert match(invert(FINE, **options).image, unguided.image) > 0.99


def test_a_plan_has_the_users_wavelet():
    cost = plan(MODEL, survey(FINE), records(FINE), wavelet(FINE))
    np.testing.assert_array_equal(cost.wavelet.samples[0], wavelet(FINE))
