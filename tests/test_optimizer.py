"""Ask and tell. That it gives every method's own result is in test_conformance.py."""

import copy
import threading

import numpy as np
import pytest
from helpers import Recorded, Unchanged, bowl, fingerprint, himmelblau, rugged, script, slow
from scipy.optimize import NonlinearConstraint

from treema_mpi import Optimizer, find_optima, fit, load, load_journal, minimize, report

BOX, CALL = [(-5, 5)] * 3, {"max_evals": 400, "seed": 1}


def answer(optimizer, points, fun=rugged):
    optimizer.tell(points, [fun(x) for x in points])


def finish(optimizer, fun=rugged):
    answer(optimizer, optimizer.outstanding, fun)
    while not optimizer.done:
        answer(optimizer, optimizer.ask(), fun)
    return optimizer.result()


@pytest.mark.parametrize("call", [{}, {"target": 1e-6}, {"x0": [[1, 1, 1], [1, 1, 1]], **CALL}])
def test_it_ends_where_minimize_does(call):
    call = {"seed": 1, **call}
    result, plain = finish(Optimizer(BOX, **call), bowl), minimize(bowl, BOX, **call)
    assert (fingerprint(result), result.message) == (fingerprint(plain), plain.message)


def test_within_finds_all_optima():
    call = {"max_evals": 6000, "seed": 1, "within": 1.0}
    result = finish(Optimizer(BOX[:2], **call), himmelblau)
    assert fingerprint(result) == fingerprint(find_optima(himmelblau, BOX[:2], **call))
    assert len(result.optima) == 4


@pytest.mark.parametrize("layers", [1, 2, 3])
def test_batches_are_full_with_any_number_of_nodes(layers):
    optimizer, sizes = Optimizer(BOX, max_evals=8000, seed=1, options={"layers": layers}), []
    while not optimizer.done:
        answer(optimizer, points := optimizer.ask())
        sizes.append(len(points))
    assert sum(sizes) / sum(np.ceil(np.divide(sizes, 13)) * 13) > 0.9


def test_ask_hands_out_each_point_once_and_then_waits():
    optimizer, whole = Optimizer(BOX, **CALL), Optimizer(BOX, **CALL).ask()
    np.testing.assert_array_equal(np.vstack([optimizer.ask(2), optimizer.ask()]), whole)
    assert (optimizer.ask().shape, optimizer.done) == ((0, 3), False)
    optimizer.tell(whole[4], -1.0)
    np.testing.assert_array_equal(optimizer.outstanding, np.delete(whole, 4, axis=0))
    result = optimizer.result()
    assert (result.x.tolist(), result.fun, result.nfev) == (whole[4].tolist(), -1, 1)
    assert (result.reason, result.success) == ("running", False)


def test_an_asked_array_is_the_users_own():
    optimizer = Optimizer(BOX, **CALL)
    optimizer.ask()[:] = 0
    assert fingerprint(finish(optimizer)) == fingerprint(minimize(rugged, BOX, **CALL))


@pytest.mark.parametrize("failure", [None, np.nan, np.inf])
def test_a_failed_point_counts_as_worst(failure):
    result = finish(Optimizer(BOX, **CALL), lambda x: failure if x[0] < 0 else bowl(x))
    plain = minimize(lambda x: np.nan if x[0] < 0 else bowl(x), BOX, **CALL)
    assert (fingerprint(result), result.nfail) == (fingerprint(plain), plain.nfail)
    assert result.nfail > 0


