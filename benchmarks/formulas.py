"""The time that ten formulas over outputs and variables add to an evaluation."""

import time

import numpy as np
from measuring import Figure, Results, Series, table, tune

from treema_mpi import minimize

BOUNDS = dict.fromkeys("abcdfghk", (-5, 5))
LIMITS = {
    "outputs, short": [f"gain / {k + 1}e6 >= -1" for k in range(9)],
    "outputs": [f"(gain + {k} * a) / 30e6 <= sqrt(abs(area)) + 1" for k in range(9)],
    "variables": [f"2 * a * b + {k} * c <= sqrt(abs(d)) + 1000" for k in range(9)],
}
CALL = {"max_evals": 200_000}  # with the islands, whose own time hides nothing


def simulation(p: dict[str, float]) -> dict[str, float]:
    return {"power": abs(p["a"] - 1) + abs(p["b"] + p["h"]), "gain": p["c"], "area": p["d"]}


def microseconds(kind: str, seed: int) -> list[float]:
    """Return the time per evaluation with a plain value, and with ten formulas."""
    calls = [
        {"fun": lambda p: simulation(p)["power"]},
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
            plain, whole = np.median(own, axis=0)
            rows.append([kind, f"{plain:.0f}", f"{whole:.0f}", f"{whole - plain:.0f}"])
        return table(["Nine constraints on", "A plain value", "Ten formulas", "Added"], rows)

    series = {kind: Series(microseconds, kind, range(101, 106)) for kind in LIMITS}
    return Figure(series, added, timed=True)


if __name__ == "__main__":
    tune(formulas)
