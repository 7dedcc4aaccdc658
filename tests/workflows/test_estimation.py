import dataclasses
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import pylops_splsrtm as sp
from pylops_splsrtm._cases.experiments import low_share
from pylops_splsrtm._wavelet.phase import DepthTraces
from pylops_splsrtm.datasets import add_noise, match
from pylops_splsrtm.wavelets import rotate

pytestmark = pytest.mark.slow

HARD = sp.Estimation(polarity="hard_floor")


def wavelet_error(found, expected):
    size = max(found.shape[-1], expected.shape[-1])
    found, expected = (
        np.pad(np.atleast_2d(w), ((0, 0), (0, size - w.shape[-1]))) for w in (found, expected)
    )
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def varied(case, seed=0):
    """The case with shot wavelets that differ by 30 % in amplitude and 8 ms in delay."""
    rng, count = np.random.default_rng(seed), len(case.survey)
    phase = np.outer(rng.uniform(-0.008, 0.008, count), np.fft.rfftfreq(512, case.survey.dt))
    moved = np.fft.irfft(np.fft.rfft(case.wavelet, 512) * np.exp(-2j * np.pi * phase))
    gains = rng.uniform(0.7, 1.3, (count, 1))
    return dataclasses.replace(case, wavelet=gains * moved[:, : len(case.wavelet)])


@pytest.fixture(scope="module")
def marmousi(data_file):
    data_file("marmvz.bin")
    return sp.datasets.marmousi()


@pytest.mark.filterwarnings("ignore::pylops_splsrtm.DispersionWarning")
def test_small_marmousi(marmousi):
    case, truth = marmousi, marmousi.perturbation
    arguments = case.model, case.survey, case.born_data()
    known = sp.splsrtm(*arguments, case.wavelet, water_depth=case.water_depth)
    assert match(known.image, truth) >= 0.96
    assert np.linalg.norm(known.image - truth) <= 0.42 * np.linalg.norm(truth)
    found = sp.splsrtm(
        *arguments,
        case.initial_wavelet(135),
        estimate_source=True,
        water_depth=case.water_depth,
        estimation=HARD,
    )
    assert match(found.wavelet, case.wavelet) >= 0.99
    assert match(found.image, truth) >= 0.92
    assert not found.determined  # this perturbation has no step at the floor to refer to


def best_turn(found, expected):
    return max(match(rotate(found, degrees), expected) for degrees in range(0, 360, 3))


@pytest.mark.parametrize("degrees", [-70, 0, 25, 140])
@pytest.mark.parametrize("seed", range(3))
def test_the_turn_of_a_blocky_earth_is_found(seed, degrees):
    rng = np.random.default_rng(seed)
    steps = rng.standard_normal((32, 400)) * (rng.random((32, 400)) < 0.06)
    steps[:, :20], steps[:, 20:35] = 0, np.eye(1, 15) * -2
    earth = np.repeat(np.cumsum(steps, axis=1), 4, axis=0)
    image = gaussian_filter1d(earth, 1) - gaussian_filter1d(earth, 5)
    water = SimpleNamespace(weights=np.broadcast_to(np.arange(400) >= 19, image.shape))
    columns = DepthTraces.of(
        rotate(image, degrees) * water.weights,
        np.argmax(water.weights > 0, axis=-1),
    )
    turn, spread = columns.sharpest_rotation()
    assert abs((turn + degrees + 90) % 180 - 90) < 10 and spread < 10
    assert columns.floor_sign(turn) == np.sign(np.cos(np.radians(turn + degrees)))


@pytest.mark.parametrize("phase", [0, 45, 90, 135])
def test_reflections_give_the_wavelet_from_any_phase(case, scattered, invert, known, phase):
    guess = case.initial_wavelet(phase)
    found = invert(scattered, guess, estimate_source=True, passes=2, estimation=HARD)
    assert best_turn(found.wavelet, case.wavelet) > 0.98
    assert best_turn(found.image, known.image) > 0.8
    # This model has too few reflectors to fix the phase well, and the result has to admit it.
    score = match(found.wavelet, case.wavelet)
    assert score > (0.9 if "phase" in found.determined else 0.5)
    assert match(found.image, known.image) > 0.5
    assert "scale" not in found.determined
    assert np.linalg.norm(found.wavelet) == pytest.approx(np.linalg.norm(guess))
    np.testing.assert_allclose(found.history.wavelet[-1], found.wavelet)


