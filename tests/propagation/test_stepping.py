"""What makes stepping fast: thin layers, bounds on traveltimes, and strips shared by threads."""

import platform

import numpy as np
import pytest
from devito import configuration
from hypothesis import given, settings
from hypothesis import strategies as st

import pylops_splsrtm as sp
from pylops_splsrtm._propagation import toolchain
from pylops_splsrtm._propagation.grid import absorbers
from pylops_splsrtm._propagation.native import compiler, itinerary, tiling, wavefield
from pylops_splsrtm._propagation.native.tilelist import TileList
from pylops_splsrtm._propagation.native.tiling import TILE
from pylops_splsrtm._propagation.native.traveltimes import Traveltimes
from pylops_splsrtm._system import machine

shapes = st.lists(st.integers(2, 50), min_size=2, max_size=3).map(tuple)


@pytest.mark.parametrize("cells", absorbers.THIN_CELLS)
def test_a_wave_that_grazes_thin_layers_keeps_its_amplitude(cells, green, misfit):
    model = sp.Model(np.full((cells + 6, 24, 20), 1500.0), (5.0, 5.0, 5.0))
    source, receivers = (12.0, 60.0, 8.0), [(11.0 + 5 * cells, 60.0, 8.0)]
    survey = sp.Survey([source], receivers, dt=0.004, nt=int(cells / 1.2) + 40)
    wavelet = sp.wavelets.ricker(20.0, survey.dt)
    expected = green(source, receivers, 1500.0, wavelet, survey)
    assert misfit(sp.simulate(model, survey, wavelet)[0], expected) < 0.01


def test_a_long_record_dies_out_in_thin_layers():
    vp = np.tile(np.linspace(1500.0, 4400.0, 12), (9, 8, 1))
    survey = sp.Survey([(50.0, 60.0, 22.0)], [(80.0, 100.0, 31.0)], dt=0.004, nt=3000)
    wavelet = np.abs(sp.wavelets.ricker(2.0, survey.dt))  # Its mean excites the slowest modes.
    trace = sp.simulate(sp.Model(vp, (25.0, 25.0, 15.0)), survey, wavelet)[0, 0]
    early, middle, late = (np.abs(part).max() for part in np.split(trace, 3))
    assert late < middle < 0.05 * early


@given(shapes, st.sampled_from([2, 8, 32]), st.booleans(), st.floats(0, 900), st.integers(0, 7))
def test_the_model_and_its_margin_are_undamped(shape, order, free_surface, offset, margin):
    grid = tiling.Tiling(shape, (1.0,) * len(shape), order, free_surface, offset, (margin, margin))
    for axis, cells in zip(grid.axes, shape, strict=True):
        assert axis.stop - axis.start == cells
        assert axis.size - axis.high >= order // 2
        assert not axis.damping(0.0)[axis.start - margin : axis.stop + margin].any()
        assert np.count_nonzero(axis.damping(0.0)[axis.stop :]) >= axis.faces[1].cells


@settings(max_examples=30)
@given(shapes, st.floats(0.01, 8.0), st.integers(0, 1000))
def test_traveltimes_are_close_lower_bounds_in_a_gradient(shape, gradient, seed):
    rng = np.random.default_rng(seed)
    spacing = rng.uniform(8.0, 12.0, len(shape))
    source = rng.uniform(0, 1, len(shape)) * np.subtract(shape, 1)
    points = np.moveaxis(np.indices(shape), 0, -1) * spacing
    vp, there = 1500 + gradient * points[..., -1], 1500 + gradient * source[-1] * spacing[-1]
    distance = np.linalg.norm(points - source * spacing, axis=-1)
    circular = np.arccosh(1 + (gradient * distance) ** 2 / (2 * vp * there)) / gradient
    grid = tiling.Tiling(shape, tuple(spacing), 8, False, 0.0, (0, 0))
    bounds = Traveltimes(vp, tuple(spacing), grid).from_points(source[None], 1)
    exact = grid.pad(circular).reshape(-1, TILE).min(axis=1)
    assert (bounds <= exact).all()
    assert (bounds >= 0.85 * exact - 9 * spacing.max() / 1500).all()


