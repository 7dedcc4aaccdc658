"""The synthetic cases: their models, surveys, wavelets and data."""

import dataclasses
import subprocess
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pylops.utils import dottest
from scipy import ndimage, signal

import pylops_splsrtm as sp
from pylops_splsrtm import datasets
from pylops_splsrtm._values import check_band, check_geometry


@pytest.fixture(scope="module")
def tiny():
    case = datasets.layered(size="tiny")
    return dataclasses.replace(case, survey=case.survey[[1, 5, 9]])


def assert_marine(case):
    """The survey is in the model, the grid carries both wavelets, and the water is known."""
    check_geometry(case.model, case.survey)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for wavelet in (case.wavelet, case.initial_wavelet(), case.initial_wavelet(90.0)):
            check_band(case.model, wavelet, case.survey.dt, 8)
    water = case.model.axes[-1] < case.water_depth[..., None]
    assert np.ptp(case.water_depth) > case.model.spacing[-1]
    assert not case.perturbation[water].any()
    assert np.median(case.model.vp[water]) == pytest.approx(1500, abs=1)
    assert np.abs(case.perturbation[~water]).mean() > 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("size", ["tiny", "small"])
@pytest.mark.parametrize("build", [datasets.layered, datasets.layered3d, datasets.salt])
def test_built_in_cases(build, size):
    assert_marine(build(size=size))


@pytest.mark.parametrize("size", ["tiny", "small"])
def test_the_streamers_earth_is_finer_than_its_background_and_has_density(size):
    case = datasets.streamer(size=size)
    earth, floor = case.true_model, case.water_depth
    check_geometry(case.model, case.survey)
    assert earth.extent == case.model.extent
    assert 2 * earth.spacing[0] == case.model.spacing[0]
    assert case.model.rho is None
    assert 250 < floor.min() < floor.max() - 80 < 320
    # The density is half way from water's to the sediment's at the depth that the case gives.
    columns = np.maximum.accumulate(earth.rho[::2], axis=1)
    halfway = [np.interp(1480, rho, earth.axes[1]) for rho in columns]
    assert np.mean(halfway - floor) == pytest.approx(0, abs=1)


def test_the_background_keeps_the_travel_times_and_leaves_the_sea_floor_hard():
    case = datasets.layered()
    true, smooth = ((1 / model.vp).sum(axis=1) for model in (case.true_model, case.model))
    np.testing.assert_allclose(smooth, true, rtol=0.01)
    floor = np.round(case.water_depth / case.model.spacing[1]).astype(int) + 2
    assert (case.perturbation[np.arange(len(floor)), floor] < 0).all()


def assert_sharp_salt(case):
    salt = case.true_model.vp > 4450
    assert salt.mean() > 0.02
    np.testing.assert_allclose(case.model.vp[salt], case.true_model.vp[salt], rtol=0.005)
    cells = ndimage.distance_transform_edt(~salt)
    beside = (cells > 3) & (cells < 5)
    assert np.mean(case.model.vp[beside] / case.true_model.vp[beside]) == pytest.approx(1, abs=0.02)


def test_built_in_salt_is_sharp_in_the_background():
    assert_sharp_salt(datasets.salt())


def test_sigsbee(data_file):
    feet = np.load(data_file("sigsbee.npz"))["arr_0"]
    case = datasets.sigsbee()
    assert_marine(case)
    assert_sharp_salt(case)
    for x, z in [(4500, 5500), (11300, 4000)]:
        column, row = (x - 1500) // 25, z // 25
        stored = 0.3048 * feet[round(x / 22.86), round(z / 15.24)]
        assert case.true_model.vp[column, row] == pytest.approx(stored, rel=0.04)
    for shot in range(len(case.survey)):
        np.testing.assert_allclose(case.survey.offsets(shot), 25.0 * np.arange(1, 161))


def test_small_marmousi_follows_its_recipe(data_file):
    stored = np.fromfile(data_file("marmvz.bin"), "<f4").reshape(737, 240)[50:690]
    m = np.hstack([stored[:, :1].repeat(16, axis=1), stored]).astype(float) ** -2
    background = ndimage.gaussian_filter(m, 8)[::2, ::2]
    perturbation = ndimage.gaussian_filter(m, 1)[::2, ::2] - background
    perturbation[:, :9] = 0

    case = datasets.marmousi()
    np.testing.assert_allclose(case.model.slowness2, background, rtol=1e-12)
    np.testing.assert_allclose(case.perturbation, perturbation, atol=1e-20)
    assert case.model.spacing == (25.0, 25.0)
    assert (len(case.survey), len(case.survey.receivers[0]), case.survey.nt) == (80, 160, 400)
    pulse = signal.lfilter(*signal.butter(3, (5, 16), "band", fs=125), signal.unit_impulse(200))
    pulse = signal.lfilter(*signal.butter(6, 22, fs=125), pulse)
    assert datasets.match(case.wavelet, pulse) > 0.99999
    assert case.initial_wavelet().argmax() * case.survey.dt == pytest.approx(0.088)


def test_marmousi_at_the_size_of_the_paper(data_file):
    data_file("marmvz.bin")
    case, small = datasets.marmousi(size="paper"), datasets.marmousi()
    assert (case.model.shape, case.model.spacing) == ((1600, 640), (5.0, 5.0))
    assert (len(case.survey), len(case.survey.receivers[0])) == (320, 320)
    assert np.abs(case.true_model.vp[::5, ::5] / small.true_model.vp - 1).mean() < 0.04


