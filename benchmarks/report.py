"""What a report of 1e7 evaluations takes, and what keeping the trace costs a run."""

import argparse
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any
from unittest.mock import patch

from treema_mpi import find_optima, load, minimize, problems
from treema_mpi.execution.recorder import Recorder
from treema_mpi.storage import layout

RASTRIGIN_2 = problems.get("rastrigin", 2)
LONG_RUNS: dict[str, Callable[..., Any]] = {
    "minimize, 10-D": partial(minimize, problems.get("rastrigin", 10)),
    "find_optima, 2-D": partial(find_optima, RASTRIGIN_2, [(-25.3, 25.3)] * 2, within=math.inf),
    "classic, 2-D, 121 nodes": partial(
        minimize, RASTRIGIN_2, method="classic", options={"layers": 5}
    ),
}
RECORDER = ["__init__", "begin_round", "book_time", "end_round", "end_epoch", "save"]


def report_cost(title: str, folder: Path) -> None:
    """The whole command, start-up included; the median of three."""
    walls, cpus = [], []
    for _ in range(3):
        began, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [sys.executable, "-m", "treema_mpi", "report", folder]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        walls.append(time.perf_counter() - began)
        cpus.append(sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used)
    page, trace = ((folder / name).stat().st_size / 1e6 for name in (layout.REPORT, layout.TRACE))
    result = load(folder)
    print(
        f"{title} ({result.nfev:,} evaluations, {len(result.optima):,} optima): "
        f"{median(walls):.1f} s ({median(cpus):.1f} s of CPU), "
        f"page {page:.2f} MB, trace {trace:.2f} MB"
    )


def microsecond(x: Any) -> float:
    a, b = x[0], x[-1]
    return a * a + b * b - 10 * math.cos(6.3 * a) - 10 * math.cos(6.3 * b)


def trace_cost(title: str, run: Callable[..., Any], folder: Path) -> None:
    """The recorder's share of a run's CPU time: two whole runs differ by more than that."""
    spent = [0.0]

    def timed(method: Callable[..., None]) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            began = time.thread_time()
            method(*arguments)
            spent[0] += time.thread_time() - began

        return call

    run(max_evals=1000, seed=101)
    with ExitStack() as patches:
        for name in RECORDER:
            patches.enter_context(patch.object(Recorder, name, timed(getattr(Recorder, name))))
        began = time.thread_time()
        nfev = run(max_evals=1e6, seed=101, output=folder).nfev
        whole = time.thread_time() - began
    print(f"trace, {title}: {spent[0] / whole:.1%} of {1e6 * whole / nfev:.1f} us per evaluation")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["report", "trace"])
    parser.add_argument("--keep", type=Path, help="a folder in which the long runs are kept")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        if args.only != "trace":
            for number, (title, run) in enumerate(LONG_RUNS.items()):
                folder = (args.keep or Path(name)) / f"long{number}"
                run(max_evals=1e7, seed=101, output=folder, resume=True)
                report_cost(title, folder)
        if args.only != "report":
            for solver in (minimize, find_optima):
                for method, dim in (("adaptive", 10), ("adaptive", 2), ("classic", 2)):
                    run = partial(solver, microsecond, [(-5.12, 5.12)] * dim, method=method)
                    title = f"{solver.__name__}, {method}, {dim}-D"
                    trace_cost(title, run, Path(name) / title)


if __name__ == "__main__":
    main()
