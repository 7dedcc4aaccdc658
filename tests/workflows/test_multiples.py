"""The multiples of a free surface as signal.

The records are exact, and owe nothing to the package's solver: at one velocity, flat contrasts of
density reflect alike at all angles, so each bounce is the wave of a mirrored source.
"""

import itertools
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, special

import pylops_splsrtm as sp
from pylops_splsrtm.datasets import match

pytestmark = pytest.mark.slow

DT, WATER, SIZE = 0.004, 1500.0, 1024
F = np.fft.rfftfreq(SIZE, DT)
AIR_GUN = 40 * sp.wavelets.minimum_phase((6, 24), DT, lowpass=30)
SEA = sp.Model(np.full((110, 60), WATER), 10.0, free_surface=True)
Z = SEA.axes[1]
SHOTS = np.linspace(480, 1040, 12)
STREAMER = sp.Survey(
    [(x, 8) for x in SHOTS],
    [[(x - offset, 10) for offset in range(100, 441, 20)] for x in SHOTS],
    dt=DT,
    nt=230,
)
# The floor lies between two rows, and is softer than Gardner's rule would have it.
FLOOR, HARDNESS, BED, CONTRAST = 224.0, 0.25, 350.0, 0.06
THROUGH = CONTRAST * (1 - HARDNESS**2)
PRIMARIES = [(FLOOR, HARDNESS), (BED, THROUGH)]
MULTIPLES = [
    (2 * FLOOR, -(HARDNESS**2)),
    (3 * FLOOR, HARDNESS**3),
    (FLOOR + BED, -2 * HARDNESS * THROUGH),
]


def waves(mirrors, survey=STREAMER):
    """From mirrors at some depths and of some strengths, with both ghosts. Shots are all alike."""
    band, offsets = (F > 0) & (F < 70), survey.offsets(0)[:, None]
    k, spectra = 2 * np.pi * F[band] / WATER, np.zeros((len(offsets), F.size), complex)
    for (depth, strength), down, up in itertools.product(mirrors, (1, -1), (1, -1)):
        height = 2 * depth - down * survey.sources[0, -1] - up * survey.receivers[0][0, -1]
        r = np.hypot(offsets, height)
        line, point = -0.25j * special.hankel2(0, k * r), np.exp(-1j * k * r) / (4 * np.pi * r)
        spectra[:, band] += down * up * strength * (line if survey.ndim == 2 else point)
    record = np.fft.irfft(spectra * np.fft.rfft(AIR_GUN, SIZE))[:, : survey.nt]
    return np.tile(record, (len(survey), 1, 1))


DATA = waves(PRIMARIES + MULTIPLES)


def invert(data=DATA, wavelet=None, *, model=SEA, survey=STREAMER, floor=FLOOR, **options):
    options = {"multiples": True, "passes": 2, "estimate_source": wavelet is None} | options
    estimation = sp.Estimation(sea_floor=floor)
    return sp.splsrtm(
        model, survey, data, wavelet, water_depth=190.0, estimation=estimation, **options
    )


def error_of(wavelet):
    found = np.fft.rfft(wavelet.samples, SIZE) * np.exp(-2j * np.pi * F * wavelet.start)
    true = np.fft.rfft(AIR_GUN, SIZE)
    return abs(np.vdot(true, found) / np.vdot(true, true) - 1)


def strength(image, depth):
    column = image[45:85].mean(axis=0)
    return np.abs(column - ndimage.gaussian_filter1d(column, 3))[np.abs(Z - depth) < 20].max()


def said(result, words):
    return any(words in note for note in result.notes)


@pytest.fixture(scope="module")
def fitted():
    return invert()


@pytest.fixture(scope="module")
def usual():
    return invert(multiples=False)


def test_the_multiple_gives_the_wavelet_its_scale(fitted):
    assert fitted.determined == {"scale", "delay", "phase", "polarity"}
    assert error_of(fitted.full_wavelet) < 0.15
    rho = fitted.model.rho[60]
    assert (rho[28] - rho[10]) / (rho[28] + rho[10]) == pytest.approx(HARDNESS, rel=0.1)


def test_the_false_reflector_goes_and_the_true_ones_stay(fitted, usual):
    false = [strength(r.image, 2 * FLOOR) / strength(r.image, BED) for r in (fitted, usual)]
    assert 20 * np.log10(false[0] / false[1]) < -15
    truth = -4 * sum(size * (depth < Z) for depth, size in [PRIMARIES[0], (BED, CONTRAST)])
    for depth in (FLOOR, BED):
        true = strength(np.tile(truth / WATER**2, (110, 1)), depth)
        assert 0.5 < strength(fitted.image, depth) / true < 1.3


