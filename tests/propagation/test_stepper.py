"""What a back end must give: the members of `Stepper`, and no more."""

import numpy as np
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._propagation import engine
from pylops_splsrtm._propagation.native.stepper import NativeStepper
from pylops_splsrtm._propagation.stepper import Stepper


class Plain:
    """The native stepper, with all that is not in the protocol hidden."""

    def __init__(self, *inputs, **options):
        self._native = NativeStepper(*inputs, **options)

    def __getattr__(self, name):
        if name not in vars(Stepper):
            raise AttributeError(name)
        return getattr(self._native, name)


def test_the_protocol_serves_all_but_subsurface_gathers(line, monkeypatch):
    def results():
        J = sp.Born(*line.inputs)
        data = J @ line.image
        return sp.simulate(*line.inputs), data, J.H @ data, J.background(0), J.illumination(0)

    expected = results()
    monkeypatch.setattr(engine, "NativeStepper", Plain)
    for found, wanted in zip(results(), expected, strict=True):
        np.testing.assert_array_equal(found, wanted)
    J = sp.Born(*line.inputs)
    with pytest.raises(ValueError, match="no subsurface gathers"):
        J._extend(0, expected[1][0], (np.array([9]),), np.arange(-1, 2))
    assert J._solves == 0
