"""The CEC 2013 niching suite: peak ratio, success rate, and the share of true, distinct optima."""

from collections.abc import Sequence

import numpy as np
from measuring import SEEDS, Figure, Results, Series, mean_and_error, table, tune
from solvers import bench_row, label

from treema_mpi.problems.cec2013 import FUNCTIONS

# De Franca's tables I and VII, by problem: nodes expanded at a time, thrE, thrL, evaluations.
LINKEDOPT = [
    (10, 0.5, 0.1, 16_607),
    (10, 0.01, 0.001, 17_889),
    (10, 0.01, 0.01, 7_477),
    (10, 0.1, 0.1, 34_023),
    (10, 0.1, 0.1, 18_616),
    (30, 0.1, 0.1, 162_199),
    (10, 0.1, 0.1, 411_658),
    (10, 0.1, 0.1, 321_286),
    (10, 0.1, 0.1, 399_145),
    (10, 0.1, 0.1, 44_248),
    (10, 0.1, 0.1, 394_487),
    (10, 0.1, 0.1, 222_752),
    (10, 0.1, 0.1, 610_439),
    (10, 0.5, 0.1, 299_336),
    (20, 0.5, 0.1, 587_466),
    (10, 0.1, 0.1, 469_280),
    (10, 0.1, 0.1, 603_508),
    (50, 0.1, 0.1, 505_460),
    (50, 0.1, 0.1, 394_260),  # the table has lost this count's last digit
    (20, 1.0, 0.1, 461_564),
]
PUBLISHED = {"RS-CMSA-ESII": 0.906, "HillVallEA19": 0.892}  # means over the five accuracies


def peaks(solver: str, number: int, seed: int) -> list[int]:
    """How many were found at each accuracy from 1e-1 to 1e-5, and how many optima were listed."""
    name, call = f"cec2013/{number}", {}
    if solver == "linkedopt":
        samples, radius, line_radius, budget = LINKEDOPT[number - 1]
        diagonal = float(np.linalg.norm(np.ptp(FUNCTIONS[name].bounds, axis=1)))
        radii = {"radius": radius / diagonal, "line_radius": line_radius / diagonal}
        call = {"budget": budget, "options": {"samples": samples, **radii}}
    row = bench_row(solver, name, seed, **call)
    return [*(row[f"peaks_1e-{power}"] for power in range(1, 6)), row["optima"]]


def all_optima(
    solvers: Sequence[str] = ("adaptive",),
    problems: Sequence[int] = range(1, 21),
    seeds: Sequence[int] = SEEDS,
) -> Figure:
    counts = np.array([[FUNCTIONS[f"cec2013/{number}"].peaks] for number in problems])

    def scores(results: Results) -> str:
        rows = []
        for solver, own in results.items():
            fine, mean = own[..., 4] / counts, own[..., :5].mean(axis=2) / counts
            shares = f"{np.mean(fine == 1):.2f}", f"{np.mean(own[..., 4] / own[..., 5]):.3f}"
            rows.append([label(solver), mean_and_error(mean), mean_and_error(fine), *shares])
        rows += [[f"{name}, as published", ratio, "", "", ""] for name, ratio in PUBLISHED.items()]
        head = (
            "Peak ratio, five accuracies",
            "At 1e-5",
            "Runs that find all",
            "Listed ones that count",
        )
        ratios = results[solvers[0]][..., 4].mean(axis=1) / counts[:, 0]
        missed = {n: f"{ratio:.2f}" for n, ratio in zip(problems, ratios, strict=True) if ratio < 1}
        by_problem = table(["Problem", *missed], [["Peak ratio at 1e-5", *missed.values()]])
        return f"{table(['Solver', *head], rows)}\n\n{by_problem}"

    def headline(results: Results) -> list[list[str]]:
        ratio = np.mean(results[solvers[0]][..., :5].mean(axis=2) / counts)
        best = max(PUBLISHED, key=PUBLISHED.get)
        title = "[CEC 2013](#all-optima): share of all global optima found"
        return [[title, f"{ratio:.3f}", f"{PUBLISHED[best]}, {best}, as published"]]

    return Figure({s: Series(peaks, s, problems, seeds) for s in solvers}, scores, headline)


if __name__ == "__main__":
    tune(all_optima)
