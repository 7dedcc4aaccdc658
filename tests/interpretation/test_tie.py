"""Ties of images that are known exactly, and of one that was inverted for."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import pylops_splsrtm as sp
from pylops_splsrtm._interpretation import tie_image
from pylops_splsrtm._wavelet.wells import Ties

DEPTH = np.arange(0.0, 2000.0, 0.5)
MODEL = sp.Model(np.tile(np.linspace(2000.0, 3200.0, 201), (41, 1)), 10.0)


def beds(seed):
    """The logarithm of the impedance about its trend, at DEPTH."""
    rng = np.random.default_rng(seed)
    return rng.normal(0, 0.04, 200)[np.searchsorted(np.cumsum(rng.uniform(4, 40, 199)), DEPTH)]


def log(seed, position=200.0, top=300.0, bottom=1700.0, depth=DEPTH):
    """A well in which only the density has beds."""
    vp = np.where((top <= DEPTH) & (bottom >= DEPTH), 2000 + 0.6 * DEPTH, np.nan)
    return sp.Well(position, depth, vp, 2200 * np.exp(beds(seed)))


def imaged(model=MODEL, dip=(0.0,), rotation=0.0, shift=0.0):
    """Wavelengths from 40 to 200 m of the first beds, in s²/m²."""
    k = np.fft.rfftfreq(2 * DEPTH.size, 0.5)
    band = np.interp(k, [1 / 400, 1 / 200, 1 / 40, 1 / 30], [0, 1, 1, 0])
    spectrum = np.fft.rfft(beds(0), 2 * DEPTH.size) * band * np.exp(1j * np.radians(rotation))
    *across, z = np.meshgrid(*model.axes, indexing="ij")
    level = z - shift - sum(slope * x for slope, x in zip(dip, across, strict=True))
    return -2 * model.slowness2 * np.interp(level, DEPTH, np.fft.irfft(spectrum)[: DEPTH.size])


@pytest.mark.parametrize(
    ("shift", "rotation", "scale"), [(0, 0, 1), (33, 60, 250), (-45, -100, 1e-6), (0, 175, 1)]
)
def test_a_known_shift_rotation_and_scale_are_found(shift, rotation, scale):
    tie = tie_image(MODEL, scale * imaged(rotation=rotation, shift=shift), log(0))
    assert tie.correlation > 0.95 > 0.6 > tie.chance and not tie.warnings
    assert tie.shift == pytest.approx(shift, abs=1)
    assert tie.delay == pytest.approx(2 * shift / 2600, abs=1e-3)
    assert tie.rotation == pytest.approx(rotation, abs=4)
    assert tie.scale == pytest.approx(scale, rel=0.1)
    assert sp.datasets.match(tie.image, tie.fitted) == pytest.approx(tie.correlation, abs=0.01)


def test_the_rotation_is_undone_as_documented():
    image = imaged(rotation=70)
    undone = sp.wavelets.rotate(image, -tie_image(MODEL, image, log(0)).rotation)
    assert sp.datasets.match(undone, imaged()) > 0.98


def test_a_delay_is_found_in_time():
    z = MODEL.axes[1]
    times = 2 / 0.6 * np.log(1 + 0.6 * z / 2000)
    late = np.interp(times - 0.03, times, z / 10)
    image = np.tile(ndimage.map_coordinates(imaged()[0], [late]), (41, 1))
    tie = tie_image(MODEL, image, log(0), in_time=True)
    assert tie.delay == pytest.approx(0.03, abs=5e-4) and abs(tie.rotation) < 4
    assert tie.correlation > 0.95


@pytest.mark.slow
def test_unrelated_logs_are_caught_and_short_ones_tie_higher_by_chance():
    image = imaged()
    long, short = (
        [tie_image(MODEL, image, log(seed, bottom=bottom)) for seed in range(1, 9)]
        for bottom in (1700, 650)
    )
    assert all("better than chance" in tie.warnings[0] for tie in long + short)
    # One in a hundred is meant to pass that level.
    assert sum(tie.correlation > tie.chance for tie in long + short) <= 1
    assert min(tie.chance for tie in short) > max(tie.chance for tie in long) + 0.15


@pytest.mark.slow
def test_the_level_of_chance_is_what_unrelated_logs_reach():
    image = imaged()
    ties = [tie_image(MODEL, image, log(seed, bottom=800)) for seed in range(100, 130)]
    margins = np.array([tie.chance - tie.correlation for tie in ties])
    # The best of 30 should come near a level that one in 100 passes.
    assert np.sum(margins < 0) <= 1 and margins.min() < 0.1


def in_noise(seed, wavelengths, strength):
    """The first beds in a band, under those of another earth, and the first beds' long log."""
    k = np.fft.rfftfreq(2 * DEPTH.size, 0.5)
    band = (1 / wavelengths[1] < k) & (k < 1 / wavelengths[0])
    trace = np.fft.irfft(np.fft.rfft(beds(0) + strength * beds(seed), 2 * DEPTH.size) * band)
    return -2 * MODEL.slowness2 * trace[: DEPTH.size + 1 : 20], log(0, top=20.0, bottom=1980.0)


