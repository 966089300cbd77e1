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
    healthy = True
    for label, text in _findings():
        healthy &= label != PROBLEM
        _say(label, text)
    if healthy:
        _say("verdict", "all is well")
    # Only rank 0 fails: another could end the job before rank 0 has spoken.
    return BAD_SETUP if launcher.is_first() and not healthy else 0


def _say(label: str, text: str) -> None:
    if launcher.is_first():
        print(f"{label:13}{text}", flush=True)  # at once, for a broken MPI may abort or hang


def _findings() -> Iterator[Finding]:
    yield "treema-mpi", f"{__version__} on Python {platform.python_version()}, {sys.executable}"
    yield _cache()
    yield from _mpi()


def _mpi() -> Iterator[Finding]:
    try:
        library = transport.library_name()
    except InputError as error:
        yield "MPI library", "none, so only one process can run"
        yield PROBLEM if launcher.needs_mpi() else "advice", str(error)
        return
    yield "MPI library", library
    if variable := launcher.size_variable():
        yield "launcher", f"{variable}={launcher.size()}"
    elif launcher.needs_mpi():
        yield "launcher", "PMIx"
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
    if answer.returncode:
        yield "advice", f"`{mpirun} --version` fails; check it with `mpirun -n 2 treema doctor`"
    elif ("Open MPI" in said or "OpenRTE" in said) != library.startswith("Open MPI"):
        yield PROBLEM, f"{mpirun} does not belong to {library}. {launcher.MPIRUN_REMEDY}"


def _cache() -> Finding:
    folder = cache_folder()
    if folder is None:
        return PROBLEM, "no writable cache folder, so every run compiles: set NUMBA_CACHE_DIR"
    return "cache", f"{folder} ({'warm' if any(folder.glob('*.ready')) else 'cold'})"