def test_the_wavelet_is_the_whole_one_from_time_zero(case, scattered, invert):
    found = invert(scattered, case.initial_wavelet(90), estimate_source=True, passes=0.5)
    early = round(-found.full_wavelet.start / case.survey.dt)
    assert early > 0
    np.testing.assert_array_equal(
        found.wavelet, found.full_wavelet.samples[early:][: case.survey.nt]
    )


def test_polarity_is_a_convention_or_a_fact(case, scattered, invert):
    def run(phase, **options):
        estimation = sp.Estimation(**options)
        guess = case.initial_wavelet(phase)
        return invert(scattered, guess, estimate_source=True, estimation=estimation)

    first, opposite, negative = run(30), run(210), run(30, polarity="negative_peak")
    assert match(first.image, opposite.image) > 0.9999
    assert first.wavelet.max() > -first.wavelet.min()
    assert "polarity" not in first.determined and "convention" in first.notes[2]
    np.testing.assert_array_equal(negative.wavelet, -first.wavelet)
    np.testing.assert_array_equal(negative.image, -first.image)
    plain, plain_opposite = run(30, plain=True), run(210, plain=True)
    assert match(plain.image, plain_opposite.image) < -0.9999
    assert not plain.determined


def test_the_turned_pair_still_explains_the_data(case, scattered, invert):
    """The image has to lose what the wavelet gains, in scale and in phase."""
    found = invert(scattered, case.initial_wavelet(90), estimate_source=True, passes=2)
    predicted = sp.Born(case.model, case.survey, found.wavelet)[5] @ found.image
    mute = sp.DataMute(case.survey, 5, velocity=1500.0, delay=0.25).weights
    misfit = mute * (predicted.reshape(mute.shape) - scattered[5])
    assert np.linalg.norm(misfit) < 0.5 * np.linalg.norm(mute * scattered[5])


def test_strong_noise(case, scattered, invert, known):
    noisy = add_noise(scattered, 2.0)
    found = invert(noisy, case.initial_wavelet(), estimate_source=True, noise_std="auto", passes=2)
    assert best_turn(found.wavelet, case.wavelet) > 0.93
    assert abs(match(found.image, known.image)) > 0.7


@pytest.fixture(scope="module")
def known_total(case, total, invert):
    return invert(total, case.wavelet, data_kind="total")


@pytest.mark.parametrize(("phase", "scale"), [(0, 1.0), (90, 1e-9), (135, -1e9)])
def test_the_direct_wave_fixes_everything(case, total, invert, known_total, phase, scale):
    found = invert(
        scale * total, case.initial_wavelet(phase), estimate_source=True, data_kind="total"
    )
    assert wavelet_error(found.wavelet, scale * case.wavelet) < 0.05
    assert match(found.image, known_total.image) > 0.98
    assert np.linalg.norm(found.image) == pytest.approx(np.linalg.norm(known_total.image), rel=0.1)
    assert found.determined == {"scale", "delay", "phase", "polarity"}


def test_no_initial_wavelet_is_needed(case, total, invert, known_total):
    found = invert(total, estimate_source=True, data_kind="total")
    assert wavelet_error(found.wavelet, case.wavelet) < 0.08
    assert match(found.image, known_total.image) > 0.97


@pytest.mark.filterwarnings("ignore:The direct wave overlaps")
def test_near_offsets_missing_and_the_water_too_fast(case, invert):
    wet = case.model.axes[-1] < case.water_depth[:, None]
    true_model = sp.Model(case.true_model.vp * (1 + 0.01 * wet), spacing=case.model.spacing)
    far = np.array([case.survey.offsets(i) > 200 for i in range(len(case.survey))])
    data = sp.simulate(true_model, case.survey, case.wavelet) * far[:, :, None]
    with pytest.warns(UserWarning, match="direct wave travels at 15[12]"):
        found = invert(data, case.initial_wavelet(45), estimate_source=True, data_kind="total")
    assert wavelet_error(found.wavelet, case.wavelet) < 0.15
    with pytest.warns(UserWarning, match="direct wave travels"):
        known = invert(data, case.wavelet, data_kind="total")
    assert match(found.image, known.image) > 0.9


