"""Results in the order of their arrival. tests/mpi/test_simulations.py has it on ranks."""

import gc
import math
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import Recorded, Unchanged, bowl, fingerprint, himmelblau, rugged, started, treema
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import NonlinearConstraint, rosen

from treema_mpi import Optimizer, find_optima, load, load_journal, minimize

BOX = [(-5, 4)] * 3
DISC = NonlinearConstraint(lambda x: x[0] ** 2 + x[1] ** 2, 1, np.inf)
KINDS = {
    "plain": {},
    "start": {"x0": [[1, 2, 3], [0, 1, 1]]},
    "known": {"known": ([[1, 2, 3]], [rugged(np.array([1, 2, 3]))])},
    "mixed": {"integrality": [1, 0, 0], "constraints": DISC},
    "guarded": {"constraints": NonlinearConstraint(sum, 1, 9, keep_feasible=True)},
    "all": {"all_optima": True},
    "all-constrained": {"all_optima": True, "constraints": DISC},
    "retries": {"options": {"retries": 1}},
}


def patchy(x):
    return math.nan if x[2] < -4 else rugged(x)


class Clock:
    """So many evaluators with log-normal times, and no sleeping."""

    def __init__(self, fun, evaluators=13, seed=1):
        self.fun, self.evaluators = Recorded(fun), evaluators
        self.now, self._running, self._random = 0.0, [], np.random.default_rng(seed)

    def drive(self, optimizer, results=math.inf):
        while not optimizer.done and len(self.fun.points) < results:
            while len(self._running) < self.evaluators and len(points := optimizer.ask(1)):
                self._running.append((self.now + self._random.lognormal(-0.5), points[0]))
            if self._running:
                self._running.sort(key=lambda entry: entry[0])
                self.now, x = self._running.pop(0)
                optimizer.tell(x, self.fun(x))
        return optimizer.result()


def new(bounds=BOX, **call):
    return Optimizer(bounds, **{"max_evals": 400, "seed": 1, "asynchronous": True} | call)


def distinct(points):
    return len({x.tobytes() for x in points})


@settings(max_examples=16)
@given(st.sampled_from(["plain", "start", "mixed", "all"]), st.integers(1, 250), st.integers(1, 60))
def test_the_budget_is_exact_and_only_the_check_on_noise_repeats_a_point(kind, budget, evaluators):
    clock = Clock(patchy, evaluators)
    result = clock.drive(new(max_evals=budget + 1, **KINDS[kind]))
    points = np.array(clock.fun.points)
    assert result.nfev == len(points) == budget + 1 <= distinct(points) + 1
    assert ((points >= -5) & (points <= 4)).all()
    assert result.nfail == np.sum(points[:, 2] < -4) or kind == "mixed"


@pytest.mark.parametrize("kind", ["plain", "mixed", "all"])
def test_ask_answers_for_the_whole_budget_with_nothing_told(kind):
    optimizer = new(**KINDS[kind])
    assert len(optimizer.ask()) == 13
    optimizer.tell(first := optimizer.outstanding, list(map(bowl, first)))
    rest = np.concatenate([optimizer.ask(1) for _ in range(387)])
    assert distinct([*first, *rest]) >= 399  # one may check for noise
    assert not len(optimizer.ask(1)) and not optimizer.done
    optimizer.tell(rest[::-1], list(map(bowl, rest[::-1])))
    assert optimizer.done


def test_a_point_that_never_comes_back_holds_nothing_up():
    optimizer = new([(-2, 2)] * 4, max_evals=3000, target=1e-8)
    optimizer.ask(3)
    assert Clock(rosen).drive(optimizer).reason == "target"


def test_a_value_told_after_the_target_is_kept(tmp_path):
    optimizer = new(target=1e-3, output=tmp_path)
    before, late = Clock(bowl).drive(optimizer), optimizer.outstanding[0]
    optimizer.tell(late, -1.0)
    for result in (optimizer.result(), load(tmp_path)):
        assert (result.fun, result.nfev) == (-1.0, before.nfev + 1)


