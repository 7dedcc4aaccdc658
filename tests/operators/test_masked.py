"""What lies under a mask is never taken for values."""

import numpy as np
import pytest

import pylops_splsrtm as sp

OPERATORS = {
    "Born": lambda: sp.Born(
        sp.Model(np.full((16, 16), 2000.0), 10.0),
        sp.Survey([(70, 20)], [(30, 20), (90, 20)], dt=0.004, nt=40),
        sp.wavelets.ricker(15.0, 0.004),
    ),
    "Curvelet": lambda: sp.Curvelet((16, 16)),
    "HalfIntegration": lambda: sp.HalfIntegration((2, 16), 0.004),
    "TraceFilter": lambda: sp.TraceFilter((2, 16), [1.0, 0.5]),
}


@pytest.mark.parametrize("name", OPERATORS)
@pytest.mark.parametrize("under", [np.nan, -999.25])
def test_masked_input_is_refused(name, under):
    operator = OPERATORS[name]()
    for side in (operator, operator.H):
        values = np.ma.masked_array(np.zeros(side.shape[1]), np.arange(side.shape[1]) == 3)
        values.data[3] = under
        with pytest.raises(ValueError, match="has 1 masked values"):
            side @ values
