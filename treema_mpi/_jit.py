"""How kernels are compiled, and where their machine code is kept."""

import hashlib
import os
import socket
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from ._locks import lock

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
    with own_cache() as cached:
        return numba.njit(cache=cached, nogil=True, error_model="numpy", **options)(function)


@contextmanager
def own_cache() -> Iterator[bool]:
    """Point numba at our folder while a function is declared; the user's functions keep theirs."""
    folder, config = cache_folder(), cast(Any, numba.config)
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        yield folder is not None
    finally:
        config.CACHE_DIR = previous


@cache
def cache_folder() -> Path | None:
    """The first writable place, in a subfolder that changes whenever any source does.

    numba watches only the file that defines a function, and would miss a change to its callees.
    """
    package = Path(__file__).parent
    digest = hashlib.sha256(f"{package} {sys.version} {numba.__version__}".encode())
    for source in sorted(package.rglob("*.py")):
        digest.update(source.read_bytes())
    for base in _cache_bases():
        with suppress(OSError):
            base.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder = base / digest.hexdigest()[:16]
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


def _cache_bases() -> Iterator[Path]:
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(chosen, "treema-mpi")
    home_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home_cache.is_absolute():
        yield home_cache / "treema-mpi"
    with suppress(OSError, AttributeError):
        scratch = Path(tempfile.gettempdir(), f"treema-mpi-{os.getuid()}")
        scratch.mkdir(mode=0o700, exist_ok=True)
        if scratch.lstat().st_uid == os.getuid():  # never run code that another user left there
            yield scratch


def once_per_host(
    name: str, build: Callable[[], object], announce: Callable[[], None] = lambda: None
) -> None:
    """Call `build` so that one process of this host compiles, and the others wait and load."""
    folder = cache_folder()
    host = socket.gethostname()
    if folder and not (ready := folder / f"{name}.{host}.ready").exists():
        with suppress(OSError), open(folder / f"{host}.lock", "a") as turn:
            lock(turn, wait=True)
            if not ready.exists():
                announce()
                build()
                ready.touch()
                return
    build()
