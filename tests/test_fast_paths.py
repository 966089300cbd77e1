"""Where there is a fast way and a slow one to the same result, the fast one is taken."""

import os
import subprocess

import pytest
from helpers import every_method, fingerprint
from proteins import CONTACTS, SEQUENCE, SS

from treema_mpi import Program
from treema_mpi.bench import Case, run_cases
from treema_mpi.problem.builtin import Problem
from treema_mpi.protein import domain, fold, seeding


def counted(monkeypatch, owner, name):
    """The arguments of each call to a method, from now on."""
    calls, method = [], getattr(owner, name)

    def counting(self, *args, **options):
        calls.append((*args, *options.values()))
        return method(self, *args, **options)

    monkeypatch.setattr(owner, name, counting)
    return calls


@pytest.fixture
def short_fold(monkeypatch):
    monkeypatch.setattr(seeding, "MOST_CLUSTERED", 100)
    return lambda method: fold(
        SEQUENCE, ss=SS, contacts=CONTACTS, max_evals=4000, seed=1, method=method
    )


def test_a_program_with_a_time_limit_is_awaited_without_polling(monkeypatch):
    try:
        os.close(os.pidfd_open(os.getpid()))
    except (AttributeError, OSError):
        pytest.skip("this system has no pidfd")
    waits = counted(monkeypatch, subprocess.Popen, "wait")
    assert Program("echo", timeout=100)([3]) == 3
    assert waits == [()]


@pytest.mark.parametrize("name", ["rastrigin", "shifted/sphere", "ab/13", "lj/7"])
def test_a_bench_calls_built_in_problems_compiled(monkeypatch, name):
    calls = counted(monkeypatch, Problem, "__call__")
    (row,) = run_cases([Case("a", name, budget=500)])
    assert (row["nfev"], calls) == (500, [])


@every_method
def test_a_fold_calls_its_energy_compiled(monkeypatch, short_fold, method):
    calls = counted(monkeypatch, domain._Energy, "__call__")
    assert (short_fold(method).nfev, calls) == (4000, [])


def test_a_classic_fold_uses_its_compiled_rules(monkeypatch, short_fold):
    usual, rules = fingerprint(short_fold("classic")), domain.Folding.rules.fget
    for name in ("cross", "repair"):
        without = property(lambda self, name=name: rules(self)._replace(**{name: 0}))
        monkeypatch.setattr(domain.Folding, "rules", without)
        assert fingerprint(short_fold("classic")) != usual
