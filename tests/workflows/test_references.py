"""What pins an estimated wavelet, and what a run may then claim.

Most records here are exact, and owe nothing to the package's solver: at one velocity, a plane
contrast of density reflects alike at all angles, so its echo is the wave of a mirrored source.
"""

import functools
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pylops
import pytest
from scipy import ndimage, signal, special

import pylops_splsrtm as sp
from pylops_splsrtm.datasets import match

pytestmark = pytest.mark.slow

DT, WATER, SIZE = 0.004, 1500.0, 1024
F = np.fft.rfftfreq(SIZE, DT)
TIMING = {"delay", "phase", "polarity"}
AIR_GUN = sp.Wavelet(sp.wavelets.minimum_phase((6, 24), DT, lowpass=30))
SYMMETRIC = sp.wavelets.zero_phase(sp.wavelets.ricker(16.0, DT), DT)

SEA = sp.Model(np.full((110, 70), WATER), 10.0)
X, Z = SEA.axes
SHOTS = np.linspace(480, 1040, 8)
STREAMER = sp.Survey(
    [(x, 10) for x in SHOTS],
    [[(x - offset, 10) for offset in range(60, 441, 20)] for x in SHOTS],
    dt=DT,
    nt=260,
)
SPREAD = sp.Survey(
    [(x, 10) for x in np.linspace(100, 1000, 10)], [(x, 10) for x in X[::3]], dt=DT, nt=280
)
# A plane is its depth at x = 0, its slopes, and its reflection coefficient.
FLOOR, BEDS = (300.0, 0.0, 0.3), [(470.0, 0.03, -0.08), (600.0, -0.04, 0.1)]
# A plane through the source mirrors it onto itself, and so gives the direct wave.
DIRECT = (10.0, 0.0, 1.0)


def spectrum(wavelet):
    return np.fft.rfft(wavelet.samples, SIZE) * np.exp(-2j * np.pi * F * wavelet.start)


def echoes(planes, wavelet=AIR_GUN, survey=STREAMER, *, ghosts=False, point=False):
    """The primaries of some planes, from a line source in 2D unless it is a `point`."""
    band = (F > 0) & (F < 70)
    k, sides = 2 * np.pi * F[band] / WATER, (1, -1) if ghosts else (1,)
    spectra = np.zeros((len(survey), len(survey.receivers[0]), F.size), complex)
    for shot, source in enumerate(survey.sources):
        for depth, *slopes, strength in planes:
            normal = np.append(np.negative(slopes), 1)
            for below, above in ((a, b) for a in sides for b in sides):
                start, ends = source.copy(), survey.receivers[shot].copy()
                start[-1] *= below
                ends[:, -1] *= above
                mirrored = start + 2 * normal * (depth - normal @ start) / (normal @ normal)
                r = np.linalg.norm(ends - mirrored, axis=1)[:, None]
                if point or source.size == 3:
                    wave = np.exp(-1j * k * r) / (4 * np.pi * r)
                else:
                    wave = -0.25j * special.hankel2(0, k * r)
                spectra[shot][:, band] += below * above * strength * wave
    return np.fft.irfft(spectra * spectrum(wavelet))[..., : survey.nt]


def misplacement(result, true):
    """The delay in s and the rotation in degrees that best lay the true wavelet on the estimate."""
    cross = spectrum(result.full_wavelet) * spectrum(true).conj()
    fits = np.fft.ifft(cross, 16 * SIZE)
    best = np.abs(fits).argmax()
    return np.fft.fftfreq(fits.size, 1 / (SIZE * DT))[best], np.angle(fits[best], deg=True)


def assert_timed(result, true):
    """The delay is allowed less than the 4 ms that an error of a third of a cell would cause."""
    delay, degrees = misplacement(result, true)
    assert result.determined == TIMING, result.notes
    assert abs(delay) < 0.004 and abs(degrees) < 25, (delay, degrees)


def assert_pinned(result, true=AIR_GUN):
    assert_timed(result, true)
    a, b = spectrum(result.full_wavelet), spectrum(true)
    assert np.vdot(a, b).real > 0.9 * np.linalg.norm(a) * np.linalg.norm(b)


def match_with(planes, image):
    """With the earth's steps, at the short wavelengths and away from the line's ends."""
    earth = -sum(size * np.tanh((Z - top - slope * X[:, None]) / 4) for top, slope, size in planes)
    return match(*((a - ndimage.gaussian_filter1d(a, 3))[30:90] for a in (image, earth)))


