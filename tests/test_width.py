"""The width of the batches, and the number of evaluators."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from treema_mpi import Optimizer, minimize

BOX, AUTO = [(-1, 2)] * 3, {"width": "auto"}


def bowl(x):
    return float(x @ x + x[0] ** 3 / 9)


def end(**call):
    return minimize(bowl, BOX, seed=1, **{"max_evals": 30} | call).x.tolist()


def test_auto_is_the_number_of_evaluators():
    assert end(options=AUTO) == end(options={"width": 1}) != end()
    assert end(options=AUTO, workers=2) == end(options={"width": 2})
    with ThreadPoolExecutor(5) as pool:
        assert end(options=AUTO, workers=pool) == end(options={"width": 5})


def test_a_resumed_run_keeps_the_width_of_its_folder(tmp_path):
    call = {"options": AUTO, "output": tmp_path, "resume": True}
    with ThreadPoolExecutor(5) as pool:
        end(workers=pool, callback=lambda state: state.nfev >= 10, **call)
    assert end(workers=2, **call) == end(options={"width": 5})


def test_auto_is_refused_where_the_evaluators_cannot_be_counted():
    with pytest.raises(ValueError, match="give their number"):
        end(options=AUTO, workers=map)
    with pytest.raises(ValueError, match="give width as their number"):
        Optimizer(BOX, options=AUTO)


@pytest.mark.parametrize(
    ("threads", "seconds", "options", "remark"),
    [
        (20, 0, {}, "some of the 20 will idle"),
        (1, 0.06, {}, "1 can be evaluated at a time"),
        (1, 0.06, AUTO, None),
        (1, 0, {}, None),
    ],
)
def test_a_width_far_from_the_evaluators_is_named_once(threads, seconds, options, remark, capfd):
    with ThreadPoolExecutor(threads) as pool:
        call = {"max_evals": 60, "workers": pool, "options": options}
        minimize(lambda x: time.sleep(seconds) or bowl(x), BOX, **call)
    said = capfd.readouterr().err
    assert said.count("width='auto'") == bool(remark) and (remark or "") in said
