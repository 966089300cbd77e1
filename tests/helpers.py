import os
import re
import shutil
import signal
import subprocess
import sys
import textwrap
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest

from treema_mpi import minimize
from treema_mpi.call.checking import make_request
from treema_mpi.call.methods import ALL_OPTIMA_METHODS
from treema_mpi.engine.known import Known
from treema_mpi.engine.search import Search
from treema_mpi.kernels.evaluation import BatchFunction, new_evaluator
from treema_mpi.kernels.population import new_population, scatter
from treema_mpi.kernels.streams import new_stream
from treema_mpi.problem.space import make_space

SHARED = Path(__file__).parents[2] / "shared"
MPIRUN = shutil.which(
    "mpirun", path=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
)
ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PYTHONPATH": os.pathsep.join(map(str, Path(__file__).parents[:2])),
}

every_method = pytest.mark.parametrize("method", ["adaptive", "classic"])
every_finder = pytest.mark.parametrize("method", ALL_OPTIMA_METHODS)
slow = pytest.mark.skipif(
    not os.environ.get("TREEMA_SLOW_TESTS"), reason="set TREEMA_SLOW_TESTS=1 for the longest tests"
)
needs_mpirun = pytest.mark.skipif(MPIRUN is None, reason="no mpirun: pip install mpich")


def enough(method, evals):
    """The default method needs a tenth of the others' budget, and thinks longer over each point."""
    return int(evals) // (10 if method == "adaptive" else 1)


def bowl(x):
    return float(((x - 0.3) ** 2).sum())


def rugged(x):
    z = x - 0.3
    return float((z * z + 10 - 10 * np.cos(2 * np.pi * z)).sum())


def himmelblau(x):
    return float((x[0] ** 2 + x[1] - 11) ** 2 + (x[0] + x[1] ** 2 - 7) ** 2)


class Recorded:
    """An objective that keeps every point it is given."""

    def __init__(self, fun=bowl):
        self.fun, self.points = fun, []

    def __call__(self, x):
        self.points.append(x)
        return self.fun(x)


class Unchanged:
    """Lets a test's stand-ins pass for one objective, so that resuming warns of no change."""

    def __init__(self, fun):
        self._fun = fun

    def __call__(self, x):
        return self._fun(x)

    def _fingerprint(self):
        return ""


def checks_among(paid, whole):
    """Count the calls that resuming added to those of an uninterrupted run, all at old points."""
    seen, expected, checks = set(), [repr(np.asarray(x).tolist()) for x in whole][::-1], 0
    for key in (repr(np.asarray(x).tolist()) for x in paid):
        if expected and key == expected[-1]:
            seen.add(expected.pop())
        else:
            assert key in seen
            checks += 1
    assert not expected
    return checks


def repeats_among(points):
    """Count the calls at a point that has come before. The check on noise makes one."""
    return len(points) - len({repr(np.asarray(x).tolist()) for x in points})


def alone(*args, **kwargs):
    from mpi4py import MPI

    return minimize(*args, **kwargs, comm=MPI.COMM_SELF)


def fingerprint(result):
    arrays = result.x, result.history, result.optima, result.optima_fun
    return (result.fun, result.nfev, result.nit, *(array.tobytes() for array in arrays))


class Bench:
    """An evaluator and a population around a Python function, to call kernels on."""

    def __init__(self, fun, dim=4, size=20, seed=1):
        self.space, self.stream = make_space([(-0.5, 0.5)] * dim), new_stream(seed)
        self.fun, self.batches = fun, []
        self._callback = BatchFunction(self._fill)
        self.evaluator = new_evaluator(self.space, 200, 1.0, self._callback)
        points = np.empty((size, dim))
        scatter(points, self.space, self.stream)
        self.population = new_population(points, np.array([fun(x) for x in points]))

    def _fill(self, start, stop):
        self.batches.append(self.evaluator.points[start:stop].copy())
        self.evaluator.values[start:stop] = [self.fun(x) for x in self.batches[-1]]

    def allow(self, quota):
        self.evaluator.ledger[0] = (quota, 0, 0, np.inf, -np.inf, 0, -np.inf)
        return self.evaluator


class Stepped:
    """A search whose steps a test makes itself, with no executor."""

    def __init__(self, fun, **call):
        self.spec = make_request(fun, [(-0.5, 0.5)] * 4, seed=1, **call)
        self.search, self._bench = Search.start(self.spec), Bench(fun)
        self.context = self.search.context(self.spec)
        self.tree, self.lead = self.search.tree, self.search.portfolio.lead

    def epoch(self):
        self.do(self.search.epoch(self.spec, Known(self.spec)))

    def do(self, work):
        reports = None
        with suppress(StopIteration):
            while True:
                tasks = work.send(reports)
                mail = {route: mates for task in tasks for route, mates in task.outgoing().items()}
                reports = [task.perform(self._bench.evaluator, self.spec, mail) for task in tasks]
                self.search.book(reports)


@contextmanager
def started(arguments, ranks=None, cwd=None, **variables):
    """Python with `arguments`, under mpirun if `ranks` is given; never left running."""
    launcher = [MPIRUN, "-n", str(ranks)] if ranks else []
    environment = {**os.environ, **ENVIRONMENT, **variables}
    with subprocess.Popen(
        [*launcher, sys.executable, *map(str, arguments)],
        cwd=cwd,
        env={name: value for name, value in environment.items() if value is not None},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def python(arguments, ranks=None, cwd=None, quiet=True, **variables):
    """`quiet` drops the words on long compiles and runs, which depend on the cache and the load."""
    with started(arguments, ranks, cwd, **variables) as process:
        stdout, stderr = process.communicate(timeout=240)
    if quiet:
        stderr = re.sub(r"treema: (compiling|until this run ends,) .*\n", "", stderr)
    return subprocess.CompletedProcess(arguments, process.returncode, stdout, stderr)


def script(code, ranks=None, cwd=None, **variables):
    return python(["-c", textwrap.dedent(code)], ranks, cwd, **variables)


def treema(line, ranks=None, cwd=None, **variables):
    return python(["-m", "treema_mpi", *line.split()], ranks, cwd, **variables)