def test_a_tie_that_is_warned_of_as_poor_is_no_reference():
    image, well = in_noise(2, (25, 300), 2.0)
    tie = tie_image(MODEL, image, well, in_time=True)
    assert tie.correlation > tie.chance and "Do not rely" in tie.warnings[0]
    assert not Ties.of(MODEL, image, (well,), np.zeros(41, int), 0.04).sound


@pytest.mark.slow
def test_only_a_broad_band_tells_a_rotation_from_a_shift():
    broad, narrow = (
        [tie_image(MODEL, *in_noise(seed, wavelengths, 0.5)) for seed in range(1, 5)]
        for wavelengths in ((25, 300), (80, 120))
    )
    assert not any(tie.warnings for tie in broad + narrow)
    assert all(tie._tells_phase and abs(tie.rotation) < 30 for tie in broad)
    assert max(abs(tie.rotation) for tie in narrow) > 45
    assert not any(tie._tells_phase for tie in narrow)


def test_gaps_and_a_density_log_that_starts_late_do_not_reflect():
    vp = (2000 + 0.6 * DEPTH) * np.exp(0.8 * beds(0))
    rho = np.where(DEPTH > 1200, 380 * vp**0.25, np.nan)
    vp[(DEPTH > 700) & (DEPTH < 850)] = vp[::37] = np.nan
    tie = tie_image(MODEL, imaged(), sp.Well(200.0, DEPTH[::-1], vp[::-1], rho[::-1]))
    assert tie.correlation > 0.95 and tie.scale == pytest.approx(1, rel=0.1)
    assert not tie.synthetic[(tie.depth > 720) & (tie.depth < 830)].any()


def test_a_deviated_well_is_followed_in_3d_and_on_the_map():
    line = np.array([[5e5, 6e6], [5e5 + 60, 6e6 + 80]])
    model = sp.Model(np.tile(MODEL.vp[0], (41, 31, 1)), 10.0, line=line)
    image = imaged(model, dip=(0.3, -0.2))
    # The log's samples are the beds'. The path says where the well meets each.
    path = np.column_stack([0.2 * DEPTH, 300 - 0.15 * DEPTH])
    depth = DEPTH + path @ (0.3, -0.2)
    on_the_map = line[0] + path @ [[0.6, 0.8], [-0.8, 0.6]]
    for position in (path, on_the_map):
        tie = tie_image(model, image, log(0, position, depth=depth))
        assert tie.correlation > 0.93 and abs(tie.shift) < 2 and abs(tie.rotation) < 8
    assert tie_image(model, image, log(0, path[0], depth=depth)).correlation < 0.7


