"""Relinearizing, two parameters and simultaneous shots, on the built-in model."""

from dataclasses import replace

import numpy as np
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._workflows import plan
from pylops_splsrtm.datasets import match

pytestmark = pytest.mark.slow

TOTAL = {"data_kind": "total", "estimate_source": True}


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_relinearizing_explains_multiples_at_two_solves_a_shot(case):
    model, earth = (replace(m, free_surface=True) for m in (case.model, case.true_model))
    arguments = model, case.survey, sp.simulate(earth, case.survey, case.wavelet)
    options = TOTAL | {"water_depth": case.water_depth, "passes": 2}
    linear = sp.splsrtm(*arguments, **options)
    found = sp.splsrtm(*arguments, relinearize=True, **options)
    assert any("relinearize=True would" in note for note in linear.notes)
    assert match(found.image, case.perturbation) > match(linear.image, case.perturbation) + 0.03
    assert found.solves == plan(*arguments, relinearize=True, **options).solves == 2 * 24 + 4
    assert error(found.model.slowness2 - model.slowness2, found.image) < 1e-4
    shot = case.survey[[5]]
    assert error(found.predict(shot), sp.simulate(found.model, shot, found.full_wavelet)) < 0.05
    misfits = [error(run.predict(shot), arguments[2][5]) for run in (found, linear)]
    assert misfits[0] < misfits[1]


def test_the_model_stays_within_its_bounds(case, total):
    model, bounds = replace(case.model, vp=np.minimum(case.model.vp, 2000)), (1500, 2000)
    options = {"data_kind": "total", "relinearize": True, "velocity_bounds": bounds}
    image = sp.splsrtm(model, case.survey, total, case.wavelet, **options).image
    vp = (model.slowness2 + image) ** -0.5
    assert vp.min() > bounds[0] - 0.01 and vp.max() == pytest.approx(bounds[1], abs=0.01)


def test_skipped_cycles_are_warned_of(case, total):
    rock = case.model.axes[-1] > case.water_depth[:, None]
    model = replace(case.model, vp=case.model.vp * np.where(rock, 0.7, 1))
    options = {"data_kind": "total", "relinearize": True, "water_depth": case.water_depth}
    with pytest.warns(UserWarning) as caught:
        sp.splsrtm(model, case.survey, total, case.wavelet, **options)
    assert any("cycles have probably been skipped" in str(each.message) for each in caught)


def test_without_a_direct_wave_the_run_is_linear_and_says_so(case, scattered, invert):
    with pytest.warns(UserWarning) as caught:
        found = invert(scattered, relinearize=True, passes=0.5, **TOTAL)
    assert any("the run is linear" in str(warning.message) for warning in caught)
    assert any("the run is linear" in note for note in found.notes)


def test_the_images_are_relative_changes(case, scattered, invert, known):
    relative = case.true_model.vp / case.model.vp - 1
    assert set(known.images) == {"velocity"} and error(known.images["velocity"], relative) < 0.6
    dense = sp.Born(case.model, case.survey, case.wavelet, invert="impedance") @ case.perturbation
    found = invert(dense, case.wavelet, invert="impedance")
    assert set(found.images) == {"impedance"} and error(found.image, case.perturbation) < 0.6
    np.testing.assert_array_equal(found.model.vp, case.model.vp)
    both = invert(scattered, case.wavelet, invert="both")
    impedance = both.images["velocity"] + both.images["density"]
    assert error(both.images["impedance"], impedance) < 1e-5
    assert error(-2 * case.model.slowness2 * impedance, both.image) < 1e-5
    assert match(both.image, case.perturbation) > 0.75