@pytest.mark.parametrize(
    ("told", "cause"),
    [
        (lambda x: (x[[2, 0]], [1, 1]), "has a value already"),
        (lambda x: (x[[2, 2]], [1, 1]), "has a value already"),
        (lambda x: (x[1:], [1, 2]), r"12 points, but values of shape \(2,\)"),
        (lambda x: (x[1:].T, [1, 2, 3]), r"shape \(3, 12\), but bounds has 3"),
        (lambda x: (x[1:3], np.ones((2, 2))), "values of shape"),
        (lambda x: (x[1:3], ["low", "high"]), "real numbers"),
        (lambda x: (x[1:3], [1j, 2]), "real numbers"),
        (lambda x: ([x[1], [0, 0, 9]], [1, 1]), "variable 2 cannot be 9.0"),
        (lambda x: ([x[1], [0, np.nan, 0]], [1, 1]), "not finite"),
        (lambda x: (np.r_[x[1:3].round(6), [[0, 0, 9]]], np.ones(3)), "cannot be 9.0"),
        (lambda x: (x[[5, 5]].round(3), np.ones(2)), "has a value already"),
    ],
)
def test_bad_use_is_refused_and_nothing_of_it_is_taken(tmp_path, told, cause):
    optimizer = Optimizer(BOX, **CALL, output=tmp_path)
    answer(optimizer, (points := optimizer.ask())[:1])
    with pytest.raises(ValueError, match=cause):
        optimizer.tell(*told(points))
    assert len(load_journal(tmp_path)) == 1
    assert fingerprint(finish(optimizer)) == fingerprint(minimize(rugged, BOX, **CALL))


@pytest.mark.parametrize("batches", [0, 1, 5])
@pytest.mark.parametrize("all_optima", [False, True])
def test_an_unasked_point_is_free_and_leads_the_search(tmp_path, batches, all_optima):
    """No search would find this narrow well by itself."""

    def well(x):
        return min(1 + bowl(x), 30 * float(np.abs(x + 4).sum()))

    call = {"max_evals": 1500, "seed": 1, "all_optima": all_optima, "output": tmp_path}
    optimizer = Optimizer(BOX, **call)
    for _ in range(batches):
        answer(optimizer, optimizer.ask(), well)
    answer(optimizer, np.array([[-4.006, -4.004, -4.0]]), well)
    assert optimizer.result().fun == load(tmp_path).fun == pytest.approx(0.3)
    result = finish(Optimizer(BOX, **call), well)
    assert (result.nfev, len(load_journal(tmp_path))) == (1500, 1500)
    assert result.fun < 0.01


def test_a_point_told_after_the_end_still_counts(tmp_path):
    finish(optimizer := Optimizer(BOX, **CALL, output=tmp_path))
    optimizer.tell([0.3] * 3, -1)
    assert (optimizer.result().fun, load(tmp_path).fun, optimizer.done) == (-1, -1, True)
    assert Optimizer(BOX, **CALL, output=tmp_path).result().fun == -1


