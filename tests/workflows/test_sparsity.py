"""Other transforms and proximal operators."""

import sys
from types import SimpleNamespace

import numpy as np
import pylops
import pyproximal
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._operators.curvelet_curvelab import padded_curvelops
from pylops_splsrtm._operators.whole_transform import OnePatch
from pylops_splsrtm.datasets import match


def test_the_prox_of_the_l1_norm_of_curvelets_is_the_default(case, scattered, invert, known):
    sparsity = sp.Sparsity(transform=sp.Curvelet(case.model.shape), prox=pyproximal.L1())
    found = invert(scattered, case.wavelet, sparsity=sparsity)
    assert np.linalg.norm(found.image - known.image) < 1e-3 * np.linalg.norm(known.image)


def test_under_a_high_threshold_total_variation_finds_a_block_best(case, invert):
    block = np.zeros(case.model.shape)
    block[30:50, 18:22] = 2e-8
    data = sp.datasets.add_noise(sp.Born(case.model, case.survey, case.wavelet) @ block, 0.05)
    found, usual = (
        invert(data, case.wavelet, sparsity=sp.Sparsity(prox=prox, threshold=0.5)).image
        for prox in (pyproximal.TV(case.model.shape, niter=50), None)
    )
    assert match(found, block) > match(usual, block)


def test_a_constraint_holds_in_the_image(case, scattered, invert):
    box = sp.Sparsity(prox=pyproximal.Box(-1e-8, 2e-8))
    image = invert(scattered, case.wavelet, sparsity=box, passes=0.5).image
    assert -1e-8 <= image.min() < -0.5e-8
    assert 1e-8 < image.max() <= 2e-8


def test_shrinking_differences_is_total_variation():
    """A pulse of width w sinks by 2 λ / w, and each side of width n rises by λ / n."""
    pulse, lam = np.repeat([0.0, 1.0, 0.0], [4, 3, 5]), 0.3
    patch = OnePatch(pylops.FirstDerivative(12, kind="forward"), (12,))
    gain = patch.frame[0]
    exact = np.repeat([lam / 4, gain - 2 * lam / 3, lam / 5], [4, 3, 5])
    np.testing.assert_allclose(patch.shrink(0, pulse, lam)[0], exact, atol=0.005)


def test_a_transform_that_is_not_tight_images_well_and_is_named(case, scattered, invert, known):
    gradient = sp.Sparsity(transform=pylops.Gradient(case.model.shape, kind="forward"))
    found = invert(scattered, case.wavelet, sparsity=gradient)
    assert match(found.image, case.perturbation) > match(known.image, case.perturbation) - 0.05
    assert any("from a tight frame" in note for note in found.notes)


def test_bad_options_are_refused(case, scattered, invert):
    for options, words in (
        ({"prox": pyproximal.TV}, "must be a PyProximal operator"),
        ({"prox": pyproximal.L1(), "threshold": 0}, "switch the prox off"),
        ({"prox": pyproximal.TV(case.model.shape[::-1])}, "the model has shape"),
        ({"prox": pyproximal.L1(sigma=np.ones(7))}, "The prox fails"),
        ({"transform": "shearlets"}, "curvelops"),
        ({"transform": pylops.Zero(case.model.vp.size)}, "must be positive"),
    ):
        with pytest.raises(ValueError, match=words):
            invert(scattered, case.wavelet, sparsity=sp.Sparsity(**options))


@pytest.fixture
def stand_in(monkeypatch):
    """For curvelops, which needs the licensed CurveLab: a periodic, complex tight frame."""

    def fdct(dims, nbscales):
        radius = np.linalg.norm(np.meshgrid(*map(np.fft.fftfreq, dims), indexing="ij"), axis=0)
        low = np.exp(-((2**nbscales * radius) ** 2))
        F = pylops.signalprocessing.FFTND(dims, axes=range(len(dims)), dtype="complex128")
        bands = [pylops.Diagonal(window(np.pi / 2 * low)) for window in (np.sin, np.cos)]
        return pylops.VStack([F.H @ band @ F for band in bands])

    monkeypatch.setitem(sys.modules, "curvelops", SimpleNamespace(FDCT2D=fdct, FDCT3D=fdct))
    return fdct


@pytest.mark.parametrize("shape", [(40, 32), (12, 10, 32)])
def test_padding_keeps_a_shallow_reflector_off_the_bottom(stand_in, shape):
    image = np.zeros(shape)
    image[..., 0] = 1
    padded, bare = (OnePatch(C, shape) for C in (padded_curvelops(shape), stand_in(shape, 2)))
    assert padded.frame == pytest.approx((1, 0), abs=1e-9)
    wrapped = [np.abs(patch.shrink(0, image, 0.1)[0][..., -1]).max() for patch in (padded, bare)]
    assert wrapped[0] < 0.1 * wrapped[1]


def test_the_manuals_padding_gives_a_tight_frame(case, scattered, invert, stand_in):
    pad = pylops.Pad(case.model.shape, [(0, 16), (0, 16)], dtype="complex128")
    sparsity = sp.Sparsity(transform=stand_in(pad.dimsd, nbscales=4) @ pad)
    found = invert(scattered, case.wavelet, sparsity=sparsity, passes=0.25)
    assert found.image.any()
    assert not any("tight frame" in note for note in found.notes)


def test_curvelops_is_taken_by_name(case, scattered, invert, known, stand_in, monkeypatch):
    named = sp.Sparsity(transform="curvelops")
    assert 0.9 < match(invert(scattered, case.wavelet, sparsity=named).image, known.image) < 0.9999
    monkeypatch.setitem(sys.modules, "curvelops", None)
    with pytest.raises(ValueError, match="Build it against CurveLab"):
        invert(scattered, case.wavelet, sparsity=named)
