"""What recorded data hold beside the signal, and what a result says of its own worth."""

import dataclasses
import pickle
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pylops_splsrtm as sp
from pylops_splsrtm._conditioning import editing
from pylops_splsrtm._solvers.traces import delayed
from pylops_splsrtm.datasets import match

pytestmark = pytest.mark.slow


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.fixture(scope="module")
def recorded(case, invert):
    """``splsrtm`` as a user with raw marine shots would call it."""
    return lambda data, **options: invert(data, estimate_source=True, data_kind="total", **options)


@pytest.fixture(scope="module")
def clean(total, recorded):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "The (image|direct wave|first-arrival)")
        return recorded(total)


def soiled(kind, data, rms, times):
    rng, data = np.random.default_rng(0), data.astype(float)
    by_trace = (*data.shape[:2], 1)
    if kind == "noisy":
        return data + 30 * rms * (rng.random(by_trace) < 0.02) * rng.standard_normal(data.shape)
    if kind == "spikes":
        return data + 300 * rms * (rng.random(data.shape) < 2e-4) * rng.choice([-1, 1], data.shape)
    if kind == "swell":
        phases = 2 * np.pi * (rng.uniform(0.2, 1.2, by_trace) * times + rng.random(by_trace))
        return data + 14 * rms * np.sin(phases)
    if kind == "bias":
        return data + 0.02 * np.abs(data).max() * rng.standard_normal(by_trace)
    if kind == "reversed":
        return data * np.where(np.isin(np.arange(data.shape[1]), (9, 27)), -1, 1)[:, None]
    if kind == "receivers":
        return data * rng.uniform(0.7, 1.3, (data.shape[1], 1))
    if kind == "shots":
        return data * 10 ** rng.uniform(-0.7, 0.7, (len(data), 1, 1))
    return np.clip(data, *np.array([-0.4, 0.4]) * np.abs(data).max())


@pytest.mark.parametrize(
    "kind", ["noisy", "spikes", "bias", "reversed", "receivers", "shots", "clipped"]
)
def test_dirt_costs_little(case, scattered, total, recorded, clean, kind):
    found = recorded(soiled(kind, total, scattered.std(), case.survey.times))
    assert match(found.image, case.perturbation) > match(clean.image, case.perturbation) - 0.04
    assert np.linalg.norm(found.image) == pytest.approx(np.linalg.norm(clean.image), rel=0.25)


@pytest.mark.filterwarnings("ignore:The (image|direct wave)")
def test_swell_is_filtered_out(case, scattered, total, recorded):
    data = soiled("swell", total, scattered.std(), case.survey.times)
    unfiltered = recorded(data, conditioning=sp.Conditioning(filter_noise=False))
    found = match(recorded(data).image, case.perturbation)
    assert found > max(0.65, match(unfiltered.image, case.perturbation) + 0.2)


def test_a_direct_wave_shows_the_receivers_gains(case, scattered, total, invert):
    data = soiled("receivers", total, scattered.std(), case.survey.times)
    found, clean = (invert(d, case.wavelet, data_kind="total").image for d in (data, total))
    assert match(found, case.perturbation) > match(clean, case.perturbation) - 0.04


def test_what_was_set_aside_is_listed_by_shot_and_trace(case, scattered, invert, known):
    assert known.set_aside == ()
    data, rng = scattered.copy(), np.random.default_rng(0)
    data[2, 11] += 30 * scattered.std() * rng.standard_normal(case.survey.nt)
    data[4, 20] *= -1
    data[5, 7] = 0
    data[7, 30, 100] += 300 * scattered.std()
    data[9, 25] = np.clip(data[9, 25], *np.array([-0.5, 0.5]) * np.abs(data[9, 25]).max())
    expected = [(2, 11, "noisy"), (4, 20, "reversed"), (5, 7, "dead"), (7, 30, "spikes")]
    expected += [(9, 25, "clipped")]
    assert list(invert(data, case.wavelet).set_aside) == expected

    receivers = np.vstack([[[-500.0, 20.0]], case.survey.receivers[0]])
    wider = sp.Survey(case.survey.sources, receivers, dt=case.survey.dt, nt=case.survey.nt)
    options = {"conditioning": sp.Conditioning(drop_outside=True), "water_depth": case.water_depth}
    with pytest.warns(UserWarning, match="Dropped"):
        found = sp.splsrtm(
            case.model, wider, np.pad(data, ((0, 0), (1, 0), (0, 0))), case.wavelet, **options
        )
    assert [(s.shot, s.trace - 1, s.reason) for s in found.set_aside] == expected
    assert not found.predict(wider[[0]])[0, 0].any()


@given(seed=st.integers(0, 2**32), frequency=st.floats(0.01, 0.2))
def test_a_spike_is_mended_and_a_wave_is_left_alone(seed, frequency):
    rng = np.random.default_rng(seed)
    wave = np.sin(2 * np.pi * (frequency * np.arange(200) + rng.random((3, 1))))
    assert not editing.without_spikes(wave)[1].any()
    spiked = wave.copy()
    spiked[1, rng.integers(10, 190)] += rng.choice([-1, 1]) * rng.uniform(30, 1e4)
    mended, traces = editing.without_spikes(spiked)
    assert traces.tolist() == [False, True, False] and np.abs(mended - wave).max() < 0.4


