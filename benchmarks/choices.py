"""Choices among continuous variables: the median gap to the minimum, and the share of 51 targets
from 1e2 to 1e-8 that are reached. The problems are those of choice_problems.py."""

import argparse
import warnings
from contextlib import suppress
from typing import Any

import numpy as np
from choice_problems import COUPLED, FAMILIES, HIGH, LOW, SEPARABLE, Mixed, mixed
from solvers import method_and_options, span, use_one_blas_thread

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


def ngopt(problem: Mixed, budget: int, seed: int) -> None:
    import nevergrad as ng

    choices = ng.p.Tuple(*(ng.p.Choice(range(count)) for count in problem.counts))
    space = ng.p.Instrumentation(ng.p.Array(shape=(problem.dim,), lower=LOW, upper=HIGH), choices)
    space.random_state.seed(seed)
    ng.optimizers.NGOpt(space, budget=budget).minimize(lambda x, c: problem.fun(x, np.array(c)))


PEERS = {"catcma": catcma, "tpe": tpe, "ngopt": ngopt}


def ours(solver: str, problem: Mixed, budget: int, seed: int) -> None:
    from treema_mpi import Choice, minimize

    reals = {f"x{j}": (LOW, HIGH) for j in range(problem.dim)}
    choices = {f"c{j}": Choice(range(count)) for j, count in enumerate(problem.counts)}

    def fun(p: dict[str, Any]) -> float:
        return problem.fun(*(np.array([p[name] for name in part]) for part in (reals, choices)))

    minimize(fun, reals | choices, max_evals=budget, seed=seed, **method_and_options(solver))


def gap(solver: str, problem: Mixed, budget: int, seed: int) -> float:
    values: list[float] = []

    def counted(x: Any, c: Any) -> float:
        values.append(float(problem.fun(x, c)))
        if len(values) >= budget or values[-1] <= TARGETS[-1]:
            raise Finished
        return values[-1]

    call = problem._replace(fun=counted), budget, seed
    with suppress(Finished), warnings.catch_warnings(action="ignore"):
        PEERS[solver](*call) if solver in PEERS else ours(solver, *call)
    return max(min(values), TARGETS[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solvers", nargs="*", help="by default all; TPE only up to 500 evaluations")
    parser.add_argument("--budget", type=int, default=500)
    parser.add_argument("--instances", type=span, default="101-105", help="1-20 are for tuning")
    args = parser.parse_args()
    use_one_blas_thread()

    print(f"{args.budget:,} evaluations; the medians are of {', '.join(FAMILIES)}")
    for solver in args.solvers or ["adaptive", "catcma", "ngopt", *["tpe"] * (args.budget <= 500)]:
        gaps = {
            name: [gap(solver, mixed(name, seed), args.budget, seed) for seed in args.instances]
            for name in FAMILIES
        }
        shares = [
            np.mean(np.array([gaps[each.__name__] for each in kind])[..., None] <= TARGETS)
            for kind in (SEPARABLE, COUPLED)
        ]
        medians = " ".join(f"{np.median(own):7.2g}" for own in gaps.values())
        print(
            f"{solver:10} separable {shares[0]:.3f}, coupled {shares[1]:.3f}; {medians}", flush=True
        )


if __name__ == "__main__":
    main()
