"""Machine code only for the kernels that Python calls.

numba would give every kernel a wrapper for Python, optimize it and turn it into machine code, and
then do the last two again inside each of its callers. That is most of the time that it compiles.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, types
from numba.core.registry import CPUDispatcher

from .notice import announced


class Kernel(CPUDispatcher):
    """To other kernels it shows a twin, which is compiled only as a part of them."""

    def __init__(self, *given: Any, **named: Any) -> None:
        super().__init__(*given, **named | {"pipeline_class": _compiler_of(_Whole)})

    @cached_property
    def _twin(self) -> CPUDispatcher:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        return CPUDispatcher(
            self.py_func, targetoptions=options, pipeline_class=_compiler_of(_Part)
        )

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._twin)


@cache
def _compiler_of(kind: type) -> Any:
    class Compiler(compiler.Compiler):
        def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
            library = kind(target.codegen(), "kernel")
            library.enable_object_caching()
            super().__init__(typing, target, library, *others)

        def compile_extra(self, function: Any) -> Any:
            with announced(), _no_garbage_collection():
                return super().compile_extra(function)

    return Compiler


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """It would search the compiler's many live objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """Each is optimized once, as a part of its whole."""
        ll_module.data_layout = self._codegen._data_layout


class _Whole(_Library):
    def _optimize_final_module(self) -> None:
        """Parts that nothing outside can call may be inlined, and lose their unused arguments."""
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr and "treema_mpi" in function.name:
                function.linkage = llvm.Linkage.internal
        super()._optimize_final_module()


class _Part(_Library):
    def _optimize_final_module(self) -> None:
        """Keep the code for its callers. numba itself asks only for the environment's slot."""
        module = self._shared_module = self._final_module
        for function in module.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = llvm.Linkage.linkonce_odr
        slots = [str(each) for each in module.global_variables if "NumbaEnv" in each.name]
        empty = str(self._codegen._create_empty_module(self.name))
        self._final_module = llvm.parse_assembly("\n".join([empty, *slots]))
