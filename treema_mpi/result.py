"""What a run returns, and why it ended."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .feasibility import Limits, is_infeasible
from .problem import Floats

# `api` makes it an OptimizeResult. The command does without: SciPy is slow to import.
Result = dict[str, Any]

HISTORY = np.dtype(
    [
        ("nit", np.int64),
        ("nfev", np.int64),
        ("fun", np.float64),
        ("nodes", np.int64),
        ("population", np.int64),
        ("exploration", np.float64),
    ]
)

_MESSAGES = {
    "target": "The target was reached.",
    "converged": "Further search brought no improvement.",
    "max_evals": "The evaluation budget is spent.",
    "max_time": "The time limit was reached.",
    "callback": "The callback asked to stop.",
    "signal": "Stopped by a signal.",
    "error": "Stopped by an error.",
    "running": "The run has not finished.",
}
ALL_EQUAL = " Every value was the same: if it is a penalty, no usable point was found."
_FINISHED = ("target", "converged", "max_evals", "max_time")


def make_result(
    *,
    x: Floats,
    fun: float,
    nfev: int,
    nfail: int,
    nit: int,
    seed: int,
    history: Any,
    reason: str,
    missed_target: bool,
    optima: Floats,
    optima_fun: Floats,
    extras: dict[str, Any],
) -> Result:
    """`extras` are a method's further entries, such as LinkedOpt's `links`."""
    found = nfev > nfail
    message = _MESSAGES[reason]
    if nfev and not found:
        message = f"All {nfev:,} evaluations failed (NaN or infinite): check the objective."
    elif nfail:
        message += f" {nfail:,} of {nfev:,} evaluations failed and counted as worst."
    if found and missed_target:
        message += " The target was not reached."
    return {
        "x": x,
        "fun": fun,
        "nfev": nfev,
        "nfail": nfail,
        "nit": nit,
        "success": found and reason in _FINISHED and not missed_target,
        "reason": reason,
        "message": message,
        "seed": seed,
        "history": history,
        "optima": optima,
        "optima_fun": optima_fun,
        **extras,
    }


def annotated(
    result: Result, names: Sequence[str] | None, limits: Limits | None, reading: Floats
) -> Result:
    """Add the variables' names, and under constraints how far `x`, of this reading, breaks them."""
    if names:
        result["names"] = list(names)
    if not limits:
        return result
    scores = result["history"]["fun"]  # the search's, which tell only that a point is infeasible
    scores[:] = np.where(is_infeasible(abs(scores)), np.copysign(math.inf, scores), scores)
    kept = int(np.sum(~is_infeasible(abs(result["optima_fun"]))))  # infeasible ones come last
    result["optima"], result["optima_fun"] = result["optima"][:kept], result["optima_fun"][:kept]
    if "links" in result:
        result["links"] = result["links"][(result["links"] < kept).all(axis=1)]

    packed = reading.astype("<f8").tobytes()
    constr = limits.violations(packed) if packed else [np.full(1, math.nan) for _ in limits.pairs]
    maxcv = float(np.concatenate(constr).max(initial=0.0))
    result |= {"constr": constr, "constr_violation": maxcv, "maxcv": maxcv}
    if result["nfev"] == result["nfail"]:
        result["message"] = result["message"].replace("objective", "objective and the constraints")
        return result
    result["fun"] = float(reading[0])
    if limits.excess(packed).any():
        worst = int(np.argmax([part.max(initial=0.0) for part in constr]))
        result["success"] = False
        result["message"] += (
            f" No feasible point was found; x comes closest, and misses constraint {worst} "
            f"by {maxcv:.3g}."
        )
    return result


def as_json(value: Any, non_finite: Callable[[float], Any] = lambda _: None) -> Any:
    """A result as strict JSON values, with tables by column."""
    if isinstance(value, np.ndarray):
        names = value.dtype.names
        value = {name: value[name] for name in names} if names else value.tolist()
    if isinstance(value, dict):
        return {name: as_json(item, non_finite) for name, item in value.items()}
    if isinstance(value, list):
        return [as_json(item, non_finite) for item in value]
    return non_finite(value) if isinstance(value, float) and not math.isfinite(value) else value
