"""Programs that give many values, or take a seed."""

import numpy as np
import pytest

from treema_mpi import Program, fit, minimize
from treema_mpi.objectives.external.reading import Reading, Unreadable
from treema_mpi.support.errors import InputError


@pytest.mark.parametrize(
    ("text", "label", "pattern"),
    [
        ("solving 3 steps\n1.5\n-2\n3D0\ndone\n", None, None),
        (" 0.15E+01-0.20E+01\n 0.30E+01\n", None, None),
        ("flow = 1.5, flow = -2\nflow = 3\ntotal flow = 2.5\nflow(r) = 7\n", "flow", None),
        ("t flow\n0 1.5\n1 -2\n2 3\nMean 0.8\n", "flow", None),
        ("[ 1.5, -2.,\r\n 3e0]", None, None),
        ("flow = 1.5\nflow = -2\nflow = 3 l/s\n", "flow", None),
        ("# t flow\n0 1.5\n1 -2\n2 3\n", "flow", None),
        ("0 1.5\n1 -2\n2 3\n", None, r"^\S+ (\S+)$"),
    ],
)
def test_forms_of_three_values(text, label, pattern):
    assert Reading("out", label, pattern, 3).value_in(text).tolist() == [1.5, -2, 3]


@pytest.mark.parametrize(
    ("text", "label", "message"),
    [
        ("0 1\n1 2\n2 3\n", None, "6 values, not 3"),
        ("1,5\n2,5\n3,5\n", None, "6 values, not 3"),
        ("1\n0.10E+010.20E+01\n3\n4\n", None, "'0.10E.010.20E.01' where"),
        ("1\n*****\n3\n4\n", None, "where a number should be"),
        ("flow = 1\nflow =\nflow = 3\n", "flow", "2 values, not 3"),
    ],
)
def test_values_in_doubt_fail(text, label, message):
    with pytest.raises(Unreadable, match=message):
        Reading("out", label, None, 3).value_in(text)


def test_a_program_as_the_model_of_a_fit(tmp_path):
    model = Program("echo {x0} {x0}", count=2)
    result = fit(lambda x: model(x) - [1, 2], [(0, 5)], max_evals=30, seed=1)
    assert result.x == pytest.approx([1.5])
    failed = Program("echo {x0}", count=2)([1], folder=tmp_path / "one")
    assert np.isnan(failed).tolist() == [True, True]
    with pytest.raises(InputError, match="count=len"):
        fit(Program("echo"), [(0, 5)])


def test_the_seed_is_filled_in_only_for_a_noisy_run():
    program = Program("sh -c 'echo {seed}'")
    with pytest.raises(InputError, match="noisy=True"):
        minimize(program, [(0, 1)], max_evals=20)
    assert minimize(program, [(0, 1)], max_evals=60, noisy=True).fun_stderr > 0
    assert 1 <= program([0.5]) < 2**31
    assert minimize(program, [(0, 1)], names=["seed"], max_evals=20, noisy=True).fun <= 1
