"""The time that ten formulas over outputs and variables add to an evaluation."""

import math
import time

import numpy as np
from measuring import Figure, Results, Series, table, tune
from scipy.optimize import NonlinearConstraint

from treema_mpi import minimize

BOUNDS = dict.fromkeys("abcdfghk", (-5, 5))
LIMITS = {
    "outputs": [f"(gain + {k} * a) / 30e6 <= sqrt(abs(area)) + 1" for k in range(9)],
    "variables": [f"2 * a * b + {k} * c <= sqrt(abs(d)) + 1000" for k in range(9)],
}
CALL = {"max_evals": 200_000}  # with the islands, whose own time hides nothing


def simulation(p: dict[str, float]) -> dict[str, float]:
    return {"power": abs(p["a"] - 1) + abs(p["b"] + p["h"]), "gain": p["c"], "area": p["d"]}


def in_python(kind: str) -> dict:
    """Return the same problem without formulas. It keeps the outputs too."""

    def fun(p: dict[str, float]) -> tuple[float, dict[str, float]]:
        outputs = simulation(p)
        return outputs["power"] + 0.01 * outputs["area"], outputs

    def excess(p: dict[str, float]) -> list[float]:
        a, b, c, root = p["a"], p["b"], p["c"], math.sqrt(abs(p["d"]))
        if kind == "outputs":
            return [(c + k * a) / 30e6 - (root + 1) for k in range(9)]
        return [2 * a * b + k * c - (root + 1000) for k in range(9)]

    return {"fun": fun, "constraints": NonlinearConstraint(excess, -np.inf, 0)}


def microseconds(kind: str, seed: int) -> list[float]:
    """Return the time per evaluation with a plain value, in Python, and with ten formulas."""
    calls = [
        {"fun": lambda p: simulation(p)["power"]},
        in_python(kind),
        {"fun": simulation, "objective": "power + 0.01 * area", "constraints": LIMITS[kind]},
    ]
    times = []
    for call in calls:
        minimize(bounds=BOUNDS, **call, **CALL, callback=lambda _: True)  # which loads the kernels
        began = time.process_time()
        count = minimize(bounds=BOUNDS, seed=seed, **call, **CALL).nfev
        times.append(1e6 * (time.process_time() - began) / count)
    return times


def formulas() -> Figure:
    def added(results: Results) -> str:
        rows = []
        for kind, own in results.items():
            times = [*np.median(own, axis=0), np.median(own[:, 2] - own[:, 1])]
            rows.append([kind, *(f"{each:.0f}" for each in times)])
        head = "No constraints", "The same in Python", "Ten formulas", "Added by the formulas"
        return table(["Nine constraints on", *head], rows)

    series = {kind: Series(microseconds, kind, range(101, 104)) for kind in LIMITS}
    return Figure(series, added, timed=True)


if __name__ == "__main__":
    tune(formulas)
