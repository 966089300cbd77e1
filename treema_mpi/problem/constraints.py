"""A call's constraints, checked: formulas and SciPy's objects."""

import hashlib
import math
import reprlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from ..support.errors import InputError
from . import Floats
from .formulas import Formula, comparisons, of_output

MAX_VALUES = 10_000  # of one constraint


class Constraint(NamedTuple):
    fun: Callable[[Floats], Any]
    limits: Floats  # (2,) for any number of values, or (2, values)
    guards: Any  # which values must be within their limits before the objective is called
    formula: str | None  # what one on the variables alone computes, unless it is a function
    columns: Any = None  # that a linear one uses; it takes an array also if others take names
    is_compiled: bool = False  # by numba
    name: str = ""  # which may end in a unit, as in "gain [dB]"
    text: str = ""  # the comparison, if it was given as one

    @property
    def is_cheap(self) -> bool:
        """Tell whether it is known to run no simulation."""
        return self.formula is not None or self.is_compiled

    @property
    def runs_program(self) -> bool:
        return hasattr(getattr(getattr(self.fun, "func", None), "__self__", None), "output")

    @property
    def is_deferred(self) -> bool:
        """Tell whether it is a formula over outputs, which must wait for the objective."""
        return isinstance(self.fun, Formula) and bool(self.fun.outputs)

    @property
    def is_free(self) -> bool:
        """Tell whether it depends on the variables alone, and so costs none of the budget."""
        return self.is_cheap or bool(self.guards.any() and not self.runs_program)

    @property
    def over_outputs(self) -> Formula | None:
        """Return the formula that gives its value from stored outputs, if there is one."""
        if isinstance(self.fun, Formula):
            return self.fun if self.fun.outputs else None
        return of_output(label) if (label := getattr(self.fun, "output_name", "")) else None


class Written(NamedTuple):
    """A formula with its limits or its comparison, and with what a run file can add."""

    text: str
    limits: tuple[float, float] | None = None
    keep_feasible: bool = True  # it counts only for an inequality on the variables alone
    name: str = ""


def make_constraints(given: Any, names: Sequence[str]) -> tuple[Constraint, ...]:
    """Check one constraint, a list of them, or a mapping from names to them."""
    if given is None:
        return ()
    if isinstance(given, Mapping) and not {"type", "fun"} <= given.keys():  # as in SciPy's old form
        pairs = [(checked_name(name), item) for name, item in given.items()]
    else:
        pairs = [("", item) for item in (given if type(given) in (list, tuple) else [given])]
    constraints = []
    for index, (name, item) in enumerate(pairs):
        item = Written(item) if isinstance(item, str) else item
        label = f"constraint {name or index!r}"
        if isinstance(item, Written):
            found = list(_from_text(item, label, names))
        else:
            found = [_check(item, label, len(names))]
        name = name or getattr(item, "name", "") or getattr(found[0].fun, "output_name", "")
        name = name and checked_name(name)
        constraints += [each._replace(name=name) for each in found]
    return tuple(constraints)


def checked_name(name: Any) -> str:
    if not (isinstance(name, str) and name.strip() and name.isprintable()):
        raise InputError(f"a name must be one line of text, not {reprlib.repr(name)}")
    return name.strip()


def _from_text(item: Written, label: str, names: Sequence[str]) -> Iterator[Constraint]:
    text = "" if item.limits else " ".join(item.text.split())
    parts = [(Formula(item.text, names), *item.limits)] if item.limits else comparisons(text, names)
    for formula, low, high in parts:
        is_guard = item.keep_feasible and not formula.outputs
        limits = _limits(SimpleNamespace(lb=low, ub=high, keep_feasible=is_guard), label, ())
        yield Constraint(formula, *limits, None if formula.outputs else formula.text, text=text)


def _check(item: Any, label: str, dim: int) -> Constraint:
    if not (hasattr(item, "lb") and hasattr(item, "ub")):
        raise InputError(
            f"{label} must be a formula such as 'a + b <= 1', or a NonlinearConstraint, "
            "LinearConstraint or Bounds of scipy.optimize, as in NonlinearConstraint(fun, -np.inf, "
            f"0), not {reprlib.repr(item)}"
        )
    if hasattr(item, "fun"):
        if not callable(item.fun):
            raise InputError(f"the fun of {label} must be a function, not {item.fun!r}")
        is_compiled = hasattr(item.fun, "py_func")
        return Constraint(item.fun, *_limits(item, label, ()), None, is_compiled=is_compiled)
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
    return list(map(_described, constraints)) or None


def _described(constraint: Constraint) -> dict[str, Any]:
    fun, formula = constraint.fun, constraint.over_outputs
    words = {"name": constraint.name, "text": constraint.text}
    words["measures"] = fun.text if isinstance(fun, Formula) else ""
    words["output"] = formula.outputs[0] if formula and formula.is_bare else ""
    return {
        "lb": constraint.limits[0].astype(str).tolist(),
        "ub": constraint.limits[1].astype(str).tolist(),
        "keep_feasible": constraint.guards.tolist(),
        "linear": constraint.formula,
    } | {key: text for key, text in words.items() if text}


def title_of(described: Mapping[str, Any]) -> str:
    """Return what a described constraint is called, or nothing if it has only its number."""
    return next(filter(None, map(described.get, ("name", "output", "measures"))), "")
