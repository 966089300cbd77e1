"""Names on a benchmark's command line: a peer, or `method[,setting=value...]` of ours."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from typing import Any

from peers import PEERS, Bounds, Finished, Objective

_pools: dict[int, ProcessPoolExecutor] = {}


def method_and_options(solver: str) -> dict[str, Any]:
    from treema_mpi.cli.values import setting

    method, *settings = solver.split(",")
    return {"method": method, "options": dict(map(setting, settings))}


def solve(solver: str, fun: Objective, bounds: Bounds, budget: int, seed: int) -> None:
    """Run until `fun` raises `Finished` or the budget is spent."""
    with suppress(Finished):
        if solver in PEERS:
            PEERS[solver](fun, bounds, budget, seed)
        else:
            from treema_mpi import minimize

            minimize(fun, bounds, max_evals=budget, seed=seed, **method_and_options(solver))


def run_all(run: Callable[..., Any], cases: Iterable[tuple[Any, ...]], jobs: int) -> list[Any]:
    if jobs not in _pools:  # kept, so that each worker loads its libraries once
        _pools[jobs] = ProcessPoolExecutor(jobs)
    return list(_pools[jobs].map(run, *zip(*cases, strict=True)))


def span(text: str) -> list[int]:
    """Read `1-3,7` as [1, 2, 3, 7]."""
    ends = [part.split("-") for part in text.split(",")]
    return [number for end in ends for number in range(int(end[0]), int(end[-1]) + 1)]


def use_one_blas_thread() -> None:
    from threadpoolctl import threadpool_limits

    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    threadpool_limits(1)
