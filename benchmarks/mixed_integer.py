"""COCO's bbob-mixint (coco-experiment): the share of 51 targets from 1e2 to 1e-8 that are reached,
and of the problems that are solved to the last."""

import argparse
import tempfile
from contextlib import chdir, suppress
from functools import partial
from typing import Any

import cocoex
import numpy as np
from peers import Finished, Objective
from solvers import method_and_options, span, use_one_blas_thread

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
            from treema_mpi import minimize

            call = method_and_options(solver)
            minimize(scored, bounds, integrality=integers, max_evals=budget, seed=seed, **call)
    return problem.best_observed_fvalue1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=[*PEERS, "adaptive"])
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--budget", type=float, default=1e5)
    parser.add_argument("--functions", type=span, default="1-24")
    parser.add_argument("--instances", default="101-103", help="1-20 are for tuning")
    args = parser.parse_args()
    use_one_blas_thread()

    print(f"{args.dim}-D, {args.budget:.0e} evaluations; targets, solved, and count by function")
    chosen = f"dimensions: {args.dim} function_indices: {','.join(map(str, args.functions))}"
    suite = partial(cocoex.Suite, "bbob-mixint", f"instances: {args.instances}", chosen)
    minima = list(map(minimum, suite()))
    for solver in args.solvers:
        gaps = np.subtract([lowest(solver, each, int(args.budget)) for each in suite()], minima)
        assert gaps.min() > -1e-9
        solved, reached = gaps <= TARGETS[-1], np.mean(gaps[:, None] <= TARGETS)
        counts = np.reshape(solved, (len(args.functions), -1)).sum(axis=1)
        each = " ".join(f"{f}:{count}" for f, count in zip(args.functions, counts, strict=True))
        print(
            f"{solver}\n  {reached:.3f}, {np.mean(solved):.3f} of {len(solved)}  {each}", flush=True
        )


if __name__ == "__main__":
    main()
