"""CEC 2017 through minionpy: each solver's mean error by function, and its mean rank."""

from collections.abc import Sequence

import minionpy
import numpy as np
from measuring import SEEDS, Figure, Results, Series, table, tune
from scipy.stats import rankdata
from solvers import label, method_and_options

from treema_mpi import minimize

PEERS = {"L-SRTDE": minionpy.LSRTDE, "ARRDE": minionpy.ARRDE, "jSO": minionpy.jSO}
SOLVED = 1e-8  # smaller errors count as 0, by the competition's rules
DIGITS = 6  # means that agree to so many are a tie
FUNCTIONS = [1, *range(3, 31)]  # f2 was withdrawn


def error(solver: str, dim: int, number: int, seed: int) -> float:
    """Of the best of the first 10,000 evaluations per variable."""
    problem, budget = minionpy.CEC2017Functions(number, dim), 10_000 * dim
    values: list[float] = []

    def batch(points: list[list[float]] | np.ndarray) -> list[float]:
        values.extend(found := problem(points if isinstance(points, list) else points.tolist()))
        return found

    if solver in PEERS:
        options = {"x_tol": 0.0, "f_tol": -1.0}
        PEERS[solver](batch, problem.bounds, maxevals=budget, seed=seed, options=options).optimize()
    else:
        call = method_and_options(solver)
        minimize(batch, problem.bounds, max_evals=budget, seed=seed, vectorized=True, **call)
    gap = min(values[:budget]) - problem.f_opt
    return gap if gap > SOLVED else 0.0


def cec2017(
    solvers: Sequence[str] = ("adaptive", *PEERS),
    dim: int = 30,
    functions: Sequence[int] = FUNCTIONS,
    seeds: Sequence[int] = SEEDS,
) -> Figure:
    def means(results: Results) -> np.ndarray:
        """By function and solver."""
        rounded = np.vectorize(lambda mean: float(f"{mean:.{DIGITS}g}"))
        return rounded([results[solver].mean(axis=1) for solver in solvers]).T

    def ranks(results: Results) -> list[str]:
        return [f"{rank:.2f}" for rank in rankdata(means(results), axis=1).mean(axis=0)]

    def errors(results: Results) -> str:
        rows = [
            [f"f{number}", *(f"{mean:.4g}" for mean in row)]
            for number, row in zip(functions, means(results), strict=True)
        ]
        return table(["", *map(label, solvers)], [["**Mean rank**", *ranks(results)], *rows])

    def headline(results: Results) -> list[list[str]]:
        title = f"[CEC 2017](#cec-2017), {dim} variables, {10_000 * dim:,} evaluations"
        ours, *theirs = ranks(results)
        peers = "; ".join(map(", ".join, sorted(zip(theirs, solvers[1:], strict=True))))
        return [[f"{title}: mean rank among {len(solvers)}", ours, peers]]

    return Figure({s: Series(error, s, dim, functions, seeds) for s in solvers}, errors, headline)


if __name__ == "__main__":
    tune(cec2017)
