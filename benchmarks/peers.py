"""Other optimizers behind one signature, each restarting until the objective says stop."""

from collections.abc import Callable
from typing import Any

import numpy as np

from treema_mpi.bench import Finished

Objective = Callable[[Any], float]
Bounds = list[tuple[float, float]]


def pycma_bipop(fun: Objective, bounds: Bounds, budget: int, seed: int) -> None:
    """For BBOB, which is defined outside its box too: pycma runs much faster without one."""
    import cma

    rng = np.random.default_rng(seed)
    lower, upper = np.transpose(bounds)
    width = upper - lower
    while True:
        options: dict[str, Any] = {"seed": int(rng.integers(1, 2**31)), "verbose": -9}
        cma.fmin2(
            fun,
            lambda: rng.uniform(lower + 0.1 * width, upper - 0.1 * width),
            0.2 * width.max(),
            options,
            restarts=9,
            bipop=True,
        )


def _pycma_in_box(name: str) -> Callable[[Objective, Bounds, int, int], None]:
    """Return the solver for one of pycma's functions. Restarts double the population."""

    def solve(fun: Objective, bounds: Bounds, budget: int, seed: int) -> None:
        import cma

        rng, (lower, upper) = np.random.default_rng(seed), np.transpose(bounds)
        while True:
            getattr(cma, name)(
                _finite(lambda unit: fun(lower + unit * (upper - lower))),
                lambda: rng.uniform(0.1, 0.9, len(bounds)),
                0.2,
                {"bounds": [0, 1], "seed": int(rng.integers(1, 2**31)), "verbose": -9},
                restarts=9,
            )

    return solve


def scipy_slsqp(fun: Objective, bounds: Bounds, budget: int, seed: int) -> None:
    from scipy.optimize import minimize

    rng, options = np.random.default_rng(seed), {"maxiter": budget, "ftol": 1e-11}
    while True:
        start = rng.uniform(*np.transpose(bounds))
        minimize(_finite(fun), start, method="SLSQP", bounds=bounds, options=options)


def _finite(fun: Objective) -> Objective:
    """These solvers know no failed points, so they get the penalty that a user would give."""
    return lambda x: value if (value := fun(x)) < 1e30 else 1e30


def scipy_de(fun: Objective, bounds: Bounds, budget: int, seed: int) -> None:
    from scipy.optimize import differential_evolution

    rng = np.random.default_rng(seed)
    while True:
        differential_evolution(fun, bounds, maxiter=budget, tol=0, atol=1e-10, rng=rng)


def _minion(algorithm: str) -> Callable[[Objective, Bounds, int, int], None]:
    def solve(fun: Objective, bounds: Bounds, budget: int, seed: int) -> None:
        import minionpy

        spent = 0

        def batch(points: list[list[float]]) -> list[float]:
            nonlocal spent
            spent += len(points)
            return [fun(x) for x in points]

        while True:
            seed += 7919
            left = max(budget - spent, 100)
            try:
                getattr(minionpy, algorithm)(batch, bounds, maxevals=left, seed=seed).optimize()
            except RuntimeError as error:  # minionpy's C++ layer relabels what the objective raises
                if Finished.__name__ in str(error):
                    return
                raise

    return solve


PEERS = {
    "pycma-bipop": pycma_bipop,
    "pycma-ipop": _pycma_in_box("fmin2"),
    "pycma-lq": _pycma_in_box("fmin_lq_surr2"),
    "minionpy-lshade": _minion("LSHADE"),
    "minionpy-arrde": _minion("ARRDE"),
    "scipy-de": scipy_de,
    "scipy-slsqp": scipy_slsqp,
}
