"""Objectives that give the same bits everywhere, and digests of what a run does with them.

Recorded trajectories and stored run folders depend on these: add to them, but change none.
They use only + - * / and rounding on Python's floats. `sum` is avoided: Python 3.12 changed it.
"""

import hashlib
import math

import numpy as np


def ellipsoid(x):
    total = partial = 0.0
    for k, value in enumerate(x.tolist(), start=1):
        partial += value - 0.3
        total += k * k * partial * partial
    return total


def valley(x):
    """Rosenbrock's."""
    total, values = 0.0, x.tolist()
    for k in range(1, len(values)):
        a, b = values[k] - values[k - 1] * values[k - 1], 1 - values[k - 1]
        total += 100 * a * a + b * b
    return total


def dimpled(x):
    """A bowl with a smooth dimple in every unit cell, like Rastrigin's."""
    total = 0.0
    for value in x.tolist():
        z = value - 0.3
        part = z - round(z)
        square = part * part
        total += z * z + 160 * square * (1 - 2 * square)
    return total


def dimpled_rows(rows):
    return np.array([dimpled(x) for x in rows])


def terraced(x):
    """Full of ties."""
    return float(math.floor(dimpled(x) / 4))


def holed(x):
    """Fails on a third of the box, in both ways that need no exception."""
    return math.nan if x[0] < -3 else math.inf if x[1] > 3 else dimpled(x)


def raising(x):
    if x[0] < -2:
        raise ArithmeticError("no value here")
    return dimpled(x)


def four_wells(x):
    """Himmelblau's."""
    a, b = x.tolist()
    u, v = a * a + b - 11, a + b * b - 7
    return u * u + v * v


def tilted_wells(x):
    """Two minima for each variable, all of different depths."""
    total = 0.0
    for k, value in enumerate(x.tolist(), start=1):
        well = value * value - 4
        total += well * well + 0.1 * k * value
    return total


def design(x):
    """For `DESIGN`."""
    teeth, gap, width, turns = x.tolist()
    a, b, c = teeth * width - 41.5, gap * turns - 0.37, width - 1.7
    return a * a / 100 + b * b + c * c + gap + 0.001 / gap


DESIGN = {
    "bounds": [(8, 60), (1e-4, 1.0), (0, 5), (1, 1000)],
    "names": ["teeth", "gap", "width", "turns"],
    "integrality": [True, False, False, True],
    "log_scale": [False, True, False, True],
}


def radius_squared(x):
    a, b = x[:2].tolist()
    return a * a + b * b


def two_sides(x):
    a, b, c = x[:3].tolist()
    return [a * b - c, a + c * c]


def fragile_sides(x):
    return math.nan if x[1] < -2 else two_sides(x)


TIMES = [0.25 * k for k in range(16)]
SCATTER = [(k * 37 % 17 - 8) / 200 for k in range(16)]
OBSERVED = [5 / (1 + 1.5 * t) + 0.4 + error for t, error in zip(TIMES, SCATTER, strict=True)]


def decay_residuals(x):
    """Least near (5, 1.5, 0.4)."""
    height, rate, base = x.tolist()
    return [height / (1 + rate * t) + base - y for t, y in zip(TIMES, OBSERVED, strict=True)]


def spoilt_residuals(x):
    """With two outliers."""
    return [r + 3 * (k in (4, 11)) for k, r in enumerate(decay_residuals(x))]


def noisy_ellipsoid(x, rng):
    return ellipsoid(x) + rng.random() - 0.5


def noisy_residuals(x, rng):
    return [r + 0.1 * (rng.random() - 0.5) for r in decay_residuals(x)]


def scattered(count, dim):
    """Points that are spread over the box from -5 to 5."""
    cells = [[(k + 1) * (37 + 24 * j) % 101 for j in range(dim)] for k in range(count)]
    return np.array(cells) / 10.125 - 5


def own_core(island):
    """Random steps, with a number and an array in its memory."""
    step = island.memory.get("step", 0.1)
    wins = island.memory.get("wins", np.zeros(len(island.values), np.int64))
    noise = island.rng.random(island.points.shape) - 0.5
    reach = step * (1.1 - island.progress) * (island.upper - island.lower)
    trials = island.points + reach * noise * (1 + wins[:, None] % 2)
    values = island.evaluate(trials)
    better = values < island.values
    island.replace(better, trials[better], values[better])
    island.memory.update(step=min(step * (0.8 + float(better.mean())), 1.0), wins=wins + better)


HAIRPIN = {
    "sequence": "GTYTLIVNGKTYTF",
    "ss": "CEEEEEECCEEEEC",
    "contacts": [(3, 14, 0.9), (5, 12, 0.9), (7, 10, 0.8), (4, 13, 0.8)],
}


def digest(*arrays):
    sha = hashlib.sha256()
    for array in arrays:
        numbers = np.asarray(array, "<f8")
        sha.update(str(numbers.shape).encode())
        sha.update(np.where(np.isnan(numbers), np.nan, numbers).tobytes())  # NaN has many forms
    return sha.hexdigest()[:16]


def summary(result):
    """A result as JSON values, in parts, so that a failure tells which of them changed."""
    columns = "nit", "nfev", "fun", "nodes", "population", "exploration"
    extras = [result[name] for name in ("links", "maxcv") if name in result]
    return {
        "reason": result["reason"],
        **{name: int(result[name]) for name in ("nfev", "nfail", "nit")},
        "fun": repr(float(result["fun"])),
        "x": digest(result["x"]),
        "history": digest(*(result["history"][name] for name in columns)),
        "optima": digest(result["optima"], result["optima_fun"], *extras),
    }
