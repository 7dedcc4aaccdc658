"""Conditioning leaves good data alone, and what means nothing does not change the image."""

import numpy as np
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm.datasets import match

SEEDS = range(4)


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def edited(case, shot, record):
    """A record as it is fitted."""
    return sp.DataWeights(case.model, case.survey, case.wavelet).weigh(shot, record)[0]


def resurveyed(survey, *, order=slice(None), more=0):
    spreads = [spread[order] for spread in survey.receivers]
    return sp.Survey(survey.sources, spreads, dt=survey.dt, nt=survey.nt + more)


@pytest.mark.parametrize("seed", range(8))
def test_exact_records_of_any_layers_and_length_are_not_edited(seed):
    rng = np.random.default_rng(seed)
    speeds = 1500 + np.cumsum([0, *rng.uniform(-100, 400, 4)])
    vp = np.tile(speeds[np.searchsorted(np.sort(rng.integers(8, 40, 4)), range(44))], (120, 1))
    model = sp.Model(vp, 12.0, free_surface=bool(seed % 2))
    spread = [(x, 15) for x in np.arange(10, 1420, rng.uniform(12, 40))]
    sources = [(x, 15) for x in rng.uniform(20, 1400, 2)]
    survey = sp.Survey(sources, spread, dt=rng.choice([0.004, 0.008]), nt=rng.integers(80, 250))
    wavelet = sp.wavelets.ricker(rng.uniform(8, 14), survey.dt)
    weights = sp.DataWeights(model, survey, wavelet)
    for shot, record in enumerate(sp.simulate(model, survey, wavelet)):
        np.testing.assert_array_equal(weights.weigh(shot, record)[0], record)


@pytest.mark.parametrize("kind", ["scattered", "total"])
def test_exact_data_get_no_gains_or_statics_and_lose_no_trace(case, scattered, invert, kind):
    background = sp.simulate(case.model, case.survey, case.wavelet) * (kind == "total")
    found = invert(scattered + background, case.wavelet, data_kind=kind)
    assert found.set_aside == ()
    born = sp.Born(case.model, case.survey, case.wavelet) @ found.image
    assert error(found.predict(case.survey) - background, born) < 0.01


@pytest.mark.parametrize("kind", ["scattered", "total"])
def test_the_order_of_traces_means_nothing(case, scattered, total, kind):
    rng, count = np.random.default_rng(0), total.shape[1]
    data = (total if kind == "total" else scattered) * rng.uniform(0.7, 1.3, (count, 1))
    if kind == "scattered":
        delays = rng.integers(-1, 2, count)
        data = np.stack([np.roll(data[:, i], delays[i], axis=1) for i in range(count)], axis=1)
    data[:, 12:15] *= -1
    options = {"data_kind": kind, "estimate_source": kind == "total"}
    options |= {"water_depth": case.water_depth}
    order = rng.permutation(count)
    shuffled = resurveyed(case.survey, order=order), data[:, order]
    first = sp.splsrtm(case.model, case.survey, data, case.wavelet, **options)
    second = sp.splsrtm(case.model, *shuffled, case.wavelet, **options)
    assert error(second.image, first.image) < 0.005
    assert {(s, order[t], why) for s, t, why in second.set_aside} == set(first.set_aside)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_silence_added_to_a_record_means_nothing(case, scattered, known, noise):
    more = 4 * case.survey.nt
    survey = resurveyed(case.survey, more=more)
    data = np.pad(scattered, ((0, 0), (0, 0), (0, more)))
    if noise:
        data = sp.Born(case.model, survey, case.wavelet) @ case.perturbation
        data += noise * np.abs(data).max() * np.random.default_rng(0).normal(size=data.shape)
    found = sp.splsrtm(case.model, survey, data, case.wavelet, water_depth=case.water_depth)
    assert found.set_aside == ()
    assert match(found.image, known.image) > 0.98


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("count", [1, 2, 6])
def test_a_run_of_reversed_channels_is_set_aside(case, total, seed, count):
    rng = np.random.default_rng(seed)
    shot, first = rng.integers(4, 8), rng.integers(total.shape[1] - count)
    record, run = total[shot].copy(), np.arange(first, first + count)
    record[run] *= -1
    assert np.flatnonzero(~edited(case, shot, record).any(axis=1)).tolist() == run.tolist()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("level", [1e-8, 1e-5, 1e-3])
def test_channels_with_only_the_recorders_noise_are_set_aside(case, total, seed, level):
    rng = np.random.default_rng(seed)
    shot, first = rng.integers(4, 8), rng.integers(total.shape[1] - 3)
    record, run = total[shot].copy(), np.arange(first, first + 3)
    record[run] = level * np.abs(record).max() * rng.normal(size=record[run].shape)
    assert np.flatnonzero(~edited(case, shot, record).any(axis=1)).tolist() == run.tolist()


@pytest.mark.parametrize("gap", [0, 1, 2, 5])
def test_spikes_are_mended_anywhere_alone_or_in_pairs(case, scattered, gap):
    rng, clean = np.random.default_rng(gap), scattered[5]
    size = 30 * np.abs(clean).max()
    for first in range(case.survey.nt - gap):
        record = clean.copy()
        record[rng.integers(len(record)), [first, first + gap]] += size * rng.choice([-1, 1], 2)
        assert np.abs(edited(case, 5, record) - clean).max() < 0.01 * size, first


def test_repeated_shots_are_predicted_with_their_own_gains(case, total):
    shots, gains = np.repeat([2, 6, 9], 3), np.tile([0.7, 1.0, 1.4], 3)
    spreads = [case.survey.receivers[shot] for shot in shots]
    survey = sp.Survey(case.survey.sources[shots], spreads, dt=case.survey.dt, nt=case.survey.nt)
    data, options = total[shots] * gains[:, None, None], {"water_depth": case.water_depth}
    found = sp.splsrtm(case.model, survey, data, case.wavelet, data_kind="total", **options)
    assert max(map(error, found.predict(survey), data)) < 0.1
