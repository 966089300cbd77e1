"""What the environment says about the launcher that started this process."""

import os
from contextlib import suppress
from typing import NamedTuple


class _Launcher(NamedTuple):
    """The variables that a launcher sets. One of the first two is enough to know it by."""

    size: str = ""
    rank: str = ""
    size_on_host: str = ""


# Innermost first: an mpirun may start its daemons with srun, and its ranks inherit from both.
_LAUNCHERS = (
    _Launcher("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),  # Open MPI, Spectrum MPI
    _Launcher("MV2_COMM_WORLD_SIZE", "MV2_COMM_WORLD_RANK"),  # MVAPICH2
    _Launcher("PMI_SIZE", "PMI_RANK"),  # Hydra, Intel MPI, MS-MPI, srun --mpi=pmi2
    _Launcher("MPIRUN_NPROCS", "MPIRUN_RANK"),  # mpirun_rsh
    _Launcher(rank="PMI_ID", size_on_host="MPI_LOCALNRANKS"),  # Hydra's -pmi-port
    _Launcher("JSM_NAMESPACE_SIZE", "JSM_NAMESPACE_RANK"),  # jsrun
    _Launcher("FLUX_JOB_SIZE", "FLUX_TASK_RANK"),
    _Launcher(rank="PALS_RANKID", size_on_host="PALS_LOCAL_SIZE"),  # HPE's mpiexec
    _Launcher(rank="ALPS_APP_PE"),  # aprun
    _Launcher(rank="MP_CHILD"),  # IBM's poe
    _Launcher("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),  # srun
    _Launcher(rank="PMIX_RANK"),
)
# Any other launcher that speaks PMI gives its ranks one of these.
_PMI_CONNECTIONS = ("PMI_FD", "PMI_PORT")
_SET_BY_SRUN = {"SLURM_STEP_NUM_TASKS", "PMI_SIZE", "PMI_RANK", "PMIX_RANK"}

_MISMATCH = "the launcher and the MPI library do not match"
SRUN_REMEDY = "Give srun --mpi=pmi2 (--mpi=pmix for Open MPI), or use mpirun."
MPIRUN_REMEDY = (
    "Use the mpirun that belongs to this library, or point MPI4PY_LIBMPI at the launcher's libmpi."
)


def known_by() -> str | None:
    """Return the variable that shows that a launcher started this process."""
    if in_interactive_shell():
        return None
    return next(iter(_signs()), None) or next(filter(os.environ.get, _PMI_CONNECTIONS), None)


def size_variable() -> str | None:
    name = _launcher().size
    return None if number(name) is None else name


def size() -> int | None:
    """Return how many processes the launcher started, if it says."""
    return number(_launcher().size)


def is_first() -> bool:
    """Tell whether this process speaks for the job where MPI cannot say."""
    return not number(_launcher().rank)


def needs_mpi() -> bool:
    started = size()
    return known_by() is not None if started is None else started > 1


def in_interactive_shell() -> bool:
    """Tell whether this process was typed into the shell of `srun --pty`, with no launcher.

    It then has the variables of the shell's step, but is not one of that step's tasks.
    """
    if "SLURM_PTY_PORT" not in os.environ or number("SLURM_PROCID"):
        return False
    if "MPI_LOCALNRANKS" in os.environ or not _SET_BY_SRUN.issuperset(_signs()):
        return False
    if number("PMI_SIZE") not in (None, number("SLURM_STEP_NUM_TASKS")):
        return False
    # A step that is started from the shell inherits SLURM_PTY_PORT, so look at the task itself.
    # An interactive shell reads from a terminal, and gives each command its own process group.
    task = number("SLURM_TASK_PID")
    if task in (os.getpid(), os.getpgrp()):
        return False
    with suppress(OSError):
        return os.readlink(f"/proc/{task}/fd/0").startswith("/dev/pts/")
    return True


def offers_only_pmix() -> bool:
    """Tell whether it offers only PMIx, as Open MPI's mpirun and `srun --mpi=pmix` do."""
    return "PMIX_RANK" in os.environ and "PMI_SIZE" not in os.environ


def mismatch_before_init(library: str, build: str) -> str | None:
    """Return why MPI_Init would abort, if so. `build` is MPI_Get_library_version's text."""
    if not (offers_only_pmix() and "MPICH configure" in build) or "pmix" in build.lower():
        return None
    return f"{_MISMATCH}: the launcher offers PMIx, which this {library} lacks. {_remedy()}"


def mismatch(ranks: int, library: str) -> str | None:
    """Return what is wrong, if MPI does not see the processes that the launcher started."""
    launcher = _launcher()
    if (started := size()) is not None:
        count, matches = str(started), started == ranks
    else:
        least = max((number(launcher.rank) or 0) + 1, number(launcher.size_on_host) or 0)
        count, matches = f"at least {least}", least <= ranks
    if matches:
        return None
    return (
        f"{_MISMATCH}: the launcher started {count} processes ({known_by()}), "
        f"but {library} sees {ranks}. {_remedy()}"
    )


def _remedy() -> str:
    return SRUN_REMEDY if size_variable() == "SLURM_STEP_NUM_TASKS" else MPIRUN_REMEDY


def _launcher() -> _Launcher:
    return _signs().get(known_by() or "", _Launcher())


def _signs() -> dict[str, _Launcher]:
    # Never SLURM_PROCID alone: a plain `python` inside a batch script has it too.
    return {
        name: launcher
        for launcher in _LAUNCHERS
        for name in (launcher.size, launcher.rank)
        if name != "SLURM_PROCID" and number(name) is not None
    }


def number(name: str) -> int | None:
    """Return the whole number in an environment variable, if there is one."""
    text = os.environ.get(name, "")
    return int(text) if text.isdecimal() else None
