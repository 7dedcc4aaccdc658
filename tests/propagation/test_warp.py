"""Resampling with a change of frequency axis."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pylops_splsrtm._propagation.experiment.warp import Sampling, Warp


@given(st.integers(1, 60), st.integers(1, 60), st.floats(0.3, 3.0), st.floats(-5.0, 5.0))
def test_it_is_the_dense_fourier_sum_and_its_transpose(inputs, outputs, step, start):
    source, target = Sampling(start, 1.0, inputs), Sampling(0.5, step, outputs)
    highest = 0.45 / max(step, 1.0)
    warp = Warp(
        source,
        target,
        frequency=np.sin,
        gain=np.cos,
        highest=highest,
        period=128.5 * step,
        dtype=np.dtype(np.float64),
    )
    f = np.arange(64) / (128 * step)
    f = f[f < highest]
    analysis = np.exp(-2j * np.pi * np.outer(np.sin(f), start + np.arange(inputs)))
    synthesis = np.exp(2j * np.pi * np.outer(0.5 + step * np.arange(outputs), f))
    dense = (synthesis * np.cos(f) * np.where(f > 0, 2, 1) @ analysis).real / (128 * step)

    forward, adjoint = np.empty((outputs, inputs)), np.empty((inputs, outputs))
    warp.forward(np.eye(inputs), forward)
    warp.adjoint(np.eye(outputs), adjoint)
    np.testing.assert_allclose(forward, dense, atol=1e-10)
    np.testing.assert_allclose(adjoint.T, forward, atol=1e-13)
