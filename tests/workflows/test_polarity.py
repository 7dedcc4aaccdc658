"""The phase and the polarity that a fact settles, on images of a known earth."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from pylops_splsrtm._workflows.polarity import settle
from pylops_splsrtm.datasets import match
from pylops_splsrtm.wavelets import ricker, rotate

WAVELET = ricker(15, 0.004, delay=0.2, nt=100)
WATER = np.broadcast_to(np.arange(300) >= 20, (32, 300))
PROBLEM = SimpleNamespace(floor_rows=np.argmax(WATER > 0, axis=-1))


def image_of(seed, floor, blocky):
    """Under a step at the floor: sharp beds, or smooth ones that say nothing of the phase."""
    rng = np.random.default_rng(seed)
    steps = rng.standard_normal((32, 300))
    steps *= rng.random(steps.shape) < 0.06 if blocky else 0.25
    steps[:, :35], steps[:, 20] = 0, floor
    earth = np.cumsum(steps, axis=1)
    return (gaussian_filter1d(earth, 1) - gaussian_filter1d(earth, 5)) * WATER


@pytest.mark.parametrize("degrees", [0, 45, 90, 135, 225])
@pytest.mark.parametrize("blocky", [True, False])
@pytest.mark.parametrize(("fact", "floor"), [("hard_floor", -2), ("soft_floor", 2)])
def test_a_floor_gives_its_polarity_or_a_warning(fact, floor, blocky, degrees):
    for seed in range(3):
        truth = image_of(seed, floor, blocky)
        image = rotate(truth, degrees) * WATER
        found = settle(image, rotate(WAVELET, -degrees), PROBLEM, fact)
        score = match(found.sign * rotate(image, found.turn), truth)
        if blocky:
            assert score > 0.9 and found.determined == {"phase", "polarity"} and not found.doubt
        else:
            assert score > 0.3 or (found.doubt and "polarity" not in found.determined)


def test_a_floor_that_does_not_reflect_gives_a_warning():
    image = image_of(0, 0, True) * (np.arange(300) > 100)
    found = settle(image, WAVELET, PROBLEM, "hard_floor")
    assert "may be reversed" in found.doubt and "polarity" not in found.determined


def test_a_peak_settles_nothing_between_equal_swings():
    image = image_of(0, -2, True)
    clear = settle(image, WAVELET, PROBLEM, "negative_peak")
    assert (clear.sign, clear.doubt, clear.determined) == (-1, None, {"phase", "polarity"})
    assert settle(image, rotate(WAVELET, 90), PROBLEM, "positive_peak").doubt
    assert not settle(image, rotate(WAVELET, 90), PROBLEM, None).doubt
