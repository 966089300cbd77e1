"""CPU time per evaluation of this checkout over that of an earlier commit, in turns in one run."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from statistics import median
from typing import Any

ROOT = Path(__file__).resolve().parents[1]


def cases() -> dict[str, Callable[[int], Any]]:
    import numba
    import numpy as np
    from scipy.optimize import NonlinearConstraint

    from treema_mpi import find_optima, minimize, problems

    def python(x: np.ndarray) -> float:
        return abs(x[0] - 1.0) + abs(x[3] + x[9])

    def rows(points: np.ndarray) -> np.ndarray:
        return np.abs(points - 1.0).sum(axis=1)

    def case(fun: Any, budget: float, search: Any = minimize, **more: Any) -> Callable[[int], Any]:
        return lambda seed: search(fun, [(-5, 5)] * 10, max_evals=budget, seed=seed, **more)

    built_in, limit = problems.get("rastrigin", 10), NonlinearConstraint(lambda x: x[0], 2, 9)
    return {
        "built-in": case(built_in, 2e6),
        "built-in, classic": case(built_in, 2e6, method="classic"),
        "built-in, all optima": case(built_in, 3e5, find_optima),
        "a user's numba function": case(numba.njit(python), 1e6),
        "Python": case(python, 4e5),
        "Python, small budget": case(python, 3000),
        "Python, classic": case(python, 3e5, method="classic"),
        "Python, all optima": case(python, 2e5, find_optima),
        "Python, all optima, 1,000": case(python, 1000, find_optima),
        "Python, all optima, 10,000": case(python, 1e4, find_optima),
        "Python, vectorized": case(rows, 4e5, vectorized=True),
        "Python, constrained": case(python, 2e5, constraints=limit),
    }


def serve() -> None:
    """Time each case that is named on stdin, with the package that this process imports."""
    runs = cases()
    print(json.dumps(list(runs)), flush=True)
    for name, seed in map(json.loads, sys.stdin):
        began = time.process_time()
        evaluations = runs[name](seed).nfev
        print(1e6 * (time.process_time() - began) / evaluations, flush=True)


def extract(commit: str, folder: str | Path) -> None:
    """Put that commit's package into the folder."""
    archive = subprocess.check_output(["git", "archive", commit, "treema_mpi"], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)


def started(package: Path, cache: str) -> Any:
    environment = os.environ | {"PYTHONPATH": str(package), "XDG_CACHE_HOME": cache}
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    return subprocess.Popen([sys.executable, __file__, "--serve"], env=environment, **pipes)


def timed(server: Any, name: str, seed: int) -> float:
    print(json.dumps([name, seed]), file=server.stdin)
    return float(server.stdout.readline())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--turns", type=int, default=9)
    parser.add_argument("--only", default="", help="take only cases with that in their name")
    args = parser.parse_args()
    with ExitStack() as cleanup:
        folder = cleanup.enter_context(tempfile.TemporaryDirectory())
        extract(args.commit, folder)
        servers = [
            cleanup.enter_context(started(package, f"{folder}/cache{number}"))
            for number, package in enumerate([Path(folder), ROOT])
        ]
        names, _ = (json.loads(server.stdout.readline()) for server in servers)
        print(f"median microseconds per evaluation: {args.commit}, this checkout; median ratio")
        for name in (name for name in names if args.only in name):
            seeds = range(100, 101 + args.turns)  # the first turn compiles
            turns = [[timed(server, name, seed) for server in servers] for seed in seeds][1:]
            before, now = map(median, zip(*turns, strict=True))
            ratio = median(ours / theirs for theirs, ours in turns)
            print(f"{name:28}{before:8.3f}{now:8.3f}{ratio:8.2f}", flush=True)


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
