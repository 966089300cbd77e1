"""The optimizer's own time for each batch of 13, while evaluations count as expensive."""

import time
from collections.abc import Sequence

import ioh
import numpy as np
from measuring import Figure, Results, Series, table, tune
from scipy.optimize import NonlinearConstraint

from treema_mpi import minimize

FUNCTIONS = [8, 10, 15, 17, 21]  # smooth and rugged
CASES = (10, 0), (10, 5), (40, 0)  # variables and constraints
EARLY, BUDGET = 500, 5000


def milliseconds(dim: int, constraints: int, function: int) -> list[float]:
    """Return the mean of a run's first batches, and of all. The constraints cut the minimum off."""
    problem, inside, marks = ioh.get_problem(function, 101, dim), 0.0, []
    normals = np.random.default_rng(function).normal(size=(constraints, dim))

    def fun(points: np.ndarray) -> list[float]:
        nonlocal inside
        marks.append((began := time.perf_counter()) - inside)
        values = [problem(x) for x in points]
        inside += time.perf_counter() - began
        return values

    def curved(points: np.ndarray) -> np.ndarray:
        offsets = points - problem.optimum.x
        return offsets @ normals.T + 0.02 * (offsets**2).sum(axis=-1, keepdims=True)

    call = {"constraints": [NonlinearConstraint(curved, -np.inf, -0.5)] * (constraints > 0)}
    call |= {"bounds": [(-5, 5)] * dim, "seed": 101, "vectorized": True}
    minimize(fun, max_evals=100, **call)  # which loads the compiled code
    marks.clear()
    minimize(fun, max_evals=BUDGET, **call)
    return [1e3 * np.diff(marks[: EARLY // 13 + 1]).mean(), 1e3 * np.diff(marks).mean()]


def batch_time(functions: Sequence[int] = FUNCTIONS) -> Figure:
    def times(results: Results) -> str:
        rows = [
            [*case, *(f"{part.min():.1f} to {part.max():.1f} ms" for part in own.T)]
            for case, own in results.items()
        ]
        head = ["Variables", "Constraints", f"In the first {EARLY} evaluations", f"Over {BUDGET:,}"]
        return table(head, rows)

    series = {case: Series(milliseconds, *case, functions) for case in CASES}
    return Figure(series, times, timed=True)


if __name__ == "__main__":
    tune(batch_time)
