"""BBOB in 10-D with noise: the true error at the point that each solver recommends.

`additive` adds a unit normal draw. `multiplicative` scales the error by a log-normal one with
sigma 0.3. The peers recommend their mean; errors below 1e-8 count as that.
"""

import argparse
import math
from collections.abc import Callable
from itertools import product
from multiprocessing import get_context
from typing import Any

import ioh
import numpy as np
from solvers import method_and_options, span, use_one_blas_thread

from treema_mpi import minimize

DIM, SPREAD = 10, 0.3
# From the true error and a normal draw; that error is the mean.
NOISES: dict[str, Callable[[float, float], float]] = {
    "additive": lambda error, z: error + z,
    "multiplicative": lambda error, z: error * math.exp(SPREAD * z - SPREAD**2 / 2),
}


def by_lra(fun: Any, start: np.ndarray, budget: int, seed: int) -> np.ndarray:
    from cmaes import CMA

    cma = CMA(start, 2.0, bounds=np.array([[-5.0, 5.0]] * DIM), seed=seed, lr_adapt=True)
    for _ in range(budget // cma.population_size):
        cma.tell([(x := cma.ask(), fun(x)) for _ in range(cma.population_size)])
        if cma.should_stop():
            break
    return cma.mean


def by_handler(fun: Any, start: np.ndarray, budget: int, seed: int) -> np.ndarray:
    import cma

    options = {"bounds": [-5, 5], "maxfevals": budget, "seed": seed, "verbose": -9, "verb_log": 0}
    handler = cma.NoiseHandler(DIM, maxevals=[1, 1, 30])
    return cma.fmin2(fun, start, 2.0, options, noise_handler=handler)[1].result.xfavorite


PEERS = {"lra-cma": by_lra, "pycma-handler": by_handler}


def outcome(solver: str, noise: str, budget: int, function: int, instance: int) -> list[float]:
    """The true error, and how many of its standard errors the reported value is off."""
    problem, seed = ioh.get_problem(function, instance, DIM), 1000 * instance + function
    random = np.random.default_rng(seed + 1)

    def error(x: Any) -> float:
        return problem(np.clip(x, -5, 5)) - problem.optimum.y

    def fun(x: Any) -> float:
        return NOISES[noise](error(x), random.normal())

    if solver in PEERS:
        return [error(PEERS[solver](fun, random.uniform(-4, 4, DIM), budget, seed)), math.nan]
    call = method_and_options(solver)
    result = minimize(fun, [(-5, 5)] * DIM, max_evals=budget, seed=seed, noisy=True, **call)
    return [true := error(result.x), abs(result.fun - true) / (result.fun_stderr + 1e-300)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", default=["adaptive", *PEERS])
    parser.add_argument("--noises", nargs="+", choices=NOISES, default=list(NOISES))
    parser.add_argument("--budget", type=int, default=20_000)
    parser.add_argument("--instances", type=span, default="101-103", help="1-20 are for tuning")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    use_one_blas_thread()
    with get_context("spawn").Pool(args.jobs) as pool:
        for noise, solver in product(args.noises, args.solvers):
            plan = product([solver], [noise], [args.budget], range(1, 25), args.instances)
            errors, offs = np.reshape(pool.starmap(outcome, plan, 1), (24, -1, 2)).transpose(
                2, 0, 1
            )
            logs = np.log10(np.maximum(errors, 1e-8))
            honest = "" if solver in PEERS else f", fun within 2 errors in {np.mean(offs <= 2):.0%}"
            each = " ".join(f"{value:4.1f}" for value in logs.mean(axis=1))
            print(f"{noise} {solver}: {10 ** logs.mean():.3g}{honest}\n  log10: {each}", flush=True)


if __name__ == "__main__":
    main()
