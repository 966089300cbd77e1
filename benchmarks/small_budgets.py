"""Textbook problems after 52, 104 and 208 evaluations: free, constrained, and also rough."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numpy as np
from design_peers import DESIGN_PEERS, Task
from measuring import Figure, Results, Series, mean_and_error, table, tune
from scipy.optimize import NonlinearConstraint
from solvers import label, method_and_options
from textbook_designs import CONSTRAINED, FREE, Textbook

from treema_mpi import minimize
from treema_mpi.bench import Finished

MARKS = 52, 104, 208
KINDS = {"free": FREE, "constrained": CONSTRAINED, "constrained and rough": CONSTRAINED}
TARGETS = np.logspace(-0.2, -4, 20)  # times the median gap of random points
ROUGHNESS = 1e-4  # of the value, and of 1 for a constraint


def share_reached(problem: Textbook, value: float) -> float:
    points = np.random.default_rng(0).uniform(
        *np.transpose(problem.bounds), (201, len(problem.bounds))
    )
    usual = np.median([abs(problem.outputs(*x)[0] - problem.least) for x in points])
    return float(np.mean(value - problem.least <= usual * TARGETS))


def shares(solver: str, kind: str, number: int, seed: int) -> list[float]:
    """Score the true value at the best point that seems to meet the constraints, at each mark."""
    problem, values = KINDS[kind][number], []
    low, high = np.transpose(problem.bounds)
    count, order = len(problem.outputs(*high)), np.arange(1, len(low) + 1)

    def told(x: np.ndarray) -> np.ndarray:
        true = np.array(problem.outputs(*x))
        ripples = np.sin(1e7 * ((x - low) / (high - low) @ order**0.5) * np.arange(1, count + 1))
        sizes = ("rough" in kind) * ROUGHNESS * np.append(abs(true[0]), np.ones(count - 1))
        return true + sizes * ripples

    def counted(x: np.ndarray) -> np.ndarray:
        if len(values) == MARKS[-1]:
            raise Finished
        values.append(problem.outputs(*x)[0] if (told(x)[1:] <= 0).all() else math.inf)
        return told(x)

    @cache
    def at_shares(*unit: float) -> np.ndarray:
        """A peer aims a millionth inside, or it would end just outside."""
        return counted(low + unit * (high - low)) + 1e-6 * (np.arange(count) > 0)

    with suppress(Finished):
        if solver in DESIGN_PEERS:
            calls = [lambda unit: at_shares(*unit)] * 2
            DESIGN_PEERS[solver](Task(*calls, 0 * order, count - 1, MARKS[-1], seed))
        else:
            limits = [NonlinearConstraint(lambda x: told(x)[1:], -np.inf, 0)] * (count > 1)
            call = {"constraints": limits, "max_evals": MARKS[-1], "seed": seed}
            minimize(lambda x: counted(x)[0], problem.bounds, **call, **method_and_options(solver))
    return [share_reached(problem, min(values[:mark])) for mark in MARKS]


def small_budgets(
    solvers: Sequence[str] = ("adaptive", "adaptive,width=1", "scipy-cobyqa"),
    seeds: Sequence[int] = range(101, 121),
) -> Figure:
    def scores(results: Results) -> str:
        rows = [
            [kind, label(solver), *(mean_and_error(own[..., k]) for k in range(len(MARKS)))]
            for (kind, solver), own in results.items()
        ]
        return table(["Problems", "Solver", *(f"After {mark}" for mark in MARKS)], rows)

    series = {
        (kind, solver): Series(shares, solver, kind, range(len(problems)), seeds)
        for kind, problems in KINDS.items()
        for solver in solvers
    }
    return Figure(series, scores)


if __name__ == "__main__":
    tune(small_budgets)
