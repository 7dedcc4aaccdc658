import dataclasses

import numpy as np
import pylops
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._workflows import plan
from pylops_splsrtm.datasets import add_noise, match


class Watched:
    """Lazy data that notes which shots are read."""

    def __init__(self, records):
        self.records, self.read = records, []

    def __len__(self):
        return len(self.records)

    def __getitem__(self, shot):
        self.read.append(shot)
        return self.records[shot]


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_rtm_is_the_adjoint(case, scattered, total):
    J = sp.Born(case.model, case.survey, case.wavelet)
    assert error(sp.rtm(case.model, case.survey, scattered, case.wavelet), J.H @ scattered) < 1e-5
    residual = total - sp.simulate(case.model, case.survey, case.wavelet)
    image = sp.rtm(case.model, case.survey, total, case.wavelet, data_kind="total")
    assert error(image, J.H @ residual) < 1e-3


def test_one_pass_beats_rtm_and_has_true_amplitudes(case, scattered, known):
    options = {"water_depth": case.water_depth, "conditioning": sp.Conditioning()}
    migrated = sp.rtm(case.model, case.survey, scattered, case.wavelet, **options)
    truth = case.perturbation
    assert match(known.image, truth) > max(0.75, match(migrated, truth) + 0.05)
    assert error(known.image, truth) < 0.65
    assert not known.image[case.model.axes[-1] < case.water_depth[:, None] - 1].any()
    history = known.history
    assert len(history) == len(history.step) == len(history.wavelet) == len(case.survey)
    assert history.residual[0] == pytest.approx(1) and history.residual[-1] < 0.6
    assert 0 < history.sparsity[-1] < 0.6
    np.testing.assert_array_equal(known.wavelet, case.wavelet)


def test_a_shot_costs_three_solves_as_planned(case, scattered, known):
    expected = 3 * len(case.survey) - 1
    assert known.solves == plan(case.model, case.survey, scattered, case.wavelet).solves == expected


def test_the_solvers_take_born_shot_by_shot(case, scattered):
    J, lazy = sp.Born(case.model, case.survey, case.initial_wavelet(45)), Watched(scattered)
    design = sp.FilterDesign(wavelet=case.initial_wavelet(45), dt=case.survey.dt, weight=0.01)
    _, _, wavelet = sp.estimate_filter(J[:3], scattered[:3], case.perturbation, design)
    assert match(wavelet, case.wavelet) > 0.995
    transform = sp.Curvelet(case.model.shape)
    x, _, residual = sp.linearized_bregman(J, lazy, transform=transform, batch_size=2, passes=0.5)
    assert len(residual) == 3 and len(set(lazy.read)) == len(lazy.read) == 6
    assert x.dtype == np.float32 and x.any()


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("estimate", [False, True])
def test_any_amplitude_gives_the_same_image(case, scattered, invert, scale, estimate):
    options = {"estimate_source": estimate, "passes": 0.5}
    expected = invert(scattered, case.wavelet, **options).image
    found = invert(scattered * np.float32(scale), case.wavelet, **options).image
    assert error(found.astype(float) / scale, expected) < 1e-3


@pytest.mark.parametrize(
    "change",
    [
        {"mute_first_arrivals": False},
        {"min_offset": 200.0},
        {"max_offset": 400.0},
        {"band": (6.0, 12.0)},
        {"record_length": 0.7},
        {"half_integration": False},
        {"depth_scaling": False},
        {"illumination": True},
        {"line_source": True},
    ],
    ids=lambda change: next(iter(change)),
)
def test_each_weight_changes_the_image_and_reads_only_the_batch(case, scattered, invert, change):
    plain, changed = Watched(scattered), Watched(scattered)
    options = {"batch_size": 2, "passes": 1 / 6}
    expected = invert(plain, case.wavelet, **options).image
    found = invert(changed, case.wavelet, conditioning=sp.Conditioning(**change), **options).image
    assert np.isfinite(found).all() and error(found, expected) > 0.01
    assert changed.read == plain.read and len(plain.read) == 2


