"""The tie's figure and the three slices show the right values under the right labels."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._interpretation import tie_image

CUBE = sp.Model(np.full((8, 6, 5), 2000.0), (10.0, 20.0, 30.0), origin=(100.0, 0.0, 0.0))
VALUES = np.arange(CUBE.vp.size, dtype=float).reshape(CUBE.shape)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("place", [{"x": 121.0, "y": 80.0}, {"inline": 3, "crossline": 5}])
def test_slices_cross_at_a_position_or_at_line_numbers(place):
    panels = sp.plotting.slices(CUBE, VALUES, z=30.0, **place).axes[:3]
    titles = ["Inline 3, x = 120 m", "Crossline 5, y = 80 m", "Depth = 30 m"]
    assert [ax.get_title() for ax in panels] == titles
    for ax, expected in zip(panels, (VALUES[2], VALUES[:, 4], VALUES[..., 1]), strict=True):
        assert np.array_equal(ax.images[0].get_array(), expected.T)
    assert len({ax.images[0].get_clim() for ax in panels}) == 1
    assert [line.get_xydata()[0, k] for k, line in enumerate(panels[2].lines)] == [120, 80]


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ({"inline": 9}, "from 1 to 8"),
        ({"inline": 2, "x": 110}, "Give one"),
        ({"z": 500}, "outside"),
    ],
)
def test_a_slice_that_is_not_there_is_refused(place, message):
    with pytest.raises(ValueError, match=message):
        sp.plotting.slices(CUBE, VALUES, **place)


def test_the_ties_figure_holds_its_traces_numbers_and_warnings():
    model = sp.Model(np.full((3, 100), 2000.0), 10.0)
    image, log = np.random.default_rng(0).normal(0, 0.03, (2, 100))
    well = sp.Well(10.0, model.axes[1], 2000 * np.exp(log), name=r"$\A$")
    tie = tie_image(model, np.tile(-5e-7 * image, (3, 1)), well)
    figure = sp.plotting.tie(tie)
    figure.canvas.draw()
    for line, trace in zip(figure.axes[-1].lines, (tie.image, tie.fitted), strict=True):
        assert np.allclose(line.get_xydata().T, [trace / abs(tie.image).max(), tie.depth])
    assert (
        f"Correlation {tie.correlation:.2f} (by chance {tie.chance:.2f})" in figure.get_suptitle()
    )
    assert figure.get_supxlabel().split() == tie.warnings[0].split()
    assert figure.axes[0].yaxis_inverted()
