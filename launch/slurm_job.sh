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
export TREEMA_WARNING_SIGNAL=USR1

# In a job array, SLURM_JOB_ID can name every task.
id=$SLURM_JOB_ID
[ -z "$SLURM_ARRAY_TASK_ID" ] || id=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID

# Each task of a job array gets its own folder, within that of --output.
if [ -n "$SLURM_ARRAY_TASK_ID" ]; then
    output= previous= run_file=
    for word; do
        [ "$previous" != --output ] || output=$word
        case $word in --output=*) output=${word#*=} ;; *.toml) run_file=$word ;; esac
        previous=$word
    done
    [ -z "$output$run_file" ] || set -- "$@" --output="${output:?give --output}/$SLURM_ARRAY_TASK_ID"
fi

# Load modules and activate your environment here.

srun -K --mpi=pmi2 ${SLURM_CPUS_PER_TASK:+--cpus-per-task=$SLURM_CPUS_PER_TASK} python -m treema_mpi "$@" &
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
