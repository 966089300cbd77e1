"""Find all six minima of the six-hump camel function, two of which are global."""

import math

from treema_mpi import find_optima


def camel(point):
    x, y = point
    return (4 - 2.1 * x**2 + x**4 / 3) * x**2 + x * y + 4 * (y**2 - 1) * y**2


# Without `within`, only the global minima are listed.
result = find_optima(camel, [(-3, 3), (-2, 2)], within=math.inf, max_evals=20_000, seed=1)
for (x, y), value in zip(result.optima, result.optima_fun, strict=True):
    print(f"{value:9.5f} at {x:8.5f} {y:8.5f}")