def estimate(data, guess=None, *, model=SEA, survey=STREAMER, options=None, **facts):
    options = {"water_depth": 200.0} | (options or {})
    estimation = sp.Estimation(**facts)
    return sp.splsrtm(
        model, survey, data, guess, estimate_source=True, estimation=estimation, **options
    )


def said(result, words):
    return any(words in note for note in result.notes)


def without_floor(data, after=0.18):
    """As a processor's mute leaves them if it ends so long after the floor's reflection is due."""
    due = np.hypot(STREAMER.offsets(0), 2 * (FLOOR[0] - 10))[:, None] / WATER
    return data * np.clip((STREAMER.times - due - after) / 0.03, 0, 1)


@pytest.fixture(scope="module")
def marine():
    return echoes([FLOOR, *BEDS])


@pytest.fixture(scope="module")
def pinned(marine):
    return estimate(marine, sea_floor=FLOOR[0])


def test_the_floor_gives_the_image_of_the_true_wavelet(marine, pinned):
    assert_pinned(pinned)
    known = sp.splsrtm(SEA, STREAMER, marine, AIR_GUN, water_depth=200.0)
    assert match(pinned.image, known.image) > 0.9
    assert match(pinned.image[:, Z > 400], known.image[:, Z > 400]) > 0.85


@pytest.mark.parametrize("seed", [1, 2])
def test_the_seed_does_not_move_a_pinned_wavelet(marine, pinned, seed):
    other = estimate(marine, sea_floor=FLOOR[0], options={"seed": seed})
    assert_pinned(other)
    assert match(other.wavelet, pinned.wavelet) > 0.98


@pytest.mark.parametrize("depth", [303.0, 305.0, 308.5])
def test_a_floor_between_rows(depth):
    assert_pinned(estimate(echoes([(depth, 0, 0.3), *BEDS]), sea_floor=depth))


@pytest.mark.parametrize("slope", [-0.1, 0.15])
def test_a_dipping_floor_by_columns_and_by_picks(slope):
    top = 320 - 650 * slope
    data, picks = echoes([(top, slope, 0.3), BEDS[1]]), np.array([X[0], 400, X[-1]])
    by_columns = estimate(data, sea_floor=top + slope * X)
    by_picks = estimate(data, sea_floor=np.column_stack([picks, top + slope * picks]))
    assert_pinned(by_columns)
    assert match(by_picks.image, by_columns.image) > 0.999


def test_ghosts_neither_delay_nor_rotate_the_wavelet():
    data, model = echoes([FLOOR, *BEDS], ghosts=True), replace(SEA, free_surface=True)
    result = estimate(data, model=model, sea_floor=FLOOR[0])
    assert_timed(result, AIR_GUN)
    known = sp.splsrtm(model, STREAMER, data, AIR_GUN, water_depth=200.0)
    assert match(result.image, known.image) > 0.9


def test_a_floor_that_dips_two_ways_in_3d():
    model = sp.Model(np.full((26, 22, 26), WATER), 16.0)
    x, y, _ = model.axes
    spread = [(a, b, 16) for a in range(80, 321, 60) for b in range(80, 261, 60)]
    survey = sp.Survey([(130, 120, 16), (270, 210, 16)], spread, dt=DT, nt=150)
    wavelet = sp.Wavelet(sp.wavelets.minimum_phase((5, 16), DT, lowpass=19))
    data = echoes([(250, 0.08, -0.06, 0.3)], wavelet, survey)
    floor = 250 + 0.08 * x[:, None] - 0.06 * y
    assert_pinned(estimate(data, model=model, survey=survey, sea_floor=floor), wavelet)


@pytest.mark.parametrize("power", [1, 2])
def test_data_gained_in_time(marine, power):
    assert_pinned(estimate(1e4 * marine * STREAMER.times**power, sea_floor=FLOOR[0]))


def test_a_point_source_is_not_taken_for_a_rotation_of_45_degrees():
    options = {"conditioning": sp.Conditioning(line_source=True)}
    assert_pinned(estimate(echoes([FLOOR, *BEDS], point=True), sea_floor=FLOOR[0], options=options))


def test_a_floor_is_hard_unless_it_is_called_soft():
    data = echoes([(FLOOR[0], 0, -0.2), *BEDS])
    soft = estimate(data, sea_floor=FLOOR[0], polarity="soft_floor")
    assert_pinned(soft)
    assert match(estimate(data, sea_floor=FLOOR[0]).image, soft.image) < -0.99


