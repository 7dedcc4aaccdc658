"""Density, attenuation and anisotropy against analytic answers, and as exact pairs."""

import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.special import hankel2

import pylops_splsrtm as sp

pytestmark = pytest.mark.slow

DT = 0.004
WAVELET = sp.wavelets.ricker(15.0, DT)


def smooth(shape, seed, width=2.0):
    values = gaussian_filter(np.random.default_rng(seed).standard_normal(shape), width)
    return values / np.abs(values).max()


def rough(shape, physics):
    """Fields with jumps, in which delta lies on both sides of epsilon."""
    fields = {
        "rho": {"rho": 1500 + 300 * smooth(shape, 1) + 900 * (smooth(shape, 2) > 0)},
        "q": {"q": np.where(smooth(shape, 3) > 0.3, np.inf, 40 + 25 * smooth(shape, 4))},
        "tti": {
            "epsilon": 0.15 + 0.15 * smooth(shape, 5),
            "delta": 0.1 + 0.15 * smooth(shape, 6),
            "tilt": 60 * np.sign(smooth(shape, 7)),
            "azimuth": 90 * smooth(shape, 8) if len(shape) == 3 else None,
        },
    }
    return {name: value for kind in physics.split() for name, value in fields[kind].items()}


def ring(centre, radius, count=12):
    angles = np.linspace(0, np.pi, count, endpoint=False)
    return angles, np.add(centre, radius * np.column_stack([np.sin(angles), np.cos(angles)]))


def through(response, nt, wavelet=WAVELET):
    """The wavelet through a response of the angular frequency, with a row for each trace."""
    omega = 2 * np.pi * np.fft.rfftfreq(16 * nt, DT)[1:]
    spectrum = np.pad(response(omega), ((0, 0), (1, 0))) * np.fft.rfft(wavelet, 16 * nt)
    return np.fft.irfft(spectrum)[:, :nt]


def trace_errors(found, expected):
    return np.linalg.norm(found - expected, axis=1) / np.linalg.norm(expected, axis=1)


def test_a_density_contrast_reflects_alike_at_all_angles(green):
    # With one velocity, the reflection is that of an image source, and R does not vary.
    rho = np.tile(np.where(np.arange(100) < 70, 1000.0, 2200.0), (260, 1))
    model = sp.Model(np.full(rho.shape, 2000.0), 5.0, rho=rho)
    above = [(100 + 2 * 300 * np.tan(angle), 47.5) for angle in np.radians([1, 15, 30, 45, 60])]
    below = [(400.0, 450.0), (733.0, 402.0)]
    survey = sp.Survey([(100.0, 47.5)], above + below, dt=DT, nt=220)
    wavelet, reflectivity = sp.wavelets.ricker(10.0, DT), 1200 / 3200
    total = sp.simulate(model, survey, wavelet)[0]
    direct = sp.simulate(sp.Model(model.vp, 5.0), survey, wavelet)[0]
    mirrored = green((100.0, 647.5), above, 2000.0, wavelet, survey)
    assert trace_errors(total[:5] - direct[:5], reflectivity * mirrored).max() < 0.01
    transmitted = (1 + reflectivity) * green((100.0, 47.5), below, 2000.0, wavelet, survey)
    assert trace_errors(total[5:], transmitted).max() < 0.01


def test_fields_that_change_nothing_take_the_plain_path(line):
    model, survey, wavelet = line.inputs
    fields = {"rho": np.full(model.shape, 2300.0), "q": np.inf, "epsilon": 0.0, "tilt": 20}
    same = sp.Model(model.vp, model.spacing, **fields)
    expected = sp.simulate(model, survey[[0]], wavelet)
    np.testing.assert_array_equal(sp.simulate(same, survey[[0]], wavelet), expected)


