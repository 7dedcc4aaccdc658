import dataclasses
import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pylops_splsrtm as sp
from pylops_splsrtm._cli.inputs import load_inputs, load_wavelet
from pylops_splsrtm._cli.job import GROUPS, Job, read_job
from pylops_splsrtm._cli.tables import _keys

ROOT = Path(__file__).parents[2]
KEYS = sorted(set(_keys(Job)))
RICKER = 'kind = "ricker"\nfrequency = 15'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("jobs")
    survey = sp.Survey([(1100, 10), (1300, 10)], [(1000, 10), (1400, 10)], dt=0.004, nt=100)
    sp.write_shots(folder / "shots.sgy", survey, np.ones((2, 2, 100)))
    return folder


@pytest.fixture(scope="module")
def read(folder):
    def read(content):
        path = folder / "job.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_job(path)

    return read


def test_version_1(read, job_text, folder):
    job = read(job_text())
    inputs = load_inputs(job)
    assert job.output.folder == str(folder / "out")
    assert inputs.model.extent == ((1000, 1490), (0, 290))
    assert 1500 < inputs.model.vp[0, 10] < 1800  # smoothed
    np.testing.assert_array_equal(inputs.wavelet, sp.wavelets.ricker(15, 0.004))
    np.testing.assert_allclose(inputs.options["water_depth"], np.linspace(50, 70, 50))
    assert inputs.options["memory"] == 500_000_000
    assert inputs.options["conditioning"] == sp.Conditioning(max_offset=400)
    assert inputs.options["sparsity"] == sp.Sparsity(threshold=0.05)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.name)
def test_the_examples_are_valid(path, monkeypatch):
    monkeypatch.setenv("SPLSRTM_DATA", "data")
    assert read_job(path).data.files.startswith(str(path.parent))


def test_every_option_is_a_key_and_every_key_is_documented():
    options = {(name, f.name) for name, group in GROUPS.items() for f in dataclasses.fields(group)}
    # A prox is a Python object, and wells have tables of their own.
    assert options - set(KEYS) == {("sparsity", "prox"), ("estimation", "well")}
    pages = "".join((ROOT / "docs" / page).read_text() for page in ("jobs.md", "files.md"))
    own = [key for key in KEYS if key[0] not in GROUPS]
    assert [key for key in own if not re.search(rf"`\[?(\w+\.)?{key[-1]}\b", pages)] == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(read, job_text, encoding, ending):
    text = job_text('"out"', '"côte 北"')
    assert read(text.replace("\n", ending).encode(encoding)) == read(text)


def test_a_code_page_matters_only_outside_comments(read, job_text):
    assert read(("# côte\n" + job_text()).encode("cp1252")) == read(job_text())
    with pytest.raises(ValueError, match="Save the file as UTF-8"):
        read(job_text('"out"', '"côte"').encode("cp1252"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("passes", "pases", r"imaging\.pases is not a known key\. Did you mean passes\?"),
        ("[sparsity]", "[sparcity]", "Did you mean sparsity"),
        ("frequency", "frequncy", "Did you mean frequency"),
        ("units =", "unit =", r"data\.headers\.unit is not .* mean units"),
        ("passes = 1", "threshold = 1", r"belongs under \[sparsity\]"),
        ("passes = 1", 'passes = "1"', "imaging.passes has '1'; it must be a number"),
        ("passes = 1", "passes = nan", "finite"),
        ("passes = 1", "passes = 1,5", "decimals with a point"),
        ("batch_size = 2", "batch_size = true", "must be an integer"),
        ("checkpoint = true", "checkpoint = True", "lower case"),
        ('"out"', "“out”", "straight quotes"),
        ('"out"', r'"C:\data"', "paths with /"),
        ('"out"', '"${NO_SUCH_VARIABLE}/out"', "NO_SUCH_VARIABLE is not set"),
        ('"0.5 GB"', '"lots"', "imaging.memory: 'lots' is not a size"),
        ('"ricker"', '"riker"', "wavelet.kind has 'riker'; it must be one of 'ricker'"),
        ('kind = "ricker"', "", "wavelet.kind is missing"),
        ("max_offset = 400", "band = [30, 5]", "conditioning: band must be"),
        ("max_offset = 400", "band = [30]", "conditioning.band lacks an item"),
        ("version = 1", "version = 2", "Upgrade"),
        ('files = "shots.sgy"', "", "data.files is missing"),
        ("smooth = 30", 'file = "a.npy"', "either file, or a profile"),
        ("count = 5", "count = 1", "simulate.sources: give last together"),
    ],
)
def test_a_fault_is_named(read, job_text, old, new, message):
    with pytest.raises(ValueError, match=rf"(?s)job\.toml: .*{message}"):
        read(job_text(old, new))


def test_all_faults_come_at_once(read, job_text):
    with pytest.raises(ValueError, match=r"3 faults:(\n  .*){3}$"):
        read(job_text("passes", "pases", "= 400", '= "far"', "spacing = 10", "spacing = -1"))