def test_each_step_may_be_another_process_that_is_killed(tmp_path):
    """Every process leaves points outstanding, which the next one tells."""
    step = f"""
        import os, numpy as np, helpers, treema_mpi
        optimizer = treema_mpi.Optimizer({BOX}, max_evals=400, seed=1, output="run")
        points = np.loadtxt("jobs.txt") if os.path.exists("jobs.txt") else []
        for _ in range(6):
            optimizer.tell(points, [helpers.rugged(x) for x in points])
            points = optimizer.ask(9)
        np.savetxt("jobs.txt", points)
        os._exit(0)
    """
    for _ in range(2):
        done = script(step, cwd=tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
    optimizer = Optimizer(BOX, max_evals=400, output=tmp_path / "run")
    np.testing.assert_array_equal(optimizer.outstanding, np.loadtxt(tmp_path / "jobs.txt"))
    result = finish(optimizer)
    assert fingerprint(result) == fingerprint(minimize(rugged, BOX, **CALL))
    assert len(load_journal(tmp_path / "run")) == 400
    assert "Convergence" in report.write(tmp_path / "run").read_text(encoding="utf-8")


@pytest.mark.parametrize("guard", [False, True])
@slow
def test_it_can_be_picked_up_before_every_call(tmp_path, guard):
    limit = NonlinearConstraint(lambda x: x[0] + x[1], 1, np.inf, keep_feasible=guard)
    call = {"max_evals": 130, "seed": 1, "constraints": limit, "options": {"layers": 2}}
    fun, plain, random = Recorded(rugged), Recorded(rugged), np.random.default_rng(1)
    while not (optimizer := Optimizer(BOX, **call, output=tmp_path)).done:
        answer(optimizer, random.permutation(optimizer.outstanding)[:7], fun)
        Optimizer(BOX, **call, output=tmp_path).ask(9)
    assert fingerprint(optimizer.result()) == fingerprint(minimize(plain, BOX, **call))
    assert sorted(map(tuple, fun.points)) == sorted(map(tuple, plain.points))
    assert all(x[0] + x[1] >= 1 for x in fun.points) == guard


def test_points_that_a_lost_process_asked_for_are_offered_again(tmp_path, capsys):
    lost = Optimizer(BOX, **CALL, output=tmp_path).ask()
    np.testing.assert_array_equal(Optimizer(BOX, **CALL, output=tmp_path).ask(), lost)
    assert "offering them again" in capsys.readouterr().err


def test_minimize_and_an_optimizer_take_over_each_others_folder(tmp_path):
    with Optimizer(BOX, **CALL, output=tmp_path) as optimizer:
        answer(optimizer, optimizer.ask(5))
    fun, call = Recorded(rugged), {**CALL, "output": tmp_path, "options": {"journal": 0}}
    minimize(Unchanged(fun), BOX, **call, resume=True, callback=lambda result: result.nfev > 100)
    result = finish(Optimizer(BOX, **call), fun)
    assert fingerprint(result) == fingerprint(minimize(rugged, BOX, **CALL))
    assert len(fun.points) == 395 + 1


def test_another_call_cannot_pick_up_the_folder(tmp_path):
    Optimizer(BOX, **CALL, output=tmp_path).close()
    with pytest.raises(ValueError, match="number of variables"):
        Optimizer(BOX[:2], **CALL, output=tmp_path)
    with pytest.raises(ValueError, match="already holds a run"):
        Optimizer(BOX, **CALL, output=tmp_path, resume=False)


def test_an_abandoned_optimizer_leaves_no_thread_and_cannot_be_copied():
    before = set(threading.enumerate())
    optimizer = Optimizer(BOX, **CALL, options={"layers": 3})
    points = optimizer.ask()
    while set(threading.enumerate()) <= before:  # only the islands' kernels need threads
        answer(optimizer, points)
        points = optimizer.ask()
    with pytest.raises(TypeError, match="output="):
        copy.deepcopy(optimizer)
    threads = set(threading.enumerate()) - before
    del optimizer
    for thread in threads:
        thread.join(10)
    assert threads and not any(thread.is_alive() for thread in threads)


def test_a_closed_optimizer_keeps_its_result():
    with Optimizer(BOX, **CALL) as optimizer:
        optimizer.tell(optimizer.ask(1), 7)
    assert optimizer.result().fun == 7
    with pytest.raises(ValueError, match="closed"):
        optimizer.ask()


def misses(x):
    return np.append(x - 0.3, [0.1, -0.1, x[0] * x[1]])


def test_with_a_loss_it_is_told_residuals_and_gives_the_fit(tmp_path):
    call = {"loss": "soft_l1", "f_scale": 0.5, "max_evals": 200, "seed": 1}
    while not (optimizer := Optimizer(BOX, **call, output=tmp_path)).done:
        first, *others = optimizer.ask()
        optimizer.tell(first, (misses(first), {"mass": first[0]}))
        optimizer.tell(others, list(map(misses, others)))
    result, expected = optimizer.result(), fit(misses, BOX, **call)
    assert fingerprint(result) == fingerprint(expected)
    assert result.stderr.tolist() == expected.stderr.tolist() and result.status == ["ok"] * 3


def test_residuals_of_another_size_are_refused_and_nan_is_a_failure():
    optimizer = Optimizer(BOX, loss="linear", max_evals=99, seed=1)
    a, b, c, *_ = optimizer.ask()
    optimizer.tell([a, b], [misses(a), None])
    for wrong in 1.5, misses(c)[:-1]:
        with pytest.raises(ValueError, match="needs 6 residuals"):
            optimizer.tell(c, wrong)
    assert (optimizer.result().nfev, optimizer.result().nfail) == (2, 1)
    with pytest.raises(ValueError, match="give a loss"):
        Optimizer(BOX, f_scale=2)
