"""BBOB in 10-D with noise: the true error at the point that each solver recommends.

`additive` adds a unit normal draw. `multiplicative` scales the error by a log-normal one with
sigma 0.3. The peer recommends its mean; errors below 1e-8 count as that.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any

import ioh
import numpy as np
from bbob import FUNCTIONS, KINDS
from measuring import SEEDS, Figure, Results, Series, table, tune
from solvers import label, method_and_options

from treema_mpi import minimize

DIM, SPREAD, PEER = 10, 0.3, "lra-cma"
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


def outcome(solver: str, noise: str, budget: int, function: int, instance: int) -> list[float]:
    """The true error, and whether the reported value is within two standard errors of it."""
    problem, seed = ioh.get_problem(function, instance, DIM), 1000 * instance + function
    random = np.random.default_rng(seed + 1)

    def error(x: Any) -> float:
        return problem(np.clip(x, -5, 5)) - problem.optimum.y

    def fun(x: Any) -> float:
        return NOISES[noise](error(x), random.normal())

    if solver == PEER:
        return [error(by_lra(fun, random.uniform(-4, 4, DIM), budget, seed)), 0]
    call = method_and_options(solver)
    result = minimize(fun, [(-5, 5)] * DIM, max_evals=budget, seed=seed, noisy=True, **call)
    return [true := error(result.x), int(abs(result.fun - true) <= 2 * result.fun_stderr)]


def noise(
    solvers: Sequence[str] = ("adaptive", PEER),
    budget: int = 5000,
    instances: Sequence[int] = SEEDS,
) -> Figure:
    def errors(results: Results) -> str:
        rows = []
        for (kind, solver), own in results.items():
            logs = np.log(np.maximum(own[..., 0], 1e-8))
            means = [f"{np.exp(logs[part].mean()):.3g}" for part in (..., *KINDS.values())]
            honest = "" if solver == PEER else f"{own[..., 1].mean():.0%}"
            rows.append([kind, label(solver), *means, honest])
        return table(["Noise", "Solver", "All 24", *KINDS, "`fun` within 2 `fun_stderr`"], rows)

    series = {
        (kind, solver): Series(outcome, solver, kind, budget, FUNCTIONS, instances)
        for kind in NOISES
        for solver in solvers
    }
    return Figure(series, errors)


if __name__ == "__main__":
    tune(noise)