@pytest.mark.filterwarnings("ignore:The direct wave travels")
def test_a_direct_wave_at_far_offsets_only_is_reported(case, total, invert):
    far = np.array([case.survey.offsets(i) > 600 for i in range(len(case.survey))])
    options = {"estimate_source": True, "data_kind": "total", "passes": 0.2}
    with pytest.warns(UserWarning, match="overlaps reflections"):
        found = invert(total * far[:, :, None], case.initial_wavelet(45), **options)
    assert any("delay may be off" in note for note in found.notes)
    assert not any("delay" in note for note in invert(total, case.wavelet, **options).notes)


def test_an_unexplained_direct_wave_is_reported(case, scattered, total, invert):
    options = {"data_kind": "total", "passes": 0.5}
    with pytest.warns(UserWarning, match="not explained.*scale, polarity and delay"):
        invert(total, 2 * case.wavelet, **options)
    with pytest.warns(UserWarning, match="not explained.*from the reflections instead"):
        found = invert(scattered, case.initial_wavelet(), estimate_source=True, **options)
    assert "scale" not in found.determined


def test_a_wavelet_for_each_shot(case, scattered, invert):
    case, each = varied(case), sp.Estimation(per_shot=True, polarity="hard_floor")
    data, guess = case.born_data(), case.initial_wavelet(45)
    given = invert(data, case.wavelet, passes=2)
    found = invert(data, guess, estimate_source=True, passes=2, estimation=each)
    common = invert(data, guess, estimate_source=True, passes=2, estimation=HARD)
    assert given.wavelet.shape == case.wavelet.shape and len(found.wavelet) == len(case.survey)
    assert found.history.residual[-4:].mean() < 0.8 * common.history.residual[-4:].mean()
    steady = invert(scattered, guess, estimate_source=True, passes=2)
    assert match(given.image, case.perturbation) > 0.85
    truth = case.perturbation
    assert best_turn(found.image, truth) > best_turn(steady.image, truth) - 0.05


def test_a_wavelet_for_each_shot_from_the_direct_wave(case, invert, known_total):
    case, each = varied(case), sp.Estimation(per_shot=True)
    options = {"estimate_source": True, "data_kind": "total", "estimation": each}
    found = invert(case.total_data(), case.initial_wavelet(45), **options)
    assert wavelet_error(found.wavelet, case.wavelet) < 0.06
    assert match(found.image, known_total.image) > 0.95


def test_hybrid_on_salt():
    case = sp.datasets.salt(size="tiny")
    arguments = case.model, case.survey, case.total_data()
    options = {"data_kind": "total", "passes": 2, "water_depth": case.water_depth}
    conventional = sp.splsrtm(*arguments, case.wavelet, **options)
    known = sp.splsrtm(*arguments, case.wavelet, imaging="hybrid", **options)
    found = sp.splsrtm(
        *arguments, case.initial_wavelet(90), estimate_source=True, imaging="hybrid", **options
    )
    assert match(found.image, known.image) > 0.95 > match(conventional.image, known.image)
    longest = 1500 / case.initial_corners[1]
    shares = [low_share(case, run.image, longest) for run in (found, conventional)]
    assert shares[0] < 0.5 * shares[1]
    wavelets = found.history.wavelet
    assert (wavelets[4:] == wavelets[-1]).all() and (wavelets[3] != wavelets[4]).any()
    with pytest.warns(UserWarning, match="before the hybrid switch"):
        sp.splsrtm(*arguments, case.wavelet, imaging="hybrid", **options | {"passes": 0.1})


def test_a_phase_from_poorly_explained_reflections_is_put_in_doubt(case, scattered, total, invert):
    def doubted(data, **options):
        result = invert(data, case.initial_wavelet(45), estimate_source=True, **options)
        return any("tens of degrees" in note for note in result.notes)

    echoed = scattered + 0.8 * np.roll(scattered[::-1], 20, axis=-1)
    assert doubted(echoed)
    assert not doubted(total, data_kind="total")
