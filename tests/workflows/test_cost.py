"""The memory that a plan predicts, against what is allocated."""

import tracemalloc

import numpy as np
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._operators import patches
from pylops_splsrtm._workflows import plan


@pytest.mark.filterwarnings("ignore")
def test_a_large_model_with_small_shots_takes_what_was_planned(monkeypatch):
    monkeypatch.setattr(patches, "LARGEST_WHOLE", 0)
    monkeypatch.setattr(patches, "LARGEST_PATCH", 2**16)
    model = sp.Model(np.full((20000, 60), 2000.0), 10.0)
    sources = [(x, 20.0) for x in (1e3, 5e4, 1e5, 1.5e5)]
    survey = sp.Survey(sources, [[(x + 50, z)] for x, z in sources], dt=0.004, nt=100)
    data = np.random.default_rng(0).standard_normal((4, 1, 100))
    arguments = model, survey, data, sp.wavelets.ricker(15.0, survey.dt)
    planned = plan(*arguments, batch_size=2)
    sp.rtm(model, survey[:1], data[:1], arguments[-1])  # compiles
    tracemalloc.start()
    try:
        sp.splsrtm(*arguments, batch_size=2)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert planned.bytes_per_rank == pytest.approx(peak, rel=0.2)
    assert planned.bytes_on(8) < 0.5 * peak < 30 * model.vp.size
