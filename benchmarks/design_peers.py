"""Other optimizers on problems with limits and steps, each given what its users would give it.

They see the unit box, with any logarithmic scales applied, and constraints that are scaled by their
limits. `outputs` returns the value and then the constraints, which must be at most 0; all are NaN
where the simulation fails. It ends the run by an exception, and repeats are free.
"""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Task(NamedTuple):
    outputs: Callable[[np.ndarray], np.ndarray]  # it rounds the variables that have steps
    relaxed: Callable[[np.ndarray], np.ndarray]  # it rounds only where it must
    levels: np.ndarray  # how many values each variable has, or 0 if it is continuous
    constraints: int
    budget: int
    seed: int


def _penalized(outputs: np.ndarray) -> np.ndarray:
    return np.nan_to_num(outputs, nan=1e3)


def cobyqa(task: Task) -> None:
    """Relax, round and polish, from one random start after another."""
    from scipy.optimize import NonlinearConstraint, minimize

    def descend(outputs: Callable, x: np.ndarray, radius: float, most: int) -> np.ndarray:
        limits = NonlinearConstraint(lambda x: _penalized(outputs(x))[1:], -np.inf, 0)
        call = {"bounds": [(0, 1)] * len(x), "constraints": [limits] * (task.constraints > 0)}
        options = {"initial_tr_radius": radius, "final_tr_radius": 1e-6, "maxfev": most}
        with warnings.catch_warnings(action="ignore"):
            return minimize(
                lambda x: _penalized(outputs(x))[0], x, method="COBYQA", options=options, **call
            ).x

    random, is_free = np.random.default_rng(task.seed), task.levels == 0
    while True:
        most = task.budget if is_free.all() else int(0.7 * task.budget)
        x = descend(task.relaxed, random.random(len(is_free)), 0.2, most)

        def rounded(part: np.ndarray, x: np.ndarray = x) -> np.ndarray:
            x[is_free] = part
            return task.outputs(x)

        task.outputs(x)
        if is_free.any() and not is_free.all():
            descend(rounded, x[is_free], 0.03, task.budget)


def genetic(task: Task) -> None:
    """pymoo's genetic algorithm, with a population that suits the budget."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import ElementwiseProblem
    from pymoo.core.repair import Repair
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.optimize import minimize

    class Design(ElementwiseProblem):
        def _evaluate(self, x: np.ndarray, out: dict) -> None:
            out["F"], *out["G"] = _penalized(task.outputs(x))

    class Rounding(Repair):
        def _do(self, problem: Design, x: np.ndarray, **_: object) -> np.ndarray:
            last = np.maximum(task.levels - 1, 1)
            return np.where(task.levels, np.rint(x * last) / last, x)

    wide = {"crossover": SBX(eta=3), "mutation": PM(eta=3)} if task.levels.all() else {}
    problem = Design(n_var=len(task.levels), n_ieq_constr=task.constraints, xl=0, xu=1)
    search = GA(pop_size=max(task.budget // 25, 20), repair=Rounding(), **wide)
    minimize(problem, search, ("n_gen", 10**6), seed=task.seed)


def tpe(task: Task) -> None:
    import optuna

    def objective(trial: optuna.Trial) -> float:
        x = [
            trial.suggest_float(f"x{j}", 0, 1, step=1 / (count - 1) if count else None)
            for j, count in enumerate(task.levels.tolist())
        ]
        value, *limits = _penalized(task.outputs(np.array(x))).tolist()
        trial.set_user_attr("limits", limits)
        return value

    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    with warnings.catch_warnings(action="ignore"):
        sampler = optuna.samplers.TPESampler(
            seed=task.seed, multivariate=True, constraints_func=lambda own: own.user_attrs["limits"]
        )
        optuna.create_study(sampler=sampler).optimize(objective, n_trials=2 * task.budget)


DESIGN_PEERS = {"scipy-cobyqa": cobyqa, "pymoo-ga": genetic, "tpe": tpe}
