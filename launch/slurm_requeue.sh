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
export TREEMA_WARNING_SIGNAL=USR1

# In a job array, SLURM_JOB_ID can name every task.
id=$SLURM_JOB_ID
[ -z "$SLURM_ARRAY_TASK_ID" ] || id=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID

field() { SLURM_TIME_FORMAT=%s squeue --noheader --jobs="$id" --Format="$1" 2>/dev/null | xargs; }
preempted() { [[ $(field PreemptTime) =~ ^[0-9]+$ ]]; }
requeue() {
    # A requeue sends this script SIGTERM, and SLURM then holds the job for two minutes,
    # unless it has a start time that is still ahead when this script ends.
    trap '' TERM
    scontrol requeue "$id" && scontrol update JobId="$id" StartTime=now+5
    exit 75
}
# When preemption ends a job, SLURM sets both times; scancel sets only EndTime.
ended() {
    preempted && (($(field PreemptTime) >= $(field EndTime))) && requeue
    exit 143
}
trap ended TERM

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

srun -K --mpi=pmi2 ${SLURM_CPUS_PER_TASK:+--cpus-per-task=$SLURM_CPUS_PER_TASK} python -m treema_mpi "$@" --resume &
job=$!
running() { kill -0 $job 2>/dev/null; }
while running && [ -z "$warned" ]; do sleep 1; done
if [ -z "$warned" ]; then
    wait $job && status=0 || status=$?
    # At the start of a grace time, only the ranks get SIGTERM.
    [ $status = 75 ] || preempted || exit $status
else
    kill -USR1 $job 2>/dev/null
    # An evaluation may outlast the warning; the finished ones are in the journal either way.
    deadline=$((SECONDS + 285))  # keep 15 s below the warning in --signal
    while running && [ $SECONDS -lt $deadline ]; do sleep 1; done
fi
# scancel can reach the ranks before it reaches this script.
[ "$(field State)" != COMPLETING ] || ended
requeue