@functools.cache
def over_faster_rock():
    """Records from a grid twice as fine, less the direct wave. The floor is at 297.5 m."""
    z = 5.0 * np.arange(139) + np.zeros((219, 1))
    vp = np.select([z < 298, z < 480, z < 600], [WATER, 1750, 1850], 1750)
    earth = sp.Model(vp, 5.0, rho=np.where(z < 298, 1000, 1800))
    water = sp.Model(np.full(z.shape, WATER), 5.0, rho=np.full(z.shape, 1000))
    return sp.simulate(earth, STREAMER, AIR_GUN) - sp.simulate(water, STREAMER, AIR_GUN)


@pytest.mark.parametrize("smoothing", [0.01, 3], ids=["sharp", "smoothed"])
def test_the_models_own_floor_gives_phase_and_polarity_but_no_delay(smoothing):
    vp = ndimage.gaussian_filter1d(np.where(Z < 298, WATER, 1780.0), smoothing)
    result = estimate(over_faster_rock(), model=sp.Model(np.tile(vp, (X.size, 1)), 10.0))
    assert result.determined == {"phase", "polarity"}, result.notes
    assert abs(misplacement(result, AIR_GUN)[1]) < 25
    assert said(result, "The wavelet's delay is")


@pytest.mark.parametrize("seed", range(4))
def test_a_model_that_has_the_floors_shape_wrong_still_gives_the_wavelet(seed):
    """Smoothing moves the floor up or down by the rock that lies under it."""
    wrong = 18 * np.sin(X / 55 + np.random.default_rng(seed).uniform(0, 2 * np.pi))
    slowness2 = np.where(Z - wrong[:, None] < 297.5, WATER, 1780.0) ** -2
    model = sp.Model(ndimage.gaussian_filter1d(slowness2, 3) ** -0.5, 10.0)
    result = estimate(over_faster_rock(), model=model)
    delay, degrees = misplacement(result, AIR_GUN)
    assert result.determined == {"phase", "polarity"}, result.notes
    assert abs(degrees) < 25 and abs(delay) < np.abs(wrong).max() / WATER


@pytest.mark.parametrize("deeper", [15, 40, 70])
def test_a_models_floor_that_is_too_deep_does_not_make_zero_phase_data_early(deeper):
    vp = ndimage.gaussian_filter1d(np.where(Z - deeper < FLOOR[0], WATER, 1540.0), 1)
    model = sp.Model(np.tile(vp, (X.size, 1)), 10.0)
    result = estimate(echoes([FLOOR, *BEDS], SYMMETRIC), model=model)
    delay, degrees = misplacement(result, SYMMETRIC)
    assert result.determined == {"phase", "polarity"}, result.notes
    assert abs(delay) < 0.004 and abs(degrees) < 25


@pytest.mark.parametrize(("true", "deeper"), [(SYMMETRIC, 40), (AIR_GUN, 110)])
def test_a_given_depth_that_the_reflection_comes_too_soon_for_determines_nothing(true, deeper):
    with pytest.warns(UserWarning, match="before any wave could return from the given depth"):
        result = estimate(echoes([FLOOR, *BEDS], true), sea_floor=FLOOR[0] + deeper)
    assert not result.determined


def test_an_early_guess_lets_the_source_be_early():
    early = sp.Wavelet(SYMMETRIC.samples, SYMMETRIC.start - 0.06)
    assert_pinned(estimate(echoes([FLOOR, *BEDS], early), early, sea_floor=FLOOR[0]), early)


@pytest.mark.parametrize("slope", [-0.1, 0.08])
def test_one_depth_for_a_dipping_floor_gives_all_but_the_delay(slope):
    data = echoes([(320 - 650 * slope, slope, 0.3), BEDS[1]])
    with pytest.warns(UserWarning, match="strays from the given depth"):
        result = estimate(data, sea_floor=320.0)
    assert result.determined == {"phase", "polarity"}, result.notes
    assert abs(misplacement(result, AIR_GUN)[1]) < 25


@pytest.mark.parametrize("error", [-15, 15])
def test_a_well_gives_the_delay_that_a_models_floor_leaves_open(error):
    rng, depths = np.random.default_rng(0), np.arange(350.0, 1050.0)
    tops, steps = np.sort(rng.uniform(400, 1030, 30)), np.diff(rng.normal(0, 0.06, 31))
    beds = [(top, 0, step / 2) for top, step in zip(tops, steps, strict=True)]
    survey = sp.Survey(STREAMER.sources, STREAMER.receivers, dt=DT, nt=400)
    data = echoes([FLOOR, *beds], survey=survey)
    rho = 1850 * np.exp((depths[:, None] > tops) @ steps)
    well = sp.Well(640.0, depths, np.full(depths.size, WATER), rho)
    vp = WATER + 5 * (10 * np.arange(110) > FLOOR[0] + error) + np.zeros((X.size, 1))
    invert = functools.partial(estimate, data, model=sp.Model(vp, 10.0), survey=survey)
    alone, tied = (misplacement(invert(well=each), AIR_GUN) for each in (None, well))
    assert abs(alone[0]) > 0.012 > 2 * abs(tied[0]) and abs(tied[1] - alone[1]) < 3, (alone, tied)


