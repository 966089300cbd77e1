"""Choices among continuous variables: the share of 51 targets from 1e2 to 1e-8 that are reached."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from choice_problems import FAMILIES, HIGH, LOW, SEPARABLE, Mixed, mixed
from measuring import SEEDS, Figure, Results, Series, mean_and_error, table, tune
from solvers import beside, label, method_and_options

from treema_mpi import Choice, minimize
from treema_mpi.bench import Finished
from treema_mpi.bench.suites import BBOB_TARGETS as TARGETS


def catcma(problem: Mixed, budget: int, seed: int) -> None:
    """CatCMA with margin, started again whenever it says that it has converged."""
    from cmaes import CatCMAwM

    box, random = [[LOW, HIGH]] * problem.dim, np.random.default_rng(seed)
    while True:
        es = CatCMAwM(x_space=box, c_space=problem.counts, seed=int(random.integers(2**31)))
        while not es.should_stop():
            asked = [es.ask() for _ in range(es.population_size)]
            es.tell([(each, problem.fun(each.x, each.c.argmax(axis=1))) for each in asked])


def tpe(problem: Mixed, budget: int, seed: int) -> None:
    import optuna

    def objective(trial: Any) -> float:
        x = [trial.suggest_float(f"x{j}", LOW, HIGH) for j in range(problem.dim)]
        c = [trial.suggest_categorical(f"c{j}", range(n)) for j, n in enumerate(problem.counts)]
        return problem.fun(np.array(x), np.array(c))

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, n_trials=budget)


PEERS = {"catcma": catcma, "tpe": tpe}


def ours(solver: str, problem: Mixed, budget: int, seed: int) -> None:
    reals = {f"x{j}": (LOW, HIGH) for j in range(problem.dim)}
    choices = {f"c{j}": Choice(range(count)) for j, count in enumerate(problem.counts)}

    def fun(p: dict[str, Any]) -> float:
        return problem.fun(*(np.array([p[name] for name in part]) for part in (reals, choices)))

    minimize(fun, reals | choices, max_evals=budget, seed=seed, **method_and_options(solver))


def targets(solver: str, budget: int, family: str, seed: int) -> int:
    problem, values = mixed(family, seed), []

    def counted(x: Any, c: Any) -> float:
        values.append(float(problem.fun(x, c)))
        if len(values) >= budget or values[-1] <= TARGETS[-1]:
            raise Finished
        return values[-1]

    call = problem._replace(fun=counted), budget, seed
    with suppress(Finished), warnings.catch_warnings(action="ignore"):
        PEERS[solver](*call) if solver in PEERS else ours(solver, *call)
    return int(np.sum(min(values) <= TARGETS))


def choices(
    solvers: Sequence[str] = ("adaptive", "catcma"),
    budget: int = 500,
    instances: Sequence[int] = SEEDS,
) -> Figure:
    separable, coupled = slice(len(SEPARABLE)), slice(len(SEPARABLE), None)
    rugged = [list(FAMILIES).index("rastrigin_and_costs")]

    def scores(results: Results) -> str:
        rows = [
            [
                label(s),
                *(mean_and_error(own[k] / len(TARGETS)) for k in (coupled, separable, rugged)),
            ]
            for s, own in results.items()
        ]
        return table(["Solver", "Coupled", "Separate", "Of those, with many minima"], rows)

    def headline(results: Results) -> list[list[str]]:
        title = f"[Choices](#integers-and-choices) coupled to continuous variables, {budget:,}"
        shares = {solver: own[coupled].mean() / len(TARGETS) for solver, own in results.items()}
        return [beside(f"{title} evaluations: share of targets reached", shares, ".2f")]

    series = {s: Series(targets, s, budget, list(FAMILIES), instances) for s in solvers}
    return Figure(series, scores, headline)


if __name__ == "__main__":
    tune(choices)