def test_simultaneous_shots_cost_a_share_of_the_solves(case, scattered, total, invert, known):
    found = invert(scattered, case.wavelet, simultaneous=3, passes=3)
    assert found.solves == known.solves and len(found.history) == 12
    assert match(found.image, case.perturbation) > match(known.image, case.perturbation) - 0.05
    estimated = invert(total, simultaneous=3, passes=3, **TOTAL)
    assert match(estimated.wavelet, case.wavelet) > 0.99
    assert match(estimated.image, case.perturbation) > 0.7


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"relinearize": True}, 'data_kind="total"'),
        ({"relinearize": True, "velocity_bounds": (2000, 2100), **TOTAL}, "around the background"),
        ({"invert": "density"}, "'impedance'"),
        ({"simultaneous": 0}, "simultaneous"),
        ({"simultaneous": 2, "conditioning": sp.Conditioning(max_offset=500)}, "told apart"),
        ({"sparsity": sp.Sparsity(transform=sp.Curvelet((40, 80)))}, r"as \(40, 80\)"),
    ],
)
def test_bad_arguments(case, scattered, invert, options, message):
    with pytest.raises(ValueError, match=message):
        invert(scattered, case.wavelet, **options)


def test_simultaneous_shots_must_share_their_spread(case, scattered):
    spreads = [case.survey.receivers[0] + (0, shot) for shot in range(len(case.survey))]
    moving = sp.Survey(case.survey.sources, spreads, dt=case.survey.dt, nt=case.survey.nt)
    with pytest.raises(ValueError, match="spread"):
        sp.splsrtm(case.model, moving, scattered, case.wavelet, simultaneous=2)


def test_public_parts_make_what_splsrtm_does(case, scattered, invert):
    options = sp.Conditioning(shot_gains=False, statics=False, fold_scaling=False)
    J = sp.Born(case.model, case.survey, case.wavelet)
    P = sp.TopMute(case.model, case.water_depth, taper=0) @ sp.DepthScaling(case.model)
    step = sp.GuardedStep(momentum=0.3)
    _, _, residual = sp.linearized_bregman(
        J @ P,
        scattered,
        transform=sp.Curvelet(case.model.shape),
        weights=sp.DataWeights(case.model, case.survey, case.wavelet, options),
        step=step,
    )
    expected = invert(scattered, case.wavelet, conditioning=options)
    assert len(residual) == len(case.survey)
    assert error(P @ step.mean.reshape(case.model.shape), expected.image) < 0.01


@pytest.mark.parametrize("facts", [{}, {"phase": "zero"}], ids=["no reference", "zero-phase"])
def test_the_default_method_with_its_estimate_is_built_from_public_parts(case, invert, facts):
    model, survey, guess = case.model, case.survey, case.initial_wavelet(45)
    true = sp.wavelets.zero_phase(case.wavelet, survey.dt) if facts else case.wavelet
    data = sp.Born(model, survey, true) @ case.perturbation
    weights, step = sp.DataWeights(model, survey, guess), sp.GuardedStep(momentum=0.3)
    design = weights.design(data, sp.Estimation(**facts), water_depth=case.water_depth)
    P = weights.preconditioner(case.water_depth)
    _, wavelet, residual = sp.linearized_bregman(
        sp.Born(model, survey, design.wavelet) @ P,
        data,
        transform=sp.Curvelet(model.shape),
        weights=weights,
        step=step,
        design=design,
    )
    expected = invert(data, guess, estimate_source=True, estimation=sp.Estimation(**facts))
    np.testing.assert_allclose(residual, expected.history.residual, rtol=0.01)
    # The result has its scale, and with no reference its constant phase, settled on top.
    image = P @ step.mean.reshape(model.shape)
    turns = range(0, 1 if facts else 360, 2)
    rotated = (sp.wavelets.rotate(image, turn) * (P @ np.ones(model.shape) > 0) for turn in turns)
    assert max(match(each, expected.image) for each in rotated) > 0.999
    assert max(match(sp.wavelets.rotate(wavelet, turn), expected.wavelet) for turn in turns) > 0.99


def test_public_weights_leave_the_records_length_to_the_user(case, scattered):
    def weighed(**options):
        inputs = case.model, case.survey, case.initial_wavelet(45), sp.Conditioning(**options)
        weights = sp.DataWeights(*inputs)
        weights.design(scattered, sp.Estimation(phase="zero"))
        traces, weight, _ = weights.weigh(0, scattered[0])
        return weight.forward(traces.ravel())

    np.testing.assert_array_equal(weighed(record_length=case.survey.times[-1] / 2), weighed())
