"""Arrays, blended records and encoded shots against sums of runs with single points."""

import numpy as np
import pytest

import pylops_splsrtm as sp

DT = 0.004
MODEL = sp.Model(np.tile(np.linspace(1500.0, 2400.0, 36), (70, 1)), 10.0)
SPREAD = np.array([(x, 33.0) for x in range(60, 640, 70)])
SOURCES = np.array([(113.0, 27.0), (350.0, 30.0), (585.0, 41.0)])
SURVEY = sp.Survey(SOURCES, SPREAD, dt=DT, nt=130)
GUNS = sp.PointArray([(-14, 0), (3, 6), (21, -4)], [1, -0.5, 2], [0, 0.0131, -0.021])
GROUP = sp.PointArray([(-18, 0), (0, 0), (18, 9)], [0.3, 1, 0.6], [0.0102, -0.03, 0.0102])
IMAGE = np.zeros(MODEL.shape)
IMAGE[10:60, 20], IMAGE[30, 12] = 1e-8, -4e-8


def fired_at(delay, frequency=14):
    return sp.Wavelet(sp.wavelets.ricker(frequency, DT, delay=0.1), delay)


def both(survey, wavelet):
    """The background's records and the scattered ones."""
    J = sp.Born(MODEL, survey, wavelet)
    return np.array([J.background(i) for i in range(len(J))]), J @ IMAGE


def points(array):
    return zip(array.offsets, array.weights, array.delays, strict=True)


@pytest.fixture
def assert_is_sum(misfit):
    def check(found, terms):
        for part, records in enumerate(found):
            assert misfit(records, sum(weight * term[part] for weight, term in terms)) < 3e-3

    return check


def test_arrays_are_sums_of_their_points(assert_is_sum):
    survey = sp.Survey(SOURCES[:1], SPREAD, dt=DT, nt=130, source_array=GUNS, receiver_array=GROUP)
    terms = [
        (a * b, both(sp.Survey(SOURCES[:1] + s, SPREAD + r, dt=DT, nt=130), fired_at(early + late)))
        for s, a, early in points(GUNS)
        for r, b, late in points(GROUP)
    ]
    assert_is_sum(both(survey, fired_at(0)), terms)


def test_a_blended_record_is_the_sum_of_its_shots(assert_is_sum):
    shots, delays, weights = [2, 0, 1], [0.0, 0.1713, -0.25], [1.0, -2.0, 0.7]
    blended = SURVEY.blend([[1], shots], [[0], delays], weights=[[1], weights])
    terms = [
        (weight, both(SURVEY[shot], fired_at(delay)))
        for shot, delay, weight in zip(shots, delays, weights, strict=True)
    ]
    assert_is_sum(both(blended[1], fired_at(0)), terms)
    assert_is_sum([sp.simulate(MODEL, blended, fired_at(0))[1:]], terms)


def test_encoded_shots_keep_their_own_wavelets_and_cost_one_shot(misfit):
    rows = [sp.wavelets.ricker(frequency, DT, nt=70) for frequency in (11, 13, 15)]
    J = sp.Born(MODEL, SURVEY, rows)[::-1]
    encoded = J._encoded([0, 2], [-1.0, 0.5])
    record = encoded @ IMAGE
    image = encoded.H @ record
    assert J._solves == 3
    assert misfit(record, 0.5 * (J[2] @ IMAGE) - J[0] @ IMAGE) < 3e-3
    assert misfit(image, 0.5 * (J[2].H @ record) - J[0].H @ record) < 3e-3


@pytest.mark.slow
@pytest.mark.parametrize("imaging", ["conventional", "isic"])
def test_dot_test_with_everything_at_once(imaging):
    survey = sp.Survey(SOURCES, SPREAD, dt=DT, nt=90, source_array=GUNS, receiver_array=GROUP)
    blended = survey.blend([[0, 2], [1]], [[0, 0.0517], [-0.04]])
    J = sp.Born(MODEL, blended, fired_at(-0.1), imaging=imaging, dtype="float64")
    rng = np.random.default_rng(0)
    for Op in (J, J._encoded([0, 1], [1, -1])):
        x, y = rng.standard_normal(Op.dims), rng.standard_normal(Op.dimsd)
        assert np.vdot(Op @ x, y) == pytest.approx(np.vdot(x, Op.H @ y), rel=1e-10)


@pytest.mark.slow
def test_arrays_across_a_jump_in_density(misfit):
    rho = np.where(MODEL.axes[1] > 35, 1900.0, 1000.0) * np.ones(MODEL.shape)
    dense, wavelet = sp.Model(MODEL.vp, 10.0, rho=rho), fired_at(0)
    survey = sp.Survey(SOURCES[:1], SPREAD, dt=DT, nt=130, receiver_array=GROUP)
    expected = sum(
        weight
        * sp.simulate(dense, sp.Survey(SOURCES[:1], SPREAD + r, dt=DT, nt=130), fired_at(late))
        for r, weight, late in points(GROUP)
    )
    assert misfit(sp.simulate(dense, survey, wavelet), expected) < 3e-3


@pytest.mark.slow
def test_a_wide_element_in_3d_against_the_green_function(green, misfit):
    element = sp.PointArray([(x, y, 0) for x in (-25, 0, 25) for y in (-12, 12)])
    source, receiver = np.array([70.0, 100, 60]), np.array([200.0, 110, 150])
    survey = sp.Survey([source], [receiver], dt=DT, nt=70, receiver_array=element)
    wavelet = sp.wavelets.ricker(20, DT)
    found = sp.simulate(sp.Model(np.full((28, 22, 22), 2000.0), 10), survey, wavelet)[0, 0]
    exact = green(source, receiver + element.offsets, 2000, wavelet, survey).mean(axis=0)
    assert misfit(found, exact) < 0.01
