"""The search as a method of `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, OptimizeWarning

from .api import minimize
from .problem.settings import Settings, whole_number
from .problem.variables import read_variables
from .results.optimize_result import OptimizeResult
from .support.errors import InputError

_RENAMED = {"maxfev": "max_evals", "maxfun": "max_evals", "rng": "seed", "disp": "progress"}
_BUDGETS = "maxfev", "maxfun"
_OWN = inspect.signature(minimize).parameters


def scipy_method(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    *,
    bounds: Any = None,
    constraints: Any = (),
    callback: Callable[..., Any] | None = None,
    maxiter: int | None = None,
    **options: Any,
) -> OptimizeResult:
    """The search as a `method` for `scipy.optimize.minimize`, and for what is built on that.

    Parameters
    ----------
    fun, x0, args
        As SciPy takes them. The search is global, and starts at `x0`.
    bounds
        Pairs, a `Bounds` or None. An `x0` outside them is moved onto them, with a warning.
    constraints
        SciPy's constraint objects, or its dictionaries of the type `"eq"` or `"ineq"`.
    callback
        It gets the best point after each batch, or the result so far if its parameter is named
        `intermediate_result`. Raising `StopIteration` ends the run.
    maxiter
        A number of batches, which sets the budget if no other is given.
    **options
        The keywords of `treema_mpi.minimize`, such as `max_evals`, `seed`, `workers` and
        `output`; or SciPy's `maxfev`, `maxfun`, `rng` and `disp`. Anything else, such as `jac`,
        `hess` and `tol`, is not used and gets an `OptimizeWarning`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As from `minimize`, with `status`: 0 on success, 99 after `StopIteration`, and else 1.

    Examples
    --------
    >>> from scipy.optimize import minimize, rosen
    >>> from treema_mpi import scipy_method
    >>> options = {"maxfev": 1000, "seed": 1}
    >>> minimize(rosen, [0, 0], method=scipy_method, options=options).x.round(3)
    array([1., 1.])

    References
    ----------
    - docs/other-tools.md compares the arguments with SciPy's.
    """
    given = {name: item for name, item in options.items() if item is not None}
    for name in _BUDGETS:
        if _is_unlimited(given.get(name)):
            del given[name]
    call = {_RENAMED.get(name, name): item for name, item in given.items()}
    if unused := [name for name in list(call) if name not in _OWN and call.pop(name) is not False]:
        warnings.warn(f"treema_mpi does not use {', '.join(unused)}", OptimizeWarning, stacklevel=3)
    if maxiter is not None and not _is_unlimited(maxiter):
        batches = whole_number("maxiter", maxiter, 1, 10**15)
        call.setdefault("max_evals", batches * call.get("options", {}).get("width", Settings.width))
    if limit := getattr(getattr(fun, "__self__", None), "max_nfev", None):  # lmfit's Minimizer
        fun = partial(_nan_where_lmfit_refuses, fun)
        if not _is_unlimited(limit):
            allowed = _allowed_by_lmfit(int(limit), np.size(x0))
            call["max_evals"] = min(call.get("max_evals") or allowed, allowed)
    if isinstance(bounds, list | tuple | np.ndarray) and len(bounds) == 1:
        bounds = [*bounds] * np.size(x0)
    listed = constraints if isinstance(constraints, list | tuple) else [constraints]
    result = minimize(
        fun,
        bounds,
        args=args if isinstance(args, tuple) else (args,),
        x0=x0 if bounds is None else _inside(np.atleast_1d(x0), bounds),
        constraints=[_constraint(each) for each in listed if each is not None],
        callback=callback and _as_scipy_calls(callback),
        **call,
    )
    result["status"] = 99 if result["reason"] == "callback" else int(not result["success"])
    return result


def _is_unlimited(count: Any) -> bool:
    """Return whether a caller means no limit, by infinity or by the largest integer of a type."""
    return isinstance(count, Real) and float(count) >= 2**31 - 1


def _allowed_by_lmfit(limit: int, dim: int) -> int:
    """Return the budget that keeps clear of lmfit's `max_nfev`.

    lmfit does not pass that limit on. It aborts there, and reports the last point, not the best.
    """
    afterwards = 2 * (dim + 1) ** 2  # for its residuals and the Hessian, which count too
    return max(limit - afterwards, limit // 2, 1)


def _nan_where_lmfit_refuses(fun: Callable[..., Any], *given: Any) -> Any:
    """Make a failed point of a model's overflow, which a global search is bound to meet."""
    try:
        return fun(*given)
    except ValueError as error:
        if not str(error).startswith("NaN values detected"):
            raise
        return np.nan


def _inside(x0: Any, bounds: Any) -> Any:
    """As SciPy's own methods do, it moves a start into the bounds."""
    pairs = read_variables(bounds, x0, None, None, None).pairs
    if len(pairs) != len(x0) or np.array_equal(inside := x0.clip(*pairs.T), x0):
        return x0
    warnings.warn("x0 is outside the bounds; starting on them", OptimizeWarning, stacklevel=4)
    return inside


def _constraint(given: Any) -> Any:
    if not isinstance(given, Mapping):
        return given
    kind, fun, args = str(given.get("type")).lower(), given.get("fun"), given.get("args", ())
    if kind not in ("eq", "ineq") or not callable(fun):
        raise InputError(f'a constraint needs "type", "eq" or "ineq", and "fun", not {given!r}')
    return NonlinearConstraint(lambda x: fun(x, *args), 0.0, 0.0 if kind == "eq" else np.inf)


def _as_scipy_calls(callback: Callable[..., Any]) -> Callable[[Any], None]:
    """With the point, unless it asks for more. Only `StopIteration` stops the run."""
    try:
        wants_result = "intermediate_result" in inspect.signature(callback).parameters
    except ValueError:  # some built-ins have no signature
        wants_result = False

    def called(intermediate_result: Any) -> None:
        if wants_result:
            callback(intermediate_result=intermediate_result)
        else:
            callback(intermediate_result.x.copy())

    return called