def test_gained_data_give_the_same_reflectors(case, scattered, invert, known):
    found = invert(scattered * case.survey.times**2, case.wavelet)
    balanced = (image / (image.std(axis=0) + 1e-30) for image in (found.image, known.image))
    assert match(*balanced) > 0.75


def test_statics_are_found_and_predicted(case, scattered, invert):
    statics = np.random.default_rng(0).uniform(-0.012, 0.012, scattered.shape[1])
    data = np.array([delayed(record, statics / case.survey.dt) for record in scattered])
    kept, unseen = np.arange(len(data)) != 6, case.survey[[6]]
    arguments = case.model, case.survey[kept], data[kept], case.wavelet
    options = {"water_depth": case.water_depth, "passes": 2}
    found = sp.splsrtm(*arguments, **options)
    ignored = sp.splsrtm(*arguments, conditioning=sp.Conditioning(statics=False), **options)
    assert error(found.predict(unseen), data[6]) < 0.7 * error(ignored.predict(unseen), data[6])


def test_weights_of_the_users_own(case, scattered, invert):
    spoilt, weights = scattered.copy(), np.ones(scattered.shape[:2])
    spoilt[:, ::2], weights[:, ::2] = np.roll(scattered, 20, axis=2)[:, ::2], 0
    plain = sp.Estimation(plain=True)
    expected = invert(scattered * weights[..., None], case.wavelet, estimation=plain).image
    for form in (weights, lambda shot: np.outer(weights[shot], np.ones(case.survey.nt))):
        options = {"conditioning": sp.Conditioning(weights=form), "estimation": plain}
        assert error(invert(spoilt, case.wavelet, **options).image, expected) < 1e-4
    for wrong, message in [
        (weights[1:], "11 items"),
        (-weights, "negative"),
        (weights[:, 1:], "39"),
    ]:
        with pytest.raises(ValueError, match=message):
            invert(scattered, case.wavelet, conditioning=sp.Conditioning(weights=wrong))


def test_good_data_are_explained_and_scrambled_ones_are_not(case, total, recorded, clean):
    assert clean.explained > 0.5 and np.nanmax(clean.explained_by_shot) > 0.5
    rng, traces = np.random.default_rng(0), total.reshape(-1, case.survey.nt)
    scrambled = rng.permutation(traces) * rng.choice([-1, 1], (len(traces), 1))
    with pytest.warns(UserWarning) as caught:
        found = recorded(scrambled.reshape(total.shape))
    assert any("likely causes" in str(warning.message) for warning in caught)
    assert found.explained < 0.15 and not found.determined


def test_a_direct_wave_that_is_half_explained_determines_nothing(case, total, recorded):
    jitter = np.random.default_rng(0).normal(0, 0.009 / case.survey.dt, total.shape[:2])
    data = np.array([delayed(*pair) for pair in zip(total, jitter, strict=True)])
    with pytest.warns(UserWarning, match="scale and phase are uncertain"):
        assert not recorded(data, passes=0.2).determined


def test_predictions_are_comparable_with_the_data(case, scattered, total, known, clean):
    shots = case.survey[[3, 8]]
    born = sp.Born(case.model, shots, case.wavelet) @ known.image
    assert error(known.predict(shots), born) < 1e-5
    predicted = pickle.loads(pickle.dumps(clean)).predict(shots)
    assert error(predicted, total[[3, 8]]) < 0.1
    # The direct wave alone would pass that, and the image has to predict what is left.
    own = sp.simulate(case.model, shots, clean.full_wavelet)
    reflections = total[[3, 8]] - sp.simulate(case.model, shots, case.wavelet)
    assert error(predicted - own, reflections) < 0.6
    with pytest.raises(ValueError, match="dt"):
        known.predict(sp.Survey(shots.sources, shots.receivers, dt=shots.dt / 2, nt=100))


def test_a_mute_that_removes_the_reflections_warns(case, scattered, invert):
    with pytest.warns(UserWarning, match="mute removes"):
        invert(scattered, case.wavelet, passes=0.2, conditioning=sp.Conditioning(mute_delay=0.9))


def test_a_slow_surface_layer_keeps_its_reflections():
    vp, truth = np.full((60, 36), 2500.0), np.zeros((60, 36))
    vp[:, :1], truth[:, 14:18] = 900.0, -1e-8
    model, starts = sp.Model(vp, 20.0), np.linspace(20, 400, 6)
    spreads = [[(x + offset, 5) for offset in range(350, 781, 20)] for x in starts]
    survey = sp.Survey([(x, 5) for x in starts], spreads, dt=0.008, nt=110)
    wavelet = sp.wavelets.ricker(8.0, survey.dt)
    arguments = model, survey, sp.Born(model, survey, wavelet) @ truth, wavelet
    unmuted = sp.splsrtm(*arguments, conditioning=sp.Conditioning(mute_first_arrivals=False))
    assert match(sp.splsrtm(*arguments).image, unmuted.image) > 0.8


