"""Changes to the objective: between two attempts, between ranks, and in a worker's copy."""

import random
import sys
import types
from functools import partial

import numpy as np
import pytest
from helpers import Recorded, bowl, fingerprint, needs_mpirun, script
from scipy.interpolate import CubicSpline
from scipy.optimize import NonlinearConstraint

from treema_mpi import Program, find_optima, minimize
from treema_mpi.call.checking import make_request
from treema_mpi.objectives.fingerprint import Fingerprint, differences

pytestmark = pytest.mark.extended

BOX = [(-5, 5)] * 2
SOURCE = """
import numpy as np
DATA, UNUSED = np.array([1.0, 2.0]), 1
class Model:
    __slots__ = ("rate",)
    def __init__(self): self.rate = 3
    def value(self, x): return self.rate * np.sum(x - 4)
model = Model()
def helper(x, power=5): return sum(DATA[k] ** power for k in range(2))
def cost(x):
    "Six."
    return helper(x) + model.value(x)  # seven
"""


def digests(fun, **call):
    return Fingerprint(make_request(fun, BOX, **call)).digests


def compiled(source):
    module = types.ModuleType("users_model")
    exec(compile(source, "/home/model.py", "exec"), vars(module))
    return module.cost


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("2.0]", "2.5]", ["DATA"]),
        ("= 3", "= 4", ["model.rate"]),
        ("x - 4", "x + 4", ["the code of Model.value"]),
        ("power=5", "power=6", ["a default of helper"]),
        ("]), 1", "]), 2", []),
        ("Six.", "Other words.", []),
        ("\ndef cost", "\n\n# moved\ndef cost", []),
    ],
)
def test_what_a_function_depends_on_is_named(old, new, named):
    before, after = (digests(compiled(text)) for text in (SOURCE, SOURCE.replace(old, new)))
    assert sorted(differences(before, after)) == named


@pytest.mark.parametrize(
    "wrap",
    [
        lambda v: {"k": [np.full(3, v)]},
        lambda v: CubicSpline([0, 1, 2], [0, v, 0]),
        lambda v: partial(max, v),
        lambda v: types.SimpleNamespace(count=v),
        lambda v: np.array([v, "text"], object),
    ],
)
def test_args_of_many_kinds_are_compared_by_content(wrap):
    one, same, other = (digests(bowl, args=(wrap(v),)) for v in (1, 1, 2))
    assert one == same
    assert [name[:7] for name in differences(one, other)] == ["args[0]"]


def test_a_programs_script_and_a_data_file_count(tmp_path):
    file = tmp_path / "model.py"
    for fun in lambda: Program([sys.executable, file]), lambda: lambda x: file.read_text():
        file.write_text("print(1)")
        before = digests(fun())
        file.write_text("print(2)")
        assert differences(before, digests(fun())) == [f"the file {file}"]


def run(fun, folder, max_evals=400, search=minimize, **call):
    return search(fun, BOX, max_evals=max_evals, seed=1, output=folder, resume=True, **call)


def raised(floor):
    return lambda x: bowl(x) + floor


def test_other_args_are_refused_before_anything_is_spent(tmp_path):
    fun = Recorded()
    run(lambda x, floor: bowl(x) + floor, tmp_path, args=(0,))
    with pytest.raises(ValueError, match=r"args\[0\].* changed.* now gives -"):
        run(lambda x, floor: fun(x) + floor, tmp_path, 2000, args=(-1,))
    assert len({x.tobytes() for x in fun.points}) == 1


@pytest.mark.parametrize("search", [minimize, find_optima])
@pytest.mark.parametrize("budget", [400, 4000])
def test_a_stale_best_is_never_the_answer(tmp_path, search, budget):
    first = run(raised(0), tmp_path, search=search)
    for _ in range(2):
        with pytest.raises(ValueError, match="floor changed"):
            run(raised(10), tmp_path, budget, search)
    if budget == 400:
        assert fingerprint(run(raised(0), tmp_path, search=search)) == fingerprint(first)


