"""Images at subsurface offsets, of one shot."""

from dataclasses import replace

import numpy as np
import pytest

import pylops_splsrtm as sp

LAGS = np.arange(-30, 31, 5)


def extended(J, record, *columns):
    J._widen(LAGS[-1])
    return J._extend(0, record, tuple(map(np.array, columns)), LAGS)


def test_they_are_the_correlations_of_analytic_fields(green, misfit):
    model = sp.Model(np.full((90, 50), 2000.0), (10.0, 10.0))
    source, receivers = (50.0, 20.0), [(600.0, 20.0), (780.0, 30.0)]
    survey = sp.Survey([source], receivers, dt=0.002, nt=400)
    wavelet = sp.wavelets.ricker(20.0, survey.dt)
    record = np.array([np.pad(wavelet, (n, survey.nt))[: survey.nt] for n in (170, 205)])
    found = extended(sp.Born(model, survey, wavelet), record, [40])[0, :, 12::5]

    # The Born record of a point that is lit at x - h and radiates from x + h.
    frequencies = np.fft.rfftfreq(8 * wavelet.size, survey.dt)
    curved = np.fft.irfft(np.fft.rfft(wavelet, 8 * wavelet.size) * (2 * np.pi * frequencies) ** 2)
    expected = np.zeros(found.shape)
    for k, j in np.ndindex(expected.shape):
        h, z = 10.0 * LAGS[k], 120 + 50.0 * j
        lit = green(source, [(400 - h, z)], 2000.0, curved, survey)[0]
        expected[k, j] = 100 * np.vdot(green((400 + h, z), receivers, 2000.0, lit, survey), record)
    assert misfit(found, expected) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("imaging", ["conventional", "isic"])
@pytest.mark.parametrize(
    "physics",
    [{}, {"free_surface": True}, {"rho": 0.5}, {"q": 0.02}, {"epsilon": 5e-5, "tilt": 0.01}],
    ids=str,
)
def test_zero_offset_is_the_migrated_image(imaging, physics, line, misfit):
    fields = {name: v if v is True else v * line.model.vp for name, v in physics.items()}
    J = sp.Born(replace(line.model, **fields), line.survey[[1]], line.wavelet, imaging=imaging)
    record, columns = (J @ line.image)[0], [0, 50, 51, 97, 140]
    image = J.H @ record[None]
    assert misfit(extended(J, record, columns)[:, 6], image[columns]) < 2e-3
    assert misfit(extended(J, record, columns)[:, 6], J._migrate(0, record)[columns]) < 1e-4


def test_recomputation_changes_no_bit(line):
    inputs = (line.model, line.survey[[1]], line.wavelet)
    whole = sp.Born(*inputs)
    record = (whole @ line.image)[0]
    small = sp.Born(*inputs, memory=whole._cost().stored_bytes // 3)
    assert small._cost().recomputes
    np.testing.assert_array_equal(extended(small, record, [60]), extended(whole, record, [60]))


def test_in_3d_the_offset_runs_along_x(misfit):
    model = sp.Model(np.full((31, 17, 14), 2000.0), (20.0, 20.0, 20.0))
    # Both ends lie in the plane x = 300 m, about which the fields are even.
    survey = sp.Survey([(300.0, 60.0, 20.0)], [(300.0, 260.0, 20.0)], dt=0.004, nt=110)
    J = sp.Born(model, survey, sp.wavelets.ricker(12.0, survey.dt), imaging="isic")
    record = np.random.default_rng(0).standard_normal((1, survey.nt))
    found = extended(J, record, [15, 9], [5, 11])
    assert misfit(found[:, 6], J._migrate(0, record)[[15, 9], [5, 11]]) < 1e-4
    assert misfit(found[0, ::-1], found[0]) < 1e-3
    assert misfit(found[0, 7], found[0, 6]) > 0.3
