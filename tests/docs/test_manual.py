"""The manual against the package. `make docs` and `make examples` run the code that it shows."""

import ast
import dataclasses
import importlib
import re
import tomllib
from pathlib import Path

import pytest

import pylops_splsrtm as sp
from pylops_splsrtm._cli.job import Job
from pylops_splsrtm._cli.tables import validate
from pylops_splsrtm._conditioning.options import ROBUST
from pylops_splsrtm._operators.modelling import MAX_ORDER
from pylops_splsrtm._propagation import budget
from pylops_splsrtm._values import model, survey

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
SCRIPTS = sorted([*ROOT.glob("tutorials/*.py"), *ROOT.glob("mpi_examples/*.py")])
MODULES = ("datasets", "plotting", "wavelets")


def text(path):
    return path.read_text(encoding="utf-8")


def test_the_api_page_lists_the_public_names_and_no_others():
    public = {f"pylops_splsrtm.{name}" for name in set(dir(sp)) - {*MODULES, "__version__"}}
    for name in MODULES:
        module = importlib.import_module(f"pylops_splsrtm.{name}")
        public |= {f"{module.__name__}.{member}" for member in module.__all__}
    listed = set()
    for block in text(DOCS / "api.md").split(".. currentmodule:: ")[1:]:
        home = block.split()[0]
        listed |= {f"{home}.{name}" for name in re.findall(r"^   (\w+)$", block, re.MULTILINE)}
    assert listed == public


def test_the_readme_links_to_every_page_and_to_nothing_missing():
    links = re.findall(r"\]\((?!https://)([^)#]+)", text(ROOT / "README.md"))
    targets = {ROOT / link for link in links}
    assert [target for target in targets if not target.exists()] == []
    assert set(DOCS.glob("*.md")) - targets == {DOCS / "index.md"}


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.name)
def test_scripts_use_no_private_name(script):
    names = []
    for node in ast.walk(ast.parse(text(script))):
        if isinstance(node, ast.Attribute):
            names.append(node.attr)
        elif isinstance(node, ast.alias):
            names += node.name.split(".")
        elif isinstance(node, ast.ImportFrom):
            names += node.module.split(".")
    assert [name for name in names if name.startswith("_")] == []


def test_the_stated_limits_are_the_real_ones():
    page = text(DOCS / "limits.md")
    solver = budget.MAX_CELLS, budget.MAX_STEPS, MAX_ORDER
    data = survey.MAX_SHOTS, survey.MAX_TRACES, survey.MAX_SAMPLES, survey.MAX_RECORD
    for limit in (*solver, *data, model.MAX_CELLS):
        assert f"| {limit:,} |" in page
    assert f"{model.SLOWEST:.0f} to {model.FASTEST:,.0f} m/s" in page


def test_the_table_of_mechanisms_has_each_switch_that_the_paper_lacks():
    assert set(re.findall(r"^\| `(\w+)` \|", text(DOCS / "method.md"), re.MULTILINE)) == {*ROBUST}


def test_the_options_that_the_manual_sets_exist():
    pages = "".join(map(text, [ROOT / "README.md", *DOCS.glob("*.md")]))
    for group in (sp.Conditioning, sp.Estimation, sp.Sparsity, sp.Propagation):
        calls = re.findall(rf"\b{group.__name__}\(((?:[^()]|\([^()]*\))*)\)", pages)
        named = set(re.findall(r"(\w+)=", re.sub(r"\([^()]*\)", "", " ".join(calls))))
        assert named <= {field.name for field in dataclasses.fields(group)}


def test_the_job_that_the_manual_shows_is_valid(tmp_path):
    blocks = re.findall(r"```toml\n(.*?)```", text(DOCS / "jobs.md"), re.DOTALL)
    job = validate(Job, tomllib.loads("".join(blocks)), tmp_path)
    assert job.data.kind == "scattered" and job.wells


def test_the_files_that_the_architecture_names_exist():
    package = ROOT / "pylops_splsrtm"
    named = re.findall(r"`([\w/]+\.py|_\w+/)`", text(DOCS / "architecture.md"))
    assert named
    homes = (package, package / "_propagation")
    assert [name for name in named if not any((home / name).exists() for home in homes)] == []
