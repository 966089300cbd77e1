"""Whole jobs under a real mpirun."""

import signal
import time

import pytest
from helpers import needs_mpirun, script, slow, started, treema

pytestmark = needs_mpirun


@pytest.mark.extended  # tests/mpi has the same on up to four ranks
@pytest.mark.extended
def test_one_seed_gives_one_result_on_any_rank_count():
    job = """
        import hashlib, random, time
        from helpers import fingerprint, rugged
        from treema_mpi import minimize, problems

        def uneven(x):
            time.sleep(random.random() * 1e-3)
            return rugged(x)

        box, options = [(-5, 5)] * 3, {"placement": "spread", "layers": 3}
        results = []
        for method in ("classic", "adaptive"):
            call = {"seed": 7, "method": method, "options": options}
            results.append(minimize(uneven, box, max_evals=1500, **call))
            results.append(minimize(problems.get("rastrigin"), max_evals=2e5, **call))
            results.append(minimize(rugged, box, max_evals=1e5, target=1e-3, **call))
        digest = hashlib.sha256(repr([*map(fingerprint, results)]).encode()).hexdigest()
        print(digest + " ", end="")
    """
    digests = []
    for ranks in (None, 2, 14):
        done = script(job, ranks)
        assert done.returncode == 0, done.stderr
        assert len(done.stdout.split()) == (ranks or 1)
        digests += done.stdout.split()
    assert len(set(digests)) == 1


def test_no_arguments_on_13_ranks_solves_the_cluster_and_speaks_once():
    done = treema("", 13)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("minimum      0.99999999") == 1
    assert done.stdout.count("model.py:cost") == 1
    assert "13 nodes on 13 ranks" in done.stderr
    assert "pruned to 4 nodes; the other ranks join teams: node 0 has ranks 0, 4, 8" in done.stderr


@pytest.mark.parametrize(
    ("fault", "shown", "others_take"),
    [
        ("raise OSError('disk ' + 'on fire')", "OSError: disk on fire", 0.01),
        ("sys.exit(0)", "the objective called sys.exit(0)", 0.01),
    ],
)
def test_a_failure_on_one_rank_ends_the_job_and_is_shown_once(fault, shown, others_take):
    began = time.monotonic()
    job = f"""
        import sys, time
        from mpi4py import MPI
        from treema_mpi import minimize

        def fun(x):
            if MPI.COMM_WORLD.rank == 2:
                {fault}
            time.sleep({others_take})
            return 0.0

        minimize(fun, [(0, 1)] * 2, max_evals=1e5, options={{"layers": 1}})
    """
    done = script(job, 3)
    assert done.returncode != 0
    assert done.stderr.count(shown) == done.stderr.count("called with x = [") == 1
    assert time.monotonic() - began < 120


def test_a_rank_that_dies_between_two_runs_ends_the_job():
    job = """
        from mpi4py import MPI
        from treema_mpi import minimize
        minimize(sum, [(0, 1)], max_evals=10)
        1 / MPI.COMM_WORLD.rank
        minimize(sum, [(0, 1)], max_evals=10)
    """
    done = script(job, 2)
    assert done.returncode != 0
    assert "ZeroDivisionError" in done.stderr


@pytest.mark.parametrize(
    ("variable", "remedy"), [("PMI_SIZE", "MPI4PY_LIBMPI"), ("SLURM_STEP_NUM_TASKS", "--mpi=pmi2")]
)
def test_a_foreign_launcher_is_refused_with_the_remedy(variable, remedy):
    job = f"""
        import os
        from mpi4py import MPI
        from treema_mpi.cli.main import main
        os.environ["{variable}"] = "4"
        raise SystemExit(main(["run", "sphere"]))
    """
    done = script(job)
    assert done.returncode == 2
    assert "do not match" in done.stderr
    assert remedy in done.stderr


def test_one_process_needs_no_mpi_library_even_inside_a_batch_script():
    no_library = {"MPI4PY_LIBMPI": "/nowhere/libmpi.so", "SLURM_NTASKS": "4", "SLURM_PROCID": "0"}
    assert treema("run sphere --max-evals 50", **no_library).returncode == 0
    launched = treema("run sphere --max-evals 50", PMI_SIZE="2", **no_library)
    assert launched.returncode == 2
    assert "pip install mpich" in launched.stderr


@pytest.mark.parametrize("line", ["run sphere --bounds 5:-5", "run sphere --frobnicate"])
def test_bad_input_is_reported_once(line):
    done = treema(line, 3)
    assert (done.returncode, done.stderr.count("treema: error")) == (2, 1)


@slow
def test_a_cold_cache_is_compiled_by_one_rank(tmp_path):
    line = "run sphere --max-evals 2e5 --method jde --set placement=spread"
    done = treema(line, 3, quiet=False, NUMBA_CACHE_DIR=str(tmp_path), NUMBA_DEBUG_CACHE="1")
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("compiling") == 1
    assert done.stdout.count("data saved") == len(list(tmp_path.rglob("*.nbc"))) > 10


MODEL = """
import os, time
def cost(x):
    time.sleep(float(os.environ["SECONDS_EACH"]))
    return abs(x).sum()
"""
LINE = "run model.py:cost --dim 2 --bounds -1:2 --max-evals 900 --seed 1 --json"


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    ((folder := tmp_path_factory.mktemp("whole")) / "model.py").write_text(MODEL)
    return treema(LINE, None, folder, SECONDS_EACH="0")


@pytest.mark.parametrize(("ranks", "name"), [(None, "SIGINT"), (None, "SIGTERM"), (3, "SIGUSR1")])
def test_a_signal_gives_status_75_and_the_same_line_finishes_the_run(tmp_path, whole, ranks, name):
    (tmp_path / "model.py").write_text(MODEL)
    saved = f"{LINE} --output fit --resume"
    with started(["-m", "treema_mpi", *saved.split()], ranks, tmp_path, SECONDS_EACH="0.1") as job:
        while not list(tmp_path.glob("fit/journal/*")) and job.poll() is None:
            time.sleep(0.05)
        job.send_signal(getattr(signal, name))
        stdout, stderr = job.communicate(timeout=120)
    assert job.returncode == 75, stderr
    assert '"reason": "signal"' in stdout
    resumed = treema(saved, None, tmp_path, SECONDS_EACH="0")
    assert "resuming after" in resumed.stderr
    assert (resumed.returncode, resumed.stdout.replace(', "nconfirm": 1', "")) == (0, whole.stdout)
