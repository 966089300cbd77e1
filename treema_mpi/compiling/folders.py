"""Where the kernels of this install and this type of CPU are kept."""

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import llvmlite.binding
import numba

from .. import __version__
from . import stale
from .keys import PACKAGE, digest

REMEDY = "Make room there, or set NUMBA_CACHE_DIR to a folder that can be written."


@cache
def chosen() -> tuple[Path | None, str]:
    """Return the first folder that takes data, if any, and why an earlier one does not."""
    refused = ""
    for base in _bases():
        folder = base / _name()
        try:
            base.mkdir(mode=0o700, parents=True, exist_ok=True)
            folder.mkdir(exist_ok=True)
            try_writing(folder, 4096)
        except OSError as error:
            refused = refused or f" in {base} ({error.strerror})"
            continue
        stale.enter(folder)
        return folder, refused and f"cannot keep kernels{refused}; using {base}. {REMEDY}"
    return None, f"cannot keep kernels{refused}, so every run compiles. {REMEDY}"


def try_writing(folder: Path, size: int) -> None:
    """Raise OSError unless `size` bytes fit. Over a quota, an empty file can still be made."""
    with tempfile.TemporaryFile(dir=folder) as file:
        file.write(os.urandom(size))  # zeros take no room where files are compressed


def _name() -> str:
    llvm = llvmlite.binding
    cpu = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    triple, features = llvm.get_process_triple(), llvm.get_host_cpu_features().flatten()
    versions = __version__, sys.version, numba.__version__, llvmlite.__version__
    key = digest([PACKAGE, sys.prefix, *versions, triple, cpu, features])
    return "-".join([*re.findall(r"\w+", cpu), key])


def _bases() -> Iterator[Path]:
    if given := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(given, "treema-mpi").absolute()
    home_cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    if home_cache.is_absolute():
        yield home_cache / "treema-mpi"
    with suppress(OSError, AttributeError):
        scratch = Path(tempfile.gettempdir(), f"treema-mpi-{os.getuid()}")
        scratch.mkdir(mode=0o700, exist_ok=True)
        if scratch.lstat().st_uid == os.getuid():  # never run code that another user left there
            yield scratch
