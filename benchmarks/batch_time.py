"""The optimizer's own time for each batch of 13, while evaluations count as expensive."""

import time

import ioh
import numpy as np

from treema_mpi import minimize

FUNCTIONS = 8, 10, 15, 21  # smooth and rugged


def batch_times(function: int, dim: int) -> np.ndarray:
    problem, inside, marks = ioh.get_problem(function, 101, dim), 0.0, []

    def fun(points: np.ndarray) -> list[float]:
        nonlocal inside
        marks.append((began := time.perf_counter()) - inside)
        values = [problem(x) for x in points]
        inside += time.perf_counter() - began
        return values

    minimize(fun, [(-5, 5)] * dim, max_evals=500 * dim, seed=101, vectorized=True)
    return np.diff(marks)


def main() -> None:
    print("milliseconds: the mean by function, then the longest of all")
    for dim in (10, 20, 40):
        times = [1e3 * batch_times(function, dim) for function in FUNCTIONS]
        means = " ".join(f"{each.mean():6.1f}" for each in times)
        print(f"{dim:4}-D {means} {max(map(max, times)):8.1f}", flush=True)


if __name__ == "__main__":
    main()
