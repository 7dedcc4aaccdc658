"""Gathers, against the analytic moveout of a flat reflector and against the migrated image."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import hilbert, resample
from scipy.special import hankel2

import pylops_splsrtm as sp
from pylops_splsrtm._workflows import gathers as workflow

pytestmark = pytest.mark.slow

CELL, DEPTH, VELOCITY, MIDDLE = 10.0, 400.0, 2000.0, 700.0
FUNCTIONS = pytest.mark.parametrize("function", [sp.surface_gathers, sp.subsurface_gathers])


@pytest.fixture(scope="module")
def flat():
    """Records of a flat reflector, as the analytic field of each source's mirror image."""
    receivers = [(x, 0.0) for x in np.arange(0.0, 1401.0, 20.0)]
    sources = [(x, 0.0) for x in np.arange(20.0, 1401.0, 40.0)]
    survey = sp.Survey(sources, receivers, dt=0.004, nt=230)
    wavelet = sp.wavelets.ricker(20.0, survey.dt)
    distances = np.hypot([survey.offsets(i) for i in range(len(survey))], 2 * DEPTH)
    unique, where = np.unique(distances, return_inverse=True)
    phase = 2 * np.pi * np.outer(unique, np.fft.rfftfreq(1024, survey.dt)[1:]) / VELOCITY
    spectra = np.pad(-0.25j * hankel2(0, phase), ((0, 0), (1, 0))) * np.fft.rfft(wavelet, 1024)
    data = np.fft.irfft(spectra)[where.reshape(distances.shape), : survey.nt]

    def inputs(ratio, shots=slice(None)):
        model = sp.Model(np.full((141, 60), ratio * VELOCITY), (CELL, CELL))
        return model, survey[shots], data[shots], wavelet

    return inputs


