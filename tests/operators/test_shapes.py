"""Born, the mutes and the filters compose on records in each of their shapes."""

import gc
import weakref

import numpy as np
import pylops
import pytest
import xarray as xr
from pylops.utils.describe import describe

import pylops_splsrtm as sp

MODEL = sp.Model(np.full((31, 21), 1800.0), 10.0)
SPREAD = [(x, 12.0) for x in range(0, 301, 30)]
SOURCES, DT, NT = [(60.0, 15.0), (150.0, 15.0), (240.0, 15.0)], 0.004, 70
IMAGE = 1e-8 * np.random.default_rng(0).standard_normal(MODEL.shape)
MUTE = {"velocity": 1800.0, "delay": 0.03}


def born(spreads):
    survey = sp.Survey(SOURCES, spreads, dt=DT, nt=NT)
    return sp.Born(MODEL, survey, sp.wavelets.ricker(20.0, DT), dtype="float64")


@pytest.fixture(scope="module", params=["even", "ragged"])
def J(request):
    return born(SPREAD if request.param == "even" else [SPREAD[shot:] for shot in range(3)])


@pytest.fixture(scope="module")
def records(J):
    return [(shot @ IMAGE)[0] for shot in J]


def same(found, expected):
    expected = np.ravel(expected)
    np.testing.assert_allclose(np.ravel(found), expected, atol=1e-5 * np.abs(expected).max())


ON_RECORDS = {
    "mute": lambda J, shot, dims: sp.DataMute(J.survey, shot, **MUTE),
    "integration": lambda J, shot, dims: sp.HalfIntegration(dims, DT),
    "filter": lambda J, shot, dims: sp.TraceFilter(dims, [0.5, 1.0, -0.3], offset=1),
}


@pytest.mark.parametrize("make", ON_RECORDS.values(), ids=ON_RECORDS)
def test_one_shot_composes_with_or_without_its_first_axis(J, records, make):
    Ji, record = J[1], records[1]
    for dims in (Ji.dimsd, record.shape):
        W = make(J, 1, dims)
        weighted = W.matvec(record.ravel())
        gradient = Ji.rmatvec(W.rmatvec(record.ravel()))
        same(W @ Ji @ IMAGE, weighted)
        for d in (record, record[None]):
            assert (W @ d).shape == d.shape
            same(W @ d, weighted)
            for image in (Ji.H @ (W.H @ d), Ji.H @ W.H @ d, (W @ Ji).H @ d, Ji.T @ W.T @ d):
                assert image.shape == MODEL.shape
                same(image, gradient)


@pytest.mark.parametrize("make", ON_RECORDS.values(), ids=ON_RECORDS)
def test_all_shots_are_weighted_as_each_is_alone(J, records, make):
    W, each = make(J, None, J.dimsd), [make(J, n, d.shape) for n, d in enumerate(records)]
    weighted = [Wi @ d for Wi, d in zip(each, records, strict=True)]
    for found in (W @ J @ IMAGE, W @ (J @ IMAGE), W @ records):
        assert found.shape == J.dimsd
        same(found, np.concatenate(weighted))
    P = sp.DepthScaling(MODEL)
    expected = P @ sum(Ji.H @ (Wi.H @ d) for Ji, Wi, d in zip(J, each, records, strict=True))
    same((W @ J @ P).H @ records, expected)

    blocks = [Wi @ Ji @ P for Wi, Ji in zip(each, J, strict=True)]
    x, _, residual = sp.linearized_bregman(W @ J @ P, W @ records)
    assert len(residual) == 3, "the shots stay apart"
    same(x, sp.linearized_bregman(blocks, weighted)[0])


def test_the_adjoint_takes_records_however_they_are_held(J, records, tmp_path):
    expected = J.rmatvec(np.concatenate(records).ravel())
    sp.write_shots(tmp_path / "shots.sgy", J.survey, records)
    read = sp.read_shots(tmp_path / "shots.sgy")[1]
    labelled = [xr.DataArray(d, dims=("receiver", "time")) for d in records]
    for data in (records, tuple(records), dict(enumerate(records)), read, labelled):
        assert (J.H @ data).shape == MODEL.shape
        same(J.H @ data, expected)
    P = sp.TopMute(MODEL, 30.0)
    same((J @ P).H @ read, P @ expected)
    same(J[1:].H @ read[1:] + J[0].H @ read[0], expected)


def test_a_wrong_shape_gets_the_remedy(J, records):
    with pytest.raises(ValueError, match="transposed"):
        J.H @ [d.T for d in records]
    with pytest.raises(ValueError, match="2 shots"):
        J.H @ records[:2]
    with pytest.raises(ValueError, match="time comes last"):
        sp.DataMute(J.survey, 0) @ records[0].T
    with pytest.raises(ValueError, match=r"[Tt]ime"):
        sp.HalfIntegration(J.dimsd, DT) @ [d.T for d in records]
    with pytest.raises(ValueError, match="depth last"):
        J @ xr.DataArray(IMAGE.T, dims=("z", "x"))


def test_adjoints_and_products_are_still_those_of_pylops(capsys):
    J = born(SPREAD)
    describe(J.H @ sp.DataMute(J.survey) @ J)
    assert "Adjoint(J)*M*J" in capsys.readouterr().out
    F = sp.HalfIntegration((2, 9), DT)
    np.testing.assert_allclose((F.H @ F) @ np.eye(18), F.todense().T @ F.todense(), atol=1e-12)
    assert pylops.utils.dottest(F.H @ F)

    gc.disable()
    try:
        alive = weakref.ref(J)
        J.H @ sp.DataMute(J.survey)
        del J
        assert alive() is None, "its wavefields would wait for the garbage collector"
    finally:
        gc.enable()
