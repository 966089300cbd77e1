"""Calls written as for SciPy: they work, or the error says what to write here."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from ..results.summary import Result, StandIn, for_caller
from ..support.errors import InputError, unknown
from ..support.scipy_names import INSTEAD

Function = TypeVar("Function", bound=Callable[..., Any])


def advising(function: Function) -> Function:
    """Have a `function(fun, bounds, *, ...)` explain the arguments that it does not take."""
    known = inspect.signature(function).parameters

    @wraps(function)
    def checked(*given: Any, **named: Any) -> Any:
        call = f"treema_mpi.{function.__qualname__.removesuffix('.__init__')}"
        for name in (name for name in named if name not in known):
            if name in INSTEAD:
                raise TypeError(f"{call} has no {name!r}; in its place write {INSTEAD[name]}")
            raise TypeError(f"{call}: {unknown('argument', name, known)}")
        if len(given) > 2 or (len(given) == 2 and "bounds" in named):
            raise TypeError(f"{call} takes nothing by position after bounds: write x0= and args=")
        return function(*given, **named)

    return cast(Function, checked)


def stop_test(callback: Any, budget: int | None) -> Callable[[Result], bool]:
    """Call back as SciPy does, and stop on True or `StopIteration`."""
    if not callable(callback):
        raise InputError(f"callback must be a function, not {callback!r}")
    try:
        signature = inspect.signature(callback)
    except ValueError:  # some built-ins have none
        signature = inspect.signature(lambda result: None)
    names = list(signature.parameters)

    def arguments(result: Any) -> tuple[list[Any], dict[str, Any]]:
        if "intermediate_result" in names:
            return [], {"intermediate_result": result}
        if "convergence" in names:  # SciPy's reaches 1 at the end too
            return [result.x], {"convergence": result.nfev / budget if budget else 0.0}
        return [result.x if names[:1] == ["xk"] else result], {}

    try:
        given, named = arguments(StandIn(x=None, nfev=0))
        signature.bind(*given, **named)
    except TypeError:
        raise InputError(
            f"callback must take one argument, intermediate_result, not {signature}"
        ) from None

    def stops(entries: Result) -> bool:
        given, named = arguments(result := for_caller(entries))
        try:
            return bool(callback(*given, **named))
        except StopIteration:
            return True
        except Exception as error:
            if given and given[0] is result:
                error.add_note("The callback is given intermediate_result, whose point is its .x")
            raise

    return stops
