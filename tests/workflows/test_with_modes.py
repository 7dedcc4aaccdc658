"""Inversions that store Fourier modes."""

from dataclasses import replace

import numpy as np
import pytest

import pylops_splsrtm as sp

pytestmark = pytest.mark.filterwarnings("ignore:The image explains")


def stop(result):
    raise InterruptedError


@pytest.mark.parametrize("relinearize", [False, True])
def test_they_take_no_more_solves_and_give_much_the_same_image(relinearize, case, total, invert):
    options = {"data_kind": "total", "relinearize": relinearize, "batch_size": 6}
    exact = invert(total, case.wavelet, **options)
    found = invert(total, case.wavelet, propagation=sp.Propagation(fourier_modes=12), **options)
    assert found.solves == exact.solves
    assert 0.9 < sp.datasets.match(found.image, exact.image) < 0.9999


def test_a_resumed_run_draws_the_same_and_predicts_exactly(case, scattered, invert, tmp_path):
    options = {"propagation": sp.Propagation(fourier_modes=3), "passes": 0.5}
    expected = invert(scattered, case.wavelet, **options)
    with pytest.raises(InterruptedError):
        invert(scattered, case.wavelet, checkpoint=tmp_path / "state", callback=stop, **options)
    resumed = invert(scattered, case.wavelet, checkpoint=tmp_path / "state", **options)
    np.testing.assert_array_equal(resumed.image, expected.image)
    without_modes = resumed._earth.born_options | {"fourier_modes": None}
    exact = replace(resumed._earth, born_options=without_modes).predict(case.survey[:1])
    np.testing.assert_allclose(resumed.predict(case.survey[:1]), exact, atol=1e-6 * exact.max())


def test_ranks_draw_the_same(mpiexec):
    script = """if True:
        import pylops_splsrtm as sp
        case = sp.datasets.layered(size="tiny")
        inputs = (case.model, case.survey, case.born_data(), case.wavelet)
        options = {"propagation": sp.Propagation(fourier_modes=3), "passes": 0.5, "batch_size": 2}
        from mpi4py.MPI import COMM_SELF
        shared, alone = (sp.splsrtm(*inputs, comm=c, **options).image for c in (None, COMM_SELF))
        assert abs(shared - alone).max() < 1e-4 * abs(alone).max()
    """
    done = mpiexec(2, "-c", script)
    assert done.returncode == 0, done.stderr
