"""Images from blended records, and from wide elements on recorded ultrasound."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.signal import hilbert

import pylops_splsrtm as sp
from pylops_splsrtm.datasets import match

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def blended(case):
    groups = [range(first, len(case.survey), 4) for first in range(4)]
    delays = np.random.default_rng(0).uniform(0, 0.6, (4, 3)) * [0, 1, 1]
    return replace(case, survey=case.survey.blend(groups, delays, nt=case.survey.nt + 75))


def invert(case, data, wavelet, **options):
    options |= {"water_depth": case.water_depth, "passes": 3}
    return sp.splsrtm(case.model, case.survey, data, wavelet, **options)


def test_blended_records_image_as_the_separate_ones_do_for_the_same_solves(case, known, blended):
    found = invert(blended, blended.born_data(), case.wavelet)
    assert found.solves <= 3 * len(case.survey)
    assert match(found.image, case.perturbation) > match(known.image, case.perturbation) - 0.05


@pytest.mark.filterwarnings("ignore:The image explains")
def test_the_wavelet_is_estimated_from_blended_records(case, blended):
    options = {"estimate_source": True, "data_kind": "total"}
    found = invert(blended, blended.total_data(), case.initial_wavelet(45), **options)
    assert match(found.wavelet, case.wavelet) > 0.99
    assert match(found.image, case.perturbation) > 0.6


def test_two_steel_pins_in_recorded_ultrasound(data_file):
    raw = np.stack(loadmat(data_file("ArraySteelPins.mat"))["data"][:, 0]).transpose(0, 2, 1)
    data = np.pad(raw, ((0, 0), (0, 0), (2000, 0)))[..., :3250]
    elements = [(1e-3 * i, 0) for i in range(32)]
    face = sp.PointArray([(x, 0) for x in np.linspace(-4.5e-4, 4.5e-4, 10)])
    survey = sp.Survey(elements, elements, dt=2e-8, nt=3250, source_array=face, receiver_array=face)
    model = sp.Model(np.full((331, 461), 1480.0), 1e-4, origin=(-1e-3, 0))
    guess = sp.wavelets.flat((1e6, 2e6, 4e6, 5e6), survey.dt, delay=0.7e-6)
    options = {"simultaneous": 4, "propagation": sp.Propagation(space_order=16)}
    result = sp.splsrtm(model, survey, data, guess, estimate_source=True, **options)

    envelope, (x, z) = np.abs(hilbert(result.image)), (1e3 * axis for axis in model.axes)
    rest, peaks = envelope.copy(), []
    for pin in (6.0, 42.6), (26.0, 37.6):
        near = np.hypot(x[:, None] - pin[0], z - pin[1]) < 1.5
        i, k = np.unravel_index(np.argmax(envelope * near), near.shape)
        assert np.hypot(x[i] - pin[0], z[k] - pin[1]) < 0.15
        assert np.ptp(z[envelope[i] > envelope[i, k] / 2]) + 0.1 <= 1
        peaks.append(envelope[i, k])
        rest[near] = 0
    assert rest.max() < min(peaks) / 3
