"""What the environment says about the launcher that started this process."""

import os

# Never SLURM_NTASKS or SLURM_PROCID alone: a plain `python` inside a batch script has them too.
_SIZE_AND_RANK = {
    "OMPI_COMM_WORLD_SIZE": "OMPI_COMM_WORLD_RANK",
    "PMI_SIZE": "PMI_RANK",
    "SLURM_STEP_NUM_TASKS": "SLURM_PROCID",
}

_MISMATCH = "the launcher and the MPI library do not match"
SRUN_REMEDY = "Give srun --mpi=pmi2 (--mpi=pmix for Open MPI), or use mpirun."
MPIRUN_REMEDY = (
    "Use the mpirun that belongs to this library, or point MPI4PY_LIBMPI at the launcher's libmpi."
)


def size_variable() -> str | None:
    return next((name for name in _SIZE_AND_RANK if os.environ.get(name, "").isdigit()), None)


def size() -> int | None:
    """How many processes the launcher started, if it says."""
    variable = size_variable()
    return int(os.environ[variable]) if variable else None


def is_first() -> bool:
    """Whether this process speaks for the job where MPI cannot say."""
    variable = size_variable()
    return os.environ.get(_SIZE_AND_RANK[variable] if variable else "PMIX_RANK", "0") == "0"


def needs_mpi() -> bool:
    started = size()
    return "PMIX_RANK" in os.environ if started is None else started > 1


def offers_only_pmix() -> bool:
    """True under Open MPI's mpirun and under `srun --mpi=pmix`."""
    return "PMIX_RANK" in os.environ and "PMI_SIZE" not in os.environ


def mismatch_before_init(library: str, build: str) -> str | None:
    """What is wrong, if MPI_Init would abort. `build` is MPI_Get_library_version's text."""
    if not (offers_only_pmix() and "MPICH configure" in build) or "pmix" in build.lower():
        return None
    return f"{_MISMATCH}: the launcher offers PMIx, which this {library} lacks. {_remedy()}"


def mismatch(ranks: int, library: str) -> str | None:
    """What is wrong, if MPI does not see the processes that the launcher started."""
    started = size()
    if started is None or started == ranks:
        return None
    return (
        f"{_MISMATCH}: the launcher started {started} processes ({size_variable()}), "
        f"but {library} sees {ranks}. {_remedy()}"
    )


def _remedy() -> str:
    return SRUN_REMEDY if size_variable() == "SLURM_STEP_NUM_TASKS" else MPIRUN_REMEDY
