"""COCO's bbob-mixint (coco-experiment): the share of problems solved to its final target, 1e-8."""

import argparse
from contextlib import suppress
from typing import Any

import cocoex
import numpy as np
from peers import Finished, Objective
from solvers import method_and_options, span, use_one_blas_thread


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


def solves(solver: str, problem: Any, budget: int) -> bool:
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
    return bool(problem.final_target_hit)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=[*PEERS, "adaptive"])
    parser.add_argument("--dim", type=int, default=10)
    parser.add_argument("--budget", type=float, default=1e5)
    parser.add_argument("--functions", type=span, default="1-24")
    parser.add_argument("--instances", default="101-103", help="1-20 are for tuning")
    args = parser.parse_args()
    use_one_blas_thread()

    print(f"{args.dim}-D, {args.budget:.0e} evaluations; share solved, then count by function")
    chosen = f"dimensions: {args.dim} function_indices: {','.join(map(str, args.functions))}"
    for solver in args.solvers:
        suite = cocoex.Suite("bbob-mixint", f"instances: {args.instances}", chosen)
        solved = [solves(solver, problem, int(args.budget)) for problem in suite]
        counts = np.reshape(solved, (len(args.functions), -1)).sum(axis=1)
        each = " ".join(f"{f}:{count}" for f, count in zip(args.functions, counts, strict=True))
        print(f"{solver}\n  {np.mean(solved):.3f} of {len(solved)}  {each}", flush=True)


if __name__ == "__main__":
    main()