def test_an_initial_image_gives_the_delay_that_a_models_floor_leaves_open(marine, pinned):
    model = replace(SEA, vp=SEA.vp + 5 * (FLOOR[0] + 15 < Z))
    alone, going_on = (
        estimate(marine, model=model, options={"initial": image}) for image in (None, pinned.image)
    )
    assert (
        abs(misplacement(alone, AIR_GUN)[0]) > 0.012 > 2 * abs(misplacement(going_on, AIR_GUN)[0])
    )
    assert match(going_on.image, pinned.image) > 0.9


@pytest.mark.parametrize("seed", range(3))
def test_noise_that_hides_the_floor_in_a_trace_does_not_lose_it(marine, seed):
    noise = np.random.default_rng(seed).normal(0, 0.35 * np.abs(marine).max(), marine.shape)
    assert_timed(estimate(marine + noise, sea_floor=FLOOR[0]), AIR_GUN)


@pytest.mark.parametrize("seed", range(3))
def test_noise_alone_is_not_lined_up_into_a_floor(marine, seed):
    noise = signal.fftconvolve(
        np.random.default_rng(seed).normal(size=marine.shape), AIR_GUN.samples[None, None], "same"
    )
    with pytest.warns(UserWarning, match="sea floor was not used"):
        assert not estimate(noise, sea_floor=FLOOR[0], options={"passes": 0.25}).determined


@pytest.mark.parametrize("free_surface", [False, True])
def test_arrays_are_not_taken_for_a_part_of_the_wavelet(free_surface):
    guns = sp.PointArray([(-30, 0), (0, 5), (25, 10)], [1, 2, 1.5], [0.0, 0.012, 0.02])
    group = sp.PointArray([(-10, 0), (10, 8)], delays=[0.008, 0.016])
    arrays = {"source_array": guns, "receiver_array": group}
    survey = sp.Survey(STREAMER.sources, STREAMER.receivers, dt=DT, nt=260, **arrays)
    data = 0
    for gun, weight, delay in zip(guns.offsets, guns.weights, guns.delays, strict=True):
        for phone, late in zip(group.offsets, group.delays, strict=True):
            spreads = [spread + phone for spread in STREAMER.receivers]
            pair = sp.Survey(STREAMER.sources + gun, spreads, dt=DT, nt=260)
            wavelet = sp.Wavelet(weight * AIR_GUN.samples, delay + late)
            data = data + echoes([FLOOR, *BEDS], wavelet, pair, ghosts=free_surface)
    model = replace(SEA, free_surface=free_surface)
    assert_timed(estimate(data, model=model, survey=survey, sea_floor=FLOOR[0]), AIR_GUN)


def test_a_floor_that_meets_the_shore(marine):
    vp = SEA.vp + 5 * (FLOOR[0] < Z)
    vp[X < 450] = 1700.0
    assert estimate(marine, model=sp.Model(vp, 10.0)).determined == {"phase", "polarity"}


def test_a_late_guess_finds_the_floor_behind_a_late_mute():
    wavelet = sp.Wavelet(AIR_GUN.samples, 0.3)
    survey = sp.Survey(STREAMER.sources, STREAMER.receivers, dt=DT, nt=335)
    since = survey.times - survey.offsets(0)[:, None] / WATER - 0.3
    data = echoes([FLOOR, *BEDS], wavelet, survey) * np.clip((since - 0.12) / 0.04, 0, 1)
    guess = sp.Wavelet(sp.wavelets.ricker(14.0, DT), 0.28)
    assert_timed(estimate(data, guess, survey=survey, sea_floor=FLOOR[0]), wavelet)


def test_the_tail_of_a_muted_direct_wave_is_not_taken_for_a_late_one(marine):
    late = STREAMER.times - STREAMER.offsets(0)[:, None] / WATER
    muted = (marine + echoes([DIRECT])) * np.clip((late - 0.1) / 0.02, 0, 1)
    with pytest.warns(UserWarning, match='removed from the data, use data_kind="scattered"'):
        result = estimate(muted, sea_floor=FLOOR[0], options={"data_kind": "total"})
    assert_pinned(result)


