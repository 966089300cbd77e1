#!/bin/bash
# Submit from this folder. If the time runs out, submit it again: the run resumes.
# For a job that requeues itself: treema slurm --time 4h -- run model.toml > requeue.sh
#SBATCH --job-name=throw
#SBATCH --ntasks=13
#SBATCH --time=00:30:00
#SBATCH --signal=USR1@120

# Load modules and activate your environment here. For Open MPI, change pmi2 to pmix.

# srun may not inherit --cpus-per-task. Each task of a job array gets its own folder.
srun -K --mpi=pmi2 ${SLURM_CPUS_PER_TASK:+--cpus-per-task=$SLURM_CPUS_PER_TASK} \
    python -m treema_mpi run model.toml ${SLURM_ARRAY_TASK_ID:+--output=run/$SLURM_ARRAY_TASK_ID} "$@"
