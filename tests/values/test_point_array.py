"""Surveys with arrays and blended records: what they keep, and what they refuse."""

import dataclasses
import pickle

import numpy as np
import pytest

from pylops_splsrtm import Model, PointArray, Survey
from pylops_splsrtm._traveltimes import first_arrivals
from pylops_splsrtm._values import check_geometry, drop_outside

MODEL = Model(np.full((51, 21), 2000.0), 10)
PAIR = PointArray([(-5, 0), (5, 2)], [1, 3], [0, 0.01])
SOURCES, SPREAD = [(100, 10), (200, 10), (400, 20)], [(0, 10), (250, 10), (450, 10)]
PLAIN = Survey(SOURCES, SPREAD, dt=0.004, nt=100)
ARRAYS = dataclasses.replace(PLAIN, source_array=PAIR, receiver_array=PAIR)
BLENDED = ARRAYS.blend([[1], [2, 0]], [[0], [0.1, 0.2]], weights=[[1], [1, -2]])


@pytest.mark.filterwarnings("ignore:Dropped")
@pytest.mark.parametrize(
    "copy",
    [
        lambda survey: survey[::-1][0],
        lambda survey: pickle.loads(pickle.dumps(survey)),
        lambda survey: dataclasses.replace(survey, nt=50),
        lambda survey: survey._with(nt=50),
        lambda survey: drop_outside(MODEL, survey, np.zeros((2, 3, 100)))[0],
    ],
)
def test_copies_keep_every_point(copy):
    survey = copy(BLENDED)
    positions, weights, delays = survey._source_points(len(survey) - 1)
    assert positions.tolist() == [[395, 20], [405, 22], [95, 10], [105, 12]]
    assert weights.tolist() == [1, 3, -2, -6]
    np.testing.assert_allclose(delays, [0.1, 0.11, 0.2, 0.21])
    assert survey.receiver_array.weights.tolist() == [1, 3]
    assert not survey.receiver_array.weights.flags.writeable


def test_a_point_outside_the_model_counts():
    check_geometry(MODEL, PLAIN)
    with pytest.raises(ValueError, match=r"Receiver 0 of shot 0.*points from \(-5, 10\)"):
        check_geometry(MODEL, ARRAYS)
    with pytest.warns(UserWarning, match="Dropped 3 of 9"):
        check_geometry(MODEL, drop_outside(MODEL, ARRAYS, np.zeros((3, 3, 100)))[0])
    far = Survey([(100, 10), (900, 10)], SPREAD, dt=0.004, nt=100).blend([[0, 1]], [[0, 0.1]])
    with pytest.raises(ValueError, match=r"source of shot 0.*to \(900, 10\)"):
        check_geometry(MODEL, far)


def test_fingerprints_tell_surveys_apart():
    surveys = [
        PLAIN,
        PLAIN._with(source_array=PAIR),
        PLAIN._with(receiver_array=PAIR),
        PLAIN.blend([[0, 1]], [[0, 0.1]]),
        PLAIN.blend([[0, 1]], [[0, 0.2]]),
    ]
    assert PLAIN._fingerprint() == []
    assert len({b"".join(a.tobytes() for a in s._fingerprint()) for s in surveys}) == len(surveys)


def test_a_blended_record_starts_with_its_earliest_arrival():
    model = Model(np.tile(np.linspace(1500, 3000, 21), (51, 1)), 10)
    blended = PLAIN.blend([[0, 2]], [[0.05, 0.0]])
    each = [first_arrivals(model, PLAIN, 0) + 0.05, first_arrivals(model, PLAIN, 2)]
    np.testing.assert_allclose(first_arrivals(model, blended, 0), np.min(each, axis=0))
    apart = [first_arrivals(model, one, 0) + fired for one, fired in blended._apart(0)]
    np.testing.assert_allclose(apart, each)
    assert blended.offsets(0).tolist() == [100, 150, 50]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: PointArray([1, 2, 3, 4]), "shape of offsets"),
        (lambda: PointArray([(0, 0)], [1, 2]), "weights must be 1 finite"),
        (lambda: PointArray([(0, 0)], [0]), "all zero"),
        (lambda: PLAIN._with(source_array=[(0, 0)]), "must be a PointArray"),
        (lambda: PLAIN._with(receiver_array=PointArray([(0, 0, 0)])), "2 coordinates"),
        (lambda: PLAIN._with(blending=[PAIR]), "list of 3"),
        (lambda: PLAIN.blend([[0, 1]], [0, 0.1]), "one list for each record"),
        (lambda: PLAIN.blend([[0, 7]], [[0, 0.1]]), "record 0: There is no shot 7"),
        (lambda: PLAIN.blend([[0, 1]], [[0, 250]]), "not ms"),
        (
            lambda: PLAIN._with(receivers=[SPREAD, SPREAD, SPREAD[:2]]).blend([[0, 2]], [[0, 0]]),
            "Shots 0 and 2 have different receivers",
        ),
    ],
)
def test_bad_arguments(make, message):
    with pytest.raises(ValueError, match=message):
        make()
