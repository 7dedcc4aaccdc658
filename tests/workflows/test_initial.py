"""Going on from an image."""

import numpy as np
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm.datasets import match


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_a_pass_from_an_earlier_image_ends_closer_to_the_truth(case, scattered, invert, known):
    found = invert(scattered, case.wavelet, initial=known.image)
    assert error(found.image, case.perturbation) < 0.8 * error(known.image, case.perturbation)
    assert error(found.predict(case.survey[:1]), scattered[:1]) < 0.2


def test_an_estimate_takes_its_scale_and_phase_from_the_image(case, scattered, invert, known):
    guess = -50 * case.initial_wavelet(70)
    found = invert(scattered, guess, estimate_source=True, initial=known.image)
    assert error(found.image, case.perturbation) < 0.8 * error(known.image, case.perturbation)
    length = min(found.wavelet.size, case.wavelet.size)
    assert error(found.wavelet[:length], case.wavelet[:length]) < 0.2
    assert not found.determined
    assert not any("convention" in note or "in doubt" in note for note in found.notes)


@pytest.mark.slow
def test_an_estimate_goes_on_from_an_earlier_estimate(case, scattered, invert):
    first = invert(scattered, estimate_source=True)
    found = invert(scattered, first.full_wavelet, estimate_source=True, initial=first.image)
    before, after = (match(each.image, case.perturbation) for each in (first, found))
    assert after / before > 1.03


def test_raw_records_go_on_too(case, total, invert):
    options = {"data_kind": "total", "estimate_source": True, "relinearize": True}
    first = invert(total, case.initial_wavelet(), **options)
    found = invert(total, case.initial_wavelet(), initial=first.image, **options)
    assert error(found.image, case.perturbation) < error(first.image, case.perturbation)


def test_a_migration_is_scaled_to_the_data(case, scattered, invert, known):
    options = {"water_depth": case.water_depth, "conditioning": sp.Conditioning()}
    migrated = sp.rtm(case.model, case.survey, scattered, case.wavelet, **options)
    found = invert(scattered, case.wavelet, initial=migrated)
    assert error(found.image, case.perturbation) < error(known.image, case.perturbation)
    assert any("to fit the data" in note for note in found.notes)


def test_an_image_of_another_earth_is_named_and_does_no_harm(case, scattered, invert, known):
    noise = np.random.default_rng(0).standard_normal(case.model.shape)
    with pytest.warns(UserWarning, match="initial image explains only"):
        found = invert(scattered, case.wavelet, initial=noise)
    assert match(found.image, known.image) > 0.98


def test_one_image_starts_both_components(case, scattered, invert, known):
    found = invert(scattered, case.wavelet, initial=known.image, invert="both", passes=0.5)
    assert match(found.image, case.perturbation) > 0.9 * match(known.image, case.perturbation)


def test_a_bad_image_is_refused(case, scattered, invert):
    with pytest.raises(ValueError, match="transposed"):
        invert(scattered, case.wavelet, initial=case.perturbation.T)
    with pytest.raises(ValueError, match=r"initial is nan at \(0, 0\)"):
        invert(scattered, case.wavelet, initial=np.full(case.model.shape, np.nan))