def test_zeros_before_a_late_source_are_not_taken_for_a_mute(marine):
    raw = np.pad(marine + echoes([DIRECT]), ((0, 0), (0, 0), (35, 0)))[..., : STREAMER.nt]
    late = sp.Wavelet(AIR_GUN.samples, 35 * DT)
    result = estimate(raw, late, options={"data_kind": "total"})
    assert result.determined == TIMING | {"scale"}
    assert abs(misplacement(result, late)[0]) < DT


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("true", "after"), [(AIR_GUN, 0.0), (SYMMETRIC, -0.05)])
def test_a_floor_that_the_mute_cuts_into_guides_the_run_but_determines_nothing(true, after, sign):
    true = sp.Wavelet(sign * true.samples, true.start)
    data = without_floor(echoes([FLOOR, *BEDS], true), after)
    result = estimate(data, sea_floor=FLOOR[0])
    assert not result.determined
    assert said(result, "mute cuts into the sea floor's reflection")
    known = sp.splsrtm(SEA, STREAMER, data, true, water_depth=200.0)
    assert match(result.image[:, Z > 400], known.image[:, Z > 400]) > 0.85


@pytest.mark.parametrize("after", [0.0, 0.03, 0.06, 0.09])
def test_a_bed_behind_a_mute_is_never_claimed_as_the_floor(after):
    data = without_floor(echoes([FLOOR, (390.0, 0.0, -0.2), *BEDS], SYMMETRIC), after)
    with warnings.catch_warnings(action="ignore"):
        assert not estimate(data, sea_floor=FLOOR[0]).determined


def test_a_floor_that_was_muted_away_is_not_used(marine):
    with pytest.warns(UserWarning, match="sea floor was not used"):
        result = estimate(without_floor(marine), sea_floor=FLOOR[0])
    assert not result.determined
    assert said(result, "sea floor was not used") and said(result, "A reference would settle")


@pytest.mark.parametrize(("sign", "polarity"), [(1, None), (-1, "negative_peak")])
def test_zero_phase_data_need_no_floor(sign, polarity):
    wavelet = sp.Wavelet(sign * SYMMETRIC.samples, SYMMETRIC.start)
    data = without_floor(echoes([FLOOR, *BEDS], wavelet))
    result = estimate(data, phase="zero", polarity=polarity)
    assert_timed(result, wavelet)
    known = sp.splsrtm(SEA, STREAMER, data, wavelet, water_depth=200.0)
    assert match_with(BEDS, result.image) > max(match_with(BEDS, known.image) - 0.05, 0.5)


def test_two_references_that_agree_keep_their_claims():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Two references")
        result = estimate(echoes([FLOOR, *BEDS], SYMMETRIC), phase="zero", sea_floor=FLOOR[0])
    assert_pinned(result, SYMMETRIC)


@pytest.mark.parametrize(
    ("word", "late", "degrees"), [("delay", 0.04, 0), ("phase", 0, 60), ("polarity", 0, 180)]
)
def test_what_two_references_disagree_on_is_not_claimed(word, late, degrees):
    wavelet = sp.wavelets.rotate(sp.Wavelet(SYMMETRIC.samples, SYMMETRIC.start + late), degrees)
    with pytest.warns(UserWarning, match=f"Two references disagree on the wavelet's {word}:"):
        result = estimate(echoes([FLOOR, *BEDS], wavelet), phase="zero", sea_floor=FLOOR[0])
    assert result.determined == TIMING - {word}


def test_with_no_reference_the_guess_does_not_decide_the_image():
    beds = [(260, 0.02, 0.1), (390, -0.03, -0.08), *BEDS]
    true = sp.Wavelet(SYMMETRIC.samples, SYMMETRIC.start + 0.08)
    data, options = echoes(beds, true, SPREAD), {"water_depth": 150.0}
    known = sp.splsrtm(SEA, SPREAD, data, true, **options).image
    flat, images = sp.wavelets.zero_phase(sp.wavelets.flat((2, 6, 28, 38), DT), DT), []
    for centre, degrees in [(0.02, 0), (0.2, 0), (0.08, 90), (0.14, -130)]:
        guess = sp.wavelets.rotate(sp.Wavelet(flat.samples, flat.start + centre), degrees)
        result = estimate(data, guess, survey=SPREAD, options=options)
        assert not result.determined
        assert said(result, "delay is in doubt") and said(result, "A reference would settle")
        images.append(result.image)
    assert min(abs(match(image, images[0])) for image in images) > 0.95
    assert min(abs(match_with(beds, image)) for image in images) > match_with(beds, known) - 0.07


