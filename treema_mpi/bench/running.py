"""Making one run, in one process, and scoring it."""

import json
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from ..call.request import Request
from ..engine.loop import Monitor
from ..engine.search import Search
from ..execution.processes.signals import Signals
from ..execution.ranks.transport import Transport
from ..execution.run import driver
from ..results.summary import Result
from ..support.errors import Interrupted
from .cases import Case, Row, plain
from .curves import Curve, diversity
from .scores import SCORES
from .suites import BBOB_TARGETS, Setup, sign_of

_EVALS_BETWEEN_LOOKS = 256


class Finished(Exception):
    """What the objective raises to another optimizer, at the end of its budget or at its target.

    The optimizer need not catch it.

    Examples
    --------
    >>> import numpy as np
    >>> from treema_mpi.bench import Case, run_cases
    >>> def random_search(fun, bounds, budget, seed):
    ...     rng = np.random.default_rng(seed)
    ...     while True:  # until fun raises Finished
    ...         fun(rng.uniform(*np.transpose(bounds)))
    >>> run_cases([Case("random", "sphere", 2, random_search, budget=50)])[0]["nfev"]
    50

    References
    ----------
    - docs/bench.md says how to compare other optimizers.
    """


class _Alone(Transport):
    """For a run in one process: whenever it looks for messages, the bench looks for its own."""

    def __init__(self, must_stop: Callable[[], bool]) -> None:
        super().__init__(None)
        self._must_stop = must_stop
        self.signals = Signals()

    def pump(self) -> None:
        if self._must_stop():
            self.signals.since = 0.0


class _Meter:
    """An objective that counts its calls, and notes each that improves on all before."""

    def __init__(self, fun: Callable[[Any], float]) -> None:
        self._fun = fun
        self.spent, self.best = 0, math.inf
        self.x: list[float] = []
        self.records: list[tuple[int, float]] = []

    def __call__(self, x: Any) -> float:
        value = self._fun(x)
        self.spent += 1
        if value < self.best:
            self.best, self.x = value, list(map(float, x))
            self.records.append((self.spent, value))
        return value

    def hits(self, levels: Any) -> list[int]:
        """The call that first reached each level, for as many as were reached."""
        counts, values = np.reshape(self.records, (-1, 2)).T
        firsts = np.searchsorted(-values, -levels)
        return counts[firsts[firsts < len(counts)]].astype(int).tolist()


class _Tracker(Monitor):
    def __init__(self, request: Request, curve: Curve) -> None:
        self._request, self._curve = request, curve

    def after_epoch(self, search: Search) -> None:
        request, nfev, score = self._request, search.budget.spent, search.best.score
        if self._curve.wants(nfev) or score <= request.target_score:
            self._curve.add(nfev, request.sign * score, diversity(search.tree, request.space))


def run_case(case: Case, must_stop: Callable[[], bool]) -> Row:
    """Raises `Interrupted` soon after `must_stop` is true."""
    setup = case.set_up()
    meter = _Meter(setup.fun)
    with case.around():
        if isinstance(case.method, str):
            result = _ours(case, setup, meter if setup.suite == "bbob" else setup.fun, must_stop)
        else:
            result = _theirs(case, setup, meter, must_stop)
    fun, sign = float(result["fun"]), sign_of(setup.suite)
    target = case.target_in(setup)
    row: Row = {
        "label": str(case.label),
        "suite": setup.suite,
        "problem": setup.name,
        "dim": case.dim,
        "method": case.method,
        "options": dict(case.options),
        "budget": case.budget,
        "seed": case.seed,
        "nfev": result["nfev"],
        "fun": fun,
        "optimum": setup.optimum,
        "error": None if setup.optimum is None else sign * (fun - setup.optimum),
        "at_target": target is not None and sign * fun <= sign * target,
        "solved": None if setup.goal is None else fun <= setup.goal,
        "x": np.asarray(result["x"]).tolist(),
        "curve": result["curve"],
    }
    if setup.suite == "bbob":
        row["hits"] = meter.hits(row["optimum"] + BBOB_TARGETS)
    row |= SCORES[setup.suite].of_run(row, result)
    return json.loads(json.dumps(row, default=plain))  # as it would be read from a folder


def _ours(case: Case, setup: Setup, fun: Any, must_stop: Callable[[], bool]) -> Result:
    transport, request = _Alone(must_stop), case.request(setup, fun)
    curve = Curve(case.budget)
    result = driver.run(transport, request, transport.signals, [_Tracker(request, curve)])
    if result["reason"] == "signal":
        raise Interrupted
    return result | {"curve": curve.columns}


def _theirs(case: Case, setup: Setup, meter: _Meter, must_stop: Callable[[], bool]) -> Result:
    target = -math.inf if case.target_in(setup) is None else case.target_in(setup)
    over = interrupted = False

    def fun(x: Any) -> float:
        nonlocal over, interrupted
        if not over:  # a solver may swallow the exception and call again
            value = meter(x)
            interrupted = meter.spent % _EVALS_BETWEEN_LOOKS == 0 and must_stop()
            over = interrupted or meter.spent == case.budget or meter.best <= target
        if over:
            raise Finished
        return value

    assert callable(case.method) and case.budget
    with suppress(Finished):
        case.method(fun, list(setup.bounds), int(case.budget), case.seed)
    if interrupted:
        raise Interrupted
    curve = Curve(case.budget)
    for spent, best in meter.records:
        if curve.wants(spent) and spent < meter.spent:
            curve.add(spent, best, None)
    curve.add(meter.spent, meter.best, None)
    return {"fun": meter.best, "x": meter.x, "nfev": meter.spent, "curve": curve.columns}
