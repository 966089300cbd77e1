"""How kernels are compiled.

Numba's private classes make that quicker, and its cache safer. They may change in any release, so
a numba that is newer than the tested ones compiles by plain `numba.njit`.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numba

from . import files, folders
from .keys import module_key
from .notice import announced
from .switch import config, jit_enabled
from .turns import once_per_host

__all__ = ["allocating", "announced", "inlined", "kernel", "njit", "once_per_host", "own_cache"]

Function = TypeVar("Function", bound=Callable[..., Any])

NEWEST_TESTED = 0, 68
IS_PLAIN = tuple(map(int, numba.__version__.split(".")[:2])) > NEWEST_TESTED

if IS_PLAIN:

    @contextmanager
    def cached_in(place: Path, function: Callable[..., Any]) -> Iterator[None]:
        """Have numba's own cache keep what is declared in the block in `place`."""
        usual, config.CACHE_DIR = config.CACHE_DIR, str(place)
        try:
            yield
        finally:
            config.CACHE_DIR = usual

else:
    from .linking import Kernel
    from .storing import cached_in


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


def njit(function: Callable[..., Any], **options: Any) -> Any:
    """Declare a function as `numba.njit` does, but also under NUMBA_DISABLE_JIT."""
    with jit_enabled:
        return numba.njit(**options)(function)


@contextmanager
def own_cache(function: Callable[..., Any]) -> Iterator[bool]:
    """Give `function` our cache if it is declared in the block. Yield whether there is one."""
    folder, trouble = folders.chosen()
    if trouble:
        files.warn_once("folder", trouble)
    if folder is None:
        yield False
        return
    with cached_in(folder / module_key(Path(function.__code__.co_filename)), function):
        yield True


def _compile(function: Function, _nrt: bool, **options: Any) -> Any:
    options |= {"nogil": True, "error_model": "numpy"}
    if IS_PLAIN:
        files.warn_once(
            "numba",
            f"numba {numba.__version__} is newer than the tested {NEWEST_TESTED[0]}."
            f"{NEWEST_TESTED[1]}, so the search compiles and runs more slowly",
        )
        compiled = njit(function, **options)
    else:
        options |= {"nopython": True, "_nrt": _nrt, "no_cfunc_wrapper": True}
        compiled = Kernel(function, targetoptions=options)
    with own_cache(function) as cached:
        if cached:
            compiled.enable_caching()
    return compiled