@pytest.mark.parametrize("error", [-0.02, 0.02])
def test_a_wrong_velocity_does_not_move_zero_phase_data_that_have_no_reference(error):
    data = echoes([(260, 0.02, 0.1), (390, -0.03, -0.08), *BEDS], SYMMETRIC, SPREAD)
    model = replace(SEA, vp=SEA.vp * (1 + error))
    result = estimate(data, model=model, survey=SPREAD, options={"water_depth": 150.0})
    assert not result.determined and abs(misplacement(result, SYMMETRIC)[0]) < 0.004


SHORT = sp.Survey(
    [(x, 10) for x in np.linspace(410, 690, 10)],
    [(x, 10) for x in np.linspace(400, 700, 16)],
    dt=DT,
    nt=280,
)


def under_the_array(data):
    """The result, and its mean envelope by depth with a peak of 1."""
    result = estimate(data, survey=SHORT, options={"water_depth": 100.0})
    level = np.abs(signal.hilbert(result.image[45:65], 256))[:, : Z.size].mean(axis=0)
    return result, level / level.max()


def test_a_ring_goes_to_the_wavelet():
    train = np.zeros(101)
    train[::50] = 1, 0.55, 0.3
    ringing = sp.Wavelet(np.convolve(sp.wavelets.ricker(18.0, DT), train))
    result, level = under_the_array(echoes([(200, 0, 0.2)], ringing, SHORT))
    assert said(result, "a bubble or a ring")
    assert level[Z > 310].max() < 0.15
    pulse = np.abs(signal.hilbert(result.full_wavelet.samples, SIZE))
    assert pulse[pulse.argmax() + 50] / pulse.max() == pytest.approx(0.55, abs=0.15)


def test_layers_under_a_short_array_stay_in_the_image():
    """Their lags are those of the ring above at zero offset, and differ only by moveout."""
    wavelet = sp.Wavelet(sp.wavelets.ricker(18.0, DT))
    result, level = under_the_array(
        echoes([(200, 0, 0.2), (350, 0, 0.14), (500, 0, 0.09)], wavelet, SHORT)
    )
    assert not said(result, "a bubble or a ring")
    assert level[abs(Z - 350) < 50].max() > 0.35 and level[abs(Z - 500) < 50].max() > 0.2


@pytest.mark.parametrize(
    "live", [slice(0, None, 3), slice(1, None, 3), slice(2, None, 3), slice(-3, None)], ids=str
)
def test_the_direct_wave_is_fitted_in_shots_that_fired(case, total, invert, live):
    data = np.zeros_like(total)
    data[live] = total[live]
    result = invert(data, estimate_source=True, data_kind="total")
    found, true = (np.fft.rfft(each, SIZE) for each in (result.wavelet, case.wavelet))
    assert result.determined == TIMING | {"scale"}
    assert np.linalg.norm(found - true) < 0.1 * np.linalg.norm(true)


@pytest.mark.parametrize("factor", [1e-6, 1e5])
def test_an_implausible_scale_is_not_claimed(case, scattered, invert, known, factor):
    with pytest.warns(UserWarning, match="scale is implausible"):
        result = invert(factor * scattered, case.wavelet)
    assert known.determined == TIMING | {"scale"} and result.determined == TIMING
    assert match(result.image, known.image) > 0.999


def test_the_packages_own_wavelet_gives_no_dispersion_warning(marine):
    coarse = sp.Model(np.full((56, 36), WATER), 20.0)
    with pytest.warns(sp.DispersionWarning):
        sp.simulate(coarse, STREAMER[:1], AIR_GUN)
    with warnings.catch_warnings():
        warnings.simplefilter("error", sp.DispersionWarning)
        predicted = estimate(marine, model=coarse, sea_floor=FLOOR[0]).predict(STREAMER[4:5])
    assert match(predicted[0], marine[4]) > 0.7


def test_nothing_to_compare_is_not_nothing_explained(marine):
    def run(data, **options):
        return sp.splsrtm(SEA, STREAMER, data, AIR_GUN, water_depth=200.0, **options)

    at_once = run(marine, batch_size=len(marine))
    assert np.isnan(at_once.explained) and np.isnan(at_once.explained_by_shot).all()
    assert not said(at_once, "explains 0%")
    misfired = marine.copy()
    misfired[[2, 5]] = 0
    result = run(misfired, passes=2)
    assert list(np.flatnonzero(np.isnan(result.explained_by_shot))) == [2, 5]
    assert result.explained > 0.3


