"""Sections in time and as reflectivity, against analytic times and coefficients."""

import numpy as np
import pytest
from scipy.special import erf

import pylops_splsrtm as sp
from pylops_splsrtm._interpretation import reflectivity


@pytest.mark.parametrize("dt", [0.001, 0.004, 0.008])
@pytest.mark.parametrize(("across", "top"), [((4,), 0.0), ((2, 3), 0.0), ((4,), 150.0)])
def test_flat_reflectors_come_at_their_analytic_times(dt, across, top):
    z, depths = top + 10.0 * np.arange(200), np.array([403.0, 1000.0, 1777.0])
    surface = np.linspace(1500, 2500, np.prod(across)).reshape(*across, 1)
    model = sp.Model(surface + 0.8 * (z - top), 10.0, origin=(*np.zeros(len(across)), top))
    for depth in depths:
        image = np.broadcast_to(np.exp(-(((z - depth) / 25) ** 2)), model.shape)
        section = sp.to_time(model, image.astype(np.float32), dt=dt)
        times = 2 * top / surface + 2 / 0.8 * np.log(1 + 0.8 * (depth - top) / surface)
        assert section.shape[:-1] == across and section.dtype == np.float32
        assert np.abs(dt * section.argmax(axis=-1) - times[..., 0]).max() <= 0.55 * dt
        assert section.max() == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("hertz", "kept"), [(40, 1), (95, 1), (130, 0), (210, 0), (480, 0)])
def test_frequencies_are_kept_or_removed_and_never_aliased(hertz, kept):
    model = sp.Model(np.full((2, 1001), 2000.0), 1.0)
    wave = np.cos(2 * np.pi * hertz * model.axes[1] / 1000)
    section = sp.to_time(model, np.tile(wave, (2, 1)), dt=0.004)
    expected = kept * np.cos(2 * np.pi * hertz * 0.004 * np.arange(251))
    assert section.shape == (2, 251)
    assert np.abs(section - expected)[:, 30:-30].max() < 0.005


@pytest.mark.parametrize("dt", [None, 0.002])
def test_a_harder_bed_is_a_peak_of_its_coefficient_and_the_mute_is_none(dt):
    model = sp.Model(np.tile(np.linspace(2000, 3000, 101), (3, 1)), 10.0)
    z = model.axes[1]
    change = (0.03 + 0.05 * (1 + erf((z - 500) / 20))) * (z >= 200)
    image = -2 * model.slowness2 * change
    section = reflectivity(model, image, dt=dt)
    assert section.sum(axis=1) == pytest.approx(0.05, rel=0.01)
    assert section[0].argmax() == (50 if dt is None else round(2 * np.log(1.25) / dt))
    assert np.abs(section[:, :40]).max() < 1e-6
    assert np.array_equal(reflectivity(model, image, polarity="reverse", dt=dt), -section)


def test_the_length_can_be_chosen_and_slips_are_named():
    model = sp.Model(np.full((3, 51), 2000.0), 10.0)
    image = np.random.default_rng(0).normal(size=model.shape)
    whole, short, long = (sp.to_time(model, image, nt=nt) for nt in (None, 40, 300))
    assert np.allclose(short, whole[:, :40]) and np.allclose(long[:, :126], whole)
    assert not long[:, 200:].any()
    for arguments, message in [
        ((model, image, 4), "Give dt in s"),
        ((model, image.T), "shape"),
        ((image, model), "comes first"),
        ((model, image * np.nan), r"image\[0, 0\] is nan"),
    ]:
        with pytest.raises(ValueError, match=message):
            sp.to_time(*arguments)
