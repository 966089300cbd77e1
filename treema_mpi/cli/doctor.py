"""treema doctor"""

import os
import platform
import shutil
import socket
import subprocess
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator

from .. import __version__
from ..compiling import files, folders, turns
from ..execution.ranks import launcher, transport
from ..execution.ranks.collective import joined
from ..support.errors import InputError
from .main import BAD_INPUT

ROOM_BYTES = 10**7  # about what the kernels of one method take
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
    return BAD_INPUT if launcher.is_first() and not healthy else 0


def _say(label: str, text: str) -> None:
    if launcher.is_first():
        print(f"{label:13}{text}", flush=True)  # at once, for a broken MPI may abort or hang


def _findings() -> Iterator[Finding]:
    yield "treema-mpi", f"{__version__} on Python {platform.python_version()}, {sys.executable}"
    yield _cache()
    yield from _mpi()


def _mpi() -> Iterator[Finding]:
    if launcher.in_interactive_shell():
        yield "shell", "of `srun --pty`: a plain command is one process"
        # Or MPI_Init would wait for the step's other tasks.
        for name in [name for name in os.environ if name.startswith(("PMI", "SLURM_STEP"))]:
            del os.environ[name]
    try:
        library = transport.library_name()
    except InputError as error:
        yield "MPI library", "none; -n and workers= can still use this machine's cores"
        yield PROBLEM if launcher.needs_mpi() else "advice", str(error)
        return
    yield "MPI library", library
    if variable := launcher.known_by():
        yield "launcher", f"{variable}={os.environ[variable]}"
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
    folder, trouble = folders.chosen()
    if trouble or folder is None:
        return PROBLEM, trouble
    if damaged := files.damaged(folder):
        return PROBLEM, f"damaged files in {folder}: {len(damaged)}. Runs rebuild those they need."
    try:
        if launcher.is_first():
            folders.try_writing(folder, ROOM_BYTES)
    except OSError as error:
        return PROBLEM, f"no room for kernels in {folder} ({error.strerror}). {folders.REMEDY}"
    return "cache", f"{folder} ({'warm' if turns.is_warm() else 'cold'})"
