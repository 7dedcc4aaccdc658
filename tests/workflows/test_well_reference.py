"""A well as the wavelet's reference, on exact records of thin beds with no sea floor.

At one velocity, a flat contrast of density reflects alike at all angles, so its echo is the wave of
a mirrored source. The records owe nothing to the package's solver.
"""

import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage, special

import pylops_splsrtm as sp
from pylops_splsrtm.datasets import match

pytestmark = pytest.mark.slow

DT, SPEED, SIZE = 0.004, 2000.0, 1024
F = np.fft.rfftfreq(SIZE, DT)
PULSE = sp.wavelets.minimum_phase((6, 34), DT, lowpass=42)
TRUE = -25 * sp.wavelets.rotate(np.pad(PULSE, (10, 10)), 60)
MODEL = sp.Model(np.full((80, 110), SPEED), 10.0)
Z, DEPTHS = MODEL.axes[1], np.arange(200.0, 1080.0)
SHOTS = np.linspace(380, 740, 12)
SURVEY = sp.Survey(
    [(x, 10) for x in SHOTS],
    [[(x - offset, 10) for offset in range(40, 341, 20)] for x in SHOTS],
    dt=DT,
    nt=310,
)
EVERYTHING = {"scale", "delay", "phase", "polarity"}


def beds(seed):
    """The tops of some beds, and the changes of the impedance's logarithm there."""
    rng = np.random.default_rng(seed)
    return np.sort(rng.uniform(230, 1050, 36)), np.diff(rng.normal(0, 0.04, 37))


def log_of(seed, depths=DEPTHS):
    tops, steps = beds(seed)
    return (depths[:, None] > tops) @ steps


def well(seed=0, x=460.0):
    return sp.Well(x, DEPTHS, np.full(DEPTHS.size, SPEED), 2200 * np.exp(log_of(seed)))


def records():
    band, spectra = (F > 0) & (F < 70), np.zeros((16, F.size), complex)
    for top, step in zip(*beds(0), strict=True):
        r = np.hypot(SURVEY.offsets(0), 2 * (top - 10))[:, None]
        spectra[:, band] += -0.125j * step * special.hankel2(0, 2 * np.pi * F[band] / SPEED * r)
    return np.tile(np.fft.irfft(spectra * np.fft.rfft(TRUE, SIZE))[:, : SURVEY.nt], (12, 1, 1))


DATA = records()


def invert(wells, **options):
    options = {"water_depth": 150.0, "passes": 2, "estimate_source": True} | options
    return sp.splsrtm(MODEL, SURVEY, DATA, estimation=sp.Estimation(well=wells), **options)


def with_truth(image):
    truth = -2 * ndimage.gaussian_filter1d(log_of(0, np.arange(1100.0)), 6)[::10] / SPEED**2
    pair = image[38:54].mean(axis=0), truth
    return [(a - ndimage.gaussian_filter1d(a, 3))[22:104] for a in pair]


@pytest.fixture(scope="module")
def so_far():
    return []


@pytest.fixture(scope="module")
def pinned(so_far):
    return invert(well(), callback=so_far.append)


def test_one_well_gives_the_image_of_the_true_wavelet_at_true_amplitude(pinned):
    known = sp.splsrtm(MODEL, SURVEY, DATA, TRUE, water_depth=150.0, passes=2)
    image, truth = with_truth(pinned.image)
    assert pinned.determined == EVERYTHING, pinned.notes
    assert match(image, truth) > match(*with_truth(known.image)) - 0.05
    assert 1 / 1.6 < image.std() / truth.std() < 1.6
    assert match(pinned.wavelet[: TRUE.size], TRUE) > 0.85


def test_only_the_finished_image_is_tied(pinned, so_far):
    assert not any(result.determined for result in so_far[:-1])
    assert so_far[-1].determined == pinned.determined == EVERYTHING


def test_a_log_of_another_earth_is_warned_of_and_changes_nothing():
    with pytest.warns(UserWarning, match="no better than chance|No well ties"):
        result = invert(well(seed=1))
    assert not result.determined
    assert match(result.image, invert(None).image) > 0.9999


def test_a_well_that_does_not_tie_is_outvoted_by_one_that_does(pinned):
    with pytest.warns(UserWarning, match="no better than chance"):
        result = invert([well(), well(seed=1, x=440.0)])
    assert result.determined == EVERYTHING and match(result.image, pinned.image) > 0.95


def test_its_scale_allows_relinearizing():
    result = invert(well(), relinearize=True, invert="impedance")
    assert not any("the run is linear" in note for note in result.notes)
    assert np.linalg.norm(result.full_wavelet.samples) == pytest.approx(np.linalg.norm(TRUE), 0.35)
    assert match(*with_truth(result.image)) > 0.8


def test_what_is_no_well_or_lies_elsewhere_is_refused_at_once():
    with pytest.raises(ValueError, match="must be a Well"):
        sp.Estimation(well="F03-02.las")
    with pytest.raises(ValueError, match="outside the model"):
        invert(well(x=5000.0))


def test_it_resumes_on_two_ranks_and_not_with_another_well(tmp_path, mpiexec):
    path = tmp_path / "checkpoint"
    invert(well(), passes=1, batch_size=2, checkpoint=path)
    with pytest.raises(ValueError, match="well was"):
        invert(well(x=470.0), batch_size=2, checkpoint=path)
    done = mpiexec(2, __file__, tmp_path)
    assert done.returncode == 0, done.stderr
    serial = invert(well(), batch_size=2).image
    for image in np.load(tmp_path / "images.npy"):
        assert np.linalg.norm(image - serial) < 0.01 * np.linalg.norm(serial)


if __name__ == "__main__":
    from mpi4py import MPI

    folder = Path(sys.argv[1])
    runs = [invert(well(), batch_size=2, checkpoint=at) for at in (folder / "checkpoint", None)]
    if MPI.COMM_WORLD.rank == 0:
        np.save(folder / "images.npy", [run.image for run in runs])
