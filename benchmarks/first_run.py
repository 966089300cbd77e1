"""Seconds from an empty cache of kernels to a result, in turns with an earlier commit."""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from against_commit import ROOT, extract

SMALL_RUN = """
from treema_mpi import minimize
minimize(lambda x: ((x - 1) ** 2).sum(), [(-5, 5)] * 4, max_evals=1000, seed=101)
"""
CASES = {
    "1,000 evaluations of a Python function": [sys.executable, "-c", SMALL_RUN],
    "`mpirun -n 13 python -m treema_mpi`": [
        "mpirun",
        "-n",
        "13",
        sys.executable,
        "-m",
        "treema_mpi",
    ],
}


def seconds(command: list[str], package: Path) -> float:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"PYTHONPATH": str(package), "NUMBA_CACHE_DIR": empty}
        began = time.perf_counter()
        subprocess.run(command, cwd=empty, env=environment, check=True, capture_output=True)
        return time.perf_counter() - began


def measure(commit: str, turns: int) -> dict[str, dict[str, list[float]]]:
    with tempfile.TemporaryDirectory() as earlier:
        extract(commit, earlier)
        packages = {"now": ROOT, commit: Path(earlier)}
        for package in packages.values():  # as pip does
            compileall.compile_dir(package / "treema_mpi", quiet=1)
        times: dict[str, dict[str, list[float]]] = {}
        for case, command in CASES.items():
            for name, package in [*packages.items()] * turns:
                times.setdefault(case, {}).setdefault(name, []).append(seconds(command, package))
    return times
