"""First-arrival times against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pylops_splsrtm import Model, Survey
from pylops_splsrtm._traveltimes import first_arrivals


def points(*coordinates):
    return np.column_stack([np.ravel(c) for c in np.broadcast_arrays(*coordinates)]).astype(float)


def times(model, source, receivers):
    return first_arrivals(model, Survey([source], receivers, dt=0.004, nt=10), 0)


PATCH = np.meshgrid(np.arange(100, 1900, 70), np.arange(100, 1900, 70))


@pytest.mark.parametrize(
    ("shape", "gradient", "source", "receivers"),
    [
        ((320, 128), (0, 0.8), (510, 12), points(np.arange(0, 7900, 50), 30)),
        ((320, 128), (0.1, 0.8), (3510, 12), points(4210, np.arange(0, 3000, 50))),
        ((320, 128), (-0.05, 0.5), (3510, 2000), points(np.arange(0, 7900, 50), 0)),
        ((80, 80, 50), (0, 0, 0.8), (510, 700, 12), points(*PATCH, 30)),
        ((80, 80, 50), (0.3, 0.1, 0.8), (510, 700, 12), points(*PATCH, 30)),
    ],
    ids=["diving", "well", "buried source", "3D", "3D dipping"],
)
def test_times_in_a_gradient(shape, gradient, source, receivers):
    def speed(positions):
        return 1500 + np.dot(positions, gradient)

    model = Model(speed(25.0 * np.moveaxis(np.indices(shape), 0, -1)), 25)
    g, squares = np.linalg.norm(gradient), np.sum((receivers - source) ** 2, axis=1)
    exact = np.arccosh(1 + g**2 * squares / (2 * speed(source) * speed(receivers))) / g
    np.testing.assert_allclose(times(model, source, receivers), exact, rtol=0.005, atol=0.002)


@pytest.mark.parametrize("ndim", [2, 3])
@pytest.mark.parametrize(("slow", "fast", "rows"), [(700, 2500, 2), (1500, 2100, 20)])
def test_head_waves_under_ground_above_the_datum(slow, fast, rows, ndim):
    across = [30] * (ndim - 2)
    vp = np.full((300, *across, 70), float(fast))
    vp[..., :rows] = slow
    model = Model(vp, 10, (6.5e6, *[0] * len(across), -300))
    offsets = np.arange(-200, 2700, 10.0)
    found = times(model, (6.5e6 + 203, *across, -295), points(6.5e6 + 203 + offsets, *across, -295))
    # The interface lies half way between two rows, and the points 5 m down.
    intercept = 2 * (10 * rows - 10) * np.sqrt(slow**-2 - fast**-2)
    exact = np.minimum(np.abs(offsets) / slow, np.abs(offsets) / fast + intercept)
    np.testing.assert_allclose(found, exact, atol=0.007)


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_tilted_elliptical_medium(ndim):
    tilt, azimuth = np.radians([35, 60 if ndim == 3 else 0])
    axis = [*np.sin(tilt) * np.array([np.cos(azimuth), np.sin(azimuth)][: ndim - 1]), np.cos(tilt)]
    turn = {"azimuth": 60} if ndim == 3 else {}
    model = Model(np.full([41] * ndim, 2000.0), 25, epsilon=0.2, delta=0.2, tilt=35, **turn)
    rays = np.random.default_rng(0).standard_normal((50, ndim))
    rays *= 480 / np.linalg.norm(rays, axis=1, keepdims=True)
    along = (rays @ axis) ** 2
    exact = np.sqrt(along + (480**2 - along) / 1.4) / 2000
    np.testing.assert_allclose(times(model, [500] * ndim, 500 + rays), exact, rtol=0.01)


def test_a_wave_goes_round_a_slow_body_in_3d():
    vp = np.full((60, 60, 20), 3000.0)
    vp[28:33, :40] = 100
    (found,) = times(Model(vp, 10), (50, 200, 100), [(550, 200, 100)])
    assert found == pytest.approx((2 * np.hypot(225, 195) + 50) / 3000, rel=0.06)


@given(st.integers(0, 1000), st.sampled_from([2, 3]), st.booleans())
def test_times_lie_between_those_of_the_extreme_speeds(seed, ndim, constant):
    rng = np.random.default_rng(seed)
    vp = rng.uniform(1500, 1500 if constant else 3000, rng.integers(2, 12, ndim))
    model = Model(vp, rng.uniform(5, 15, ndim))
    ends = np.array(model.extent)[:, 1] * rng.uniform(-0.2, 1.2, (9, ndim)).clip(0, 1)
    distances, found = np.linalg.norm(ends - ends[0], axis=1), times(model, ends[0], ends)
    slack = 1e-12 if constant else 0.05
    assert (found >= distances / vp.max() * (1 - slack)).all()
    assert (found <= distances / vp.min() * (1 + slack)).all()


@pytest.mark.parametrize("longest", [900, 1900])
def test_a_deep_sea_is_searched_only_if_a_head_wave_can_overtake(longest):
    vp = np.where(np.arange(120) < 30, 1500.0, 3000.0) * np.ones((400, 1))
    offsets = np.linspace(100, longest, 20)
    found = times(Model(vp, 10), (1000, 5), points(1000 + offsets, 45))
    direct = np.hypot(offsets, 40) / 1500
    head = offsets / 3000 + (2 * 295 - 50) * np.sqrt(1500.0**-2 - 3000.0**-2)
    atol = 1e-12 if (direct < head).all() else 0.007
    np.testing.assert_allclose(found, np.minimum(direct, head), rtol=0, atol=atol)