def test_a_density_image_reflects_like_slowness_at_normal_incidence(misfit):
    model = sp.Model(np.full((121, 61), 2000.0), 10.0)
    survey = sp.Survey([(600.0, 20.0)], [(600.0, 20.0)], dt=DT, nt=150)
    layer = np.tile(np.exp(-(((model.axes[1] - 420) / 15) ** 2)), (121, 1))
    expected = sp.Born(model, survey, WAVELET) @ layer
    both = sp.Born(model, survey, WAVELET, invert="both")
    assert both.dims == (2, 121, 61)
    assert misfit(both @ np.array([layer, 0 * layer]), expected) < 2e-3
    # The two differ in phase by about a wavelength over 4 pi times the depth.
    assert misfit(both @ np.array([0 * layer, layer]), expected) < 0.04
    with pytest.raises(ValueError, match="invert must be one of"):
        sp.Born(model, survey, WAVELET, invert="density")


@pytest.mark.parametrize("q_frequency", [15.0, 1000.0])
def test_constant_q_matches_its_greens_function(q_frequency):
    model = sp.Model(np.full((220, 30), 2000.0), 10.0, q=40, q_frequency=q_frequency)
    distance = np.array([[200.0], [1000.0], [2000.0]])
    survey = sp.Survey([(50.0, 150.0)], [(50 + d, 150.0) for d in distance[:, 0]], dt=DT, nt=330)

    def kjartansson(omega):
        power = np.arctan(1 / 40) / np.pi
        speed = 2000 * (omega / (2 * np.pi * q_frequency)) ** power
        return -0.25j * hankel2(0, distance * omega / speed * (1 - 1j * np.tan(np.pi * power / 2)))

    found = sp.simulate(model, survey, WAVELET)[0]
    assert trace_errors(found, through(kjartansson, survey.nt)).max() < 0.03


@pytest.mark.parametrize("ndim", [2, 3])
def test_a_tilted_ellipse_is_a_stretched_isotropic_medium(ndim):
    shape, spacing = ((121, 81), (10.0, 8.0)) if ndim == 2 else ((33, 29, 31), (10.0, 12.0, 11.0))
    tilt, azimuth = np.radians([35, 0 if ndim == 2 else 50])
    turned = {"azimuth": 50} if ndim == 3 else {}
    model = sp.Model(np.full(shape, 2000.0), spacing, epsilon=0.2, delta=0.2, tilt=35, **turned)
    size = np.array([high for _, high in model.extent])
    source = np.append(0.2 * size[:-1], 20.0)
    receivers = np.random.default_rng(0).uniform(0.3, 1.0, (16, ndim)) * size
    receivers[:4, -1] = 20.0
    survey = sp.Survey([source], receivers, dt=DT, nt=190 if ndim == 2 else 95)
    axis = np.array([np.sin(tilt) * np.cos(azimuth), np.sin(tilt) * np.sin(azimuth), np.cos(tilt)])
    along = (receivers - source) @ axis[[0, 2] if ndim == 2 else slice(None)]
    across2 = np.sum((receivers - source) ** 2, axis=1) - along**2
    distance = np.sqrt(along**2 + across2 / 1.4)[:, None]

    def response(omega):
        if ndim == 2:
            return -0.25j * hankel2(0, omega * distance / 2000) / np.sqrt(1.4)
        return np.exp(-1j * omega * distance / 2000) / (4 * np.pi * distance * 1.4)

    found = sp.simulate(model, survey, WAVELET)[0]
    assert trace_errors(found, through(response, survey.nt)).max() < 0.03


@pytest.mark.parametrize(("epsilon", "delta"), [(0.25, 0.05), (0.1, -0.1), (0.05, 0.15)])
def test_anelliptic_arrivals_keep_time_and_bring_no_shear_wave(epsilon, delta):
    model = sp.Model(np.full((161, 161), 2000.0), 10.0, epsilon=epsilon, delta=delta, tilt=30)
    angles, receivers = ring((800.0, 800.0), 700.0)
    survey = sp.Survey([(800.0, 800.0)], receivers, dt=DT, nt=500)
    found = sp.simulate(model, survey, WAVELET)[0]

    # Alkhalifah's phase velocity. The ray's time is the latest at which a plane wave passes.
    phase = np.linspace(0, 2 * np.pi, 3600)
    sine2 = np.sin(phase - np.radians(30)) ** 2
    ellipse = 1 + 2 * epsilon * sine2
    speed2 = (ellipse + np.sqrt(ellipse**2 - 8 * (epsilon - delta) * sine2 * (1 - sine2))) / 2
    times = np.max(700 * np.cos(phase - angles[:, None]) / (2000 * np.sqrt(speed2)), axis=1)
    expected = through(lambda omega: -0.25j * hankel2(0, omega * times[:, None]), survey.nt)
    lags = np.fft.irfft(np.fft.rfft(found) * np.fft.rfft(expected).conj(), 40 * survey.nt)
    delays = (np.fft.fftshift(lags, axes=1).argmax(axis=1) / 40 - survey.nt / 2) * DT
    assert np.abs(delays / times).max() < 0.004
    late = found[:, int((times.max() + 0.25) / DT) :]
    assert np.abs(late).max() < 0.05 * np.abs(found).max()


