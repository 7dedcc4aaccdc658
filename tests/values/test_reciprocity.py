"""The exchange of sources and receivers, against modelling of the exchanged survey."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pylops_splsrtm as sp
from pylops_splsrtm._values.reciprocity import reciprocal_shots

NODES = [(155.0, 204.0), (420.0, 200.0)]
SURVEY = sp.Survey([(x, 12.0) for x in range(40, 580, 65)], NODES, dt=0.004, nt=130)


def labelled(survey):
    """Records whose two samples are the x of the source and of the receiver."""
    return [
        np.column_stack(np.broadcast_arrays(source[0], spread[:, 0]))
        for source, spread in zip(survey.sources, survey.receivers, strict=True)
    ]


@given(st.lists(st.lists(st.integers(0, 5), min_size=1, max_size=4), min_size=1, max_size=8))
def test_every_trace_keeps_its_two_ends(stations):
    spreads = [[(x, 50) for x in spread] for spread in stations]
    survey = sp.Survey([(10 + i, 0) for i in range(len(spreads))], spreads, dt=0.004, nt=2)
    exchanged, gathers = pickle.loads(pickle.dumps(sp.reciprocal(survey, labelled(survey))))
    order = list(dict.fromkeys(x for spread in stations for x in spread))
    assert exchanged.sources[:, 0].tolist() == order
    assert reciprocal_shots(survey) == (len(order) if len(order) < len(survey) else None)
    assert sum(map(len, gathers)) == sum(map(len, stations))
    for gather, ends in zip(gathers, labelled(exchanged), strict=True):
        np.testing.assert_array_equal(gather, ends[:, ::-1])


@pytest.mark.parametrize("free_surface", [False, True])
def test_gathers_are_the_records_of_the_exchanged_survey(free_surface):
    vp = np.full((60, 40), 1500.0)
    vp[:, 20:], vp[25:45, 30:] = 1900, 2600
    model = sp.Model(vp, 10, free_surface=free_surface)
    survey = SURVEY._with(source_array=sp.PointArray([(-9, 0), (9, 3)], [1, 2], [0, 0.011]))
    wavelet = sp.wavelets.ricker(14, survey.dt)
    exchanged, gathers = sp.reciprocal(survey, sp.simulate(model, survey, wavelet))
    modelled = sp.simulate(model, exchanged, wavelet)
    assert np.linalg.norm(list(gathers) - modelled) < 0.01 * np.linalg.norm(modelled)


@pytest.mark.parametrize("depth", [150.0, 191.0, 195.0, 200.0, 250.0])
def test_nodes_in_on_and_under_a_dense_sea_floor(depth):
    vp, rho = np.full((60, 40), 1500.0), np.full((60, 40), 1000.0)
    vp[:, 20:], rho[:, 20:], rho[25:45, 30:] = 1800, 1900, 2400
    model, wavelet = sp.Model(vp, 10, rho=rho), sp.wavelets.ricker(14, SURVEY.dt)
    survey = SURVEY._with(receivers=[(155, depth), (420, depth)])
    exchanged, gathers = sp.reciprocal(survey, sp.simulate(model, survey, wavelet), model)
    modelled = sp.simulate(model, exchanged, wavelet)
    assert np.linalg.norm(list(gathers) - modelled) < 0.01 * np.linalg.norm(modelled)


def test_files_are_read_when_a_gather_is_asked_for(tmp_path):
    data = np.random.default_rng(0).standard_normal((len(SURVEY), 2, SURVEY.nt)).astype("f4")
    sp.write_shots(tmp_path / "nodes.sgy", SURVEY, data)
    _, gathers = sp.reciprocal(*sp.read_shots(tmp_path / "nodes.sgy"))
    np.testing.assert_array_equal(gathers[1], data[:, 1])
    (tmp_path / "nodes.sgy").unlink()
    with pytest.raises(ValueError, match="nodes"):
        gathers[0]


def test_bad_input_names_the_original_shot():
    data = np.zeros((len(SURVEY), 2, SURVEY.nt))
    data[4, 1, 7] = np.nan
    with pytest.raises(ValueError, match="shot 4, trace 1, sample 7"):
        sp.reciprocal(SURVEY, data)[1][1]
    with pytest.raises(ValueError, match="no reciprocal"):
        sp.reciprocal(SURVEY.blend([[0, 1]], [[0, 0.1]]), data[:1])
