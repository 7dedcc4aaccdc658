"""Solves in the background plus an image."""

import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._propagation.native import compiler

BOUNDS = (1400.0, 4200.0)


def test_a_perturbed_shot_is_that_of_the_updated_model_at_two_solves(line, misfit):
    J = sp.Born(*line.inputs)._relinearized(BOUNDS)
    record = J._scatter(0, line.image[J._window(0)])
    J._migrate(0, record)
    kernels, solves = compiler.compiled.cache_info().currsize, J._solves
    # The second image speeds the whole model up to the bound, and the third asks for no speed.
    for shot, image in enumerate([4 * line.image, -line.model.slowness2, 0 * line.image + 1e-3]):
        model = line.model._perturbed(image, "slowness", BOUNDS)
        assert BOUNDS[0] <= model.vp.min() <= model.vp.max() <= BOUNDS[1]
        fresh, window = sp.Born(model, line.survey, line.wavelet), J._window(shot)
        J._perturb(shot, image[window])
        assert misfit(J.background(shot), fresh.background(shot)) < 2e-3
        assert misfit(J._migrate(shot, record), (fresh[shot].H @ record[None])[window]) < 1e-2
    assert J._solves - solves == 6
    assert compiler.compiled.cache_info().currsize == kernels
    with pytest.raises(RuntimeError, match="lost its perturbation"):
        J.background(0)
