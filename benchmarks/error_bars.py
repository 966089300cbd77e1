"""Parameters and standard errors against NIST's certified ones, and the coverage of intervals."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from measuring import Figure, Results, Series, table, tune
from nist import NAMES, Regression
from scipy import optimize, stats

from treema_mpi import fit

LOSSES = "linear", "soft_l1", "huber", "cauchy", "arctan"
SIGMA = 0.05  # of the data
TIMES = np.linspace(0, 10, 40)
FAR = np.append(np.linspace(0, 1, 30), [8, 9, 10])
# The model, its times, the true parameters, and the bounds.
MODELS: dict[str, Any] = {
    "decay": (
        lambda t, a, k, c: a * np.exp(-k * t) + c,
        TIMES,
        [3, 0.6, 0.5],
        [(0, 10), (0, 10), (-2, 3)],
    ),
    "peak": (
        lambda t, a, m, w, c: a * np.exp(-(((t - m) / w) ** 2)) + c,
        TIMES,
        [2, 6.3, 1.1, -0.4],
        [(0, 10), (0, 10), (0.1, 5), (-2, 3)],
    ),
    "line": (lambda t, a, b: a + b * t, FAR, [1, 2], [(-20, 20)] * 2),
}


class Case(NamedTuple):
    title: str
    model: str = "decay"
    f_scale: float = 2.0  # over the data's scatter
    losses: Sequence[str] = LOSSES[1:]
    budget: int = 300


CASES = {
    "clean": Case("a peak", "peak", losses=LOSSES, budget=1000),
    "rounded": Case("a model that prints two decimals", losses=LOSSES[:1], budget=600),
    "weights": Case("half of the weights 0", losses=LOSSES),
    "noisy": Case("a model with correlated noise, `noisy=True`", losses=LOSSES, budget=1200),
    "small": Case("4 outliers, `f_scale` 50 times too small", f_scale=0.04, budget=500),
    "large": Case("4 outliers, `f_scale` 50 times too large", f_scale=100.0),
    "leverage": Case("a line whose 3 farthest points are outliers", "line", budget=400),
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


def errors_of(kind: str, count: int, random: np.random.Generator) -> np.ndarray:
    """Return the errors of one data set, in units of its scatter."""
    errors = random.normal(size=count)
    if kind in ("small", "large"):
        errors[random.choice(count, 4, replace=False)] += random.uniform(10, 40, 4)
    elif kind == "leverage":
        errors[-3:] += random.choice([-1, 1], 3) * random.uniform(100, 500, 3)
    return errors


def covered(kind: str, loss: str, seed: int) -> list[list[int]]:
    """For each parameter, whether its 95% interval holds the true value: ours, and SciPy's."""
    case, random = CASES[kind], np.random.default_rng([seed, LOSSES.index(loss), *kind.encode()])
    curve, times, truth, bounds = MODELS[case.model]
    data = curve(times, *truth) + SIGMA * errors_of(kind, len(times), random)
    weights = np.arange(len(times)) % 2 == 0 if kind == "weights" else np.ones(len(times))

    def residuals(p: Any, rng: Any = None) -> np.ndarray:
        values = curve(times, *p)
        if kind == "noisy":  # a random walk, as in a simulation over time
            values = values + 0.4 * SIGMA * rng.normal(size=len(times)).cumsum()
        return weights * ((values.round(2) if kind == "rounded" else values) - data)

    def holds(x: np.ndarray, stderr: np.ndarray, dof: int) -> list[int]:
        reach = stats.t.ppf(0.975, dof) * stderr
        return ((abs(x - truth) <= reach) & np.isfinite(reach)).astype(int).tolist()

    call = {"loss": loss, "f_scale": case.f_scale * SIGMA}
    ours = fit(residuals, bounds, noisy=kind == "noisy", max_evals=case.budget, seed=seed, **call)
    with warnings.catch_warnings(action="ignore"):
        x, covariance = optimize.curve_fit(
            lambda _, *p: residuals(p, random),
            times,
            np.zeros(len(times)),
            truth * random.uniform(0.9, 1.1, len(truth)),
            bounds=np.transpose(bounds),
            max_nfev=100_000,
            **call,
        )
    theirs = holds(x, np.sqrt(covariance.diagonal()), len(times) - len(truth))
    return [holds(ours.x, ours.stderr, ours.dof), theirs]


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


def coverage(seeds: Sequence[int] = range(5001, 5201), kinds: Sequence[str] = (*CASES,)) -> Figure:
    def shares(results: Results) -> str:
        cells = {key: "{:.1%} ({:.0%})".format(*own.mean((0, 2))) for key, own in results.items()}
        rows = [[CASES[k].title, *(cells.get((k, loss), "") for loss in LOSSES)] for k in kinds]
        return table(["Data", *(f"`{loss}`" for loss in LOSSES)], rows)

    pairs = [(kind, loss) for kind in kinds for loss in CASES[kind].losses]
    return Figure({pair: Series(covered, *pair, seeds) for pair in pairs}, shares)


if __name__ == "__main__":
    tune(certified, coverage)
