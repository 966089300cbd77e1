import pytest
from helpers import needs_mpirun, script

pytestmark = [pytest.mark.extended, needs_mpirun]


def test_a_rank_that_only_evaluates_loads_neither_numba_nor_scipy(tmp_path):
    job = """
        import pickle, sys, time
        from treema_mpi import Program, find_optima, minimize

        def fun(x):
            time.sleep(0.01)
            return x @ x

        box = [(-5, 5)] * 2
        minimize(fun, box, max_evals=40, output="run", progress=True)
        minimize(fun, box, max_evals=40, asynchronous=True, timeout=9)
        minimize(fun, box, max_evals=100, options={"layers": 2})
        minimize(Program("echo {x0}"), box, max_evals=20)
        result = find_optima(fun, box, max_evals=60)
        sys.stdout.write(f"{sorted({'numba', 'scipy'} & set(sys.modules))} {result.nfev}\\n")

        from scipy.optimize import OptimizeResult

        assert isinstance(result, OptimizeResult) and "nfev: 60" in repr(result)
        assert type(pickle.loads(pickle.dumps(result))) is OptimizeResult
    """
    done = script(job, 3, tmp_path)
    assert done.returncode == 0, done.stderr
    assert sorted(done.stdout.splitlines()) == ["['numba', 'scipy'] 60", "[] 60", "[] 60"]
