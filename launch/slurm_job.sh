#!/bin/bash
# One job, which saves and stops before its time limit. Arguments go to treema:
#   sbatch launch/slurm_job.sh run model.py:cost --dim 4 --bounds -5:5 --output fit
# For Open MPI, change pmi2 to pmix.
#SBATCH --job-name=treema
#SBATCH --ntasks=13
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300

# Near the time limit SLURM warns this script, which tells the ranks to save and stop.
warned=
trap 'warned=1' USR1

# Load modules and activate your environment here.

srun -K --mpi=pmi2 python -m treema_mpi "$@" &
job=$!
running() { kill -0 $job 2>/dev/null; }
while running && [ -z "$warned" ]; do sleep 1; done
if [ -z "$warned" ]; then
    wait $job
    exit
fi
kill -USR1 $job 2>/dev/null
wait $job

# Not the launcher's status: ranks that are still starting die of the signal.
exit 75
