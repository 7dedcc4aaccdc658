"""The tables of a job: their columns by what they mean, and their positions in its frame."""

import numpy as np
import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._cli.inputs import load_inputs
from pylops_splsrtm._cli.job import read_job

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = 1000 + 10 * np.arange(50)
SURVEY = sp.Survey([(1050, 5), (1400, 5)], [(1100, 9), (1200, 9)], dt=0.004, nt=99)
LINE = [[5e5, 6e6], [5e5 + 4, 6e6 + 3]]
KIND, PICKS = 'kind = "total"', "[[1000, 50], [1490, 70]]"


@pytest.fixture
def inputs(tmp_path, job_text):
    """``inputs(text, old, new, ...)``: those of a job beside the table a.csv."""

    def load(text, *changes, line=None):
        data = np.ones((2, 2, 99))
        sp.write_shots(tmp_path / "shots.sgy", SURVEY, data, line=line, overwrite=True)
        (tmp_path / "a.csv").write_text(text)
        frame = (KIND, f"{KIND}\nline = {line}") if line else ()
        (tmp_path / "job.toml").write_text(job_text(*frame, *changes))
        return load_inputs(read_job(tmp_path / "job.toml"))

    return load


def with_remarks(heading, rows, style):
    """The table with one more column, of what people write there."""
    gap, remarks, first = style
    lines = [
        [*heading, "Remarks"],
        *([*map(str, row), remarks[k % 2]] for k, row in enumerate(rows)),
    ]
    return "".join(
        gap.join(line[-1:] + line[:-1] if first else line).rstrip() + "\n" for line in lines
    )


STYLES = [
    (",", ("ok", "gun 2 late"), False),
    (",", ('"late,\n3,4,5\nand weak"', '"gun #2; spare"'), False),
    (",", ('"two\nlines"', '"# 7"'), True),
    (",", ("", "late; weak, too"), False),
    (" ", ("", "gun 2 late, again"), False),
    (";", ('"a\r\nb"', "n/a"), False),
]


@pytest.mark.parametrize("style", STYLES)
def test_remarks_are_passed_over_in_every_table(inputs, tmp_path, style):
    def read(heading, rows, *changes):
        return inputs(with_remarks(heading.split(), rows, style), *changes)

    firing = read(
        "record source_x time", [(1, 1050, 0), (2, 1400, 0.05)], KIND, 'blending = "a.csv"'
    )
    assert firing.survey.blending[1].delays.tolist() == [0.05]
    weights = read("shot weight", [(1, 0.5), (2, 0)], "max_offset = 400", 'weights = "a.csv"')
    assert weights.options["conditioning"].weights == [0.5, 0]
    picks = read("x depth", [(1000, 50), (1490, 74.5)], PICKS, '"a.csv"')
    np.testing.assert_allclose(picks.options["water_depth"], X / 20)
    rows = [(1060, 1110), (1060, 1210), (1410, 1110), (1410, 1210)]
    assert read("sx gx", rows, KIND, 'geometry = "a.csv"').survey.sources[1, 0] == 1410
    wavelet = ('"ricker"\nfrequency = 15', '"file"\nfile = "a.csv"')
    rows = [(0, 0), (0.004, 1), (0.008, -0.5), (0.012, 0)]
    assert read("time amplitude", rows, *wavelet).wavelet.tolist() == [0, 1, -0.5, 0]
    rows = [(x, z, 1500 + z) for x in (0, 25) for z in (0, 10)]
    (tmp_path / "a.csv").write_text(with_remarks(["x", "z", "speed"], rows, style))
    assert sp.read_model(tmp_path / "a.csv").vp.tolist() == [[1500, 1510]] * 2


def test_a_line_break_in_a_cell_keeps_the_numbers_of_later_lines(inputs):
    with pytest.raises(ValueError, match="line 5 has 'deep'"):
        inputs('x,"depth\n(m)",notes\n1000,50,"a\nb"\n1490,deep,\n', PICKS, '"a.csv"')


def test_numbers_that_are_not_used_are_named(inputs):
    with pytest.warns(UserWarning, match="'pressure' are not used"):
        inputs("record,x,time,pressure\n1,1050,0,138\n2,1400,0,137\n", KIND, 'blending = "a.csv"')
    with pytest.raises(ValueError, match="perhaps trace"):
        inputs("shot,channel,weight\n1,2,0\n", "max_offset = 400", 'weights = "a.csv"')
    with pytest.raises(ValueError, match="'CDP' holds numbers"):
        inputs("CDP,depth\n1001,50\n1040,60\n", PICKS, '"a.csv"')


@pytest.mark.parametrize("aside", [[0], [-200, 300]])
def test_picks_on_the_map_go_into_the_models_frame(inputs, aside):
    rows = [
        (5e5 + 0.8 * x - 0.6 * y, 6e6 + 0.6 * x + 0.8 * y, x / 20 + y / 10)
        for x in (900, 1600)
        for y in aside
    ]
    text = "x,y,depth\n" + "".join(f"{x},{y},{z}\n" for x, y, z in rows)
    np.testing.assert_allclose(
        inputs(text, PICKS, '"a.csv"', line=LINE).options["water_depth"], X / 20
    )
    along = inputs("x,depth\n1000,50\n1490,74.5\n", PICKS, '"a.csv"', line=LINE)
    np.testing.assert_allclose(along.options["water_depth"], X / 20)
    with pytest.raises(ValueError, match="outside the model"):
        inputs("x,y,depth\n7e5,6e6,50\n7.1e5,6.1e6,60\n", PICKS, '"a.csv"', line=LINE)