def test_a_moved_constraint_is_noticed(tmp_path):
    def edge(at):
        return NonlinearConstraint(lambda x: x[0] - at, 0, np.inf)

    run(bowl, tmp_path, constraints=edge(1))
    with pytest.raises(ValueError, match="violation of 1"):
        run(bowl, tmp_path, constraints=edge(2))


def test_lower_values_are_not_mixed_with_the_old_ones_either(tmp_path):
    run(raised(0), tmp_path)
    with pytest.raises(ValueError, match="cannot resume"):
        run(fun := Recorded(raised(-1)), tmp_path, 2000)
    assert len(fun.points) <= 3


def test_mended_code_is_named_once(tmp_path, capsys):
    first, mended = run(lambda x: bowl(x), tmp_path), Recorded()
    for _ in range(2):
        assert fingerprint(run(mended, tmp_path)) == fingerprint(first)
    assert (len(mended.points), capsys.readouterr().err.count("changed since")) == (2, 1)


def test_noise_is_not_taken_for_a_change_nor_hides_one(tmp_path, capsys):
    noise = random.Random(1)
    run(lambda x: bowl(x) + 1e-6 * noise.random(), tmp_path)
    run(lambda x: 1e-6 * noise.random() + bowl(x), tmp_path)
    assert "noisy" in capsys.readouterr().err
    with pytest.raises(ValueError, match="now gives 1"):
        run(lambda x: 1e-6 * noise.random() + bowl(x) + 1, tmp_path)


def test_what_the_objective_itself_changes_is_no_change(tmp_path, capsys):
    calls, log = [0], tmp_path / "log"
    log.write_text("x\n")

    def fun(x):
        calls[0] += 1
        with log.open("a") as file:
            print(x, file=file)
        return bowl(x)

    for _ in range(3):
        run(fun, tmp_path / "run", 50)
    assert calls == [50 + 2] and "changed" not in capsys.readouterr().err


@needs_mpirun
def test_ranks_with_other_data_are_told_what_differs():
    job = """
        import numpy as np
        from treema_mpi import minimize
        same, observed = np.arange(3.0), np.random.default_rng().normal(size=5)
        minimize(lambda x: (x - same).sum(), [(0, 1)], max_evals=9)
        minimize(lambda x: (x - same).sum() + observed.sum(), [(0, 1)], max_evals=9)
    """
    assert script(job, 3).stderr.count("ranks 0 and 1 differ in observed, and give other") == 1


def test_forked_workers_refuse_pools():
    job = """
        import multiprocessing, time
        from concurrent.futures import ThreadPoolExecutor
        import pytest
        from treema_mpi import minimize

        call = {"max_evals": 20}
        with ThreadPoolExecutor(1) as threads, multiprocessing.Pool(1) as pool:
            threads.submit(int).result()
            for fun in lambda x: threads.submit(sum, x).result(), lambda x: pool.apply(sum, [x]):
                with pytest.raises(ValueError, match="workers cannot use the caller's"):
                    minimize(fun, [(0, 1)], workers=2, **call)
    """
    done = script(job)
    assert done.returncode == 0, done.stderr


def test_fresh_workers_get_the_callers_numerical_settings():
    job = """
        import decimal, os, threading, time
        import numpy as np
        from treema_mpi import minimize

        def fun(x):
            time.sleep(0.003)
            assert (decimal.getcontext().prec, np.geterr()["over"]) == (50, "raise")
            return -float(os.getpid() != caller)

        threading.Thread(target=time.sleep, args=[300], daemon=True).start()
        caller, decimal.getcontext().prec = os.getpid(), 50
        np.seterr(over="raise")
        assert minimize(fun, [(0, 1)], max_evals=30, workers=2).fun < 0
    """
    done = script(job)
    assert (done.returncode, done.stderr.count("fresh interpreters")) == (0, 1), done.stderr
