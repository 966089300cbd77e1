"""A numba function, or a built-in problem, as machine code that the kernels call directly."""

import re
import weakref
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core.errors import NumbaError
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from ..compiling.jit import announced, njit, once_per_host, own_cache
from ..kernels.evaluation import POINT_SIGNATURE, call_compiled
from ..problem import Floats
from ..problem.builtin import Problem
from ..problem.outcomes import NO_VALUE

_POINT = POINT_SIGNATURE.args[0]


class NotCompilable(Exception):
    """Says why a numba function has to be called from Python."""


class MachineCode:
    """A function `value(x, constants)`, for `call_compiled`. It lives as long as this does."""

    def __init__(self, function: Any, cached: bool = False, **options: Any) -> None:
        options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
        dispatcher = njit(function, cache=cached, **options)
        dispatcher.compile(POINT_SIGNATURE)
        [self._kept] = dispatcher.overloads.values()
        name = self._kept.fndesc.llvm_func_name
        self.address: int = self._kept.library.get_pointer_to_function(name)


class Compiled:
    """An objective's machine code, with its constants."""

    def __init__(
        self, code: MachineCode, constants: Floats, original: Callable[[Floats], Any]
    ) -> None:
        self._code = code  # keeps the machine code alive
        self._original = original
        self.address: int = code.address
        self.constants = constants

    def __call__(self, x: Floats) -> Any:
        """Run the very same machine code from Python, so that both ways give the same bits."""
        value = call_compiled(self.address, x.copy(), self.constants)
        # Machine code cannot hand over an exception; Python meets it by trying again.
        return self._original(x) if value == NO_VALUE else value


def compile_objective(fun: Any, args: tuple[Any, ...]) -> Compiled:
    """For a built-in problem or a numba function. Raises `NotCompilable`."""
    if isinstance(fun, Problem):
        return Compiled(own_code(fun._formula), fun._constants, fun)
    kind = _type_of(args)
    with announced("compiling the objective"):
        return Compiled(_entry_point(fun, kind), _stored(args, kind), lambda x: fun(x, *args))


def own_code(formula: Any) -> MachineCode:
    """Of one of our kernels."""
    once_per_host(formula.__name__, lambda: _built_in(formula))
    return _built_in(formula)


@cache
def _built_in(formula: Any) -> MachineCode:
    with own_cache(formula.py_func) as cached:
        return MachineCode(formula.py_func, cached, error_model="numpy")


def _type_of(args: tuple[Any, ...]) -> Any:
    kinds = []
    for index, arg in enumerate(args):
        try:
            kinds.append(numba.typeof(arg))
        except (ValueError, NumbaError):
            raise NotCompilable(f"numba has no type for args[{index}]") from None
        if "reflected" in str(kinds[-1]):  # what the function wrote to its copy would be lost
            raise NotCompilable(f"args[{index}] holds a list or a set; use a tuple or an array")
    return types.Tuple(kinds)


@lru_cache(maxsize=16)
def _entry_point(fun: Any, kind: Any) -> MachineCode:
    may_keep = bool(re.search("ListType|DictType|jitclass", str(kind)))  # and x is reused

    def call(x: Floats, constants: Floats) -> float:
        return fun(x.copy() if may_keep else x, *_load(constants, kind))

    try:
        return MachineCode(call)
    except NumbaError as error:
        raise NotCompilable(_cause(fun, kind, error)) from None


def _cause(fun: Any, kind: Any, error: NumbaError) -> str:
    if fun.targetoptions.get("forceobj"):
        return "it is compiled in object mode"
    for signature in fun.nopython_signatures:
        if signature.args[: len(kind) + 1] == (_POINT, *kind):
            return f"it returns {signature.return_type}, not a real number"
    lines = re.sub(r"\x1b\[[\d;]*m", "", str(error)).splitlines()
    return "numba says: " + next((s for s in lines if s and not s.startswith("Failed in")), "?")


# The arguments stay in `constants` in numba's own form. Arrays are thus shared, not frozen into the
# code: the function may write to them, and other values of the same types need no new compile.


def _stored(args: tuple[Any, ...], kind: Any) -> Floats:
    context = cpu_target.target_context
    constants = np.zeros(1 + context.get_abi_sizeof(context.get_value_type(kind)) // 8)
    if args:
        exchange = _exchanger(kind)
        exchange(constants, args, True)
        # On a view, for the finalizer needs the memory after the view's end.
        constants, memory = constants[:], constants
        weakref.finalize(constants, exchange, memory, args, False).atexit = False
    return constants


@lru_cache(maxsize=16)
def _exchanger(kind: Any) -> Any:
    def exchange(constants: Floats, args: Any, keep: bool) -> None:
        _exchange(constants, args, keep)

    return numba.njit((_POINT, kind, types.boolean))(exchange)


def _slot(context: Any, builder: Any, constants: Any, kind: Any) -> Any:
    data = context.make_array(_POINT)(context, builder, constants).data
    return builder.bitcast(data, context.get_value_type(kind).as_pointer())


def _typed_exchange(_: Any, constants: Any, args: Any, keep: Any) -> Any:
    """Store `args` and hold a reference to them, or let go of the stored ones."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        slot = _slot(context, builder, given[0], args)
        with builder.if_else(given[2]) as (keeping, releasing):
            with keeping:
                context.nrt.incref(builder, args, given[1])
                builder.store(given[1], slot)
            with releasing:
                context.nrt.decref(builder, args, builder.load(slot))
        return context.get_dummy_value()

    return types.void(constants, args, keep), generate


def _typed_load(_: Any, constants: Any, reference: Any) -> Any:
    kind = reference.instance_type

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        args = builder.load(_slot(context, builder, given[0], kind))
        context.nrt.incref(builder, kind, args)
        return args

    return kind(constants, reference), generate


_exchange: Any = intrinsic(_typed_exchange)
_load: Any = intrinsic(_typed_load)
