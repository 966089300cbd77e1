"""What a fit adds to the result, and its remarks on the error bars."""

from typing import Any

import numpy as np

from ..problem import Floats
from ..problem.loss import Loss

FIT_ENTRIES = "jac", "covariance", "stderr", "dof", "status"  # if x is a linearized minimum
_REMARKS = {
    "undetermined": " The data do not determine {}, as far as the model's precision shows.",
    "at bound": " On a bound, with no error bar: {}. The others' errors take that as fixed.",
    "integer": " Discrete, with no error bar: {}. The others' errors take that as fixed.",
}


def with_fit(result: dict[str, Any], loss: Loss, residuals: Floats, found: bool) -> dict[str, Any]:
    size, count = len(result["x"]), len(residuals)
    unknown = {
        "jac": np.full((count, size), np.nan),
        "covariance": np.full((size, size), np.nan),
        "stderr": np.full(size, np.nan),
        "dof": max(count - size, 0),
        "status": ["unknown"] * size,
    }
    entries = {name: result.get(name, unknown[name]) for name in FIT_ENTRIES}
    result |= {"residuals": residuals.copy(), "loss": loss.name, **entries}
    result["message"] += _remarks(result) + _on_the_scale(loss, residuals) if found else ""
    return result


def _remarks(result: dict[str, Any]) -> str:
    names = result.get("names") or [f"x[{index}]" for index in range(len(result["x"]))]
    text = ""
    for word, remark in _REMARKS.items():
        named = [name for name, own in zip(names, result["status"], strict=True) if own == word]
        text += remark.format(", ".join(named)) * bool(named)
    if "unknown" in result["status"] and len(result["residuals"]) and result["dof"] < 1:
        text += " There are no error bars, for there are no more residuals than parameters."
    elif "unknown" in result["status"]:
        text += " There are no error bars, for x is not known to be a minimum: raise the budget,"
        text += " or give closer bounds or a better x0."
    if others := len(result["optima"][1:]):
        text += f" {others} other fit{'s are' if others > 1 else ' is'} about as good; see optima."
    return text


def _on_the_scale(loss: Loss, residuals: Floats) -> str:
    """Return a remark if `f_scale` is so far from the scatter that it costs precision."""
    sizes = abs(residuals[residuals != 0])
    if not (loss.is_robust and len(sizes)):
        return ""
    scatter = 1.5 * float(np.median(sizes))
    is_lax = loss.scale > 10 * scatter and sizes.max() > 5 * scatter
    if not (is_lax or loss.scale < scatter / 5):
        return ""
    return (
        f" The residuals scatter by about {scatter:.2g}, and f_scale is {loss.scale:g}: one of "
        "about twice the scatter may give smaller errors."
    )


def stored_entries(stored: dict[str, Any]) -> dict[str, Any]:
    """Return a fit's entries from a result that was read from JSON."""
    size = len(stored["x"])
    matrices = {name: np.array(stored[name], float).reshape(-1, size) for name in FIT_ENTRIES[:2]}
    rest = {"stderr": np.array(stored["stderr"], float)}
    return matrices | rest | {"dof": stored["dof"], "status": stored["status"]}
