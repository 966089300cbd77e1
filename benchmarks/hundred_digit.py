"""The 100-Digit Challenge: correct digits on CEC 2019 F1-F10, in the better half of the runs."""

from collections.abc import Sequence

import numpy as np
from measuring import Figure, Results, Series, table, tune
from minionpy import CEC2019Functions
from solvers import bench_row, label

from treema_mpi.bench.scores import digits

CORREA = np.array([10, 0.04, 10, 10, 10, 10, 10, 2.0, 8.08, 10])  # the better 25 of 50 runs


def correct_digits(solver: str, budget: int, function: int, seed: int) -> int:
    x = bench_row(solver, f"cec2019/{function}", seed, budget=budget, target="goal")["x"]
    return digits(CEC2019Functions(function)([x])[0])  # by the organisers' code


def better_half(found: np.ndarray) -> np.ndarray:
    return np.sort(found)[:, found.shape[1] // 2 :].mean(axis=1)


def hundred_digit(
    solvers: Sequence[str] = ("adaptive",),
    budget: int = 10_000_000,
    functions: Sequence[int] = range(1, 11),
    seeds: Sequence[int] = range(101, 121),
) -> Figure:
    def scores(results: Results) -> str:
        found = {label(solver): better_half(own) for solver, own in results.items()}
        found["Corrêa 2022, as published"] = CORREA[np.array(functions) - 1]
        rows = [
            [name, *(f"{n:.3g}" for n in own), f"{sum(own):.1f}"] for name, own in found.items()
        ]
        return table(["", *(f"F{number}" for number in functions), "Total"], rows)

    def headline(results: Results) -> list[list[str]]:
        title = f"[100-Digit Challenge](#the-100-digit-challenge), {budget:,} evaluations: digits"
        total = better_half(results[solvers[0]]).sum()
        return [[title, f"{total:.1f}", f"{CORREA.sum():.1f}, Corrêa 2022, as published"]]

    series = {
        solver: Series(correct_digits, solver, budget, functions, seeds) for solver in solvers
    }
    return Figure(series, scores, headline)


if __name__ == "__main__":
    tune(hundred_digit)
