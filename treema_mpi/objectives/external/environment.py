"""The environment in which a program that uses MPI itself starts cleanly."""

import os
import re

_SIGNS_OF_A_RANK = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_STEP_NUM_TASKS")

# With these, MPI_Init would try to join our job, and an mpirun would take our nodes for its own.
_LAUNCHERS = re.compile(
    r"PMIX?_|OMPI_|OPAL_USER_|PRTE_|ORTE_|HYDRA_|HYDI_|MPI_LOCAL|MPIR_CVAR_CH3_INTERFACE|PALS_"
    r"|SLURM_(STEP|PMI|MPI|SRUN|CPU_BIND|PROCID|LOCALID|GTIDS|JOBID|NODELIST|TASKS_PER_NODE)"
)
# What a user or a site sets, and their own MPI program needs as much as we do.
_SETTINGS = re.compile(
    r"OMPI_ALLOW_|OMPI_(CC|CXX|FC)$|(OMPI|PRTE)_MCA_(btl|pml|mtl|osc|coll|io|rmaps)(_|$)"
)


def clean_environment() -> dict[str, str]:
    if not any(name in os.environ for name in _SIGNS_OF_A_RANK):
        return dict(os.environ)
    return {
        name: value
        for name, value in os.environ.items()
        if _SETTINGS.match(name) or not _LAUNCHERS.match(name)
    }


def shielded(words: list[str]) -> list[str]:
    """SLURM's warning goes to every process of a step. It must not end an evaluation."""
    if "SLURM_STEP_NUM_TASKS" not in os.environ:
        return words
    return ["/bin/sh", "-c", 'trap "" USR1; exec "$@"', "sh", *words]
