"""The default method on every kind of data that the package claims, in the worst of three seeds.

    python benchmarks/scorecard.py [--quick | --held-out | ROW ...] [--without NAME ...]

The public models and recordings are looked for under SPLSRTM_DATA. The other solvers' records
take some minutes the first time, and are kept in build/other_solver. Tune on the quick rows, and
read the held-out ones only when a change is finished.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import json
import multiprocessing
import sys
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

from report import table
from scorecard_rows import ERRORS, HELD_OUT, QUICK, ROWS

import pylops_splsrtm as sp

BASELINE = Path(__file__).with_name("scorecard_baseline.json")
SWITCHES = [name for name, value in vars(sp.Conditioning()).items() if value is True]
# The last digit of a figure means nothing, however well its seeds agree.
LEAST_SPREAD = 0.01


def inversion(*arguments, seed, without, conditioning=None, **options):
    conditioning = replace(conditioning or sp.Conditioning(), **dict.fromkeys(without, False))
    return sp.splsrtm(*arguments, seed=seed, conditioning=conditioning, **options)


def measured(name, seeds, without):
    """Return each figure of a row for each seed, or nothing if a public file is missing."""
    warnings.simplefilter("ignore")
    begun = time.monotonic()
    try:
        runs = [ROWS[name](partial(inversion, seed=s, without=without)) for s in range(seeds)]
    except FileNotFoundError as error:
        print(f"{name} is left out: {error}", file=sys.stderr)
        return name, {}
    print(f"{name}: {time.monotonic() - begun:.0f} s", file=sys.stderr, flush=True)
    return name, {measure: [round(float(r[measure]), 4) for r in runs] for measure in runs[0]}


def compared(name, measure, values, before):
    worst, sign = (max, -1) if measure in ERRORS else (min, 1)
    cells = [name, measure, f"{worst(values):.3g}", f"{max(values) - min(values):.2g}"]
    if not before:
        return [*cells, "", "", ""]
    spread = max(before) - min(before)
    fell = sign * (worst(before) - worst(values)) > max(spread, LEAST_SPREAD)
    return [*cells, f"{worst(before):.3g}", f"{spread:.2g}", "worse" if fell else ""]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("rows", nargs="*", help="only the rows whose names hold these words")
    parser.add_argument("--quick", action="store_true", help="only the rows to tune on")
    parser.add_argument("--held-out", action="store_true", help="only those kept out of tuning")
    parser.add_argument("--without", nargs="+", default=[], choices=SWITCHES, metavar="NAME")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument("--baseline", type=Path, default=BASELINE, help="figures to compare with")
    parser.add_argument("--save", type=Path, help="add the figures to this JSON file")
    given = parser.parse_args()
    tier = QUICK if given.quick else HELD_OUT if given.held_out else ROWS
    names = [n for n in ROWS if n in tier and any(word in n for word in given.rows or [""])]
    if not names:
        parser.error(f"no row matches. They are: {'; '.join(ROWS)}")

    work = partial(measured, seeds=given.seeds, without=given.without)
    with multiprocessing.get_context("spawn").Pool(given.processes) as pool:
        figures = dict(pool.imap(work, names))
    baseline = json.loads(given.baseline.read_text()) if given.baseline.exists() else {}
    rows = [
        compared(name, measure, values, baseline.get(name, {}).get(measure))
        for name in names
        for measure, values in figures[name].items()
    ]
    table("Scorecard", ["data", "measure", "worst", "spread", "baseline", "spread", ""], rows)
    if given.save:
        figures = (json.loads(given.save.read_text()) if given.save.exists() else {}) | figures
        entries = (f" {json.dumps(n)}: {json.dumps(figures[n])}" for n in ROWS if n in figures)
        given.save.write_text("{\n" + ",\n".join(entries) + "\n}\n")


if __name__ == "__main__":
    main()