@pytest.mark.parametrize("tilt", [0.0, 40.0])
def test_the_edge_of_anelliptic_rock_hardly_reflects(tilt):
    survey = sp.Survey([(800.0, 600.0)], [(800.0, 1160.0), (1200.0, 1160.0)], dt=DT, nt=170)
    near, far = (
        sp.simulate(
            sp.Model(np.full((200, cells), 2500.0), 10.0, epsilon=0.25, delta=0.1, tilt=tilt),
            survey,
            WAVELET,
        )[0]
        for cells in (125, 200)
    )
    assert trace_errors(near, far).max() < 0.02


@pytest.mark.parametrize(
    ("epsilon", "delta", "tilt"), [(0.3, 0.3, 40.0), (0.05, 0.25, -60.0), (0.35, -0.1, 0.0)]
)
def test_the_cells_skipped_in_anisotropic_rock_hold_no_wave(line, misfit, epsilon, delta, tilt):
    class Exhaustive(sp.Born):
        _shortcuts = False

    model = sp.Model(line.model.vp, 10.0, epsilon=epsilon, delta=delta, tilt=tilt)
    fast, slow = (kind(model, line.survey[[0]], line.wavelet) for kind in (sp.Born, Exhaustive))
    assert fast._cost().point_updates < 0.7 * slow._cost().point_updates
    assert misfit(fast @ line.image, slow @ line.image) < 2e-3


@pytest.mark.parametrize(
    ("physics", "invert", "shape", "tolerance"),
    [
        ("rho q", "both", (40, 34), 1e-6),
        ("rho tti q", "slowness", (9, 8, 10), 1e-6),
        # With anisotropy, the density's Born source is the derivative only as the grid is refined.
        ("rho tti", "impedance", (40, 34), 0.1),
    ],
)
def test_born_is_the_derivative_and_has_an_exact_adjoint(physics, invert, shape, tolerance, misfit):
    rng = np.random.default_rng(0)
    spacing = (10.0, 12.0, 9.0)[-len(shape) :]
    size = spacing * np.subtract(shape, 1)
    survey = sp.Survey([0.3 * size], rng.uniform(0.05, 1, (5, len(shape))) * size, dt=DT, nt=50)
    options = {"dtype": "float64", "space_order": 4 if len(shape) == 3 else 8}
    for free_surface in (False, True):
        vp = 2000 + 500 * smooth(shape, 0)
        model = sp.Model(vp, spacing, free_surface=free_surface, **rough(shape, physics))
        for imaging in ("isic", "conventional"):
            J = sp.Born(model, survey, WAVELET, invert=invert, imaging=imaging, **options)
            x, y = rng.standard_normal(J.shape[1]), rng.standard_normal(J.shape[0])
            data = J @ x
            assert abs(data @ y - x @ (J.H @ y)) < 1e-11 * np.linalg.norm(data)

        image = np.zeros(J.dims)
        inside = (..., *[slice(1, -1)] * len(shape))
        image[inside] = 1e-11 * smooth(image[inside].shape, 9)
        more, less = (
            sp.simulate(model._perturbed(x, invert, (1e3, 4e3)), survey, WAVELET, **options)
            for x in (image, -image)
        )
        assert misfit(J @ image, (more - less) / 2) < tolerance