def test_a_well_on_the_map_is_projected_onto_a_line():
    model, image = replace(MODEL, line=[(5e5, 6e6), (5e5, 7e6)]), imaged(dip=(0.3,), shift=-60)
    near, far = (tie_image(model, image, log(0, (5e5 + east, 6e6 + 200))) for east in (20, 900))
    assert abs(near.shift) < 1 and not near.warnings
    assert "900 m from the line" in far.warnings[0]


def test_a_shift_at_the_end_of_the_search_is_doubted():
    image = imaged(shift=250)
    assert "chance" in tie_image(MODEL, image, log(0)).warnings[0]
    assert "max_shift" in tie_image(MODEL, image, log(0), max_shift=245).warnings[0]
    assert tie_image(MODEL, image, log(0), max_shift=300).shift == pytest.approx(250, abs=1)


@pytest.mark.parametrize(
    ("well", "message"),
    [
        (lambda: log(0, 5000.0), "outside the model, which spans x = 0 to 400 m"),
        (lambda: log(0, depth=-DEPTH), "positive down"),
        (lambda: log(0, depth=DEPTH / 1000), "unit and the datum"),
        (lambda: sp.Well(200.0, DEPTH, 2500.0), "no reflector"),
        (lambda: "F03-02.las", "read_well"),
        (lambda: sp.Well(0.0, [1, 2, 2], [2e3] * 3), "none repeated"),
        (lambda: sp.Well(0.0, [1, 2], [2e3, -999.25]), "Mark gaps with NaN"),
        (lambda: sp.Well(0.0, [1, 2], [140, 90]), "µs/ft"),
        (lambda: sp.Well(0.0, [1, 2], [2e3, 3e3], [2.1, 2.3]), "g/cm³"),
        (lambda: sp.Well(0.0, [1, 2], [2e3] * 3), "a value for each depth"),
        (lambda: sp.Well((1, 2, 3), [1, 2], [2e3, 3e3]), "deviated"),
    ],
)
def test_bad_wells_are_refused(well, message):
    with pytest.raises(ValueError, match=message):
        tie_image(MODEL, imaged(), well())


def test_a_well_is_immutable_and_keeps_its_fingerprint():
    well = pickle.loads(pickle.dumps(log(0)))
    with pytest.raises(ValueError, match="read-only"):
        well.vp[0] = 1.0
    with pytest.raises(AttributeError):
        well.vp = None
    assert replace(well, name="A")._fingerprint() == log(0)._fingerprint()
    others = (well, log(1), log(0, 210.0), log(0, top=310.0), replace(well, rho=None))
    assert len({other._fingerprint() for other in others}) == len(others)


def test_a_result_ties_its_own_earth_and_warns_of_another():
    z, shots = 10.0 * np.arange(110), np.linspace(100, 700, 8)
    model = sp.Model(np.full((81, z.size), 2500.0), 10.0)
    fine = np.where(DEPTH > 150, 0.5 * beds(0), 0)
    change = np.tile(ndimage.gaussian_filter1d(fine, 8)[:2200:20], (81, 1))
    survey = sp.Survey(
        np.c_[shots, np.full(8, 10.0)], np.c_[model.axes[0], np.full(81, 10.0)], dt=0.004, nt=280
    )
    wavelet = sp.wavelets.ricker(20.0, 0.004)
    data = sp.Born(model, survey, wavelet) @ (-2 * model.slowness2 * change).ravel()
    result = sp.splsrtm(model, survey, data.reshape(8, 81, 280), wavelet, water_depth=100.0)
    tie = result.tie(sp.Well(400.0, DEPTH, 2500 * np.exp(fine), 2000.0))
    assert tie.correlation > 0.85 and abs(tie.shift) < 3 and abs(tie.rotation) < 15
    assert 0.5 < tie.scale < 1.2
    with pytest.warns(UserWarning, match="no better than chance"):
        result.tie(sp.Well(400.0, DEPTH, 2500 * np.exp(beds(1))))
    assert repr(result).startswith("<Result 81 x 110, ") and len(repr(result)) < 120
