"""Comparing two calls by their descriptions: those of two ranks, or of a run and its resume."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..problem.variables import label

_LISTS = "names", "choices", "step", "integrality", "log_scale", "constraints", "bounds"


def difference(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> tuple[str, Any, Any] | None:
    """Return the first entry on which two descriptions differ, with both values."""
    for name, mine in ours.items():
        other = theirs.get(name)
        if mine == other:
            continue
        if name == "tuning" and other is not None:
            keys = sorted(mine | other)
            return difference({key: mine.get(key) for key in keys}, other)
        if name not in _LISTS or mine is None or other is None:
            return name, mine, other
        if len(mine) != len(other):
            items = "constraints" if name == "constraints" else "variables"
            return f"the number of {items}", len(mine), len(other)
        index = next(i for i in range(len(mine)) if mine[i] != other[i])
        if name == "constraints":
            return f"constraint {index}", mine[index], other[index]
        if name == "bounds":
            variable = label(index, ours.get("names"))
            return f"the bounds of {variable}", tuple(mine[index]), tuple(other[index])
        if name in ("choices", "step"):
            return f"the {name} of {label(index, ours.get('names'))}", mine[index], other[index]
        return f"{name}[{index}]", mine[index], other[index]
    return None


def revisable(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> list[str]:
    """Return the entries that differ in a way after which stored points only rank otherwise."""
    (low, high), (old_low, old_high) = np.transpose(ours["bounds"]), np.transpose(theirs["bounds"])
    is_wider = len(low) == len(old_low) and (low <= old_low).all() and (high >= old_high).all()
    mine, stored = ours["constraints"] or [], theirs["constraints"] or []
    differs = {
        "objective": ours["objective"] != theirs.get("objective", ours["objective"]),
        "maximize": ours["maximize"] != theirs["maximize"],
        "constraints": len(mine) != len(stored) or any(map(_is_another, mine, stored)),
        "bounds": is_wider and ours["bounds"] != theirs["bounds"],
    }
    names = [name for name, is_new in differs.items() if is_new]
    return names + ["x0"] * bool(names)  # whose digest depends on the bounds


def _is_another(ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> bool:
    """Tell whether a constraint measures or allows something else, whatever it is called."""
    keys = ["lb", "ub", "keep_feasible", "linear", "measures"] + ["output"] * ("output" in theirs)
    return any(ours.get(key) != theirs.get(key) for key in keys)
