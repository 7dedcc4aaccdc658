"""What must hold under a real Slurm. `slurm`, beside this file, sets one up and runs it."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil

SCRIPT = Path(__file__).parents[1] / "mpi_examples" / "requeue.sbatch"
JOB = """
version = 1
[data]
files = "../shots.sgy"
[model]
profile = [[0, 1500], [200, 1500], [210, 1800], [350, 1900], [360, 2200]]
shape = [81, 51]
spacing = 10.0
smooth = 40.0
[simulate]
dt = 0.004
duration = 0.8
sources = { first = [50, 10], last = [750, 10], count = 8 }
receivers = { first = [0, 10], last = [800, 10], count = 41 }
wavelet = { kind = "minimum_phase", band = [6, 22], lowpass = 28 }
[imaging]
estimate_source = true
passes = 6
batch_size = 2
water_depth = 150.0
[output]
folder = "out"
"""
# Stands in for the command. A job's first start idles after each iteration, so that this tiny job
# outlasts its time limit. With DIE, rank 1 is killed while it waits in MPI_Init for rank 0.
COMMAND = f"""#!{sys.executable}
import os, signal, sys, time
if "DIE" in os.environ:
    from pylops_splsrtm._parallel import Team
    signal.alarm(3) if os.environ["SLURM_PROCID"] == "1" else time.sleep(6)
    Team.of().barrier()
from pylops_splsrtm._cli import main
from pylops_splsrtm._checkpoint.store import Checkpoint
if "SLURM_JOB_ID" in os.environ and "SLURM_RESTART_COUNT" not in os.environ:
    save = Checkpoint.save
    Checkpoint.save = lambda *args, **named: (time.sleep(5), save(*args, **named))[1]
sys.exit(main())
"""
PROBE = """
from pylops_splsrtm._parallel import Team
from pylops_splsrtm._system import machine
print(f"ranks={Team.of().size},threads={machine.threads_per_rank()}")
"""


def run(*command, check=True, timeout=300, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=timeout, **options)
    assert not check or done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done


def folder_for(name):
    Path(name).mkdir()
    Path(name, "job.toml").write_text(JOB)
    return Path(name)


def submit(name, *arguments, **variables):
    """Submit the script as shipped, on two ranks, with its signal due within a minute."""
    options = ["--parsable", "--nodes=1", "--ntasks-per-node=2", "--cpus-per-task=1", "--time=11"]
    command = ["sbatch", *options, f"--output=../{name}.log", SCRIPT, "job.toml", *arguments]
    return run(*command, cwd=folder_for(name), env=os.environ | variables).stdout.strip()


def outcome(job, timeout):
    """Wait for a job to end, and return its state and its number of restarts."""
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        facts = dict(re.findall(r"(\w+)=(\S*)", run("scontrol", "show", "job", job).stdout))
        if facts["JobState"] not in ("PENDING", "RUNNING", "COMPLETING", "REQUEUED"):
            return facts["JobState"], int(facts["Restarts"])
        time.sleep(1)
    raise AssertionError(f"Job {job} has not ended after {timeout} s: {facts}")


def probed(*command):
    return set(re.findall(r"ranks=\d+,threads=\d+", run(*command, stdin=subprocess.DEVNULL).stdout))


def threads():
    for cpus in (1, 2):
        expected = {f"ranks=1,threads={min(cpus, psutil.cpu_count(logical=False))}"}
        assert probed("srun", "-n1", f"--cpus-per-task={cpus}", "python", "probe.py") == expected
    assert probed("srun", "-n2", "-c1", "python", "probe.py") == {"ranks=2,threads=1"}


def shell():
    """In the shell of srun --pty a command is alone, and launchers still start their ranks."""
    for launcher, ranks in (("", 1), ("mpiexec -n 2", 2), ("srun -n 2", 2)):
        line = f'[ "$SLURM_PROCID" != 0 ] || {launcher} python probe.py >said 2>shell.log; true'
        terminal = dict.fromkeys(["stdin", "stdout", "stderr"], os.openpty()[1])
        command = ["srun", "-n2", "-c1", "--pty", "bash", "-c", line]
        # Without SLURM_OVERLAP a new step would wait for the shell's own CPUs.
        variables = os.environ | {"SLURM_OVERLAP": "1"}
        subprocess.run(command, check=True, timeout=60, env=variables, **terminal)
        assert set(Path("said").read_text().split()) == {f"ranks={ranks},threads=1"}, launcher


def failed_start():
    done = run("srun", "-n2", "splsrtm", env=os.environ | {"DIE": ""}, check=False, timeout=60)
    assert done.returncode and "rank 1 died while MPI was starting" in done.stderr, done.stderr
    assert outcome(submit("dying", DIE=""), timeout=60) == ("FAILED", 0)


def requeue():
    whole = folder_for("whole")
    run("splsrtm", "simulate", "job.toml", cwd=whole)
    run("mpiexec", "-n", "2", "splsrtm", "run", "job.toml", cwd=whole)
    expected = np.load(whole / "out" / "result.npz")["image"]
    jobs = {launcher: submit(launcher, launcher) for launcher in ("srun", "mpiexec")}
    for launcher, job in jobs.items():
        assert outcome(job, timeout=400) == ("COMPLETED", 1), launcher
        log = Path(f"{launcher}.log").read_text()
        done = [int(n) for n in re.findall(r"iteration (\d+)/24", log)]
        before = len(re.findall(r"iteration \d+/24", log.partition("Stopped, and saved")[0]))
        assert done == list(range(1, 25)) and 0 < before < 24 and "\r" not in log, log
        np.testing.assert_array_equal(np.load(f"{launcher}/out/result.npz")["image"], expected)
        print(f"  {launcher}: requeued after {before} of 24 iterations, and the same image")


if __name__ == "__main__":
    Path("probe.py").write_text(PROBE)
    Path("bin").mkdir()
    Path("bin/splsrtm").write_text(COMMAND)
    shutil.copymode(sys.executable, "bin/splsrtm")
    os.environ["PATH"] = f"{Path('bin').resolve()}{os.pathsep}{os.environ['PATH']}"
    os.environ.pop("OMP_NUM_THREADS", None)
    for each in (threads, failed_start, requeue, shell):
        if each.__name__ in sys.argv[1:] or not sys.argv[1:]:
            each()
            print(f"{each.__name__}: passed", flush=True)
