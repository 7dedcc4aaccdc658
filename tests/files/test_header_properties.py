"""Whatever the headers hold: a right reading or a clear error."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pylops_splsrtm._files import read_model, read_shots, write_image
from pylops_splsrtm._values import Model

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@pytest.mark.slow
@settings(max_examples=150)
@given(
    sizes=st.lists(st.integers(2, 6), min_size=1, max_size=5),
    suffix=st.sampled_from([".sgy", ".su"]),
    order=st.sampled_from("<>"),
    code=st.sampled_from([2, 3, 5, 6, 8]),
    scalars=st.tuples(*[st.sampled_from([-1000, -100, -1, 0, 1, 10])] * 2),
    feet=st.booleans(),
    sign=st.sampled_from([-1, 1]),
    numbers=st.sampled_from(["right", "missing", "constant"]),
    delay=st.integers(-3, 9),
    pieces=st.integers(1, 2),
    seed=st.integers(0, 1000),
)
def test_any_valid_survey_is_read_back(
    folder, write_traces, sizes, suffix, order, code, scalars, feet, sign, numbers, delay,
    pieces, seed,
):  # fmt: skip
    rng = np.random.default_rng(seed)
    if suffix == ".su":
        code, feet = 5, False
    shot = rng.permutation(np.repeat(np.arange(len(sizes)), sizes))
    sx, gx = 70 * shot + 10, 10 * rng.permutation(len(shot)) + 10
    samples = rng.integers(-100, 100, (len(shot), int(rng.integers(6, 40))))
    number = {"right": shot + 11, "missing": 0 * shot, "constant": 0 * shot + 1}[numbers]
    across, down = (1 / (s or 1) if s >= 0 else -s for s in scalars)
    paths = [
        write_traces(
            folder / f"{k}{suffix}", samples[part], order=order, code=code,
            binary={"units": 1 + feet}, fldr=number[part], delrt=2 * delay,
            sx=np.rint(sx[part] * across).astype(int), gx=np.rint(gx[part] * across).astype(int),
            sdepth=0, selev=round(sign * 10 * down), gelev=round(sign * 20 * down),
            scalco=scalars[0], scalel=scalars[1],
        )
        for k, part in enumerate(np.array_split(np.arange(len(shot)), pieces))
    ]  # fmt: skip
    survey, data = read_shots(paths)
    unit = 0.3048 if feet else 1
    expected = np.pad(samples, ((0, 0), (max(delay, 0), 0)))[:, max(-delay, 0) :]
    assert len(survey) == len(sizes)
    for i, (x, z) in enumerate(survey.sources / unit):
        mine = np.isclose(sx, x)
        assert z == pytest.approx(10)
        np.testing.assert_allclose(survey.receivers[i] / unit, [(g, 20) for g in gx[mine]])
        np.testing.assert_array_equal(data[i], expected[mine])


def damage(places):
    return st.tuples(
        st.lists(st.tuples(places, st.sampled_from([0, 1, 2, 0x7F, 0x80, 0xFF])), max_size=8),
        st.none() | st.none() | st.integers(0, 6000),
    )


def spoil(path, edits, cut):
    raw = bytearray(path.read_bytes())
    for place, value in edits:
        raw[place % len(raw)] = value
    path.write_bytes(raw[:cut])


BINARY = st.sampled_from(
    [*range(3216, 3226), 3254, 3255, *range(3268, 3280), *range(3500, 3510), *range(3520, 3532)]
)
IN_TRACE = st.sampled_from(
    [8, 11, 28, 29, *range(36, 52), *range(68, 90), *range(108, 118), 180, 214, 215]
)


@pytest.mark.slow
@settings(max_examples=250)
@given(st.data(), st.sampled_from([".sgy", ".su"]), st.sampled_from([0, 1, 2]))
def test_damaged_shots(folder, write_traces, draw, suffix, revision):
    path = write_traces(
        folder / f"damaged{suffix}", np.ones((6, 10)), binary={"revision": revision},
        fldr=[1, 1, 1, 2, 2, 2], sx=[9, 9, 9, 20, 20, 20], gx=[30, 40, 50] * 2,
    )  # fmt: skip
    start = 3600 * (suffix == ".sgy")
    in_trace = st.builds(lambda k, byte: start + 280 * k + byte, st.integers(0, 5), IN_TRACE)
    spoil(path, *draw.draw(damage(BINARY | in_trace)))
    try:
        survey, data = read_shots(path)
        records = list(data)
    except ValueError as error:
        assert str(error).startswith(str(path))
    else:
        for record, spread in zip(records, survey.receivers, strict=True):
            assert record.shape == (len(spread), survey.nt)
            assert np.isfinite(record).all() and np.isfinite(spread).all()


@pytest.mark.slow
@settings(max_examples=150)
@given(st.data(), st.sampled_from([".sgy", ".npy", ".npz", ".txt"]))
def test_damaged_models(folder, draw, suffix):
    path, vp = folder / f"model{suffix}", np.tile(np.linspace(1500, 2500, 10), (6, 1))
    places = st.integers(0, 400)
    if suffix == ".sgy":
        write_image(path, Model(vp, 10), vp, overwrite=True)
        places = BINARY | st.builds(lambda k, b: 3600 + 280 * k + b, st.integers(0, 5), IN_TRACE)
    else:
        {".npy": np.save, ".npz": np.savez_compressed, ".txt": np.savetxt}[suffix](path, vp)
    spoil(path, *draw.draw(damage(places)))
    try:
        model = read_model(path, spacing=None if suffix == ".sgy" else 10)
    except ValueError as error:
        assert str(error).startswith(str(path))
    else:
        assert model.vp.min() > 0
