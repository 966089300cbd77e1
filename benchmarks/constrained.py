"""CEC 2006's g01-g13 through pygmo: the share of runs feasible and within 1e-4 of the best known.

As the suite defines it, an equality is met within 1e-4. A point counts once, whether the objective,
the constraints or both were asked about it.
"""

import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from measuring import SEEDS, Figure, Results, Series, table, tune
from scipy import optimize
from solvers import beside, label, method_and_options

from treema_mpi import minimize
from treema_mpi.bench import Finished

TOLERANCE = 1e-4
INSIDE = 1e-10  # SLSQP ends on its limits, often just beyond, so it is given tighter ones


class Scored:
    def __init__(self, number: int, budget: int) -> None:
        import pygmo

        self.problem = problem = pygmo.problem(pygmo.cec2006(number))
        self.bounds = np.transpose(problem.get_bounds())
        equal = np.arange(problem.get_nc()) < problem.get_nec()
        self.lower, self.upper = np.where(equal, -TOLERANCE, -np.inf), TOLERANCE * equal
        self.goal = problem.fitness(problem.extract(pygmo.cec2006).best_known())[0] + TOLERANCE
        self.budget, self.known, self.solved_at = budget, {}, 0

    def _outputs(self, x: np.ndarray) -> np.ndarray:
        if (key := x.tobytes()) not in self.known:
            if self.solved_at or len(self.known) >= self.budget:
                raise Finished
            self.known[key] = outputs = self.problem.fitness(x)
            feasible = np.all((self.lower <= outputs[1:]) & (outputs[1:] <= self.upper))
            if feasible and outputs[0] <= self.goal:
                self.solved_at = len(self.known)
        return self.known[key]

    def objective(self, x: np.ndarray) -> float:
        return self._outputs(x)[0]

    def constraints(self, margin: float = 0.0) -> optimize.NonlinearConstraint:
        limits = self.lower + margin, self.upper - margin
        return optimize.NonlinearConstraint(lambda x: self._outputs(x)[1:], *limits)


def scipy_de(scored: Scored, random: np.random.Generator) -> None:
    call = {"maxiter": scored.budget, "tol": 0, "atol": 1e-8, "rng": random, "polish": False}
    optimize.differential_evolution(
        scored.objective, scored.bounds, constraints=scored.constraints(), **call
    )


def scipy_slsqp(scored: Scored, random: np.random.Generator) -> None:
    call = {"bounds": scored.bounds, "constraints": scored.constraints(INSIDE)}
    start, options = random.uniform(*scored.bounds.T), {"maxiter": 1000, "ftol": 1e-11}
    optimize.minimize(scored.objective, start, method="SLSQP", options=options, **call)


RESTARTED = {"scipy-slsqp": scipy_slsqp, "scipy-de": scipy_de}


def solved_at(solver: str, budget: int, number: int, seed: int) -> int:
    """The evaluation at which the problem was solved, or 0."""
    scored, random = Scored(number, budget), np.random.default_rng(seed)
    with suppress(Finished), warnings.catch_warnings(action="ignore"):
        while solver in RESTARTED:
            RESTARTED[solver](scored, random)
        call = {"constraints": scored.constraints(), **method_and_options(solver)}
        minimize(scored.objective, scored.bounds, max_evals=budget, seed=seed, **call)
    return scored.solved_at


def constraints(
    solvers: Sequence[str] = ("adaptive", *RESTARTED),
    budget: int = 50_000,
    problems: Sequence[int] = range(1, 14),
    seeds: Sequence[int] = SEEDS,
) -> Figure:
    limits = budget // 100, budget // 10, budget

    def scores(results: Results) -> str:
        rows = []
        for solver, own in results.items():
            shares = [f"{np.mean((own > 0) & (own <= limit)):.2f}" for limit in limits]
            missed = [f"g{n:02}" for n, runs in zip(problems, own, strict=True) if not runs.all()]
            rows.append([label(solver), *shares, ", ".join(missed) or "none"])
        return table(["Solver", *(f"After {n:,}" for n in limits), "Problems with a miss"], rows)

    def headline(results: Results) -> list[list[str]]:
        title = f"[CEC 2006](#constraints), constrained, {budget:,} evaluations: share solved"
        return [beside(title, {s: np.mean(own > 0) for s, own in results.items()}, ".2f")]

    series = {solver: Series(solved_at, solver, budget, problems, seeds) for solver in solvers}
    return Figure(series, scores, headline)


if __name__ == "__main__":
    tune(constraints)