def test_a_small_grid_is_exhausted():
    clock = Clock(bowl, 20)
    result = clock.drive(new([(0, 4)] * 3, integrality=True))
    assert (result.reason, result.nfev, distinct(clock.fun.points)) == ("exhausted", 125, 125)


@pytest.mark.parametrize("evaluators", [1, 13])
def test_all_optima_are_found(evaluators):
    result = Clock(himmelblau, evaluators).drive(
        new([(-6, 6)] * 2, all_optima=True, max_evals=2000)
    )
    assert len(result.optima) == 4
    assert result.optima_fun.max() < 1e-8


def test_constraints_are_followed_to_one_optimum_and_to_all():
    ring = NonlinearConstraint(lambda x: x @ x, 1, 1)
    call = {"bounds": [(-2, 3)] * 2, "constraints": ring, "max_evals": 2000}
    assert Clock(np.prod).drive(new(**call)).fun == pytest.approx(-0.5, abs=1e-5)
    found = Clock(np.prod).drive(new(**call, all_optima=True))
    assert np.sort(found.optima[:, 0]) == pytest.approx([-(0.5**0.5), 0.5**0.5], abs=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_run_that_is_picked_up_goes_on_bit_for_bit(tmp_path, kind):
    whole, parts = Clock(patchy), Clock(patchy)
    expected = whole.drive(new(**KINDS[kind]))
    for results in (5, 170, math.inf):
        with new(**KINDS[kind], output=tmp_path) as optimizer:
            result = parts.drive(optimizer, results)
        assert (load(tmp_path).nfev, load(tmp_path).nfail) == (result.nfev, result.nfail)
    assert np.array_equal(parts.fun.points, whole.fun.points)
    assert fingerprint(result) == fingerprint(expected) == fingerprint(load(tmp_path))


@pytest.mark.parametrize("all_optima", [False, True])
def test_so_does_one_whose_budget_grew_midway(tmp_path, all_optima):
    results = []
    for folder, stops in (("one", [100, math.inf]), ("other", [100, 260, math.inf])):
        clock = Clock(rugged)
        for budget, stop in zip([200, 400, 400], stops, strict=False):
            with new(
                max_evals=budget, all_optima=all_optima, output=tmp_path / folder
            ) as optimizer:
                result = clock.drive(optimizer, stop)
        results.append(fingerprint(result))
        assert result.nfev == len(clock.fun.points) == 400 <= distinct(clock.fun.points) + 1
    assert results[0] == results[1]


def stopping_at(count):
    return lambda result: result.nfev >= count


@pytest.mark.parametrize("search", [minimize, find_optima])
@pytest.mark.parametrize("change", ["turned on", "turned off", "order lost", "order damaged"])
def test_a_run_that_cannot_be_replayed_repeats_nothing(tmp_path, capsys, search, change):
    first, rest = Recorded(rugged), Recorded(rugged)
    call = {"max_evals": 600, "output": tmp_path, "resume": True, "options": {"journal": 0}}
    is_async = change != "turned on"
    before = search(Unchanged(first), BOX, **call, asynchronous=is_async, callback=stopping_at(150))
    for path in tmp_path.glob("journal/order-*") if "order" in change else ():
        path.write_bytes(path.read_bytes()[:333] + b"\xff" * 999 if "damaged" in change else b"")
    result = search(Unchanged(rest), BOX, **call, asynchronous=change != "turned off")
    assert "not replayed" in capsys.readouterr().err
    assert result.nfev == len(load_journal(tmp_path)) == 600
    assert len(first.points) + len(rest.points) == 600 + result.nconfirm
    assert distinct(first.points + rest.points) >= 598  # noise may be checked for in each part
    assert result.fun <= before.fun


class Counted:
    """The first call lasts until the last begins, and the others wait until `width` have begun."""

    def __init__(self, width):
        self.width = width
        self.lock, self.running, self.most, self.calls = threading.Lock(), 0, 0, 0

    def __call__(self, x):
        with self.lock:
            self.running, self.calls = self.running + 1, self.calls + 1
            self.most, is_first = max(self.most, self.running), self.calls == 1
        while self.calls < (150 if is_first else self.width):
            time.sleep(0.01)
        time.sleep(0.02)
        with self.lock:
            self.running -= 1
        return bowl(x)


@pytest.mark.parametrize(("options", "width"), [({}, 20), ({"width": 6}, 6)])
def test_an_executor_is_kept_full_and_waits_for_no_straggler(options, width):
    with ThreadPoolExecutor(20) as pool:
        call = {"max_evals": 150, "asynchronous": True, "workers": pool, "options": options}
        assert minimize(fun := Counted(width), BOX, **call).nfev == fun.calls == 150
    assert fun.most == width


def test_what_an_executor_has_begun_is_kept_when_the_callback_fails(tmp_path):
    fun = Recorded(lambda x: time.sleep(0.02) or bowl(x))
    with ThreadPoolExecutor(8) as pool, pytest.raises(ZeroDivisionError):
        call = {"asynchronous": True, "workers": pool, "output": tmp_path}
        minimize(fun, BOX, **call, callback=lambda result: 1 / 0)
    assert load(tmp_path).nfev == len(fun.points) > 8


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        ({"method": "classic"}, "only the method 'adaptive'"),
        ({"options": {"layers": 2}}, "islands"),
        ({"bounds": [(0, 1)] * 151}, "150 variables"),
        ({"workers": map}, "a map waits"),
    ],
)
def test_what_cannot_be_asynchronous_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        minimize(bowl, **{"bounds": BOX, "asynchronous": True} | call)