def test_seg_salt_lies_the_right_way_up(data_file):
    data_file("SEGmodel2Dsalt.dat")
    case = datasets.seg_salt()
    assert case.model.shape == (320, 128)
    np.testing.assert_allclose(case.true_model.vp[:, 0], 1500, rtol=1e-2)
    assert case.true_model.vp[160, 70] == pytest.approx(4480, rel=0.01)


def test_an_unknown_size_lists_the_sizes():
    with pytest.raises(ValueError, match=r"'paper'.*'small' or 'tiny'"):
        datasets.layered(size="paper")


def test_a_case_cannot_be_changed(tiny):
    with pytest.raises(dataclasses.FrozenInstanceError):
        tiny.water_depth = 0.0
    with pytest.raises(ValueError, match="read-only"):
        tiny.wavelet[0] = 1.0


def test_the_initial_phase_turns_the_wavelet(tiny):
    assert datasets.match(tiny.initial_wavelet(), tiny.initial_wavelet(180)) == pytest.approx(-1)
    assert abs(datasets.match(tiny.initial_wavelet(), tiny.initial_wavelet(90))) < 0.02


def test_born_data_are_nearly_the_total_data_less_the_background(tiny):
    scattered = tiny.total_data() - sp.simulate(tiny.model, tiny.survey, tiny.wavelet)
    born = tiny.born_data()
    assert born.shape == (3, 40, tiny.survey.nt)
    assert datasets.match(born, scattered) > 0.9
    assert np.linalg.norm(born) == pytest.approx(np.linalg.norm(scattered), rel=0.15)


@pytest.mark.parametrize("kind", ["born_data", "total_data"])
def test_data_of_ragged_spreads_and_a_wavelet_per_shot(tiny, kind):
    counts, gains = (40, 7, 22), np.array([1.0, -2.0, 0.5])
    spreads = [tiny.survey.receivers[0][:count] for count in counts]
    survey = sp.Survey(tiny.survey.sources, spreads, dt=tiny.survey.dt, nt=tiny.survey.nt)
    varied = dataclasses.replace(tiny, survey=survey, wavelet=gains[:, None] * tiny.wavelet)
    records = zip(getattr(varied, kind)(), getattr(tiny, kind)(), counts, gains, strict=True)
    for record, full, count, gain in records:
        expected = gain * full[:count]
        assert np.linalg.norm(record - expected) < 0.01 * np.linalg.norm(expected)


def test_stylized_data_are_the_filtered_blocks():
    case = datasets.stylized(3, size="tiny")
    matrix = case.operator.todense()
    values = np.linalg.svd(matrix, compute_uv=False)
    np.testing.assert_allclose(values[:121], [*np.linspace(1, 0.5, 120), 0], atol=1e-10)
    assert np.count_nonzero(case.spikes) == 5
    traces = (matrix @ case.spikes).reshape(20, 150)
    expected = [np.convolve(trace, case.wavelet)[:150] for trace in traces]
    np.testing.assert_allclose(case.data, expected, atol=1e-12)
    np.testing.assert_allclose(case.filtered_operator @ case.spikes, case.data.ravel(), atol=1e-12)
    assert dottest(case.filtered_operator, rtol=1e-10)
    np.testing.assert_array_equal(datasets.stylized(3, size="tiny").data, case.data)
    assert abs(datasets.match(datasets.stylized(4, size="tiny").data, case.data)) < 0.2


@given(st.integers(0, 999), st.integers(1, 40), st.integers(1, 40), st.integers(-200, 200))
def test_match_is_the_cosine_of_the_padded_arrays_at_any_scale(seed, n, m, exponent):
    rng = np.random.default_rng(seed)
    a, b = rng.standard_normal(n), rng.standard_normal(m)
    cosine = np.pad(a, (0, 40 - n)) @ np.pad(b, (0, 40 - m)) / np.sqrt((a @ a) * (b @ b))
    assert datasets.match(a * 10.0**exponent, b) == pytest.approx(cosine)
    assert datasets.match(b, -a) == pytest.approx(-cosine)


def test_match_of_nothing_is_zero_and_images_are_not_padded():
    assert datasets.match(np.zeros(3), [1.0]) == 0
    with pytest.raises(ValueError, match=r"\(2, 3\) and \(3, 2\)"):
        datasets.match(np.ones((2, 3)), np.ones((3, 2)))


@pytest.mark.parametrize("energy", [0.0, 0.5, 2.0])
def test_noise_has_its_share_of_the_energy(energy):
    data = 1e-20 * np.random.default_rng(5).random((4, 100, 200), dtype=np.float32)
    noisy = datasets.add_noise(data, energy, seed=1)
    assert noisy.dtype == data.dtype
    noise, signal_ = (noisy - data).astype(float), data.astype(float)
    assert np.sum(noise**2) / np.sum(signal_**2) == pytest.approx(energy, rel=0.02)
    np.testing.assert_array_equal(datasets.add_noise(list(data), energy, seed=1), noisy)


@pytest.mark.parametrize("energy", [-1.0, np.nan, np.inf])
def test_noise_refuses_what_is_not_a_share(energy):
    with pytest.raises(ValueError, match="energy"):
        datasets.add_noise(np.ones((1, 2, 3)), energy)


def test_modelling_a_case_leaves_the_style_of_figures_alone():
    script = (
        "import matplotlib, pylops_splsrtm as sp; size = matplotlib.rcParams['font.size'];"
        "sp.datasets.layered(size='tiny').total_data();"
        "assert matplotlib.rcParams['font.size'] == size"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
