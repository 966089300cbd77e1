"""Parameters and standard errors against NIST's certified ones, and the coverage of intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from measuring import Figure, Results, Series, table, tune
from nist import NAMES, Regression
from scipy import optimize, stats

from treema_mpi import fit

TIMES = np.linspace(0, 10, 40)
# The model, the true parameters, and the bounds.
MODELS: dict[str, Any] = {
    "decay": (lambda p: p[0] * np.exp(-p[1] * TIMES) + p[2], [3, 0.6, 0.5], [(0, 10)] * 3),
    "peak": (
        lambda p: p[0] * np.exp(-(((TIMES - p[1]) / p[2]) ** 2)) + p[3],
        [2, 6.3, 1.1, -0.4],
        [(0, 10), (0, 10), (0.1, 5), (-2, 3)],
    ),
}
CASES = {
    "an exponential decay": ("decay", "linear"),
    "a peak": ("peak", "linear"),
    "the peak, from a model cut to six digits": ("peak", "six digits"),
    'the decay with outliers, and `loss="soft_l1"`': ("decay", "soft_l1"),
    "the decay from a noisy model, and `noisy=True`": ("decay", "noisy"),
}


def digits(found: Any, true: Any) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(-np.log10(abs(found / true - 1)), nan=0.0).clip(0, 11).min())


def correct_digits(budget: int, name: str, start: int) -> list[float]:
    """Of our parameters, of our errors, and of the parameters of SciPy in two settings."""
    problem = Regression(name)
    x0 = problem.starts[start]
    ours = fit(problem.residuals, x0=x0, max_evals=budget, seed=101)
    tight = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-15) | {"max_nfev": budget}
    with np.errstate(all="ignore"):
        theirs = [optimize.least_squares(problem.residuals, x0, **call).x for call in ({}, tight)]
    found = [digits(x, problem.certified) for x in (ours.x, *theirs)]
    return [found[0], digits(ours.stderr, problem.stderr), *found[1:]]


def covered(name: str, kind: str, seed: int) -> list[int]:
    """For each parameter, whether its 95% interval holds the true value."""
    (model, truth, bounds), random = MODELS[name], np.random.default_rng(seed)
    errors = (
        random.standard_t(3, len(TIMES)) if kind == "soft_l1" else random.normal(size=len(TIMES))
    )
    data, call = model(truth) + 0.1 * errors, {"max_evals": 600}
    if kind == "soft_l1":
        call |= {"loss": kind, "f_scale": 0.1}
    elif kind == "noisy":
        call |= {"noisy": True, "max_evals": 2000}

    def residuals(p: np.ndarray, rng: Any = None) -> np.ndarray:
        values = model(p) + (0.05 * rng.normal(size=len(TIMES)) if rng else 0.0)
        return np.array([float(f"{y:.6g}") if kind == "six digits" else y for y in values]) - data

    result = fit(residuals, bounds, seed=seed, **call)
    reach = stats.t.ppf(0.975, result.dof) * result.stderr
    return ((abs(result.x - truth) <= reach) & np.isfinite(reach)).astype(int).tolist()


def certified(budget: int = 3000) -> Figure:
    def counts(results: Results) -> str:
        found = results["digits"].reshape(-1, 4)
        ours, errors, default, tight = (found >= [5, 3, 5, 5]).T
        rows = {
            "treema-mpi: all parameters to 5 digits": ours,
            "treema-mpi: also all standard errors to 3 digits": ours & errors,
            "SciPy's `least_squares`: all parameters to 5 digits": default,
            "the same with tolerances of 1e-15": tight,
        }
        return table(
            ["Fits", f"Of {len(found)}"], [[text, own.sum()] for text, own in rows.items()]
        )

    return Figure({"digits": Series(correct_digits, budget, NAMES, range(2))}, counts)


def coverage(seeds: Sequence[int] = range(1001, 1101)) -> Figure:
    def shares(results: Results) -> str:
        rows = [[text, f"{own.mean():.1%}"] for text, own in results.items()]
        return table(["Data", "Intervals that hold the true value"], rows)

    return Figure({text: Series(covered, *case, seeds) for text, case in CASES.items()}, shares)


if __name__ == "__main__":
    tune(certified, coverage)
