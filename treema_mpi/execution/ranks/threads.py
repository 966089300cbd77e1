"""The ranks on one host: each one's place among them, and its share of BLAS threads."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path

from . import launcher
from .transport import Transport

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
_PROC, _CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")


@contextmanager
def sharing_a_host(hostnames: list[str], transport: Transport) -> Iterator[None]:
    """Take a place on the host. A run inside another's objective keeps the outer one's."""
    own = hostnames[transport.rank]
    place, count = hostnames[: transport.rank].count(own), hostnames.count(own)
    variables = {"TREEMA_LOCAL_RANK": str(place), "TREEMA_LOCAL_SIZE": str(count)}
    with nullcontext() if transport.is_inner else _exported(variables), fair_threads(count):
        yield


def place_on_host() -> tuple[int, int]:
    """This rank's number among those on its host, and how many they are."""
    if "TREEMA_LOCAL_SIZE" in os.environ:
        return launcher.number("TREEMA_LOCAL_RANK") or 0, launcher.number("TREEMA_LOCAL_SIZE") or 1
    return int(not launcher.is_first()), 1


@contextmanager
def _exported(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)


@contextmanager
def fair_threads(ranks_on_host: int) -> Iterator[None]:
    """Keep the ranks on a host from starting more BLAS threads than their job has cores."""
    allowed = allowed_cores(0)
    threads = max(1, min(allowed, job_cores(ranks_on_host) // ranks_on_host))
    has_all = ranks_on_host == 1 and threads == allowed
    if has_all or any(name in os.environ for name in _THREAD_VARIABLES):
        yield
        return
    from threadpoolctl import threadpool_limits

    # The variables reach libraries that the objective loads later, and programs that it starts.
    with _exported(dict.fromkeys(_THREAD_VARIABLES, str(threads))), threadpool_limits(threads):
        yield


def job_cores(ranks: int) -> int:
    """Return the cores that the ranks on this host have among them."""
    on_node = launcher.number("SLURM_CPUS_ON_NODE") or 0
    per_task = launcher.number("SLURM_CPUS_PER_TASK") or 0
    if launcher.needs_mpi():  # each rank may be bound to a part of them
        cores = on_node or per_task * ranks or _launchers_cores()
    else:
        allowed = allowed_cores(0)
        cores = min(allowed, on_node or per_task or allowed)
    return min([cores, *_quotas()])


def allowed_cores(pid: int) -> int:
    """Return the size of a process's affinity mask, which a cgroup's cpuset narrows too."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(pid))
    return os.cpu_count() or 1


def _launchers_cores() -> int:
    """Return the launcher's cores. It is not bound, and gives each rank a process group."""
    with suppress(OSError, AttributeError):
        status = (_PROC / str(os.getpgrp()) / "stat").read_bytes()
        parent = int(status.rpartition(b")")[2].split()[1])
        return max(allowed_cores(parent), allowed_cores(0))
    return allowed_cores(0)


def _quotas() -> Iterator[int]:
    """Return the CPU quotas, in cores, of this process's cgroup and of those above it."""
    with suppress(OSError):
        for line in (_PROC / "self" / "cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers:  # version 2
                root, names = _CGROUPS, ["cpu.max"]
            elif "cpu" in controllers.split(","):
                root, names = _CGROUPS / "cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
            else:
                continue
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                with suppress(OSError, ValueError):  # no such file, or "max"
                    text = " ".join((root / folder / name).read_text() for name in names)
                    quota, period = map(int, text.split())
                    if quota > 0:
                        yield math.ceil(quota / period)
