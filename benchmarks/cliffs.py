"""Runs that are planned far longer than they last, and runs in very many variables."""

import math
from collections.abc import Sequence
from contextlib import suppress

import ioh
import numpy as np
from bbob import FUNCTIONS, TARGETS
from measuring import SEEDS, Figure, Results, Series, mean_and_error, table, tune
from scipy.fft import dct
from scipy.optimize import minimize as scipy_minimize

from treema_mpi import find_optima, minimize, problems
from treema_mpi.bench import Finished
from treema_mpi.problems import cec2013

STOP = 1000
NICHING = [2, 4, 5, 6, 7, 10, 11, 12]  # of CEC 2013, with several optima in few variables


def stopped(budget: int, function: int, instance: int) -> float:
    """Return the share of BBOB's targets that a run has reached when it is stopped."""
    problem, errors = ioh.get_problem(function, instance, 10), []

    def fun(x: np.ndarray) -> float:
        errors.append(problem(x.tolist()) - problem.optimum.y)
        return errors[-1]

    call = {"max_evals": budget, "seed": instance, "callback": lambda state: state.nfev >= STOP}
    minimize(fun, [(-5, 5)] * 10, **call)
    return float(np.mean(min(errors[:STOP]) <= TARGETS))


def stopped_optima(budget: int, number: int, seed: int) -> float:
    """Return the share of the global optima that it lists then, to 1e-4."""
    problem = problems.get(name := f"cec2013/{number}")
    call = {"max_evals": budget, "seed": seed, "callback": lambda state: state.nfev >= STOP}
    result = find_optima(lambda x: problem(x), problem.bounds, maximize=True, **call)
    return cec2013.peaks_found(name, result.optima, 1e-4) / cec2013.FUNCTIONS[name].peaks


def early_stops(seeds: Sequence[int] = range(101, 104)) -> Figure:
    budgets = STOP, 10**6
    calls = {"`minimize`": (stopped, FUNCTIONS), "`find_optima`": (stopped_optima, NICHING)}

    def scores(results: Results) -> str:
        rows = [[name, *(mean_and_error(results[name, n]) for n in budgets)] for name in calls]
        return table(["Call", *(f"Planned for {n:,}" for n in budgets)], rows)

    series = {
        (name, n): Series(run, n, cases, seeds)
        for name, (run, cases) in calls.items()
        for n in budgets
    }
    return Figure(series, scores)


def digits(dim: int, is_turned: bool, seed: int) -> list[float]:
    """Return by how many powers of ten the value has fallen: for us, and for L-BFGS-B."""
    random, budget, found = np.random.default_rng(seed), 30 * (dim + 1), []
    lowest, x0 = random.uniform(-4, 4, (2, dim))
    weights, mirror = np.logspace(0, 6, dim), random.normal(size=dim)
    order, values = random.permutation(dim), []

    def fun(x: np.ndarray) -> float:
        z = (x - lowest) * np.sign(mirror)
        z = dct(z[order], norm="ortho") if is_turned else z
        values.append(float(weights @ z**2))
        if len(values) == budget:
            raise Finished
        return values[-1]

    box, options = [(-5, 5)] * dim, {"maxfun": budget, "ftol": 0, "gtol": 0}
    for run in (
        lambda: minimize(fun, box, x0=x0, max_evals=budget, seed=seed),
        lambda: scipy_minimize(fun, x0, method="L-BFGS-B", bounds=box, options=options),
    ):
        values.clear()
        with suppress(Finished):
            run()
        found.append(math.log10(values[0] / min(values)))
    return found


def many_variables(dims: Sequence[int] = (300, 1000), seeds: Sequence[int] = SEEDS[:2]) -> Figure:
    def gains(results: Results) -> str:
        rows = [
            [
                f"{dim:,}",
                "turned" if is_turned else "upright",
                *(f"{x:.1f}" for x in own.mean(axis=0)),
            ]
            for (dim, is_turned), own in results.items()
        ]
        return table(["Variables", "Ellipsoid", "treema-mpi", "SciPy's L-BFGS-B"], rows)

    series = {(n, own): Series(digits, n, own, seeds) for n in dims for own in (False, True)}
    return Figure(series, gains)


if __name__ == "__main__":
    tune(early_stops, many_variables)