@pytest.mark.parametrize(
    ("facts", "message"),
    [
        ({"sea_floor": np.nan}, "sea_floor must hold finite depths"),
        ({"sea_floor": []}, "sea_floor must hold finite depths"),
        ({"sea_floor": "deep"}, "sea_floor"),
        ({"sea_floor": -300}, "sea_floor is about -300 m.*positive down"),
        ({"sea_floor": 984}, "sea_floor is about 984 m.*from z = 0 to 690"),
        ({"sea_floor": [300] * 7}, r"sea_floor has shape \(7,\).*\(110,\)"),
        ({"sea_floor": [(0, 0, 300), (900, 0, 310)]}, "rows of x and depth"),
        ({"phase": "minimum"}, "phase.*zero"),
        ({"phase": 0}, "phase.*zero"),
        ({"phase": "zero", "plain": True}, "plain=True.*no phase"),
        ({"sea_floor": 300, "plain": True}, "plain=True.*no sea_floor"),
    ],
)
def test_bad_references(marine, facts, message):
    with pytest.raises(ValueError, match=message):
        estimate(marine, **facts)


def in_pairs(**options):
    options |= {"batch_size": 2}
    return estimate(echoes([FLOOR, *BEDS]), sea_floor=FLOOR[0], options=options)


@pytest.fixture(scope="module")
def serial():
    return in_pairs()


def test_two_ranks_find_the_serial_wavelet(serial, mpiexec, tmp_path):
    done = mpiexec(2, __file__, tmp_path)
    assert done.returncode == 0, done.stderr
    for rank in range(2):
        found = np.load(tmp_path / f"rank{rank}.npz")
        assert set(found["determined"]) == serial.determined == TIMING
        for name in ("image", "wavelet"):
            expected = getattr(serial, name)
            assert np.linalg.norm(found[name] - expected) < 1e-3 * np.linalg.norm(expected)


def test_a_resumed_run_keeps_its_reference(serial, tmp_path):
    in_pairs(passes=0.5, checkpoint=tmp_path / "state")
    resumed = in_pairs(checkpoint=tmp_path / "state")
    np.testing.assert_array_equal(resumed.image, serial.image)
    np.testing.assert_array_equal(resumed.wavelet, serial.wavelet)
    assert (resumed.determined, resumed.notes) == (TIMING, serial.notes)


