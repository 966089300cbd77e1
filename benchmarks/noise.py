"""Noisy functions: the true error at the point that each solver recommends.

On BBOB in 10 variables, `additive` adds a unit normal draw, and `heavy-tailed` one of Student's t
with two degrees of freedom. `multiplicative` scales the error by a log-normal draw with sigma 0.3.
The peer recommends its mean, and errors below 1e-8 count as that.
"""

from collections.abc import Callable, Sequence
from typing import Any

import ioh
import numpy as np
from bbob import FUNCTIONS, KINDS
from measuring import SEEDS, Figure, Results, Series, table, tune
from solvers import label, method_and_options
from textbook_designs import CONSTRAINED

from treema_mpi import minimize

DIM, SPREAD, PEER = 10, 0.3, "lra-cma"
# From the true error, which is the mean, and a generator.
NOISES: dict[str, Callable[[float, np.random.Generator], float]] = {
    "additive": lambda error, random: error + random.normal(),
    "heavy-tailed": lambda error, random: error + random.standard_t(2),
    "multiplicative": lambda error, random: error * random.lognormal(-(SPREAD**2) / 2, SPREAD),
}
SCATTER = 0.02  # of a design's objective, and of its constraints' usual sizes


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
        return NOISES[noise](error(x), random)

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
        for kind in ("additive", "multiplicative")
        for solver in solvers
    }
    return Figure(series, errors)


def valleys(
    solvers: Sequence[str] = ("adaptive", PEER),
    budget: int = 20_000,
    instances: Sequence[int] = SEEDS,
) -> Figure:
    kinds = "additive", "heavy-tailed"

    def errors(results: Results) -> str:
        logs = {key: np.log(np.maximum(own[..., 0], 1e-8)) for key, own in results.items()}
        rows = [[kind, *(f"{np.exp(logs[kind, s].mean()):.3g}" for s in solvers)] for kind in kinds]
        return table(["Noise", *map(label, solvers)], rows)

    series = {
        (kind, solver): Series(outcome, solver, kind, budget, range(6, 15), instances)
        for kind in kinds
        for solver in solvers
    }
    return Figure(series, errors)


def design(is_declared: bool, budget: int, number: int, seed: int) -> list[float]:
    """Return the true value's excess over the least, and whether the true limits are met."""
    problem, random = CONSTRAINED[number], np.random.default_rng(seed)
    low, high = np.transpose(problem.bounds)
    sample = [problem.outputs(*x) for x in random.uniform(low, high, (101, len(low)))]
    sizes, names = np.minimum(np.median(np.abs(sample), axis=0), 1), range(1, len(sample[0]))

    def simulate(x: np.ndarray) -> dict[str, float]:
        true = np.array(problem.outputs(*x))
        told = true + SCATTER * np.append(true[0], sizes[1:]) * random.normal(size=len(true))
        return {f"y{k}": own for k, own in enumerate(told)}

    call = {"objective": "y0", "constraints": [f"y{k} <= 0" for k in names], "noisy": is_declared}
    call |= {"max_evals": budget, "seed": seed}
    value, *limits = problem.outputs(*(result := minimize(simulate, problem.bounds, **call)).x)
    return [value / problem.least - 1, int(max(limits) <= 0), int(result.success)]


def designs(seeds: Sequence[int] = range(101, 111)) -> Figure:
    def gaps(results: Results) -> str:
        rows = []
        for (budget, is_declared), own in results.items():
            excess, is_within, is_success = np.moveaxis(own, -1, 0)
            shares = is_success.mean(), (is_success * (1 - is_within)).mean()
            rows.append([f"{budget:,}", f"`{is_declared}`", f"{np.median(excess):.1%}"])
            rows[-1] += [f"{share:.0%}" for share in shares]
        head = "Above the least", "`success`", "`success`, but outside a limit"
        return table(["Budget", "`noisy`", *head], rows)

    series = {
        (budget, is_declared): Series(design, is_declared, budget, range(len(CONSTRAINED)), seeds)
        for budget in (200, 1000)
        for is_declared in (True, False)
    }
    return Figure(series, gaps)


if __name__ == "__main__":
    tune(noise, valleys, designs)
