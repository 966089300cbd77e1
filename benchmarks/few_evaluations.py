"""BBOB at small budgets: the share of the 51 targets reached, also if values are rough or fail."""

from collections.abc import Sequence

import ioh
import numpy as np
from bbob import FUNCTIONS, curves, reached, shares
from measuring import SEEDS, Figure, Results, Series, mean_and_error, table, tune
from scipy.optimize import NonlinearConstraint
from solvers import beside, label

COLUMNS = 300, 1000, 3000, 10_000
# lq-CMA-ES is slow, as it fits a model after every evaluation. BIPOP's runs are those of bbob.py:
# it is never told the budget.
BUDGETS = {"pycma-lq": 1000, "pycma-bipop": 100_000}
SOLVERS = "adaptive", "scipy-slsqp", "pycma-lq", "pycma-bipop"
FLAWS = {
    "five-digits": "cut to five digits",
    "rough": "off by up to a millionth, at random",
    "failing": "NaN in a fifth of the box",
    "flaky": "NaN at one point in ten",
}


def clean(
    solvers: Sequence[str] = SOLVERS, dim: int = 10, instances: Sequence[int] = SEEDS
) -> Figure:
    budgets = {solver: BUDGETS.get(solver, COLUMNS[-1]) for solver in solvers}

    def scores(results: Results) -> str:
        rows = [
            [
                label(s),
                *(mean_and_error(shares(own, n)) if n <= budgets[s] else "" for n in COLUMNS),
            ]
            for s, own in results.items()
        ]
        return table(["Solver", *(f"After {n:,}" for n in COLUMNS)], rows)

    def headline(results: Results) -> list[list[str]]:
        return [
            beside(
                f"[BBOB](#few-evaluations), {dim} variables, {n:,} evaluations in batches of 13: "
                "share of targets reached",
                {s: shares(own, n).mean() for s, own in results.items() if n <= budgets[s]},
            )
            for n in (1000, 3000)
        ]

    def plot(results: Results, axes) -> None:
        curves(results, budgets, axes)
        axes.set(xlim=(100, COLUMNS[-1]), ylim=(0, 0.75))

    series = {s: Series(reached, s, dim, budgets[s], FUNCTIONS, instances) for s in solvers}
    return Figure(series, scores, headline, plot)


def flaws(
    solvers: Sequence[str] = ("adaptive", "scipy-slsqp"),
    budget: int = 1000,
    instances: Sequence[int] = SEEDS,
) -> Figure:
    def scores(results: Results) -> str:
        rows = [
            [text, *(mean_and_error(shares(results[solver, flaw])) for solver in solvers)]
            for flaw, text in FLAWS.items()
        ]
        return table(["The values are", *map(label, solvers)], rows)

    series = {
        (solver, flaw): Series(reached, solver, 10, budget, FUNCTIONS, instances, flaw)
        for solver in solvers
        for flaw in FLAWS
    }
    return Figure(series, scores)


def reached_under(limit: str, budget: int, function: int, instance: int) -> list[int]:
    """Return the targets reached on rough values, under a constraint that the minimum meets."""
    optimum = ioh.get_problem(function, instance, 5).optimum.x
    most = {"none": None, "never broken": 1000.0, "broken far from the minimum": 75.0}[limit]
    ball = NonlinearConstraint(lambda x: ((x - optimum) ** 2).sum(), -np.inf, most or np.inf)
    constraints = [ball] if most else []
    return reached("adaptive", 5, budget, function, instance, "rough", constraints=constraints)


def slack(budget: int = 300, instances: Sequence[int] = range(101, 116)) -> Figure:
    def scores(results: Results) -> str:
        rows = [[limit, mean_and_error(shares(own))] for limit, own in results.items()]
        return table(["Constraint", "Share of targets reached"], rows)

    limits = "none", "never broken", "broken far from the minimum"
    series = {own: Series(reached_under, own, budget, range(6, 15), instances) for own in limits}
    return Figure(series, scores)


if __name__ == "__main__":
    tune(clean, flaws, slack)
