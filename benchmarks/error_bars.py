"""Parameters and standard errors against NIST's certified ones, and the coverage of intervals."""

import argparse
import re
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
from fits import problems
from scipy import optimize, stats
from solvers import use_one_blas_thread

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
CASES = [("decay", "linear"), ("peak", "linear"), ("peak", "six digits"), ("decay", "soft_l1")]
CASES += [("decay", "noisy")]


def digits(found: Any, true: Any) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(-np.log10(abs(found / true - 1)), nan=0.0).clip(0, 11).min())


def certified(data: str, index: int, start: int, budget: int) -> list[float]:
    """Correct digits: our parameters, our errors, and the parameters of SciPy in two settings."""
    problem = problems("nist", data)[index]
    text = (Path(data) / f"{problem.name}.dat").read_text()
    x0 = np.array(re.findall(r"^\s*b\d+\s*=\s*(\S+)\s+(\S+)", text, re.M), float)[:, start]
    ours = fit(problem.residuals, x0=x0, max_evals=budget, seed=101)
    tight = dict.fromkeys(["xtol", "ftol", "gtol"], 1e-15) | {"max_nfev": budget}
    with np.errstate(all="ignore"):
        theirs = [optimize.least_squares(problem.residuals, x0, **call).x for call in ({}, tight)]
    found = [digits(x, problem.x_best) for x in (ours.x, *theirs)]
    return [found[0], digits(ours.stderr, problem.sd), *found[1:]]


def covered(name: str, kind: str, seed: int) -> Any:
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
    return (abs(result.x - truth) <= reach) & np.isfinite(reach)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", help="the folder of load.py; without it, only the coverage")
    parser.add_argument("--budget", type=int, default=5000, help="for NIST")
    parser.add_argument("--sets", type=int, default=200, help="of simulated data")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    use_one_blas_thread()
    with get_context("spawn").Pool(args.jobs) as pool:
        if args.data:
            suite = problems("nist", args.data)
            plan = [(args.data, row, k, args.budget) for row in range(len(suite)) for k in (0, 1)]
            table = np.array(pool.starmap(certified, plan, 1))
            ours, _, default, tight = np.sum(table >= 5, axis=0)
            print(f"5 digits in {len(plan)} fits: fit {ours}, SciPy {default}, tightened {tight}")
            print(f"errors to 3 digits: {np.sum((table[:, :2] >= [5, 3]).all(axis=1))} of {ours}")
            for (_, row, start, _), found in zip(plan, table, strict=True):
                if (found[:2] < [5, 3]).any():
                    print(f"  {suite[row].name}, start {start + 1}: {found.round(1)}")
        for name, kind in CASES if args.sets else ():
            plan = [(name, kind, 1001 + number) for number in range(args.sets)]
            shares = np.mean(pool.starmap(covered, plan), axis=0)
            print(
                f"{name}, {kind}: coverage {shares.mean():.3f}, by parameter {shares}", flush=True
            )


if __name__ == "__main__":
    main()
