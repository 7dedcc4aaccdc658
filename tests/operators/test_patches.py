"""Curvelets in patches: a tight frame that follows from the shape, and leaves no seams."""

import math
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pylops_splsrtm import Curvelet
from pylops_splsrtm._operators import patches
from pylops_splsrtm._operators.whole_transform import OnePatch


def cut(shape, largest):
    with mock.patch.multiple(patches, LARGEST_WHOLE=0, LARGEST_PATCH=largest):
        return patches.CurveletPatches(shape, "float64")


def shrunk(transform, image, threshold):
    total = np.zeros_like(image)
    for patch, box in enumerate(transform.boxes):
        total[box] += transform.shrink(patch, image[box], threshold)[0]
    return total


@settings(max_examples=20)
@given(
    st.tuples(st.integers(1, 200), st.integers(1, 90))
    | st.tuples(st.integers(30, 60), st.integers(30, 45), st.integers(1, 6)),
    st.integers(1, 8000),
)
def test_the_frame_is_tight(shape, largest):
    transform, image = cut(shape, largest), np.random.default_rng(0).standard_normal(shape)
    energy, back = 0.0, np.zeros(shape)
    for patch, box in enumerate(transform.boxes):
        coefficients = transform.analyse(patch, image[box])
        assert coefficients.size == transform.size
        energy += np.linalg.norm(coefficients) ** 2
        back[box] += transform.synthesise(patch, coefficients)
    assert energy == pytest.approx(np.sum(image**2))
    np.testing.assert_allclose(back, image, atol=1e-10)
    np.testing.assert_allclose(shrunk(transform, image, 0.0), image, atol=1e-10)


@pytest.mark.parametrize("shape", [(70, 45), (20, 9, 14)])
def test_a_small_model_has_the_single_transform(shape):
    image = np.random.default_rng(0).standard_normal(shape)
    ours, single = patches.CurveletPatches(shape, "float64"), Curvelet(shape)
    c = single @ image.ravel()
    assert ours.peak(0, image) == pytest.approx(np.abs(c).max())
    expected = single.H @ (c * np.maximum(1 - 0.4 / np.abs(c), 0))
    for transform in (ours, OnePatch(single, shape)):
        found, left = transform.shrink(0, image, 0.4)
        np.testing.assert_allclose(found, expected, atol=1e-12)
        assert left == np.count_nonzero(np.abs(c) > 0.4)


@pytest.mark.parametrize(
    ("shape", "counts"),
    [((3201, 1201), (1, 1)), ((800, 400, 96), (7, 4, 1)), ((2000, 2000, 500), (21, 21, 5))],
)
def test_the_patches_that_checkpoints_were_made_with(shape, counts):
    transform = patches.CurveletPatches(shape, "float32")
    assert transform.counts == counts
    assert len(transform.boxes) == 1 or math.prod(transform.grid) <= patches.LARGEST_PATCH


@pytest.mark.parametrize("dip", [0.0, 0.1, 0.3])
def test_tapering_the_threshold_spares_a_reflector_at_the_seams(dip, monkeypatch):
    x, z = np.ogrid[:340, :140]
    a = ((z - 20 - dip * x) / 2.5) ** 2
    image = (1 - 2 * a) * np.exp(-a)
    whole, pieces = cut(image.shape, 10**6), cut(image.shape, 36000)
    assert len(pieces.boxes) == 2
    peak = whole.peak(0, image)
    peaks = [pieces.peak(patch, image[box]) for patch, box in enumerate(pieces.boxes)]
    assert max(peaks) == pytest.approx(peak, rel=0.1)

    def strength(transform):
        return np.sum(shrunk(transform, image, 0.1 * peak) * image, axis=1)[30:-30]

    loss = 1 - np.min(strength(pieces) / strength(whole))
    monkeypatch.setattr(patches, "_felt", lambda *_: np.ones(1))
    assert loss < 0.7 * (1 - np.min(strength(pieces) / strength(whole)))
