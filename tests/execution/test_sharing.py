"""Evaluators that share what they must not, or differ where they must agree, are refused."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from helpers import needs_mpirun, script

from treema_mpi import Program, load_journal, minimize

CALL = {"bounds": [(0, 1)], "max_evals": 40, "seed": 1}


@pytest.mark.parametrize(
    "command",
    [
        ["sh", "-c", "echo {x0} > FILE; sleep 0.01; cat FILE"],
        ["sh", "-c", 'echo {x0} > "$1"; sleep 0.01; cat "$1"', "sh", "FILE"],
    ],
)
def test_a_shared_scratch_file_gives_no_value_of_another_point(tmp_path, command):
    (scratch := tmp_path / "scratch.txt").write_text("old\n")
    program = Program([word.replace("FILE", str(scratch)) for word in command])
    with ThreadPoolExecutor(3) as pool, pytest.raises(ValueError, match="txt was rewritten"):
        minimize(program, workers=pool, output=tmp_path / "run", **CALL)
    journal = load_journal(tmp_path / "run")
    assert journal["fun"].tolist() == journal["x"][:, 0].tolist()
    assert minimize(program, **CALL).nfail == 0


def test_a_shared_log_may_grow(tmp_path):
    program = Program(["sh", "-c", f"echo {{x0}} | tee -a {tmp_path}/log"])
    with ThreadPoolExecutor(3) as pool:
        assert minimize(program, workers=pool, **CALL).nfail == 0
    assert len((tmp_path / "log").read_text().split()) == 40


def test_forked_workers_refuse_the_callers_connection():
    job = """
        import socket
        from treema_mpi import minimize

        server, _ = socket.socketpair()
        minimize(lambda x: server.fileno(), [(0, 1)], max_evals=20, workers=2)
    """
    assert "workers cannot use the caller's server (socket)" in script(job).stderr


@needs_mpirun
def test_ranks_with_other_data_are_refused_only_if_their_values_differ():
    job = """
        import numpy as np, pytest
        from mpi4py import MPI
        from treema_mpi import minimize

        own, rng = np.full(3, float(MPI.COMM_WORLD.rank == 2)), np.random.default_rng()
        call = {"bounds": {"a": (0, 1), "b": (1e-3, 9)}, "max_evals": 30}
        with pytest.raises(ValueError, match="ranks 0 and 2 differ in own, and give other outputs"):
            minimize(lambda p: p["a"] + own[0], **call)
        assert minimize(lambda p: (p["a"], {"own": own[0]}), asynchronous=True, **call).nfev == 30
        assert minimize(lambda p: rng.random() + 0 * own[0], **call).nfev == 30
    """
    done = script(job, 3)
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("evaluations outside the budget compared them") == 2
    assert done.stderr.count("could not tell") == 1


def test_the_workers_of_a_pool_do_not_hold_the_folder_after_the_run(tmp_path):
    job = """
        from concurrent.futures import ProcessPoolExecutor
        from treema_mpi import minimize

        with ProcessPoolExecutor(2) as pool:
            for budget in 20, 40:
                minimize(sum, [(0, 1)], max_evals=budget, output="run", resume=True, workers=pool)
    """
    done = script(job, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
