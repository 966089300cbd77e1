#!/usr/bin/env bash
# Install into .venv and run on this machine: 13 ranks, or RANKS. Arguments go to treema.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
prepare mpich
exec mpirun -n "${RANKS:-13}" python -m treema_mpi "$@"
