"""Fit an epidemic model, three ordinary differential equations, to noisy counts.

`python fit_ode.py` uses every core. Under mpirun it uses the ranks, and each prints the result.
"""

import numpy as np
from scipy.integrate import odeint

from treema_mpi import fit

POPULATION = 100_000
DAYS = np.arange(0, 61, 2)


def infected(infection_rate, recovery_rate, first_cases):
    """The SIR model of Kermack and McKendrick."""

    def change(state, _):
        susceptible, ill, _ = state
        infections = infection_rate * susceptible * ill / POPULATION
        return -infections, infections - recovery_rate * ill, recovery_rate * ill

    return odeint(change, (POPULATION - first_cases, first_cases, 0), DAYS)[:, 1]


# Made-up data, so that the answer is known. Load your own here.
counts = np.random.default_rng(0).poisson(infected(0.5, 0.2, 10))


def residuals(x):
    # The square root evens out the noise of counts.
    return np.sqrt(np.maximum(infected(*x), 0)) - np.sqrt(counts)


result = fit(
    residuals,
    [(0.01, 10), (0.01, 10), (0.1, 1000)],
    names=["infection_rate", "recovery_rate", "first_cases"],
    log_scale=True,  # each is known only to within orders of magnitude
    max_evals=1000,
    seed=1,
    workers=-1,
    progress=True,
)
for name, value, error in zip(result.names, result.x, result.stderr, strict=True):
    print(f"{name} = {value:.4g} +- {error:.1g}")