@pytest.mark.parametrize("shift", [-0.15, 1.0])
def test_a_source_that_fires_early_or_late(case, recorded, clean, shift):
    survey = sp.Survey(
        case.survey.sources,
        case.survey.receivers,
        dt=case.survey.dt,
        nt=case.survey.nt + round(max(shift, 0) / case.survey.dt),
    )
    data = sp.simulate(case.true_model, survey, sp.Wavelet(case.wavelet, start=shift))
    options = {"estimate_source": True, "data_kind": "total", "water_depth": case.water_depth}
    found = sp.splsrtm(case.model, survey, data, **options)
    assert match(found.image, clean.image) > 0.9
    assert error(sp.simulate(case.true_model, survey[[4]], found.full_wavelet), data[[4]]) < 0.1
    assert any("before t = 0" in note for note in found.notes) == (shift < 0)


def test_reflections_alone_leave_the_delay_in_doubt(scattered, invert):
    found = invert(scattered, estimate_source=True, passes=0.5)
    assert any("delay is in doubt" in note for note in found.notes)


def test_an_uncorrelated_sweep(case, known):
    dt = case.survey.dt
    sweep = sp.wavelets.sweep((4.0, 18.0), 1.5, dt)
    survey = sp.Survey(case.survey.sources, case.survey.receivers, dt=dt, nt=case.survey.nt + 190)
    data = dataclasses.replace(case, survey=survey, wavelet=sweep).born_data()
    found = sp.splsrtm(case.model, survey, data, sweep, water_depth=case.water_depth)
    assert match(found.image, case.perturbation) > 0.8


def test_a_sweep_is_estimated_from_its_pilot_and_the_direct_wave():
    case = sp.datasets.layered()
    dt, shots = case.survey.dt, case.survey[::8]
    pilot = sp.wavelets.sweep((6.0, 30.0), 2.0, dt)
    ground = np.convolve(pilot, [0.0, 1.2, 0.6])
    survey = sp.Survey(shots.sources, shots.receivers, dt=dt, nt=shots.nt + pilot.size)
    data = sp.simulate(case.true_model, survey, ground)
    options = {"data_kind": "total", "water_depth": case.water_depth}
    given = sp.splsrtm(case.model, survey, data, ground, **options)
    found = sp.splsrtm(case.model, survey, data, pilot, estimate_source=True, **options)
    assert match(found.image, given.image) > 0.98
    assert error(found.wavelet[: ground.size], ground) < 0.02
    # The filter that acts on the pilot is as short as a pulse's, and so as cheap.
    assert found.full_wavelet.samples.size < 1.5 * pilot.size


@pytest.mark.parametrize(
    "options",
    [
        {"estimation": sp.Estimation(t0=0.5)},
        {"estimation": sp.Estimation(hybrid_iterations=2)},
        {"conditioning": sp.Conditioning(mute_first_arrivals=False, mute_delay=0.1)},
        {"velocity_bounds": (1000, 4000)},
    ],
)
def test_an_option_without_effect_is_reported(case, scattered, invert, options):
    with pytest.warns(UserWarning, match="has no effect without"):
        invert(scattered, case.wavelet, passes=0.1, **options)


@pytest.mark.filterwarnings("ignore:The image explains")
def test_the_land_line_predicts_shots_left_out(data_file):
    from scipy import ndimage, signal

    data_file("Book_Seismic_Data.mat")
    model, survey, data = sp.datasets.land_line()
    unseen = np.isin(np.arange(len(survey)), (3, 8, 14))
    conditioning = sp.Conditioning(band=(15, 40), line_source=True)
    options = {"estimate_source": True, "water_depth": 150, "passes": 2}
    found = sp.splsrtm(model, survey[~unseen], data[~unseen], conditioning=conditioning, **options)
    t, offsets = survey.times, np.array([survey.offsets(i) for i in np.flatnonzero(unseen)])
    window = (t > 0.6) & (t < 2.8) & (t > offsets[..., None] / 1700 + 0.3)
    sections = signal.butter(4, (15, 40), "bandpass", fs=500, output="sos")
    pair = signal.sosfiltfilt(sections, [found.predict(survey[unseen]), data[unseen]])
    pair /= np.sqrt(np.abs(ndimage.uniform_filter1d(pair**2, 250)) + 1e-30)
    assert match(*(window * pair)) >= 0.55
    assert "clipped" in {entry.reason for entry in found.set_aside}


def test_a_trace_that_ends_in_its_first_arrival_has_no_bias():
    traces = np.zeros((2, 100))
    traces[:, 60:] = np.sin(np.linspace(0, 2.5, 40)) ** 4
    traces[1] += 0.3
    found = editing.without_bias(traces, editing.recorded_part(traces))
    np.testing.assert_allclose(found, traces[[0, 0]], atol=1e-12)
