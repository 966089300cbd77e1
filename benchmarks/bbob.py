"""BBOB through ioh: the share of the 51 targets from 1e2 to 1e-8 that a solver reaches."""

import math
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import ioh
import numpy as np
from measuring import SEEDS, Figure, Results, Series, mean_and_error, table, tune
from solvers import beside, label, solve

from treema_mpi.bench import Finished
from treema_mpi.bench.suites import BBOB_TARGETS as TARGETS

FUNCTIONS = range(1, 25)
KINDS = {
    "f1-f5, separable": slice(0, 5),
    "f6-f14, valleys": slice(5, 14),
    "f15-f24, many minima": slice(14, 24),
}


def marks(budget: int) -> list[int]:
    """The counts of evaluations at which a run is scored."""
    steps = [round(step * 10**power) for power in range(2, 9) for step in (1, 1.5, 2, 3, 5, 7)]
    return [step for step in steps if step < budget] + [budget]


def flawed(flaw: str, optimum: np.ndarray) -> Callable[[np.ndarray, float], float]:
    """What the solver is told of a point and its error. The failing fifth misses the optimum."""
    axis = int(abs(optimum).argmax())

    def is_beyond(x: np.ndarray) -> bool:
        return bool(-math.copysign(1, optimum[axis]) * x[axis] > 3)

    def chance(x: np.ndarray) -> float:
        return zlib.crc32(x.tobytes()) / 2**32

    return {
        "five-digits": lambda x, error: float(f"{error:.4e}"),
        "rough": lambda x, error: error * (1 + 2e-6 * (chance(x) - 0.5)),
        "failing": lambda x, error: math.nan if is_beyond(x) else error,
        "flaky": lambda x, error: math.nan if chance(x) < 0.1 else error,
    }[flaw]


def reached(
    solver: str, dim: int, budget: int, function: int, instance: int, flaw: str = "", **call: Any
) -> list[int]:
    """How many targets the run has reached at each of `marks`."""
    problem, errors = ioh.get_problem(function, instance, dim), []
    lowest, spoil = problem.optimum.y, flaw and flawed(flaw, problem.optimum.x)

    def fun(x: Any) -> float:
        value = problem(x if isinstance(x, list) else x.tolist())  # ioh reads a list fastest
        told = spoil(np.asarray(x), value - lowest) if spoil else value
        errors.append(math.inf if math.isnan(told) else value - lowest)
        if len(errors) >= budget or errors[-1] <= TARGETS[-1]:
            raise Finished
        return told

    with suppress(Finished):
        solve(solver, fun, [(-5.0, 5.0)] * dim, budget, 1000 * instance + function, **call)
    least = np.minimum.accumulate(errors)[np.minimum(marks(budget), len(errors)) - 1]
    return (least[:, None] <= TARGETS).sum(axis=1).tolist()


def shares(counts: np.ndarray, evaluations: int | None = None) -> np.ndarray:
    """By function and instance; by default at the end of the budget."""
    return counts[..., len(marks(evaluations)) - 1 if evaluations else -1] / len(TARGETS)


def curves(results: Results, budgets: dict[str, int], axes: Any) -> None:
    for solver, counts in results.items():
        means, name = counts.mean(axis=(0, 1)) / len(TARGETS), label(solver).replace("`", "")
        axes.semilogx(marks(budgets[solver]), means, label=name)
    axes.set(xlabel="evaluations", ylabel="share of targets reached", ylim=(0, None))


def bbob(
    solvers: Sequence[str] = ("adaptive", "minionpy-lshade", "minionpy-arrde", "pycma-bipop"),
    dim: int = 10,
    budget: int = 100_000,
    instances: Sequence[int] = SEEDS,
) -> Figure:
    def scores(results: Results) -> str:
        rows = [
            [label(solver), *(mean_and_error(shares(counts[k])) for k in (..., *KINDS.values()))]
            for solver, counts in results.items()
        ]
        return table(["Solver", "All 24", *KINDS], rows)

    def headline(results: Results) -> list[list[str]]:
        title = f"[BBOB](#bbob), {dim} variables, {budget:,} evaluations: share of targets reached"
        return [beside(title, {solver: shares(each).mean() for solver, each in results.items()})]

    return Figure(
        {solver: Series(reached, solver, dim, budget, FUNCTIONS, instances) for solver in solvers},
        scores,
        headline,
        lambda results, axes: curves(results, dict.fromkeys(solvers, budget), axes),
    )


if __name__ == "__main__":
    tune(bbob)
