"""Density, attenuation and anisotropy in a model."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import pylops_splsrtm as sp

VP = np.tile([1500.0, 1500.0, 2000.0, 1500.0], (3, 1))
ONE_BAD = np.where(np.arange(12).reshape(3, 4) == 6, np.nan, 50.0)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"rho": 2.2}, "g/cm³"),
        ({"rho": np.where(VP > 1500, 2200, 1.0)}, "mixed units"),
        ({"rho": 0.0, "check_units": False}, "rho is 0. It must be positive"),
        ({"rho": VP.T}, r"shape \(4, 3\).*transposed"),
        ({"q": 0.02}, "1/Q"),
        ({"q": np.where(VP > 1500, 0.02, 0)}, "1/Q"),
        ({"q": np.where(VP > 1500, 50, 0)}, "inf where nothing"),
        ({"q": ONE_BAD}, r"q\[1, 2\] is nan \(1 of 12"),
        ({"q": 50, "q_frequency": -1}, "q_frequency"),
        ({"q_frequency": 20}, "no effect without q"),
        ({"epsilon": 20}, "per cent"),
        ({"epsilon": -0.5}, "at least"),
        ({"epsilon": 0.0, "delta": 0.6}, "2 epsilon"),
        ({"epsilon": 0.2, "tilt": 0.52}, "radians"),
        ({"epsilon": 0.2, "tilt": ONE_BAD}, "finite"),
        ({"tilt": 30}, "no effect without epsilon or delta"),
        ({"epsilon": 0.2, "tilt": 30, "azimuth": 40}, "2D"),
    ],
)
def test_a_bad_field_is_named(fields, message):
    with pytest.raises(ValueError, match=message):
        sp.Model(VP, 10.0, **fields)


def test_a_guess_at_the_unit_can_be_overruled():
    assert sp.Model(VP, 10.0, epsilon=0.2, tilt=0.5, check_units=False).tilt[0, 0] == 0.5


def test_a_number_takes_no_memory_and_fields_survive_copies():
    vp = np.full((300, 200), 2000.0)
    original = sp.Model(vp, 10.0, rho=vp + 1, q=np.inf, q_frequency=20, epsilon=0.1, tilt=1)
    assert len(pickle.dumps(original)) < 2.1 * vp.nbytes
    for model in (original, pickle.loads(pickle.dumps(original)), replace(original, spacing=5)):
        assert list(model._fields) == ["rho", "q", "epsilon", "tilt", "q_frequency"]
        assert (model.epsilon.shape, model.epsilon.strides) == (vp.shape, (0, 0))
        assert (model.rho[7, 9], model.q_frequency, model.delta) == (2001, 20, None)
        assert not model.rho.flags.writeable


def test_gardners_rule_leaves_the_water_alone():
    model, rock = sp.Model(VP, 10.0), 310 * VP[0] ** 0.25
    np.testing.assert_allclose(model.with_gardner_density().rho[0], [1000, 1000, *rock[2:]])
    np.testing.assert_allclose(model.with_gardner_density(0).rho[0], rock)
    assert (model.with_gardner_density([0, 10, 25]).rho == 1000).sum(axis=1).tolist() == [0, 1, 3]
    with pytest.raises(ValueError, match="water_depth has shape"):
        model.with_gardner_density([1, 2])


def test_an_image_adds_to_slowness_and_density():
    model = sp.Model(VP, 10.0, rho=2000.0, q=50)
    image = np.array([0.1 * model.slowness2, -0.2 * model.slowness2])
    updated = model._perturbed(image, "both", (1000.0, 1800.0))
    np.testing.assert_allclose(updated.vp, np.minimum(VP / np.sqrt(1.1), 1800))
    np.testing.assert_allclose(updated.rho, 2200)
    assert updated.q[0, 0] == 50
