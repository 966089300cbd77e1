"""The optimizer's own time for each batch of 13, while evaluations count as expensive."""

import time
from collections.abc import Sequence

import ioh
import numpy as np
from measuring import Figure, Results, Series, table, tune

from treema_mpi import minimize

FUNCTIONS = [8, 10, 15, 17, 21]  # smooth and rugged


def milliseconds(dim: int, function: int) -> float:
    """The mean of a run."""
    problem, inside, marks = ioh.get_problem(function, 101, dim), 0.0, []

    def fun(points: np.ndarray) -> list[float]:
        nonlocal inside
        marks.append((began := time.perf_counter()) - inside)
        values = [problem(x) for x in points]
        inside += time.perf_counter() - began
        return values

    minimize(sum, [(-5, 5)] * dim, max_evals=1000)  # which loads the compiled code
    minimize(fun, [(-5, 5)] * dim, max_evals=5000, seed=101, vectorized=True)
    return 1e3 * np.diff(marks).mean()


def batch_time(dims: Sequence[int] = range(10, 41, 10)) -> Figure:
    def times(results: Results) -> str:
        cells = [f"{own.min():.1f} to {own.max():.1f} ms" for own in results["times"]]
        return table(["Variables", *dims], [["Time for a batch", *cells]])

    return Figure({"times": Series(milliseconds, dims, FUNCTIONS)}, times, timed=True)


if __name__ == "__main__":
    tune(batch_time)
