#!/bin/bash
# Submit from this folder. If the time runs out, submit it again: the run resumes.
# For a job that requeues itself: treema slurm --time 4h -- run model.toml > requeue.sh
#SBATCH --job-name=throw
#SBATCH --ntasks=13
#SBATCH --time=00:30:00
#SBATCH --signal=USR1@120

# Load modules and activate your environment here. For Open MPI, change pmi2 to pmix.

srun -K --mpi=pmi2 python -m treema_mpi run model.toml "$@"
