"""Compiling or loading the kernels before the clock starts, on the cores that the job has.

Run as a module, it compiles the rehearsals that it is given, beside the process that started it.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from ...call.request import Request
from ...compiling import folders, turns
from ...compiling.jit import IS_PLAIN
from ...compiling.notice import announced
from .rehearsals import needed, rehearse
from .threads import allowed_cores, job_cores, place_on_host

# On a host. More would gain little, for each repeats the kernels they share. In numba's own cache,
# two writers can mix up a kernel's signatures.
MAX_COMPILERS = 1 if IS_PLAIN else 4
_loaded: set[str] = set()


def get_ready(request: Request) -> None:
    names = [name for name in needed(request) if name not in _loaded]
    if missing := turns.missing(names):
        with announced(), _sharing(missing, request.needs_kernels):
            _compile(missing, wait=False)
            _compile(missing, wait=True)
    for name in names:
        rehearse(name)
    _loaded.update(names)
    if request.domain:
        request.domain.load()


def _compile(names: list[str], wait: bool) -> None:
    for name in names:
        turns.compile_in_turn(name, partial(rehearse, name), wait)


@contextmanager
def _sharing(missing: list[str], on_every_rank: bool) -> Iterator[None]:
    """Let as many processes compile as there are cores: ranks that need kernels, or helpers."""
    place, ranks = place_on_host()
    compilers = min(job_cores(ranks), MAX_COMPILERS)
    helpers = min(compilers, allowed_cores(0), len(missing)) - (ranks if on_every_rank else 1)
    with turns.turn(f"core{place % compilers}"), ExitStack() as cleanup:
        for _ in range(helpers if place == 0 and folders.chosen()[0] else 0):
            _start_helper(missing, cleanup)
        yield


def _start_helper(names: list[str], cleanup: ExitStack) -> None:
    """Start a helper. What it does not compile, for whatever cause, its parent does."""
    if not Path(sys.executable or "").name.lower().startswith("python"):  # it is embedded
        return
    with suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *names],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        cleanup.callback(helper.wait)
        cleanup.callback(helper.kill)


if __name__ == "__main__":
    _compile(sys.argv[1:], wait=False)