@pytest.fixture(scope="module")
def small(case, total):
    shots = slice(1, None, len(case.survey) // 3)
    inputs = (case.model, case.survey[shots], total[shots], case.wavelet)
    options = {"data_kind": "total", "water_depth": case.water_depth}
    columns = [3, case.model.shape[0] // 2, case.model.shape[0] - 1]
    positions = case.model.axes[0][columns]
    return SimpleNamespace(inputs=inputs, options=options, columns=columns, positions=positions)


def picked(gathers):
    """Return the depth of the strongest event in each trace of the first gather."""
    envelope = np.abs(hilbert(resample(gathers.values[0], 10 * gathers.depths.size, axis=1)))
    return CELL / 10 * (200 + envelope[:, 200:].argmax(axis=1))


def assert_close(found, expected, tolerance):
    assert np.linalg.norm(found - expected) < tolerance * np.linalg.norm(expected)


@pytest.mark.parametrize("ratio", [1.0, 1.05])
def test_a_flat_reflector_has_the_analytic_moveout_with_offset(ratio, flat):
    offsets = np.arange(0.0, 1001.0, 200.0)
    inputs = flat(ratio, slice(None, 24))
    gathers = sp.surface_gathers(*inputs, positions=MIDDLE, offsets=offsets)
    expected = np.sqrt((ratio * DEPTH) ** 2 + (ratio**2 - 1) * (offsets / 2) ** 2)
    # The line is too short to hold the Fresnel zone of the farthest offsets, which lifts them.
    np.testing.assert_allclose(picked(gathers), expected, atol=CELL)
    assert ratio == 1 or np.ptp(expected) > 2.5 * CELL


@pytest.mark.parametrize("ratio", [1.0, 0.95])
def test_a_flat_reflector_has_the_analytic_moveout_with_angle(ratio, flat):
    gathers = sp.subsurface_gathers(*flat(ratio), positions=MIDDLE)
    angles = np.arange(-50, 51, 10)
    expected = DEPTH * np.sqrt(ratio**2 + (ratio**2 - 1) * np.tan(np.radians(angles)) ** 2)
    np.testing.assert_allclose(picked(gathers.to_angle(angles)), expected, atol=CELL / 2)
    assert gathers.solves == 2 * 35


def test_a_source_on_the_left_gives_positive_offsets_and_angles(flat):
    inputs = flat(1.0, slice(10, 11))  # At x = 420 m: an offset of 560 m, and 35 degrees.
    surface = sp.surface_gathers(*inputs, positions=MIDDLE, offsets=np.arange(-560, 1000, 280))
    angle = sp.subsurface_gathers(*inputs, positions=MIDDLE).to_angle()
    for gathers, expected in ((surface, 560), (angle, 35)):
        energy = np.square(gathers.values[0, :, 35:46]).sum(axis=1)
        assert gathers.axis[energy.argmax()] == pytest.approx(expected, abs=3)


@pytest.mark.parametrize(
    "options", [{}, {"imaging": "isic", "conditioning": sp.Conditioning(max_offset=400.0)}]
)
def test_they_sum_to_the_migrated_image_or_equal_it_at_zero_offset(options, small):
    options = options | small.options
    image = sp.rtm(*small.inputs, **options)[small.columns]
    surface = sp.surface_gathers(*small.inputs, positions=small.positions, offsets=4, **options)
    assert_close(surface.values.sum(axis=1), image, 1e-4)
    subsurface = sp.subsurface_gathers(*small.inputs, positions=small.positions, **options)
    assert_close(subsurface.values[:, subsurface.axis == 0][:, 0], image, 2e-3)
    # Each solves a shot's background once, and one has four adjoints where the other has one.
    assert surface.solves <= subsurface.solves + 3 * len(small.inputs[1])


def test_they_do_so_in_3d_in_windows_and_on_a_moved_grid():
    origin = np.array([5000.0, -300.0, 100.0])
    model = sp.Model(np.full((40, 13, 14), 2000.0), (20.0, 25.0, 20.0), origin=tuple(origin))
    sources = origin + np.array([(100.0, 150.0, 20.0), (660.0, 100.0, 20.0)])
    spreads = [source + np.array([(40.0, 0, 0), (-60, 50, 0), (100, 100, 0)]) for source in sources]
    survey = sp.Survey(sources, spreads, dt=0.004, nt=100)
    data = np.random.default_rng(0).standard_normal((2, 3, 100))
    inputs = (model, survey, data, sp.wavelets.ricker(12.0, survey.dt))
    options = {"propagation": sp.Propagation(aperture=60.0)}
    image = sp.rtm(*inputs, **options)[[34, 6], [5, 7]]
    options["positions"] = [(5683.0, -170.0), (5120.0, -125.0)]
    surface = sp.surface_gathers(*inputs, offsets=3, **options)
    assert_close(surface.values.sum(axis=1), image, 1e-4)
    np.testing.assert_array_equal(surface.positions, [(5680, -175), (5120, -125)])
    np.testing.assert_array_equal(surface.depths, 100 + 20 * np.arange(14))
    subsurface = sp.subsurface_gathers(*inputs, max_offset=40, **options)
    assert_close(subsurface.values[:, 2], image, 2e-3)
    with pytest.raises(ValueError, match="3D model"):
        subsurface.to_angle()


def test_shots_that_see_no_position_cost_nothing_and_an_empty_gather_is_reported(flat):
    model, survey, data, wavelet = flat(1.0, slice(0, 8, 7))
    survey = sp.Survey(
        survey.sources, [survey.receivers[0][:3], survey.receivers[0][14:17]], dt=0.004, nt=230
    )
    inputs = (model, survey, data[:, :3], wavelet)
    options = {"propagation": sp.Propagation(aperture=50.0)}
    with pytest.warns(UserWarning, match=r"1 of the gathers are all zero, the first at \(900\)"):
        assert sp.subsurface_gathers(*inputs, positions=[300, 900], **options).solves == 2
    with pytest.raises(ValueError, match="No shot reaches"):
        sp.subsurface_gathers(*inputs, positions=[900], **options)


def test_any_number_of_ranks_gives_the_serial_gathers(tmp_path, mpiexec):
    script = """if True:
        import sys, numpy as np, pylops_splsrtm as sp
        case = sp.datasets.layered(size="tiny")
        survey = case.survey[2:6:3]
        data = np.random.default_rng(0).standard_normal((2, len(survey.receivers[0]), survey.nt))
        options = {"positions": case.model.axes[0][10::20], "conditioning": sp.Conditioning()}
        from mpi4py.MPI import COMM_SELF
        for function in (sp.surface_gathers, sp.subsurface_gathers):
            shared = function(case.model, survey, data, case.wavelet, **options)
            alone = function(case.model, survey, data, case.wavelet, comm=COMM_SELF, **options)
            assert shared.solves == alone.solves and alone.values.any()
            assert abs(shared.values - alone.values).max() < 1e-6 * abs(alone.values).max()
    """
    done = mpiexec(3, "-c", script)
    assert done.returncode == 0, done.stderr


@FUNCTIONS
@pytest.mark.parametrize(
    ("positions", "message"),
    [
        ([], "one or more values of x"),
        ([(700.0, 20.0)], "with no depth"),
        ([700, 1406], r"holds \(1406\), outside"),
        ([np.nan], r"holds \(nan\), outside"),
        ("middle", "real numbers"),
    ],
)
def test_bad_positions_are_refused(function, positions, message, flat):
    with pytest.raises(ValueError, match=message):
        function(*flat(1.0), positions=positions)


@FUNCTIONS
def test_a_keyword_that_rtm_lacks_is_refused(function, flat):
    with pytest.raises(TypeError, match="no keyword 'invert'"):
        function(*flat(1.0), positions=MIDDLE, invert="both")


def test_bad_offsets_are_refused(flat):
    model, survey, data, wavelet = inputs = flat(1.0)
    for offsets in (1, 2.5, [100], [200, 100], [0, np.inf], [[0, 100]]):
        with pytest.raises(ValueError, match="offsets"):
            sp.surface_gathers(*inputs, positions=MIDDLE, offsets=offsets)
    for max_offset in (0, 4, 800, np.nan):
        with pytest.raises(ValueError, match="max_offset"):
            sp.subsurface_gathers(*inputs, positions=MIDDLE, max_offset=max_offset)
    blended = survey.blend([[0, 9]], [[0.0, 0.1]], nt=survey.nt)
    with pytest.raises(ValueError, match="blended"):
        sp.surface_gathers(model, blended, data[:1], wavelet, positions=MIDDLE)
    single = sp.Survey([(600.0, 0.0)], [(800.0, 0.0)], dt=survey.dt, nt=survey.nt)
    with pytest.raises(ValueError, match="no offsets to compare"):
        sp.surface_gathers(model, single, data[:1, :1], wavelet, positions=MIDDLE)


@FUNCTIONS
def test_gathers_that_would_fill_the_memory_are_refused(function, flat, monkeypatch):
    monkeypatch.setattr(workflow, "rank_memory", lambda: 10**7)
    with pytest.raises(ValueError, match="fewer positions"):
        function(*flat(1.0), positions=np.arange(0.0, 1400.0, 10.0))


def line_gather(angle):
    """Return a gather that holds one straight event, at 300 m under zero offset."""
    offsets, depths = 10.0 * np.arange(-20, 21), 5.0 * np.arange(140)
    across = (depths - 300 - np.tan(np.radians(angle)) * offsets[:, None]) / 15
    values = ((1 - 2 * across**2) * np.exp(-(across**2)))[None]
    where = {"positions": np.zeros((1, 1)), "axis": offsets, "depths": depths}
    return sp.Gathers(values=values, kind="subsurface_offset", solves=0, **where)


@given(st.integers(-25, 25))
def test_a_straight_event_becomes_a_point_at_its_angle(half):
    angle = line_gather(2 * half).to_angle()
    trace, depth = np.unravel_index(angle.values[0].argmax(), angle.values.shape[1:])
    assert (angle.axis[trace], angle.depths[depth]) == (2 * half, 300)


def test_only_subsurface_offsets_convert_to_sound_angles():
    with pytest.raises(ValueError, match="no conversion"):
        line_gather(0).to_angle().to_angle()
    for angles in ([0, 90], [10, 0], [], [np.nan]):
        with pytest.raises(ValueError, match="angles"):
            line_gather(0).to_angle(angles)


def test_the_plot_has_a_panel_for_each_gather_on_one_scale():
    from matplotlib.figure import Figure

    one = line_gather(20)
    two = replace(one, values=one.values * [[[1]], [[3]]], positions=np.array([[250.0], [500.0]]))
    ax = sp.plotting.gathers(two, clip=2.0, ax=Figure().subplots())
    for image, values in zip(ax.images, two.values, strict=True):
        np.testing.assert_array_equal(image.get_array(), values.T)
        assert image.get_clim() == (-2, 2)
    assert ax.get_xlabel() == "Subsurface half offset (m)"
    assert ax.yaxis_inverted()
    ticks = {
        x: label.get_text() for x, label in zip(ax.get_xticks(), ax.get_xticklabels(), strict=True)
    }
    assert ticks[0.5] == "0"
    assert [label.get_text() for label in ax.child_axes[0].get_xticklabels()] == ["250", "500"]
    with pytest.raises(ValueError, match="surface_gathers"):
        sp.plotting.gathers(two.values)
