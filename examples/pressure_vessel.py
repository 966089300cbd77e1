"""A constrained design with integers: the cheapest pressure vessel (Sandgren 1990).

A cylinder with hemispherical heads must hold 1,296,000 cubic inches. Its plates come in steps of
1/16 inch, and must be thick enough for its radius.

    python examples/pressure_vessel.py
"""

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import treema_mpi

STEP = 1 / 16


def cost(x):
    """Of material, forming and welding."""
    shell, head, radius, length = x[0] * STEP, x[1] * STEP, x[2], x[3]
    material = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    return material + shell**2 * (3.1661 * length + 19.84 * radius)


def volume(x):
    radius, length = x[2:]
    return np.pi * radius**2 * (length + 4 / 3 * radius)


result = treema_mpi.minimize(
    cost,
    [(1, 99), (1, 99), (10, 200), (10, 200)],
    names=["shell_steps", "head_steps", "radius", "length"],
    integrality=[True, True, False, False],
    constraints=[
        NonlinearConstraint(volume, 1_296_000, np.inf),
        LinearConstraint([[STEP, 0, -0.0193, 0], [0, STEP, -0.00954, 0]], lb=0),
    ],
    max_evals=10_000,
    seed=1,
)
for name, value in zip(result.names, result.x, strict=True):
    print(f"{name} = {value:.7g}")
print(f"cost = {result.fun:.7g}")
print(f"violation = {result.maxcv:g}")
