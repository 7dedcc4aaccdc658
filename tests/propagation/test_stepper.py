"""What a back end must give: the members of `Backend` and `Stepper`, and no more."""

import numpy as np
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._propagation.backends import BACKENDS
from pylops_splsrtm._propagation.grid.layout import Layout
from pylops_splsrtm._propagation.grid.medium import Medium
from pylops_splsrtm._propagation.native.backend import NativeBackend
from pylops_splsrtm._propagation.stepper import Stepper


class PlainStepper:
    """A native stepper, with all that is not in the protocol hidden."""

    def __init__(self, native):
        self._native = native

    def __getattr__(self, name):
        if name not in vars(Stepper):
            raise AttributeError(name)
        return getattr(self._native, name)


class PlainBackend:
    """Solves natively, but shows the layers above it only grids that have no tiles."""

    def __init__(self, equation, buffers):
        self._native, self._buffers, self._tiled = NativeBackend(equation, buffers), buffers, {}

    def layout(self, *grid):
        layout = Layout(*grid)
        self._tiled[layout] = self._native.layout(*grid)
        return layout

    def medium(self, model, layout, step, *, exact):
        tiled = self._native.medium(model, self._tiled[layout], step, exact=exact)
        self._tiled[medium := Medium(model, layout, tiled.step, self._buffers)] = tiled
        return medium

    def working_bytes(self, layout, *sizes):
        return self._native.working_bytes(self._tiled[layout], *sizes)

    def least_bytes(self, layout, draw, memory):
        return self._native.least_bytes(self._tiled[layout], draw, memory)

    def stepper(self, medium, *shot):
        return PlainStepper(self._native.stepper(self._tiled[medium], *shot))


@pytest.mark.parametrize("options", [{}, {"imaging": "isic", "fourier_modes": 3}])
def test_the_protocols_serve_all_but_subsurface_gathers(options, line, monkeypatch):
    def results():
        J = sp.Born(*line.inputs, **options)
        data = J @ line.image
        solved = sp.simulate(*line.inputs), data, J.H @ data, J.background(0), J.illumination(0)
        return *solved, J._cost().wavefield_bytes

    expected = results()
    monkeypatch.setitem(BACKENDS, "native", PlainBackend)
    for found, wanted in zip(results(), expected, strict=True):
        np.testing.assert_array_equal(found, wanted)
    J = sp.Born(*line.inputs, **options)
    with pytest.raises(ValueError, match="no subsurface gathers"):
        J._extend(0, expected[1][0], (np.array([9]),), np.arange(-1, 2))
    assert J._solves == 0