@pytest.mark.parametrize(
    ("text", "size"), [('"512 MiB"', 2**29), ('"4gb"', 4 * 10**9), ("2e9", 2 * 10**9), ("77", 77)]
)
def test_memory(read, job_text, text, size):
    assert read(job_text('"0.5 GB"', text)).imaging.memory == size


def test_wavelet_kinds(read, job_text, folder):
    def wavelet(table):
        return load_wavelet(read(job_text(RICKER, table)).wavelet, 0.004)

    np.testing.assert_array_equal(
        wavelet('kind = "flat"\ncorners = [2, 5, 20, 30]\nphase = 90'),
        sp.wavelets.flat((2, 5, 20, 30), 0.004, phase=90),
    )
    np.testing.assert_array_equal(
        wavelet('kind = "minimum_phase"\nband = [5, 20]'), sp.wavelets.minimum_phase((5, 20), 0.004)
    )
    fine, coarse = (sp.wavelets.ricker(15, 0.001 * k, nt=200 // k) for k in (1, 4))
    np.savetxt(folder / "w.txt", np.c_[0.001 * np.arange(200), fine, -fine])
    np.save(folder / "w.npy", fine)
    sp.write_shots(folder / "w.sgy", sp.Survey([(0, 0)], [(0, 0)], dt=0.001, nt=200), [fine[None]])
    np.testing.assert_allclose(wavelet('kind = "file"\nfile = "w.txt"'), [coarse, -coarse], 0, 3e-3)
    for file in ('"w.npy"\ndt = 0.001', '"w.sgy"'):
        np.testing.assert_allclose(wavelet(f'kind = "file"\nfile = {file}'), coarse, 0, 3e-3)
    np.savetxt(folder / "w.txt", np.c_[np.arange(200), fine])
    with pytest.raises(ValueError, match="times in ms"):
        wavelet('kind = "file"\nfile = "w.txt"')


def test_water_depth_from_a_file(read, job_text, folder):
    (folder / "floor.csv").write_text("x,depth\n1490,70\n1000,50\n")
    job = read(job_text("[[1000, 50], [1490, 70]]", '"floor.csv"'))
    np.testing.assert_allclose(load_inputs(job).options["water_depth"], np.linspace(50, 70, 50))


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {toml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return repr(value) if isinstance(value, float) else json.dumps(value)


VALUES = st.recursive(
    st.sampled_from([0, 1, 2, -1, 3, 10**15, 10**30, 0.0, 0.5, 1e-300, 1e300, np.nan, np.inf, True])
    | st.sampled_from(["", "auto", "shots.sgy", ".", "*", "file", "zx", "<f4", "~x", "\0"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.just("first"), inner),
    max_leaves=4,
)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=300)
@given(st.lists(st.tuples(st.sampled_from(KEYS), st.none() | VALUES), min_size=1, max_size=2))
def test_any_value_for_any_key_is_taken_or_refused(read, job_text, edits):
    document = tomllib.loads(job_text())
    for (*tables, name), value in edits:
        node = document
        for table in tables:
            node = node.setdefault(table, {}) if isinstance(node, dict) else node
        if isinstance(node, dict):
            node.pop(name, None)
            node.update({} if value is None else {name: value})
    try:
        inputs = load_inputs(read("\n".join(f"{k} = {toml(v)}" for k, v in document.items())))
    except ValueError as error:
        assert type(error).__module__.startswith(("pylops_splsrtm", "builtins"))
        assert len(str(error)) > 20
    else:
        assert np.isfinite(inputs.model.vp).all() and len(inputs.data) == len(inputs.survey)


@settings(max_examples=300)
@given(
    st.lists(st.tuples(st.integers(0, 800), st.integers(0, 9), st.binary(max_size=3)), max_size=4)
)
def test_damaged_bytes(read, job_text, edits):
    raw = bytearray(job_text().encode())
    for start, length, new in edits:
        raw[start : start + length] = new
    try:
        job = read(bytes(raw))
    except ValueError as error:
        assert "job.toml: " in str(error)
    else:
        assert job.imaging.passes > 0


def test_the_other_fields_of_a_model(read, job_text, folder):
    np.save(folder / "q.npy", np.full((30, 50), 1 / 40))
    keys = 'rho = "gardner"\nq = { file = "q.npy", axes = "zx", units = "1/Q" }\nq_frequency = 12'
    model = load_inputs(read(job_text("smooth = 30", keys))).model
    assert (model.q == 40).all() and model.q_frequency == 12
    assert model.rho[0, -1] == pytest.approx(310 * model.vp[0, -1] ** 0.25)
    np.savez(folder / "all.npz", vp=model.vp, eps=model.vp / 2e4, spacing=10, origin=(1000, 0))
    keys = 'file = "all.npz"\nepsilon = "all.npz"\ndelta = 0.05\n#'
    model = load_inputs(read(job_text("profile =", keys, "smooth = 30", ""))).model
    np.testing.assert_allclose(model.epsilon, model.vp / 2e4)
    with pytest.raises(ValueError, match=r"model\.q\.unit is not a known key\. Did you mean units"):
        read(job_text("smooth = 30", 'q = { file = "q.npy", unit = "1/Q" }'))