def test_dead_traces_and_shots_carry_no_weight(case, scattered, invert):
    live = np.arange(scattered.shape[1]) % 3 > 0
    holed = scattered * live[:, None]
    holed[5] = 0
    thinned = dataclasses.replace(
        case,
        survey=sp.Survey(
            case.survey.sources,
            case.survey.receivers[0][live],
            dt=case.survey.dt,
            nt=case.survey.nt,
        ),
    )
    expected = sp.splsrtm(
        case.model, thinned.survey, holed[:, live], case.wavelet, water_depth=case.water_depth
    )
    found = invert(holed, case.wavelet)
    assert error(found.image, expected.image) < 0.02
    assert match(found.image, case.perturbation) > 0.7


def test_receivers_outside_are_refused_or_dropped(case, scattered, known):
    survey = case.survey
    receivers = np.vstack([survey.receivers[0], [[-500.0, 20.0]]])
    wider = sp.Survey(survey.sources, receivers, dt=survey.dt, nt=survey.nt)
    arguments = case.model, wider, np.pad(scattered, ((0, 0), (0, 1), (0, 0)), "edge"), case.wavelet
    with pytest.raises(ValueError, match="drop_outside"):
        sp.splsrtm(*arguments)
    with pytest.warns(UserWarning, match="Dropped 12"):
        found = sp.splsrtm(
            *arguments,
            water_depth=case.water_depth,
            conditioning=sp.Conditioning(drop_outside=True),
        )
    assert error(found.image, known.image) < 1e-5


def test_any_transform_serves(case, scattered, invert, known):
    """A complex-linear tight frame, as those of curvelops are."""
    fourier = pylops.signalprocessing.FFT2D(case.model.shape, dtype="complex128")
    found = invert(scattered, case.wavelet, sparsity=sp.Sparsity(transform=fourier))
    assert found.image.dtype == np.float32
    assert 0.8 < match(found.image, known.image) < 0.9999


def test_curvelops_serves(case, scattered, invert, known):
    pytest.importorskip("curvelops", reason="curvelops needs the licensed CurveLab")
    found = invert(scattered, case.wavelet, sparsity=sp.Sparsity(transform="curvelops"))
    assert match(found.image, known.image) > 0.9


@pytest.mark.parametrize("quiet_start", [False, True])
def test_noise_is_measured(case, scattered, invert, quiet_start):
    noisy = add_noise(scattered, 2.0)
    level = np.std(noisy - scattered)
    if quiet_start:
        noisy[:, :, : case.survey.nt // 2] = 0
    found = invert(noisy, case.wavelet, noise_std="auto", passes=0.5)
    assert found.noise_std == pytest.approx(level, rel=0.06)


@pytest.mark.parametrize("change", [{}, {"line_source": True, "band": (6, 14), "max_offset": 700}])
def test_the_noise_level_passes_through_the_weights(case, invert, change):
    """Pure noise is inside its ball at a level a little too high, and outside a little too low."""
    noise = np.random.default_rng(0).standard_normal((12, 40, case.survey.nt))
    options = {"batch_size": 6, "passes": 0.5, "conditioning": sp.Conditioning(**change)}
    assert not invert(noise, case.wavelet, noise_std=1.04, **options).image.any()
    assert invert(noise, case.wavelet, noise_std=0.96, **options).image.any()


@pytest.mark.slow
def test_unannounced_noise_does_not_wreck_the_image(case, scattered, invert):
    noisy = add_noise(scattered, 2.0)
    guarded = invert(noisy, case.wavelet, passes=2)
    papers = invert(noisy, case.wavelet, passes=2, estimation=sp.Estimation(plain=True))
    assert match(guarded.image, case.perturbation) > match(papers.image, case.perturbation) + 0.05


def test_callback_and_progress_bar(case, scattered, invert, capsys):
    seen = []
    found = invert(scattered, case.wavelet, passes=0.25, callback=seen.append, show=True)
    assert [len(result.history) for result in seen] == [1, 2, 3]
    np.testing.assert_array_equal(seen[-1].image, found.image)
    assert "3/3" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:The wavelet")
def test_data_that_hold_nothing_are_refused(case, scattered, invert):
    for wavelet, options in [(case.wavelet, {}), (None, {"estimate_source": True})]:
        with pytest.raises(ValueError, match="all zero"):
            invert(0 * scattered, wavelet, **options)
    with pytest.raises(ValueError, match="all zero"):
        sp.rtm(case.model, case.survey, 0 * scattered, case.wavelet)
    with pytest.raises(ValueError, match="mutes leave none"):
        invert(scattered, case.wavelet, conditioning=sp.Conditioning(record_length=0.05))
    spoilt = scattered.copy()
    spoilt[:, 7, 30] = np.nan
    with pytest.raises(ValueError, match=r"shot \d+, trace 7"):
        invert(spoilt, case.wavelet)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wavelet": None}, "estimate_source=True"),
        ({"data_kind": "raw"}, "'scattered', 'total'"),
        ({"imaging": "ISIC"}, "'hybrid'"),
        ({"noise_std": "high"}, "'auto'"),
        ({"noise_std": -1}, "noise_std"),
        ({"passes": float("nan")}, "passes"),
        ({"batch_size": 1.5}, "batch_size"),
        ({"seed": -1}, "seed"),
        ({"water_depth": 1e5}, "mutes the whole model"),
        ({"conditioning": {"band": (1, 2)}}, r"Conditioning\(...\)"),
        ({"conditioning": sp.Conditioning(min_offset=1e5)}, "No trace"),
        ({"conditioning": sp.Conditioning(band=(200, 300))}, "band"),
        ({"estimation": sp.Estimation(per_shot=True)}, "estimate_source=True"),
        ({"sparsity": sp.Sparsity(transform=pylops.Identity(5))}, "takes 5"),
    ],
)
def test_bad_arguments(case, scattered, invert, options, message):
    with pytest.raises(ValueError, match=message):
        invert(scattered, **{"wavelet": case.wavelet} | options)


