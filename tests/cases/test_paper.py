"""The scripts of paper/, on their tiny built-in models."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

from pylops_splsrtm import datasets, wavelets
from pylops_splsrtm._cases import experiments
from pylops_splsrtm._cases.scores import delay_and_phase

pytestmark = pytest.mark.slow

PAPER = Path(__file__).parents[2] / "paper"


def test_marmousi_is_redrawn_from_its_saved_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SPLSRTM_QUICK", "1")
    monkeypatch.syspath_prepend(PAPER)

    def script(*arguments):
        monkeypatch.setattr(sys, "argv", ["", "--output", str(tmp_path), *arguments])
        return runpy.run_path(str(PAPER / "marmousi.py"))["runs"]["estimated"]

    run = script("--estimated-only")
    fit = datasets.match(
        np.load(tmp_path / "image.npy"), datasets.layered(size="tiny").perturbation
    )
    assert run.score == f"match {abs(fit):.2f} up to polarity"
    assert "Delay and phase are the run's own" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        script()
    assert "--overwrite" in capsys.readouterr().err

    drawn = {path: path.read_bytes() for path in tmp_path.glob("*.png")}
    assert {path.stem for path in drawn} == {"figure", "figure2", "figure4", "figure5"}
    for path in drawn:
        path.unlink()
    monkeypatch.delattr(experiments, "Trials")
    script("--redraw")
    assert all(path.read_bytes() == picture for path, picture in drawn.items())


@pytest.mark.parametrize(("delay", "phase"), [(0.0, 0.0), (0.013, 60.0), (-0.021, -135.0)])
def test_a_wavelets_delay_and_phase_are_found(delay, phase):
    corners, dt = (5, 10, 30, 40), 0.004
    true = wavelets.flat(corners, dt, delay=0.3)
    found = delay_and_phase(wavelets.flat(corners, dt, delay=0.3 + delay, phase=phase), true, dt)
    assert found[0] == pytest.approx(delay, abs=3e-4)
    assert found[1] == pytest.approx(phase, abs=3)