@pytest.mark.parametrize("lags", [(-5, 5), (-3, 8), (-7, 2), (0, 4)])
def test_a_zero_phase_filter_is_the_best_symmetric_one(lags):
    rng, nt, reach = np.random.default_rng(0), 40, min(-lags[0], lags[1])
    predicted, observed = rng.standard_normal((2, 3, nt))
    design = sp.FilterDesign(lags=lags, weight=0, zero_phase=True)
    taps, found, _ = sp.estimate_filter(pylops.Identity((3, nt)), observed, predicted, design)
    pairs = [predicted @ (np.eye(nt, k=k) + np.eye(nt, k=-k)) for k in range(1, reach + 1)]
    columns = np.reshape([predicted, *pairs], (reach + 1, -1)).T
    half = np.append(np.linalg.lstsq(columns, observed.ravel())[0], np.zeros(nt))
    assert set(found) >= set(range(-reach, reach + 1))
    np.testing.assert_allclose(taps, half[np.abs(found)], atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_equal_shots_keep_the_floors_wavelet_when_each_may_have_its_own(seed):
    data = echoes([FLOOR, *BEDS])
    common, each = (
        estimate(data, options={"seed": seed}, sea_floor=FLOOR[0], per_shot=per_shot)
        for per_shot in (False, True)
    )
    assert match(each.image, common.image) > 0.95
    assert min(match(row, common.wavelet) for row in each.wavelet) > 0.8


def test_the_floor_is_no_reference_for_an_uncorrelated_sweep():
    sweep = sp.wavelets.sweep((6, 30), 1.0, DT)
    survey = sp.Survey(STREAMER.sources, STREAMER.receivers, dt=DT, nt=STREAMER.nt + sweep.size)
    data = echoes([FLOOR, *BEDS], sp.Wavelet(sweep), survey)
    with pytest.warns(UserWarning, match="sea floor was not used.*Correlate"):
        found = estimate(data, sweep, survey=survey, sea_floor=FLOOR[0])
    assert not found.determined and found.explained > 0.7


MISFITS = [*(sp.wavelets.ricker(peak, DT) for peak in (3.0, 45.0)), [1.0, 0.0, 0.0]]


@pytest.mark.filterwarnings("ignore:The wavelet reaches")
@pytest.mark.parametrize("guess", MISFITS)
def test_a_guess_of_another_band_gives_way_with_a_direct_wave(guess):
    data, options = echoes([(10.0, 0.0, 1.0), FLOOR, *BEDS]), {"data_kind": "total"}
    found, unguided = (estimate(data, each, options=options) for each in (guess, None))
    assert found.determined == TIMING | {"scale"} and said(found, "another band")
    np.testing.assert_allclose(found.image, unguided.image, atol=0.01 * unguided.image.max())


@pytest.mark.filterwarnings("ignore:The wavelet reaches")
@pytest.mark.parametrize("guess", MISFITS)
def test_a_guess_of_another_band_gives_way_with_no_reference(guess):
    data = echoes(BEDS, SYMMETRIC, SPREAD)
    found, unguided = (estimate(data, each, survey=SPREAD) for each in (guess, None))
    assert match(found.image, unguided.image) > 0.99
    assert np.linalg.norm(found.wavelet) == pytest.approx(np.linalg.norm(guess), rel=0.01)


def test_a_guess_that_gives_way_still_tells_of_a_late_source():
    wavelet, guess = (sp.Wavelet(each, 0.45) for each in (AIR_GUN.samples, MISFITS[1]))
    survey = sp.Survey(STREAMER.sources, STREAMER.receivers, dt=DT, nt=370)
    data = echoes([FLOOR, *BEDS], wavelet, survey)
    with pytest.warns(UserWarning, match="points per wavelength"):
        found = estimate(data, guess, survey=survey, sea_floor=FLOOR[0])
    assert said(found, "another band")
    assert_timed(found, wavelet)


def test_the_true_wavelet_stands_as_a_guess():
    assert not said(estimate(echoes([FLOOR, *BEDS]), AIR_GUN, sea_floor=FLOOR[0]), "another band")


@pytest.mark.filterwarnings("ignore:The wavelet reaches|.*cells")
@pytest.mark.parametrize(
    "guess", [*MISFITS, sp.wavelets.ricker(8.0, DT), sp.wavelets.ricker(32.0, DT)]
)
def test_the_band_of_the_guess_does_not_decide_the_image(guess):
    data = echoes([FLOOR, *BEDS])
    found, unguided = (estimate(data, each, sea_floor=FLOOR[0]) for each in (guess, None))
    assert_pinned(found)
    assert match(found.image, unguided.image) > 0.95


@pytest.mark.parametrize(("late", "strength"), [(0.06, 3.0), (0.1, 1.0)])
def test_a_late_source_is_not_lost_behind_its_direct_waves_tail(late, strength):
    wavelet, direct = sp.Wavelet(AIR_GUN.samples, late), (10.0, 0.0, strength)
    since = STREAMER.times - STREAMER.offsets(0)[:, None] / WATER - late
    data = echoes([direct, FLOOR, *BEDS], wavelet) * np.clip((since - 0.16) / 0.04, 0, 1)
    assert_timed(estimate(data, sea_floor=FLOOR[0]), wavelet)


@pytest.mark.parametrize("seed", range(4))
def test_a_bubble_dies_away_whatever_the_beds(seed):
    rng = np.random.default_rng(seed)
    train = np.kron([1, 0.35, 0.12], np.eye(1, rng.integers(30, 40))[0])
    wavelet = sp.Wavelet(np.convolve(AIR_GUN.samples, train))
    beds = [(z, rng.uniform(-0.04, 0.04), rng.normal(0, 0.05)) for z in rng.uniform(400, 660, 5)]
    since = STREAMER.times - STREAMER.offsets(0)[:, None] / WATER
    data = echoes([(10.0, 0.0, 1.0), (330.0, 0.0, 0.15), *beds], wavelet)
    assert_pinned(estimate(data * np.clip((since - 0.12) / 0.04, 0, 1), sea_floor=330.0), wavelet)


if __name__ == "__main__":
    from mpi4py import MPI

    result = in_pairs()
    np.savez(
        Path(sys.argv[1]) / f"rank{MPI.COMM_WORLD.rank}.npz",
        image=result.image,
        wavelet=result.wavelet,
        determined=sorted(result.determined),
    )


def test_the_floors_wavelet_stays_in_the_band_of_the_source(pinned):
    """Whatever lay above it would set the rate of the snapshots."""
    found, true = (np.abs(spectrum(w)) for w in (pinned.full_wavelet, AIR_GUN))
    beyond = F[true > 1e-3 * true.max()].max() < F
    assert found[beyond].max() < 1e-3 * found.max()
