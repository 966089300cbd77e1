#!/usr/bin/env bash
# Install into .venv and run every test. Arguments go to pytest.
set -euo pipefail
source "$(dirname "$0")/environment.sh"
prepare mpich,test
cd "$root"
# Without `-m mpi4py`, a test that fails on one rank would leave the others waiting.
mpirun -n 4 python -m mpi4py -m pytest --only-mpi -x -q -p no:cacheprovider tests/mpi
python -m pytest --ignore=tests/mpi "$@"
