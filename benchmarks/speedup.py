"""Speed-up of whole runs under mpirun: the time in the objective, over the time in `minimize`.

One process alone would need at least the objective's time, so the figure errs on the low side.
"""

import math
import random
import subprocess
import time
from collections.abc import Sequence
from typing import Any

from measuring import SEEDS, Figure, Results, Series, on_ranks, table, tune

from treema_mpi import minimize


def compute(seconds: float) -> None:
    end = time.thread_time() + seconds  # processor time, which waiting for the GIL does not use up
    while time.thread_time() < end:
        sum(range(300))


EVEN, LOG_NORMAL, COMPUTES = "sleeps 50 ms", "log-normal", "computes for 5 ms"
WORK = {
    EVEN: lambda: time.sleep(0.05),
    LOG_NORMAL: lambda: time.sleep(0.05 * random.lognormvariate(-0.5, 1)),
    COMPUTES: lambda: compute(0.005),
}


def job(work: str, budget: int, asynchronous: bool, seeds: Sequence[int]) -> None:
    """On every rank. The first prints a speed-up for each seed."""
    from mpi4py import MPI

    clock, busy = time.thread_time if work == COMPUTES else time.perf_counter, []
    call = {"asynchronous": asynchronous, "options": {"width": max(13, MPI.COMM_WORLD.size)}}

    def objective(x: Any) -> float:
        began = clock()
        WORK[work]()
        busy.append(clock() - began)
        return sum(z * z - 10 * math.cos(2 * math.pi * z) for z in (x - 1.3).tolist())

    # Here all ranks load their libraries on a few cores; on a cluster each has its own.
    minimize(objective, [(-5, 5)] * 10, max_evals=1, **call)
    for seed in seeds:
        busy.clear()
        began = time.perf_counter()
        minimize(objective, [(-5, 5)] * 10, max_evals=budget, seed=seed, **call)
        wall = time.perf_counter() - began
        if total := MPI.COMM_WORLD.reduce(sum(busy)):
            print(total / wall)


def speed_ups(
    ranks: int, work: str, budget: int, asynchronous: bool, seeds: tuple[int, ...]
) -> list[float]:
    """All seeds share a job, as its ranks are slow to start."""
    minimize(sum, [(-5, 5)] * 10, max_evals=budget, asynchronous=asynchronous)  # which compiles
    command = on_ranks(ranks, job, work, budget, asynchronous, seeds)
    return list(map(float, subprocess.check_output(command, text=True).split()))


def _cell(found: Any) -> str:
    return f"{found.mean():.1f} ({found.min():.1f} to {found.max():.1f})"


def even(seeds: Sequence[int] = SEEDS) -> Figure:
    cases = (2, COMPUTES, 2000), (13, EVEN, 3000), (40, EVEN, 6000)

    def cells(results: Results) -> str:
        rows = [[n, work, f"{budget:,}", _cell(own)] for (n, work, budget), own in results.items()]
        return table(["Ranks", "Each evaluation", "Evaluations", "Speed-up"], rows)

    def headline(results: Results) -> list[list[str]]:
        title = "[Speed-up](#ranks) on 13 ranks, with evaluations of 50 ms"
        return [[title, f"{results[cases[1]].mean():.1f}", ""]]

    series = {case: Series(speed_ups, *case, False, tuple(seeds)) for case in cases}
    return Figure(series, cells, headline, timed=True)


def uneven(budget: int = 2000, seeds: Sequence[int] = SEEDS) -> Figure:
    modes = {"`asynchronous=True`": True, "by batch": False}

    def cells(results: Results) -> str:
        return table(["Search", "Speed-up"], [[mode, _cell(own)] for mode, own in results.items()])

    def headline(results: Results) -> list[list[str]]:
        ours, by_batch = (f"{own.mean():.1f}" for own in results.values())
        title = "Speed-up on 13 ranks, with [uneven times](#uneven-times) and `asynchronous=True`"
        return [[title, ours, f"{by_batch} without it"]]

    series = {m: Series(speed_ups, 13, LOG_NORMAL, budget, modes[m], tuple(seeds)) for m in modes}
    return Figure(series, cells, headline, timed=True)


if __name__ == "__main__":
    tune(even, uneven)