@pytest.mark.parametrize(
    ("group", "options"),
    [
        (sp.Conditioning, {"band": (30, 5)}),
        (sp.Conditioning, {"illumination": "no"}),
        (sp.Conditioning, {"min_offset": 5, "max_offset": 1}),
        (sp.Estimation, {"polarity": "up"}),
        (sp.Estimation, {"polarity": "hard_floor", "plain": True}),
        (sp.Sparsity, {"transform": "curvelet"}),
    ],
)
def test_bad_options(group, options):
    with pytest.raises(ValueError, match=next(iter(options))):
        group(**options)


def test_line_source_turns_the_3d_green_function_into_the_2d_one():
    from pylops_splsrtm._conditioning.line_source import LineSource

    v, dt, nt, r = 2000.0, 0.002, 600, np.array([500.0, 900.0, 1500.0])
    model = sp.Model(np.full((201, 41), v), spacing=(10.0, 10.0))
    survey = sp.Survey([[200.0, 200.0]], np.column_stack([200 + r, 200 + 0 * r]), dt=dt, nt=nt)
    delay = 0.08
    point = [sp.wavelets.ricker(15.0, dt, delay=delay + x / v, nt=nt) / (4 * np.pi * x) for x in r]
    found = LineSource(model, survey, delay, 1 / 15).apply(np.array(point), 0)
    assert (
        error(found, sp.simulate(model, survey, sp.wavelets.ricker(15.0, dt, delay=delay))[0])
        < 0.05
    )


@pytest.mark.slow
def test_3d_with_estimation():
    """The record is hardly longer than the wavelet, and the direct wave 300 times the rest."""
    case, seen = sp.datasets.layered3d(size="tiny"), []
    found = sp.splsrtm(
        case.model,
        case.survey,
        case.total_data(),
        case.initial_wavelet(45.0),
        estimate_source=True,
        data_kind="total",
        water_depth=case.water_depth,
        passes=3,
        callback=seen.append,
    )
    one_pass = seen[len(seen) // 3 - 1]
    assert match(one_pass.image, case.perturbation) > 0.4
    assert match(one_pass.wavelet, case.wavelet) > 0.99
    assert found.history.residual[-1] < 0.5
    assert match(found.image, case.perturbation) > 0.55
    assert match(found.wavelet, case.wavelet) > 0.9999
