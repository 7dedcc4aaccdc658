"""Survey, and the records and wavelets that must agree with it."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pylops_splsrtm import Survey
from pylops_splsrtm._values import LazyShots, as_wavelets, check_data, read_record

SOURCES = np.array([[0.0, 5], [50, 5], [100, 5]])
SPREAD = np.column_stack([np.arange(0.0, 100, 20), np.full(5, 10)])
FIXED = Survey(SOURCES, SPREAD, dt=0.004, nt=8)
RAGGED = Survey(SOURCES, [SPREAD[:2], SPREAD, SPREAD[1:]], dt=0.004, nt=8)


@pytest.mark.parametrize("given", [SPREAD, SPREAD.tolist(), [SPREAD] * 3, np.stack([SPREAD] * 3)])
def test_a_fixed_spread_is_stored_once(given):
    survey = Survey(SOURCES, given, dt=0.004, nt=8)
    for copy in (survey, pickle.loads(pickle.dumps(survey))):
        assert copy.receivers[0] is copy.receivers[2]
        np.testing.assert_array_equal(copy.receivers[1], SPREAD)
        assert not copy.receivers[0].flags.writeable
        assert not copy.sources.flags.writeable


def test_times_and_offsets():
    assert FIXED.times[[0, -1]] == pytest.approx([0, 0.028])
    np.testing.assert_array_equal(FIXED.offsets(1), [50, 30, 10, 10, 30])
    assert Survey([(1, 1, 0)], [(4, 5, 99)], dt=1e-8, nt=8).offsets(0) == [5]


@given(st.lists(st.integers(-3, 2), min_size=1, max_size=5))
def test_selection_follows_numpy(shots):
    part = RAGGED[shots]
    np.testing.assert_array_equal(part.sources, SOURCES[shots])
    assert [len(spread) for spread in part.receivers] == [(2, 5, 4)[i] for i in shots]


def test_other_selections():
    assert [len(RAGGED[s]) for s in (1, slice(None, None, 2), [True, False, False])] == [1, 2, 1]
    with pytest.raises(IndexError, match="no shot 3"):
        RAGGED[[0, 3]]
    with pytest.raises(ValueError, match="no shot"):
        RAGGED[[]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dt": 4}, r"milliseconds.*dt=0\.004"),
        ({"dt": 4000}, r"microseconds.*dt=0\.004"),
        ({"dt": 0}, "dt must be positive"),
        ({"dt": "0.004"}, "finite number"),
        ({"nt": 7.5}, "nt must be an integer"),
        ({"nt": 10**12}, "at most 1,000,000"),
        ({"sources": SOURCES[0]}, "single point"),
        ({"sources": np.broadcast_to(0.0, (10**10, 2))}, "over the limit"),
        ({"receivers": SPREAD.T}, "transposed"),
        ({"receivers": np.zeros((5, 3))}, r"\(x, z\)"),
        ({"receivers": [SPREAD] * 2}, "3 sources and 2 receiver spreads"),
        ({"receivers": [SPREAD, SPREAD[:0], SPREAD]}, "shot 1 .* at least one point"),
        ({"receivers": [SPREAD, SPREAD, SPREAD * np.nan]}, "Row 0 of receivers of shot 2"),
        ({"receivers": np.zeros((10**5, 2)), "nt": 10**6}, "over the limit"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        Survey(**{"sources": SOURCES, "receivers": SPREAD, "dt": 0.004, "nt": 8, **change})


def test_a_long_interval_can_be_insisted_on():
    assert Survey(SOURCES, SPREAD, dt=0.5, nt=8, check_units=False)[[0]].dt == 0.5


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.zeros((3, 8, 5)), r"transpose\(0, 2, 1\)"),
        (np.zeros((8, 3, 5)), r"transpose\(1, 2, 0\)"),
        ([np.zeros((8, 5))] * 3, "shot 0 .* transposed"),
        ([np.zeros((5, 8))] * 2, "2 shots and the survey 3"),
        (np.zeros((3, 5, 9)), r"\(3, 5, 8\)"),
        ("shots.segy", "read_shots"),
        (iter([]), "sequence"),
    ],
)
def test_misshapen_data(data, message):
    with pytest.raises(ValueError, match=message):
        check_data(data, FIXED)


def test_lazy_data_are_read_only_when_asked_for():
    read = []
    data = LazyShots(3, lambda i: read.append(i) or np.full((5, 8), i, np.int16))
    check_data(data, FIXED)
    assert len(data[1:]) == 2
    assert read == []
    record = read_record(data[[1, 2, 0]], FIXED, 1)
    assert (read, record.dtype, record[0, 0]) == ([2], np.float32, 2)
    assert [item[0, 0] for item in data[::-1]] == [2, 1, 0]


def test_a_fault_in_a_lazy_shot_does_not_end_iteration_quietly():
    with pytest.raises(IndexError):
        list(LazyShots(3, [0, 1].__getitem__))


def test_the_flat_vector_of_ragged_shots_is_data():
    flat = np.arange(11 * 8.0)
    check_data(flat, RAGGED)
    np.testing.assert_array_equal(read_record(flat, RAGGED, 1), flat[16:56].reshape(5, 8))


def test_nan_is_named_by_shot_and_trace():
    data = np.zeros((3, 5, 8))
    data[2, 3, 6] = np.nan
    with pytest.raises(ValueError, match="shot 2, trace 3, sample 6"):
        read_record(data, FIXED, 2)


def test_wavelets():
    assert as_wavelets([1, 2], FIXED).tolist() == [[1, 2]]
    assert as_wavelets(np.eye(3, 20), FIXED).shape == (3, 8)
    with pytest.warns(UserWarning, match="still strong"):
        as_wavelets(np.ones(20), FIXED)


@pytest.mark.parametrize(
    ("wavelet", "message"),
    [
        (np.ones((6, 3)), "transposed"),
        (np.ones((2, 6)), r"\(3, nw\)"),
        ([1, np.nan], "Sample 1"),
        ([0] * 8 + [1], "zero throughout"),
        (None, "real numbers"),
        (15.0, "shape"),
    ],
)
def test_bad_wavelets(wavelet, message):
    with pytest.raises(ValueError, match=message):
        as_wavelets(wavelet, FIXED)


def test_too_many_traces_are_refused():
    with pytest.raises(ValueError, match="2,500,000,000 traces, over the limit"):
        Survey(np.zeros((50_000, 2)), np.zeros((50_000, 2)), dt=0.004, nt=10)


def test_spreads_keyed_by_shot_number_are_refused():
    with pytest.raises(ValueError, match="keys are not 0 to 1"):
        Survey([(0, 0), (1, 0)], {101: [(5, 0)], 102: [(6, 0)]}, dt=0.004, nt=10)
