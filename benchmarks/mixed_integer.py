"""COCO's bbob-mixint: the share of 51 targets from 1e2 to 1e-8 that are reached."""

import tempfile
from collections.abc import Sequence
from contextlib import chdir, suppress
from typing import Any

import numpy as np
from bbob import FUNCTIONS
from measuring import SEEDS, Figure, Results, Series, mean_and_error, table, tune
from peers import Objective
from solvers import label, method_and_options

from treema_mpi import minimize
from treema_mpi.bench import Finished
from treema_mpi.bench.suites import BBOB_TARGETS as TARGETS


def scipy_de(fun: Objective, bounds: Any, integers: Any, budget: int, seed: int) -> None:
    from scipy.optimize import differential_evolution

    call = {"maxiter": budget, "tol": 0, "atol": 1e-10, "rng": np.random.default_rng(seed)}
    while True:
        differential_evolution(fun, bounds, integrality=integers, **call)


def pycma(fun: Objective, bounds: Any, integers: Any, budget: int, seed: int) -> None:
    """With its own handling of integers, and restarts that double the population."""
    import cma

    rng = np.random.default_rng(seed)
    lower, upper = bounds.T
    while True:
        options = {
            "bounds": [lower - 0.499 * integers, upper + 0.499 * integers],
            "integer_variables": np.flatnonzero(integers).tolist(),
            "CMA_stds": upper - lower + integers,
            "seed": int(rng.integers(1, 2**31)),
            "verbose": -9,
        }
        cma.fmin2(fun, lambda: rng.uniform(lower, upper), 0.2, options, restarts=9)


PEERS = {"scipy-de": scipy_de, "pycma": pycma}


def minimum(problem: Any) -> float:
    """COCO tells only its place, and only through a file."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        problem._best_parameter("print")
        return problem(np.loadtxt("._bbob_problem_best_parameter.txt"))


def lowest(solver: str, problem: Any, budget: int) -> float:
    def scored(x: np.ndarray) -> float:
        value = problem(x)
        if problem.final_target_hit or problem.evaluations >= budget:
            raise Finished
        return value

    bounds = np.column_stack([problem.lower_bounds, problem.upper_bounds])
    integers = np.arange(problem.dimension) < problem.number_of_integer_variables
    seed = 1000 * problem.id_instance + problem.id_function
    with suppress(Finished):
        if solver in PEERS:
            PEERS[solver](scored, bounds, integers, budget, seed)
        else:
            call = method_and_options(solver)
            minimize(scored, bounds, integrality=integers, max_evals=budget, seed=seed, **call)
    return problem.best_observed_fvalue1


def targets(solver: str, dim: int, budget: int, function: int, instance: int) -> int:
    import cocoex

    chosen = f"instances: {instance}", f"dimensions: {dim} function_indices: {function}"
    # Each has its own suite, since a problem remembers the best value that it was asked for.
    first, second = (cocoex.Suite("bbob-mixint", *chosen) for _ in range(2))
    return int(np.sum(lowest(solver, first[0], budget) - minimum(second[0]) <= TARGETS))


def integers(
    solvers: Sequence[str] = ("adaptive", *PEERS),
    dim: int = 10,
    budget: int = 1000,
    instances: Sequence[int] = SEEDS,
) -> Figure:
    def scores(results: Results) -> str:
        rows = [
            [
                label(solver),
                mean_and_error(own / len(TARGETS)),
                f"{np.mean(own == len(TARGETS)):.2f}",
            ]
            for solver, own in results.items()
        ]
        return table(["Solver", "Share of targets reached", "Share of runs that reach all"], rows)

    return Figure(
        {s: Series(targets, s, dim, budget, FUNCTIONS, instances) for s in solvers}, scores
    )


if __name__ == "__main__":
    tune(integers)
