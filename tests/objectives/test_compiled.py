"""A user's numba function runs without Python in between, or the run says why not."""

import gc
import sys
from collections import namedtuple

import numba
import numpy as np
import pytest
from helpers import fingerprint, needs_mpirun, script

from treema_mpi import minimize, problems
from treema_mpi.objectives.function import Objective

pytestmark = pytest.mark.extended

BOX, BUDGET = [(-5, 5)] * 3, 20_000
CALL = {"max_evals": BUDGET, "options": {"expensive": 500}}  # both stages of the search
CENTRE = np.array([1.0, 9.0, 2.0, 9.0])
Model = namedtuple("Model", "centre floor")


@pytest.fixture
def through_python(monkeypatch):
    """The sizes of the batches that the kernels hand to Python, whatever is called there.

    The clock that judges whether an objective is quick stands still, or the load would decide.
    """
    monkeypatch.setattr("treema_mpi.execution.ranks.host.perf_counter", lambda: 0.0)
    sizes, fill = [], Objective._fill_one_by_one

    def counting(self, batch, watch):
        sizes.append(len(batch))
        fill(self, batch, watch)

    monkeypatch.setattr(Objective, "_fill_one_by_one", counting)
    return sizes


@pytest.mark.parametrize(
    ("fun", "signature", "args"),
    [
        (lambda x: abs(x[0] - 1), None, ()),
        (lambda x, c, k, on: abs(x[0] - c[0]) * k * on, None, (CENTRE[::2], 2, True)),
        (lambda x, t, k=2.0: abs(x[0] - t[1][0]) * k, None, ((3, (1.0, 2)),)),
        (lambda x, m: abs(x[0] - m.centre[0]) + m.floor, None, (Model(CENTRE, 0.0),)),
        (lambda x, c, k: abs(x[0] - c[0]) * k, "f8(f8[:], f8[::1], f8)", (CENTRE, 2)),
    ],
)
def test_a_numba_function_bypasses_python(through_python, capsys, fun, signature, args):
    compiled = numba.njit(signature)(fun) if signature else numba.njit(fun)
    result = minimize(compiled, BOX, args=args, seed=1, **CALL)
    assert sum(through_python) < BUDGET / 50
    assert capsys.readouterr().err == ""
    through_python.clear()
    plain = minimize(fun, BOX, args=args, seed=1, **CALL)
    assert (fingerprint(result), sum(through_python)) == (fingerprint(plain), BUDGET)


def test_so_does_a_built_in_problem_with_a_run_folder(through_python, tmp_path):
    minimize(problems.get("rastrigin"), max_evals=100_000, output=tmp_path)
    assert sum(through_python) < 11_000  # the first 10,000 go to the journal


def test_args_are_shared_with_the_caller_and_let_go_of(through_python):
    @numba.njit
    def counting(x, state):
        state[0] += 1
        return abs(x[0] - state[1])

    for centre in 1.0, 2.0:
        state = np.array([0.0, centre])
        references = sys.getrefcount(state)
        result = minimize(counting, BOX, args=(state,), **CALL)
        assert (state[0], result.x[0]) == (BUDGET, pytest.approx(centre))
    assert sum(through_python) < BUDGET / 5
    gc.collect()
    assert sys.getrefcount(state) == references


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("fun", "call", "cause"),
    [
        (numba.njit(lambda x: np.abs(x[:1])), {}, "returns array"),
        (numba.njit(lambda x, w: abs(x[0]) * w[0]), {"args": ([2.0],)}, "args[0] holds a list"),
        (numba.jit(forceobj=True)(lambda x: abs(x[0])), {}, "object mode"),
    ],
)
def test_what_cannot_says_why_once(capsys, fun, call, cause):
    assert minimize(fun, BOX, max_evals=1500, seed=1, **call).fun < 1e-3
    (line,) = capsys.readouterr().err.splitlines()
    assert "called from Python" in line
    assert cause in line


def test_a_missing_value_is_not_taken_for_zero():
    fun = numba.njit(lambda x: None if abs(x[0] - 1) < 1e-6 else 1 + abs(x[0] - 1))
    result = minimize(fun, BOX, max_evals=100_000, seed=1, options={"on_error": "skip"})
    assert result.fun == pytest.approx(1 + 1e-6)


@pytest.mark.parametrize(
    ("ranks", "flags"), [(None, "-n 2"), pytest.param(4, "", marks=needs_mpirun)]
)
def test_a_function_from_a_file_bypasses_python_on_every_rank(tmp_path, ranks, flags):
    (tmp_path / "model.py").write_text(
        "import numba, numpy as np, os\n"
        "from treema_mpi.objectives.compiled import Compiled\n"
        "call = Compiled.__call__\n"
        "log = os.open('python', os.O_WRONLY | os.O_APPEND | os.O_CREAT)\n"
        "Compiled.__call__ = lambda *given: os.write(log, b'.') and call(*given)\n"
        "@numba.njit\n"
        "def cost(x):\n"
        "    return np.abs(x - 1).sum()\n"
    )
    line = f"run model.py:cost --dim 2 --bounds -5:5 --max-evals 1e6 --set placement=spread {flags}"
    done = script(
        f"from treema_mpi.cli.main import main; exit(main({line.split()}))", ranks, tmp_path
    )
    assert done.returncode == 0, done.stderr
    assert "from Python" not in done.stderr
    assert 0 < (tmp_path / "python").stat().st_size < 2e5


def test_a_compiled_function_may_keep_its_point():
    @numba.njit
    def keeping(x, seen):
        seen.append(x)
        return np.sum((x - 0.3) ** 2)

    seen = numba.typed.List.empty_list(numba.float64[::1])
    result = minimize(keeping, [(-5, 5)] * 3, args=(seen,), max_evals=3000, seed=1)
    assert len({x.tobytes() for x in seen}) > 1000
    assert min(np.sum((x - 0.3) ** 2) for x in seen) == pytest.approx(result.fun)


def test_an_error_in_a_block_of_object_mode_is_the_users_own():
    def simulate(x):
        if x[0] > 4.5:
            raise KeyError("no such mesh")
        return float(x @ x)

    @numba.njit
    def fun(x):
        with numba.objmode(value="float64"):
            value = simulate(x)
        return value

    call = {"max_evals": BUDGET, "seed": 1, "options": {"expensive": 0, "on_error": "skip"}}
    assert fingerprint(result := minimize(fun, BOX, **call)) == fingerprint(
        minimize(simulate, BOX, **call)
    )
    assert result.nfail


def test_a_built_in_problem_runs_while_the_user_has_numba_turned_off():
    code = """
        from scipy.optimize import LinearConstraint
        from treema_mpi import minimize, problems

        for constraints in (), LinearConstraint([1, 2], ub=-1):
            print(minimize(problems.get("sphere", 2), constraints=constraints, max_evals=99).nfev)
    """
    assert script(code, NUMBA_DISABLE_JIT="1").stdout == "99\n99\n"
