"""What a run returns, and why it ended."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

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