@given(shapes, st.integers(0, 1000))
def test_the_runs_of_the_strips_are_the_active_tiles(shape, seed):
    grid = tiling.Tiling(shape, (1.0,) * len(shape), 8, False, 0.0, (0, 0))
    enter, leave = np.random.default_rng(seed).integers(0, 4, (2, grid.size // TILE), np.uint8)
    layer = grid.layers[-1]
    tiles = TileList(layer.table, enter, leave, 3)
    for segment in range(3):
        runs, active = tiles.runs[slice(*tiles.strips[segment, [0, -1]])], tiles.active(segment)
        run = np.repeat(np.arange(len(runs)), runs[:, 0])
        place = np.arange(len(run)) - runs[run, 1]
        np.testing.assert_array_equal(runs[run, 2:] + np.outer(place, layer.steps), active)
        strips = np.repeat(np.arange(grid.strips), np.diff(tiles.strips[segment]))
        np.testing.assert_array_equal(strips[run], grid.strip_of(active[:, 0]))


@pytest.mark.slow
@pytest.mark.skipif(not toolchain.openmp_allowed(), reason="the compiler has no OpenMP")
@pytest.mark.parametrize(
    ("shape", "free_surface", "tilted"),
    [((90, 21, 18), False, False), ((70, 21, 18), True, False), ((260, 18), True, True)],
)
def test_the_order_of_the_strips_leaves_the_bits(shape, free_surface, tilted, monkeypatch):
    rng = np.random.default_rng(0)
    vp, ends = rng.uniform(1500.0, 2500.0, shape), 10.0 * np.subtract(shape, 1)
    fields = {"epsilon": 0.2, "delta": 0.1, "tilt": 30.0} if tilted else {}
    model = sp.Model(vp, 10.0, free_surface=free_surface, **fields)
    receivers = rng.uniform(0, ends, (30, len(shape)))
    survey = sp.Survey([0.45 * ends], receivers, dt=0.004, nt=shape[0])
    wavelet = sp.wavelets.ricker(14.0, survey.dt, delay=0.06)[:30]
    monkeypatch.setattr(wavefield, "TILES_PER_THREAD", 100)
    arguments, trains = itinerary.arguments, set()

    def noted(*inputs, **options):
        values = arguments(*inputs, **options)
        legs = dict(zip(itinerary.COLUMNS, values["legs"].T, strict=False))
        trains.update(zip(legs["threads"], np.minimum(legs["train"], 3), strict=True))
        return values

    def gradient(threads, rows, cache, band):
        monkeypatch.setattr(machine, "threads_per_rank", lambda: threads)
        monkeypatch.setattr(tiling, "STRIP_ROWS", {2: rows, 3: rows})
        resident = 0 if cache else 10**9
        sizes = {"CACHE_BYTES": cache, "RESIDENT_BYTES": resident, "BAND": band, "SEAMS": 2}
        for name, value in sizes.items():
            monkeypatch.setattr(itinerary, name, value)
        J = sp.Born(model, survey, wavelet)
        return J.H @ (J @ vp)

    monkeypatch.setattr(itinerary, "arguments", noted)
    sweep_by_sweep = gradient(2, 100, 0, 100)
    for order in [(2, 4, 10**9, 3), (3, 5, 10**9, 100)]:
        np.testing.assert_array_equal(gradient(*order), sweep_by_sweep)
    assert {(2, 3), (3, 3)} <= trains
    # One thread has a kernel of its own, which may round differently.
    np.testing.assert_array_equal(gradient(1, 4, 10**9, 2), gradient(1, 100, 0, 100))


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="the flags are those of x86")
def test_narrow_vectors_give_the_same_record(line, misfit, monkeypatch):
    expected = sp.simulate(line.model, line.survey[[0]], line.wavelet)
    settings = configuration["compiler"]
    monkeypatch.setattr(settings, "cflags", [*settings.cflags, "-mno-avx"])
    monkeypatch.setattr(wavefield, "compiled", compiler.compiled.__wrapped__)
    assert misfit(sp.simulate(line.model, line.survey[[0]], line.wavelet), expected) < 1e-4


def test_a_solve_in_many_calls_gives_the_same_bits(line, monkeypatch):
    def gradient():
        J = sp.Born(line.model, line.survey[[0]], line.wavelet)
        return J.H @ (J @ line.model.vp)

    expected = gradient()
    monkeypatch.setattr(wavefield, "UPDATES_PER_CALL", 1)
    np.testing.assert_array_equal(gradient(), expected)
