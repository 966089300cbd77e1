"""How kernels are compiled, and where their machine code is kept."""

import hashlib
import os
import re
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

_PACKAGE = Path(__file__).parent
_OWN_IMPORT = re.compile(rb"^from (\.+)([\w.]*) import (\([^)]*|.*)", re.MULTILINE)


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
    with own_cache(function) as cached:
        return numba.njit(cache=cached, nogil=True, error_model="numpy", **options)(function)


@contextmanager
def own_cache(function: Callable[..., Any]) -> Iterator[bool]:
    """Point numba at our folder while a function is declared; the user's functions keep theirs."""
    folder, config = cache_folder(Path(function.__code__.co_filename)), cast(Any, numba.config)
    previous, config.CACHE_DIR = config.CACHE_DIR, str(folder or "")
    try:
        yield folder is not None
    finally:
        config.CACHE_DIR = previous


@cache
def cache_folder(module: Path | None = None) -> Path | None:
    """A subfolder that changes with a module's source and its imports', or with any source.

    numba watches only the file that defines a function, and would miss a change to its callees.
    """
    sources = _with_imports(module) if module else _PACKAGE.rglob("*.py")
    digest = hashlib.sha256(f"{_PACKAGE} {sys.version} {numba.__version__}".encode())
    for source in sorted(sources):
        digest.update(source.read_bytes())
    if base := _writable_base():
        with suppress(OSError):
            folder = base / digest.hexdigest()[:16]
            folder.mkdir(exist_ok=True)
            return folder
    return None


def _with_imports(module: Path) -> set[Path]:
    found, fresh = set(), {module}
    while fresh:
        found |= fresh
        fresh = {path for source in fresh for path in _imported_by(source)} - found
    return found


@cache
def _imported_by(module: Path) -> list[Path]:
    paths = []
    for dots, name, members in _OWN_IMPORT.findall(module.read_bytes()):
        place = module.parents[len(dots) - 1].joinpath(*name.decode().split("."))
        if place.is_dir():
            paths += [place / f"{member}.py" for member in re.findall(r"\w+", members.decode())]
        else:
            paths.append(place.with_suffix(".py"))
    return [path for path in paths if path.is_file()]


@cache
def _writable_base() -> Path | None:
    for base in _cache_bases():
        with suppress(OSError):
            base.mkdir(mode=0o700, parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=base).close()
            return base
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
    # numba compiles again when a source's time changes, as it does with a reinstall.
    newest = max(source.stat().st_mtime_ns for source in _PACKAGE.rglob("*.py"))
    if folder and not (ready := folder / f"{name}.{host}.{newest}.ready").exists():
        with suppress(OSError), open(folder / f"{host}.lock", "a") as turn:
            lock(turn, wait=True)
            if not ready.exists():
                announce()
                build()
                ready.touch()
                return
    build()
