"""Nonlinear modelling against analytic answers, and its invariances."""

import numpy as np
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._system import machine

CASES = {
    2: ((101, 91), (10.0, 7.5), 200, "float32"),
    3: ((37, 29, 33), (10.0, 12.0, 9.0), 100, "float64"),
}


@pytest.mark.slow
@pytest.mark.parametrize("free_surface", [False, True])
@pytest.mark.parametrize("ndim", [2, 3])
def test_matches_the_greens_function(ndim, free_surface, green, misfit):
    shape, spacing, nt, dtype = CASES[ndim]
    model = sp.Model(np.full(shape, 2000.0), spacing, free_surface=free_surface)
    size = np.array([high for _, high in model.extent])
    source = np.append(0.31 * size[:-1], 4.0)
    receivers = np.random.default_rng(ndim).uniform(0.0, 1.0, (20, ndim)) * size
    receivers[:2] = size, np.append(size[:-1], 2.0)
    receivers = receivers[np.linalg.norm(receivers - source, axis=1) > 80]
    survey = sp.Survey([source], receivers, dt=0.004, nt=nt)
    wavelet = sp.wavelets.ricker(15.0, survey.dt)

    expected = green(source, receivers, 2000.0, wavelet, survey)
    if free_surface:
        ghost = np.append(source[:-1], -source[-1])
        expected -= green(ghost, receivers, 2000.0, wavelet, survey)
    record = sp.simulate(model, survey, wavelet, dtype=dtype)[0]
    assert record.dtype == dtype
    assert misfit(record, expected) < 0.005


@pytest.mark.parametrize("cells", [590, 900])
def test_a_wave_that_grazes_the_top_keeps_its_amplitude(cells, green, misfit):
    model = sp.Model(np.full((cells + 6, 30), 1500.0), (5.0, 5.0))
    source, receivers = (25.0, 10.0), [(25.0 + 5 * cells, 10.0)]
    survey = sp.Survey([source], receivers, dt=0.004, nt=int(cells / 1.2) + 80)
    wavelet = sp.wavelets.ricker(15.0, survey.dt)
    expected = green(source, receivers, 1500.0, wavelet, survey)
    assert misfit(sp.simulate(model, survey, wavelet)[0], expected) < 0.015


def test_records_do_not_depend_on_the_internal_step(misfit):
    vp = np.full((160, 120), 1500.0)
    survey = sp.Survey([(300.0, 200.0)], [(900.0, 220.0)], dt=0.004, nt=160)
    wavelet = sp.wavelets.ricker(18.0, survey.dt)
    slow = sp.simulate(sp.Model(vp, (10.0, 10.0)), survey, wavelet)
    vp[80, 110] = 5000.0  # Too far away to be heard, but it cuts the step to under a third.
    assert misfit(sp.simulate(sp.Model(vp, (10.0, 10.0)), survey, wavelet), slow) < 1e-3


@pytest.mark.parametrize(("length", "velocity"), [(1e-4, 1.0), (0.1, 1 / 15)])
def test_ultrasound_and_soil_are_the_same_problem_in_other_units(length, velocity, line, misfit):
    survey = line.survey[[0]]
    scaled = sp.Survey(
        survey.sources * length,
        survey.receivers[0] * length,
        dt=survey.dt * length / velocity,
        nt=survey.nt,
    )
    model = sp.Model(line.model.vp * velocity, (10 * length, 10 * length))
    expected = sp.simulate(line.model, survey, line.wavelet)
    assert misfit(sp.simulate(model, scaled, line.wavelet), expected) < 2e-3


def test_map_coordinates_give_the_same_data(line, misfit):
    points = np.array([(0.0, 0.0), (1400.0, 520.0), (500.0, 30.0), (333.3, 14.0)])

    def record(shift):
        model = sp.Model(line.model.vp, (10.0, 10.0), (shift, 0.0))
        moved = points + np.array([shift, 0.0])
        return sp.simulate(model, sp.Survey(moved[2:], moved, dt=0.004, nt=200), line.wavelet)

    assert misfit(record(6.5e6 + 0.1), record(0.0)) < 1e-5


def test_source_and_receiver_can_change_places(line, misfit):
    a, b = (213.0, 17.0), (871.0, 274.0)
    survey = sp.Survey([a, b], [[b], [a]], dt=0.004, nt=200)
    there, back = sp.simulate(line.model, survey, line.wavelet)
    assert misfit(there, back) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("space_order", [2, 8, 32])
def test_a_long_record_on_a_small_grid_dies_out(space_order):
    vp = np.tile(np.linspace(1500.0, 4400.0, 30), (40, 1))
    survey = sp.Survey([(50.0, 22.0)], [(80.0, 31.0)], dt=0.004, nt=7500)
    wavelet = np.abs(sp.wavelets.ricker(2.0, survey.dt))  # Its mean excites the slowest modes.
    trace = sp.simulate(sp.Model(vp, (25.0, 5.0)), survey, wavelet, space_order=space_order)[0, 0]
    early, middle, late = (np.abs(part).max() for part in np.split(trace, 3))
    assert late < middle < 0.05 * early


def test_ragged_spreads_and_a_wavelet_per_shot(line):
    spread = line.survey.receivers[0]
    survey = sp.Survey(line.survey.sources[:2], [spread[:5], spread[7:]], dt=0.004, nt=150)
    wavelets = np.array([line.wavelet, -2 * np.roll(line.wavelet, 2)])
    records = sp.simulate(line.model, survey, wavelets)
    assert [record.shape for record in records] == [(5, 150), (35, 150)]
    for shot, record in enumerate(records):
        alone = sp.simulate(line.model, survey[[shot]], wavelets[shot])[0]
        np.testing.assert_array_equal(record, alone)


@pytest.mark.parametrize("nt", [2, 5, 40])
def test_a_record_too_short_for_far_receivers(nt, line):
    survey = sp.Survey([(20.0, 20.0)], [(1390.0, 20.0)], dt=0.004, nt=nt)
    wavelet = line.wavelet[:nt]
    with pytest.warns(sp.DispersionWarning) if nt < 10 else np.errstate(all="ignore"):
        record = sp.simulate(line.model, survey, wavelet)
    assert record.shape == (1, 1, nt)
    assert np.abs(record).max() < 1e-8


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ({"space_order": 7}, "even, not 7"),
        ({"space_order": 34}, "at most 32"),
        ({"dtype": "float16"}, "float16"),
        ({"aperture": -1.0}, "aperture must be at least 0"),
    ],
)
def test_bad_options_are_named(option, message, line):
    with pytest.raises(ValueError, match=message):
        sp.simulate(*line.inputs, **option)


def test_too_high_a_wavelet_warns_at_the_callers_line(line):
    with pytest.warns(sp.DispersionWarning, match="points per wavelength") as caught:
        sp.simulate(line.model, line.survey[[0]], sp.wavelets.ricker(40.0, 0.004))
    assert caught[0].filename == __file__


def test_a_shot_that_cannot_fit_is_refused_before_it_is_allocated(line, monkeypatch):
    monkeypatch.setattr(machine, "free_memory", lambda: 100_000)
    with pytest.raises(ValueError, match=r"141 x 53 cells .* needs at least .* 100 kB is free"):
        sp.simulate(*line.inputs)
