"""The curvelet frame: tight on any shape, equal to its library's, and sparsifying."""

import numpy as np
import pylops
import pytest
from curvelets.numpy import UDCT
from hypothesis import given, settings
from hypothesis import strategies as st
from pylops.utils import dottest

from pylops_splsrtm import Curvelet
from pylops_splsrtm._operators.curvelet import padded_shape


def assert_tight_pair(C, dtype, tolerance):
    rng = np.random.default_rng(0)
    x = rng.standard_normal(C.dims).astype(dtype)
    c = C @ x
    back = C.H @ c
    assert (c.dtype, back.dtype, back.shape) == (C.dtype, dtype, C.dims)
    assert np.linalg.norm(back - x) <= tolerance * np.linalg.norm(x)
    y = (c + rng.standard_normal(c.size) + 1j * rng.standard_normal(c.size)).astype(c.dtype)
    kept = y.copy()
    assert np.vdot(c, y).real == pytest.approx(np.vdot(x, C.H @ y), rel=tolerance)
    np.testing.assert_array_equal(y, kept)


@pytest.mark.parametrize(("dtype", "tolerance"), [("float32", 1e-4), ("float64", 1e-10)])
@pytest.mark.parametrize("dims", [(1, 1), (250, 130), (301, 101), (302, 102), (17, 23, 9)])
def test_tight_on_awkward_shapes(dims, dtype, tolerance):
    assert_tight_pair(Curvelet(dims, dtype=dtype), dtype, tolerance)


@settings(max_examples=25)
@given(st.tuples(st.integers(1, 70), st.integers(1, 70)), st.integers(2, 4))
def test_tight_in_2d(dims, scales):
    assert_tight_pair(Curvelet(dims, scales=scales), "float64", 1e-10)


@pytest.mark.parametrize(("dims", "scales"), [((70, 33), 6), ((70, 33), 7), ((21, 5, 18), 4)])
def test_tight_with_many_scales(dims, scales):
    assert_tight_pair(Curvelet(dims, scales=scales), "float64", 1e-10)


@pytest.mark.parametrize("complexflag", [0, 1, 2, 3])
def test_pylops_dottest(complexflag):
    assert dottest(Curvelet((37, 29)), complexflag=complexflag)


@pytest.mark.parametrize(
    ("dims", "wedges"),
    [
        ((9, 14), [3]),
        ((45, 38), [3, 6]),
        ((70, 33), [3, 6, 6, 12, 12]),
        ((3, 6, 9), [3]),
        ((9, 14, 11), [3, 3]),
        ((21, 5, 12), [3, 3, 6]),
    ],
)
def test_coefficients_are_the_librarys(dims, wedges):
    x, scales = np.random.default_rng(1).standard_normal(dims), len(wedges) + 1
    shape = padded_shape(dims, scales)
    config = np.tile(np.array(wedges)[:, None], len(dims))
    udct = UDCT(shape, angular_wedges_config=config, window_threshold=1e-12)
    padded = np.pad(x, [(0, n - d) for n, d in zip(shape, dims, strict=True)])
    expected = udct.vect(udct.forward(padded))
    np.testing.assert_allclose(Curvelet(dims, scales=scales) @ x.ravel(), expected, atol=1e-12)


def test_scales_follow_the_shape():
    assert [Curvelet((70, nz)).scales for nz in (8, 30, 64)] == [2, 3, 4]
    assert Curvelet((320, 128)).scales == 5


def shrink(C, image, share):
    c = C @ image
    return C.H @ np.where(np.abs(c) > np.quantile(np.abs(c), 1 - share), c, 0)


def reflector(depth):
    a = ((np.arange(128) - depth[:, None]) / 2.5) ** 2
    return (1 - 2 * a) * np.exp(-a)


def test_a_curved_reflector_needs_few_coefficients():
    image = reflector(60 + 25 * np.sin(np.arange(128) / 25))
    error = shrink(Curvelet(image.shape), image, 0.03) - image
    assert np.linalg.norm(error) < 0.25 * np.linalg.norm(image)


def test_the_bottom_does_not_leak_to_the_top():
    image = reflector(np.full(128, 126.0))
    assert np.abs(shrink(Curvelet(image.shape), image, 0.02)[:, :10]).max() < 0.03


def test_pylops_solvers_run_on_it():
    C = Curvelet((20, 17))
    image = np.random.default_rng(2).standard_normal(C.dims)
    found = pylops.optimization.basic.cgls(C.H, image.ravel(), niter=2)[0]
    np.testing.assert_allclose(C.H @ found, image, atol=1e-10)


@pytest.mark.parametrize(
    ("dims", "options", "message"),
    [
        ((64,), {}, "2D or 3D"),
        (np.ones((8, 8)), {}, r"\.shape"),
        ((8, 0), {}, "at least 1"),
        ((64, 64), {"scales": 40}, "at most 7"),
        ((64, 64), {"dtype": "int32"}, "float32"),
    ],
)
def test_bad_arguments(dims, options, message):
    with pytest.raises(ValueError, match=message):
        Curvelet(dims, **options)
