"""Draw the pictures of docs/images.

    python benchmarks/pictures.py [SECTION ...] [--output FOLDER]

The public files are looked for under SPLSRTM_DATA. The sections `marmousi` and `sigsbee` take long
runs' figures from the folders that the scripts of paper/ have left in the working directory.
"""

import argparse
import runpy
import shutil
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import lines
import matplotlib.pyplot as plt
import numpy as np
from gathers import RATIOS, migrated
from report import chosen

import pylops_splsrtm as sp

REPOSITORY = Path(__file__).resolve().parents[1]


def from_command(arguments, names, output):
    """Run `splsrtm`, and keep some of its figures under new names."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(
            [sys.executable, "-m", sp.__name__, *arguments, "--output", folder], check=True
        )
        for name, kept in names.items():
            shutil.copy(Path(folder) / name, output / kept)


def from_paper(folder, command, names, output):
    if not all(Path(folder, name).exists() for name in names):
        print(f"There are no figures in {folder}. First run: python {command}")
        return
    for name, kept in names.items():
        shutil.copy(Path(folder, name), output / kept)


def demo(output):
    from_command(["demo", "streamer"], {"figure.png": "demo.png"}, output)


def viking(output):
    names = {"summary.png": "viking.png", "quality.png": "viking_quality.png"}
    from_command(["run", REPOSITORY / "examples/viking.toml"], names, output)


def marmousi(output):
    command = "paper/marmousi.py --size paper --estimated-only"
    from_paper("splsrtm-paper-marmousi-paper", command, {"figure.png": "marmousi.png"}, output)


def sigsbee(output):
    names = {"figure.png": "sigsbee.png", "detail.png": "sigsbee_detail.png"}
    from_paper("splsrtm-paper-sigsbee-small", "paper/sigsbee.py", names, output)


def land(output):
    sp.datasets.land_line()  # Without these records the tutorial would draw a synthetic line.
    figure = runpy.run_path(REPOSITORY / "tutorials/11_land_line.py")["fig"]
    figure.savefig(output / "land.png", dpi=90)


def tie(output):
    """The elastic line, imaged with no wavelet and no well, and then tied to one."""
    line = lines.ELASTIC
    options = {"estimation": sp.Estimation(sea_floor=line.depth), "water_depth": line.depth - 25}
    inputs = line.model(), line.survey, line.processed()[0]
    result = sp.splsrtm(*inputs, estimate_source=True, **options)
    well = replace(line.well(1400.0), name="A-1")
    sp.plotting.tie(result.tie(well)).savefig(output / "tie.png", dpi=80)


def gathers(output):
    figure, axes = plt.subplots(3, 3, figsize=(9, 6.5), sharey=True, layout="constrained")
    for ratio, column in zip(RATIOS, axes.T, strict=True):
        for each, ax in zip(migrated(ratio), column, strict=True):
            sp.plotting.gathers(each, clip=np.abs(each.values).max(), ax=ax)
            ax.child_axes[0].remove()
            ax.set(ylim=(0.55, 0.25), ylabel=ax.get_ylabel() if ratio == RATIOS[0] else None)
        column[0].set_title(f"Velocity {ratio - 1:+.0%}" if ratio != 1 else "Right velocity")
    figure.savefig(output / "gathers.png", dpi=90)


if __name__ == "__main__":
    import pylops  # noqa: F401  It changes Matplotlib's fonts, which are set back below.

    parser = argparse.ArgumentParser()
    parser.add_argument("--output", type=Path, default=REPOSITORY / "docs/images", metavar="FOLDER")
    sections, arguments = chosen(
        [demo, viking, marmousi, sigsbee, land, tie, gathers], __doc__, parser
    )
    arguments.output.mkdir(parents=True, exist_ok=True)
    plt.switch_backend("agg")
    plt.style.use("default")
    for section in sections:
        section(arguments.output)
