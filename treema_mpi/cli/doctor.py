"""treema doctor"""

import platform
import shutil
import socket
import subprocess
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator

from .. import __version__
from .._jit import cache_folder
from ..errors import InputError
from ..parallel import launcher, transport
from ..parallel.collective import joined

BAD_SETUP = 2
Finding = tuple[str, str]
PROBLEM = "PROBLEM"


def execute(_: Namespace) -> int:
    findings = [
        ("treema-mpi", f"{__version__} on Python {platform.python_version()}, {sys.executable}"),
        *_mpi(),
        _cache(),
    ]
    healthy = all(label != PROBLEM for label, _ in findings)
    if not launcher.is_first():
        return 0  # a failing rank could end the job before rank 0 has spoken
    for label, text in [*findings, *([("verdict", "all is well")] if healthy else [])]:
        print(f"{label:13}{text}")
    return 0 if healthy else BAD_SETUP


def _mpi() -> Iterator[Finding]:
    variable = launcher.size_variable()
    launched = variable or launcher.needs_mpi()
    try:
        library = transport.library_name()
    except InputError as error:
        yield "MPI library", "none, so only one process can run"
        yield PROBLEM if launched else "advice", str(error)
        return
    yield "MPI library", library
    if launched:
        yield (
            "launcher",
            f"started {launcher.size()} processes ({variable})" if variable else "PMIx",
        )
    else:
        yield from _launcher_on_path(library)
    try:
        with joined() as link:
            hosts = Counter(link.gather(socket.gethostname()))
    except InputError as error:
        yield PROBLEM, str(error)
        return
    yield "ranks", str(link.size)
    yield "hosts", ", ".join(f"{name} ({count})" for name, count in hosts.items())


def _launcher_on_path(library: str) -> Iterator[Finding]:
    mpirun = shutil.which("mpirun")
    yield "launcher", f"none in use; mpirun is {mpirun or 'not on PATH'}"
    if mpirun is None:
        return
    try:
        answer = subprocess.run([mpirun, "--version"], capture_output=True, text=True, timeout=20)
    except (OSError, subprocess.TimeoutExpired) as error:
        yield PROBLEM, f"{mpirun} does not run: {error}"
        return
    said = answer.stdout + answer.stderr
    if ("Open MPI" in said or "OpenRTE" in said) != library.startswith("Open MPI"):
        yield PROBLEM, f"{mpirun} does not belong to {library}. {launcher.MPIRUN_REMEDY}"


def _cache() -> Finding:
    folder = cache_folder()
    if folder is None:
        return PROBLEM, "no writable cache folder, so every run compiles: set NUMBA_CACHE_DIR"
    return "cache", f"{folder} ({'warm' if any(folder.glob('*.ready')) else 'cold'})"
