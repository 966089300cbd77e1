"""A numba function, or a built-in problem, as machine code that the kernels call directly."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numba
import numpy as np
from numba.core.errors import NumbaError
from numba.extending import is_jitted

from .._jit import once_per_host, own_cache
from ..problem import Floats, Problem
from ..search.evaluation import NO_VALUE, POINT_SIGNATURE, call_compiled


class Compiled:
    def __init__(self, code: Any, constants: Floats, original: Callable[[Floats], Any]) -> None:
        self._code = code  # keeps the machine code alive
        self._original = original
        self.address: int = code.address
        self.constants = constants

    def __call__(self, x: Floats) -> Any:
        """Run the very same machine code from Python, so that both ways give the same bits."""
        value = call_compiled(self.address, x.copy(), self.constants)
        # Machine code cannot hand over an exception; Python meets it by trying again.
        return self._original(x) if value == NO_VALUE else value


def is_compiled(fun: Any) -> bool:
    return isinstance(fun, Problem) or is_jitted(fun)


def compile_objective(fun: Any, args: tuple[Any, ...]) -> Compiled | None:
    """None if `fun` has to be called from Python."""
    if isinstance(fun, Problem):
        once_per_host(fun._formula.__name__, lambda: _built_in(fun._formula))
        return Compiled(_built_in(fun._formula), fun._constants, fun)
    if not is_jitted(fun):
        return None
    try:
        code = _wrap(fun, args) if args else _wrap_without_args(fun)
    except (NumbaError, NotImplementedError, TypeError, ValueError):
        return None  # such as args that numba cannot freeze, or an array for a value
    return Compiled(code, np.empty(0), lambda x: fun(x, *args))


@cache
def _built_in(formula: Any) -> Any:
    with own_cache(formula.py_func) as cached:
        build = numba.cfunc(POINT_SIGNATURE, cache=cached, error_model="numpy")
        return build(formula.py_func)


def _wrap(fun: Any, args: tuple[Any, ...]) -> Any:
    @numba.cfunc(POINT_SIGNATURE)
    def value_at(x: Floats, _: Floats) -> float:
        try:
            return fun(x, *args)
        except Exception:
            return NO_VALUE

    return value_at


@lru_cache(maxsize=16)
def _wrap_without_args(fun: Any) -> Any:
    return _wrap(fun, ())
