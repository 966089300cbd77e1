"""Open MPI's mpirun with MPICH's library, or the reverse."""

import pytest


@pytest.mark.parametrize("command", ["run sphere", "doctor"])
def test_the_command_refuses_once_with_the_remedy(foreign_launch, command):
    done = foreign_launch("-m", "treema_mpi", *command.split())
    said = done.stdout + done.stderr
    assert done.returncode == 2, said
    assert said.count("do not match") == said.count("MPI4PY_LIBMPI") == 1


def test_minimize_refuses_with_the_remedy(foreign_launch):
    done = foreign_launch("-c", "import treema_mpi; treema_mpi.minimize(sum, [(0, 1)])")
    assert done.returncode != 0
    assert "MPI4PY_LIBMPI" in done.stderr
