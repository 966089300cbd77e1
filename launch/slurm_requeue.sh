#!/bin/bash
# A job that requeues itself until its run is done. Arguments go to treema, and need --output:
#   sbatch launch/slurm_requeue.sh run model.py:cost --dim 4 --bounds -5:5 --output fit
# For Open MPI, change pmi2 to pmix.
#SBATCH --job-name=treema
#SBATCH --ntasks=13
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

# Near the time limit SLURM warns this script, which tells the ranks to save and stop.
warned=
trap 'warned=1' USR1

# Load modules and activate your environment here.

srun -K --mpi=pmi2 python -m treema_mpi "$@" --resume &
job=$!
running() { kill -0 $job 2>/dev/null; }
while running && [ -z "$warned" ]; do sleep 1; done
if [ -z "$warned" ]; then
    wait $job
    exit
fi
kill -USR1 $job 2>/dev/null

# An evaluation may outlast the warning; the finished ones are in the journal either way.
deadline=$((SECONDS + 285))  # keep 15 s below the warning in --signal
while running && [ $SECONDS -lt $deadline ]; do sleep 1; done

# A requeue sends this script SIGTERM, and SLURM then holds the job for two minutes,
# unless it has a start time that is still ahead when this script ends.
trap '' TERM
scontrol requeue "$SLURM_JOB_ID" && scontrol update JobId="$SLURM_JOB_ID" StartTime=now+5

# Not the launcher's status: ranks that are still starting die of the signal.
exit 75