def test_primaries_and_multiples_are_predicted_apart(fitted):
    whole, primaries, multiples = (
        fitted.predict(STREAMER[5], events=events)[0]
        for events in ("all", "primaries", "multiples")
    )
    for found, mirrors in ((primaries, PRIMARIES), (multiples, MULTIPLES)):
        exact = waves(mirrors)[5]
        assert np.linalg.norm(found - exact) < 0.3 * np.linalg.norm(exact)
    np.testing.assert_allclose(primaries + multiples, whole, atol=1e-5 * np.abs(whole).max())


def test_a_linear_result_has_no_multiples_to_predict(usual, fitted):
    with pytest.raises(ValueError, match="multiples=True"):
        usual.predict(STREAMER[5], events="multiples")
    with pytest.raises(ValueError, match="events"):
        fitted.predict(STREAMER[5], events="ghosts")


@pytest.mark.parametrize("error", [-12.0, 9.0])
def test_the_multiple_mends_a_wrong_depth_of_the_floor(error):
    assert error_of(invert(floor=FLOOR + error, passes=0.25).full_wavelet) < 0.2


@pytest.mark.parametrize("factor", [1.0, 1e-3])
def test_a_given_wavelet_is_brought_to_the_datas_units(factor):
    result = invert(wavelet=factor * AIR_GUN, passes=0.25)
    assert error_of(result.full_wavelet) < 0.1
    assert said(result, "was multiplied") == (factor != 1)


def test_a_run_without_the_option_suggests_it(usual, fitted):
    assert said(usual, "multiples=True fits them") and not said(fitted, "multiples=True")
    options = {"multiples": False, "passes": 0.25}
    assert not said(invert(waves(PRIMARIES), **options), "multiples=True")
    assert said(invert(model=replace(SEA, free_surface=False), **options), "free_surface=True")


@pytest.mark.parametrize(
    ("data", "cause"), [(waves(PRIMARIES), "removed"), (DATA * STREAMER.times**2, "gained")]
)
def test_processing_that_spoils_the_multiple_gets_the_usual_run(data, cause):
    with pytest.warns(UserWarning, match=f"multiples=True was not used.*{cause}"):
        result = invert(data, passes=0.5)
    assert "scale" not in result.determined
    assert match(result.image, invert(data, passes=0.5, multiples=False).image) > 0.9999


def test_with_no_floor_to_be_found_it_says_what_to_give():
    with pytest.warns(UserWarning, match=r"Estimation\(sea_floor="):
        invert(wavelet=AIR_GUN, floor=None, passes=0.25)


def test_a_model_without_a_free_surface_is_refused():
    with pytest.raises(ValueError, match="free_surface=True"):
        invert(model=replace(SEA, free_surface=False))


def test_with_a_direct_wave_the_floor_is_fitted_too():
    # A mirror in the surface gives the direct wave and its ghost twice over.
    result = invert(DATA + waves([(0.0, -0.5)]), data_kind="total")
    assert error_of(result.full_wavelet) < 0.1 and said(result, "reflection coefficient of 0.2")
    assert strength(result.image, 2 * FLOOR) < 0.3 * strength(result.image, BED)


def test_in_3d_too():
    model = sp.Model(np.full((40, 21, 30), WATER), 12.5, free_surface=True)
    sources = [(x, 125, 8) for x in (340, 380, 420)]
    spreads = [[(x - offset, 135, 10) for offset in range(80, 281, 20)] for x, *_ in sources]
    survey = sp.Survey(sources, spreads, dt=DT, nt=200)
    result = invert(
        waves([PRIMARIES[0], MULTIPLES[0]], survey), model=model, survey=survey, passes=1
    )
    assert "scale" in result.determined and error_of(result.full_wavelet) < 0.2


def test_a_run_resumed_on_two_ranks_ends_as_the_serial_one(tmp_path, mpiexec):
    path = tmp_path / "checkpoint"
    invert(passes=0.5, batch_size=2, checkpoint=path)
    with pytest.raises(ValueError, match="multiples was True"):
        invert(passes=0.5, batch_size=2, checkpoint=path, multiples=False)
    done = mpiexec(2, __file__, tmp_path)
    assert done.returncode == 0, done.stderr
    serial = invert(passes=1, batch_size=2).image
    for image in np.load(tmp_path / "images.npy"):
        assert np.linalg.norm(image - serial) < 1e-3 * np.linalg.norm(serial)


if __name__ == "__main__":
    from mpi4py import MPI

    folder = Path(sys.argv[1])
    runs = [invert(passes=1, batch_size=2, checkpoint=at) for at in (folder / "checkpoint", None)]
    if MPI.COMM_WORLD.rank == 0:
        np.save(folder / "images.npy", [run.image for run in runs])