def test_uneven_times_are_told_of_once_and_even_ones_never(capsys):
    for spread in (0.0, 1.5):
        random = np.random.default_rng(1)

        def fun(x, spread=spread, random=random):
            time.sleep(0.03 * random.lognormal(-spread, spread))
            return bowl(x)

        with ThreadPoolExecutor(13) as pool:
            minimize(fun, BOX, max_evals=100, workers=pool)
        assert capsys.readouterr().err.count("asynchronous=True") == (spread > 0)


def test_after_a_kill_other_workers_finish_the_budget(tmp_path):
    (tmp_path / "model.py").write_text(
        "import random, time\n"
        "def cost(x):\n"
        "    time.sleep(0.02 * random.random())\n"
        "    return abs(x - 0.3).sum()\n"
    )
    line = "run model.py:cost --dim 2 --bounds -1:2 --max-evals 400 --asynchronous --output fit"
    with started(["-m", "treema_mpi", *line.split(), "-n", "4"], cwd=tmp_path) as job:
        while sum(path.stat().st_size for path in tmp_path.glob("fit/journal/0*")) < 6000:
            assert job.poll() is None
            time.sleep(0.02)
        job.send_signal(signal.SIGKILL)
        job.communicate()
    kept = load_journal(tmp_path / "fit")
    assert load(tmp_path / "fit").nfev == len(kept) < 400
    done = treema(f"{line} --resume -n 7", cwd=tmp_path)
    assert done.returncode == 0 and "not replayed" not in done.stderr
    journal = load_journal(tmp_path / "fit")
    assert load(tmp_path / "fit").nfev == len(journal) == 400 <= distinct(journal["x"]) + 1
    assert set(journal["rank"]) == set(range(7))
    assert treema("report fit", cwd=tmp_path).returncode == 0


@pytest.mark.filterwarnings("error")
def test_closing_an_optimizer_closes_its_order_of_events(tmp_path):
    with new(output=tmp_path) as optimizer:
        optimizer.tell(points := optimizer.ask(), list(map(bowl, points)))
    del optimizer
    gc.collect()  # which warns of a file that is still open
