"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

from ._cache.files import own_cache
from ._cache.linking import Kernel
from ._cache.notice import announced
from ._cache.turns import once_per_host

__all__ = ["allocating", "announced", "inlined", "kernel", "once_per_host", "own_cache"]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    Without numba's runtime no references are counted, which would otherwise cost more than the
    arithmetic each time a named tuple of arrays is passed on.
    """
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """Compile a small kernel that is called once per point or per variable."""
    return _compile(function, _nrt=False, forceinline=True)


def allocating(function: Function) -> Function:
    """Compile a kernel that creates arrays."""
    return _compile(function, _nrt=True)


def _compile(function: Function, **options: Any) -> Any:
    options |= {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = Kernel(function, targetoptions=options)
    with own_cache(function) as cached:
        if cached:
            compiled.enable_caching()
    return compiled
