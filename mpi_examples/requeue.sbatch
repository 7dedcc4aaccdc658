#!/usr/bin/env bash
# Run a job file under Slurm, and go back into the queue until it is finished:
#
#     sbatch requeue.sbatch job.toml            # the ranks are started by srun
#     sbatch requeue.sbatch job.toml mpiexec    # or by your MPI library's launcher
#
# Adapt the resources and the modules to your site, and try a short job first.
#
#SBATCH --job-name=splsrtm
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --cpus-per-task=2
#SBATCH --time=04:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
# This script is told 10 minutes before the time limit, and sends the ranks SIGTERM. They finish
# their iteration, save it and exit. Allow more than one iteration's time.
#SBATCH --signal=B:USR1@600

set -u
job="${1:?usage: sbatch requeue.sbatch JOB.toml [srun|mpiexec]}"
launcher="${2:-srun}"

# module load gcc openmpi python
# source ~/venvs/splsrtm/bin/activate

# Without this, the other ranks would wait for a dead one until the time limit.
export SLURM_KILL_BAD_EXIT=1

# No --overwrite: that would discard the checkpoint at every restart.
if [[ $launcher == srun ]]; then
    srun --cpus-per-task="${SLURM_CPUS_PER_TASK:-1}" splsrtm run "$job" &
else
    "$launcher" -n "$SLURM_NTASKS" splsrtm run "$job" &
fi
running=$!

out_of_time=0
stop() {
    out_of_time=1
    # srun would answer SIGTERM by killing the ranks. mpiexec passes it on.
    if [[ $launcher == srun ]]; then scancel --signal=TERM "$SLURM_JOB_ID"; else kill "$running"; fi
}
trap stop USR1
wait "$running"
status=$?
if ((out_of_time)); then
    wait "$running"  # The signal cut the first wait short.
    status=$?
fi

# Any other failure would only happen again, and so would an iteration that never fits the limit.
if ((status == 143 || (out_of_time && status != 0))) && ((${SLURM_RESTART_COUNT:-0} < 20)); then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
