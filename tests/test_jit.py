import shutil
import sys
from functools import partial
from pathlib import Path
from textwrap import dedent
from typing import NamedTuple

import numba
import numpy as np
import pytest
from helpers import python, rugged, script
from numba.core.dispatcher import Dispatcher
from scipy.optimize import Bounds

import treema_mpi
from treema_mpi import find_optima, fit, minimize, problems
from treema_mpi.call.checking import make_request
from treema_mpi.call.methods import ALL_OPTIMA_METHODS
from treema_mpi.compiling import notice
from treema_mpi.compiling.jit import allocating, kernel
from treema_mpi.compiling.linking import Kernel
from treema_mpi.execution.ranks import rehearsals, warmup

pytestmark = pytest.mark.extended


def test_a_change_moves_the_cache_of_the_kernels_that_import_it_and_no_other(tmp_path):
    package = shutil.copytree(Path(treema_mpi.__file__).parent, tmp_path / "treema_mpi")
    where = {"cwd": tmp_path, "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    show = """
        from treema_mpi.kernels import streams
        from treema_mpi.kernels.local import algebra
        from treema_mpi.tree import speciation
        for kernel in streams.normal, speciation._cluster, algebra.solve:
            print(kernel.stats.cache_path)
    """
    before = script(show, **where).stdout.split()
    with (package / "kernels" / "streams.py").open("a") as source:
        source.write("# changed\n")
    after = script(show, **where).stdout.split()
    assert [old == new for old, new in zip(before, after, strict=True)] == [False, False, True]


BOX = [(-5, 5)] * 5
CALLS = {
    "small": lambda: minimize(rugged, BOX, max_evals=1500),
    "large": lambda: minimize(rugged, BOX, max_evals=3e4, options={"layers": 2}),
    "both stages": lambda: minimize(rugged, BOX, max_evals=2e4, options={"expensive": 200}),
    "classic": lambda: minimize(rugged, BOX, max_evals=1e4, method="classic"),
    "classic, auto": lambda: minimize(
        rugged, BOX, max_evals=1e4, method="classic", options={"core": "auto"}
    ),
    "constrained": lambda: minimize(rugged, BOX, max_evals=500, constraints=Bounds(1, 9)),
    "constrained, large": lambda: minimize(
        rugged, BOX, max_evals=2e4, constraints=Bounds(1, 9), options={"expensive": 0}
    ),
    "all optima, asynchronous": lambda: find_optima(
        rugged, BOX[:2], max_evals=3e3, asynchronous=True
    ),
    "noisy": lambda: minimize(rugged, BOX, max_evals=1000, noisy=True),
    "fit": lambda: fit(lambda x: np.sin(3 * x) + x, BOX, max_evals=1000),
    **{
        f"all optima, {method}": partial(find_optima, rugged, BOX[:2], max_evals=6e3, method=method)
        for method in ALL_OPTIMA_METHODS
    },
}


@pytest.mark.parametrize("call", CALLS)
def test_the_rehearsals_call_every_kernel_that_a_run_calls(call, monkeypatch):
    before, during = set(), set()
    called = during

    def rehearsed(name):
        nonlocal called
        called = before
        rehearsals.rehearse(name)
        called = during

    def noted(kernel, *given):
        called.add((kernel.py_func, *map(numba.typeof, given)))
        return Dispatcher.__call__(kernel, *given)

    monkeypatch.setattr(warmup, "_loaded", set())
    monkeypatch.setattr(warmup, "rehearse", rehearsed)
    monkeypatch.setattr(Kernel, "__call__", noted, raising=False)
    CALLS[call]()
    assert during and during <= before


@pytest.mark.parametrize(
    ("call", "kinds"),
    [
        ({"max_evals": 5e4}, {"model", "step", "learn", "sample"}),
        ({"max_evals": 1e6}, {"iterate", "evolve", "cross", "sample"}),
        ({"max_evals": 1e6, "options": {"walks": False}}, {"evolve", "cross", "sample"}),
        ({}, {"model", "step", "learn", "iterate", "evolve", "cross", "sample"}),
    ],
)
def test_a_run_compiles_only_what_it_can_reach(call, kinds):
    names = rehearsals.needed(make_request(problems.get("rastrigin", len(BOX)), BOX, **call))
    assert {name.partition(",")[0] for name in names} == kinds


def test_a_helper_and_a_first_run_compile_for_a_second_one(tmp_path):
    job = """
        import os
        from contextlib import ExitStack
        from treema_mpi.compiling import turns
        from treema_mpi.execution.ranks import warmup

        with ExitStack() as cleanup:
            warmup._start_helper(["sample"], cleanup)
            os.waitid(os.P_ALL, 0, os.WEXITED | os.WNOWAIT)
        print(turns.missing(["sample", "learn"]))
    """
    assert script(job, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "['learn']\n"

    job = """
        import sys
        from numba.core import event
        from helpers import bowl
        from treema_mpi import minimize
        from treema_mpi.compiling import notice

        notice.SILENT_SECONDS = 0
        with event.install_recorder("numba:compile") as compiles:
            minimize(bowl, [(-5, 5)] * 2, max_evals=300)
        print(len(compiles.buffer) > 0, "numba.np.arraymath" in sys.modules)
    """
    runs = [python(["-c", dedent(job)], quiet=False, NUMBA_CACHE_DIR=str(tmp_path)) for _ in "12"]
    assert [run.stdout for run in runs] == ["True True\n", "False False\n"]
    assert [run.stderr for run in runs] == [f"treema: {notice.COMPILING}\n", ""]


def test_a_newer_numba_gives_the_same_bits_without_its_private_classes(tmp_path):
    job = """
        import os, sys, numba
        numba.__version__ = os.environ["VERSION"]
        from treema_mpi import minimize, problems

        result = minimize(problems.get("rastrigin", 2), max_evals=200, seed=1)
        print(result.x.tolist(), result.fun)
        print([name for name in sys.modules if name.endswith((".linking", ".storing"))])
    """
    usual = script(job, VERSION=numba.__version__)
    newer = script(job, VERSION="9.0.0", NUMBA_CACHE_DIR=str(tmp_path), NUMBA_DISABLE_JIT="1")
    assert newer.stdout.splitlines() == [usual.stdout.splitlines()[0], "[]"], newer.stderr
    assert newer.stderr.count("numba 9.0.0 is newer") == 1
    assert list(tmp_path.glob("treema-mpi/*/*/*/evaluation.*.nbc"))


def test_kernels_compile_while_the_users_functions_stay_python(tmp_path):
    (tmp_path / "job.py").write_text(
        "import numba, numpy as np\n"
        "from treema_mpi.compiling.jit import allocating\n"
        "total = allocating(lambda count: np.ones(count).sum())\n"
        "print(total(3), len(total.signatures), type(numba.njit(lambda: 0)).__name__)\n"
    )
    done = python(["job.py"], cwd=tmp_path, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_DISABLE_JIT="1")
    assert done.stdout == "3.0 1 function\n", done.stderr


class Inner(NamedTuple):
    weights: np.ndarray


class Outer(NamedTuple):
    scale: float
    inner: Inner
    total: np.ndarray


@kernel
def _add(inner, scale, total):
    for k in range(len(total)):
        total[k] += scale * inner.weights[k]


@allocating
def _add_and_return(outer):
    _add(outer.inner, outer.scale, outer.total)
    _add(Inner(outer.total), 1.0, outer.total)
    return outer.total


def test_a_kernel_reads_a_named_tuple_and_keeps_no_reference():
    outer = Outer(2.0, Inner(np.arange(3.0)), np.ones(3))
    counts = sys.getrefcount(outer.total), sys.getrefcount(outer.inner.weights)
    assert _add_and_return(outer).tolist() == [2, 6, 10]
    after = sys.getrefcount(outer.total), sys.getrefcount(outer.inner.weights)
    assert after == counts
