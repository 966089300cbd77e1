"""The environment in which a program that uses MPI itself starts cleanly."""

import os
import re

_SIGNS_OF_A_RANK = (
    "PMI_RANK",
    "PMI_ID",
    "PMIX_RANK",
    "OMPI_COMM_WORLD_RANK",
    "PALS_RANKID",
    "MV2_COMM_WORLD_RANK",
    "FLUX_TASK_RANK",
    "JSM_NAMESPACE_RANK",
    "ALPS_APP_PE",
    "SLURM_STEP_NUM_TASKS",
)
_SIGNS_OF_A_JOB = ("SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID", "SGE_JOB_SPOOL_DIR", "PE_HOSTFILE")

# With these, MPI_Init would try to join our job.
_LAUNCHERS = re.compile(
    r"PMIX?_|OMPI_|OPAL_USER_|PRTE_|ORTE_|HYDRA_|HYDI_|MPI_LOCAL|MPIR_CVAR_CH3_INTERFACE|PALS_"
    r"|MV2_COMM_WORLD_|MPIRUN_(RANK|NPROCS)|FLUX_(TASK_RANK|JOB_SIZE)|JSM_NAMESPACE_|ALPS_APP_PE"
    r"|SLURM_(STEP|PMI|MPI|SRUN|CPU_BIND|PROCID|LOCALID|GTIDS)"
)
# By these, an mpirun finds the scheduler and its hosts, and would start on the job's first one.
_HOSTS = re.compile(
    r"SLURM_(JOBID|NODELIST|TASKS_PER_NODE)|PBS_(NODEFILE|ENVIRONMENT)|PE_HOSTFILE"
    r"|LSB_(JOBID|HOSTS|MCPU_HOSTS|\w+_(HOST|RANK)FILE)|LOADL_HOSTFILE|COBALT_NODEFILE"
    r"|I_MPI_HYDRA_(HOST_FILE|HOSTS_GROUP|RMK|BOOTSTRAP\w*)"
)
# What a user or a site sets, and their own MPI program needs as much as we do.
_SETTINGS = re.compile(
    r"PMIX_MCA_|(PMIX|PRTE)_(INSTALL_)?PREFIX$|OMPI_ALLOW_|OMPI_(CC|CXX|FC|\w+FLAGS|LIBS)$"
    r"|HYDRA_(BINDING|MAPPING|MEMBIND|TOPOLIB|IFACE)$"
    r"|(OMPI|PRTE)_MCA_(btl|pml|mtl|osc|coll|io|fs|fbtl|fcoll|sharedfp|op|smsc|accelerator|mpool"
    r"|rcache|memory|opal|common|oob|rmaps|hwloc|mca_base|mpi(?!_oversubscribe)|plm_(rsh|ssh))(_|$)"
)


def clean_environment() -> dict[str, str]:
    if not _is_set(_SIGNS_OF_A_RANK):
        return dict(os.environ)
    return {
        name: value
        for name, value in os.environ.items()
        if _SETTINGS.match(name) or not (_LAUNCHERS.match(name) or _HOSTS.fullmatch(name))
    }


def shielded(words: list[str]) -> list[str]:
    """A warning signal may go to every process of a step or job. It must not end an evaluation."""
    if not _is_set(_SIGNS_OF_A_RANK + _SIGNS_OF_A_JOB):
        return words
    return ["/bin/sh", "-c", 'trap "" USR1 USR2; exec "$@"', "sh", *words]


def _is_set(names: tuple[str, ...]) -> bool:
    return any(name in os.environ for name in names)
