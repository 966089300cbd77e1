"""A run in which nothing works stops early and names the cause, whoever evaluates."""

import pytest
from helpers import needs_mpirun, script

JOB = """
    import os, time
    from concurrent.futures import ProcessPoolExecutor
    from treema_mpi import Program, minimize

    caller, misspelt = os.getpid(), Program("echo drag = {{x0}}", label="dreg")

    def slip(x):
        return undefined

    def elsewhere(x):
        time.sleep(0.002)
        return float("nan") if os.getpid() == caller else misspelt(x)

    def check(fun, cause, **call):
        for asynchronous in False, True:
            result = minimize(fun, [(0, 1)], max_evals=400, asynchronous=asynchronous, **call)
            assert result.reason == "failing" and result.nfev < 100, (call, result)
            assert cause in result.cause and cause in result.message, result

    {}
"""


def run(line, ranks=None):
    done = script(JOB.format(line), ranks)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    "line",
    [
        "check(misspelt, 'dreg', workers=ProcessPoolExecutor(2))",
        "check(slip, 'NameError', timeout=60, options={'on_error': 'skip'})",
        "check(elsewhere, 'dreg', workers=3)",
    ],
    ids=["pool", "timeout", "workers"],
)
def test_the_cause_reaches_the_root(line):
    run(line)


@needs_mpirun
def test_it_does_so_from_the_child_of_another_rank():
    run("check(lambda x: misspelt(x), 'dreg', timeout=60)", 2)


def test_a_second_cause_on_any_worker_lets_the_run_go_on():
    mixed = "lambda x: 1 / 0 if x[0] > 0.9 else slip(x)"
    call = "max_evals=150, seed=1, options={'on_error': 'skip'}, workers=n"
    run(f"assert [minimize({mixed}, [(0, 1)], {call}).nfev for n in (1, 3)] == [150, 150]")
