"""A fair share of BLAS threads for each of the ranks on one host."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@contextmanager
def fair_threads(ranks_on_host: int) -> Iterator[None]:
    """Keep ranks that share a host from each starting a BLAS thread per core."""
    if ranks_on_host == 1 or any(name in os.environ for name in _THREAD_VARIABLES):
        yield
        return
    from threadpoolctl import threadpool_limits

    cores = os.cpu_count() or 1
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else cores
    threads = max(1, min(allowed, cores // ranks_on_host))
    # The variables reach libraries that the objective loads later, and programs that it starts.
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(threads)))
    try:
        with threadpool_limits(threads):
            yield
    finally:
        for name in _THREAD_VARIABLES:
            os.environ.pop(name, None)
