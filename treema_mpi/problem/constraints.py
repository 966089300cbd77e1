"""SciPy's constraint objects, checked."""

import hashlib
import math
import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..support.errors import InputError
from . import Floats

MAX_VALUES = 10_000  # of one constraint


class Constraint(NamedTuple):
    fun: Callable[[Floats], Any]
    limits: Floats  # (2,) for any number of values, or (2, values)
    guards: Any  # which values must be within their limits before the objective is called
    formula: str | None  # a digest of what a linear one computes; None for the user's function
    columns: Any = None  # that a linear one uses; it takes an array also if others take names
    is_compiled: bool = False  # by numba

    @property
    def is_cheap(self) -> bool:
        """Tell whether it is known to run no simulation."""
        return self.formula is not None or self.is_compiled

    @property
    def runs_program(self) -> bool:
        return hasattr(getattr(getattr(self.fun, "func", None), "__self__", None), "output")


def make_constraints(given: Any, dim: int) -> tuple[Constraint, ...]:
    """Check one `NonlinearConstraint`, `LinearConstraint` or `Bounds`, or several."""
    if given is None:
        return ()
    several = given if isinstance(given, list | tuple) else [given]
    return tuple(_check(item, f"constraint {index}", dim) for index, item in enumerate(several))


def _check(item: Any, label: str, dim: int) -> Constraint:
    if not (hasattr(item, "lb") and hasattr(item, "ub")):
        raise InputError(
            f"{label} must be a NonlinearConstraint, LinearConstraint or Bounds of scipy.optimize, "
            f"as in NonlinearConstraint(fun, -np.inf, 0), not {reprlib.repr(item)}"
        )
    if hasattr(item, "fun"):
        if not callable(item.fun):
            raise InputError(f"the fun of {label} must be a function, not {item.fun!r}")
        formula = getattr(item.fun, "_formula_text", None)  # from a run file or --constraint
        is_compiled = hasattr(item.fun, "py_func")
        return Constraint(item.fun, *_limits(item, label, ()), formula, is_compiled=is_compiled)
    if not hasattr(item, "A"):
        limits, guards = _limits(item, label, (dim,))
        return Constraint(
            lambda x: x, limits, guards, "x", np.flatnonzero(np.isfinite(limits).any(axis=0))
        )
    matrix = _matrix(item.A, label, dim)
    parts = (np.asarray(part, float) for part in (matrix.data, matrix.indices, matrix.indptr))
    digest = hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()[:16]
    limits, guards = _limits(item, label, matrix.shape[:1])
    return Constraint(matrix.__matmul__, limits, guards, digest, matrix.nonzero()[1])


def _matrix(given: Any, label: str, dim: int) -> Any:
    """Return a sparse matrix, whose products are plain sums: BLAS's depend on its threads."""
    from scipy.sparse import csr_array

    matrix = csr_array(given, dtype=float, copy=True)
    if matrix.shape[1:] != (dim,):
        raise InputError(f"A of {label} has shape {matrix.shape}, but bounds has {dim} variables")
    if not np.isfinite(matrix.data).all():
        raise InputError(f"A of {label} must hold finite numbers")
    return matrix


def _limits(item: Any, label: str, shape: tuple[int, ...]) -> tuple[Floats, Any]:
    try:
        given = [np.array(part, float) for part in (item.lb, item.ub)]
        guards = np.array(getattr(item, "keep_feasible", False), bool)
        lower, upper, guards, _ = np.broadcast_arrays(*given, guards, np.empty(shape))
    except (TypeError, ValueError):
        count = f"{shape[0]} numbers" if shape else "lists of one length"
        raise InputError(f"lb and ub of {label} must be single numbers, or {count}") from None
    if lower.ndim > 1 or lower.size > MAX_VALUES or (shape and lower.shape != shape):
        expected = shape or f"one dimension of at most {MAX_VALUES:,}"
        raise InputError(f"lb and ub of {label} have shape {lower.shape}, not {expected}")
    for index, (low, high) in enumerate(zip(lower.flat, upper.flat, strict=True)):
        if not (low <= high and low < math.inf and high > -math.inf):
            where = f"value {index} of {label}" if lower.size > 1 else label
            raise InputError(f"no number is within the limits of {where}: lb={low}, ub={high}")
    # As in SciPy, keep_feasible has no effect on an equality.
    return np.array([lower, upper]), guards & (lower < upper)


def describe(constraints: tuple[Constraint, ...]) -> list[dict[str, Any]] | None:
    """Return the constraints as strict JSON values, for comparing calls."""
    return [
        {
            "lb": constraint.limits[0].astype(str).tolist(),
            "ub": constraint.limits[1].astype(str).tolist(),
            "keep_feasible": constraint.guards.tolist(),
            "linear": constraint.formula,
        }
        for constraint in constraints
    ] or None
