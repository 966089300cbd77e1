"""Goals, variables, constraints and noise in every combination, checked against the calls made."""

import itertools
import math
import zlib
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from helpers import fingerprint
from scipy.optimize import NonlinearConstraint

from treema_mpi import Choice, Integer, Optimizer, Real, find_optima, fit, minimize

WEIGHTS = {"oak": 0.5, "steel": 0.0, "glass": 1.5}
VARIABLES = {
    "plain": {"bounds": {"a": (-4, 5), "b": (0.1, 9), "n": (-3, 8)}},
    "mixed": {
        "bounds": {
            "a": Real(-4, 5),
            "b": Real(0.1, 9, log=True),
            "n": Integer(-3, 8),
            "gap": Real(0, 2, step=0.25),
            "material": Choice(list(WEIGHTS)),
        }
    },
    "open": {
        "bounds": {"a": (None, None), "b": (0.1, None), "n": (-3, 8)},
        "x0": {"a": 1.0, "b": 2.0, "n": 0.0},
    },
}
SEARCHES = {"best": minimize, "all optima": find_optima, "fit": fit}


class Case(NamedTuple):
    goal: str
    variables: str
    is_constrained: bool
    is_noisy: bool


CASES = [
    case
    for case in map(Case._make, itertools.product(SEARCHES, VARIABLES, *[[False, True]] * 2))
    if not (case.goal == "all optima" and case.is_noisy)
]


class Killed(BaseException):
    """An ordinary error would be excused at an infeasible point."""


def residuals(p):
    extra = p.get("gap", 1.0) - 1 + WEIGHTS[p.get("material", "steel")]
    a, b = p["a"], math.log(p["b"])
    return np.array([a * a - 2, b - 0.5, (p["n"] - 2.2) / 3, extra, 0.1 * (a + b), 0.3, -0.2, 0.1])


def load_of(p):
    return p["a"] + p["b"]


class Simulator:
    """It logs its calls, fails at one point in twenty, and is killed at the given counts."""

    def __init__(self, case, kills=(), roughness=0.0):
        self._case, self._kills, self._roughness, self.log = case, set(kills), roughness, []

    def __call__(self, p, rng=None):
        if len(self.log) in self._kills:
            self._kills.remove(len(self.log))
            raise Killed
        own = residuals(p) + (rng.normal(0, 0.01, 8) if self._case.is_noisy else 0.0)
        digest = zlib.crc32(repr(p).encode())
        own = own * (math.nan if digest % 20 == 0 else 1 + self._roughness * digest / 2**32)
        self.log.append((p, float(own @ own)))
        return own if self._case.goal == "fit" else float(own @ own)

    def _fingerprint(self):
        return ""


def arguments(case, **more):
    limits = [NonlinearConstraint(load_of, -np.inf, 2.5)] * case.is_constrained
    limits += ["a - b <= 2"] * (case.is_constrained and case.variables != "plain")
    call = {"max_evals": 150, "seed": 1, "constraints": limits} | VARIABLES[case.variables]
    return call | ({"noisy": True} if case.is_noisy else {}) | more


def solved(case, simulator, **more):
    return SEARCHES[case.goal](simulator, **arguments(case, **more))


def told(case, simulator, **more):
    """Drive an `Optimizer`, whose points are told in pieces and out of order."""
    goal = {"best": {}, "all optima": {"all_optima": True}, "fit": {"loss": "linear"}}[case.goal]
    optimizer, random = Optimizer(**arguments(case, **more), **goal), np.random.default_rng(1)
    while not optimizer.done:
        optimizer.ask(random.integers(1, 20))
        waiting = optimizer.outstanding
        points = [waiting[row] for row in random.permutation(len(waiting))[: random.integers(1, 9)]]
        optimizer.tell(points, [simulator(p, random) for p in points])
    return optimizer.result()


def check(case, result, simulator, budget=150, unconfirmed=0):
    """Hold the budget, the bounds and the answer against the simulator's own log."""
    log = simulator.log
    assert result.nfev == budget
    assert 0 <= len(log) - budget - result.get("nconfirm", 0) <= unconfirmed
    for p, _ in log:
        assert not case.is_constrained or case.variables == "plain" or p["a"] - p["b"] <= 2
        assert -3 <= p["n"] <= 8 and p["b"] >= 0.1
        assert case.variables == "open" or (-4 <= p["a"] <= 5 and p["b"] <= 9)
        assert case.variables != "mixed" or (p["n"] % 1, p["gap"] % 0.25) == (0, 0)
    allowed = [value for p, value in log if not case.is_constrained or load_of(p) <= 2.5]
    own = [value for p, value in log if p == result.params and not math.isnan(value)]
    if not np.isfinite(allowed).any():
        assert not result.success
        return
    assert own and (not case.is_constrained or load_of(result.params) <= 2.5)
    if case.is_noisy:
        assert min(own) * (1 - 1e-12) <= result.fun <= max(own) * (1 + 1e-12)
    else:
        assert math.isclose(result.fun, own[0], rel_tol=1e-12)
        assert math.isclose(result.fun, np.nanmin(allowed), rel_tol=1e-8)


def check_executors(case):
    """Batches give the same bits on every executor, and asynchronous runs keep the same rules."""
    alone = solved(case, simulator := Simulator(case))
    check(case, alone, simulator)
    with ThreadPoolExecutor(3) as threads:
        assert fingerprint(solved(case, Simulator(case), workers=threads)) == fingerprint(alone)
        result = solved(case, simulator := Simulator(case), workers=threads, asynchronous=True)
        check(case, result, simulator)
    check(case, result := told(case, simulator := Simulator(case)), simulator)
    assert case.is_noisy or fingerprint(result) == fingerprint(alone)
    check(case, told(case, simulator := Simulator(case), asynchronous=True), simulator)
