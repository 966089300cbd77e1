"""Ranks that share nothing but a network and a file system."""

import sys


def test_a_run_across_two_hosts_equals_the_run_of_one_process(two_hosts, model):
    host, mpirun = two_hosts
    command = [*mpirun, sys.executable, "-m", "treema_mpi"]
    host.run(*command, "run", "model.py:cost", *model.flags, cwd=model.folder)
    model.assert_finished()
    names = {call.split()[0] for call in model.calls()}
    assert len(names) == 2
    report = host.run(*command, "doctor")
    assert all(f"{name} (2)" in report for name in names)
