"""What a run that ends badly tells its caller, so that its work is not lost."""

import math
from pathlib import Path

from ...results.summary import Result
from ...support.notices import say


def tell_what_is_left(result: Result, error: BaseException | None, kept: Path | None) -> None:
    """Name the best point so far, and the folder in which a run without one has left its work."""
    notes = [_best_so_far(result)] if error and math.isfinite(result.get("fun", math.nan)) else []
    if kept and kept.exists():
        notes.append(f"The evaluations are in {kept}, which a new run takes as known (--known).")
    for note in notes:
        (error.add_note if error else say)(note)


def _best_so_far(result: Result) -> str:
    x, names = result["x"].tolist(), result.get("names")
    point = result.get("params") or (dict(zip(names, x, strict=True)) if names else f"x = {x}")
    best = "best" if len(result["optima"]) else "least infeasible"
    return f"The {best} of {result['nfev']:,} evaluations so far is {result['fun']!r}, at {point}"