def test_all_physics_together_within_any_budget_and_relinearized(line, misfit):
    shape, survey = line.model.shape, line.survey[[1]]
    model = sp.Model(line.model.vp, 10.0, free_surface=True, **rough(shape, "rho q tti"))
    image = np.array([line.image, 4 * line.image[::-1]])
    whole = sp.Born(model, survey, line.wavelet, invert="both")
    small = sp.Born(
        model, survey, line.wavelet, invert="both", memory=whole._cost().stored_bytes // 3
    )
    assert small._cost().recomputes
    data = whole @ image
    np.testing.assert_array_equal(small @ image, data)
    np.testing.assert_array_equal(small.H @ data, whole.H @ data)

    bounds = (1400.0, 4200.0)
    moved = whole._relinearized(bounds)
    moved._perturb(0, image)
    fresh = sp.Born(model._perturbed(image, "both", bounds), survey, line.wavelet, invert="both")
    assert misfit(moved.background(0), fresh.background(0)) < 5e-3
    assert misfit(moved._migrate(0, data[0]), fresh.H @ data) < 0.02


def late_over_early(model, seconds):
    size = np.array([high for _, high in model.extent])
    receivers = np.random.default_rng(0).uniform(0.05, 1, (30, model.ndim)) * size
    survey = sp.Survey([0.3 * size], receivers, dt=DT, nt=int(seconds / DT))
    wavelet = sp.wavelets.ricker(150 / model.spacing[0], DT)
    record = sp.simulate(model, survey, wavelet)[0].astype(float)
    early, *_, middle, _, late = (np.linalg.norm(part) for part in np.array_split(record, 5, 1))
    assert late < middle
    return late / early


@pytest.mark.parametrize("free_surface", [False, True])
@pytest.mark.parametrize("physics", ["rho", "tti", "rho q tti"])
def test_a_long_record_in_a_rough_medium_dies_out(physics, free_surface):
    shape = (40, 30)
    fields = rough(shape, physics)
    if physics == "rho":
        fields["rho"][smooth(shape, 10, 1.0) > 0.4] = 1.2  # Pockets of air.
    vp = 2500 + 800 * smooth(shape, 0)
    model = sp.Model(vp, 10.0, free_surface=free_surface, check_units=False, **fields)
    assert late_over_early(model, 20) < 0.1


@settings(max_examples=25)
@given(
    st.floats(-0.15, 0.5),
    st.floats(-0.3, 0.2),
    st.sampled_from([0, 20, 45, 90]),
    st.floats(2000, 2100),
    st.floats(6, 14),
)
def test_uniform_anisotropy_is_stable_at_its_step(epsilon, excess, tilt, vp, dz):
    # The fastest rock reaches every edge, where the padding turns it isotropic.
    delta = max(epsilon + excess, -0.3)
    model = sp.Model(np.full((20, 20), vp), (10.0, dz), epsilon=epsilon, delta=delta, tilt=tilt)
    survey = sp.Survey([(83.0, 57.0)], [(170.0, 101.0)], dt=DT, nt=1000)
    early, late = np.split(np.abs(sp.simulate(model, survey, WAVELET)[0, 0]), 2)
    assert late.max() < 0.1 * early.max()


def test_negative_epsilon_is_stable_in_the_corners_in_3d():
    model = sp.Model(np.full((6, 6, 6), 2000.0), 10.0, epsilon=-0.1, delta=-0.1)
    survey = sp.Survey([(23.0, 23.0, 23.0)], [(46.0, 46.0, 46.0)], dt=DT, nt=160)
    early, late = np.split(np.abs(sp.simulate(model, survey, WAVELET)[0, 0]), 2)
    assert late.max() < 0.01 * early.max()


def test_a_ten_second_record_in_tti_marmousi_decays():
    folder = Path(os.environ.get("SPLSRTM_DATA", "none")) / "models" / "marmousi_tti"
    if not folder.is_dir():
        pytest.skip("SPLSRTM_DATA has no marmousi_tti")
    h5py = pytest.importorskip("h5py")

    def read(name):
        with h5py.File(folder / f"{name}.h5") as file:
            return file[name][()]

    fields = {"epsilon": read("epsilon"), "delta": read("delta"), "tilt": read("theta")}
    assert late_over_early(sp.Model(1000 * read("vp"), 12.5, **fields), 10) < 0.05
