"""Model fits from random starts: how far above the reference fit each solver ends.

`nist` and `petab` are real data. `networks` have made-up data, and serve for tuning.
The solvers `fit`, `least-squares` and `dfo-ls` are given the residuals, and the others their sum.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from measuring import SEEDS, Figure, Results, Series, mean_and_error, table, tune
from networks import SIZES, network
from nist import NAMES as REGRESSIONS
from nist import Regression
from ode_models import NAMES as MODELS
from ode_models import WITH_RESIDUALS, OdeModel
from solvers import beside, label, method_and_options, solve

from treema_mpi import fit
from treema_mpi.bench import Finished

ode_model = cache(OdeModel)  # which compiles its equations


def by_least_squares(residuals: Any, x0: np.ndarray, box: np.ndarray, budget: int) -> None:
    from scipy.optimize import least_squares

    least_squares(residuals, x0, bounds=box, x_scale="jac", xtol=1e-12, ftol=1e-12, gtol=1e-12)


def by_dfo_ls(residuals: Any, x0: np.ndarray, box: np.ndarray, budget: int) -> None:
    import dfols

    more = {"scaling_within_bounds": True, "rhoend": 1e-10, "do_logging": False}
    dfols.solve(residuals, x0, bounds=tuple(box), maxfun=budget, **more)


RESTARTED = {"least-squares": by_least_squares, "dfo-ls": by_dfo_ls}


def solve_fit(solver: str, residuals: Any, bounds: Any, budget: int, seed: int) -> None:
    if solver not in RESTARTED:
        options = method_and_options(solver.replace("fit", "adaptive", 1))["options"]
        fit(residuals, bounds, max_evals=budget, seed=seed, options=options)
        return
    random, box = np.random.default_rng(seed), np.transpose(bounds)
    while True:
        with suppress(ValueError, np.linalg.LinAlgError):  # from a start or a step that fails
            RESTARTED[solver](residuals, random.uniform(*box), box, budget)


def takes_residuals(solver: str) -> bool:
    return solver.partition(",")[0] in ("fit", *RESTARTED)


def gap(solver: str, problem: Any, budget: int, seed: int, enough: float = -math.inf) -> float:
    """The lowest value above the reference fit. The run ends once that is `enough`."""
    gaps, constant = [math.inf], getattr(problem, "constant", 0.0)

    def counted(value: float) -> float:
        gaps.append(value - problem.best)
        if len(gaps) > budget or gaps[-1] <= enough:
            raise Finished
        return value

    def residuals(x: np.ndarray) -> np.ndarray:
        counted(constant + (found := problem.residuals(x)) @ found)
        return found

    with suppress(Finished), np.errstate(all="ignore"):
        if takes_residuals(solver):
            solve_fit(solver, residuals, problem.bounds, budget, seed)
        else:
            solve(solver, lambda x: counted(problem.fun(x)), problem.bounds, budget, seed)
    return float(np.nanmin(gaps))


def solves_regression(solver: str, budget: int, name: str, seed: int) -> int:
    problem = Regression(name)
    enough = max(1e-6 * problem.best, 1e-18)  # Lanczos1's sum is below double precision
    return int(
        gap(solver, problem, budget, 1000 * seed + REGRESSIONS.index(name), enough) <= enough
    )


def model_gap(solver: str, budget: int, name: str, seed: int) -> float:
    return gap(solver, ode_model(name), budget, 1000 * seed + MODELS.index(name))


def solves_network(solver: str, budget: int, number: int, seed: int) -> int:
    return int(gap(solver, network(number), budget, 1000 * seed + number, 0.01) <= 0.01)


def _solved(results: Results) -> str:
    rows = [[label(solver), mean_and_error(solved)] for solver, solved in results.items()]
    return table(["Solver", "Share of runs solved"], rows)


def nist(
    solvers: Sequence[str] = ("fit", "least-squares"),
    budget: int = 1000,
    seeds: Sequence[int] = SEEDS,
) -> Figure:
    def headline(results: Results) -> list[list[str]]:
        title = f"[NIST's regressions](#fits) from random starts, {budget:,} evaluations"
        return [beside(f"{title}: share solved", {s: results[s].mean() for s in solvers}, ".2f")]

    series = {s: Series(solves_regression, s, budget, REGRESSIONS, seeds) for s in solvers}
    return Figure(series, _solved, headline)


def petab(
    solvers: Sequence[str] = ("adaptive", "scipy-slsqp", "pycma-ipop", "fit", "least-squares"),
    budget: int = 5000,
    seeds: Sequence[int] = SEEDS,
) -> Figure:
    def gaps(results: Results) -> str:
        cells = {
            key: "{:.1f} ({:.1f} to {:.1f})".format(
                *np.percentile(own, [50, 0, 100]).round(1) + 0.0
            )
            for key, own in results.items()
        }
        rows = [
            [name.split("_")[0], *(cells.get((s, name), "") for s in solvers)] for name in MODELS
        ]
        names = {"adaptive": "treema-mpi, `minimize`", "fit": "treema-mpi, `fit`"}
        return table(["Model", *(names.get(solver, label(solver)) for solver in solvers)], rows)

    series = {
        (solver, name): Series(model_gap, solver, budget, name, seeds)
        for solver in solvers
        for name in (WITH_RESIDUALS if takes_residuals(solver) else MODELS)
    }
    return Figure(series, gaps)


def networks(
    solvers: Sequence[str] = ("adaptive", "scipy-slsqp"),
    budget: int = 5000,
    seeds: Sequence[int] = range(1, 6),
) -> Figure:
    needed = any(map(takes_residuals, solvers))
    numbers = [n for n in range(4 * len(SIZES)) if network(n).residuals or not needed]
    return Figure({s: Series(solves_network, s, budget, numbers, seeds) for s in solvers}, _solved)


if __name__ == "__main__":
    tune(nist, petab, networks)
