"""Running contenders in turns, each in a process of its own.

A slow spell of the machine then falls on all alike, and each one's peak memory is its own.
"""

import os
import pickle
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import contenders

REPOSITORY = Path(__file__).resolve().parents[1]
PACKAGE = "pylops_splsrtm"


def measure(contender, case, repeats=1, **options):
    """Run one contender alone, and return its results."""
    return side_by_side(case, repeats, {"": {"contender": contender, **options}})[""]


def side_by_side(case, repeats, variants):
    """Return the results of each named variant, which is the keywords of `launch`."""
    with tempfile.TemporaryDirectory() as folder:
        jobs = {name: Path(folder) / str(k) / "job" for k, name in enumerate(variants)}
        running = []
        for name, job in jobs.items():
            running += waiting(launch(job, case, repeats, **variants[name]))
        while running:
            process = running.pop(0)
            print(file=process.stdin, flush=True)
            running += waiting(process)
        results = {name: pickle.loads(job.read_bytes()) for name, job in jobs.items()}
        for name, job in jobs.items():
            if variants[name].get("commit") and job.parent not in results[name]["home"].parents:
                raise SystemExit(f"{results[name]['home']} was imported in place of the commit.")
        return results


def launch(
    job, case, repeats, *, contender="package", python=sys.executable, threads=1, commit=None, **own
):
    """Start a contender, with the package as it is or as it was at a commit."""
    env = os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    job.parent.mkdir()
    job.write_bytes(pickle.dumps((contender, vars(case), repeats, own)))
    if commit:
        archive = job.with_name("package.zip")
        command = ["git", "archive", "--output", archive, commit, PACKAGE]
        subprocess.run(command, cwd=REPOSITORY, check=True)
        shutil.unpack_archive(archive, job.parent)
        env["PYTHONPATH"] = str(job.parent)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([python, contenders.__file__, job], env=env, **pipes)


def waiting(process):
    """Return a list of the process once it asks for a turn, or an empty one once it has ended."""
    if f"{contenders.READY}\n" in process.stdout:
        return [process]
    if process.wait():
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return []
